"""The SQLite file in which a reprocessing keeps one piece of its work. `state` works on it too.

It needs no migrations: another version of the software makes its pieces anew. It is written once by one
process, so it needs no locks, which network file systems may lack.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from processing.arrays import DAY
from processing.records import Rows
from processing.spans import Span
from tauwatch.store.database import Database
from tauwatch.store.packing import R, pack, unpack

_SCHEMA = """
PRAGMA page_size = 65536; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
CREATE TABLE blocks (name TEXT, start_ns INTEGER, end_ns INTEGER, rank INTEGER, data BLOB);
CREATE INDEX blocks_by_time ON blocks (name, end_ns, start_ns, rank);
CREATE TABLE chunks (source TEXT, stream TEXT, size INTEGER, data BLOB);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL, saved_ns INTEGER NOT NULL);
"""


@contextmanager
def created(path: Path) -> Iterator[Database]:
    """A new file, which is whole once the block has ended without an error."""
    with closing(sqlite3.connect(f"{path.as_uri()}?nolock=1", uri=True)) as db:
        db.executescript(_SCHEMA)
        yield db
        db.commit()


def opened(path: Path) -> closing[Database]:
    """A finished file, for reading."""
    return closing(sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable=1", uri=True))


def add_block(db: Database, name: str, block: Rows, rank: int) -> None:
    """Store rows that ascend in time within one UTC day."""
    values = name, int(block.time[0]), int(block.time[-1]), rank, pack(block)
    db.execute("INSERT INTO blocks VALUES (?, ?, ?, ?, ?)", values)


def day_spans(db: Database) -> list[tuple[str, Span]]:
    """For each name and UTC day, the period that has rows."""
    query = "SELECT name, min(start_ns), max(end_ns) FROM blocks GROUP BY name, end_ns / ?"
    return [(name, Span(start, end)) for name, start, end in db.execute(query, (DAY,))]


def find_blocks(db: Database, name: str, span: Span) -> list[tuple[int, int]]:
    """The rank and number of each block that reaches into a period."""
    query = "SELECT rank, rowid FROM blocks WHERE name = ? AND end_ns >= ? AND start_ns <= ?"
    return db.execute(query, (name, *span)).fetchall()


def read_block(db: Database, number: int, kind: type[R]) -> R:
    """A block that `find_blocks` named."""
    [data] = db.execute("SELECT data FROM blocks WHERE rowid = ?", (number,)).fetchone()
    return unpack(kind, data)


def add_chunks(db: Database, source: str, stream: str, compressed: bytes, size: int) -> None:
    """Store a stream's raw data, with their size before compression."""
    db.execute("INSERT INTO chunks VALUES (?, ?, ?, ?)", (source, stream, size, compressed))


def read_chunks(db: Database, source: str, stream: str) -> tuple[bytes, int]:
    """What `add_chunks` was given."""
    query = "SELECT data, size FROM chunks WHERE source = ? AND stream = ?"
    compressed, size = db.execute(query, (source, stream)).fetchone()
    return compressed, size


def copy_states(origin: Database, target: Database, *, but: str) -> None:
    """Copy the values of all keys but one."""
    states = origin.execute("SELECT * FROM state WHERE key != ?", (but,))
    target.executemany("INSERT INTO state VALUES (?, ?, ?)", states)
