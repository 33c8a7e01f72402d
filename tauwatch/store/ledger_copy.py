"""What the database keeps of the logbook: enough to notice its loss, and to restore it."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from pydantic import TypeAdapter

from tauwatch.errors import Failure
from tauwatch.store.database import DATABASE, Database, read_snapshot
from tauwatch.store.errors import StoreError
from tauwatch.store.ledger import Ledger
from tauwatch.store.state import load_state, save_state

APPLIED = "calibration/applied/"  # and an instrument's name; format 1 has it too
GIVEN_UP = "given_up"  # in a note's details: when the lost entries were made that nobody is to wait for
_COPY = "logbook/copy"
LEDGERS = TypeAdapter(dict[str, Ledger])


@dataclass(frozen=True)
class Known:
    """The entries that the stored results rest on. Each is known by `made_ns`, which outlasts a renaming."""

    made_ns: frozenset[int] = frozenset()
    copy: dict[str, Ledger] = field(default_factory=dict)

    def lacking_in(self, ledgers: Mapping[str, Ledger]) -> frozenset[int]:
        """Those that some logbooks neither hold nor have given up."""
        entries = [entry for ledger in ledgers.values() for entry in ledger.entries]
        given_up = (made_ns for entry in entries for made_ns in entry.details.get(GIVEN_UP, ()))
        return self.made_ns.difference((entry.made_ns for entry in entries), given_up)


def known(folder: Path) -> Known:
    """Nothing if there is no database, or one that cannot be read: others report that."""
    if not (folder / DATABASE).is_file():
        return Known()
    try:
        with read_snapshot(folder) as db:
            applied = db.execute("SELECT value FROM state WHERE key GLOB ?", (APPLIED + "*",)).fetchall()
            made_ns = frozenset(ns for (value,) in applied for ns in json.loads(value)["entries"])
            copy = LEDGERS.validate_python(load_state(db, _COPY) or {})
    except (StoreError, Failure, ValueError, KeyError):
        return Known()
    return Known(made_ns.union(entry.made_ns for each in copy.values() for entry in each.entries), copy)


def keep_copy(db: Database, ledgers: Mapping[str, Ledger], now_ns: int) -> None:
    """The entries and first settings of all instruments. Proposals follow from the data again."""
    save_state(
        db,
        _COPY,
        {
            name: asdict(Ledger(each.entries, first_settings=each.first_settings))
            for name, each in ledgers.items()
        },
        now_ns,
    )
