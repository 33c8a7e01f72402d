"""The CSV files of NREL's Measurement and Instrumentation Data Center, raw or by date.

The clock's column is named for its zone. The files do not say where the station is.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

import numpy as np

from ingest.decoders.base import Batch, Format, Options, State
from ingest.problems import Problems
from ingest.text.cells import BadRow, shown
from ingest.text.layout import Column, Header, Layout, possible_headers
from ingest.text.lines import text_head
from ingest.text.table import Part, Table
from ingest.text.times import parse_time
from processing.arrays import DAY, HOUR, MINUTE, SECOND
from processing.records import BROADBAND, Quantity, Samples

_HOURS_FROM_UTC = {"ast": -4, "est": -5, "cst": -6, "mst": -7, "pst": -8, "akst": -9, "hst": -10}
_LOGGER_FAULT = -6999.0  # this and anything below it
_WATTS = r".*\[w/m\W*(?:2|²)?\]"
_OTHER_LIGHT = re.compile(
    r"uv|\dnm|quantum|photo|silicon|li-?200|rg780|extra|std|dev|min|max"
    r"|tilt|south|east|west|north|global(?:normal|\d-axis)"
)
# Patterns for a column's name in lower case and without spaces, the best first.
_DIRECT = (
    rf"direct.*chp1{_WATTS}",
    rf"direct(?!.*calc)(?:normal|.*nip){_WATTS}",
    rf"direct(?!.*calc|horiz){_WATTS}",
)
_OPTIONAL = {
    Quantity.GLOBAL: (
        rf"globalhoriz.*platform{_WATTS}",
        rf"global(?:horiz|cmp?22){_WATTS}",
        rf"global{_WATTS}",
    ),
    Quantity.DIFFUSE: (rf"diffuse(?!.*calc){_WATTS}",),
    Quantity.TEMPERATURE: (r"(?:airtemp|(?:tower)?drybulb|temperature@2m).*\[(?:deg|°)c\]",),
    Quantity.HUMIDITY: (r"(?:rel(?:ative)?humidity|(?:tower)?rh).*\[%\]",),
    Quantity.PRESSURE: (r"(?:station|atmospheric|barometric)pressure.*\[(?:mbar|hpa)\]",),
}
_DRESSED = re.compile(r"(?:(\d)[.,'’\s](\d{3})|(\d{1,4}))(?:[.,]00?)?")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?|(\d{1,4})", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class _Layout(Layout):
    """Its columns are the direct beam, then the quantities."""

    quantities: tuple[Quantity, ...]


class MidcDecoder:
    """Gives `Samples`. The header's zone counts, whatever `options.timezone` says."""

    def __init__(self, name: str, problems: Problems, options: Options) -> None:
        self._table = Table(name, problems, options, _plan)

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The rows that `data` completes."""
        return [_samples(part) for part in self._table.feed(data)]

    def finish(self) -> list[Batch]:
        """The last row, if it is whole."""
        return [_samples(part) for part in self._table.finish()]

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        return self._table.state()

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._table.restore(state)


def _samples(part: Part[_Layout]) -> Samples:
    values = np.where(part.values <= _LOGGER_FAULT, np.nan, part.values)
    return Samples(
        time=part.time,
        channels=(BROADBAND,),
        signal=values[:, :1].copy(),
        to_irradiance=np.ones(len(values)),
        extra={str(name): values[:, place].copy() for place, name in enumerate(part.layout.quantities, 1)},
    )


def _time_columns(header: Header) -> tuple[int, ...] | None:
    """The date, or the year and its day, and then the clock."""
    keys = header.keys
    clock = next((index for index, key in enumerate(keys) if key in _HOURS_FROM_UTC), None)
    names = next((names for names in (("year", "doy"), ("date",)) if set(names) <= set(keys)), None)
    return None if clock is None or names is None else (*map(keys.index, names), clock)


def _plan(header: Header) -> _Layout | None:
    if (time_columns := _time_columns(header)) is None:
        return None
    if (direct := _best(header, _DIRECT)) is None:
        remedy = 'download one such as "Direct Normal [W/m^2]"; a calculated beam is too rough for AOD'
        raise BadRow("bad_header", f"no column holds a pyrheliometer's direct beam; {remedy}")
    found = {name: column for name, patterns in _OPTIONAL.items() if (column := _best(header, patterns))}
    return _Layout(
        columns=(direct, *found.values()),
        time=partial(_time, time_columns, _HOURS_FROM_UTC[header.keys[time_columns[-1]]]),
        time_columns=time_columns,
        extra_cells=True,
        quantities=tuple(found),
    )


def _best(header: Header, patterns: Sequence[str]) -> Column | None:
    names = ["".join(name.lower().replace("_", "").split()) for name in header.names]
    for pattern in patterns:
        for index, name in enumerate(names):
            if re.fullmatch(pattern, name) and not _OTHER_LIGHT.search(name):
                return Column(index, header.names[index])
    return None


def _time(columns: tuple[int, ...], hours_from_utc: int, cells: Sequence[str]) -> int:
    *day, clock = (_whole(cells[index].strip()) for index in columns)
    text = day[0] if len(day) == 1 else _date(*day)
    midnight = parse_time(text, "the date", Options(date_order="mdy" if "/" in text else None), needs=None)
    return midnight + _since_midnight(clock) - hours_from_utc * HOUR


def _whole(cell: str) -> str:
    """Without the thousands separator or the empty decimals that a spreadsheet gives a whole number."""
    found = _DRESSED.fullmatch(cell)
    return "".join(found.groups("")) if found else cell


def _date(year: str, day_of_year: str) -> str:
    try:
        found = date(int(year), 1, 1) + timedelta(int(day_of_year) - 1)
        if found.year != int(year):
            raise ValueError
    except (ValueError, OverflowError):
        raise BadRow("bad_time", f"{shown(year)} has no day {shown(day_of_year)}") from None
    return found.isoformat()


def _since_midnight(clock: str) -> int:
    """From hhmm or hh:mm. The loggers end a day with 2400."""
    if found := _CLOCK.fullmatch(clock):
        hour, minute = divmod(int(found[4]), 100) if found[4] else (int(found[1]), int(found[2]))
        second = int(found[3] or 0)
        if max(minute, second) < 60 and (elapsed := hour * HOUR + minute * MINUTE + second * SECOND) <= DAY:
            return elapsed
    raise BadRow("bad_time", f"the time is {shown(clock)}, not one such as 1405 or 14:05")


def _recognise(head: bytes) -> bool:
    lines = (line for line in text_head(head).lower().split("\n") if "[" in line)
    return any(_time_columns(header) for line in lines for header in possible_headers(line))


MIDC = Format("midc", _recognise, MidcDecoder, model="pyrheliometer")
