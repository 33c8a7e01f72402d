"""Whether the database is whole. Nothing here writes."""

import json
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from tauwatch.store.database import DATABASE, Database
from tauwatch.store.errors import is_damage
from tauwatch.store.packing import is_whole

# SQLite checks its own structure, but not the bytes inside a value.
_ODD_RESULTS = "SELECT result FROM observations WHERE NOT json_valid(result)"


class IntegrityCheck:
    """Reads every page through a connection of its own, so it may run in a thread and holds up no writer."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / DATABASE
        self._db: Database | None = None

    def damage(self) -> str | None:
        """What is wrong, if anything. `UnavailableError` if the file cannot be looked at just now."""
        if gone := absence(self._path):
            return gone
        try:
            uri = f"{self._path.resolve().as_uri()}?mode=ro"
            with closing(sqlite3.connect(uri, uri=True, timeout=10)) as self._db:
                self._db.text_factory = lambda text: text.decode(errors="replace")
                return _first_fault(self._db)
        except UnicodeDecodeError:  # SQLite's complaint quotes the overwritten schema
            return "its schema is overwritten"
        except sqlite3.DatabaseError as error:
            if is_damage(error):
                return str(error)
            raise

    def interrupt(self) -> None:
        """From another thread: end a check that is under way."""
        with suppress(sqlite3.ProgrammingError):
            if self._db is not None:
                self._db.interrupt()


def absence(path: Path) -> str | None:
    """Ask before opening: SQLite takes an empty file for a new database, and deletes its log."""
    try:
        return None if path.stat().st_size else "the file is empty"
    except FileNotFoundError:
        return "the file is gone"


def _first_fault(db: Database) -> str | None:
    (verdict,) = db.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        return str(verdict).splitlines()[-1]
    if not db.execute("PRAGMA user_version").fetchone()[0]:
        return None
    if count := sum(not is_json(text) for (text,) in db.execute(_ODD_RESULTS)):
        return f"{count} results are overwritten"
    if count := sum(not is_whole(data) for (data,) in db.execute("SELECT data FROM blocks")):
        return f"{count} blocks of measurements are overwritten"
    return None


def is_json(text: str) -> bool:
    """As Python reads it, which unlike SQLite takes NaN."""
    try:
        json.loads(text)
    except (ValueError, TypeError):
        return False
    return True
