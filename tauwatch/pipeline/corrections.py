"""The corrections of several findings, as one proposal."""

import math
from collections.abc import Sequence

from processing.calibration.langley.record import Langley
from processing.diagnosis.finding import Finding
from processing.spans import LATEST
from processing.v0 import Calibration, Constant
from tauwatch.store.ledger import Change, Proposal

_SAME = 1e-4  # of ln V0


def from_findings(
    findings: Sequence[Finding], calibration: Calibration | None, langleys: Sequence[Langley], last_ns: int
) -> Proposal | None:
    """None if the calibration says the same already. `last_ns` is the time of the newest evidence."""
    correcting = [finding for finding in findings if finding.correction]
    constants: list[Constant] = []
    changes = []
    for channel in sorted({c.channel for finding in correcting for c in finding.correction}):
        present = _of(calibration.constants if calibration else (), channel)
        new = _overlaid(correcting, present, channel)
        # Of equal changes, the last is shown.
        shown = max(reversed(new), key=lambda c: round(_distance(c, present), 3))
        if _distance(shown, present) > _SAME or any(c.per_day and c not in present for c in new):
            constants += new
            old = _holding(present, shown.valid_from_ns)
            fits = sum(
                f.accepted and f.channel == channel and f.start_ns >= new[0].valid_from_ns for f in langleys
            )
            changes.append(Change(channel, shown.v0, shown.relative_u95, fits, old.v0 if old else None))
    if not constants:
        return None
    return Proposal(
        tuple(changes),
        valid_from_ns=min(constant.valid_from_ns for constant in constants),
        first_fit_ns=min(finding.span.start for finding in correcting),
        last_fit_ns=min(max(finding.span.end for finding in correcting), last_ns),
        corrections=tuple(constants),
        findings=tuple(finding.summary for finding in correcting),
    )


def _overlaid(findings: Sequence[Finding], present: list[Constant], channel: int) -> list[Constant]:
    """A channel's constants from its first correction on, which is what an entry replaces.

    Each time takes the first finding that covers it, and otherwise keeps the V0 that it has.
    """
    layers = [(own, f.span.end) for f in findings if (own := _of(f.correction, channel))]
    first_ns = min(own[0].valid_from_ns for own, _ in layers)
    # Where there is no V0 to return to, a correction goes on.
    layers += [(present, LATEST), *((own, LATEST) for own, _ in reversed(layers))]
    times = {c.valid_from_ns for own, _ in layers for c in own} | {
        end + 1 for _, end in layers if end < LATEST
    }
    constants, before = [], None
    for time_ns in sorted(time_ns for time_ns in times if time_ns >= first_ns):
        holding = next(
            own[index] for own, end_ns in layers if time_ns <= end_ns and (index := _index(own, time_ns)) >= 0
        )
        if holding is not before:
            constants.append(holding.since(time_ns))
        before = holding
    return constants


def _of(constants: Sequence[Constant], channel: int) -> list[Constant]:
    return sorted((c for c in constants if c.channel == channel), key=lambda c: c.valid_from_ns)


def _index(constants: list[Constant], time_ns: int) -> int:
    return sum(constant.valid_from_ns <= time_ns for constant in constants) - 1


def _holding(constants: list[Constant], time_ns: int) -> Constant | None:
    index = _index(constants, time_ns)
    return constants[index].since(time_ns) if index >= 0 else None


def _distance(new: Constant, present: list[Constant]) -> float:
    old = _holding(present, new.valid_from_ns)
    return abs(math.log(new.v0 / old.v0)) if old else 1.0
