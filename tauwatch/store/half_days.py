"""What each morning and afternoon said about the calibration: its Langley fits and its drift evidence."""

import json
import math
from dataclasses import asdict

from processing.calibration.langley.record import Langley
from processing.diagnosis.drift.evidence import Evidence
from processing.diagnosis.record import HalfDay
from processing.spans import Span
from tauwatch.store.database import Database


def store(db: Database, instrument: str, half: HalfDay) -> None:
    """Put a half day in the place of whatever was stored for its time."""
    period = instrument, half.evidence.start_ns, half.evidence.end_ns
    db.execute("DELETE FROM half_days WHERE instrument = ?1 AND end_ns >= ?2 AND start_ns <= ?3", period)
    texts = json.dumps([asdict(fit) for fit in half.langleys]), json.dumps(half.evidence.to_json())
    db.execute("INSERT INTO half_days VALUES (?, ?, ?, ?, ?, ?)", (*period, half.finished, *texts))


def newest(db: Database, instrument: str, count: int) -> list[HalfDay]:
    """An instrument's last half days, in time order."""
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


def unfinished(db: Database, instrument: str) -> list[int]:
    """The ends of the half days that were still going on when they were stored."""
    query = "SELECT end_ns FROM half_days WHERE instrument = ? AND NOT finished"
    return [end_ns for (end_ns,) in db.execute(query, (instrument,))]


def fitted_periods(db: Database, instrument: str, count: int) -> list[Span]:
    """Those of the last half days in which a Langley fit gave a V0, in time order."""
    query = "SELECT start_ns, end_ns, langleys FROM half_days WHERE instrument = ? ORDER BY 1 DESC LIMIT ?"
    return [
        Span(start, end)
        for start, end, text in db.execute(query, (instrument, count)).fetchall()[::-1]
        if any(math.isfinite(fit["v0"]) for fit in json.loads(text))
    ]
