"""The daily files of NOAA's SURFRAD network: a station's name, its place, then a row a minute."""

import math
import re
from datetime import UTC, datetime

import numpy as np

from ingest.decoders.base import Batch, Format, Options, State
from ingest.problems import Problems
from ingest.text.cells import FILL_VALUES, BadRow, number
from ingest.text.encoding import decode
from ingest.text.lines import Block, Lines, text_head
from ingest.text.times import FIRST_YEAR, LAST_YEAR
from processing.arrays import SECOND, FloatArray, IntArray
from processing.atmosphere.sun import sun_position
from processing.records import BROADBAND, Quantity, Samples

_DEGREES = r"([-+]?\d{1,3}(?:[.,]\d+)?)"
_GAP = r'[\s,;|"]+'
_PLACE = re.compile(rf'[\s,;|"]*{_DEGREES}{_GAP}{_DEGREES}{_GAP}(-?\d{{1,4}}(?:[.,]\d+)?){_GAP}m\b.*', re.I)
_ROW = re.compile(rf'[\s,;|"]*(?:19|20|21)\d\d(?:{_GAP}\d{{1,3}}){{5}}{_GAP}')
_WIDTHS = (48, 52)
_ZENITH = 7
# Where each value stands. Its quality flag follows it, and is 0 for a good one.
_COLUMNS = {
    "dni": 12,
    Quantity.GLOBAL: 8,
    Quantity.DIFFUSE: 14,
    Quantity.TEMPERATURE: 38,
    Quantity.HUMIDITY: 40,
    Quantity.PRESSURE: 46,
}
_ONE_MINUTE_MEANS_FROM = 1_230_768_000 * SECOND  # 2009; earlier ones are of three minutes
_ZENITH_TOLERANCE_DEG = 1.5  # refraction is treated differently at the horizon


class SurfradDecoder:
    """Gives `Samples` with the station's place. Times are UTC and mark the end of each mean."""

    def __init__(self, name: str, problems: Problems, options: Options) -> None:
        self._name, self._problems = name, problems
        self._lines = Lines(name, problems, options.encoding)
        self._place: list[float] | None = None  # latitude, longitude and altitude in m

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The rows that `data` completes."""
        return self._read(self._lines.feed(data))

    def finish(self) -> list[Batch]:
        """The last row, if it is whole."""
        return self._read(self._lines.finish())

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        return {"lines": self._lines.state(), "place": self._place and list(self._place)}

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._lines.restore(state["lines"])
        self._place = state["place"] and list(state["place"])

    def _read(self, block: Block) -> list[Batch]:
        batches: list[Batch] = []
        rows: list[tuple[int, int, list[float]]] = []
        for line_number, line in enumerate(map(decode, block.data.split(b"\n")), block.first_line):
            if place := _place(line):
                batches += self._samples(rows)
                self._place, rows = place, []
            elif re.match(r'[\s,;|"]*[-\d]', line):  # any other line names the station, or is empty
                where = f"{self._name} line {line_number}"
                try:
                    rows.append((line_number, *self._row(line, where)))
                except BadRow as error:
                    self._problems.add(error.cause, f"{where}: {error}; row skipped")
        return batches + self._samples(rows)

    def _row(self, line: str, where: str) -> tuple[int, list[float]]:
        """The time, then the zenith angle and `_COLUMNS`."""
        if self._place is None:
            raise BadRow("no_header", "a row before the line with the station's latitude and longitude")
        cells = _cells(line)
        if len(cells) not in _WIDTHS:
            raise BadRow("cell_count", f"{len(cells)} values where SURFRAD writes {_WIDTHS[0]}")
        time, values = _time(cells), [_number(cells[_ZENITH], "the zenith angle")]
        for name, index in _COLUMNS.items():
            value, flag = _number(cells[index], name), _number(cells[index + 1], f"the flag of {name}")
            if flag != 0 and not math.isnan(value):
                self._problems.add("quality_flag", f"{where}: {name} has the quality flag {flag:g}; left out")
            values.append(value if flag == 0 else math.nan)
        return time, values

    def _samples(self, rows: list[tuple[int, int, list[float]]]) -> list[Batch]:
        if not rows or self._place is None:
            return []
        lines, time, values = (np.array(column) for column in zip(*rows, strict=True))
        lag_s = np.where(time < _ONE_MINUTE_MEANS_FROM, -90.0, -30.0)
        longitude = _longitudes(self._place, time + (lag_s * SECOND).astype(np.int64), values[:, 0])
        if (lost := np.isnan(longitude)).any():
            cause = "the zenith angle does not fit the time and the header's place; row skipped"
            self._problems.add_lines("bad_zenith", f"{self._name} line", lines[lost], cause)
        if lost.all():
            return []
        ones = np.ones(len(time))
        extra = {str(name): values[:, place] for place, name in enumerate(_COLUMNS, 1)} | {
            Quantity.LATITUDE.value: self._place[0] * ones,
            Quantity.LONGITUDE.value: longitude,
            Quantity.ALTITUDE.value: self._place[2] * ones,
            Quantity.LAG.value: lag_s,
        }
        signal = extra.pop("dni")[:, None]
        samples = Samples(time=time, channels=(BROADBAND,), signal=signal, to_irradiance=ones, extra=extra)
        return [samples.take(~lost)]


def _longitudes(place: list[float], time: IntArray, zenith_deg: FloatArray) -> FloatArray:
    """Each row's longitude, or NaN. Where a row's zenith angle asks for it, the sign in `place` changes."""
    latitude, longitude, altitude_m = place
    fits = {
        signed: np.abs(sun_position(time, latitude, signed, altitude_m).zenith_deg - zenith_deg)
        < _ZENITH_TOLERANCE_DEG
        for signed in (longitude, -longitude)
    }
    found = np.full(len(time), np.nan)
    for row in np.flatnonzero(fits[longitude] | fits[-longitude]):
        found[row] = place[1] = place[1] if fits[place[1]][row] else -place[1]
    return found


def _place(line: str) -> list[float] | None:
    """The network lies west of Greenwich, which its headers mostly leave unsaid."""
    if (found := _PLACE.fullmatch(line)) is None:
        return None
    latitude, longitude, altitude_m = (float(text.replace(",", ".")) for text in found.groups())
    return [latitude, -abs(longitude), altitude_m] if abs(latitude) <= 90 and abs(longitude) <= 180 else None


def _cells(line: str) -> list[str]:
    """Commas separate cells only where nothing else does."""
    cells = re.findall(r'[^\s;|"]+', line)
    return (
        cells
        if len(cells) > 1 and cells[0].isdecimal() and cells[1] != ","
        else re.findall(r'[^\s,"]+', line)
    )


def _number(cell: str, name: str) -> float:
    value = number(cell.replace(",", "."), name)
    return math.nan if value in FILL_VALUES else value


def _time(cells: list[str]) -> int:
    try:
        year, day_of_year, month, day, hour, minute = map(int, cells[:6])
        moment = datetime(year, month, day, hour, minute, tzinfo=UTC)
        if moment.timetuple().tm_yday != day_of_year or not FIRST_YEAR <= year <= LAST_YEAR:
            raise ValueError
    except (ValueError, OverflowError):
        raise BadRow("bad_time", "the year, day of the year, date and time do not make a time") from None
    return int(moment.timestamp()) * SECOND


def _recognise(head: bytes) -> bool:
    lines = text_head(head).split("\n")
    return any(map(_place, lines)) and any(
        _ROW.match(line) and len(_cells(line)) in _WIDTHS for line in lines
    )


SURFRAD = Format("surfrad", _recognise, SurfradDecoder, model="pyrheliometer")
