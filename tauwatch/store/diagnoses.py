"""Each instrument's findings and margins, as its whole record last gave them."""

import json
from dataclasses import asdict
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from processing.diagnosis.finding import Diagnosis
from tauwatch.store.database import Database


def store(db: Database, instrument: str, diagnosis: Diagnosis) -> None:
    """Put it in the place of the former one. Its revision goes up if it differs."""
    db.execute(
        "INSERT INTO diagnoses VALUES (?1, 1, ?2) ON CONFLICT DO UPDATE"
        " SET revision = revision + 1, diagnosis = ?2 WHERE diagnosis != ?2",
        (instrument, as_text(diagnosis)),
    )


def load(db: Database, instrument: str) -> Diagnosis:
    """Empty if there is none yet, as in a database of format 1 that is only being read."""
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'diagnoses'").fetchone():
        return Diagnosis()
    row = db.execute("SELECT diagnosis FROM diagnoses WHERE instrument = ?", (instrument,)).fetchone()
    return from_text(row[0]) if row else Diagnosis()


def revisions(db: Database) -> dict[str, int]:
    """By instrument, a number that changes with its diagnosis."""
    return dict(db.execute("SELECT instrument, revision FROM diagnoses"))


def as_text(diagnosis: Diagnosis) -> str:
    """Its stored form."""
    return json.dumps(asdict(diagnosis), separators=(",", ":"), default=_plain)


def from_text(text: str) -> Diagnosis:
    """The reverse of `as_text`."""
    return _adapter().validate_python(json.loads(text))


def _plain(number: Any) -> Any:
    return number.item()


@cache
def _adapter() -> TypeAdapter[Diagnosis]:
    return TypeAdapter(Diagnosis)
