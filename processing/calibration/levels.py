"""The V0 that pairs with a reference give: its level, how well that is known, and where it steps."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from processing.arrays import SECOND, BoolArray, FloatArray, IntArray
from processing.calibration.langley.uncertainty import student_t95
from processing.robust import MAD_TO_SD

CLIP_SDS = 3.0
LEAST_SD = 0.001
LEAST_DAYS = 4  # for the scatter between days to be known
LEAST_STEP = 0.015  # of ln V0; a smaller one may be the reference's
_STEP_SDS = 4.5  # every day is tried as the place of a step
_SD_TO_U95 = 2.0


@dataclass(frozen=True)
class Level:
    """Of ln V0 in a period without a step. What one pair cannot give is NaN."""

    value: float
    used: BoolArray  # the pairs that are no outliers
    sd: float  # from pair to pair
    u95: float  # of the value, with the reference's own

    @property
    def scatter_u95(self) -> float:
        """The reach of 19 pairs in 20."""
        return _SD_TO_U95 * self.sd


@dataclass(frozen=True)
class PairedV0:
    """One channel's pairs in time order, without NaN."""

    time: IntArray
    day: IntArray  # by the local sun
    airmass: FloatArray
    ln_v0: FloatArray
    reference_u95: FloatArray  # what the reference's own uncertainty does to ln V0

    def __getitem__(self, rows: slice | BoolArray) -> "PairedV0":
        return PairedV0(*(column[rows] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.time)

    def level(self) -> Level:
        """A day's pairs share their errors, so each day counts once."""
        value, used = clipped_median(self.ln_v0)
        if used.sum() < 2:
            return Level(value, used, np.nan, np.nan)
        sd, daily = float(self.ln_v0[used].std(ddof=1)), daily_medians(self.day[used], self.ln_v0[used])
        known = len(daily) >= LEAST_DAYS
        spread = student_t95(np.array(len(daily) - 1.0)) * daily.std(ddof=1) if known else _SD_TO_U95 * sd
        u95 = np.hypot(spread / np.sqrt(len(daily)), _median(self.reference_u95))
        return Level(value, used, sd, float(u95))

    def steady_periods(self, least_pairs: int) -> list[slice]:
        """The pairs between steps, by binary segmentation of the days. A slow change becomes a staircase.

        One odd day between two others is no period: a tracker may miss the sun for that long.
        """
        firsts = _firsts(self.day)
        if len(firsts) < 2:
            return [slice(0, len(self))]
        daily, edges = daily_medians(self.day, self.ln_v0), np.append(firsts, len(self))
        within = np.abs(self.ln_v0 - np.repeat(daily, np.diff(edges)))
        changes = np.diff(daily)
        noise = np.abs(changes - _median(changes)) / np.sqrt(2) if len(daily) > LEAST_DAYS else within
        sd = max(MAD_TO_SD * _median(noise), LEAST_SD)
        daily[1:-1] = np.sort([daily[:-2], daily[1:-1], daily[2:]], axis=0)[1]
        theirs = daily_medians(self.day, self.reference_u95)
        days = [0, *_steps(daily, theirs, edges, sd, least_pairs), len(daily)]
        cuts = [0]
        for before, day, after in zip(days, days[1:], days[2:], strict=False):
            first = max(edges[day - 1], cuts[-1] + least_pairs)
            last = max(first, min(edges[day + 1], edges[after] - least_pairs))
            old, new = _median(daily[before:day]), _median(daily[day:after])
            near = self.ln_v0[first:last]
            cost = np.append(0, np.cumsum(np.sign(np.abs(near - old) - np.abs(near - new))))
            # A step is taken to lie in the night, unless several pairs say otherwise.
            cost -= 2.5 * (np.arange(first, last + 1) == edges[day])
            cuts.append(int(first + cost.argmin()))
        return [slice(start, stop) for start, stop in pairwise([*cuts, len(self)])]

    def midway_before(self, row: int) -> int:
        """The time to which a step before this pair is dated."""
        return (int(self.time[row - 1]) + int(self.time[row])) // (2 * SECOND) * SECOND


def clipped_median(values: FloatArray) -> tuple[float, BoolArray]:
    """The median without outliers, and which are kept. It starts from the densest half: misses only dim."""
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return np.nan, np.zeros(len(values), bool)
    half = len(ordered) // 2
    first = (ordered[half:] - ordered[: len(ordered) - half]).argmin()
    level = _median(ordered[first : first + half + 1])
    used = np.isfinite(values)
    for _ in range(3):
        sd = max(MAD_TO_SD * _median(np.abs(values[used] - level)), LEAST_SD)
        used = np.abs(values - level) <= CLIP_SDS * sd
        level = _median(values[used])
    return level, used


def daily_medians(day: IntArray, values: FloatArray) -> FloatArray:
    """One for each run of equal days."""
    firsts = _firsts(day)
    counts = np.append(firsts[1:], len(day)) - firsts
    ordered = values[np.lexsort((values, np.repeat(firsts, counts)))]
    return np.asarray((ordered[firsts + (counts - 1) // 2] + ordered[firsts + counts // 2]) / 2)


def _median(values: FloatArray) -> float:
    """Several times as quick as numpy's on a few hundred values."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _firsts(day: IntArray) -> IntArray:
    return np.flatnonzero(day != np.concatenate([day[:1] - 1, day[:-1]]))


def _steps(daily: FloatArray, theirs: FloatArray, edges: IntArray, sd: float, least_pairs: int) -> list[int]:
    """The days that begin a new level. `edges` counts the pairs before each day and after the last."""
    left = np.arange(1, len(daily))
    right = left[::-1]

    def change(values: FloatArray) -> FloatArray:
        sums = np.cumsum(values)[:-1]
        return np.asarray(np.abs((values.sum() - sums) / right - sums / left))

    size = change(daily)
    score = size / (sd * np.sqrt(1 / left + 1 / right))
    score *= np.minimum(edges[1:-1] - edges[0], edges[-1] - edges[1:-1]) >= least_pairs
    # A bias of the reference moves ln V0 with the air mass, which differs from day to day.
    score *= size > LEAST_STEP + change(theirs)
    if not len(score) or score.max() < _STEP_SDS:
        return []
    day = int(score.argmax()) + 1
    earlier = _steps(daily[:day], theirs[:day], edges[: day + 1], sd, least_pairs)
    later = _steps(daily[day:], theirs[day:], edges[day:], sd, least_pairs)
    return [*earlier, day, *(day + each for each in later)]
