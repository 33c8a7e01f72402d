"""Straight lines through the cloudless points, for all channels at once (after Harrison and Michalsky 1994).

Their fixed limits suit one instrument. Here each grows with the noise that the readings show.
"""

from dataclasses import dataclass

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.calibration.langley.points import Points, in_water_band
from processing.robust import MAD_TO_SD, median

# The residual of ln signal that a noiseless instrument may show. It is their 0.006 before the clip at 1.5 σ,
# which takes a quarter off any scatter, and which a steady series is spared here.
STEADY_SD = 0.008
STEADY_WATER_SD = 0.015  # vapour is less steady than aerosol
CLIP_SDS = 1.5
_NOISE_MARGIN = 1.5  # the noise is itself an estimate, and grows with air mass
_ALWAYS_NOISE_SD = 0.01  # scatter from one reading to the next, that is taken for noise in any instrument
_KEPT_SDS = 2.0  # a residual within so many of the allowed deviations is never clipped
_ALONE_LIMITS = 2.0  # how far past its limit a reading goes before it is rejected in one channel alone
_RISE_SDS = 3.0
_PASSES_FROM_BELOW, _PASSES = 2, 4


@dataclass(frozen=True)
class Lines:
    """One element, or one column, per channel. NaN where there are too few points."""

    ln_v0: FloatArray
    depth: FloatArray  # minus the slope
    used: BoolArray
    weight: FloatArray  # of each point's y in `ln_v0`
    residual: FloatArray  # 0 where a point is not used
    residual_sd: FloatArray
    allowed_sd: FloatArray


def clear_lines(points: Points) -> Lines:
    """Reject cloud, and fit the rest."""
    x, y = points.x, points.y
    water = in_water_band(points.beams.channels)
    allowed_sd = np.hypot(np.where(water, STEADY_WATER_SD, STEADY_SD), _NOISE_MARGIN * _noise_sd(points))
    open_ = np.isfinite(y) & ~_dimmed(points, _RISE_SDS * allowed_sd)
    residual = _rough_residual(x, np.where(open_, y, np.nan))
    sd = MAD_TO_SD * median(np.abs(residual))
    voters = points.optics.gives_aod
    for step in range(_PASSES):
        limit = np.fmax(CLIP_SDS * sd, _KEPT_SDS * allowed_sd)
        off = np.abs(residual) / limit
        if step < _PASSES_FROM_BELOW:  # cloud only dims
            off = np.where(residual > 0, off / 2, off)
        rejected = (off > _ALONE_LIMITS) | _in_most(off > 1, open_ & voters)
        lines = least_squares(x, y, open_ & ~rejected, allowed_sd)
        residual, sd = y - lines.ln_v0 + lines.depth * x, lines.residual_sd
    return lines


def least_squares(x: FloatArray, y: FloatArray, used: BoolArray, allowed_sd: FloatArray) -> Lines:
    """The ordinary fit to the chosen points."""
    n, x, y = used.sum(axis=0), np.where(used, x, 0), np.where(used, y, 0)
    mean_x, mean_y = x.sum(axis=0) / n, y.sum(axis=0) / n
    across = (x - mean_x) * used
    lever = across / np.where(n > 2, (across**2).sum(axis=0), np.nan)
    slope = (lever * y).sum(axis=0)
    residual = (y - mean_y - slope * across) * used
    sd = np.sqrt((residual**2).sum(axis=0) / (n - 2))
    return Lines(mean_y - slope * mean_x, -slope, used, used / n - mean_x * lever, residual, sd, allowed_sd)


def packed(values: FloatArray, known: BoolArray) -> FloatArray:
    """Each column with its known values moved to the top, in order."""
    return values[np.argsort(~known, axis=0, kind="stable"), np.arange(values.shape[1])]


def _in_most(holds: BoolArray, among: BoolArray) -> BoolArray:
    """A column. Channels that keep the same rows share their errors, so the ratios of their V0 are steady."""
    return np.asarray(2 * (holds & among).sum(axis=1) > among.sum(axis=1))[:, None]


def _rough_residual(x: FloatArray, y: FloatArray) -> FloatArray:
    """From the line whose slope is the median over the pairs of points that lie half the series apart."""
    known, columns = np.isfinite(y), np.arange(y.shape[1])
    near_x, near_y = packed(x, known), packed(y, known)
    far = np.minimum(np.arange(len(y))[:, None] + known.sum(axis=0) // 2, len(y) - 1), columns
    level = y - median((near_y[far] - near_y) / (near_x[far] - near_x)) * x
    return level - median(level)


def _noise_sd(points: Points) -> FloatArray:
    """The scatter from one reading to the next, as far as it can be the instrument's.

    Broken cloud scatters too, but alike in all channels, and by more than the instrument's noise.
    """
    residual = _rough_residual(points.x, points.y)
    noise_u95 = median(np.where(np.isnan(residual), np.nan, points.beams.noise_u95))
    spectral = _step_sd(residual - np.roll(residual, 1, axis=1)) / np.sqrt(2)
    most = np.fmax(np.fmax(noise_u95, spectral), _ALWAYS_NOISE_SD)
    return np.asarray(np.fmin(_step_sd(residual), most))


def _step_sd(values: FloatArray) -> FloatArray:
    steps = np.diff(packed(values, np.isfinite(values)), axis=0, append=np.nan)
    return np.asarray(MAD_TO_SD * median(np.abs(steps)) / np.sqrt(2))


def _dimmed(points: Points, margin: FloatArray) -> BoolArray:
    """Where the signal is yet to rise with air mass: two readings in a row under a lower sun are brighter."""
    order = np.argsort(-points.airmass[:, 0], kind="stable")
    signal = np.where(np.isnan(points.y), np.nan, points.ln_signal)[order]
    brightest = np.fmax.accumulate(np.minimum(signal[1:], signal[:-1]), axis=0)
    dimmed = np.zeros(signal.shape, bool)
    dimmed[order[1:]] = signal[1:] < brightest - margin
    return dimmed
