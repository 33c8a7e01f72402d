"""How the database fails."""

import sqlite3
from pathlib import Path
from typing import TypeAlias

StoreError: TypeAlias = sqlite3.Error  # any of them
DatabaseError: TypeAlias = sqlite3.DatabaseError  # damaged or unavailable, as against wrongly called
UnavailableError: TypeAlias = sqlite3.OperationalError  # it may pass: a full disk, a lock, a permission


def may_be_full_disk(error: UnavailableError) -> bool:
    """Whether lack of room can be the cause."""
    codes = sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN
    return error.sqlite_errorcode & 0xFF in codes


def is_damage(error: Exception) -> bool:
    """Whether an error says that the file is corrupt."""
    return type(error) is sqlite3.DatabaseError


def damaged(path: Path, error: Exception) -> str:
    """What to tell someone whose database is damaged."""
    return (
        f"{path} is damaged ({error}); stop the service and move it away with its -wal and -shm files."
        " The next start computes it anew from the journal"
    )
