"""Means over runs of consecutive rows, each run given by its first row. Missing values do not count."""

import numpy as np

from processing.arrays import DAY, MINUTE, FloatArray, IntArray

SERIES_GAP_NS = 2 * MINUTE


def day_starts(time: IntArray) -> IntArray:
    """The first row of each UTC day."""
    return np.unique(time // DAY, return_index=True)[1]


def series_starts(time: IntArray, period_ns: int = DAY) -> IntArray:
    """A series ends with a pause of over two minutes, and with each period counted from midnight UTC."""
    cut = (np.diff(time) > SERIES_GAP_NS) | (np.diff(time - time % DAY % period_ns) != 0)
    return np.flatnonzero(np.concatenate([[True], cut]))


def sizes(starts: IntArray, count: int) -> IntArray:
    """How many rows each run has."""
    return np.diff(starts, append=count)


def mean(values: FloatArray, starts: IntArray) -> FloatArray:
    """NaN for a run without a value."""
    with np.errstate(invalid="ignore"):
        count = np.add.reduceat(np.isfinite(values).astype(int), starts)
        return np.asarray(np.add.reduceat(np.nan_to_num(values), starts) / count)


def deviation(values: FloatArray, starts: IntArray) -> FloatArray:
    """The root mean square about each run's mean; 0 for a single value."""
    centres = np.repeat(mean(values, starts), sizes(starts, len(values)))
    return np.sqrt(mean((values - centres) ** 2, starts))


def mean_time(time: IntArray, starts: IntArray) -> IntArray:
    """To the nanosecond."""
    since_first = time - np.repeat(time[starts], sizes(starts, len(time)))
    return np.asarray(time[starts] + mean(since_first.astype(float), starts).round().astype(np.int64))


def mean_longitude(longitude: FloatArray, starts: IntArray) -> FloatArray:
    """On the circle, so that it is right across the date line."""
    angle = np.radians(longitude)
    return np.degrees(np.arctan2(mean(np.sin(angle), starts), mean(np.cos(angle), starts)))
