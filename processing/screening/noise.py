"""An instrument's noise, estimated from a whole series of its AOD."""

import numpy as np

from processing.arrays import SECOND, FloatArray, IntArray

DEFAULT_SD = 0.002
# More scatter than this is taken for cloud, unless the channels also scatter against each other.
LARGEST_COMMON_SD = 0.005
_LONGEST_STEP_NS = 150 * SECOND  # over longer steps the air itself changes
_BLOCK_ROWS = 20
_QUIET_SHARE = 0.1
_QUIET_SCALE = 0.72  # white noise's RMS bend in a block, at that quantile, over its true value


def noise_sd(time: IntArray, aod: FloatArray) -> FloatArray:
    """Each channel's standard deviation where it is quietest. The default for short or sparse series."""
    found = np.full(aod.shape[1], DEFAULT_SD)
    for index, own in enumerate(aod.T):
        if np.isfinite(scatter := _quiet_scatter(time, own)):
            neighbour = aod[:, index - 1 if index else min(1, len(found) - 1)]
            spectral = _quiet_scatter(time, own - neighbour)  # flat cloud cancels
            found[index] = min(scatter, np.fmax(LARGEST_COMMON_SD, spectral))
    return found


def _quiet_scatter(time: IntArray, values: FloatArray) -> float:
    known = np.isfinite(values)
    close = np.diff(time[known]) <= _LONGEST_STEP_NS
    bends = np.diff(values[known], 2)[close[1:] & close[:-1]] / np.sqrt(6)
    blocks = bends[: len(bends) // _BLOCK_ROWS * _BLOCK_ROWS].reshape(-1, _BLOCK_ROWS)
    if len(blocks) < 2:
        return np.nan
    return float(np.quantile(np.sqrt((blocks**2).mean(axis=1)), _QUIET_SHARE)) / _QUIET_SCALE
