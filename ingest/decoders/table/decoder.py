"""Plain tables: a time, then the direct beam, weather or position, under our names or the config's."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ingest.decoders.base import Batch, Options, State
from ingest.decoders.table.clock import clock_of, time_columns
from ingest.decoders.table.names import Fields, fields_of, names_anything, sources_of
from ingest.decoders.table.records import Light, Records
from ingest.problems import Problems
from ingest.text.cells import BadRow, OpenQuestion, is_missing, shown
from ingest.text.layout import SEPARATORS, SPACES, Column, Header, Layout, possible_headers
from ingest.text.lines import text_head
from ingest.text.table import Part, Table
from processing.records import Quantity

NOT_NAVIGATION = "these are an instrument's data, not navigation; give them an [[instrument]] of their own"
_LETTERS: dict[str, str] = {Quantity.LATITUDE: "NS", Quantity.LONGITUDE: "EW"}
_TIME_WORD = re.compile("time|date|year", re.IGNORECASE)
_MOST_TITLE_LINES = 500


@dataclass(frozen=True, kw_only=True)
class TableLayout(Layout):
    """Its columns are the fields, and then their hemispheres."""

    fields: Fields
    light: Light | None


class TableDecoder:
    """Gives `Samples` where there is a direct beam, and otherwise `Readings`."""

    def __init__(self, name: str, problems: Problems, options: Options, *, signal: bool = True) -> None:
        self._name, self._problems, self._options, self._signal = name, problems, options, signal
        self._table = Table(name, problems, options, self.layout_under, SEPARATORS + SPACES)
        self._records = Records(name, problems)

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The rows that `data` completes."""
        return [self._batch(part) for part in self._table.feed(data)]

    def finish(self) -> list[Batch]:
        """The last row, if it is whole."""
        return [self._batch(part) for part in self._table.finish()]

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        return {"table": self._table.state(), "doubt": dict(self._records.unit_suspicion)}

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._table.restore(state["table"])
        self._records.unit_suspicion = dict(state["doubt"])

    def layout_under(self, header: Header) -> TableLayout | None:
        """As `plan`. A format that is a plain table with a twist overrides this."""
        layout = plan(header, self._options)
        if layout and layout.light and not self._signal:
            raise BadRow("bad_header", NOT_NAVIGATION)
        return layout

    def _batch(self, part: Part[TableLayout]) -> Batch:
        fields = part.layout.fields
        if fields.notes and "unread_column" not in self._problems.by_cause:
            self._problems.add("unread_column", f"{self._name}: {'; '.join(fields.notes)}")
        values = part.values[:, : len(fields.read)]
        signed = [place for place, field in enumerate(fields.read) if field.hemisphere is not None]
        values[:, signed] = np.abs(values[:, signed]) * part.values[:, len(fields.read) :]
        return self._records.batch(fields, part.layout.light, part.line, part.time, values)


def plan(header: Header, options: Options) -> TableLayout | None:
    """The layout under a header, or of a log that begins with this row. None for any other line."""
    row, headerless = header.names, by_position(options)
    if headerless:
        header = Header(tuple(f"column {n}" for n in range(1, len(row) + 1)), header.separator)
    if not _is_header(header, options) or (headerless and not _is_row(row, header, options)):
        return None
    fields = fields_of(header, options)
    clock = clock_of(header, options, dates_do=not fields.has_signal)
    if clock is None or not fields.read:
        return None
    letters = (
        Column(field.hemisphere, field.label, words=partial(_sign, letters=_LETTERS[field.meaning.name]))
        for field in fields.read
        if field.hemisphere is not None
    )
    quick = clock.is_plain_utc() and header.separator != SPACES and not headerless
    return TableLayout(
        columns=(*(Column(field.index, field.label) for field in fields.read), *letters),
        time=clock.time,
        time_columns=clock.columns,
        quick_time=(lambda time, _: time) if quick else None,
        extra_cells=header.separator != SPACES and not headerless,
        headerless=headerless,
        fields=fields,
        light=Light(fields, options) if fields.has_signal else None,
    )


def by_position(options: Options) -> bool:
    """Whether the config's columns are those of a log without a header."""
    sources = [source for name in options.columns for source in sources_of(options, name)]
    timed = "time" in options.columns or "year" in options.columns
    return timed and all(isinstance(source, int) for source in sources)


def headers(head: bytes, options: Options) -> Iterator[Header]:
    """The headers of plain tables at the start of a stream, usable or not."""
    for line in text_head(head).split("\n")[:_MOST_TITLE_LINES]:
        if options.columns or _TIME_WORD.search(line):
            for header in possible_headers(line, SEPARATORS + SPACES):
                try:
                    if plan(header, options):
                        yield header
                except BadRow:
                    yield header


def _is_header(header: Header, options: Options) -> bool:
    if not any(names_anything(header, options, signal=signal) for signal in (True, False)):
        return False
    times = time_columns(header, options)
    if times and header.separator == SPACES and not options.columns:  # a sentence has other words too
        with suppress(BadRow):
            return len(times) + len(fields_of(header, options).read) > len(header.names) * 2 / 3
        return False
    return bool(times)


def _is_row(cells: tuple[str, ...], header: Header, options: Options) -> bool:
    clock = clock_of(header, options, dates_do=True)
    assert clock is not None
    try:
        clock.time(cells)
    except BadRow as error:
        return isinstance(error, OpenQuestion)
    return True


def _sign(cell: str, letters: str) -> float:
    if is_missing(cell):
        return math.nan
    if cell.upper() not in tuple(letters):
        raise BadRow("bad_hemisphere", f"the hemisphere is {shown(cell)}, not {letters[0]} or {letters[1]}")
    return 1.0 if cell.upper() == letters[0] else -1.0
