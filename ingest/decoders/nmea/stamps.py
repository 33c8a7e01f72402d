"""The time stamps that loggers write in front of sentences.

Stamps that differ only in their digits have one shape. A pattern is matched once per shape, and says where
the digits of each part stand.
"""

import re
from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from ingest.decoders.base import Options
from ingest.decoders.nmea.faults import Fault
from ingest.decoders.nmea.sentences import ByteArray, Sentences
from ingest.decoders.nmea.stamp_patterns import MONTHS, match_shape
from ingest.text.time_format import IGNORE
from ingest.text.times import time_zone
from processing.arrays import DAY, HOUR, MINUTE, SECOND, BoolArray, IntArray

UNKNOWN = np.iinfo(np.int64).min
_FIRST_YEAR, _LAST_YEAR = 1980, 2099
_MONTH_STARTS = (
    np.arange(f"{_FIRST_YEAR}-01", f"{_LAST_YEAR + 1}-02", dtype="M8[M]").astype("M8[D]").view(np.int64)
)
_POWERS = 10 ** np.arange(9, -1, -1)
_HARMLESS = re.compile(rb"[\s\",;]*(?:\\[^\\]*\\)*|[$!].*")  # no junk, or counted as the sentence it is
_BROKEN_STAMP = re.compile(rb"^[^$!\\]*00:00:00")


def day_number(year: IntArray, month: IntArray, day: IntArray) -> tuple[IntArray, BoolArray]:
    """Days since 1970, and whether there is such a date."""
    months = (year - _FIRST_YEAR) * 12 + month - 1
    number = _MONTH_STARTS.take(months, mode="clip") + day - 1
    within = number < _MONTH_STARTS.take(months + 1, mode="clip")
    return number, within & (day >= 1) & (month >= 1) & (month <= 12)


def full_year(year: IntArray) -> IntArray:
    """A year of two digits lies in the century from 1980, when GPS began."""
    return np.where(year < 100, _FIRST_YEAR + (year - _FIRST_YEAR) % 100, year)


class Stamps:
    """Reads stamps. Unless the user gives the order of day and month, the last plain date shows it."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.day_first: bool | None = None
        self._zone = time_zone(options.timezone) if options.timezone else None

    def read(self, sentences: Sentences) -> tuple[IntArray, IntArray]:
        """Each sentence's stamp or `UNKNOWN`, and the fault in the text in front of it."""
        time, fault = np.full(len(sentences), UNKNOWN), np.zeros(len(sentences), np.int64)
        start, length = sentences.text_in_front()
        if not length.any() or self._options.time_format == IGNORE:
            return time, fault
        text = sentences.columns(start, length)
        digits = text - np.uint8(ord("0"))
        other, year_last = time.copy(), np.zeros(len(sentences), bool)  # `other` reads such dates day first
        for shape, rows in _shapes(text - digits * (digits < 10)):
            if (match := match_shape(shape, self._options.time_format)) is None:
                junk = Fault.BAD_STAMP if _BROKEN_STAMP.match(shape) else Fault.JUNK
                fault[rows] = 0 if _HARMLESS.fullmatch(shape) else junk
                continue
            parts = _parts(match, digits[:, rows])
            if "left" in parts:
                other[rows] = self._time(match, parts | {"day": parts["left"], "month": parts["right"]})
                parts |= {"month": parts["left"], "day": parts["right"]}
                year_last[rows] = True
            time[rows] = self._time(match, parts)
            if "tag" in match.re.groupindex:
                whole = sentences.checksum_holds(
                    start[rows] + match.start(), start[rows] + match.start("star")
                )
                time[rows] = np.where(whole, time[rows], UNKNOWN)
            fault[rows] = ((time[rows] == UNKNOWN) & (other[rows] == UNKNOWN)) * Fault.BAD_STAMP.value
        if len(either := year_last.nonzero()[0]):
            time[either], fault[either] = self._choose(other[either], time[either])
        glued = (sentences.line[1:] == sentences.line[:-1]) & (time[1:] == UNKNOWN)
        for row in glued.nonzero()[0] + 1:
            if fault[row] in (0, Fault.JUNK):
                time[row] = time[row - 1]
        return time, fault

    def _choose(self, day_first: IntArray, month_first: IntArray) -> tuple[IntArray, IntArray]:
        if self._options.date_order:
            time = day_first if self._options.date_order == "dmy" else month_first
            return time, (time == UNKNOWN) * Fault.BAD_STAMP.value
        plain = (day_first == UNKNOWN) != (month_first == UNKNOWN)
        orders = np.append(-1 if self.day_first is None else self.day_first, day_first[plain] != UNKNOWN)
        order = orders[plain.cumsum()]
        self.day_first = None if order[-1] < 0 else bool(order[-1])
        ambiguous = (order < 0) & (day_first != month_first)
        time = np.where(ambiguous, UNKNOWN, np.where(order == 1, day_first, month_first))
        return time, np.where(ambiguous, Fault.AMBIGUOUS_DATE, (time == UNKNOWN) * Fault.BAD_STAMP.value)

    def _time(self, match: re.Match[bytes], parts: dict[str, IntArray]) -> IntArray:
        said = match.groupdict()
        places = len(said.get("fraction") or b"")
        fraction = parts.get("fraction", 0) * 10 ** max(9 - places, 0)
        if "epoch" in parts:
            good = parts["epoch"] < _MONTH_STARTS[-1] * 86_400
            joined = places == 3 and match.end("epoch") == match.start("fraction")
            if joined and not (self._options.time_format or "tag" in said) and parts["epoch"].max() >= 198e7:
                good &= ~_may_be_ordinal(parts["epoch"] * 1000 + parts["fraction"])
            return np.where(good, parts["epoch"] * SECOND + fraction, UNKNOWN)
        day, good = _day(match, parts)
        hour, minute, second = parts["hour"], parts["minute"], parts.get("second", 0)
        good &= (hour < 24) & (minute < 60) & (second <= 60)
        if half := said.get("half"):
            hour = hour % 12 + 12 * (half in b"Pp")
        time = day * DAY + hour * HOUR + minute * MINUTE + second * SECOND + fraction
        if said.get("sign"):
            offset = parts["zone_hour"] * HOUR + parts.get("zone_minute", 0) * MINUTE
            good &= offset <= 14 * HOUR
            time -= offset if match["sign"] == b"+" else -offset
        time = np.where(good, time, UNKNOWN)
        zoned = said.get("sign") or said.get("utc")
        return _from_zone(time, self._zone) if self._zone and not zoned else time


