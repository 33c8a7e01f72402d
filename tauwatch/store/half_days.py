"""What each morning and afternoon said about the calibration: its Langley fits and its drift evidence."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict

from processing.calibration.langley.record import Langley
from processing.diagnosis.drift.evidence import Evidence
from processing.diagnosis.record import HalfDay
from processing.spans import Span
from tauwatch.store.database import Database


def replace_day(db: Database, instrument: str, day: Span, halves: Iterable[HalfDay]) -> list[HalfDay]:
    """Make these all the half days that begin in a period, and return those that are new or differ."""
    where = "FROM half_days WHERE instrument = ? AND start_ns BETWEEN ? AND ?"
    before = set(db.execute(f"SELECT * {where}", (instrument, *day)))
    rows = {_row(instrument, half): half for half in halves}
    gone = [row[:2] for row in before - rows.keys()]
    db.executemany("DELETE FROM half_days WHERE instrument = ? AND start_ns = ?", gone)
    db.executemany("INSERT INTO half_days VALUES (?, ?, ?, ?, ?, ?)", rows.keys() - before)
    return [half for row, half in rows.items() if row not in before]


def _row(instrument: str, half: HalfDay) -> tuple[str | int, ...]:
    texts = json.dumps([asdict(fit) for fit in half.langleys]), json.dumps(half.evidence.to_json())
    return instrument, half.evidence.start_ns, half.evidence.end_ns, half.finished, *texts


def newest(db: Database, instrument: str, count: int = -1) -> list[HalfDay]:
    """An instrument's last half days, or all of them, in time order."""
    query = (
        "SELECT finished, langleys, evidence FROM half_days WHERE instrument = ?"
        " ORDER BY start_ns DESC LIMIT ?"
    )
    return [
        HalfDay(
            bool(finished), [Langley(**fit) for fit in json.loads(fits)], Evidence.from_json(json.loads(seen))
        )
        for finished, fits, seen in db.execute(query, (instrument, count)).fetchall()[::-1]
    ]


def fitted_periods(db: Database, instrument: str, count: int) -> list[Span]:
    """Those of the last half days in which a Langley fit gave a V0, in time order."""
    query = "SELECT start_ns, end_ns, langleys FROM half_days WHERE instrument = ? ORDER BY 1 DESC LIMIT ?"
    return [
        Span(start, end)
        for start, end, text in db.execute(query, (instrument, count)).fetchall()[::-1]
        if any(math.isfinite(fit["v0"]) for fit in json.loads(text))
    ]
