"""Results from several files in a temporary database, which puts them in time order."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

from processing.spans import Span
from tauwatch.results import Result
from tauwatch.store.database import Database

_SCHEMA = """
PRAGMA journal_mode = OFF;
CREATE TABLE results (time_ns INTEGER, instrument TEXT, flags INTEGER, result TEXT, file INTEGER);
CREATE INDEX results_by_time ON results (time_ns);
"""
_PAIRS = (
    "FROM results a JOIN results b"
    " ON a.time_ns = b.time_ns AND a.instrument = b.instrument AND a.file < b.file"
)


class Conflict(NamedTuple):
    """Two files, by their numbers, that give different results for one observation."""

    first: int
    second: int
    instrument: str
    time_ns: int


class MergedResults:
    """Made by `merged_results`."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def add(self, file: int, results: Iterable[Result]) -> None:
        """Take the rows of the file with this number."""
        self._db.executemany(
            "INSERT INTO results VALUES (?, ?, ?, ?, ?)",
            ((r.time_ns, r.instrument, r.flags, json.dumps(r.values, sort_keys=True), file) for r in results),
        )

    def instruments(self) -> list[str]:
        """Those that have rows, sorted."""
        return [name for (name,) in self._db.execute("SELECT DISTINCT instrument FROM results ORDER BY 1")]

    def keep_only(self, instruments: Sequence[str], span: Span) -> None:
        """Delete the rows of other instruments and times."""
        self._db.execute(
            "DELETE FROM results WHERE time_ns NOT BETWEEN ? AND ?"
            f" OR instrument NOT IN ({', '.join('?' * len(instruments))})",
            (*span, *instruments),
        )

    def conflict(self) -> Conflict | None:
        """One observation on which the files disagree, if there is any."""
        pairs = f"SELECT a.file, b.file, a.instrument, a.time_ns {_PAIRS}"
        found = self._db.execute(f"{pairs} WHERE (a.flags, a.result) != (b.flags, b.result)").fetchone()
        return Conflict(*found) if found else None

    def drop_repeats(self) -> int:
        """Delete the observations that an earlier file has too, and count them."""
        return self._db.execute(f"DELETE FROM results WHERE rowid IN (SELECT b.rowid {_PAIRS})").rowcount

    def rows(self, unwanted_flags: int) -> Iterator[Result]:
        """Those with none of these flags, in time order."""
        query = "SELECT instrument, time_ns, flags, result FROM results WHERE NOT flags & ?"
        found = self._db.execute(f"{query} ORDER BY time_ns, rowid", (unwanted_flags,))
        for instrument, time_ns, flags, values in found:
            yield Result(instrument, time_ns, flags, json.loads(values))


@contextmanager
def merged_results() -> Iterator[MergedResults]:
    """An empty one, which is gone afterwards."""
    with closing(sqlite3.connect("")) as db:
        db.executescript(_SCHEMA)
        yield MergedResults(db)
