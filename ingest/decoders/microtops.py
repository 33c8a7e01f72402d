"""Solar Light's Microtops II: the maker's database files, and the instrument's own download.

The instrument's constants go with its own SDCORR, a rough square of the sun's distance that can be 0.5 %
off, and are used only if they give the row's AOT back within 0.02. Those at the head of a download may be
newer than a scan, so they must give its AOT back within 0.005; otherwise V0 is worked back from AOT.
STDnnn is taken as relative, and twice it is the row's noise.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ingest.decoders.base import Batch, Format, Options, State
from ingest.decoders.readings import impossible
from ingest.problems import Problems
from ingest.text.cells import BadRow
from ingest.text.layout import Column, Header, Layout, possible_headers
from ingest.text.lines import text_head
from ingest.text.table import Part, Table
from ingest.text.times import parse_time
from processing.arrays import BoolArray, FloatArray, IntArray, day_and_month_swapped
from processing.atmosphere.gases import gives_aod
from processing.atmosphere.rayleigh import rayleigh_optical_depth
from processing.atmosphere.sun import sun_position
from processing.records import Quantity, Samples
from processing.retrieval.water import WATER_CHANNELS_NM

_SIGNAL = re.compile(r"sig([1-9]\d{2,3})", re.ASCII)
_REQUIRED = ("latitude", "longitude", "sza")
_OPTIONAL = re.compile(r"altitude|pressure|am|sdcorr|temp|water|ozone|k|b|(?:std|aot|lnv)\d+", re.ASCII)
_FRAME = (
    re.compile(  # lines around the table: its marks, the menu, the location, constants, a terminal's title
        r'[\s"]*(?:rec#|fields:|end\.|\[?microtops|[a-z] - [a-z]|[a-z]\s*$|current |lat\(|=~=|[a-z]+\d*\s*='
        r"|(?:-?\d+\.\d+ +){2}(?:-?\d+ +){2}\d+\W*$)",
        re.IGNORECASE,
    )
)
_CONSTANT = re.compile(r"\b(lnv0\d|k|b)\s*=\s*([+-]?\d+(?:\.\d+)?(?:e[+-]?\d\d?)?)(?![.,]?\d)", re.ASCII)
_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00)?$")
_PASSED_ON = {
    Quantity.LATITUDE: "latitude",
    Quantity.LONGITUDE: "longitude",
    Quantity.OWN_SZA: "sza",
    Quantity.ALTITUDE: "altitude",
    Quantity.PRESSURE: "pressure",
    Quantity.SENSOR_TEMPERATURE: "temp",
    Quantity.OZONE: "ozone",
}
_SZA_TOLERANCE_DEG = 1.0  # the instrument leaves out refraction
_CLEARLY_NEARER_DEG = 0.2
_AOT_TOLERANCE = 0.02
_HEAD_TOLERANCE = 0.005  # AOT is rounded, and the instrument's Rayleigh depth is not quite ours
_SDCORR_TOLERANCE = 0.015
_LEAST_SIGNAL_MV = 1.0  # below this, the rounded signal no longer gives the AOT back
_LARGEST_LNV = 12.0


@dataclass(frozen=True, kw_only=True)
class _Layout(Layout):
    """Its columns are named by the header's keys."""

    channels: tuple[int, ...]  # ascending, as the constants are numbered


class _Rows:
    """A part's columns by key; all NaN for one that the file lacks."""

    def __init__(self, part: Part[_Layout]) -> None:
        self._columns = dict(zip((c.name.lower() for c in part.layout.columns), part.values.T, strict=True))
        self._nothing = np.full(len(part.time), np.nan)

    def __contains__(self, key: str) -> bool:
        return key in self._columns

    def __getitem__(self, key: str) -> FloatArray:
        return np.array(self._columns.get(key, self._nothing))

    def fill(self, key: str, value: float, rows: BoolArray) -> None:
        """Give those of the rows a value that have none."""
        self._columns[key] = np.where(rows & np.isnan(self[key]), value, self[key])


