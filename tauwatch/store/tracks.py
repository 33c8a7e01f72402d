"""Decoded records, looked up by their own time whatever the order in which they came."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Generic

import numpy as np

from processing.arrays import DAY, IntArray
from processing.fixes import LARGEST
from processing.records import Series
from processing.spans import EARLIEST, LATEST, Span
from tauwatch.store.database import Database
from tauwatch.store.packing import R, pack, unpack

_MOST_ROWS = 16_384
_SAME_READING = 0.01  # a kilometre, in degrees
_SMALL_BLOCK_BYTES = 8192  # a stored block under this size takes in the next one, so that reads stay few
_OVERLAPPING = "FROM blocks WHERE track = ?1 AND end_ns BETWEEN ?2 AND ?3 + 86400000000000 AND start_ns <= ?3"


def pieces(time: IntArray) -> Iterator[slice]:
    """Cut ascending times into runs of a bounded number of rows, each inside one UTC day."""
    midnights = (
        (np.flatnonzero(np.diff(time // DAY)) + 1).tolist() if time[0] // DAY < time[-1] // DAY else []
    )
    for start, end in pairwise([0, *midnights, len(time)]):
        for first in range(start, end, _MOST_ROWS):
            yield slice(first, min(first + _MOST_ROWS, end))


def in_order(rows: R) -> R:
    """The rows in ascending time, each time once.

    Of two readings at one time the smaller stays, so that it does not matter which feed was faster. Where
    they differ much, the largest is noted beside it: two positions must not blend into a third unseen.
    """
    if (rows.time[1:] > rows.time[:-1]).all():
        return rows
    order = rows.time.argsort(kind="stable")
    time = rows.time[order]
    first = np.r_[True, time[1:] != time[:-1]]
    kept = rows.take(order[first])
    if isinstance(rows, Series) and isinstance(kept, Series):
        repeats = np.flatnonzero(~first)
        np.minimum.at(kept.value, repeats - np.arange(1, len(repeats) + 1), rows.value[order[repeats]])
        largest = np.maximum.reduceat(np.fmax(rows.value, rows.column(LARGEST))[order], np.flatnonzero(first))
        if (differs := largest - kept.value > _SAME_READING).any():
            return replace(kept, extra={**kept.extra, LARGEST: np.where(differs, largest, np.nan)})
    return kept


class Track(Generic[R]):
    """The rows of one kind from one origin. New rows stay in memory until `save`."""

    def __init__(self, db: Database, name: str, kind: type[R]) -> None:
        self._db, self.name, self._kind = db, name, kind
        self._unsaved: list[R] = []

    def add(self, rows: R) -> list[Span]:
        """Take rows in any order, and say which periods they lie in."""
        if not len(rows):
            return []
        rows = in_order(rows)
        blocks = [rows.take(piece) for piece in pieces(rows.time)]
        self._unsaved += blocks
        return [_span(block) for block in blocks]

    def holds(self, start: int, end: int) -> bool:
        """Whether any block reaches into the period."""
        if any(_overlaps(block, start, end) for block in reversed(self._unsaved)):
            return True
        return bool(self._db.execute(f"SELECT 1 {_OVERLAPPING} LIMIT 1", (self.name, start, end)).fetchone())

    def read(self, start: int = EARLIEST, end: int = LATEST) -> R | None:
        """The period's rows in ascending time, each time once; None if there are none."""
        stored = self._db.execute(f"SELECT id, data {_OVERLAPPING}", (self.name, start, end))
        blocks = [unpack(self._kind, data) for _, data in sorted(stored)]
        blocks += [block for block in self._unsaved if _overlaps(block, start, end)]
        parts = [part for block in blocks if len(part := _cut(block, start, end))]
        return in_order(self._kind.join(parts)) if parts else None

    def days(self) -> list[Span]:
        """The UTC days that hold saved rows."""
        query = "SELECT DISTINCT end_ns / ? FROM blocks WHERE track = ? ORDER BY 1"
        return [Span(day * DAY, (day + 1) * DAY - 1) for (day,) in self._db.execute(query, (DAY, self.name))]

    def extent(self) -> Span | None:
        """From the first saved row to the last."""
        start, end = first_start(self._db, self.name), last_end(self._db, self.name, LATEST)
        return None if start is None or end is None else Span(start, end)

    def spread(self, day: Span, most: int) -> list[R]:
        """At most so many of a day's saved blocks, from its first to its last."""
        query = "SELECT id FROM blocks WHERE track = ? AND end_ns BETWEEN ? AND ? ORDER BY end_ns"
        numbers = self._db.execute(query, (self.name, *day)).fetchall()
        places = np.linspace(0, len(numbers) - 1, min(most, len(numbers))).round().astype(int)
        read = "SELECT data FROM blocks WHERE id = ?"
        stored = (row for place in places for row in self._db.execute(read, numbers[place]))
        return [unpack(self._kind, data) for (data,) in stored]

    def remove(self, start: int, end: int) -> None:
        """Take a period's rows out. What else their blocks held is unsaved again."""
        stored = self._db.execute(f"SELECT id, data {_OVERLAPPING}", (self.name, start, end)).fetchall()
        self._db.executemany("DELETE FROM blocks WHERE id = ?", [(number,) for number, _ in stored])
        blocks = [unpack(self._kind, data) for _, data in stored] + self._unsaved
        self._unsaved = [kept for block in blocks if len(kept := _without(block, start, end))]

    def forget_unsaved(self, before: int) -> None:
        """Free the memory of blocks that ended before a time."""
        self._unsaved = [block for block in self._unsaved if block.time[-1] >= before]

    def save(self, now_ns: int) -> None:
        """Write the new rows, in the caller's transaction."""
        by_day: dict[int, list[R]] = defaultdict(list)
        for block in self._unsaved:
            by_day[int(block.time[0]) // DAY].append(block)
        for day, blocks in by_day.items():
            rows = in_order(self._kind.join(self._take_small_block(day) + blocks))
            self._db.executemany(
                "INSERT INTO blocks (track, start_ns, end_ns, saved_ns, data) VALUES (?, ?, ?, ?, ?)",
                ((self.name, *_span(b), now_ns, pack(b)) for b in map(rows.take, pieces(rows.time))),
            )
        self._unsaved = []

    def _take_small_block(self, day: int) -> list[R]:
        last = self._db.execute(
            "SELECT id, CASE WHEN length(data) < ? THEN data END FROM blocks"
            " WHERE track = ? AND end_ns BETWEEN ? AND ? ORDER BY end_ns DESC LIMIT 1",
            (_SMALL_BLOCK_BYTES, self.name, day * DAY, (day + 1) * DAY - 1),
        ).fetchone()
        if last is None or last[1] is None:
            return []
        self._db.execute("DELETE FROM blocks WHERE id = ?", (last[0],))
        return [unpack(self._kind, last[1])]


def first_start(db: Database, track: str) -> int | None:
    """When a track's earliest saved block begins."""
    return _time(db, "SELECT start_ns FROM blocks WHERE track = ? ORDER BY end_ns LIMIT 1", track)


def last_end(db: Database, track: str, until_ns: int) -> int | None:
    """The latest end of a saved block, up to a time."""
    return _time(db, "SELECT max(end_ns) FROM blocks WHERE track = ? AND end_ns <= ?", track, until_ns)


def last_saved_end(db: Database, track: str) -> int | None:
    """The end of the block stored last. The largest time would stick at one wrongly dated row."""
    return _time(
        db, "SELECT end_ns FROM blocks WHERE id = (SELECT max(id) FROM blocks WHERE track = ?)", track
    )


def sizes(db: Database) -> dict[str, int]:
    """Each track's saved bytes."""
    return dict(db.execute("SELECT track, sum(length(data)) FROM blocks GROUP BY track"))


def _time(db: Database, query: str, *values: str | int) -> int | None:
    row = db.execute(query, values).fetchone()
    return row[0] if row else None


def _span(block: R) -> Span:
    return Span(int(block.time[0]), int(block.time[-1]))


def _overlaps(block: R, start: int, end: int) -> bool:
    return bool(block.time[-1] >= start and block.time[0] <= end)


def _without(block: R, start: int, end: int) -> R:
    return block.take((block.time < start) | (block.time > end)) if _overlaps(block, start, end) else block


def _cut(block: R, start: int, end: int) -> R:
    return block if start <= block.time[0] and block.time[-1] <= end else block.between(start, end)
