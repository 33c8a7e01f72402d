"""Cloud tests over the better part of an hour, for cloud too faint or smooth to show between rows.

Every quantity here looks back only, and by at most `_REACH_NS`. A verdict gathers them over `MEMORY_NS`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.arrays import MINUTE, SECOND, BoolArray, FloatArray
from processing.screening.variability import (
    FAR_NS,
    LOOK_AHEAD_NS,
    LOOK_BACK_NS,
    NEAR_NS,
    AodSeries,
    Limit,
    at,
)
from processing.screening.windows import Windows

LEVEL_NS = 150 * SECOND  # a level is the mean over this long, of two rows or more
SWING_NS = 12 * MINUTE
STEADY_NS = 10 * MINUTE
_REACH_NS = SWING_NS + LEVEL_NS
MEMORY_NS = LOOK_BACK_NS - _REACH_NS
FLUCTUATION_NS = 30 * MINUTE

SWING = Limit(0.014, 0.07, 1.3, np.hypot)  # of the level, within SWING_NS
STEADY = Limit(0.002, 0.02, 0.5)  # standard deviation over STEADY_NS
EDGE = Limit(0.025, 0.08, 2.0, np.hypot)  # a cloud's arrival or departure, from one row to the next
CLOUD_SWING = 0.25  # cloud swings by more than this share of what it adds
SLOPE_ANGSTROM = 0.1
SLOPE_SIGMAS = 3.0
_LEAST_ROWS = 6


@dataclass(frozen=True)
class CloudEpisodes:
    """A series of AOD, seen over `MEMORY_NS`."""

    series: AodSeries

    def raised_after_cloud(self) -> BoolArray:
        """Raised rows after a fall or a sharp edge that is large for their height. A front has neither."""
        hour = Windows.around(self.series.time, LOOK_BACK_NS - LEVEL_NS, LOOK_AHEAD_NS)
        largest = np.fmax(self._memory.highest(self._swings[1]), hour.highest(np.abs(self._edge)))
        return self.series.raised & (largest > CLOUD_SWING * self.series.excess)

    def fluctuating(self) -> BoolArray:
        """Rows in an episode that rises and falls, until the sky settles: the troughs of long cloud."""
        series = self.series
        recent = Windows.around(series.time, FLUCTUATION_NS, LOOK_AHEAD_NS)
        rose, fell = (recent.count(swing > 0) > 0 for swing in self._swings)
        cleared = series.calm & (Windows.around(series.time, STEADY_NS, 0).count(self._edge < 0) > 0)
        steady = Windows.around(series.time, 0, LOOK_AHEAD_NS).count(self._steady) > 0
        return rose & fell & self._dense & ~(cleared | steady | self.at_clear_level)

    @cached_property
    def at_clear_level(self) -> BoolArray:
        """Rows no higher than a level that has been steady, and not raised: a gap between clouds."""
        series = self.series
        lowest = self._memory.lowest(np.where(self._steady, self._levels[0], np.nan))
        return (series.aod - lowest < series.limit(SWING)) & ~series.raised

    def spectrally_sloped(self, spread: float) -> BoolArray:
        """Rows around which changes are surely larger at the short wavelength, `spread` times shorter."""
        series = self.series
        before = series.before(FAR_NS, SWING_NS)
        change = series.aod - at(series.aod, before)
        short_excess = series.short_aod - at(series.short_aod, before) - change
        change = np.where(np.isnan(short_excess), np.nan, change)
        xx, xy, yy = (self._memory.sum(term) for term in (change**2, change * short_excess, short_excess**2))
        count = self._memory.count(np.isfinite(short_excess))
        # The changes overlap, so only about half of them, and of one a minute at most, are independent.
        minutes = (series.time[self._memory.stop - 1] - series.time[self._memory.start]) / MINUTE
        error = np.sqrt(np.maximum(yy - xy**2 / xx, 0) / xx / (np.minimum(count, minutes) / 2))
        least = np.maximum(spread**SLOPE_ANGSTROM - 1, SLOPE_SIGMAS * error)
        return np.asarray((count >= _LEAST_ROWS) & (xy / xx > least))

    @cached_property
    def _memory(self) -> Windows:
        return Windows.around(self.series.time, MEMORY_NS, LOOK_AHEAD_NS)

    @cached_property
    def _levels(self) -> tuple[FloatArray, FloatArray]:
        last = Windows.around(self.series.time, LEVEL_NS, 0)
        long, short = (
            np.where(last.stop - last.start > 1, last.mean(aod), np.nan)
            for aod in (self.series.aod, self.series.short_aod)
        )
        return long, short

    @cached_property
    def _swings(self) -> tuple[FloatArray, FloatArray]:
        """How far the level has lately risen, and fallen, by a flat amount; 0 if within the limit."""
        series, (long, short) = self.series, self._levels
        last = Windows.around(series.time, SWING_NS, 0)
        rise = series.flat(long - last.lowest(long), short - last.lowest(short))
        fall = series.flat(last.highest(long) - long, last.highest(short) - short)
        return np.where(rise > series.limit(SWING), rise, 0), np.where(fall > series.limit(SWING), fall, 0)

    @cached_property
    def _edge(self) -> FloatArray:
        """The flat step to each row, where it is over the limit; else 0."""
        series = self.series
        before = series.before(NEAR_NS, LEVEL_NS)
        step = series.aod - at(series.aod, before)
        size = series.flat(np.abs(step), np.sign(step) * (series.short_aod - at(series.short_aod, before)))
        return np.where(size > series.limit(EDGE), step, 0)

    @cached_property
    def _dense(self) -> BoolArray:
        """Rows frequent enough to show that the sky is steady."""
        last = Windows.around(self.series.time, STEADY_NS, 0)
        return last.stop - last.start >= _LEAST_ROWS

    @cached_property
    def _steady(self) -> BoolArray:
        series = self.series
        last = Windows.around(series.time, STEADY_NS, 0)
        variance = last.mean(series.aod**2) - last.mean(series.aod) ** 2
        return self._dense & (variance < series.limit(STEADY) ** 2)