class MicrotopsDecoder:
    """Gives `Samples` in mV. The instrument's clock keeps UTC, whatever `options.timezone` says."""

    def __init__(self, name: str, problems: Problems, options: Options) -> None:
        self._name, self._problems, self._date_order = name, problems, options.date_order
        plan = partial(_plan, options=options)
        self._table = Table(name, problems, options, plan, frame=_FRAME, on_frame=self._take_constants)
        self._heads: list[tuple[int, dict[str, float]]] = []  # constants, and the line from which they hold

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The rows that `data` completes."""
        return self._batches(self._table.feed(data))

    def finish(self) -> list[Batch]:
        """The last row, if it is whole."""
        return self._batches(self._table.finish())

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        return self._table.state() | {"constants": [[line, dict(head)] for line, head in self._heads]}

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._table.restore(state)
        self._heads = [(line, dict(head)) for line, head in state.get("constants", ())]

    def _take_constants(self, line: str, number: int) -> None:
        found = {key: float(value) for key, value in _CONSTANT.findall(line.lower())}
        if "lnv01" in found:
            self._heads.append((number, found))
        elif found and self._heads:
            self._heads.append((number, self._heads[-1][1] | found))

    def _batches(self, parts: list[Part[_Layout]]) -> list[Batch]:
        batches: list[Batch] = [samples for samples in map(self._samples, parts) if len(samples)]
        del self._heads[:-1]
        return batches

    def _fill_constants(self, rows: _Rows, part: Part[_Layout]) -> None:
        """Give each scan the constants printed before it, if its AOT agrees with them."""
        implied = _implied_ln_v0(rows, part.layout.channels)
        latest = np.searchsorted([line for line, _ in self._heads], part.line) - 1
        for index in np.unique(latest[latest >= 0]).tolist():
            head, fits = self._heads[index][1], latest == index
            for key, ln_v0 in implied.items():
                fits &= ~(np.abs(ln_v0 - head.get(key, np.inf)) > _HEAD_TOLERANCE * rows["am"])
            for key, value in head.items():
                rows.fill(key, value, fits)

    def _samples(self, part: Part[_Layout]) -> Samples:
        rows, channels = _Rows(part), part.layout.channels
        time, off_deg = _dated(part.time, rows, may_swap=self._date_order is None)
        dated = off_deg <= _SZA_TOLERANCE_DEG
        cause = "SZA is not that of the row's date, time and place; row skipped"
        remedy = "keep these as the instrument wrote them (month first, UTC), and leave date_order unset"
        self._count("wrong_sun", part.line[~dated], f"{cause}; {remedy}")
        self._fill_constants(rows, part)
        v0, unfit = _own_v0(rows, channels, time)
        cause = "the LNV constants do not give the row's AOT, so they are not used; give a calibration"
        self._count("wrong_constants", part.line[unfit & dated], cause)
        signal = np.column_stack([rows[f"sig{name}"] for name in channels])
        aerosol = np.array([gives_aod(name) for name in channels])
        lit = signal * np.nan_to_num(rows["sdcorr"], nan=1.0)[:, None] > _LEAST_SIGNAL_MV
        known = np.isfinite(np.column_stack(list(v0.values())))
        signal[~((lit | known) & aerosol).any(axis=1) & aerosol.any()] = np.nan  # it missed the sun
        return Samples(
            time=time,
            channels=channels,
            signal=signal,
            to_irradiance=np.full(len(time), np.nan),
            extra=_extra(rows, channels) | v0,
        ).take(dated)

    def _count(self, cause: str, lines: IntArray, message: str) -> None:
        self._problems.add_lines(cause, f"{self._name} line", lines, message)


def _extra(rows: _Rows, channels: tuple[int, ...]) -> dict[str, FloatArray]:
    keys = dict(_PASSED_ON)
    if any(name in WATER_CHANNELS_NM for name in channels):
        keys |= {Quantity.WATER: "water", Quantity.WATER_A: "k", Quantity.WATER_B: "b"}
    extra = {str(quantity): rows[key] for quantity, key in keys.items() if key in rows}
    return extra | {f"{Quantity.SPREAD}_{name}": 2 * rows[f"std{name}"] for name in channels}


def _dated(time: IntArray, rows: _Rows, *, may_swap: bool) -> tuple[IntArray, FloatArray]:
    """The times, with day and month swapped where SZA shows that, and how far SZA is from the sun's."""
    latitude, longitude = rows["latitude"], rows["longitude"]
    nowhere = impossible(Quantity.LATITUDE, latitude) | impossible(Quantity.LONGITUDE, longitude)

    def off_deg(candidate: IntArray) -> FloatArray:
        sun = sun_position(candidate, latitude * ~nowhere, longitude * ~nowhere, 0.0)
        return np.where(nowhere, np.inf, np.abs(sun.zenith_deg - rows["sza"]))

    other = day_and_month_swapped(time) if may_swap else time
    as_read, swapped = off_deg(time), off_deg(other)
    swap = swapped < as_read - _CLEARLY_NEARER_DEG
    return np.where(swap, other, time), np.where(swap, swapped, as_read)


