"""Cloud tests on the time series of AOD, after Smirnov 2000 and Giles 2019.

They watch a long wavelength, where cloud stands out most against aerosol. A change that is much larger
at a short wavelength is fine aerosol, and one along a straight line is a front: neither counts as cloud.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.arrays import MINUTE, SECOND, BoolArray, FloatArray, IntArray
from processing.screening.windows import Windows

LOOK_AHEAD_NS = 4 * MINUTE
LOOK_BACK_NS = 60 * MINUTE
# A bend in the stretch reaches two gaps further back, which must stay within LOOK_BACK_NS.
STRETCH_NS = 15 * MINUTE
LONGEST_GAP_NS = 20 * MINUTE
# Neighbours are at least this far off, so that a fast instrument sees the same changes as a slow one.
NEAR_NS = 45 * SECOND
FAR_NS = 165 * SECOND
OUTLIER_WINDOW_NS = 40 * MINUTE

FRONT_BEND = 0.15  # the share of its rise by which a front may depart from a straight line
OUTLIER_SIGMAS = 4.0
_LEAST_BENDS = 3
_LEAST_FOR_SIGMA = 5
_HEAVIEST_BEND = 4.0  # in limits: one spike alone does not make a stretch rough


@dataclass(frozen=True)
class Limit:
    """A change in AOD that clear sky stays under."""

    floor: float
    share: float  # of the AOD, where that is more
    noises: float  # how many times the instrument's 95 % noise is added
    add: Callable[[FloatArray, FloatArray], FloatArray] = np.add

    def at(self, aod: FloatArray, noise: FloatArray) -> FloatArray:
        """The limit for each row."""
        return self.add(np.maximum(self.floor, self.share * aod), self.noises * noise)


STEP = Limit(0.02, 0.03, 1.5)  # from one minute to the next
RAISED = Limit(0.015, 0.03, 1.25)  # over the lowest level of the last hour
CALM = Limit(0.005, 0.015, 1.5)  # range over four minutes
UNSETTLED = Limit(0.0015, 0.01, 0.5)  # mean bend of a stretch whose raised points are cloud
ROUGH = Limit(0.007, 0.025, 0.75)  # mean bend of a stretch that is cloud throughout


@dataclass(frozen=True)
class AodSeries:
    """AOD at a long and a short wavelength. Only the short one may be missing."""

    time: IntArray
    aod: FloatArray
    noise: FloatArray
    short_aod: FloatArray
    short_noise: FloatArray
    fine_ratio: float  # a change is fine aerosol's if the long one is under this share of the short one
    leeway: float = 1.0  # a factor on the limits that are a share of the AOD

    def limit(self, limit: Limit) -> FloatArray:
        """A limit for each row."""
        return limit.at(self.leeway * self.aod, self.noise)

    def alone(self) -> BoolArray:
        """Rows with no neighbour to test against."""
        return (self.before(NEAR_NS) < 0) & (self._after < 0)

    def jumps(self) -> BoolArray:
        """The triplet test: rows well above the one before or after them."""
        before, after, rows = self.before(NEAR_NS), self._after, np.arange(len(self.time))
        rise = np.abs(at(self.aod, after) - at(self.aod, before))
        on_front = np.abs(self._bend(self.aod, before, rows, after)) < FRONT_BEND * rise
        return (self._above(before) | self._above(after)) & ~on_front

    def rough(self) -> BoolArray:
        """The smoothness test: all of a stretch that wanders much, the high rows of one that does less."""
        return (self._bends_over(ROUGH, _LEAST_BENDS) & ~self.calm) | (
            self.raised & self._bends_over(UNSETTLED, 1)
        )

    def outliers(self) -> BoolArray:
        """Single rows far from the level around them, at either wavelength and in either direction."""
        around = Windows.around(self.time, OUTLIER_WINDOW_NS, LOOK_AHEAD_NS)
        found = np.zeros(len(self.time), bool)
        for aod, noise in (self.aod, self.noise), (self.short_aod, self.short_noise):
            others = around.count(np.isfinite(aod)) - 1
            mean = (around.sum(aod) - aod) / others
            sigma = np.sqrt(np.maximum((around.sum(aod**2) - aod**2) / others - mean**2, 0))
            off = np.abs(aod - mean)
            lasts = np.abs(at(aod, self._after) - mean) > off / 2
            lasts |= np.abs(at(aod, self.before(NEAR_NS)) - mean) > off / 2
            found |= (
                (others >= _LEAST_FOR_SIGMA)
                & (off > OUTLIER_SIGMAS * sigma)
                & (off > STEP.at(self.leeway * mean, noise))
                & ~lasts
            )
        return found

    @cached_property
    def raised(self) -> BoolArray:
        """Rows above the last hour's lowest level by a flat amount. Cloud only ever adds."""
        return self.excess > self.limit(RAISED)

    @cached_property
    def excess(self) -> FloatArray:
        """The height above the last hour's lowest level, or 0 where fine aerosol explains it."""
        hour = Windows.around(self.time, LOOK_BACK_NS - LOOK_AHEAD_NS, LOOK_AHEAD_NS)
        before = self.before(NEAR_NS, LOOK_AHEAD_NS)
        # A level takes two rows in a row, where the cadence allows: one low row may be a glitch.
        long, short = (aod - hour.lowest(np.fmax(aod, at(aod, before))) for aod in (self.aod, self.short_aod))
        return self.flat(long, short)

    @cached_property
    def calm(self) -> BoolArray:
        """Rows at the lowest level that begin or end four steady minutes: a gap between clouds."""
        found = np.zeros(len(self.time), bool)
        for back_ns, ahead_ns in (LOOK_AHEAD_NS, 0), (0, LOOK_AHEAD_NS):
            side = Windows.around(self.time, back_ns, ahead_ns)
            steady = side.highest(self.aod) - side.lowest(self.aod) < self.limit(CALM)
            found |= (
                steady
                & (self.time[side.stop - 1] - self.time[side.start] >= FAR_NS)
                & (side.stop - side.start >= 3)
            )
        return found & ~self.raised

    def _bends_over(self, limit: Limit, least: int) -> BoolArray:
        stretch = Windows.around(self.time, STRETCH_NS, LOOK_AHEAD_NS)
        found = np.zeros(len(self.time), bool)
        for bend, level, noise in self._bends:
            weight = np.minimum(bend / limit.at(self.leeway * level, noise), _HEAVIEST_BEND)
            count = stretch.count(np.isfinite(weight))
            found |= (count >= least) & (stretch.sum(weight) > count)
        return found

    @cached_property
    def _bends(self) -> list[tuple[FloatArray, FloatArray, FloatArray]]:
        """For near and far neighbours: the bend, level and noise of the triplet that each row ends."""
        found, last = [], np.arange(len(self.time))
        for spacing_ns in NEAR_NS, FAR_NS:
            middle = self.before(spacing_ns)
            first = np.where(middle < 0, -1, middle[middle])
            long, short = (self._bend(aod, first, middle, last) for aod in (self.aod, self.short_aod))
            flat = self.flat(np.abs(long), short * np.sign(long))
            bend = np.maximum(flat - FRONT_BEND * np.abs(self.aod - at(self.aod, first)), 0)
            bend /= _wander((self.time - self.time[first]) / 2)
            found.append((bend, at(self.aod, middle), at(self.noise, middle)))
        return found

    def _bend(self, aod: FloatArray, first: IntArray, middle: IntArray, last: IntArray) -> FloatArray:
        """How far the middle row lies above the line through the other two."""
        share = (self.time[middle] - self.time[first]) / (self.time[last] - self.time[first])
        return np.asarray(at(aod, middle) - (1 - share) * at(aod, first) - share * at(aod, last))

    def _above(self, other: IntArray) -> BoolArray:
        rise = self.flat(self.aod - at(self.aod, other), self.short_aod - at(self.short_aod, other))
        wander = _wander(np.abs(self.time - self.time[other]))
        noise = np.maximum(self.noise, at(self.noise, other))
        return rise / wander > STEP.at(self.leeway * self.aod, noise / wander)

    def flat(self, rise: FloatArray, short_rise: FloatArray) -> FloatArray:
        """A rise at the long wavelength, or 0 where fine aerosol explains it."""
        return np.where(rise < self.fine_ratio * (short_rise - self.short_noise), 0, rise)

    def before(self, least_ns: int, most_ns: int = LONGEST_GAP_NS) -> IntArray:
        """The last row at least that much earlier; -1 where there is none in reach."""
        row = self.time.searchsorted(self.time - least_ns, "right") - 1
        return np.where(self.time - self.time[row] <= most_ns, row, -1)

    @cached_property
    def _after(self) -> IntArray:
        row = self.time.searchsorted(self.time + NEAR_NS)
        return np.where(row < self.time.searchsorted(self.time + LOOK_AHEAD_NS, "right"), row, -1)


def at(values: FloatArray, rows: IntArray) -> FloatArray:
    """The values in some rows; NaN for row -1."""
    return np.where(rows < 0, np.nan, values[rows])


def _wander(interval_ns: FloatArray | IntArray) -> FloatArray:
    """How much more aerosol changes over an interval than over a minute, as a random walk."""
    return np.sqrt(np.maximum(interval_ns / MINUTE, 1))
