"""What several commands share."""

import codecs
import errno
import inspect
import io
import json
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ingest.problems import InputError

if TYPE_CHECKING:
    from ingest.decoders.base import Options
    from processing.spans import Span
    from tauwatch.batch.plan import Overrides

Files = Annotated[
    list[Path],
    Argument(
        metavar="FILE...", help="Instrument, navigation and weather files, in any order, plain or gzipped."
    ),
]
StationConfig = Annotated[Path, Option("--config", metavar="TOML", help="The station's config.")]
OptionalConfig = Annotated[
    Path | None, Option("--config", metavar="TOML", help="A station's config; the options below override it.")
]
SiteText = Annotated[
    str | None, Option("--site", metavar="LAT,LON[,ALT_M]", help="A fixed site, in degrees north and east.")
]
CalibrationFile = Annotated[Path | None, Option("--calibration", metavar="CSV", help="V0 by channel.")]
CosineFile = Annotated[
    Path | None, Option("--cosine-response", metavar="CSV", help="The diffuser's response by angle.")
]
InstrumentName = Annotated[
    str | None, Option("--instrument", metavar="NAME", help="Which of the config's instruments is meant.")
]
Pressure = Annotated[float | None, Option("--pressure", metavar="HPA", help="Used where no file gives it.")]
Ozone = Annotated[float | None, Option("--ozone", metavar="DU", help="Used where no file gives it.")]
No2 = Annotated[float | None, Option("--no2", metavar="DU", help="Used where no file gives it.")]
Timezone = Annotated[
    str | None, Option("--timezone", metavar="ZONE", help="Of times that name none: Europe/Berlin or +02:00.")
]
DateOrder = Annotated[
    str | None, Option("--date-order", metavar="dmy|mdy", help="How to read a date such as 01/02/2024.")
]
TimeFormat = Annotated[
    str | None,
    Option(
        "--time-format", metavar="FORMAT", help="Of other times: '%d.%m.%y %H:%M:%S'; or ignore NMEA stamps."
    ),
]
Units = Annotated[
    list[str] | None,
    Option("--unit", metavar="UNIT", help="Of the signal (W/m2/um), or of another column (pwv_cm=mm)."),
]
References = Annotated[
    list[Path] | None,
    Option(
        "--reference",
        metavar="PATH",
        help="A reference photometer's file or folder, to check V0 against. Repeatable.",
    ),
]
_ASKS_FOR_KEY = re.compile(r"\bset (timezone|date_order|time_format|units\.\w+|unit)\b")
STDOUT = Path("/dev/stdout")
_IN_ASCII = {"±": "+/-", "µ": "u", "²": "2", "−": "-"}
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


def _overrides(
    config: OptionalConfig = None,
    site: SiteText = None,
    calibration: CalibrationFile = None,
    cosine_response: CosineFile = None,
    instrument: InstrumentName = None,
    pressure: Pressure = None,
    ozone: Ozone = None,
    no2: No2 = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    time_format: TimeFormat = None,
    unit: Units = None,
) -> "Overrides":
    from tauwatch.batch.plan import Overrides, parse_site

    return Overrides(
        config=config,
        site=parse_site(site),
        calibration=calibration,
        cosine_response=cosine_response,
        instrument=instrument,
        pressure_hpa=pressure,
        ozone_du=ozone,
        no2_du=no2,
        timezone=timezone,
        date_order=date_order,
        time_format=time_format,
        units=unit or (),
    )


def with_common_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command on files the common options. It gets them as its keyword argument `overrides`."""
    common, own = inspect.signature(_overrides).parameters, inspect.signature(command).parameters
    parameters = [p for p in (*own.values(), *common.values()) if p.name != "overrides"]

    @wraps(command)
    def run(**arguments: Any) -> None:
        overrides = _overrides(**{name: arguments.pop(name) for name in common})
        try:
            command(**arguments, overrides=overrides)
        except InputError as error:
            raise InputError(with_flags(str(error))) from None

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])
    vars(run).update(__signature__=signature)
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def with_flags(message: str) -> str:
    """A message that asks for a config key, with the option that does the same."""

    def both(found: re.Match[str]) -> str:
        key, _, column = found[1].partition(".")
        flag = f"--unit {column}=UNIT" if column else f"--{key.replace('_', '-')}"
        return found[0] if flag in message else f"{found[0]} (or {flag})"

    return _ASKS_FOR_KEY.sub(both, message)


def option_time(text: str, name: str, options: "Options") -> int:
    """The time that an option gives, in UTC unless it states an offset."""
    from ingest.text.cells import BadRow
    from ingest.text.times import parse_time

    try:
        return parse_time(text, name, replace(options, timezone=None), needs=None)
    except BadRow as error:
        raise InputError(str(error)) from None


def period(start: str | None, end: str | None, options: "Options") -> "Span":
    """What --from and --to mean, both included. A date as the end stands for its whole day."""
    from processing.arrays import DAY
    from processing.spans import EARLIEST, LATEST, Span

    first, last = EARLIEST if start is None else option_time(start, "--from", options), LATEST
    if end is not None:
        whole_day = not re.search(r":|\d[Tt ]\d{4,6}[Zz]?$|\d{12}", end.strip())
        last = option_time(end, "--to", options) + (DAY - 1) * whole_day
    if first > last:
        raise InputError(f"--from {start} is after --to {end}; swap them")
    return Span(first, last)


def check_outputs(out: Path | None, plot: Path | None, inputs: Sequence[Path]) -> None:
    """Refuse, before the work begins, an --out or --plot that cannot be written or would replace an input."""
    from tauwatch.results import check_output

    for path in filter(None, (out, plot)):
        check_output(path, inputs)
    if plot:
        from tauwatch.publish.plots.style import plot_kind

        plot_kind(plot)
        if out and out.resolve() == plot.resolve():
            raise InputError(f"--plot and --out are both {out}; give each its own name")


def printable(text: str) -> str:
    """Text from an input, without the control characters that a terminal would obey."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def spell_out_unencodable() -> None:
    """Let a terminal that lacks a letter show its escape, which is also valid in JSON."""

    def spelt(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        letters = error.object[error.start : error.end]
        return "".join(_IN_ASCII.get(letter, json.dumps(letter)[1:-1]) for letter in letters), error.end

    codecs.register_error("spelt", spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spelt")


def explained(error: Exception) -> str:
    """The system's refusal of a file, with its place and a remedy. Other errors speak for themselves."""
    if not isinstance(error, OSError) or not error.strerror:
        return str(error)
    if error.errno in _NO_ROOM:
        return f"{error.filename or 'the disk'}: {error.strerror}; free some space, or write elsewhere"
    if error.filename is None:
        return str(error)
    return f"{error.filename}: {error.strerror}; check the path, and that this user may read and write there"


def show(*lines: str, beside: Path | None = None) -> None:
    """Print a command's result. It goes to stderr if the file written `beside` it takes stdout."""
    print(printable("\n".join(lines)), file=sys.stderr if beside == STDOUT else sys.stdout, flush=True)


def say(text: str) -> None:
    """Tell the user something that is not the command's result."""
    print(printable(text), file=sys.stderr)


def warn(message: str) -> None:
    """Tell the user of something that does not stop the command."""
    say(f"warning: {message}")


def warn_of(problems: Iterable[str]) -> None:
    """Warn of each problem with the files of a command that has the common options."""
    for problem in problems:
        warn(with_flags(problem))
