"""The stored results, each provisional until the screen has seen what follows it."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from processing.arrays import SECOND
from processing.flags import Flag, quality
from processing.screening.screen import LOOK_AHEAD_NS
from processing.spans import EARLIEST, LATEST, Span
from tauwatch.results import Result, coded, spelt

SCHEMA = """
CREATE TABLE observations (
    instrument TEXT NOT NULL,
    time_ns INTEGER NOT NULL,
    quality TEXT NOT NULL,
    flags INTEGER NOT NULL,
    final INTEGER NOT NULL,
    stored_ns INTEGER NOT NULL,
    result TEXT NOT NULL,
    PRIMARY KEY (instrument, time_ns)
);
CREATE INDEX observations_provisional ON observations (stored_ns) WHERE NOT final;
"""
# An instrument that falls silent does not keep its last values provisional for longer than this.
FINAL_AFTER_NS = LOOK_AHEAD_NS + 15 * SECOND
_SELECT = "SELECT instrument, time_ns, flags, result, final FROM observations"


@dataclass(frozen=True)
class Revision:
    """A result as it now stands."""

    result: Result
    final: bool
    earlier: Result | None = None  # what it replaces


def stored(
    db: sqlite3.Connection, instrument: str, start: int = EARLIEST, end: int = LATEST
) -> Iterator[Revision]:
    """An instrument's results in time order."""
    query = f"{_SELECT} WHERE instrument = ? AND time_ns BETWEEN ? AND ? ORDER BY time_ns"
    return map(_revision, db.execute(query, (instrument, start, end)))


def latest(db: sqlite3.Connection, instrument: str, *, clear: bool = False) -> Revision | None:
    """An instrument's newest result, or its newest clear one."""
    wanted = "AND quality = 'clear'" if clear else ""
    row = db.execute(
        f"{_SELECT} WHERE instrument = ? {wanted} ORDER BY time_ns DESC LIMIT 1", (instrument,)
    ).fetchone()
    return row and _revision(row)


def extent(db: sqlite3.Connection, instrument: str, span: Span, *, newest: int = 0) -> Span | None:
    """From the first to the last result of a period, or of its `newest` few; None if it holds none."""
    query = (
        "SELECT time_ns FROM observations WHERE instrument = ? AND time_ns BETWEEN ? AND ?"
        " ORDER BY time_ns {} LIMIT ?"
    )
    last = db.execute(query.format("DESC"), (instrument, *span, newest or 1)).fetchall()
    first = last[-1:] if newest else db.execute(query.format("ASC"), (instrument, *span, 1)).fetchall()
    return Span(first[0][0], last[0][0]) if last else None


def revise(
    db: sqlite3.Connection, instrument: str, span: Span, results: Iterable[Result], now_ns: int
) -> list[Revision]:
    """Make `results` all that a period holds, and return what changed.

    A result that late data have moved to another time is withdrawn, not deleted: it has been published.
    """
    before = {revision.result.time_ns: revision for revision in stored(db, instrument, *span)}
    after = {time: Result(instrument, time, int(Flag.WITHDRAWN), {}) for time in before}
    after.update((result.time_ns, result) for result in results)
    screened_until = max(after, default=0) - LOOK_AHEAD_NS
    changed = []
    for time, result in sorted(after.items()):
        old = before.get(time)
        final = time <= screened_until or (old is not None and old.final)
        if old is None or (old.result, old.final) != (result, final):
            changed.append(Revision(result, final, old.result if old else None))
    db.executemany(
        "INSERT INTO observations VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (instrument, time_ns)"
        " DO UPDATE SET quality = ?3, flags = ?4, final = ?5, result = ?7",
        [_row(revision, now_ns) for revision in changed],
    )
    where = "instrument = ? AND time_ns <= ?"
    return _finalise(db, where, (instrument, screened_until)) + changed


def finalise_overdue(db: sqlite3.Connection, now_ns: int) -> list[Revision]:
    """Confirm the results after which nothing has come. A clock that stepped back holds none up."""
    return _finalise(db, "stored_ns NOT BETWEEN ? AND ?", (now_ns - FINAL_AFTER_NS, now_ns + FINAL_AFTER_NS))


def _finalise(db: sqlite3.Connection, where: str, values: tuple[str | int, ...]) -> list[Revision]:
    rows = db.execute(
        f"{_SELECT} INDEXED BY observations_provisional WHERE NOT final AND {where}", values
    ).fetchall()
    db.executemany(
        "UPDATE observations SET final = 1 WHERE instrument = ? AND time_ns = ?", [row[:2] for row in rows]
    )
    return [replace(revision, final=True, earlier=revision.result) for revision in map(_revision, rows)]


def _row(revision: Revision, now_ns: int) -> tuple[str | int, ...]:
    result = revision.result
    values = json.dumps(spelt(result.values), separators=(",", ":"))
    return (
        result.instrument,
        result.time_ns,
        quality(result.flags),
        result.flags,
        revision.final,
        now_ns,
        values,
    )


def _revision(row: tuple[str, int, int, str, int]) -> Revision:
    instrument, time_ns, flags, values, final = row
    return Revision(Result(instrument, time_ns, flags, coded(json.loads(values))), bool(final))
