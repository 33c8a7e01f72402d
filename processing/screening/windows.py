"""Statistics over windows of time. Each is exact, so it depends on no row outside its window."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray

_UNITS = 2**24  # sums are kept in whole 2^-24: a running sum of floats would remember earlier rows


@dataclass(frozen=True)
class Windows:
    """For each window, the first row in it and the first row after it."""

    start: IntArray
    stop: IntArray

    @classmethod
    def around(cls, time: IntArray, back_ns: int, ahead_ns: int) -> Self:
        """A window about each of the ascending times, ends included."""
        return cls(time.searchsorted(time - back_ns), time.searchsorted(time + ahead_ns, "right"))

    def count(self, holds: BoolArray) -> IntArray:
        """How many rows something holds for."""
        return self._total(holds.astype(np.int64))

    def sum(self, values: FloatArray) -> FloatArray:
        """The sum of the values that are not NaN."""
        return self._total(np.rint(np.nan_to_num(values) * _UNITS).astype(np.int64)) / _UNITS

    def mean(self, values: FloatArray) -> FloatArray:
        """The mean of the values that are not NaN."""
        return self.sum(values) / self.count(~np.isnan(values))

    def highest(self, values: FloatArray) -> FloatArray:
        """The greatest value that is not NaN; NaN where there is none."""
        return -self.lowest(-values)

    def lowest(self, values: FloatArray) -> FloatArray:
        """The least value that is not NaN; NaN where there is none."""
        lengths = self.stop - self.start
        found, runs, run = np.full(len(lengths), np.nan), values, 1
        while run <= lengths.max(initial=0):  # `runs` holds the least of `run` rows from each row on
            covered = np.flatnonzero((lengths >= run) & (lengths < 2 * run))
            found[covered] = np.fmin(runs[self.start[covered]], runs[self.stop[covered] - run])
            runs, run = np.fmin(runs[:-run], runs[run:]), 2 * run
        return found

    def _total(self, values: IntArray) -> IntArray:
        running = np.concatenate([[0], np.cumsum(values)])
        return np.asarray(running[self.stop] - running[self.start])
