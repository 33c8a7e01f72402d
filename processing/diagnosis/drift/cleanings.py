"""What a cleaning recovers is the dirt that was there: the aerosol hardly changes meanwhile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import DAY, HOUR, MINUTE, FloatArray, IntArray
from processing.diagnosis.drift.curve import FIRM_Z, Change, Curve, Measured
from processing.diagnosis.drift.readings import History
from processing.robust import MAD_TO_SD, median

EVIDENCE = "the recovery at a cleaning"
LEAST_RECOVERY = 0.015  # of ln signal
LEAST_AOD_SD, LEAST_AOD_SHARE = 0.002, 0.15  # of AOD between the blocks on either side of a cleaning
ROUTINE_NS = 3 * DAY  # between cleanings; Langley fits cannot follow dirt that comes and goes faster
_LOGGED_WITHIN_NS = 5 * MINUTE
_FARTHEST_APART_NS = 2 * HOUR
_NEARBY_BLOCKS, _NEARBY_CLEANINGS = 40, 3  # on each side
_READINGS_TO_FOLLOW = 6  # that a fitted curve may need to show a recovery by itself


@dataclass(frozen=True)
class Recovery:
    """The gain of ln signal at a cleaning. The dirt had come since `clean_ns`."""

    time_ns: int
    clean_ns: int
    size: float
    sd: float

    @property
    def routine(self) -> bool:
        """Whether the optics were clean shortly before."""
        return self.time_ns - self.clean_ns <= ROUTINE_NS

    @property
    def changes(self) -> tuple[Change, Change]:
        """Dirt that gathers evenly, and is gone."""
        gathering = Change(-self.size, self.clean_ns, self.time_ns, self.clean_ns, self.clean_ns)
        return gathering, Change.step(self.size, self.time_ns)


def recoveries(history: History, cleanings: Sequence[int]) -> list[Recovery]:
    """Those that stand out from the aerosol's changes, alone or with the cleanings around them."""
    airmass, slant = history.blocks
    if not cleanings or len(airmass) < 3:
        return []
    aod = median(slant[:, -3:].T) / airmass  # at the longest wavelengths, where aerosol changes least
    start, end = history.block_start, history.block_end
    wander = np.where(start[2:] - start[:-2] <= _FARTHEST_APART_NS, np.abs(aod[2:] - aod[:-2]), np.nan)
    seen = []
    for clean_ns, time_ns in zip([int(history.start[0]), *cleanings], cleanings, strict=False):
        before = int(end.searchsorted(time_ns - _LOGGED_WITHIN_NS, "right")) - 1
        after = int(start.searchsorted(time_ns + _LOGGED_WITHIN_NS))
        if before < 0 or after == len(start) or start[after] - start[before] > _FARTHEST_APART_NS:
            continue
        usual = MAD_TO_SD * float(median(wander[max(before - _NEARBY_BLOCKS, 0) : after + _NEARBY_BLOCKS]))
        size = float((aod[before] - aod[after]) * airmass[before])
        sd = float(max(usual, LEAST_AOD_SD, LEAST_AOD_SHARE * aod[after]) * airmass[before])
        if np.isfinite(size + sd) and clean_ns < time_ns:
            seen.append(Recovery(time_ns, clean_ns, size, sd))
    found = []
    for index, one in enumerate(seen):
        near = seen[max(index - _NEARBY_CLEANINGS, 0) : index + _NEARBY_CLEANINGS + 1]
        size, sd = np.median([(each.size, each.sd) for each in near], axis=0).tolist()
        # Half of the aerosol's change may be the same at that hour of every day.
        pooled = replace(one, size=size, sd=sd * (1.5 / len(near) + 0.25) ** 0.5)
        found += [each for each in (one, pooled) if each.size >= max(FIRM_Z * each.sd, LEAST_RECOVERY)][:1]
    return found


def routine_dirt(found: Sequence[Recovery], time: IntArray) -> FloatArray:
    """The ln responsivity that the dirt between routine cleanings leaves."""
    changes = (change for recovery in found if recovery.routine for change in recovery.changes)
    return sum((change.at(time) for change in changes), np.zeros(len(time)))


def with_recoveries(common: Curve, found: Sequence[Recovery], cleanings: Sequence[int]) -> Curve:
    """A curve that was fitted without the routine dirt, with all that the cleanings showed."""
    common = replace(common, changes=tuple(_at_cleaning(change, cleanings) for change in common.changes))
    for one in found:
        before, later = common.value(one.time_ns - 1), common.value(one.time_ns + ROUTINE_NS)
        if not one.routine and later - before >= one.size / 2:
            continue
        unfollowed = (common.time > one.time_ns).sum() < _READINGS_TO_FOLLOW
        if not one.routine and before <= -one.size / 2 and unfollowed:
            survives = -before - one.size > 2 * np.hypot(one.sd, common.sd[-1])
            common = common.adding(None, Change.step(one.size if survives else -before, one.time_ns))
        else:
            dirt = Measured(one.clean_ns, one.time_ns - 1, -one.size, one.sd, EVIDENCE)
            common = common.adding(dirt, *one.changes)
    return common


def _at_cleaning(change: Change, cleanings: Sequence[int]) -> Change:
    """A step upwards that may have come with a cleaning did."""
    possible = [time_ns for time_ns in cleanings if change.earliest_ns <= time_ns <= change.latest_ns]
    if change.is_ramp or change.size < 0 or len(possible) != 1:
        return change
    return Change.step(change.size, possible[0])
