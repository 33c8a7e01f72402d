"""A table's header, and what a decoder wants from the rows under it."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from ingest.text.cells import TO_PLAIN, BadRow, number, shown, split
from processing.arrays import FloatArray, IntArray

SEPARATORS = ",;\t|"
SPACES = " "  # any run of them; a separator only where a decoder asks for it
COMMENT = "#"
NO_TIME = -(2**63)
_NOT_IN_KEY = re.compile(r"[(\[].*|[\s_]")


def key_of(name: str) -> str:
    """A name in lower case, without spaces, underscores and what stands in brackets."""
    return _NOT_IN_KEY.sub("", name).lower()


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, as written."""

    names: tuple[str, ...]
    separator: str

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """The names as `key_of` gives them."""
        return tuple(map(key_of, self.names))

    def unit(self, index: int) -> str:
        """What stands in brackets after a column's name."""
        found = re.search(r"[(\[].*", self.names[index])
        return found[0][1:-1].strip() if found else ""

    def find(self, pattern: str) -> int | None:
        """The one column whose key matches a regular expression."""
        matches = re.compile(pattern).fullmatch
        found = [index for index, key in enumerate(self.keys) if matches(key)]
        if len(found) > 1:
            first, second = (shown(self.names[index]) for index in found[:2])
            raise BadRow("bad_header", f"the columns {first} and {second} mean the same; remove one")
        return found[0] if found else None

    def cells(self, line: str) -> list[str]:
        """A row's cells, at least one for each name. Any beyond those are empty."""
        cells, width = split(line, self.separator), len(self.names)
        if len(cells) < width or "".join(cells[width:]).strip():
            raise BadRow("cell_count", f"{len(cells)} cells where the header has {width}")
        return cells


def possible_headers(line: str, separators: str = SEPARATORS) -> Iterator[Header]:
    """A line read as a header with each separator, the most frequent one first."""
    line = line.lstrip(COMMENT).translate(TO_PLAIN)
    for separator in sorted(separators, key=lambda mark: (mark == SPACES, -line.count(mark))):
        if separator == SPACES and any(mark in line for mark in SEPARATORS.replace(",", "")):
            continue
        try:
            names = [name.strip() for name in split(line, separator)]
        except BadRow:
            continue
        while names and not names[-1]:
            names.pop()
        if len(names) > 1:
            yield Header(tuple(names), separator)


def is_blank(line: str) -> bool:
    """Whether a line is empty, or a spreadsheet's row of empty cells."""
    return not line.strip(SEPARATORS + ' "\xa0')


@dataclass(frozen=True)
class Column:
    """A column to read."""

    index: int
    name: str  # for messages
    required: bool = False  # a row without a value in it is skipped
    words: Callable[[str], float] | None = None  # for text: its number, or else `BadRow`

    def value(self, cell: str, mark: str | None) -> float:
        """The number that a cell stands for."""
        value = self.words(cell.strip(' \t"')) if self.words else number(cell, self.name, mark)
        if self.required and math.isnan(value):
            raise BadRow("missing_value", f"{self.name} has no value")
        return value


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How to read the rows under one header."""

    columns: tuple[Column, ...]
    time: Callable[[Sequence[str]], int]  # from all the cells of a row; may raise `BadRow`
    time_columns: tuple[int, ...]  # those that `time` looks at
    extra_cells: bool = False  # its rows may all end in cells that the header does not name
    headerless: bool = False  # the line that it was planned from is the first row
    # The short cut for large blocks. It gets the first of `time_columns` where that is in ISO 8601 (read as
    # UTC unless it has an offset) and the values of `columns`, and gives what `time` would, or `NO_TIME` to
    # leave a row to `time`.
    quick_time: Callable[[IntArray, FloatArray], IntArray] | None = None
