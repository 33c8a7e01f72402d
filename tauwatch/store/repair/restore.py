"""Putting a backup into a data folder, without losing the journal or logbook entries that came after it."""

import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ingest.problems import InputError
from tauwatch.errors import Failure
from tauwatch.store.database import DATABASE, read_store
from tauwatch.store.ledger import Ledger
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.repair.backup import JOURNAL, Header, unpack_backup
from tauwatch.store.repair.damaged_file import DATABASE_FILES, UNDER_REPAIR, dated, emptied
from tauwatch.store.repair.integrity import IntegrityCheck


@dataclass(frozen=True)
class Restored:
    """What was done."""

    header: Header
    later_entries: int  # of the logbook, which the backup lacked
    kept: Path | None  # the folder with what was replaced


def restore_backup(path: Path, folder: Path, station: str) -> Restored:
    """The caller holds the folder. Nothing changes until all is checked, and it may be run again if cut."""
    unpacked = emptied(folder / "restore.new")
    try:
        header = unpack_backup(path, unpacked)
        theirs, ours = _checked_logbook(path, unpacked), _present_logbook(folder)
        if header.station != station and ours and not _times(theirs) & _times(ours):
            raise InputError(
                f'{path} is of the station "{header.station}", and {folder} holds "{station}";'
                " restore it with a config that names an empty station.data_dir"
            )
        for name, present in ours.items():
            LedgerFile(unpacked).update(name, partial(_with_later, present=present))
        later = len(_times(_present_logbook(unpacked)) - _times(theirs))
        kept = dated(folder, "replaced")
        _install(unpacked, folder, kept)
    finally:
        shutil.rmtree(unpacked, ignore_errors=True)
    return Restored(header, later, kept if kept.exists() else None)


def _checked_logbook(path: Path, unpacked: Path) -> dict[str, Ledger]:
    try:
        if damage := IntegrityCheck(unpacked).damage():
            raise Failure(f"its database is damaged ({damage}); take another backup")
        with read_store(unpacked):
            return LedgerFile(unpacked).ledgers()
    except Failure as error:
        raise InputError(f"{path}: {str(error).replace(f'{unpacked}/', 'its ')}") from None


def _present_logbook(folder: Path) -> dict[str, Ledger]:
    """Empty if it cannot be read: the backup's then takes its place."""
    with suppress(Failure):
        return LedgerFile(folder).ledgers()
    return {}


def _times(ledgers: dict[str, Ledger]) -> set[int]:
    return {entry.made_ns for ledger in ledgers.values() for entry in ledger.entries}


def _with_later(backed_up: Ledger, present: Ledger) -> Ledger:
    """A logbook that was begun anew has other numbers, and has entered the config's file once more."""
    known = [entry.made_ns for entry in backed_up.entries]
    if [entry.made_ns for entry in present.entries[: len(known)]] == known:
        return present
    joined, numbers = backed_up, {entry.made_ns: entry.number for entry in backed_up.entries}
    files = [entry for entry in backed_up.entries if entry.kind == "file"]
    for entry in present.entries:
        if files and entry.kind == "file" and entry.number == 1 and entry.constants == files[-1].constants:
            numbers[entry.made_ns] = files[-1].number  # entered again, it would void all that followed it
        if entry.made_ns not in numbers:
            undoes = entry.undoes and numbers[present.entries[entry.undoes - 1].made_ns]
            joined = joined.adding(replace(entry, undoes=undoes))
            numbers[entry.made_ns] = len(joined.entries)
    return joined


def _install(unpacked: Path, folder: Path, kept: Path) -> None:
    """The database comes last. Its cursor then makes the service read the journal on from the backup."""
    for new in sorted(path for path in unpacked.glob("*/**/*") if path.is_file() and path.name != "lock"):
        name = new.relative_to(unpacked)
        if (present := folder / name).is_file():
            had, content = present.read_bytes(), new.read_bytes()
            if name.parts[0] == JOURNAL:  # a segment only grows
                content += had[len(content) :]
            if content == had:
                continue
            new.write_bytes(content)
            (kept / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(present, kept / name)
        present.parent.mkdir(parents=True, exist_ok=True)
        new.replace(present)
    for old in (*DATABASE_FILES, UNDER_REPAIR):
        if (folder / old).exists():
            kept.mkdir(exist_ok=True)
            (folder / old).rename(kept / old)
    (unpacked / DATABASE).replace(folder / DATABASE)
