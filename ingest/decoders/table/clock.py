"""The time of a plain table's row or of a JSON message."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

from ingest.decoders.base import Options
from ingest.decoders.table.names import TIME_PARTS, place_of, sources_of
from ingest.problems import InputError
from ingest.text.cells import TO_PLAIN, BadRow, OpenQuestion, number, shown
from ingest.text.layout import Header, key_of
from ingest.text.time_format import as_iso
from ingest.text.times import FIRST_YEAR, parse_time, time_zone

_TIME = r"(?:utc)?(?:time(?:stamp)?|date[-/]?time)(?:utc|gmt|iso|local)?"
_DATE = r"date(?:utc|gmt|local)?"
# Seconds, ms, µs or ns since 1970, from the year 2001 on: their count of digits tells them apart.
_EPOCH = re.compile(r"([1-6]\d{9}(?:\d{3}){0,3})(?:[.,](\d{1,12}))?", re.ASCII)
_NANOSECOND_DIGITS = 19
_FEWEST_DIGITS = 8  # of a date and time in any spelling
_TO_THE_MINUTE = re.compile(r"(?:19|20)\d{10}", re.ASCII)
_NO_ZONE = re.compile(r"|[mun]?s|iso.*|.*(?:yy|hh|unix|epoch).*")
_HAS_DATE = re.compile(r"\d[-/.]\w+[-/.]\d|^\d{10}")  # a time column that needs no date column beside it
_PART = re.compile(r"(\d{1,4})(?:[.,](\d{1,9}))?", re.ASCII)


@dataclass(frozen=True)
class Clock:
    """Either one or two columns of text, or a column for each of `parts`."""

    columns: tuple[int, ...]
    parts: tuple[str, ...]
    options: Options
    needs: str | None  # as for `parse_time`

    def time(self, cells: Sequence[str]) -> int:
        """Nanoseconds since 1970, UTC."""
        own = [cells[index].strip(' \t"\xa0').translate(TO_PLAIN) for index in self.columns]
        if len(own) == 2 and _HAS_DATE.search(own[1]):
            del own[0]
        text = _assembled(dict(zip(self.parts, own, strict=True))) if self.parts else " ".join(own)
        if self.options.time_format and not self.parts:
            text = as_iso(text, self.options.time_format)
        if found := _EPOCH.fullmatch(text):
            return int(Decimal(f"{found[1]}.{found[2] or 0}").scaleb(_NANOSECOND_DIGITS - len(found[1])))
        if _TO_THE_MINUTE.fullmatch(text):
            text += "00"
        try:
            return parse_time(text, "time", self.options, self.needs)
        except OpenQuestion:
            raise
        except BadRow as error:
            if len(re.findall(r"\d", text)) < _FEWEST_DIGITS:
                raise
            raise BadRow(error.cause, f"{error} (for another spelling, set time_format)") from None

    def is_plain_utc(self) -> bool:
        """Whether an ISO time in the first column says it all."""
        if self.options.time_format:
            return False
        return len(self.columns) == 1 and time_zone(self.options.timezone).utcoffset(None) == timedelta()


def time_columns(header: Header, options: Options) -> dict[str, int]:
    """Where the time stands, by part. Empty if the header has none."""
    mapped = [place_of(source, header) for source in sources_of(options, "time")]
    if mapped and None not in mapped:
        return {f"text {n}": place for n, place in enumerate(mapped) if place is not None}
    parts = {}
    for part in TIME_PARTS:
        given = sources_of(options, part)
        if (place := place_of(given[0], header) if given else header.find(key_of(part))) is not None:
            parts[part] = place
    whole = "year" in parts and ("day_of_year" in parts or parts.keys() >= {"month", "day"})
    if whole and any(part in options.columns for part in TIME_PARTS):
        return parts
    time = header.find("time")
    time = header.find(_TIME) if time is None else time
    day = (
        header.find(_DATE) if time is None or header.keys[time] in ("time", "timeutc", "timelocal") else None
    )
    text = {name: place for name, place in (("date", day), ("time", time)) if place is not None}
    return parts if whole and time is None else text


def clock_of(header: Header, options: Options, *, dates_do: bool) -> Clock | None:
    """How to read the time under a header. A zone that the header names beats `options.timezone`."""
    if not (columns := time_columns(header, options)):
        return None
    for index in columns.values():
        options = _with_zone(header, index, options)
    parts = tuple(columns) if "year" in columns else ()
    return Clock(tuple(columns.values()), parts, options, None if dates_do else "minute")


def _with_zone(header: Header, index: int, options: Options) -> Options:
    key, unit = header.keys[index], header.unit(index)
    if re.search(r"^utc|(?:utc|gmt)$", key) or re.search(r"\b(?:utc|gmt)\b(?! ?[+-])", unit.lower()):
        return replace(options, timezone=None)
    if options.date_order is None and (order := re.match(r"(dd).(mm)|(mm).(dd)", unit.lower())):
        options = replace(options, date_order="dmy" if order[1] else "mdy")
    if _NO_ZONE.fullmatch(unit.lower()) and "local" not in key + unit.lower():
        return options
    if re.search(r"[/+-]", unit):  # an abbreviation such as CET leaves summer time open
        try:
            time_zone(unit)
        except InputError:
            pass
        else:
            return replace(options, timezone=unit)
    if options.timezone is None:
        remedy = 'set timezone to a name such as "Europe/Berlin" or an offset such as "+02:00"'
        raise OpenQuestion("bad_header", f"{shown(header.names[index])} may not be in UTC; {remedy}")
    return options


def _assembled(cells: dict[str, str]) -> str:
    """The parts of a time as ISO text."""
    numbers, fraction = {}, "0"
    for part, cell in cells.items():
        found = _PART.fullmatch(f"{number(cell, part):.6f}" if "e" in cell.lower() else cell)
        if found is None or (part != "second" and int(found[2] or 0)):
            raise BadRow("bad_time", f"{part} is {shown(cell)}, not a whole number")
        numbers[part] = int(found[1])
        fraction = found[2] or "0" if part == "second" else fraction
    year = numbers["year"] if numbers["year"] > 99 else FIRST_YEAR + (numbers["year"] - FIRST_YEAR) % 100
    if "month" in numbers and "day" in numbers:
        day = f"{year}-{numbers['month']:02}-{numbers['day']:02}"
    elif (
        year < date.max.year - 30
        and (on := date(year, 1, 1) + timedelta(numbers["day_of_year"] - 1)).year == year
    ):
        day = on.isoformat()
    else:
        raise BadRow("bad_time", f"{year} has no day {numbers['day_of_year']}")
    if "hour" not in numbers or "minute" not in numbers:
        return day
    return f"{day} {numbers['hour']:02}:{numbers['minute']:02}:{numbers.get('second', 0):02}.{fraction}"
