"""Copying what can still be read of a damaged database into a new one."""

import io
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from tauwatch.store.database import DATABASE, Database
from tauwatch.store.packing import is_whole
from tauwatch.store.repair.integrity import absence, is_json
from tauwatch.store.repair.pages import Pages, Row

_TYPES = {"INTEGER": int, "REAL": int | float, "TEXT": str, "BLOB": bytes}
_JSON_COLUMNS = ("result", "value", "langleys", "evidence", "alert", "summaries", "diagnosis")
_DERIVED = ("outbox_totals",)  # the outbox's triggers fill it


@dataclass
class Salvage:
    """What came of it."""

    damaged_tables: set[str] = field(default_factory=set)  # they may lack rows
    listed_results: list[tuple[str, int]] | None = None  # those the index knows and the table has lost


class _Table:
    def __init__(self, db: Database, name: str) -> None:
        self.name = name
        self._columns = db.execute(f"PRAGMA table_info({name})").fetchall()
        keys = [column for column in self._columns if column[5]]
        self._rowid = keys[0][0] if len(keys) == 1 and keys[0][2] == "INTEGER" else None
        self.insert = f"INSERT OR IGNORE INTO {name} VALUES ({', '.join('?' * len(self._columns))})"

    def with_rowid(self, rowid: int, row: Row) -> Row:
        """A page holds NULL in the place of an integer primary key."""
        at = self._rowid
        return (*row[:at], rowid, *row[at + 1 :]) if at is not None and row[at : at + 1] == (None,) else row

    def fits(self, row: Row) -> bool:
        """Whether a row can be one of this table's, unharmed."""
        return len(row) == len(self._columns) and all(
            not (required or key) if value is None else _is_sound(name, kind, value)
            for (_, name, kind, required, _, key), value in zip(self._columns, row, strict=True)
        )


def _is_sound(column: str, kind: str, value: object) -> bool:
    if not isinstance(value, _TYPES.get(kind, object)):
        return False
    if isinstance(value, bytes):
        return column != "data" or is_whole(value)
    return not isinstance(value, str) or column not in _JSON_COLUMNS or is_json(value)


def salvage(kept: Path, db: Database) -> Salvage:
    """Fill an empty database from the one in the folder `kept`, in the caller's transaction.

    A table that SQLite cannot read to its end is completed from the single pages.
    """
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    tables = [_Table(db, name) for (name,) in db.execute(query).fetchall() if name not in _DERIVED]
    path, found = kept / DATABASE, Salvage({table.name for table in tables})
    with ExitStack() as held:
        old = None
        if not absence(path):
            uri = f"{path.resolve().as_uri()}?mode=ro"
            old = held.enter_context(closing(sqlite3.connect(uri, uri=True)))
            old.execute("PRAGMA writable_schema = ON")  # else a file that is cut short is refused whole
            found.damaged_tables -= {table.name for table in tables if _copy(old, db, table)}
        if found.damaged_tables:
            for rowid, row in _rows_on_pages(path, db.execute("PRAGMA page_size").fetchone()[0]):
                fitting = [table for table in tables if table.fits(table.with_rowid(rowid, row))]
                if len(fitting) == 1 and fitting[0].name in found.damaged_tables:
                    db.execute(fitting[0].insert, fitting[0].with_rowid(rowid, row))
        with suppress(sqlite3.DatabaseError, UnicodeDecodeError):
            found.listed_results = None if old is None else _lost_results(old, db)
    return found


def _copy(old: Database, db: Database, table: _Table) -> bool:
    """True if the table was whole."""
    whole = True
    for row in _readable(old, table):
        if row is not None and table.fits(row):
            db.execute(table.insert, row)
        else:
            whole = False
    return whole


def _readable(old: Database, table: _Table) -> Iterator[Row | None]:
    """None stands for rows that are missing. A table that an earlier format lacks has none."""
    try:
        known = {name for (name,) in old.execute("SELECT name FROM sqlite_master")}
        if "observations" in known and table.name not in known:
            return
        yield from old.execute(f"SELECT * FROM {table.name} NOT INDEXED")
        if old.execute(f"PRAGMA integrity_check({table.name})").fetchone() != ("ok",):
            yield None
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        yield None


def _rows_on_pages(path: Path, page_bytes: int) -> Iterator[tuple[int, Row]]:
    with ExitStack() as held:
        file, log = (
            held.enter_context(each.open("rb")) if each.exists() else io.BytesIO()
            for each in (path, path.with_name(f"{path.name}-wal"))
        )
        yield from Pages(file, log, page_bytes).rows()


def _lost_results(old: Database, db: Database) -> list[tuple[str, int]]:
    index = "SELECT instrument, time_ns FROM observations INDEXED BY sqlite_autoindex_observations_1"
    there = "SELECT 1 FROM observations WHERE instrument = ? AND time_ns = ?"
    return [key for key in old.execute(f"{index} ORDER BY 1, 2") if not db.execute(there, key).fetchone()]
