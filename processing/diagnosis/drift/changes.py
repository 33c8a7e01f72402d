"""Finding the steps and ramps in several series that measure the same thing, each with a bias of its own.

Shapes are added one at a time, the best first, for as long as one is significant. After each, the earlier
ones are placed anew. Sums over a shape come from running sums, so the work grows about as the record does.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from processing.arrays import DAY, FloatArray, IntArray

CHANGE_Z = 4.0  # standard errors, for a step or a ramp to be taken as real
EXCURSION_Z = 5.0  # for a step and its return, of which there are many more to choose from
SHORTEST_RAMP_NS = 5 * DAY
MOST_CHANGES = 16
_RAMP_PENALTY, _RAMP_END_PENALTY, _EXCURSION_PENALTY = 1.0, 2.0, 8.0  # of chi-square
_ONSET_CHI2 = 5.0  # an onset that fits worse by no more than this is possible too
_LENGTH_RATIO = 1.25  # between the lengths that are tried
_TINY = 1e-6

Shape = tuple[int, int]  # the last row at 0 and the first at 1; neighbours make a step


def combined(value: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weighted mean down the first axis, and its standard deviation."""
    total = (sd**-2.0).sum(axis=0)
    return (value / sd**2).sum(axis=0) / total, total**-0.5


@lru_cache(maxsize=64)
def _pairs(count: int) -> tuple[IntArray, IntArray]:
    """The first and last rows that are tried."""
    lengths = np.unique(np.round(_LENGTH_RATIO ** np.arange(np.log(count) / np.log(_LENGTH_RATIO) + 2)))
    first = np.arange(count - 1)[:, None]
    pairs = np.unique(first * count + np.minimum(first + lengths.astype(np.int64), count - 1))
    return pairs // count, pairs % count


@dataclass(frozen=True)
class Search:
    """`value` and `weight` are by series and row. No number of rows averages out `slow_sd`, by series."""

    time: IntArray
    value: FloatArray
    weight: FloatArray
    slow_sd: FloatArray
    _kept: dict[tuple[object, bool], FloatArray] = field(default_factory=dict, init=False, repr=False)

    def shapes(self) -> list[Shape]:
        """The significant changes, in time order."""
        found: list[Shape] = []
        for _ in range(MOST_CHANGES if len(self.time) > 1 else 0):
            new = self._best(found, excursions=True)
            if not new:
                break
            found += new
            for shape in found[-4:] if len(found) > 1 else ():
                found.remove(shape)
                found += self._best(found, excursions=False)
        return sorted(found)

    def onset_rows(self, shape: Shape, shapes: list[Shape]) -> tuple[int, int]:
        """The earliest and the latest row that may be the last before a change."""
        first, last = self._candidates
        gain, size, _ = self._tried([other for other in shapes if other != shape], excursions=False)
        own = np.flatnonzero((first == shape[0]) & (last == shape[1]))[0]
        alike = (size * size[own] > 0) & ((last - first == 1) == (shape[1] - shape[0] == 1))
        possible = first[alike & (gain >= gain[own] - _ONSET_CHI2)]
        return int(possible.min(initial=shape[0])), int(possible.max(initial=shape[0]))

    def design(self, shapes: list[Shape]) -> FloatArray:
        """By row: 1, and then each shape."""
        day = self._day
        rising = [np.clip((day - day[first]) / (day[last] - day[first]), 0, 1) for first, last in shapes]
        return np.column_stack([np.ones(len(day)), *rising])

    def solved(self, design: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each series' coefficients, and their covariance."""
        weighted = self.weight[..., None] * design
        covariance = np.linalg.inv(design.T @ weighted + _TINY * np.eye(design.shape[1]))
        moments = (weighted * self.value[..., None]).sum(axis=1)
        return (covariance @ moments[..., None])[..., 0], np.asarray(covariance, float)

    @cached_property
    def _day(self) -> FloatArray:
        return np.asarray((self.time - self.time[-1]) / DAY)

    @cached_property
    def _candidates(self) -> tuple[IntArray, IntArray]:
        first, last = _pairs(len(self.time))
        kept = (last - first == 1) | (self.time[last] - self.time[first] >= SHORTEST_RAMP_NS)
        return first[kept], last[kept]

    def _best(self, shapes: list[Shape], *, excursions: bool) -> list[Shape]:
        first, last = self._candidates
        gain, size, sd = self._tried(shapes, excursions=False)
        gain -= (last - first > 1) * (_RAMP_PENALTY + _RAMP_END_PENALTY * (last < len(self.time) - 1))
        gain = np.where(np.abs(size) >= CHANGE_Z * sd, gain, 0)
        best = int(gain.argmax())
        found, most = [(int(first[best]), int(last[best]))], gain[best]
        if excursions:
            first, last = _pairs(len(self.time))
            gain, size, sd = self._tried(shapes, excursions=True)
            possible = (last - first > 1) & (last < len(self.time) - 1) & (np.abs(size) >= EXCURSION_Z * sd)
            gain = np.where(possible, gain - _EXCURSION_PENALTY, 0)
            best = int(gain.argmax())
            if gain[best] > most:
                found, most = [(int(row), int(row) + 1) for row in (first[best], last[best])], gain[best]
        return [shape for shape in found if shape not in shapes] if most > 0 else []

    def _tried(self, shapes: list[Shape], *, excursions: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
        """What each candidate would take off chi-square, beside these shapes; its size; and that one's sd."""
        design = self.design(shapes)
        coefficients, covariance = self.solved(design)
        columns = zip(["level", *shapes], design.T, strict=True)
        shared = np.stack([self._sums(name, column, excursions) for name, column in columns], axis=1)
        moment = self._sums("value", self.value, excursions) - (coefficients[:, None] @ shared)[:, 0]
        squares = shared[:, 0] if excursions else self._ramp_squares
        spread = squares - np.einsum("skc,skc->sc", covariance @ shared, shared)
        new = spread > _TINY * self.weight.sum(axis=1, keepdims=True)  # else the other shapes span it
        moment, spread = moment * new, spread * new + _TINY
        size, sd = combined(moment / spread, np.sqrt(1 / spread + self.slow_sd[:, None] ** 2))
        return moment.sum(axis=0) ** 2 / spread.sum(axis=0), size, sd

    def _sums(self, name: object, column: FloatArray, excursions: bool) -> FloatArray:
        """By series and candidate: the weighted sum of a column times the candidate. Kept under its name."""
        if (name, excursions) not in self._kept:
            terms = self.weight * column
            if excursions:
                (first, last), total = _pairs(len(self.time)), terms.cumsum(axis=1)
                self._kept[name, excursions] = total.take(last, 1) - total.take(first, 1)
            else:
                self._kept[name, excursions] = self._over_ramps(terms, 1)
        return self._kept[name, excursions]

    @cached_property
    def _ramp_squares(self) -> FloatArray:
        return self._over_ramps(self.weight, 2)

    def _over_ramps(self, terms: FloatArray, power: int) -> FloatArray:
        """The sums over the rows of the terms times each candidate, to the first or second power."""
        (first, last), day = self._candidates, self._day
        totals = [(terms * day**k).cumsum(axis=1) for k in range(power + 1)]
        inside = [total.take(last - 1, 1) - total.take(first, 1) for total in totals]
        rising = inside[1] - day[first] * inside[0]
        if power == 2:
            rising = inside[2] - day[first] * (inside[1] + rising)
        after = totals[0][:, -1:] - totals[0].take(last - 1, 1)
        return np.asarray(rising / (day[last] - day[first]) ** power + after)
