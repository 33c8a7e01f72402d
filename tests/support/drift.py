"""Simulated cruises that the drift tests share, and their faults."""

from functools import cache

import numpy as np

from processing.diagnosis.drift.check import find_drift
from validation.drift import cruise


@cache
def quiet(seed=0, days=20):
    return cruise(seed, days)


def stepped(one, channel, first, gain, last=None):
    """With a gain from half day `first` on, until half day `last`."""
    start = one.history[first].start_ns
    end = np.inf if last is None else one.history[last].start_ns
    return one.changed(channel, lambda time: np.where((time >= start) & (time < end), gain, 1.0))


def findings(one, **options):
    return find_drift("sun", one.history, one.calibration, **options)
