"""The proposals that the page has shown, so that accepting applies that one and no newer one.

A proposal from findings moves a little with each new reading, faster than a person fills in a form.
"""

import hashlib
import math

from tauwatch.service.web.guard import RefusedError
from tauwatch.store.ledger import Ledger, Proposal

MOST_KEPT = 256


class ShownProposals:
    """One thread may add while another recalls."""

    def __init__(self) -> None:
        self._kept: dict[str, Proposal] = {}

    def add(self, proposal: Proposal, ledger: Ledger) -> str:
        """Keep it, and give its id."""
        key = _id(proposal, ledger)
        self._kept[key] = proposal
        if len(self._kept) > MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return key

    def recall(self, key: str, ledger: Ledger) -> Proposal:
        """Refused if the logbook has a new entry since, or the data no longer bear it out."""
        present = ledger.proposal
        shown = self._kept.get(key, present)
        if shown is None or present is None or _id(shown, ledger) != key or not _agree(shown, present):
            raise RefusedError(409, "the proposal is no longer the one shown; close this and look again")
        return shown


def _id(proposal: Proposal, ledger: Ledger) -> str:
    newest_ns = [entry.made_ns for entry in ledger.entries[-1:]]
    return hashlib.sha256(repr((newest_ns, proposal.constants)).encode()).hexdigest()[:16]


def _agree(shown: Proposal, present: Proposal) -> bool:
    return len(shown.changes) == len(present.changes) and all(
        old.channel == new.channel and abs(math.log(new.v0 / old.v0)) <= old.relative_u95
        for old, new in zip(shown.changes, present.changes, strict=True)
    )
