"""How the database fails."""

import sqlite3
from pathlib import Path
from typing import TypeAlias

from tauwatch.errors import Failure

StoreError: TypeAlias = sqlite3.Error  # any of them
DatabaseError: TypeAlias = sqlite3.DatabaseError  # damaged or unavailable, as against wrongly called
UnavailableError: TypeAlias = sqlite3.OperationalError  # it may pass: a full disk, a lock, a permission


def may_be_full_disk(error: UnavailableError) -> bool:
    """Whether lack of room can be the cause."""
    codes = sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN
    return error.sqlite_errorcode & 0xFF in codes


def is_damage(error: Exception) -> bool:
    """Whether an error says that the file is corrupt."""
    unreadable = str(error) == "unsupported file format"  # an overwritten header
    return type(error) is sqlite3.DatabaseError or isinstance(error, Damaged) or unreadable


def damaged(path: Path, cause: object) -> str:
    """What to tell someone whose database is damaged."""
    return (
        f"{path} is damaged ({cause}); the service salvages it, and computes the rest anew from the journal"
    )


class Damaged(Failure):
    """A database that cannot be opened."""

    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(damaged(path, cause))
        self.cause = str(cause)


def cause_of(damage: Exception) -> str:
    """An error's cause, without the place and remedy."""
    return damage.cause if isinstance(damage, Damaged) else str(damage)
