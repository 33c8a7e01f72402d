"""V0 as a straight line from each calibration to the next: how final data are made."""

import math
from dataclasses import replace
from itertools import pairwise

from ingest.problems import InputError
from processing.arrays import DAY, MINUTE, iso_time
from processing.v0 import ALWAYS, Constant
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import Ledger
from tauwatch.store.v0_layers import INTERPOLATED

# If V0 changed in one step at an unknown time, the line is off by more than a share s of the change for
# (1 - s)² of the time. That is 5 % for this s.
STEP_U95 = 1 - math.sqrt(0.05)


def dated(entry: Entry, time_ns: int) -> Entry:
    """With a date for the constants that have none."""
    if entry.valid_from_ns != ALWAYS:
        raise InputError(f"{entry.source} has a valid_from in every row; leave out --date")
    constants = (c.since(time_ns) if c.valid_from_ns == ALWAYS else c for c in entry.constants)
    return replace(entry, constants=tuple(constants), at_ns=min(time_ns, entry.made_ns))


def interpolated(ledger: Ledger, entry: Entry, first_ns: int | None) -> Entry:
    """An import with a line that leads to each of its dated constants from the unit's one before it.

    `first_ns` is the time that stands for an undated calibration.
    """
    last_ns = max(constant.valid_from_ns for constant in entry.constants)
    if last_ns == ALWAYS:
        raise InputError(f"{entry.source} has no valid_from; give the day of this calibration with --date")
    if last_ns > entry.made_ns + MINUTE:
        raise InputError(f"this calibration is dated {iso_time(last_ns)}, which is still to come")
    after = ledger.adding(entry)
    own = [constant for constant, origin in after.origins.items() if origin is after.entries[-1]]
    lines: dict[Constant, Constant] = {}
    parted_ns = None
    for old, new in pairwise(sorted(after.origins, key=lambda c: (c.channel, c.valid_from_ns))):
        if old.channel != new.channel or new not in own:
            continue
        if swaps := [s.time_ns for s in after.swaps if old.valid_from_ns < s.time_ns <= new.valid_from_ns]:
            parted_ns = min(swaps)
            continue
        start_ns = first_ns if old.valid_from_ns == ALWAYS else old.valid_from_ns
        if start_ns is not None and start_ns < new.valid_from_ns:
            lines[old] = _line(old.since(start_ns), new)
    if not lines and parted_ns is not None:
        raise InputError(
            f"the swap at {iso_time(parted_ns)} lies between this calibration and the one before it; if this"
            " is the earlier unit's, date it just before the swap, and otherwise leave out --interpolate"
        )
    if not lines:
        raise InputError(
            "there is no earlier calibration to interpolate from; import one first or, if the one in force"
            " is undated, give its day with --from"
        )
    kept = (c for c in own if c not in lines or c.valid_from_ns == ALWAYS)
    starts = [[line.channel, line.valid_from_ns] for line in lines.values()]
    return replace(entry, constants=(*lines.values(), *kept), details={**entry.details, INTERPOLATED: starts})


def _line(old: Constant, new: Constant) -> Constant:
    """The errors of the two ends may be the same one, as from one lamp, so they do not average out."""
    ends, change = max(old.relative_u95, new.relative_u95), abs(math.log(new.v0 / old.v0))
    return replace(
        old,
        per_day=(new.v0 - old.v0) / ((new.valid_from_ns - old.valid_from_ns) / DAY),
        relative_u95=round(math.hypot(ends, STEP_U95 * change), 5),
        u95_assumed=old.u95_assumed or new.u95_assumed,
    )
