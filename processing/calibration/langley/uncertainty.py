"""How far a Langley's V0 may be from the truth.

Aerosol that changes as 1/m moves V0 and leaves the line straight, so the residuals tell only a part. The
rest is what a usual change of the air would do to a fit with these very times and air masses.
"""

import numpy as np

from processing.arrays import HOUR, FloatArray
from processing.calibration.langley.line import Lines, packed
from processing.calibration.langley.points import Points, in_water_band

# The change of optical depth in an hour, at 95 %, as a random walk
AEROSOL_WALK_U95 = 0.007
AEROSOL_WALK_SHARE_U95 = 0.15  # of the AOD
WATER_WALK_SHARE_U95 = 0.03  # of the band's depth
WATER_EXPONENT_U95 = 0.03  # of b
_MOST_CORRELATION = 0.95


def relative_u95(points: Points, lines: Lines) -> FloatArray:
    """Of each channel's V0: scatter, unseen change of the air, and the beam's own bias."""
    n, water = lines.used.sum(axis=0), in_water_band(points.beams.channels)
    share = np.where(water, WATER_WALK_SHARE_U95, AEROSOL_WALK_SHARE_U95)
    x = np.where(lines.used, points.x, 1)
    walk = np.hypot(AEROSOL_WALK_U95, share * np.maximum(lines.depth, 0)) * _walk_gain(
        points, lines.weight * x
    )
    bend = water * WATER_EXPONENT_U95 * lines.depth * (lines.weight * x * np.log(points.airmass)).sum(axis=0)
    bias = (np.nan_to_num(points.beams.bias_u95) * lines.used).sum(axis=0) / n
    return np.asarray(np.sqrt(_scatter_u95(lines) ** 2 + walk**2 + bend**2 + bias**2))


def student_t95(freedom: FloatArray) -> FloatArray:
    """The two-sided 95 % point of Student's t, within 3 %."""
    return 1.96 + 2.4 / freedom + 3 / freedom**2 + 5.3 / freedom**3.8


def _scatter_u95(lines: Lines) -> FloatArray:
    """The intercept's error, with as many independent points as the residuals' autocorrelation leaves."""
    residual, n = packed(lines.residual, lines.used), lines.used.sum(axis=0)
    correlation = (residual[1:] * residual[:-1]).sum(axis=0) / (residual**2).sum(axis=0)
    correlation = np.clip(np.nan_to_num(correlation), 0, _MOST_CORRELATION)
    run = (1 + correlation) / (1 - correlation)
    sd = lines.residual_sd * np.sqrt(run * (lines.weight**2).sum(axis=0))
    return np.asarray(student_t95(np.maximum(n / run - 2, 2)) * sd)


def _walk_gain(points: Points, effect: FloatArray) -> FloatArray:
    """The error of ln V0 from a random walk of 1 an hour. A step in the air moves all later points."""
    hours = np.diff(points.beams.time)[:, None] / HOUR
    return np.asarray(np.sqrt((np.cumsum(effect, axis=0)[:-1] ** 2 * hours).sum(axis=0)))
