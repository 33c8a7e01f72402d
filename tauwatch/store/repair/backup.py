"""A backup: a gzipped tar of the logbook, references, database and journal. Its first member says what it is.

The checksum that gzip ends with covers all of it.
"""

import gzip
import io
import os
import re
import shutil
import sqlite3
import tarfile
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import BaseModel, ValidationError

from ingest.journal.reading import list_segments
from ingest.problems import InputError
from tauwatch.errors import Failure
from tauwatch.store.database import DATABASE, read_store
from tauwatch.store.repair.integrity import IntegrityCheck

BACKUP_FORMAT = 1
HEADER = "tauwatch-backup.json"
JOURNAL, LOGBOOK = "journal", "calibration"  # folders
_MEMBER = re.compile(rf"{re.escape(DATABASE)}|{JOURNAL}/[\d-]+\.twj|{LOGBOOK}(/(?!\.\.?(/|$))[^/\\\0]+)+")
_LONGEST_HEADER = 65536


class Header(BaseModel):
    """What a backup says of itself."""

    format: int
    station: str = ""
    made_ns: int = 0


def write_backup(folder: Path, out: Path, station: str, *, journal: bool) -> None:
    """The database is one snapshot, and comes first: the journal then holds all that it has seen."""
    scratch = out.with_name(f"{out.name}.part")
    header = Header(format=BACKUP_FORMAT, station=station, made_ns=time.time_ns())
    try:
        with TemporaryDirectory(prefix=".tauwatch-", dir=out.parent) as temporary, scratch.open("wb") as file:
            snapshot = _snapshot(folder, Path(temporary))
            with tarfile.open(fileobj=file, mode="w:gz", compresslevel=3) as archive:
                _add(archive, HEADER, header.model_dump_json().encode())
                archive.add(snapshot, DATABASE)
                for path in _plain_files(folder, journal=journal):
                    with suppress(FileNotFoundError):  # the journal's retention took it meanwhile
                        _add(archive, path.relative_to(folder).as_posix(), path.read_bytes())
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(out)
    finally:
        scratch.unlink(missing_ok=True)


def _snapshot(folder: Path, into: Path) -> Path:
    with read_store(folder) as db, closing(sqlite3.connect(into / DATABASE)) as copy:
        db.backup(copy)
    if damage := IntegrityCheck(into).damage():
        raise Failure(f"{folder / DATABASE} is damaged ({damage}); let the service repair it, then back up")
    return into / DATABASE


def _plain_files(folder: Path, *, journal: bool) -> Iterator[Path]:
    for path in sorted((folder / LOGBOOK).rglob("*")):
        if path.is_file() and path.name != "lock" and path.suffix != ".new":
            yield path
    if journal and (folder / JOURNAL).is_dir():
        yield from (segment.path for segment in list_segments(folder / JOURNAL))


def _add(archive: tarfile.TarFile, name: str, content: bytes) -> None:
    member = tarfile.TarInfo(name)
    member.size, member.mtime = len(content), int(time.time())
    archive.addfile(member, io.BytesIO(content))


def unpack_backup(path: Path, into: Path) -> Header:
    """Read all of a backup into an empty folder, or raise `InputError`."""
    header = None
    try:
        with gzip.open(path) as stream:
            with tarfile.open(fileobj=stream, mode="r|") as archive:
                for member in archive:
                    if header is None:
                        header = _header(path, archive, member)
                    else:
                        _extract(path, archive, member, into)
            while stream.read(1 << 20):  # to the checksum
                pass
    except (tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError) as error:
        what = "is damaged or cut short" if header else "is no tauwatch backup, or is damaged"
        raise InputError(f"{path} {what} ({error}); take another copy") from None
    if header is None or not (into / DATABASE).is_file():
        raise InputError(f"{path} holds no database; give a file that `tauwatch backup` made")
    return header


def _header(path: Path, archive: tarfile.TarFile, member: tarfile.TarInfo) -> Header:
    file = archive.extractfile(member) if member.name == HEADER and member.isfile() else None
    try:
        header = Header.model_validate_json(file.read(_LONGEST_HEADER) if file else b"")
    except ValidationError:
        raise InputError(f"{path} is no tauwatch backup; give a file that `tauwatch backup` made") from None
    if header.format > BACKUP_FORMAT:
        newer = f"has format {header.format} and this tauwatch reads up to {BACKUP_FORMAT}"
        raise InputError(f"{path} {newer}; upgrade tauwatch")
    return header


def _extract(path: Path, archive: tarfile.TarFile, member: tarfile.TarInfo, into: Path) -> None:
    if not (member.isfile() and _MEMBER.fullmatch(member.name) and (source := archive.extractfile(member))):
        raise InputError(f"{path} holds {member.name!r}, which belongs in no backup; take another copy")
    (into / member.name).parent.mkdir(parents=True, exist_ok=True)
    with (into / member.name).open("wb") as file:
        shutil.copyfileobj(source, file)
        file.flush()
        os.fsync(file.fileno())
