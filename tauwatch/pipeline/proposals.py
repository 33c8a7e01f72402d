"""When findings or Langley fits justify a new V0, and when it may come into force unasked."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median

from ingest.problems import InputError
from processing.arrays import DAY, iso_date
from processing.calibration.langley.estimate import Estimate, robust_v0
from processing.calibration.langley.record import Langley
from processing.diagnosis.finding import SPOILS_BEAMS, Cause
from processing.diagnosis.record import HalfDay
from processing.v0 import ALWAYS, Calibration, Constant
from tauwatch.config.station import Setup
from tauwatch.pipeline.corrections import from_findings
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import AUTOMATIC, FEWEST_FITS, Change, Ledger, Proposal, more_fits
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.v0_layers import layered

WINDOW_NS = 60 * DAY  # as ARM's: filters age too much for older fits to count
AUTO_FEWEST_FITS = 12  # in the median channel
AUTO_WORST_U95 = 0.04
AUTO_LARGEST_CHANGE = 0.10  # from what a person last put in force
_AN_OPERATOR = "an operator to accept the proposed V0; see `tauwatch calibration show`"


def consider(store: LedgerFile, setup: Setup, half_days: Sequence[HalfDay], now_ns: int) -> Proposal | None:
    """Bring an instrument's proposal up to date with `setup.diagnosis`, and return the one that is pending.

    What `auto_calibrate` accepts is not pending.
    """
    langleys = [fit for half in half_days for fit in half.without(setup.diagnosis.spoiling).langleys]
    findings = [found for found in setup.diagnosis.findings if found.firm and found.cause not in SPOILS_BEAMS]
    offers = [found for found in setup.diagnosis.findings if found.correction]  # a first V0 raises no alert
    # Fits are pooled only from a time in which the instrument did not change.
    edges = [
        (f.begun_by_ns or f.span.start) if f.lasts else f.span.end for f in findings if f.cause == Cause.DRIFT
    ]
    last_ns = max((half.evidence.end_ns for half in half_days if half.evidence.says_anything), default=now_ns)

    def with_proposal(ledger: Ledger) -> Ledger:
        start_ns = _start_ns(ledger, langleys, max(edges, default=None))
        proposal, waiting_for = from_findings(offers, ledger.calibration, langleys, last_ns), _AN_OPERATOR
        if proposal is None:
            proposal, waiting_for = _from_langleys(ledger, langleys, start_ns)
        elif _was_rolled_back(proposal, ledger):
            proposal, waiting_for = None, ""
        else:
            start_ns = ledger.period_start_ns() or ALWAYS
        if proposal and setup.auto_calibrate and _is_safe(proposal, ledger, start_ns):
            entered = ledger.adding(_entry(proposal, AUTOMATIC, "within the safe bounds", now_ns))
            return replace(entered, waiting_for="")
        if proposal is None and waiting_for == ledger.awaited():
            return replace(ledger, proposal=None)
        return replace(ledger, proposal=proposal, waiting_for=waiting_for)

    return store.update(setup.name, with_proposal).proposal


def accept(store: LedgerFile, instrument: str, who: str, why: str, now_ns: int) -> Entry:
    """Put the pending proposal in force."""
    return store.update(
        instrument, lambda ledger: ledger.adding(acceptance(ledger, instrument, who, why, now_ns))
    ).entries[-1]


def acceptance(ledger: Ledger, instrument: str, who: str, why: str, now_ns: int) -> Entry:
    """The entry that would put it in force."""
    if ledger.proposal is None:
        reason = f": it is waiting for {ledger.awaited()}" if ledger.awaited() else ""
        raise InputError(f"{instrument} has no proposal to accept{reason}")
    return _entry(ledger.proposal, who, why, now_ns)


def _entry(proposal: Proposal, who: str, why: str, now_ns: int) -> Entry:
    first, last = map(iso_date, (proposal.first_fit_ns, proposal.last_fit_ns))
    fits = f"{max(change.n for change in proposal.changes)} half days"
    return Entry(
        kind="correction" if proposal.corrections else "langley",
        made_ns=now_ns,
        who=who,
        why=why,
        source=f"{'findings' if proposal.corrections else fits} from {first} to {last}",
        constants=proposal.constants,
        at_ns=proposal.last_fit_ns,
    )


def _start_ns(ledger: Ledger, langleys: Sequence[Langley], since_ns: int | None) -> int:
    """From when the instrument has been as it is: the last hardware change, step or dated calibration."""
    newest_ns = max((fit.end_ns for fit in langleys), default=ALWAYS)
    dated = [c.valid_from_ns for c in ledger.origins if c.valid_from_ns <= newest_ns]
    return max([ALWAYS, *dated, *(ns for ns in (since_ns, ledger.period_start_ns()) if ns is not None)])


def _from_langleys(ledger: Ledger, langleys: Sequence[Langley], start_ns: int) -> tuple[Proposal | None, str]:
    """The proposal that the fits justify, if any, and what the instrument then waits for."""
    accepted = [fit for fit in langleys if fit.accepted and fit.start_ns >= start_ns]
    last_ns = max((fit.end_ns for fit in accepted), default=0)
    fits = [fit for fit in accepted if fit.start_ns >= last_ns - WINDOW_NS]
    estimates = robust_v0(fits)
    count = int(median([estimate.n for estimate in estimates] or [0]))
    if count < FEWEST_FITS:
        versions = ledger.versions()
        outdated = not versions or ledger.lacks_v0_since_swap or _is_older_than_hardware(ledger)
        return None, more_fits(count) if outdated else ""
    estimates = [estimate for estimate in estimates if estimate.n >= FEWEST_FITS]
    present = _holding(ledger.own_constants(last_ns), last_ns)
    if not any(_differs(estimate, present.get(estimate.channel)) for estimate in estimates):
        return None, ""
    for refused in _refused(ledger, start_ns):
        old = _holding(refused.constants, last_ns)
        if not any(_differs(each, old[each.channel]) for each in estimates if each.channel in old):
            return None, "" if present else f"fits that differ from entry {refused.number}, now rolled back"
    first_ns = min(fit.start_ns for fit in fits)
    # The fits speak for the time before them only if nothing else does, or if a change is known to begin it.
    began = start_ns != ALWAYS and first_ns - start_ns < WINDOW_NS and len(fits) == len(accepted)
    changes = tuple(_change(estimate, present.get(estimate.channel)) for estimate in estimates)
    proposal = Proposal(changes, start_ns if began or not present else first_ns, first_ns, last_ns)
    return proposal, _AN_OPERATOR


def _is_older_than_hardware(ledger: Ledger) -> bool:
    newest = ledger.versions()[-1]
    return max(newest.entry.time_ns, newest.period.start_ns) < (ledger.period_start_ns() or ALWAYS)


def _holding(constants: Iterable[Constant], time_ns: int) -> dict[int, Constant]:
    period = Calibration(tuple(constants)).period_at(time_ns)
    return {
        c.channel: Constant(c.channel, float(c.v0_at(time_ns)), c.relative_u95)
        for c in (period.constants if period else ())
    }


def _differs(estimate: Estimate, constant: Constant | None) -> bool:
    if constant is None:
        return True
    return abs(math.log(estimate.v0 / constant.v0)) > math.hypot(estimate.relative_u95, constant.relative_u95)


def _change(estimate: Estimate, present: Constant | None) -> Change:
    v0, u95 = float(f"{estimate.v0:.6g}"), round(estimate.relative_u95, 4)
    return Change(estimate.channel, v0, u95, estimate.n, present.v0 if present else None)


def _refused(ledger: Ledger, start_ns: int) -> list[Entry]:
    """The present period's proposals that were accepted and then rolled back."""
    undone = (ledger.entries[number - 1] for number in sorted(ledger.undone))
    return [
        entry for entry in undone if entry.kind in ("langley", "correction") and entry.time_ns >= start_ns
    ]


