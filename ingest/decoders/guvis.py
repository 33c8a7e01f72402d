"""The CSV files that Biospherical's uLogger writes for a GUVis-3511 with its BioSHADE band."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from ingest.decoders.base import Batch, Format, Options, State
from ingest.problems import Problems
from ingest.text.cells import BadRow, OpenQuestion, number, shown
from ingest.text.layout import NO_TIME, Column, Header, Layout, possible_headers
from ingest.text.lines import text_head
from ingest.text.table import Part, Table
from ingest.text.times import parse_time
from ingest.text.units import SPECTRAL, scale_of
from processing.arrays import MILLISECOND, SECOND, FloatArray, IntArray
from processing.records import Quantity, Samples

_ROUNDED = 10 * MILLISECOND  # a fraction in such steps may be a spreadsheet's work
_CHANNEL = re.compile(r"e[sd]0?([1-9]\d{2,3})(?:nm)?", re.ASCII)  # leaves out Es0 and Es305_corr
_SWEEPING = {"T": 1.0, "A": 1.0, "Z": 0.0, "P": 0.0}
# EsRoll and EsPitch have a ship's axes and signs (port up, bow up) on an instrument that faces the bow.
_OPTIONAL = {
    Quantity.TILT_ROLL: r"e[sd]0?roll",
    Quantity.TILT_PITCH: r"e[sd]0?pitch",
    Quantity.SENSOR_TEMPERATURE: r"e[sd]0?temp(?:erature)?",
    Quantity.LATITUDE: r"(?:bio)?(?:gps)?lat(?:itude)?",
    Quantity.LONGITUDE: r"(?:bio)?(?:gps)?lon(?:g|gitude)?",
}


@dataclass(frozen=True, kw_only=True)
class _Layout(Layout):
    """Its columns are the channels, then the quantities, then Millisecond if there is one."""

    channels: tuple[int, ...]
    quantities: tuple[Quantity, ...]
    to_irradiance: float


@dataclass(frozen=True)
class _Clock:
    """A row's time: DateTimeUTCISO, or DateTimeUTC and Millisecond where a spreadsheet has spoilt that."""

    iso: int | None
    utc: int | None
    millisecond: int | None
    options: Options

    def time(self, cells: Sequence[str]) -> int:
        ms = math.nan if self.millisecond is None else number(cells[self.millisecond], "Millisecond")
        can_fall_back = self.utc is not None and 0 <= ms < 1000
        if self.iso is not None:
            finest = "second" if ms == 0 else "fraction"
            try:
                time = parse_time(cells[self.iso], "DateTimeUTCISO", self.options, finest)
            except BadRow:
                if not can_fall_back:
                    raise
            else:
                if math.isnan(ms) or time % SECOND == ms * MILLISECOND:
                    return time
                if time % _ROUNDED or not can_fall_back:
                    raise BadRow("bad_time", "DateTimeUTCISO disagrees with Millisecond")
        if self.utc is None or not can_fall_back:
            raise BadRow("bad_time", "Millisecond is not between 0 and 999")
        time = parse_time(cells[self.utc], "DateTimeUTC", self.options, "second")
        return time - time % SECOND + round(ms) * MILLISECOND

    def quick_time(self, time: IntArray, values: FloatArray) -> IntArray:
        fraction, ms = time % SECOND, values[:, -1]
        if self.millisecond is None:
            return np.where(fraction != 0, time, NO_TIME)
        if self.iso is not None:
            return np.where(fraction == ms * MILLISECOND, time, NO_TIME)
        whole = time - fraction + ms.round().astype(np.int64) * MILLISECOND
        return np.where((ms >= 0) & (ms < 1000), whole, NO_TIME)


