"""Result CSVs, read back whole. They pass through a temporary database, which puts them in time order."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count
from pathlib import Path

from ingest.files import nothing_usable, read_head
from ingest.formats import HEAD_BYTES, NO_OPTIONS
from ingest.gunzip import Gunzip
from ingest.problems import InputError, Problems, usable
from ingest.problems import merged as merged_messages
from ingest.series.text import MOST_CHANNELS, MOST_INSTRUMENTS, flag_bits
from ingest.text import table as text
from ingest.text.cells import BadRow, shown
from ingest.text.layout import Column, Header, Layout
from ingest.text.times import parse_time
from processing.arrays import iso_time
from processing.spans import Span
from tauwatch.publish.export.cf import QUALITIES
from tauwatch.publish.export.table import Selection, Table, survey
from tauwatch.publish.export.vocabulary import COLUMNS
from tauwatch.results import CHANNEL_FIELDS, TEXT_COLUMNS, Result, channel_column
from tauwatch.store.merged_results import MergedResults

_BLOCK_BYTES = 1 << 20
_WORDS = ("instrument", "quality", "flags")


def file_table(
    merged: MergedResults, paths: Sequence[Path], selection: Selection, warn: Callable[[str], None]
) -> Table:
    """The wanted rows of the files. `merged` is empty, and must stay open while they are used."""
    names: set[str] = set()
    skipped, messages, numbers = Problems(), list[str](), count()

    def started(path: Path) -> tuple[int, _Reader, Iterator[Result]]:
        number, reader = next(numbers), _Reader(path)
        rows = reader.rows()
        return number, reader, chain([next(rows)], rows)

    for number, reader, found in usable(paths, started, skipped):
        merged.add(number, found)
        names |= reader.names
        messages += reader.problems.messages()
    for message in merged_messages([*skipped.messages(), *messages]):
        warn(message)
    present = merged.instruments()
    if len(present) > MOST_INSTRUMENTS:
        raise InputError(f"{paths[0]}: over {MOST_INSTRUMENTS} instruments; check the column of that name")
    instruments = selection.among(present)
    merged.keep_only(instruments, Span(selection.start_ns, selection.end_ns))
    _drop_repeats(merged, paths, warn)
    rows = partial(merged.rows, selection.unwanted_flags)
    return Table(rows, survey(rows(), names if instruments == present else ()))


def _drop_repeats(merged: MergedResults, paths: Sequence[Path], warn: Callable[[str], None]) -> None:
    """Files may overlap, as long as they agree."""
    if found := merged.conflict():
        first, second, instrument, time_ns = found
        raise InputError(
            f"{paths[first]} and {paths[second]} give different results for {instrument} at"
            f" {iso_time(time_ns)}; give only the file that is to be published"
        )
    if repeats := merged.drop_repeats():
        warn(f"{repeats} rows stand in more than one file; each is taken once")


@dataclass
class _Reader:
    """One file. A cell of text is read as its place in `words`."""

    path: Path
    problems: Problems = field(default_factory=Problems)
    names: set[str] = field(default_factory=set)
    words: dict[str, int] = field(default_factory=dict)

    def rows(self) -> Iterator[Result]:
        empty = True
        for part in self._parts():
            words, names = list(self.words), [column.name for column in part.layout.columns[len(_WORDS) :]]
            for time_ns, row in zip(part.time.tolist(), part.values.tolist(), strict=True):
                instrument, verdict, flags = (words[int(place)] for place in row[: len(_WORDS)])
                cells = zip(names, row[len(_WORDS) :], strict=True)
                values = {name: value for name, value in cells if value == value}
                instrument = re.sub(r"^'(?=\s*[=+@-])", "", instrument)
                yield Result(instrument, time_ns, flag_bits(verdict, flags), values)
                empty = False
        if empty:
            causes = [each.first for cause, each in self.problems.by_cause.items() if cause != "no_header"]
            wanted = "time, instrument, quality and flags, as `tauwatch process` and `screen` write them"
            lack = f"{self.path}: no results found; expected columns {wanted}"
            raise nothing_usable("; ".join(causes) or lack, self.problems)

    def _parts(self) -> Iterator[text.Part[Layout]]:
        read_head(self.path, HEAD_BYTES)  # it explains a file that is missing, empty or of another kind
        gunzip = Gunzip(str(self.path), self.problems, resumable=False)
        table = text.Table(str(self.path), self.problems, NO_OPTIONS, self._plan)
        with self.path.open("rb") as file:
            while data := file.read(_BLOCK_BYTES):
                for piece in gunzip.feed(data, _BLOCK_BYTES):
                    yield from table.feed(piece)
        gunzip.finish()
        yield from table.finish()

    def _plan(self, header: Header) -> Layout | None:
        places = {name.lower(): index for index, name in enumerate(header.names)}
        if not places.keys() >= {"time", *_WORDS}:
            return None
        if len(places) < len(header.names):
            raise BadRow("bad_header", "two columns have the same name; remove one")
        if len(places) > len(COLUMNS) + MOST_CHANNELS * len(CHANNEL_FIELDS):
            raise BadRow("bad_header", f"over {MOST_CHANNELS} channels; keep the ones you need")
        stamp = places.pop("time")
        columns = [Column(places.pop(name), name, words=partial(self._word, name)) for name in _WORDS]
        for name, index in places.items():
            if name in TEXT_COLUMNS or name in COLUMNS or channel_column(name):
                columns.append(
                    Column(index, name, words=partial(_code, name) if name in TEXT_COLUMNS else None)
                )
                self.names.add(name)
            else:
                self.problems.add(
                    "unknown_column", f"{self.path}: {shown(name)} is no result column; left out"
                )
        return Layout(
            columns=tuple(columns),
            time=lambda cells: parse_time(cells[stamp], "time", NO_OPTIONS),
            time_columns=(stamp,),
            quick_time=lambda stamps, _: stamps,
        )

    def _word(self, name: str, cell: str) -> float:
        if name == "quality" and (cell := cell.lower()) not in QUALITIES:
            raise BadRow("bad_quality", f"quality is {shown(cell)}, not clear, cloud or invalid")
        if name == "instrument" and not cell:
            raise BadRow("missing_value", "instrument has no value")
        return self.words.setdefault(cell, len(self.words))


def _code(name: str, cell: str) -> float:
    try:
        return TEXT_COLUMNS[name][1](cell.lower()) if cell else float("nan")
    except ValueError:
        raise BadRow("bad_value", f"{name} is {shown(cell)}, which tauwatch does not write") from None