def _was_rolled_back(proposal: Proposal, ledger: Ledger) -> bool:
    """Whether an operator has undone constants that say the same, within their uncertainty."""

    def same(entry: Entry) -> bool:
        before = Calibration(tuple(layered([*ledger.standing, entry])))
        for new in proposal.corrections:
            old = _holding(before.constants, new.valid_from_ns).get(new.channel)
            if old is None or abs(math.log(new.v0 / old.v0)) > math.hypot(new.relative_u95, old.relative_u95):
                return False
        return True

    return any(map(same, _refused(ledger, proposal.valid_from_ns)))


def _is_safe(proposal: Proposal, ledger: Ledger, start_ns: int) -> bool:
    """Small steps cannot add up to a large one, and a rollback leaves the period to the operator."""
    by_people = layered(entry for entry in ledger.standing if entry.who != AUTOMATIC)
    trusted = _holding(
        by_people or layered([e for e in ledger.standing if e.constants][:1]), proposal.last_fit_ns
    )
    changes = proposal.changes
    return (
        not _refused(ledger, start_ns)
        and median(change.n for change in changes) >= AUTO_FEWEST_FITS
        and all(change.relative_u95 <= AUTO_WORST_U95 for change in changes)
        and all(
            abs(change.v0 / trusted[change.channel].v0 - 1) <= AUTO_LARGEST_CHANGE
            for change in changes
            if change.channel in trusted
        )
    )
