"""A hand-held photometer's bursts of scans."""

import numpy as np

from processing.arrays import MINUTE
from processing.flags import unrejected
from processing.records import Observations
from processing.robust import median

LONGEST_PAUSE_NS = 2 * MINUTE
LONGEST_BURST_NS = 10 * MINUTE  # a longer run of rows comes from a logger


def lowest_of_bursts(observations: Observations) -> Observations:
    """One instrument's clear rows, and of a burst only the lowest: bad pointing can only raise AOD."""
    time = observations.time
    clear = unrejected(observations.flags) & np.isfinite(observations.aod).any(axis=1)
    firsts = np.flatnonzero(np.diff(time, prepend=time[:1] - LONGEST_PAUSE_NS) >= LONGEST_PAUSE_NS)
    ends = np.append(firsts, len(time))[1:]
    bursts = (ends - firsts > 1) & (time[ends - 1] - time[firsts] <= LONGEST_BURST_NS)
    for first, end in zip(firsts[bursts], ends[bursts], strict=True):
        if len(rows := first + np.flatnonzero(clear[first:end])) > 1:
            aod = observations.aod[rows]
            clear[rows] = rows == rows[np.nanmean(aod - median(aod), axis=1).argmin()]
    return observations.take(clear)
