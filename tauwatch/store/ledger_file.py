"""The file that holds a station's logbook. It is apart from the database, which can be rebuilt."""

import json
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from pathlib import Path

from ingest.problems import InputError
from processing.v0 import Calibration
from tauwatch.config.station import Setup
from tauwatch.errors import Failure
from tauwatch.store import ledger_copy
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import Ledger, Proposal, Version
from tauwatch.store.ledger_copy import GIVEN_UP, LEDGERS
from tauwatch.store.lock import locked
from tauwatch.store.v0_layers import PAST_SWAPS, SAME_V0

FORMAT_VERSION = 2  # 1 had only calibrations, cleanings and changes of hardware
FILE_NAME = "ledger.json"
_LOCK_WAIT_S = 10.0

Stamp = tuple[int, int, int] | None


def stamp(path: Path) -> Stamp:
    """Something that differs once a file has been written; None while there is none."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


class LedgerFile:
    """Always shows the file as it now is. Reading creates nothing, and several processes may write.

    While the file lacks entries that the database knows of, this shows the database's copy, and takes none.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / "calibration" / FILE_NAME
        self._folder, self._is_read = folder, False
        self._stamp: Stamp = None
        self._ledgers: dict[str, Ledger] = {}
        self._in_file: dict[str, Ledger] = {}
        self._lost: frozenset[int] = frozenset()  # when each such entry was made
        self._restorable = False

    def ledgers(self) -> dict[str, Ledger]:
        """By instrument, also those that the config no longer has."""
        if not self._is_read or stamp(self.path) != self._stamp:
            self._read()
        return self._ledgers

    def loss(self) -> str:
        """What the file lacks and how to mend that; "" while it is whole."""
        self.ledgers()
        if not self._lost:
            return ""
        state = "is missing, and with it" if self._stamp is None else "is outdated: it lacks"
        remedy = (
            "restore it from the database's copy with `tauwatch log restore`"
            if self._restorable
            else "put back your newest copy, or go on without them with `tauwatch log restore --give-up`"
        )
        lost = f"{len(self._lost)} of the entries that the stored results rest on"
        return f"the logbook {self.path} {state} {lost}, so these are left as they are; {remedy}"

    @property
    def is_unknown(self) -> bool:
        """Whether entries are lost of which the database has no copy either."""
        return bool(self.loss()) and not self._restorable

    def require_whole(self) -> None:
        """Before anything is entered, or stored results are replaced."""
        if loss := self.loss():
            raise Failure(loss)

    def restore(self, *, dry_run: bool = False) -> int:
        """Write the database's copy, and say how many entries the file lacked. That file is kept."""
        with self._exclusive():
            self._read()
            if self.is_unknown:
                raise Failure(f"the database has no copy: {self.loss()}")
            if (count := len(self._lost)) and not dry_run:
                if self._stamp is not None:
                    shutil.copyfile(self.path, self.path.with_suffix(f".replaced-{time.time_ns()}.json"))
                self._write(self._ledgers)
        return count

    def without_lost(self, setups: Iterable[Setup], now_ns: int) -> dict[str, Ledger]:
        """What the file and the config's calibrations say by themselves."""
        self.ledgers()
        own = {s.name: _with_file(self._in_file.get(s.name, Ledger()), s, now_ns) for s in setups}
        return self._in_file | own

    def give_up(self, setups: Sequence[Setup], who: str, now_ns: int) -> None:
        """Go on with that, and note it in the logbook."""
        with self._exclusive():
            self._read()
            why, lost = f"going on without {len(self._lost)} lost entries", sorted(self._lost)
            note = Entry(kind="note", made_ns=now_ns, who=who, why=why, details={GIVEN_UP: lost})
            left = self.without_lost(setups, now_ns)
            self._write(left | {setup.name: left[setup.name].adding(note) for setup in setups})

    def ledger(self, instrument: str) -> Ledger:
        """An instrument's whole record."""
        return self.ledgers().get(instrument) or Ledger()

    def calibration(self, instrument: str) -> Calibration | None:
        """What is in force."""
        return self.ledger(instrument).calibration

    def versions(self, instrument: str) -> list[Version]:
        """The same, period by period, each with its method, who and why."""
        return self.ledger(instrument).versions()

    def calibrated_ns(self, instrument: str) -> int | None:
        """When the newest version was measured or, if that is not known, entered."""
        versions = self.versions(instrument)
        return versions[-1].entry.time_ns if versions else None

    def proposal(self, instrument: str) -> Proposal | None:
        """What awaits an operator's word."""
        return self.ledger(instrument).proposal

    def waiting_for(self, instrument: str) -> str:
        """Words to follow "waiting for"; "" if the instrument has a V0 and nothing is to be done."""
        return self.ledger(instrument).awaited()

    def with_file(self, setup: Setup, now_ns: int) -> Ledger:
        """The record as it is once the config's file has entered. This writes nothing."""
        ledger = self.ledger(setup.name)
        return ledger if self._lost and ledger.entries else _with_file(ledger, setup, now_ns)

    def in_force(self, setup: Setup) -> Setup:
        """The instrument with the calibration that the service would use. This writes nothing."""
        if not self.ledger(setup.name).entries:
            return replace(setup, dated=self.ledger(setup.name).settings)
        ledger = self.with_file(setup, time.time_ns())
        return replace(ledger.applied_to(setup), calibration_file=self.path)

    def enter_file(self, setup: Setup, now_ns: int) -> None:
        """Take in the config's calibration file, if its content is new."""
        if not self.loss():
            self.update(setup.name, lambda ledger: _with_file(ledger, setup, now_ns))

    def add(self, instrument: str, entry: Entry) -> Entry:
        """Add an entry, and return it with its number."""
        return self.update(instrument, lambda ledger: ledger.adding(entry)).entries[-1]

    def roll_back(self, instrument: str, number: int | None, who: str, why: str, now_ns: int) -> Entry:
        """Undo an entry; without a number, the newest that gave constants."""

        def undo(ledger: Ledger) -> Ledger:
            return ledger.adding(rollback(ledger, instrument, number, who, why, now_ns))

        return self.update(instrument, undo).entries[-1]

    def update(self, instrument: str, change: Callable[[Ledger], Ledger]) -> Ledger:
        """Store what `change` makes of a record, with no other writer in between, if it differs."""
        before = self.ledger(instrument)
        if change(before) == before:
            return before
        with self._exclusive():
            self._read()
            self.require_whole()
            after = change(self.ledger(instrument))
            self._write({**self._ledgers, instrument: after})
            self._read()
        return after

    def rename(self, old: str, new: str, entry: Entry) -> None:
        """Move a record to another name and add the entry that says so, in one write."""
        with self._exclusive():
            self._read()
            self.require_whole()
            others = {name: ledger for name, ledger in self._ledgers.items() if name != old}
            self._write({**others, new: self.ledger(old).adding(entry)})
            self._read()

    def _read(self) -> None:
        found = stamp(self.path)  # first, so that a write in between is noticed next time
        known = ledger_copy.known(self._folder)  # before the file, which is written before the database
        self._in_file = self._parsed(self.path.read_bytes()) if stamp(self.path) else {}
        self._lost = known.lacking_in(self._in_file)
        self._restorable = bool(self._lost) and not known.lacking_in(known.copy)
        self._ledgers = self._in_file | known.copy if self._restorable else self._in_file
        self._stamp, self._is_read = found, True

    def _parsed(self, content: bytes) -> dict[str, Ledger]:
        try:
            values = json.loads(content)
            if values["format"] > FORMAT_VERSION:
                newer = f"has format {values['format']} and this tauwatch reads up to {FORMAT_VERSION}"
                raise Failure(f"{self.path} {newer}; upgrade tauwatch")
            ledgers = LEDGERS.validate_python(values["instruments"])
            return ledgers if values["format"] > 1 else {n: _of_format_1(each) for n, each in ledgers.items()}
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise Failure(
                f"{self.path} is damaged ({str(error).splitlines()[0]}); restore it from a backup,"
                " or move it away and run `tauwatch log restore`"
            ) from None

    def _write(self, ledgers: dict[str, Ledger]) -> None:
        values = {"format": FORMAT_VERSION, "instruments": {n: asdict(each) for n, each in ledgers.items()}}
        scratch = self.path.with_suffix(".new")
        with scratch.open("w", encoding="ascii") as file:
            json.dump(values, file, indent=1, allow_nan=False)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(self.path)
        if os.name == "posix":  # the new name must outlast a power cut too
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    @contextmanager
    def _exclusive(self) -> Iterator[None]:
        until_s = time.monotonic() + _LOCK_WAIT_S
        with ExitStack() as held:
            while True:
                try:
                    held.enter_context(locked(self.path.parent))
                    break
                except Failure:
                    if time.monotonic() > until_s:
                        raise Failure(f"another tauwatch is writing {self.path}; try again") from None
                    time.sleep(0.01)
            yield


