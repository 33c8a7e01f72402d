"""Accepted Langley fits of a known V0."""

import numpy as np

from processing.arrays import HOUR
from processing.calibration.langley.record import Langley

START_NS = int(np.datetime64("2018-05-01T07:00", "ns").astype(int))


def half_day(v0, number, factor=1.0):
    start_ns = START_NS + number * 12 * HOUR
    fit = {"tau": 0.2, "n": 60, "residual_sd": 0.004, "accepted": True, "reason": ""}
    span = {"start_ns": start_ns, "end_ns": start_ns + 2 * HOUR}
    return [Langley(channel=c, v0=v * factor, v0_u95=0.02 * v, **span, **fit) for c, v in v0.items()]


def season(v0, count, *, first=0, rng=None):
    """With `rng`, a half day is off by 3 % in all channels, a little more in the blue."""
    fits = []
    for number in range(first, first + count):
        error, own = (rng.normal(0, 0.03), rng.normal(0, 0.003, len(v0))) if rng else (0, np.zeros(len(v0)))
        off = {c: v * np.exp(error * (500 / c) ** 0.3 + e) for (c, v), e in zip(v0.items(), own, strict=True)}
        fits += half_day(off, number)
    return fits
