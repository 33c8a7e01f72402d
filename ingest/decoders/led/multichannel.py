"""Logs of multi-channel LED photometers (Garrido et al. 2021): no header, several readings to a time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ingest.decoders.base import Batch, Format, Options, Source, State
from ingest.decoders.table.decoder import TableDecoder, TableLayout, by_position
from ingest.decoders.table.names import DNI, meaning_of
from ingest.problems import InputError, Problems
from ingest.text.cells import BadRow
from ingest.text.layout import Header
from ingest.text.lines import text_head
from processing.arrays import IntArray
from processing.records import Quantity, Samples

MODEL = "led-multichannel"
_SIGNALS = (2, 3, 4, 5)
_WIDTH = 19
_COLUMNS: dict[str, Source | tuple[Source, ...]] = {
    Quantity.LATITUDE: (6, 7),
    Quantity.LONGITUDE: (8, 9),
    **{part: place for place, part in enumerate(("day", "month", "year", "hour", "minute", "second"), 10)},
    Quantity.ALTITUDE: 16,
    Quantity.SENSOR_TEMPERATURE: 17,
    Quantity.PRESSURE: 18,
}
_CELL = r"(?:(?!\2).){0,24}"  # up to the separator
_ROW = re.compile(
    rf"^([\w.+]{{1,16}})([,;\t|])(?:{_CELL}\2){{5}}[ns]\2{_CELL}\2[ew](?:\2\d{_CELL}){{6}}\2",
    re.ASCII | re.IGNORECASE | re.MULTILINE,
)
_PADDING = re.compile('[ "\xa0]')


class _Rows(TableDecoder):
    """The usual log."""

    def layout_under(self, header: Header) -> TableLayout | None:
        if len(header.names) > _WIDTH:
            return None
        layout = super().layout_under(Header((*header.names, *[""] * _WIDTH)[:_WIDTH], header.separator))
        if layout is None or (wanted := self._options.serial) is None:
            return layout
        time = layout.time

        def own_time(cells: Sequence[str]) -> int:
            if not same_serial(unit := cells[0].strip(' "'), wanted):
                raise BadRow("other_unit", f"it is from unit {unit[:16]!r}, and serial is {wanted!r}")
            return time(cells)

        return replace(layout, time=own_time)


class LedLogDecoder:
    """Gives a sample for each time stamp, as soon as its readings are complete."""

    def __init__(self, name: str, problems: Problems, options: Options) -> None:
        self._name, self._problems, self._readings = name, problems, options.readings
        options = replace(options, unit=options.unit or "counts")
        self._rows: TableDecoder | None
        if by_position(options) or any(isinstance(source, str) for source in options.columns.values()):
            self._rows = TableDecoder(name, problems, options)
        elif signals := _signal_columns(options):
            columns = {**_COLUMNS, **signals, **options.columns}
            self._rows = _Rows(name, problems, replace(options, columns=columns))
        else:
            self._rows = None
        self._held: Samples | None = None  # the first readings of a time stamp
        self._on_wire = False

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The samples that `data` completes."""
        if self._rows is None:
            raise InputError(
                f"{self._name}: this log does not state its wavelengths; in a config, give an [[instrument]]"
                f' with model = "{MODEL}" its four channels in the order of the columns, each like'
                " channels.670 = {centre_nm = 670, fwhm_nm = 30}"
            )
        self._on_wire = arrival_ns is not None
        return self._samples(self._rows.feed(data), ended=False)

    def finish(self) -> list[Batch]:
        """A file's last readings. On a wire each reading may be a message of its own, so there they wait."""
        return self._samples(self._rows.finish(), ended=not self._on_wire) if self._rows else []

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        held = self._held and {
            "time": self._held.time.tolist(),
            "channels": list(self._held.channels),
            "signal": [list(map(repr, row)) for row in self._held.signal.tolist()],
            "to_irradiance": list(map(repr, self._held.to_irradiance.tolist())),
            "extra": {name: list(map(repr, values.tolist())) for name, values in self._held.extra.items()},
        }
        return {"rows": self._rows and self._rows.state(), "held": held, "on_wire": self._on_wire}

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        if self._rows and state["rows"]:
            self._rows.restore(state["rows"])
        self._on_wire = state["on_wire"]
        if held := state["held"]:
            self._held = Samples(
                time=np.array(held["time"], np.int64),
                channels=tuple(held["channels"]),
                signal=np.array(held["signal"], float),
                to_irradiance=np.array(held["to_irradiance"], float),
                extra={name: np.array(values, float) for name, values in held["extra"].items()},
            )

    def _samples(self, batches: list[Batch], *, ended: bool) -> list[Batch]:
        parts = [batch for batch in (self._held, *batches) if isinstance(batch, Samples)]
        if not parts:
            return batches
        rows = Samples.join(parts)
        new_stamp = np.r_[True, rows.time[1:] != rows.time[:-1]]
        index = np.arange(len(rows))
        rank = (index - np.maximum.accumulate(index * new_stamp)) % self._readings
        whole = len(rows) if ended or rank[-1] == self._readings - 1 else len(rows) - int(rank[-1]) - 1
        self._held = rows.take(slice(whole, None)) if whole < len(rows) else None
        merged = [_merged(rows.take(slice(whole)), rank[:whole], self._readings)] if whole else []
        return [*(batch for batch in batches if not isinstance(batch, Samples)), *merged]


def _merged(rows: Samples, rank: IntArray, readings: int) -> Samples:
    """The brightest reading, as a tracker that is off the sun can only read low."""
    starts = np.flatnonzero(rank == 0)
    signal = rows.signal
    highest, lowest = np.fmax.reduceat(signal, starts), np.fmin.reduceat(signal, starts)
    count = np.add.reduceat(np.isfinite(signal).astype(int), starts)
    with np.errstate(all="ignore"):
        spread = np.where(highest > 0, (highest - lowest) / highest, np.nan)
    if readings > 1:
        spread[count == 1] = 1.0  # nothing confirms a lone reading
    else:
        spread[:] = np.nan
    first = rows.take(starts)
    spreads = {f"{Quantity.SPREAD}_{nm}": column for nm, column in zip(rows.channels, spread.T, strict=True)}
    return replace(first, signal=highest, extra={**first.extra, **spreads})


def _signal_columns(options: Options) -> dict[str, Source | tuple[Source, ...]]:
    """Those that the config maps, or else its channels in the order in which they are written."""
    mapped = {name: at for name, at in options.columns.items() if (m := meaning_of(name)) and m.name == DNI}
    if mapped or len(options.channels) != len(_SIGNALS):
        return mapped
    return {f"{DNI}_{nm}": place for nm, place in zip(options.channels, _SIGNALS, strict=True)}


def same_serial(one: str, other: str) -> bool:
    """Whether two serial numbers agree, though a spreadsheet may have dropped the leading zeros."""
    return one.lower().lstrip("0") == other.lower().lstrip("0")


def serial_of(head: bytes) -> str | None:
    """The number of the unit that wrote a log; None for any other content."""
    found = _ROW.search(_PADDING.sub("", text_head(head)))
    return found and found[1]


LED_LOG = Format(MODEL, lambda head: serial_of(head) is not None, LedLogDecoder, MODEL)