def _of_format_1(ledger: Ledger) -> Ledger:
    """Its V0 took no notice of a change of hardware, and must stay what it was."""
    if all(entry.kind != "hardware" for entry in ledger.entries):
        return ledger
    entries = (
        replace(entry, details={SAME_V0 if entry.kind == "hardware" else PAST_SWAPS: True})
        if entry.constants or entry.kind in ("file", "hardware")
        else entry
        for entry in ledger.entries
    )
    return replace(ledger, entries=tuple(entries))


def _with_file(ledger: Ledger, setup: Setup, now_ns: int) -> Ledger:
    return ledger.with_file(setup.calibration, str(setup.calibration_file or ""), now_ns)


def rollback(ledger: Ledger, instrument: str, number: int | None, who: str, why: str, now_ns: int) -> Entry:
    """The entry that would undo another."""
    undoes = _to_undo(ledger, instrument, number)
    return Entry(kind="rollback", made_ns=now_ns, who=who, why=why, undoes=undoes)


def _to_undo(ledger: Ledger, instrument: str, number: int | None) -> int:
    if number is None:
        giving = [entry.number for entry in ledger.standing if entry.constants]
        if not giving:
            raise InputError(f"{instrument} has no calibration to roll back")
        return giving[-1]
    if number in ledger.undone:
        raise InputError(f"entry {number} of {instrument} is already rolled back")
    if not 1 <= number <= len(ledger.entries):
        raise InputError(f"{instrument} has no entry {number}; `tauwatch log list` shows them")
    if ledger.entries[number - 1].kind == "rename":
        raise InputError(f"entry {number} of {instrument} is a rename; go back with `tauwatch rename`")
    return number
