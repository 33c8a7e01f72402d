"""Keeping a damaged database, and putting a salvaged one in its place.

Until that is done its folder is called `damaged`, so a repair that a power cut stopped is begun again.
"""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tauwatch.store.database import DATABASE, Database, open_store, transaction

DATABASE_FILES = (DATABASE, f"{DATABASE}-wal", f"{DATABASE}-shm")
UNDER_REPAIR = "damaged"


class HeldFiles:
    """The database and its log, held open so that deleting them loses nothing.

    Close it only after the database: closing any descriptor of a file drops the process's locks on it.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        paths = (folder / name for name in DATABASE_FILES[:2])
        self._files = {path: path.open("rb") for path in paths if path.exists()}

    def close(self) -> None:
        """Let them go."""
        for file in self._files.values():
            file.close()

    def loss(self) -> str | None:
        """Whether one has been deleted or replaced. This costs two system calls for each."""
        return next(
            (f"{path.name} was deleted or replaced" for path in self._files if self._gone(path)), None
        )

    def keep(self) -> None:
        """Copy them as they now are into the folder `UNDER_REPAIR`, unless it exists."""
        if (self._folder / UNDER_REPAIR).exists():
            return
        scratch = emptied(self._folder / f"{UNDER_REPAIR}.new")
        for path, file in self._files.items():
            file.seek(0)
            with (scratch / path.name).open("wb") as copy:
                shutil.copyfileobj(file, copy)
                copy.flush()
                os.fsync(copy.fileno())
        scratch.rename(self._folder / UNDER_REPAIR)

    def _gone(self, path: Path) -> bool:
        with suppress(FileNotFoundError):
            return not os.path.samestat(path.stat(), os.fstat(self._files[path].fileno()))
        return True


def emptied(folder: Path) -> Path:
    """A scratch folder, without what an interrupted run left in it."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def dated(folder: Path, word: str) -> Path:
    """A free name such as `damaged-20240621T100000Z`."""
    path = folder / time.strftime(f"{word}-%Y%m%dT%H%M%SZ", time.gmtime())
    while path.exists():
        path = path.with_name(f"{path.name}+")
    return path


@contextmanager
def replacement(folder: Path, keep_as: Path) -> Iterator[Database]:
    """An empty database in a transaction, which then takes the damaged one's place."""
    scratch = emptied(folder / "rebuilt.new")
    try:
        with open_store(scratch) as db, transaction(db):
            yield db
        for name in DATABASE_FILES[1:]:
            (folder / name).unlink(missing_ok=True)
        (scratch / DATABASE).replace(folder / DATABASE)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    (folder / UNDER_REPAIR).rename(keep_as)
    if not any(keep_as.iterdir()):
        keep_as.rmdir()
