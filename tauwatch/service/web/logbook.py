"""An instrument's logbook and its pending proposal, as the page lists them."""

from dataclasses import asdict
from pathlib import PurePath

from processing.v0 import ALWAYS
from tauwatch.publish.terminal import moment
from tauwatch.service.web.guard import TURN_ON
from tauwatch.service.web.subject import Answer, Subject
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import Proposal

MOST_ENTRIES = 200
_TITLES = {
    "file": "V0 from the config",
    "import": "V0 imported",
    "lamp": "V0 from a lamp",
    "langley": "V0 from Langleys",
    "correction": "V0 corrected",
    "hardware": "Hardware changed",
    "bad": "Marked bad",
    "rename": "Renamed",
}


def listed(subject: Subject) -> Answer:
    """The newest entries first. `turn_on` says how to allow actions, unless they are allowed."""
    ledger = subject.ledger
    entries = [
        {
            **{key: getattr(entry, key) for key in ("number", "kind", "who", "why", "channels")},
            **{key: getattr(entry, key) for key in ("time_ns", "until_ns", "made_ns")},
            "source": PurePath(entry.source).name if entry.kind == "file" else entry.source,
            "title": _title(entry),
            "undone": entry.number in ledger.undone,
        }
        for entry in reversed(ledger.entries[-MOST_ENTRIES:])
    ]
    return {
        "count": len(ledger.entries),
        "entries": entries,
        "proposal": ledger.proposal
        and _described(ledger.proposal, subject.shown.add(ledger.proposal, ledger)),
        "turn_on": None if subject.settings.web_password else TURN_ON,
    }


def summary(entry: Entry) -> str:
    """What an entry made on the page says, with its times in UTC."""
    when = f"at {moment(entry.time_ns)} UTC"
    if entry.until_ns is not None:
        channels = f"{', '.join(map(str, entry.channels))} nm" if entry.channels else "all channels"
        when = f"from {moment(entry.time_ns)} to {moment(entry.until_ns)} UTC, {channels}"
    elif entry.constants:
        start = "the start" if entry.valid_from_ns == ALWAYS else f"{moment(entry.valid_from_ns)} UTC"
        when = f"({entry.source}), to hold from {start}"
    return f"{_title(entry)} {when}."


def _title(entry: Entry) -> str:
    return (
        f"Entry {entry.undoes} undone" if entry.undoes else _TITLES.get(entry.kind, entry.kind.capitalize())
    )


def _described(proposal: Proposal, key: str) -> Answer:
    return {
        "id": key,
        "valid_from_ns": None if proposal.valid_from_ns == ALWAYS else proposal.valid_from_ns,
        "findings": proposal.findings,
        "changes": list(map(asdict, proposal.changes)),
    }
