"""The stored results as the status page shows them: in users' words, and without withdrawn or wild ones."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

from processing.flags import Flag
from processing.spans import Span
from tauwatch.store.database import Database

Which = Literal["any", "clear", "daylight"]
_STANDING = f"NOT flags & {Flag.WITHDRAWN.value | Flag.WILD_TIME.value}"
_IN_PERIOD = f"FROM observations WHERE instrument = ? AND time_ns BETWEEN ? AND ? AND {_STANDING}"
_COLUMNS = "time_ns, stored_ns, flags, final, result"
_ONLY = {"any": "", "clear": "AND quality = 'clear'", "daylight": f"AND NOT flags & {Flag.NIGHT.value}"}


class Row(NamedTuple):
    """A stored result, with its values as users see them."""

    time_ns: int
    stored_ns: int
    flags: int
    final: int
    values: dict[str, Any]


def last(db: Database, instrument: str, span: Span, which: Which, count: int) -> list[Row]:
    """A period's last results, the newest first."""
    query = f"SELECT {_COLUMNS} {_IN_PERIOD} {_ONLY[which]} ORDER BY time_ns DESC LIMIT ?"
    return _rows(db.execute(query, (instrument, *span, count)))


def first_time(db: Database, instrument: str, span: Span) -> int | None:
    """The time of a period's first result."""
    row = db.execute(f"SELECT time_ns {_IN_PERIOD} ORDER BY 1 LIMIT 1", (instrument, *span)).fetchone()
    return int(row[0]) if row else None


def daylight_times(db: Database, instrument: str, span: Span) -> list[int]:
    """The times of a period's results by daylight, ascending."""
    query = f"SELECT time_ns {_IN_PERIOD} {_ONLY['daylight']} ORDER BY 1"
    return [time_ns for (time_ns,) in db.execute(query, (instrument, *span))]


def at_times(db: Database, instrument: str, times: Sequence[int]) -> list[Row]:
    """The results of these times, in time order."""
    query = (
        f"SELECT {_COLUMNS} FROM observations WHERE instrument = ?"
        " AND time_ns IN (SELECT value FROM json_each(?)) ORDER BY time_ns"
    )
    return _rows(db.execute(query, (instrument, json.dumps(times))))


def _rows(stored: Iterable[tuple[int, int, int, int, str]]) -> list[Row]:
    return [Row(at, saved, flags, final, json.loads(text)) for at, saved, flags, final, text in stored]
