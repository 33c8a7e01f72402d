"""The clear-sky test of Reno and Hansen (2016) on broadband global irradiance, by pvlib.

The published test scales its model once for a whole series. Here the model is fitted to each window, so
a verdict needs no distant row, and haze, altitude or a pyranometer's scale do not pass for cloud.

The model is Haurwitz's at each row's own zenith angle, so a ship may move. The test sees changing light
only: a smooth overcast is left to the tests on the beam.
"""

import warnings

import numpy as np

from processing.arrays import MINUTE, SECOND, BoolArray, FloatArray, IntArray
from processing.atmosphere.sun import MAX_ZENITH_DEG
from processing.screening.variability import LOOK_AHEAD_NS
from processing.screening.windows import Windows

WINDOW_MINUTES = 10
LONGEST_GAP_NS = 190 * SECOND  # a window with a longer one is not tested
GLOBAL_RANGE = (0.0, 2500.0)  # W/m²; anything else is a fault or a fill value
# One criterion is relative to the window's mean. Under this mean, a logger's last digit would decide it.
LEAST_MEAN = 200.0
_AVERAGED_NS = 59 * SECOND  # the published limits are for one-minute values
_WINDOWS_AT_ONCE = 2048


def cloudy_by_global(time: IntArray, ghi: FloatArray, zenith_deg: FloatArray) -> BoolArray:
    """The rows that lie in some window that can be tested, and in none that is clear.

    A row's windows are those that end at a row from its own time to `LOOK_AHEAD_NS` later. Times ascend.
    """
    usable = (ghi > GLOBAL_RANGE[0]) & (ghi < GLOBAL_RANGE[1]) & (zenith_deg < MAX_ZENITH_DEG)
    rows = np.flatnonzero(usable)
    testable, clear = np.zeros((2, len(time)), bool)
    if len(rows):
        testable[rows], clear[rows] = _windows_ending_at(time[rows], ghi[rows], zenith_deg[rows])
    following = Windows.around(time, 0, LOOK_AHEAD_NS)
    return np.asarray((following.count(testable) > 0) & (following.count(clear) == 0))


def _windows_ending_at(
    time: IntArray, ghi: FloatArray, zenith_deg: FloatArray
) -> tuple[BoolArray, BoolArray]:
    """Whether each row's last ten minutes can be tested, and whether they are clear."""
    minute = Windows.around(time, _AVERAGED_NS, 0)
    means = np.array([minute.sum(ghi), minute.sum(_model(zenith_deg))]) / (minute.stop - minute.start)
    testable, clear = np.zeros((2, len(time)), bool)
    for start in range(0, len(time), _WINDOWS_AT_ONCE):
        ends = np.arange(start, min(start + _WINDOWS_AT_ONCE, len(time)))
        nodes = time[ends, None] - MINUTE * np.arange(WINDOW_MINUTES)[::-1]
        before, after = time.searchsorted(nodes, "right") - 1, time.searchsorted(nodes)
        gap = time[after] - time[before]
        whole = ((before >= 0) & (gap <= LONGEST_GAP_NS)).all(axis=1)
        if whole.any():
            share = (nodes - time[before]) / np.maximum(gap, 1)
            measured, model = (means[:, before] + share * (means[:, after] - means[:, before]))[:, whole]
            testable[ends], clear[ends[whole]] = whole, _passes(measured, _fitted(model, measured))
    return testable, clear


def _model(zenith_deg: FloatArray) -> FloatArray:
    import pandas as pd
    from pvlib.clearsky import haurwitz

    return np.asarray(haurwitz(pd.Series(zenith_deg))["ghi"], float)


def _fitted(model: FloatArray, measured: FloatArray) -> FloatArray:
    """The model times the straight line in time that best fits each window's ratio to it."""
    ratio, minutes = measured / model, np.arange(WINDOW_MINUTES) - (WINDOW_MINUTES - 1) / 2
    trend = _mean(ratio * minutes) / minutes.var()
    return np.asarray(model * (_mean(ratio) + trend * minutes))


def _mean(windows: FloatArray) -> FloatArray:
    return np.asarray(np.ascontiguousarray(windows).mean(axis=1, keepdims=True))


def _passes(measured: FloatArray, model: FloatArray) -> BoolArray:
    """The five criteria on each row. pvlib gets the windows end to end, and its first pass is unscaled."""
    import pandas as pd
    from pvlib.clearsky import detect_clearsky

    lift = np.maximum(LEAST_MEAN - _mean(measured), 0)
    # A spare minute at the end, as numpy would sum a lone window in another order than one of many.
    times = pd.date_range("2000", periods=measured.size + 1, freq="min")
    series = (pd.Series(np.append(part + lift, LEAST_MEAN), times) for part in (measured, model))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "rescaling failed")
        _, parts, _ = detect_clearsky(
            *series, window_length=WINDOW_MINUTES, max_iterations=1, return_components=True
        )
    return np.asarray(parts["windows"], bool)[WINDOW_MINUTES // 2 :: WINDOW_MINUTES]
