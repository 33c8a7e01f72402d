"""Opening the station's SQLite database, and its transactions."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TypeAlias

from ingest.problems import InputError
from tauwatch.errors import Failure
from tauwatch.store.errors import Damaged, is_damage
from tauwatch.store.migrations import APPLICATION_ID, FORMAT_VERSION, migrate

DATABASE = "tauwatch.sqlite"
Database: TypeAlias = sqlite3.Connection  # other folders only hand it to this one's functions


@contextmanager
def open_store(folder: Path) -> Iterator[Database]:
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
        migrate(db, version)
        yield db


@contextmanager
def read_store(folder: Path) -> Iterator[Database]:
    """The folder's database for reading, whether or not the service runs."""
    path = folder / DATABASE
    if not path.is_file():
        raise InputError(f"{path} does not exist: `tauwatch run` has not run with this config yet")
    if not path.stat().st_size:  # opening it would delete its log
        raise Damaged(path, "the file is empty")
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=10)) as db:
        _version(db, path)
        yield db


@contextmanager
def read_snapshot(folder: Path) -> Iterator[Database]:
    """As `read_store`, but every query sees the database as the first one did."""
    with read_store(folder) as db:
        db.execute("BEGIN")
        yield db


@contextmanager
def temporary_store() -> Iterator[Database]:
    """An empty database that spills to a temporary file, and is gone afterwards. It has no rollback."""
    with closing(sqlite3.connect("")) as db:
        db.executescript("PRAGMA page_size = 65536; PRAGMA journal_mode = OFF")
        migrate(db)
        yield db


def _version(db: Database, path: Path) -> int:
    try:
        db.execute("SELECT count(*) FROM sqlite_master").fetchall()
        version, application = (
            db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("user_version", "application_id")
        )
    except UnicodeDecodeError:  # SQLite's complaint quotes the schema
        raise Damaged(path, "its schema is overwritten") from None
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            raise Damaged(path, error) from None
        raise
    if version and application != APPLICATION_ID:
        raise Failure(f"{path} is another program's database; set another station.data_dir")
    if version > FORMAT_VERSION:
        raise Failure(
            f"{path} has format {version} and this tauwatch reads up to {FORMAT_VERSION}; upgrade tauwatch"
        )
    return int(version)


@contextmanager
def transaction(db: Database) -> Iterator[None]:
    """All or nothing. Never await inside it: every task shares the connection."""
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.execute("COMMIT")
    except BaseException:
        db.rollback()
        raise


def rows_written(db: Database) -> int:
    """How many rows have been added, changed or deleted through this handle."""
    return db.total_changes
