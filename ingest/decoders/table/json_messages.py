"""JSON messages with the names of a plain table, or with a whole spectrum in arrays."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ingest.decoders.base import Batch, Options, State
from ingest.decoders.table.clock import Clock, clock_of
from ingest.decoders.table.decoder import NOT_NAVIGATION
from ingest.decoders.table.json_objects import Objects
from ingest.decoders.table.names import LIGHT, WAVELENGTHS, Fields, fields_of, place_of, sources_of
from ingest.decoders.table.records import Light, Records
from ingest.problems import Problems
from ingest.text.cells import FILL_VALUES, BadRow, number, shown
from ingest.text.encoding import Transcoder, decode
from ingest.text.layout import Header
from ingest.text.times import time_zone

MOST_NAMES = 16_384  # of one message, each point of a spectrum counted
_WAVELENGTH_RANGE_NM = (100, 9999)
_BEGINS = re.compile(r'^[ \t]*+(?:\[\s*+)?\{\s*+"', re.MULTILINE)
_KEY = re.compile(r'"([^"\n]{1,200})"\s*:')
_CACHED_PLANS = 16

Pairs = tuple[tuple[str, Any], ...]


class _Plan(NamedTuple):
    fields: Fields
    light: Light | None
    clock: Clock | None


class _Row(NamedTuple):
    plan: _Plan
    number: int
    time: int
    values: list[float]


class JsonDecoder:
    """Gives `Samples` for messages with a direct beam, and `Readings` for the others."""

    def __init__(self, name: str, problems: Problems, options: Options, *, signal: bool = True) -> None:
        time_zone(options.timezone)
        self._name, self._problems, self._options, self._signal = name, problems, options, signal
        self._objects = Objects(name, problems, options.encoding)
        self._records = Records(name, problems, "message")
        self._plan = lru_cache(_CACHED_PLANS)(self._new_plan)
        self._arrival_ns: int | None = None

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The messages that `data` completes."""
        self._arrival_ns = arrival_ns
        return self._batches(self._objects.feed(data))

    def finish(self) -> list[Batch]:
        """A message that has not ended is given up."""
        return self._batches(self._objects.finish())

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        return {
            "objects": self._objects.state(),
            "doubt": dict(self._records.unit_suspicion),
            "arrival_ns": self._arrival_ns,
        }

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._objects.restore(state["objects"])
        self._records.unit_suspicion, self._arrival_ns = dict(state["doubt"]), state["arrival_ns"]

    def _batches(self, objects: list[tuple[int, bytes]]) -> list[Batch]:
        batches = []
        for _, run in groupby(self._rows(objects), lambda row: id(row.plan)):
            plans, numbers, times, cells = zip(*run, strict=True)
            values = np.array(cells, float)
            values[np.isin(values, FILL_VALUES)] = np.nan
            fields, light, _ = plans[0]
            batches.append(self._records.batch(fields, light, np.array(numbers), np.array(times), values))
        return batches

    def _rows(self, objects: list[tuple[int, bytes]]) -> Iterator[_Row]:
        for count, data in objects:
            try:
                yield self._row(count, data)
            except BadRow as error:
                self._problems.add(error.cause, f"{self._name} message {count}: {error}; message skipped")

    def _row(self, count: int, data: bytes) -> _Row:
        try:  # numbers stay text, as in a table, so that a time keeps all its digits
            message = json.loads(
                decode(data), object_pairs_hook=tuple, parse_float=str, parse_int=str, parse_constant=str
            )
        except ValueError as error:
            raise BadRow("not_json", f"it is not JSON ({error})") from None
        pairs = _with_spectra(list(_flat(message)), self._options)
        plan = self._plan(tuple(name for name, _ in pairs))
        cells = [_cell(value) for _, value in pairs]
        if plan.clock is not None:
            time = plan.clock.time(cells)
        elif self._arrival_ns is not None:
            time = self._arrival_ns
        else:
            raise BadRow("no_time", 'it has no "time", and a file has no arrival time; add one')
        return _Row(plan, count, time, [number(cells[f.index], f.label) for f in plan.fields.read])

    def _new_plan(self, names: tuple[str, ...]) -> _Plan:
        header = Header(names, "")
        fields = fields_of(header, self._options)
        if not fields.read:
            raise BadRow(
                "unknown_names", "it has no name that is known; use dni_500 and the like, or columns"
            )
        if any(field.hemisphere is not None for field in fields.read):
            raise BadRow("bad_header", "hemisphere letters are for tables; send signed degrees")
        if fields.has_signal and not self._signal:
            raise BadRow("bad_header", NOT_NAVIGATION)
        clock = clock_of(header, self._options, dates_do=not fields.has_signal)
        if clock is None and (given := sources_of(self._options, "time")):
            raise BadRow("no_time", f"it has no {given[0]!r} for columns.time")
        return _Plan(fields, Light(fields, self._options) if fields.has_signal else None, clock)


def names_in(head: bytes, options: Options) -> tuple[Header, Options] | None:
    """The names in a stream's first messages, and the options without the paths of nested ones."""
    text = Transcoder().feed(head).decode(errors="replace").replace("\r", "\n").replace("\ufeff", "")
    if (found := _BEGINS.search(text)) is None:
        return None
    columns = {
        name: source.rpartition(".")[2] if isinstance(source, str) else source
        for name, source in options.columns.items()
    }
    names = tuple(dict.fromkeys(name.lower() for name in _KEY.findall(text, found.start())))
    return Header(names, ""), replace(options, columns=columns)


def _flat(pairs: Pairs, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A nested name is its path, as in `sun.dni`."""
    for name, value in pairs:
        if isinstance(value, tuple):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _cell(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return str(value).lower() if isinstance(value, bool) else "[…]"


def _with_spectra(pairs: list[tuple[str, Any]], options: Options) -> list[tuple[str, Any]]:
    """Arrays of light become a name for each wavelength."""
    header = Header(tuple(name for name, _ in pairs), "")
    arrays = {}
    for name in (WAVELENGTHS, *LIGHT) if any(isinstance(value, list) for _, value in pairs) else ():
        given = sources_of(options, name)
        place = place_of(given[0], header) if given else None
        place = (
            header.find("wavelengths?(?:nm)?" if name == WAVELENGTHS else name) if place is None else place
        )
        if place is not None and isinstance(pairs[place][1], list):
            arrays[name] = place
    if len(pairs) + sum(len(pairs[place][1]) for place in arrays.values()) > MOST_NAMES:
        raise BadRow("too_large", f"it has over {MOST_NAMES} values")
    if not arrays.keys() & LIGHT:
        return pairs
    if WAVELENGTHS not in arrays:
        raise BadRow("bad_spectrum", f"a spectrum needs an array {WAVELENGTHS}")
    grid = [number(_cell(nm), WAVELENGTHS) for nm in pairs[arrays.pop(WAVELENGTHS)][1]]
    if not all(_WAVELENGTH_RANGE_NM[0] <= nm <= _WAVELENGTH_RANGE_NM[1] for nm in grid):
        raise BadRow("bad_spectrum", f"{WAVELENGTHS} has values that are not in nm")
    result = [pair for place, pair in enumerate(pairs) if place not in arrays.values()]
    for name, place in arrays.items():
        label, values = pairs[place]
        if len(values) != len(grid):
            raise BadRow(
                "bad_spectrum", f"{shown(label)} has {len(values)} values for {len(grid)} wavelengths"
            )
        unit = f" ({header.unit(place)})" if header.unit(place) else ""
        result += [(f"{name}_{nm}{unit}", value) for nm, value in zip(grid, values, strict=True)]
    return result
