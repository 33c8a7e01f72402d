"""The arguments of the Python interface, and messages in their words."""

import glob
import inspect
import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ingest.decoders.base import Options
from ingest.problems import InputError, Problems, UnusableFile, merged, usable
from ingest.series import AodFile, read_aod_file
from ingest.text.cells import BadRow
from ingest.text.times import parse_time
from tauwatch.api.frames import frame_as_file
from tauwatch.batch.plan import Overrides
from tauwatch.config.load import checked
from tauwatch.config.station import reading_options
from tauwatch.errors import TauwatchWarning

File = str | os.PathLike[str]
Files = File | Iterable[File]
Aod = Files | pd.DataFrame | Iterable[File | pd.DataFrame]
Site = Sequence[float]
DateOrder = Literal["dmy", "mdy"]

# What the commands' messages say, and what stands for it in Python.
_WORDS = {
    r"(?<= )--site=LAT,LON\[,ALT_M\]": "site=(latitude, longitude, altitude_m)",
    r"^--instrument:": "instrument:",
    r"(?<= )--window\b": "window_minutes",
    r"(?<= )--(site|calibration|instrument)\b": r"\1=",
    r"(?m)^the options: station\.": "site: ",
    r"(?m)^the options: (?:(?:atmosphere|navigation|instrument\[\d+\])\.)?": "",
}
_PLAIN_OVERRIDES = (
    "instrument",
    "pressure_hpa",
    "ozone_du",
    "no2_du",
    "timezone",
    "date_order",
    "time_format",
)


def path(file: object, argument: str) -> Path:
    """One path."""
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"{argument} holds a {type(file).__name__}; give a file's path, as str or Path")
    return Path(file).expanduser()


def paths(files: object, argument: str) -> list[Path]:
    """One path or many, with each pattern's files in its place. A file's own name beats a pattern."""
    found: list[Path] = []
    for each in (path(file, argument) for file in _listed(files, argument)):
        if each.exists() or not re.search(r"[*?\[]", str(each)):
            found.append(each)
            continue
        matches = map(Path, glob.glob(str(each), recursive=True))  # noqa: PTH207 (the pattern may be absolute)
        if not (matched := sorted(match for match in matches if not match.is_dir())):
            raise InputError(f"{argument}: no file matches {each}; check the pattern and the working folder")
        found += matched
    return list(dict.fromkeys(found))


def overrides(arguments: Mapping[str, Any]) -> Overrides:
    """From the arguments that `process` and `langley` share, by name."""
    site, unit, units = (arguments[name] for name in ("site", "unit", "units"))
    if site is not None and len(site := numbers(site)) not in (2, 3):
        example = "give degrees north and east, and perhaps metres, like (-33.457, -70.662, 560)"
        raise InputError(f"site is {arguments['site']!r}; {example}")
    if not isinstance(units, Mapping | None):
        raise InputError(f'units is {units!r}; give a dict like {{"pwv_cm": "mm"}}, or the signal\'s as unit')
    files = {name: arguments[name] for name in ("config", "calibration", "cosine_response")}
    values: dict[str, Any] = {name: path(file, name) for name, file in files.items() if file is not None}
    return Overrides(
        **values,
        **{name: arguments[name] for name in _PLAIN_OVERRIDES},
        site=site,
        reference=() if arguments.get("reference") is None else paths(arguments["reference"], "reference"),
        units=[f"{name}={each}" for name, each in {"": unit, **(units or {})}.items() if each is not None],
    )


def aod_files(aod: object, argument: str, timezone: str | None, date_order: str | None) -> list[AodFile]:
    """Files and DataFrames of AOD, with a warning for whatever they lost."""
    keys = {"navigation": {"timezone": timezone, "date_order": date_order}}
    options, files = reading_options(checked(keys, "the options").navigation), list[AodFile]()
    parts, skipped = _listed(aod, argument), Problems()
    for number, part in enumerate(parts):
        if isinstance(part, pd.DataFrame):
            files.append(frame_as_file(part, f"{argument}[{number}]" if parts[1:] else argument, options))
        else:
            with suppress(UnusableFile):  # another part may be usable
                files += usable(paths(part, argument), lambda each: read_aod_file(each, options), skipped)
    if not files:
        raise InputError("\n".join(skipped.messages()))
    warn([*skipped.messages(), *merged(message for file in files for message in file.problems.messages())])
    return files


def numbers(values: Any) -> list[float]:
    """The numbers of a tuple or the like; none if it is anything else."""
    with suppress(TypeError, ValueError):
        return [] if isinstance(values, str | bytes | Mapping | set) else [float(value) for value in values]
    return []


def check_range(argument: str, value: object, most: float, what: str) -> None:
    """Refuse all but a number from 0 to `most`."""
    if not 0 <= (float(value) if isinstance(value, Real) else math.nan) <= most:
        raise InputError(f"{argument} is {value!r}; give {what} from 0 to {most:g}")


def moment(time: object, argument: str, default_ns: int) -> int:
    """A time in nanoseconds. One that names no zone is in UTC."""
    if time is None:
        return default_ns
    try:
        return parse_time(
            time.isoformat() if isinstance(time, date) else str(time), argument, Options(), None
        )
    except BadRow:
        raise InputError(
            f'{argument} is {time!r}; give a datetime, or text like "2024-06-30 14:05"'
        ) from None


@contextmanager
def in_python_words() -> Iterator[None]:
    """Make errors name arguments in place of a command's options."""
    try:
        yield
    except InputError as error:
        error.args = (_reworded(str(error)),)
        raise


def warn(messages: Iterable[str]) -> None:
    """A warning for each, attributed to the line that called tauwatch."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("tauwatch."):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(_reworded(message), TauwatchWarning, stacklevel=level)


def _reworded(message: str) -> str:
    for theirs, ours in _WORDS.items():
        message = re.sub(theirs, ours, message)
    return "\n".join(dict.fromkeys(message.split("\n")))


def _listed(given: object, argument: str) -> list[object]:
    if isinstance(given, str | bytes | pd.DataFrame) or not isinstance(given, Iterable):
        return [given]
    if not (listed := list(given)):
        raise InputError(f"{argument} is empty; give at least one file")
    return listed
