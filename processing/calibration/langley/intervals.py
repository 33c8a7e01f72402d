"""V0 as the mean over short intervals with straight lines (Russo 2023, §2.4)."""

import numpy as np

from processing.arrays import HOUR, BoolArray, FloatArray
from processing.calibration.langley.line import Lines, clear_lines, least_squares
from processing.calibration.langley.points import Points

INTERVAL_NS = HOUR
LEAST_POINTS = 6
LEAST_SPAN = 0.25  # of air mass
LEAST_R2 = 0.9  # of ln signal on air mass


def interval_lines(points: Points) -> Lines:
    """The mean line of the good intervals. They are counted from the lowest sun."""
    time = points.beams.time
    number = np.abs(time - time[points.airmass.argmax()])[:, None] // INTERVAL_NS
    parts = [clear_lines(points.within(number == each)) for each in np.unique(number)]
    good = np.array([_is_good(points, part) for part in parts])
    count = good.sum(axis=0)

    def total(values: list[FloatArray]) -> FloatArray:
        chosen = [np.where(keep, value, 0) for keep, value in zip(good, values, strict=True)]
        return np.asarray(np.sum(chosen, axis=0))

    used = np.any([part.used & keep for part, keep in zip(parts, good, strict=True)], axis=0)
    residual = total([part.residual for part in parts])
    return Lines(
        ln_v0=np.log(total([np.exp(part.ln_v0) for part in parts]) / count),
        depth=total([part.depth for part in parts]) / count,
        used=used,
        weight=total([part.weight for part in parts]) / count,
        residual=residual,
        residual_sd=np.sqrt((residual**2).sum(axis=0) / (used.sum(axis=0) - 2 * count)),
        allowed_sd=np.max([np.where(keep, p.allowed_sd, 0) for p, keep in zip(parts, good, strict=True)], 0),
    )


def span(points: Points, used: BoolArray) -> FloatArray:
    """The range of air mass that each channel's points cover."""
    airmass = np.where(used, points.airmass, np.nan)
    return np.asarray(np.fmax.reduce(airmass, axis=0) - np.fmin.reduce(airmass, axis=0))


def _is_good(points: Points, lines: Lines) -> BoolArray:
    n = lines.used.sum(axis=0)
    plain = least_squares(points.x, points.ln_signal, lines.used, lines.allowed_sd)
    signal = np.where(lines.used, points.ln_signal, 0)
    r2 = 1 - (plain.residual**2).sum(axis=0) / ((signal - signal.sum(axis=0) / n * lines.used) ** 2).sum(
        axis=0
    )
    wide = (n >= LEAST_POINTS) & (span(points, lines.used) >= LEAST_SPAN)
    return np.asarray(wide & (r2 >= LEAST_R2) & (lines.residual_sd <= lines.allowed_sd))
