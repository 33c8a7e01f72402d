"""The lists of rejected lines: an option of the commands on files, and a station's command."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tauwatch.cli import options as o

_Listing = Annotated[
    Path | None,
    Option("--rejected", metavar="CSV", help="Where to list every rejected line, with place and reason."),
]


def with_rejected_option(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command on files the option --rejected."""

    @wraps(command)
    def run(*, rejected: Path | None = None, **arguments: Any) -> None:
        if rejected is None:
            return command(**arguments)
        from tauwatch.batch.rejected import listed_in

        values = (
            each for value in arguments.values() for each in (value if isinstance(value, list) else [value])
        )
        with listed_in(rejected, [value for value in values if isinstance(value, Path)]):
            return command(**arguments)

    added = inspect.Parameter("rejected", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_Listing)
    parameters = [*inspect.signature(command).parameters.values(), added]
    vars(run).update(__signature__=inspect.Signature(parameters))
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def rejected(
    config: o.StationConfig,
    out: Annotated[Path, Option(metavar="CSV", help="Where to write the list.")] = o.STDOUT,
    start: Annotated[str | None, Option("--from", metavar="TIME", help="The first arrival, in UTC.")] = None,
    end: Annotated[
        str | None, Option("--to", metavar="TIME", help="The last; a date includes its whole day.")
    ] = None,
) -> None:
    """List the lines that a station rejected or InfluxDB refused, with place and reason."""
    from ingest.formats import NO_OPTIONS
    from tauwatch.publish.terminal import counted
    from tauwatch.reprocess.rejected import write_rejected

    counts = write_rejected(config, o.period(start, end, NO_OPTIONS), out, o.warn)
    o.show(f"Listed {counted(counts)}." if counts else "Nothing was rejected.", beside=out)