class GuvisDecoder:
    """Gives `Samples`. Times are UTC whatever `options.timezone` says, as the columns' names state it."""

    def __init__(self, name: str, problems: Problems, options: Options) -> None:
        self._name, self._problems = name, problems
        self._table = Table(name, problems, options, partial(_plan, options=options))

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The rows that `data` completes."""
        return [self._samples(part) for part in self._table.feed(data)]

    def finish(self) -> list[Batch]:
        """The last row, if it is whole."""
        return [self._samples(part) for part in self._table.finish()]

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        return self._table.state()

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._table.restore(state)

    def _samples(self, part: Part[_Layout]) -> Samples:
        layout, width = part.layout, len(part.layout.channels)
        signal = np.ascontiguousarray(part.values[:, :width])
        extra = {str(q): part.values[:, place].copy() for place, q in enumerate(layout.quantities, width)}
        if Quantity.LATITUDE in extra:
            _blank_void_fixes(extra[Quantity.LATITUDE], extra[Quantity.LONGITUDE])
        if (missing := np.isnan(signal)).any():
            each = (
                (f"{self._name} line {part.line[row]}: {layout.columns[place].name} has no value", "")
                for row, place in np.argwhere(missing)
            )
            first = next(each)
            self._problems.add("missing_signal", first[0], int(missing.sum()), each=chain([first], each))
        factor = np.full(len(signal), layout.to_irradiance)
        return Samples(
            time=part.time, channels=layout.channels, signal=signal, to_irradiance=factor, extra=extra
        )


def _blank_void_fixes(latitude: FloatArray, longitude: FloatArray) -> None:
    void = ~((abs(latitude) <= 90) & (abs(longitude) <= 180)) | ((latitude == 0) & (longitude == 0))
    latitude[void] = longitude[void] = np.nan


def _is_header(header: Header) -> bool:
    keys = header.keys
    return any(key.startswith("datetime") for key in keys) and any(map(_CHANNEL.fullmatch, keys))


def _plan(header: Header, options: Options) -> _Layout | None:
    if not _is_header(header):
        return None
    channels = _channel_columns(header)
    quantities = _quantity_columns(header)
    iso, utc, ms = (header.find(key) for key in ("datetimeutciso", "datetimeutc", "milliseconds?"))
    if iso is None and (utc is None or ms is None):
        raise BadRow(
            "bad_header", "no DateTimeUTCISO column, nor DateTimeUTC with Millisecond; log one of them"
        )
    clock = _Clock(iso, utc, ms, Options(date_order=options.date_order))
    return _Layout(
        columns=(
            *channels.values(),
            *quantities.values(),
            *([] if ms is None else [Column(ms, "Millisecond")]),
        ),
        time=clock.time,
        time_columns=tuple(index for index in (iso, utc) if index is not None),
        quick_time=clock.quick_time,
        channels=tuple(channels),
        quantities=tuple(quantities),
        to_irradiance=_common_factor([header.unit(column.index) for column in channels.values()], options),
    )


def _column(header: Header, index: int, required: bool = False) -> Column:
    return Column(index, re.split(r"[(\[]", header.names[index])[0].strip(), required)


def _channel_columns(header: Header) -> dict[int, Column]:
    columns: dict[int, Column] = {}
    for index, key in enumerate(header.keys):
        if found := _CHANNEL.fullmatch(key):
            if int(found[1]) in columns:
                raise BadRow("bad_header", f"two columns hold {found[1]} nm; log one radiometer per file")
            columns[int(found[1])] = _column(header, index)
    return dict(sorted(columns.items()))


def _quantity_columns(header: Header) -> dict[Quantity, Column]:
    angle, mode = header.find("bioshadeangle"), header.find("bioshademode")
    if angle is None or mode is None:
        raise BadRow(
            "bad_header",
            "no BioShadeAngle and BioShadeMode columns, and without the shadowband there is no direct beam; "
            "log with the BioSHADE connected",
        )
    columns = {
        Quantity.BAND_ANGLE: _column(header, angle, required=True),
        Quantity.SWEEPING: Column(mode, "BioShadeMode", words=_sweeping),
    }
    found = {quantity: header.find(pattern) for quantity, pattern in _OPTIONAL.items()}
    if found[Quantity.LATITUDE] is None or found[Quantity.LONGITUDE] is None:
        found[Quantity.LATITUDE] = found[Quantity.LONGITUDE] = None
    return columns | {q: _column(header, index) for q, index in found.items() if index is not None}


def _sweeping(mode: str) -> float:
    if mode.upper() not in _SWEEPING:
        raise BadRow("bad_band_mode", f"BioShadeMode is {shown(mode)}, not Z, P, T or A")
    return _SWEEPING[mode.upper()]


def _common_factor(units: list[str], options: Options) -> float:
    """The header's unit counts; `options.unit` stands in where it gives none that is known."""
    factors = set()
    for unit in units:
        factor = _factor(unit) if unit else None
        if factor is None and (factor := _factor(options.unit or unit)) is None:
            remedy = 'set unit to "uW/cm2/nm", "W/m2/nm" or "V"'
            raise OpenQuestion("bad_header", f"the unit {shown(options.unit or unit)} is unknown; {remedy}")
        factors.add(factor)
    if len(factors) > 1:
        raise BadRow("bad_header", "the channels differ in unit; log all in volts or all as irradiance")
    return factors.pop()


def _factor(unit: str) -> float | None:
    scale = scale_of(unit or "counts", SPECTRAL)
    return scale.factor if scale else None


def _recognise(head: bytes) -> bool:
    lines = (line for line in text_head(head).lower().split("\n") if "date" in line)
    return any(_is_header(header) for line in lines for header in possible_headers(line))


GUVIS = Format("guvis", _recognise, GuvisDecoder, model="guvis-3511")