def _implied_ln_v0(rows: _Rows, channels: tuple[int, ...]) -> dict[str, FloatArray]:
    """Each aerosol channel's LNV, from the instrument's AOT = (LNV - ln(SIG · SDCORR)) / AM - Rayleigh."""
    latitude, implied = np.clip(rows["latitude"], -90, 90), {}
    worked_out = np.any([np.abs(rows[f"aot{name}"]) > 0 for name in channels], axis=0)  # not all zeros
    for number, name in enumerate(channels, 1):
        if gives_aod(name):
            depth = rows[f"aot{name}"] + rayleigh_optical_depth(name, rows["pressure"], latitude, 0.0)
            scaled = rows[f"sig{name}"] * rows["sdcorr"]
            sound = (scaled > _LEAST_SIGNAL_MV) & worked_out
            implied[f"lnv0{number}"] = np.log(np.where(sound, scaled, np.nan)) + rows["am"] * depth
    return implied


def _own_v0(
    rows: _Rows, channels: tuple[int, ...], time: IntArray
) -> tuple[dict[str, FloatArray], BoolArray]:
    """The instrument's constants as extra columns, and the rows whose AOT contradicts them."""
    implied, ln_v0, unfit = _implied_ln_v0(rows, channels), {}, np.zeros(len(time), bool)
    for number, name in enumerate(channels, 1):
        stated, from_aot = rows[f"lnv0{number}"], implied.get(f"lnv0{number}", np.nan)
        unfit |= (np.abs(from_aot - stated) > _AOT_TOLERANCE * rows["am"]) & (rows[f"aot{name}"] != 0)
        ln_v0[name] = np.where(np.isnan(stated), from_aot, stated)
    # LNV is defined with the instrument's own, rough, square of the sun's distance.
    squared = sun_position(time, 0.0, 0.0, 0.0).distance_au ** 2
    scale = squared / np.where(np.abs(rows["sdcorr"] - squared) < _SDCORR_TOLERANCE, rows["sdcorr"], squared)
    return {
        f"{Quantity.OWN_V0}_{name}": scale
        * np.exp(np.where(unfit | (ln <= 0) | (ln > _LARGEST_LNV), np.nan, ln))
        for name, ln in ln_v0.items()
    }, unfit


def _is_header(header: Header) -> bool:
    return {"date", "time"} <= set(header.keys) and any(map(_SIGNAL.fullmatch, header.keys))


def _plan(header: Header, options: Options) -> _Layout | None:
    if not _is_header(header):
        return None
    if lacking := [key.upper() for key in _REQUIRED if key not in header.keys]:
        raise BadRow("bad_header", f"no {lacking[0]} column to check the dates with; export all the fields")
    wanted = (
        key for key in header.keys if key in _REQUIRED or _SIGNAL.fullmatch(key) or _OPTIONAL.fullmatch(key)
    )
    index = {key: header.find(key) or 0 for key in ("date", "time", *wanted)}  # `find` refuses repeats
    date, clock = index.pop("date"), index.pop("time")
    return _Layout(
        columns=tuple(Column(place, key.upper(), required=key in _REQUIRED) for key, place in index.items()),
        time=partial(_time, date=date, clock=clock, options=Options(date_order=options.date_order)),
        time_columns=(date, clock),
        channels=tuple(sorted(int(found[1]) for key in index if (found := _SIGNAL.fullmatch(key)))),
    )


def _time(cells: Sequence[str], date: int, clock: int, options: Options) -> int:
    """Month first where that gives a date. A spreadsheet may have added midnight to the date."""
    text = f"{_MIDNIGHT.sub('', cells[date].strip())} {cells[clock]}"
    try:
        return parse_time(
            text, "DATE and TIME", replace(options, date_order=options.date_order or "mdy"), "second"
        )
    except BadRow:
        return parse_time(
            text, "DATE and TIME", replace(options, date_order=options.date_order or "dmy"), "second"
        )


def _recognise(head: bytes) -> bool:
    lines = (line for line in text_head(head).lower().splitlines() if "sig" in line)
    return any(_is_header(header) for line in lines for header in possible_headers(line))


MICROTOPS = Format("microtops", _recognise, MicrotopsDecoder, model="microtops-ii")
