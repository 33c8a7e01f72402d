"""The command that shows an uncertainty budget."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

from typer import Argument, Option

from tauwatch.cli import options as o

if TYPE_CHECKING:
    from tauwatch.batch.plan import Overrides


@o.with_common_options
def uncertainty(
    files: Annotated[
        list[Path] | None,
        Argument(metavar="[FILE...]", help="As for process. Without any, the store of --config is read."),
    ] = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="The row nearest this, in UTC; else the newest clear one.")
    ] = None,
    channel: Annotated[int | None, Option(metavar="NM", help="Else the one nearest 500 nm.")] = None,
    reference: o.References = None,
    as_json: Annotated[bool, Option("--json", help="Print a list with an object per instrument.")] = False,
    *,
    overrides: "Overrides",
) -> None:
    """Show what an AOD's uncertainty comes from, and what would help most."""
    from dataclasses import replace

    from ingest.decoders.base import Options
    from processing.arrays import iso_time
    from tauwatch.batch.budget import budgets
    from tauwatch.publish.budget import as_lines, described

    reading = Options(date_order=cast(Literal["dmy", "mdy"] | None, overrides.date_order))
    at_ns = None if at is None else o.option_time(at, "--at", reading)
    found, warnings = budgets(files or (), replace(overrides, reference=reference or ()), at_ns, channel)
    o.warn_of(warnings)
    if as_json:
        print(json.dumps([{"time": iso_time(each.time_ns), **described(each)} for each in found], indent=2))
    else:
        o.show("\n\n".join("\n".join(as_lines(each)) for each in found))
