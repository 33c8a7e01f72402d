"""One V0 per channel from many Langley fits."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.atmosphere.gases import gives_aod
from processing.calibration.langley.record import Langley
from processing.robust import MAD_TO_SD
from processing.v0 import ALWAYS

USUAL_SCATTER = 0.03  # of ln V0 between straight Langley lines, from aerosol that changes unseen
SHARED_U95 = 0.005  # what no number of fits averages out, such as a daily cycle of the aerosol
_USUAL_SCATTER_WEIGHT = 4  # in degrees of freedom: two fits that happen to agree prove little
_RATIO_NM = (415, 870)
_FEWEST_TO_TRIM = 8
_FEWEST_TO_CLIP = 3
_CLIP_SD = 2.5


@dataclass(frozen=True)
class Estimate:
    """A channel's V0 at 1 AU, from `n` accepted fits."""

    channel: int
    v0: float
    relative_u95: float
    n: int
    valid_from_ns: int = ALWAYS


def robust_v0(langleys: Iterable[Langley]) -> list[Estimate]:
    """V0 by ascending channel, from the accepted fits of a period in which the instrument did not change.

    As ARM does, it keeps the middle half of the half days by the 415/870 nm ratio of V0. A half day's error
    is nearly the same in all channels, so it is taken out before a channel is set against the others: the
    ratios stay steady even if the channels were accepted on different days.
    """
    fits = [fit for fit in langleys if fit.accepted and 0 < fit.v0 < math.inf]
    channels = sorted({fit.channel for fit in fits})
    if not channels:
        return []
    log_v0 = _by_half_day(fits, channels)
    kept = _middle_half(log_v0, channels)
    common = _common_error(log_v0)
    level = _clipped(common[kept]).mean()
    estimates = []
    for channel, column in zip(channels, log_v0.T, strict=True):
        known = np.isfinite(column)
        used = known & kept if (known & kept).any() else known
        v0 = math.exp(level + _clipped((column - common)[used]).mean())
        fits_u95 = [fit.v0_u95 / fit.v0 for fit in fits if fit.channel == channel and fit.v0_u95 > 0]
        u95 = _relative_u95(column[known], int(used.sum()), float(np.median(fits_u95 or [0])))
        estimates.append(Estimate(channel, v0, u95, int(known.sum())))
    return estimates


def _by_half_day(fits: list[Langley], channels: list[int]) -> FloatArray:
    """ln V0 with a row per half day and a column per channel. Fits that overlap in time share a row."""
    rows: list[dict[int, float]] = []
    end_ns = 0
    for fit in sorted(fits, key=lambda fit: (fit.start_ns, fit.channel)):
        if not rows or fit.start_ns > end_ns or fit.channel in rows[-1]:
            rows.append({})
            end_ns = fit.end_ns
        rows[-1][fit.channel] = math.log(fit.v0)
        end_ns = max(end_ns, fit.end_ns)
    return np.array([[row.get(channel, np.nan) for channel in channels] for row in rows])


def _middle_half(log_v0: FloatArray, channels: list[int]) -> BoolArray:
    """The half days to keep; all of them where there are too few ratios to tell."""
    everything = np.ones(len(log_v0), dtype=bool)
    fitted = np.isfinite(log_v0).sum(axis=0)
    usable = [i for i, channel in enumerate(channels) if gives_aod(channel) and 2 * fitted[i] > len(log_v0)]
    if len(usable) < 2:
        return everything
    blue, red = (usable[int(np.abs(np.take(channels, usable) - nm).argmin())] for nm in _RATIO_NM)
    ratio = log_v0[:, blue] - log_v0[:, red]
    if blue == red or np.isfinite(ratio).sum() < _FEWEST_TO_TRIM:
        return everything
    low, high = np.nanpercentile(ratio, [25, 75])
    return np.asarray((ratio >= low) & (ratio <= high))


def _common_error(log_v0: FloatArray) -> FloatArray:
    """What each half day adds to all its channels, by median polish."""
    common = np.zeros(len(log_v0))
    for _ in range(10):
        by_channel = np.nanmedian(log_v0 - common[:, None], axis=0)
        common = np.nanmedian(log_v0 - by_channel, axis=1)
    return common


def _clipped(values: FloatArray) -> FloatArray:
    """The values, with outliers drawn in to the edge of the rest."""
    if len(values) < _FEWEST_TO_CLIP:
        return values
    middle = np.median(values)
    reach = _CLIP_SD * MAD_TO_SD * np.median(np.abs(values - middle))
    return np.asarray(np.clip(values, middle - reach, middle + reach))


def _relative_u95(log_v0: FloatArray, used: int, fit_u95: float) -> float:
    """The scatter of all fits, pooled with the usual one. That of the kept half would be too small."""
    values = _clipped(log_v0) if len(log_v0) >= _FEWEST_TO_TRIM else log_v0
    freedom = _USUAL_SCATTER_WEIGHT + len(values) - 1
    usual = max(USUAL_SCATTER, fit_u95 / 2)
    variance = (_USUAL_SCATTER_WEIGHT * usual**2 + values.var() * len(values)) / freedom
    student_t = 1.96 + 2.4 / freedom + 3.2 / freedom**2  # within 1 % from 4 degrees of freedom up
    return math.hypot(student_t * math.sqrt(variance / used), SHARED_U95)
