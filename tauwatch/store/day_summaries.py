"""What the checks keep of each UTC day, and which days they have to look at again."""

import json
from collections.abc import Iterable, Mapping

from processing.arrays import DAY
from processing.diagnosis.record import Summary
from processing.spans import Span
from tauwatch.store.database import Database

_DAYS_WITH_BEAMS = (
    f"SELECT DISTINCT end_ns / {DAY} * {DAY} AS day_ns FROM blocks WHERE track = 'beams/' || ?1"
)


def store(
    db: Database, instrument: str, day_ns: int, checks: Iterable[str], by_check: Mapping[str, Summary]
) -> None:
    """Put a day's summaries in the place of its former ones. `checks` are all that looked at it."""
    row = instrument, day_ns, _names(checks), json.dumps(by_check, separators=(",", ":"))
    db.execute("INSERT OR REPLACE INTO day_summaries VALUES (?, ?, ?, ?)", row)


def load(db: Database, instrument: str) -> dict[int, dict[str, Summary]]:
    """Each day's summaries by check, under the day's start."""
    query = "SELECT day_ns, summaries FROM day_summaries WHERE instrument = ?"
    return {day_ns: json.loads(text) for day_ns, text in db.execute(query, (instrument,))}


def mark(db: Database, instrument: str, span: Span, now_ns: int = 0) -> None:
    """Note as due the days of a period that have or had saved beams, and any with an unfinished half."""
    db.execute(
        f"INSERT INTO days_due SELECT ?1, day_ns, ?4, ?4 FROM"
        f" ({_DAYS_WITH_BEAMS} AND end_ns BETWEEN ?2 AND ?3"
        " UNION SELECT day_ns FROM day_summaries WHERE instrument = ?1 AND day_ns BETWEEN ?2 AND ?3"
        f" UNION SELECT start_ns / {DAY} * {DAY} FROM half_days INDEXED BY half_days_unfinished"
        " WHERE instrument = ?1 AND NOT finished"
        ") WHERE true ON CONFLICT DO UPDATE SET first_ns = min(first_ns, ?4), last_ns = ?4",
        (instrument, span.start // DAY * DAY, (span.end // DAY + 1) * DAY - 1, now_ns),
    )


def mark_unseen(db: Database, instrument: str, checks: Iterable[str]) -> None:
    """Note as due the days with beams that have not been summed up by just these checks."""
    db.execute(
        f"INSERT OR IGNORE INTO days_due SELECT ?1, day_ns, 0, 0 FROM ({_DAYS_WITH_BEAMS}"
        " EXCEPT SELECT day_ns FROM day_summaries WHERE instrument = ?1 AND checks = ?2)",
        (instrument, _names(checks)),
    )


def due(db: Database, now_ns: int = 0, quiet_ns: int = 0, longest_ns: int = 0) -> dict[str, list[int]]:
    """By instrument, the due days that have had no news for `quiet_ns`, or have waited for `longest_ns`."""
    query = (
        "SELECT instrument, day_ns FROM days_due WHERE NOT"
        " (last_ns > ?1 - ?2 AND last_ns <= ?1 AND first_ns > ?1 - ?3) ORDER BY 1, 2"
    )
    days: dict[str, list[int]] = {}
    for instrument, day_ns in db.execute(query, (now_ns, quiet_ns, longest_ns)):
        days.setdefault(instrument, []).append(day_ns)
    return days


def unmark(db: Database, instrument: str, day_ns: int) -> None:
    """A day is no longer due."""
    db.execute("DELETE FROM days_due WHERE instrument = ? AND day_ns = ?", (instrument, day_ns))


def _names(checks: Iterable[str]) -> str:
    return " ".join(sorted(checks))
