"""Opening a netCDF file that is held in memory, and reading its times and values."""

import hashlib
import re
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ingest.decoders.netcdf.classic import MAGIC, whole_length
from ingest.problems import InputError
from processing.arrays import DAY, HOUR, MINUTE, SECOND, FloatArray, IntArray

if TYPE_CHECKING:
    import netCDF4

Dataset: TypeAlias = "netCDF4.Dataset"
Variable: TypeAlias = "netCDF4.Variable[Any]"

NO_TIME = np.iinfo(np.int64).min
MAX_VALUES = 20_000_000  # in one variable, however well the file compresses them
TRIAL_SECONDS = 20.0
_TRIAL = """
import sys, netCDF4
with netCDF4.Dataset("memory", memory=sys.stdin.buffer.read()) as dataset:
    for part in (dataset, *dataset.variables.values()):
        for name in part.ncattrs():
            getattr(part, name, None)
"""
_READ_AHEAD = 65_536  # the library reads a classic header in pages, and fails if one passes the end
_STEPS = {
    **dict.fromkeys(("nanosecond", "ns"), 1),
    **dict.fromkeys(("microsecond", "us"), 1000),
    **dict.fromkeys(("millisecond", "msec", "ms"), 1_000_000),
    **dict.fromkeys(("second", "sec", "s"), SECOND),
    **dict.fromkeys(("minute", "min"), MINUTE),
    **dict.fromkeys(("hour", "hr", "h"), HOUR),
    **dict.fromkeys(("day", "d"), DAY),
}
_TIME_UNITS = re.compile(
    rf"({'|'.join(_STEPS)})s? +since +(\d{{4}})-(\d\d?)-(\d\d?)"
    r"(?:[ t]+(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?)? *(?:z|utc|gmt|([-+]?)(\d\d?)(?::?(\d\d))?)?"
)
_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
_EARLIEST, _LATEST = 0.0, 130 * 365.0 * DAY
_tried: deque[bytes] = deque(maxlen=1024)  # digests of the files that have passed their trial


class Unreadable(Exception):
    """The bytes are not a whole netCDF file, or not yet."""


@contextmanager
def opened(data: bytes) -> Iterator[Dataset]:
    """The dataset in `data`. A cut-off or damaged file raises `Unreadable`, here or when a value is read."""
    import netCDF4

    try:
        if data.startswith(MAGIC):
            if len(data) < whole_length(data):
                raise Unreadable("cut off")
            data += bytes(_READ_AHEAD)
        else:
            _try_apart(data)
        with netCDF4.Dataset("memory", memory=data) as dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, LookupError, TypeError, AttributeError, MemoryError) as error:
        raise Unreadable(str(error)) from error


def _try_apart(data: bytes) -> None:
    """Open the file in a process of its own first: on some damage the HDF5 library loops for ever."""
    if (digest := hashlib.sha256(data).digest()) in _tried:
        return
    command = [sys.executable, "-P", "-c", _TRIAL]
    try:
        trial = subprocess.run(command, input=data, capture_output=True, timeout=TRIAL_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise Unreadable("the HDF5 library hangs") from None
    if trial.returncode < 0:  # an ordinary error shows again when the file is opened here
        raise Unreadable("the HDF5 library crashes")
    _tried.append(digest)


def attribute(variable: Variable, name: str) -> str:
    """An attribute as text; empty if there is none."""
    return str(getattr(variable, name, "")).strip()


def values(variable: Variable, place: str) -> FloatArray:
    """A variable, unpacked, with NaN for fill values and those outside its valid range."""
    if variable.size > MAX_VALUES:
        raise InputError(f"{place}: {variable.name} has over {MAX_VALUES} values; split the file by day")
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(np.ma.filled(np.ma.asarray(variable[...], np.float64), np.nan))


def times(dataset: Dataset, dimension: str, place: str) -> IntArray | None:
    """The time of each step along a dimension, or `NO_TIME`. None if the dimension is not one of time.

    ARM's `time_offset` comes before `time`, which resampling tools rewrite as the start of each interval.
    """
    along = [
        variable
        for variable in dataset.variables.values()
        if variable.dimensions == (dimension,) and "since" in attribute(variable, "units").lower()
    ]
    offset = dataset.variables.get("time_offset")
    if offset is not None and offset.dimensions == (dimension,):
        if "since" in attribute(offset, "units").lower():
            return _decoded(offset, place)
        if "base_time" in dataset.variables:
            return _after(_decoded(dataset["base_time"], place), values(offset, place), SECOND)
    along.sort(key=lambda each: (each.name != dimension, attribute(each, "standard_name") != "time"))
    return _decoded(along[0], place) if along else None


def _decoded(variable: Variable, place: str) -> IntArray:
    units, calendar = attribute(variable, "units"), attribute(variable, "calendar")
    match = _TIME_UNITS.fullmatch(units.lower())
    if match is None or calendar.lower() not in _CALENDARS:
        raise InputError(
            f"{place}: {variable.name} has the units {units!r} and the calendar {calendar!r}; "
            'use units like "seconds since 2024-01-01 00:00:00" and the standard calendar'
        )
    step, year, month, day, hour, minute, second, sign, zone_hour, zone_minute = match.groups("0")
    zone = (int(zone_hour) * HOUR + int(zone_minute) * MINUTE) * (-1 if sign == "-" else 1)
    days = int(np.datetime64(f"{year}-{month:0>2}-{day:0>2}", "D").astype(np.int64))
    origin = days * DAY + int(hour) * HOUR + int(minute) * MINUTE + round(float(second) * SECOND) - zone
    if abs(origin) > _LATEST:
        raise InputError(f"{place}: {variable.name} counts from the year {year}; count from 1900 or later")
    count = values(variable, place)
    if count.size > 1 and not count.ravel()[-2:].any():
        raise Unreadable("the times end in zeros, as in a copy whose space was reserved first")
    return _after(np.array(origin), count, _STEPS[step])


def _after(origin: IntArray, count: FloatArray, step_ns: int) -> IntArray:
    """`count` steps after the origin, to the microsecond."""
    with np.errstate(over="ignore"):
        rough = origin + count * step_ns
    known = (rough >= _EARLIEST) & (rough < _LATEST)
    microseconds = np.rint(np.where(known, count, 0) * (step_ns / 1000)).astype(np.int64)
    return np.where(known, origin + microseconds * 1000, NO_TIME)
