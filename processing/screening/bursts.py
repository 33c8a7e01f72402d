"""A hand-held photometer's bursts of scans, which follow each other too closely for the other tests.

Bad pointing and cloud only ever add, so the lowest scan is the best, wherever in the burst it comes.
"""

import numpy as np

from processing.arrays import MINUTE, SECOND, BoolArray, IntArray
from processing.screening.variability import STEP, AodSeries

PAUSE_NS = 50 * SECOND  # between bursts; a series of one row a minute has none
LONGEST_NS = 3 * MINUTE  # a longer one is a series. With the pause, this stays within the look ahead


def bursts(time: IntArray) -> IntArray:
    """A number for each of the ascending times, which only the rows of one burst share."""
    starts = np.flatnonzero(np.diff(time, prepend=time[:1] - PAUSE_NS) >= PAUSE_NS)
    lengths = np.diff(starts, append=len(time))
    brief = time[starts + lengths - 1] - time[starts] <= LONGEST_NS
    return np.where(np.repeat(brief, lengths), np.repeat(starts, lengths), np.arange(len(time)))


def above_lowest(series: AodSeries, burst: IntArray) -> BoolArray:
    """Rows over the triplet limit above their burst's lowest, unless fine aerosol explains it."""
    order = np.lexsort((series.aod, burst))
    lowest = order[burst.searchsorted(burst)]
    rise = series.flat(series.aod - series.aod[lowest], series.short_aod - series.short_aod[lowest])
    return rise > STEP.at(series.aod[lowest], np.maximum(series.noise, series.noise[lowest]))
