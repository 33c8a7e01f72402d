"""A delimited table with a header, read from a stream."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Generic, TypeVar

import numpy as np

from ingest.decoders.base import Options, State
from ingest.problems import InputError, Problems, UnusableFile
from ingest.text.cells import FILL_VALUES, BadRow, OpenQuestion, decimal_mark, may_be_cut, split
from ingest.text.encoding import decode
from ingest.text.extra_cells import why_shifted
from ingest.text.layout import COMMENT, SEPARATORS, Header, Layout, is_blank, possible_headers
from ingest.text.lines import Block, Lines, count_lines
from ingest.text.times import time_zone
from processing.arrays import FloatArray, IntArray

_ROW_BY_ROW_BYTES = 32_768  # below this, setting up the columnar reader costs more than it saves
_ROWS_TO_FIND_MARK = 100
_DATA_ROW = re.compile(r'(?:[,;\t|][ "]*-?\d[^,;\t|]*+){3}')

L = TypeVar("L", bound=Layout)


@dataclass(frozen=True)
class Part(Generic[L]):
    """Good rows under one header."""

    layout: L
    line: IntArray
    time: IntArray
    values: FloatArray  # a column for each of the layout's; NaN where a value is missing


class Table(Generic[L]):
    """Finds headers and reads the rows under them. It is fed, saved and restored as a `Decoder` is.

    `plan` gives the layout for a header, or None if the names are not a header of its format. It raises
    `BadRow` for a header of its format that cannot be used. After that, or after a first row that only the
    user can settle, feeding raises `InputError` until another header comes. Lines that match `frame` stand
    around the table, and go to `on_frame` with their number.

    Where the layout allows extra cells, a long first row waits for the next to show that all are like it.
    """

    def __init__(
        self,
        name: str,
        problems: Problems,
        options: Options,
        plan: Callable[[Header], L | None],
        separators: str = SEPARATORS,
        frame: re.Pattern[str] | None = None,
        on_frame: Callable[[str, int], None] = lambda line, number: None,
    ) -> None:
        self._separators, self._frame, self._on_frame = separators, frame, on_frame
        time_zone(options.timezone)  # a misspelt zone is reported once, not as a bad time in every row
        self._name, self._problems, self._plan = name, problems, plan
        self._lines = Lines(name, problems, options.encoding)
        self._previous = ""  # the last line that was not empty
        self._previous_unterminated = False
        self._header_line = ""
        self._header: Header | None = None
        self._layout: L | None = None
        self._refusal: str | None = None
        self._mark: str | None = None  # the decimal mark, once a row has shown it
        self._rows = 0  # good ones that were read row by row under this header
        self._long_width = 0  # the number of cells, where the rows have more than the header
        self._waiting: tuple[int, str] | None = None  # a long first row, and its number

    def feed(self, data: bytes) -> list[Part[L]]:
        """The rows that `data` completes."""
        return self._read(self._lines.feed(data))

    def finish(self) -> list[Part[L]]:
        """The last row, if it is whole. The header stays in force."""
        parts = self._read(self._lines.finish())
        waiting, self._waiting = self._waiting, None
        if waiting:
            self._row(waiting[1], waiting[0])
        return parts

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        return {
            "lines": self._lines.state(),
            "header": self._header_line,
            "mark": self._mark,
            "rows": min(self._rows, _ROWS_TO_FIND_MARK if self._mark is None else 1),
            "long_rows": [self._long_width, self._waiting and list(self._waiting)],
            "refusal": self._refusal,
            "previous": [self._previous, self._previous_unterminated],
        }

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._lines.restore(state["lines"])
        self._take_header(state["header"])
        self._mark, self._rows, self._refusal = state["mark"], state["rows"], state["refusal"]
        self._previous, self._previous_unterminated = state["previous"]
        self._long_width, waiting = state.get("long_rows", (0, None))
        self._waiting = (waiting[0], waiting[1]) if waiting else None

    def _start(self, line: str, header: Header | None, layout: L | None, refusal: str | None = None) -> None:
        self._header_line, self._header, self._layout, self._refusal = line, header, layout, refusal
        self._mark, self._rows, self._long_width = None, 0, 0

    def _read(self, block: Block) -> list[Part[L]]:
        data, number = block.data, block.first_line
        if block.unterminated:
            data = self._without_cut_cell(data, number)
        parts: list[Part[L]] = []
        start = 0
        while start < len(data):
            quick = self._layout is not None and self._layout.quick_time and self._mark and self._rows
            if quick and not self._long_width and len(data) - start > _ROW_BY_ROW_BYTES:
                start, number = self._by_columns(data, start, number, parts)
            if start < len(data):
                end = data.find(b"\n", start + _ROW_BY_ROW_BYTES) + 1 or len(data)
                lines = data[start : end - 1].split(b"\n")
                parts.extend(self._by_rows(lines, number))
                start, number = end, number + len(lines)
        if last := _last_line(block.data):
            self._previous, self._previous_unterminated = last, block.unterminated
        if self._refusal and block.data and not parts:
            raise (InputError if "refused" in self._problems.by_cause else UnusableFile)(self._refusal)
        return _joined(parts)

    def _by_rows(self, lines: list[bytes], first: int) -> Iterator[Part[L]]:
        layout, rows = self._layout, list[tuple[int, int, list[float]]]()
        for number, line in self._in_turn(lines, first):
            row = self._row(line, number)
            if self._layout is not layout:
                yield from _part(layout, rows)
                layout, rows = self._layout, []
            if row:
                rows.append((number, *row))
        yield from _part(layout, rows)

    def _in_turn(self, lines: list[bytes], first: int) -> Iterator[tuple[int, str]]:
        """The lines with their numbers, each once it is known how to read it."""
        for number, line in enumerate(map(decode, lines), first):
            if self._rows or is_blank(line) or line.startswith(COMMENT):
                yield number, line
                continue
            waiting, self._waiting = self._waiting, None
            if waiting:
                self._compare_widths(*waiting, line)
                yield waiting
            if not self._long_width and (cells := self._long_cells(line)) and not self._why_shifted(cells):
                self._waiting = number, line
            else:
                yield number, line

    def _long_cells(self, line: str) -> list[str]:
        """The cells of a row that has too many, if the layout may allow that."""
        if self._header is None or self._layout is None or not self._layout.extra_cells:
            return []
        try:
            cells = split(line, self._header.separator)
        except BadRow:
            return []
        return cells if "".join(cells[len(self._header.names) :]).strip() else []

    def _why_shifted(self, cells: list[str]) -> str | None:
        assert self._header is not None and self._layout is not None
        return why_shifted(cells, self._header, self._layout)

    def _compare_widths(self, number: int, line: str, following: str) -> None:
        width = len(self._long_cells(line))
        if self._header is not None and width == len(self._long_cells(following)):
            self._long_width, names = width, len(self._header.names)
            cause = f"the rows have {width} cells where the header has {names}"
            remedy = "those at the end are left out; if the unnamed columns are others, mend the header"
            self._problems.add("extra_cells", f"{self._name} line {number}: {cause}, so {remedy}")

    def _cells(self, line: str, header: Header) -> list[str]:
        try:
            return header.cells(line)
        except BadRow as error:
            cells = self._long_cells(line)
            if cells and len(cells) == self._long_width:
                return cells
            if cells and not self._rows and (why := self._why_shifted(cells)):
                raise BadRow(error.cause, f"{error}: {why}") from None
            raise

    def _by_columns(self, data: bytes, start: int, number: int, parts: list[Part[L]]) -> tuple[int, int]:
        """Read up to the end or to a new header, and give the offset and line number after that."""
        from ingest.text.columnar import read_pieces

        layout = self._layout
        assert layout is not None and self._header is not None and self._mark is not None
        for piece in read_pieces(data[start:], self._header, layout, self._mark):
            count = len(piece.sure)
            for index in np.flatnonzero(~piece.sure).tolist():
                if row := self._row(decode(piece.line(index)), number + index):
                    piece.time[index], piece.values[index], piece.sure[index] = *row, True
                elif self._layout is not layout:
                    count, piece.sure[index:] = index + 1, False
                    break
            if len(good := np.flatnonzero(piece.sure)):
                rows = slice(None) if len(good) == len(piece.sure) else good
                parts.append(Part(layout, number + good, piece.time[rows], piece.values[rows]))
            start, number = start + int(piece.starts[count]), number + count
            if self._layout is not layout:
                break
        return start, number

    def _row(self, line: str, number: int) -> tuple[int, list[float]] | None:
        """A line's time and values. Any other line is taken as a header, passed over or counted."""
        if is_blank(line):
            return None
        if self._frame and self._frame.match(line):
            self._on_frame(line, number)
            return None
        place = f"{self._name} line {number}"
        if self._layout is None or self._header is None:
            if not self._take_header(line, place) and _DATA_ROW.search(line):
                lack = f"{place}: a row before any header, so its columns are unknown; row skipped"
                cause = "refused" if "refused" in self._problems.by_cause else "bad_header"
                self._problems.add(cause if self._refusal else "no_header", self._refusal or lack, text=line)
            if self._layout is None or self._header is None or not self._layout.headerless:
                return None
        if line.startswith(COMMENT) and not self._header_line.startswith(COMMENT):
            return None
        try:
            return self._values(line, self._header, self._layout)
        except BadRow as error:
            if isinstance(error, OpenQuestion) and not self._rows:
                self._start("", None, None, f"{place}: {error}")
                self._problems.add("refused", f"{place}: {error}")
            elif self._layout.headerless:
                self._problems.add(error.cause, f"{place}: {error}; row skipped", text=line)
                if error.cause == "cell_count":  # it may be the first row that was damaged
                    self._take_header(line, place)
            elif not self._take_header(line, place) and not line.startswith(COMMENT):
                self._problems.add(error.cause, f"{place}: {error}; row skipped", text=line)
            return None

    def _values(self, line: str, header: Header, layout: L) -> tuple[int, list[float]]:
        if line.startswith(COMMENT):
            raise BadRow("comment", "a comment")
        cells = self._cells(line, header)
        time = layout.time(cells)
        mark = self._mark or decimal_mark((cells[c.index] for c in layout.columns), header.separator)
        values = [column.value(cells[column.index], mark) for column in layout.columns]
        self._mark, self._rows = mark, self._rows + 1
        if mark is None and self._rows >= _ROWS_TO_FIND_MARK:
            self._mark = "," if header.separator == ";" else "."
        return time, values

    def _take_header(self, line: str, place: str = "") -> bool:
        """Whether the line is a header. If so, it is in force from now on."""
        if self._has_header_line() and line.endswith(self._header_line):
            if line.removesuffix(self._header_line).strip():
                self._problems.add(
                    "torn_line", f"{place}: half a row before the header; that part is skipped"
                )
            return True
        try:
            for header in possible_headers(line, self._separators):
                if (layout := self._plan(header)) is not None:
                    if layout.headerless:
                        if line.startswith(COMMENT):
                            return False
                        header = Header(tuple(split(line, header.separator)), header.separator)
                        if len(header.names) <= max(column.index for column in layout.columns):
                            return False
                    self._start(line, header, layout)
                    return True
        except BadRow as error:
            self._start("", None, None, f"{place}: {error}")
            self._problems.add(
                "refused" if isinstance(error, OpenQuestion) else error.cause, f"{place}: {error}"
            )
            return True
        return False

    def _has_header_line(self) -> bool:
        return self._layout is not None and not self._layout.headerless

    def _without_cut_cell(self, data: bytes, first: int) -> bytes:
        """Empty the very last cell if it may be cut short. Senders that never end a line are believed."""
        raw = data[:-1].rpartition(b"\n")[2]
        line, header, layout = decode(raw), self._header, self._layout
        if self._has_header_line() and line != self._header_line and self._header_line.startswith(line):
            return data[: len(data) - len(raw) - 1] + b"\n"  # the header again, but broken off
        if header is None or layout is None or line.endswith('"') or self._previous_unterminated:
            return data
        last = len(header.names) - 1
        if last not in (*layout.time_columns, *(column.index for column in layout.columns)):
            return data
        try:
            cells, above = header.cells(line), split(self._previous, header.separator)
        except BadRow:
            return data
        if len(cells) > last + 1 or not may_be_cut(cells[-1], above[last] if len(above) > last else ""):
            return data
        place = f"{self._name} line {first + count_lines(data) - 1}"
        cause = "it has no line end, so its last value may be cut short and is left out"
        self._problems.add("cut_short", f"{place}: {cause}; if it is whole, add the line end")
        return data[: data.rindex(header.separator.encode()) + 1] + b"\n"


def _last_line(data: bytes) -> str:
    end = len(data)
    while end and data[end - 1] == ord("\n"):
        end -= 1
    return decode(data[data.rfind(b"\n", 0, end) + 1 : end])


def _part(layout: L | None, rows: list[tuple[int, int, list[float]]]) -> Iterator[Part[L]]:
    if layout is not None and rows:
        lines, times, values = zip(*rows, strict=True)
        yield Part(layout, np.array(lines, np.int64), np.array(times, np.int64), np.array(values, np.float64))


def _joined(parts: list[Part[L]]) -> list[Part[L]]:
    """One part for each run of the same layout, with fill values as NaN."""
    joined = []
    for _, group in groupby(parts, lambda part: id(part.layout)):
        run = list(group)
        line, time, values = (
            np.concatenate([getattr(p, name) for p in run]) for name in ("line", "time", "values")
        )
        if (values <= max(FILL_VALUES)).any():
            values[np.isin(values, FILL_VALUES)] = np.nan
        joined.append(Part(run[0].layout, line, time, values))
    return joined
