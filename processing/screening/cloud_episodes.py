"""Cloud tests over the better part of an hour, for spells too faint or smooth to show between rows.

Every quantity here looks back only, and by at most `_REACH_NS`. A verdict gathers them over `MEMORY_NS`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.arrays import MINUTE, SECOND, BoolArray, FloatArray
from processing.screening.variability import FAR_NS, LOOK_AHEAD_NS, LOOK_BACK_NS, NEAR_NS, Course, Limit, at
from processing.screening.windows import Windows

LEVEL_NS = 150 * SECOND  # a level is the mean over this long, of two rows or more
SWING_NS = 12 * MINUTE
STEADY_NS = 10 * MINUTE
_REACH_NS = SWING_NS + LEVEL_NS
MEMORY_NS = LOOK_BACK_NS - _REACH_NS
RESTLESS_NS = 30 * MINUTE

SWING = Limit(0.014, 0.07, 1.3, np.hypot)  # of the level, within SWING_NS
STEADY = Limit(0.002, 0.02, 0.5)  # standard deviation over STEADY_NS
EDGE = Limit(0.025, 0.08, 2.0, np.hypot)  # a cloud's arrival or departure, from one row to the next
CLOUD_SWING = 0.25  # cloud swings by more than this share of what it adds
TINT_ANGSTROM = 0.1
TINT_SIGMAS = 3.0
_LEAST_ROWS = 6


@dataclass(frozen=True)
class Spells:
    """A course of AOD, seen over `MEMORY_NS`."""

    course: Course

    def lingering(self) -> BoolArray:
        """Raised rows after a fall or a sharp edge that is large for their height. A front has neither."""
        hour = Windows.around(self.course.time, LOOK_BACK_NS - LEVEL_NS, LOOK_AHEAD_NS)
        largest = np.fmax(self._memory.highest(self._swings[1]), hour.highest(np.abs(self._edge)))
        return self.course.raised & (largest > CLOUD_SWING * self.course.excess)

    def restless(self) -> BoolArray:
        """Rows in a spell that rises and falls, until the sky settles: the troughs of long cloud."""
        c = self.course
        recent = Windows.around(c.time, RESTLESS_NS, LOOK_AHEAD_NS)
        rose, fell = (recent.count(swing > 0) > 0 for swing in self._swings)
        cleared = c.calm & (Windows.around(c.time, STEADY_NS, 0).count(self._edge < 0) > 0)
        steady = Windows.around(c.time, 0, LOOK_AHEAD_NS).count(self._steady) > 0
        return rose & fell & self._dense & ~(cleared | steady | self.anchored)

    @cached_property
    def anchored(self) -> BoolArray:
        """Rows no higher than a level that has been steady, and not raised: a gap between clouds."""
        c = self.course
        lowest = self._memory.lowest(np.where(self._steady, self._levels[0], np.nan))
        return (c.aod - lowest < c.limit(SWING)) & ~c.raised

    def tinted(self, spread: float) -> BoolArray:
        """Rows around which changes are surely larger at the short wavelength, `spread` times shorter."""
        c = self.course
        before = c.before(FAR_NS, SWING_NS)
        change = c.aod - at(c.aod, before)
        tint = c.short_aod - at(c.short_aod, before) - change
        change = np.where(np.isnan(tint), np.nan, change)
        xx, xy, yy = (self._memory.sum(term) for term in (change**2, change * tint, tint**2))
        count = self._memory.count(np.isfinite(tint))
        # The changes overlap, so only about half of them, and of one a minute at most, are independent.
        minutes = (c.time[self._memory.stop - 1] - c.time[self._memory.start]) / MINUTE
        error = np.sqrt(np.maximum(yy - xy**2 / xx, 0) / xx / (np.minimum(count, minutes) / 2))
        least = np.maximum(spread**TINT_ANGSTROM - 1, TINT_SIGMAS * error)
        return np.asarray((count >= _LEAST_ROWS) & (xy / xx > least))

    @cached_property
    def _memory(self) -> Windows:
        return Windows.around(self.course.time, MEMORY_NS, LOOK_AHEAD_NS)

    @cached_property
    def _levels(self) -> tuple[FloatArray, FloatArray]:
        last = Windows.around(self.course.time, LEVEL_NS, 0)
        long, short = (
            np.where(last.stop - last.start > 1, last.mean(aod), np.nan)
            for aod in (self.course.aod, self.course.short_aod)
        )
        return long, short

    @cached_property
    def _swings(self) -> tuple[FloatArray, FloatArray]:
        """How far the level has lately risen, and fallen, by a flat amount; 0 if within the limit."""
        c, (long, short) = self.course, self._levels
        last = Windows.around(c.time, SWING_NS, 0)
        rise = c.flat(long - last.lowest(long), short - last.lowest(short))
        fall = c.flat(last.highest(long) - long, last.highest(short) - short)
        return np.where(rise > c.limit(SWING), rise, 0), np.where(fall > c.limit(SWING), fall, 0)

    @cached_property
    def _edge(self) -> FloatArray:
        """The flat step to each row, where it is over the limit; else 0."""
        c = self.course
        before = c.before(NEAR_NS, LEVEL_NS)
        step = c.aod - at(c.aod, before)
        size = c.flat(np.abs(step), np.sign(step) * (c.short_aod - at(c.short_aod, before)))
        return np.where(size > c.limit(EDGE), step, 0)

    @cached_property
    def _dense(self) -> BoolArray:
        """Rows frequent enough to show that the sky is steady."""
        last = Windows.around(self.course.time, STEADY_NS, 0)
        return last.stop - last.start >= _LEAST_ROWS

    @cached_property
    def _steady(self) -> BoolArray:
        c = self.course
        last = Windows.around(c.time, STEADY_NS, 0)
        variance = last.mean(c.aod**2) - last.mean(c.aod) ** 2
        return self._dense & (variance < c.limit(STEADY) ** 2)
