"""A finished piece of work: one file of rows by name and time, and notes on them."""

import os
import shutil
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from processing.arrays import DAY
from processing.records import Rows
from processing.spans import Span
from tauwatch.errors import Failure
from tauwatch.store import piece_file
from tauwatch.store.database import Database
from tauwatch.store.errors import DatabaseError
from tauwatch.store.packing import R
from tauwatch.store.state import load_state, save_state
from tauwatch.store.tracks import in_order, pieces


@dataclass
class Piece:
    """What is known of a piece without reading its rows."""

    path: Path
    spans: dict[str, list[Sequence[int]]] = field(default_factory=dict)  # by name; each inside one UTC day
    problems: list[str] = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)


class Writer:
    """Fills a piece."""

    def __init__(self, db: Database, piece: Piece, reserve_bytes: float) -> None:
        self.db, self.problems, self.notes = db, piece.problems, piece.notes
        self._folder, self._reserve_bytes = piece.path.parent, reserve_bytes

    def check_room(self) -> None:
        """Stop before a service on the same disk has to delete its journal to make room."""
        if (free := shutil.disk_usage(self._folder).free) < self._reserve_bytes:
            remedy = "give --work a folder on another disk, or take a shorter period"
            raise Failure(f"only {free / 1e6:.0f} MB are free in {self._folder}; {remedy}")

    def add(self, name: str, rows: Rows | None, span: Span) -> None:
        """Keep those of the rows, which may be in any order, that lie in a period."""
        if rows is None or not len(kept := in_order(rows).between(*span)):
            return
        self.check_room()
        for block in map(kept.take, pieces(kept.time)):
            piece_file.add_block(self.db, name, block, rank=int(rows.time[0]))

    def continue_from(self, path: Path) -> None:
        """Start with the states that a finished piece saved."""
        with piece_file.opened(path) as before:
            piece_file.copy_states(before, self.db, but="piece")


@contextmanager
def writing(path: Path, reserve_bytes: float) -> Iterator[Writer]:
    """The piece appears under its name only once it is whole and on disk."""
    scratch, piece = path.with_suffix(f".{uuid.uuid4().hex}.part"), Piece(path)
    try:
        with piece_file.created(scratch) as db:
            yield Writer(db, piece, reserve_bytes)
            for name, span in piece_file.day_spans(db):
                piece.spans.setdefault(name, []).append(list(span))
            save_state(db, "piece", asdict(piece) | {"path": None}, 0)
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def finished(path: Path) -> Piece | None:
    """The piece of that name, unless it is missing or unreadable."""
    try:
        with piece_file.opened(path) as db:
            return Piece(**load_state(db, "piece") | {"path": path})
    except DatabaseError:
        return None


def blocks(paths: Iterable[Path], name: str, kind: type[R], span: Span) -> Iterator[R]:
    """A period's rows, block by block. Of two that overlap, the one whose batch began first comes first."""
    found = []
    for number, path in enumerate(paths):
        with piece_file.opened(path) as db:
            found += [(rank, number, row, path) for rank, row in piece_file.find_blocks(db, name, span)]
    for _, _, row, path in sorted(found):
        with piece_file.opened(path) as db:
            whole = piece_file.read_block(db, row, kind)
        if len(block := whole.between(*span)):
            yield block


class Catalogue:
    """Which pieces hold rows of a name and a period."""

    def __init__(self, listed: Sequence[Piece]) -> None:
        self._paths = [piece.path for piece in listed]
        self._spans: dict[str, dict[int, list[tuple[int, int, int]]]] = defaultdict(lambda: defaultdict(list))
        for number, piece in enumerate(listed):
            for name, spans in piece.spans.items():
                for start, end in spans:
                    self._spans[name][start // DAY].append((number, start, end))

    def days(self, name: str) -> set[int]:
        """The UTC days, counted from 1970, that hold rows."""
        return set(self._spans[name])

    def holding(self, names: Iterable[str], span: Span) -> tuple[Path, ...]:
        """The pieces in their order. The period is a few days at most."""
        numbers = {
            number
            for name in names
            for day in range(span.start // DAY, span.end // DAY + 1)
            for number, start, end in self._spans[name].get(day, ())
            if start <= span.end and end >= span.start
        }
        return tuple(self._paths[number] for number in sorted(numbers))
