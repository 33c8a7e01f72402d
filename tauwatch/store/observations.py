"""The stored results, each provisional until the screen has seen what follows it."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import DAY, SECOND, FloatArray, IntArray
from processing.flags import Flag, quality
from processing.screening.screen import LOOK_AHEAD_NS
from processing.spans import EARLIEST, LATEST, Span
from tauwatch.results import Result, coded, spelt
from tauwatch.store.database import Database

# An instrument that falls silent does not keep its last values provisional for longer than this.
FINAL_AFTER_NS = LOOK_AHEAD_NS + 15 * SECOND
_SELECT = "SELECT instrument, time_ns, flags, result, final FROM observations"
RIGHTLY_DATED = f"NOT flags & {Flag.WILD_TIME.value}"


@dataclass(frozen=True)
class Revision:
    """A result as it now stands."""

    result: Result
    final: bool
    earlier: Result | None = None  # what it replaces


def stored(db: Database, instrument: str, start: int = EARLIEST, end: int = LATEST) -> Iterator[Revision]:
    """An instrument's results in time order."""
    query = f"{_SELECT} WHERE instrument = ? AND time_ns BETWEEN ? AND ? ORDER BY time_ns"
    return map(_revision, db.execute(query, (instrument, start, end)))


def latest(db: Database, instrument: str, *, clear: bool = False) -> Revision | None:
    """An instrument's newest result whose time is not wild, or its newest clear one."""
    wanted = "AND quality = 'clear'" if clear else f"AND {RIGHTLY_DATED}"
    row = db.execute(
        f"{_SELECT} WHERE instrument = ? {wanted} ORDER BY time_ns DESC LIMIT 1", (instrument,)
    ).fetchone()
    return row and _revision(row)


def extent(db: Database, instrument: str, span: Span, *, newest: int = 0) -> Span | None:
    """From the first to the last result of a period, or of its `newest` few; None if it holds none."""
    query = (
        "SELECT time_ns FROM observations WHERE instrument = ? AND time_ns BETWEEN ? AND ?"
        " ORDER BY time_ns {} LIMIT ?"
    )
    last = db.execute(query.format("DESC"), (instrument, *span, newest or 1)).fetchall()
    first = last[-1:] if newest else db.execute(query.format("ASC"), (instrument, *span, 1)).fetchall()
    return Span(first[0][0], last[0][0]) if last else None


def first_ns(db: Database, instrument: str) -> int | None:
    """The time of an instrument's oldest result, leaving out wild times."""
    query = f"SELECT time_ns FROM observations WHERE instrument = ? AND {RIGHTLY_DATED} ORDER BY 1 LIMIT 1"
    row = db.execute(query, (instrument,)).fetchone()
    return int(row[0]) if row else None


def instruments(db: Database) -> set[str]:
    """Those that have results."""
    return {name for (name,) in db.execute("SELECT DISTINCT instrument FROM observations")}


def count(db: Database, *, clear: bool = False) -> int:
    """How many results all instruments have, or how many clear ones."""
    wanted = "WHERE quality = 'clear'" if clear else ""
    return int(db.execute(f"SELECT count(*) FROM observations {wanted}").fetchone()[0])


def last_until(db: Database, instrument: str, time_ns: int) -> Result | None:
    """An instrument's last result up to a time, leaving out wild times."""
    query = (
        f"{_SELECT} WHERE instrument = ? AND time_ns <= ? AND {RIGHTLY_DATED} ORDER BY time_ns DESC LIMIT 1"
    )
    row = db.execute(query, (instrument, time_ns)).fetchone()
    return _revision(row).result if row else None


def final_clear_times(db: Database, instrument: str, span: Span) -> list[int]:
    """The times of a period's results that are clear and final, ascending."""
    query = (
        "SELECT time_ns FROM observations WHERE instrument = ? AND time_ns BETWEEN ? AND ?"
        " AND final AND quality = 'clear' ORDER BY time_ns"
    )
    return [time_ns for (time_ns,) in db.execute(query, (instrument, *span))]


def columns_by_day(
    db: Database, instrument: str, names: Sequence[str]
) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
    """Each UTC day's times, flags and a row of values for each named column; NaN where it is empty."""
    where = "FROM observations WHERE instrument = ?"
    values, paths = ", ".join(["json_extract(result, ?)"] * len(names)), [f"$.{name}" for name in names]
    of_day = f"SELECT time_ns, flags, {values} {where} AND time_ns BETWEEN ? AND ? ORDER BY 1"
    for (day,) in db.execute(f"SELECT DISTINCT time_ns / {DAY} {where}", (instrument,)).fetchall():
        if rows := db.execute(of_day, (*paths, instrument, day * DAY, (day + 1) * DAY - 1)).fetchall():
            time, flags, *columns = zip(*rows, strict=True)
            yield np.array(time), np.array(flags), np.array(columns, float)


def revise(
    db: Database,
    instrument: str,
    span: Span,
    results: Iterable[Result],
    now_ns: int,
    *,
    withdraw: bool = True,
) -> list[Revision]:
    """Make `results` all that a period holds, and return what changed.

    A result that late data have moved to another time is withdrawn, not deleted: it has been published.
    Without `withdraw` it stays: no data have moved, so its beam was lost to damage.
    """
    before = {revision.result.time_ns: revision for revision in stored(db, instrument, *span)}
    after = {time: Result(instrument, time, int(Flag.WITHDRAWN), {}) for time in before if withdraw}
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


def finalise_overdue(db: Database, now_ns: int) -> list[Revision]:
    """Confirm the results after which nothing has come. A clock that stepped back holds none up."""
    return _finalise(db, "stored_ns NOT BETWEEN ? AND ?", (now_ns - FINAL_AFTER_NS, now_ns + FINAL_AFTER_NS))


def _finalise(db: Database, where: str, values: tuple[str | int, ...]) -> list[Revision]:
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