def _day(match: re.Match[bytes], parts: dict[str, IntArray]) -> tuple[IntArray, BoolArray]:
    year = full_year(parts["year"]) if len(match["year"]) == 2 else parts["year"]
    if "day_of_year" in parts:
        return _ordinal_day(year, parts["day_of_year"])
    if name := match.groupdict().get("month_name"):
        return day_number(year, np.full_like(year, MONTHS.index(name.lower()) + 1), parts["day"])
    return day_number(year, parts["month"], parts["day"])


def _ordinal_day(year: IntArray, day_of_year: IntArray) -> tuple[IntArray, BoolArray]:
    january = (year - _FIRST_YEAR) * 12
    number = _MONTH_STARTS.take(january, mode="clip") + day_of_year - 1
    return number, (day_of_year >= 1) & (number < _MONTH_STARTS.take(january + 12, mode="clip"))


def _may_be_ordinal(digits: IntArray) -> BoolArray:
    """Whether thirteen digits read as yyyydddhhmmss too. As milliseconds they are then after August 2032."""
    _, good = _ordinal_day(digits // 10**9, digits // 10**6 % 1000)
    return good & (digits // 10**4 % 100 < 24) & (digits // 100 % 100 < 60) & (digits % 100 < 60)


def _shapes(shapes: ByteArray) -> Iterator[tuple[bytes, IntArray | slice]]:
    if (shapes == shapes[:, :1]).all():
        yield shapes[:, 0].tobytes().rstrip(b"\0"), slice(None)
        return
    changes = np.append(True, (shapes[:, 1:] != shapes[:, :-1]).any(0))
    heads = np.ascontiguousarray(shapes[:, changes].T).view(f"S{len(shapes)}")[:, 0]
    distinct, group = np.unique(heads, return_inverse=True)
    group = group[changes.cumsum() - 1]
    rows = np.split(group.argsort(kind="stable"), np.bincount(group).cumsum()[:-1])
    yield from zip(distinct.tolist(), rows, strict=True)


def _parts(match: re.Match[bytes], digits: ByteArray) -> dict[str, IntArray]:
    """The number in each group of digits; of a fraction, the first nine."""
    parts = {}
    for name, text in match.groupdict().items():
        if text and text.isdigit():
            start, size = match.start(name), min(len(text), 9 if name == "fraction" else 10)
            parts[name] = np.einsum("i,ij", _POWERS[-size:], digits[start : start + size])
    return parts


def _from_zone(local: IntArray, zone: tzinfo) -> IntArray:
    """UTC from local time; `UNKNOWN` in the hour that a clock change repeats or skips."""
    import pandas as pd

    utc = pd.DatetimeIndex(local.view("M8[ns]")).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return utc.tz_convert(None).to_numpy("M8[ns]").view(np.int64)
