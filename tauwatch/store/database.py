"""The service's SQLite database, and the lock that keeps a second service out of its folder."""

import json
import os
import sqlite3
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from alerts import manager
from ingest.problems import InputError
from tauwatch.errors import Failure
from tauwatch.store import half_days, observations, outbox, tracks

DATABASE = "tauwatch.sqlite"
_APPLICATION_ID = 0x74617577  # "tauw"
STATE_SCHEMA = """
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL, saved_ns INTEGER NOT NULL);
"""
# Step n brings a database from format version n to n + 1. A released step is never edited.
_MIGRATIONS = (
    STATE_SCHEMA + tracks.SCHEMA + observations.SCHEMA + half_days.SCHEMA + outbox.SCHEMA + manager.SCHEMA,
)
FORMAT_VERSION = len(_MIGRATIONS)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a data folder. The system frees the lock however the process ends."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o644)
    try:
        while not _lock(descriptor):
            if in_use(folder):
                raise Failure(
                    f"{folder} is in use by another tauwatch; stop that one, or set another station.data_dir"
                )
            time.sleep(0.01)  # somebody was only asking
        yield
    finally:
        os.close(descriptor)


def in_use(folder: Path) -> bool:
    """Whether a service holds the folder. Asking creates nothing, and keeps no service from starting."""
    try:
        with (folder / "lock").open("rb") as file:
            return not _lock(file.fileno(), shared=True)
    except (FileNotFoundError, NotADirectoryError):
        return False


def _lock(descriptor: int, *, shared: bool = False) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


@contextmanager
def open_store(folder: Path) -> Iterator[sqlite3.Connection]:
    """The folder's database for writing, created or brought up to date."""
    path = folder / DATABASE
    with closing(sqlite3.connect(path, isolation_level=None, timeout=10, check_same_thread=False)) as db:
        version = _version(db, path)
        if version == 0:
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        # NORMAL may lose the last transactions in a power cut but never tears one; the journal redoes them.
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 16000000"
        )
        db.execute("PRAGMA secure_delete = FAST")  # else freeing a block writes it once more, as zeros
        for number in range(version, FORMAT_VERSION):
            marks = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {number + 1}"
            db.executescript(f"BEGIN IMMEDIATE; {_MIGRATIONS[number]}; {marks}; COMMIT")
        yield db


@contextmanager
def read_store(folder: Path) -> Iterator[sqlite3.Connection]:
    """The folder's database for reading, whether or not the service runs."""
    path = folder / DATABASE
    if not path.is_file():
        raise InputError(f"{path} does not exist: `tauwatch run` has not run with this config yet")
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=10)) as db:
        _version(db, path)
        yield db


def damaged(path: Path, error: Exception) -> str:
    """What to tell someone whose database is damaged."""
    return (
        f"{path} is damaged ({error}); stop the service and move it away with its -wal and -shm files."
        " The next start computes it anew from the journal"
    )


def _version(db: sqlite3.Connection, path: Path) -> int:
    try:
        db.execute("SELECT count(*) FROM sqlite_master").fetchall()
        version, application = (
            db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("user_version", "application_id")
        )
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        raise Failure(damaged(path, error)) from None
    if version and application != _APPLICATION_ID:
        raise Failure(f"{path} is another program's database; set another station.data_dir")
    if version > FORMAT_VERSION:
        raise Failure(
            f"{path} has format {version} and this tauwatch reads up to {FORMAT_VERSION}; upgrade tauwatch"
        )
    return int(version)


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    """All or nothing. Never await inside it: every task shares the connection."""
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.execute("COMMIT")
    except BaseException:
        db.rollback()
        raise


def load_state(db: sqlite3.Connection, key: str) -> Any:
    """What `save_state` last stored under a key, or None."""
    row = db.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
    return row and json.loads(row[0])


def save_state(db: sqlite3.Connection, key: str, value: Any, now_ns: int) -> None:
    """Store JSON values under a key."""
    db.execute(
        "INSERT INTO state VALUES (?1, ?2, ?3) ON CONFLICT (key) DO UPDATE SET value = ?2, saved_ns = ?3",
        (key, json.dumps(value, separators=(",", ":")), now_ns),
    )
