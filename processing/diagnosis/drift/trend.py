"""From readings to the curve of an error through time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray
from processing.diagnosis.drift import sky
from processing.diagnosis.drift.changes import Search, Shape, combined
from processing.diagnosis.drift.curve import FIRM_Z, HOLDING_SHARE, Change, Curve
from processing.diagnosis.drift.readings import Readings
from processing.diagnosis.drift.robust import scatter_ratio, widened_for_outliers
from processing.robust import median

LEAST_SCATTER_RATIO = 0.6  # a quiet site narrows the expected scatter this far, of the common level alone
_LATER_BASELINE_CHI2 = 3.0  # V0 is likelier to have been right at first, or when it was renewed, than later
_BASELINE_TOLERANCES = 1.5  # a level further off than this is no baseline
_TOO_HIGH_SHARE = 0.1  # of the readings at a level
_SUPPORTING_Z = 2.0
_ROWS_LATELY = 6


@dataclass(frozen=True)
class Series:
    """A row per time and a column per estimate. A missing value has no weight."""

    value: FloatArray
    weight: FloatArray  # 1 / variance
    slow_sd: FloatArray  # by column: limits how well a change is known
    bias_sd: FloatArray  # by column: limits how well the level is known
    name: str = ""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What is worth an alert, and what else is known of an error."""

    least_change: float
    tolerance: FloatArray  # by row: the least error that counts where no change was seen
    holding_share: float = HOLDING_SHARE  # of the tolerance
    fallen_chi2: float = 0.0  # against a baseline that a loss led to
    renewed_ns: Sequence[int] = ()  # when a new V0 came into force
    too_high: BoolArray | None = None  # by row: the error is known to be positive


def series(readings: Readings, trusted: BoolArray, shapes: FloatArray, *, robust: bool = True) -> Series:
    """The estimates of `sky.weights`, with their expected scatter scaled to the one that they show."""
    there = np.isfinite(readings.value)
    weights = sky.weights(readings.scatter + readings.bias, there & trusted, shapes)
    voices = (there & trusted).sum(axis=1, keepdims=True)
    known = np.hstack(
        [there & (voices - trusted >= len(shapes)), (voices >= len(shapes)) & readings.sees_grey]
    )
    value = np.where(known, (weights @ np.where(there, readings.value, 0)[..., None])[..., 0], np.nan)
    sd, bias_sd = (
        np.where(known, np.sqrt(((weights @ covariance) * weights).sum(axis=2)), np.nan)
        for covariance in (readings.scatter, readings.bias)
    )
    least_ratio = np.append(np.ones(len(trusted)), LEAST_SCATTER_RATIO)
    ratio = np.maximum(scatter_ratio(value, sd), least_ratio)
    return replace(
        weighed(value, sd * ratio, readings.lasting, _usual(bias_sd), robust=robust), name=readings.name
    )


def weighed(
    value: FloatArray, sd: FloatArray, lasting: float, bias_sd: FloatArray, *, robust: bool = True
) -> Series:
    """A series from values and their scatter, of which the share `lasting` does not average out."""
    slow_sd = np.nan_to_num(lasting * _usual(sd))
    sd = widened_for_outliers(value, sd) if robust else sd
    known = np.isfinite(value)
    return Series(np.where(known, value, 0), np.where(known, sd**-2.0, 0), slow_sd, np.fmax(bias_sd, slow_sd))


def _usual(sd: FloatArray) -> FloatArray:
    """Over all rows, or of late if the air has grown hazier."""
    return np.asarray(np.fmax(median(sd), median(sd[-_ROWS_LATELY:])))


def trend(start: IntArray, end: IntArray, several: Sequence[Series], column: int, limits: Limits) -> Curve:
    """One column of series whose rows last from `start` to `end`.

    The sky gives each series a bias, so a change is known better than a level. Where some part of the record
    agrees with the calibration, that is the baseline, and the error is the change from it.
    """
    rows = np.flatnonzero(sum(each.weight[:, column] for each in several))
    if not len(rows):
        return Curve.unknown(int(start[0]))
    several = [each for each in several if each.weight[:, column].any()]
    start, end, tolerance = start[rows], end[rows], limits.tolerance[rows]
    search = Search(
        start + (end - start) // 2,
        np.array([each.value[rows, column] for each in several]),
        np.array([each.weight[rows, column] for each in several]),
        np.array([each.slow_sd[column] for each in several]),
    )
    bias_sd = np.array([each.bias_sd[column] for each in several])
    shapes = search.shapes()
    design = search.design(shapes)
    coefficients, covariance = search.solved(design)
    by_series = _estimates(design, coefficients, covariance, bias_sd)
    level, level_sd = combined(*by_series)
    timing = [_timing(search, shape, shapes, start, end) for shape in shapes]

    at_least = np.abs(level) - 2 * level_sd
    off = (at_least >= _BASELINE_TOLERANCES * tolerance) & (np.abs(level) >= FIRM_Z * level_sd)
    if limits.too_high is not None and limits.too_high.any():  # it shows only on the cleaner days of a level
        alike = np.abs(level - level[:, None]) <= limits.least_change
        off |= (alike & limits.too_high[rows]).sum(axis=1) >= _TOO_HIGH_SHARE * alike.sum(axis=1)
    misfit = level**2 / (level_sd**2 + tolerance**2 / 4) + off * 1e6
    costs = {0: misfit[0]}
    for (_, row), (_, _, earliest_ns, latest_ns) in zip(shapes, timing, strict=True):
        renewed = any(earliest_ns <= time_ns <= latest_ns for time_ns in limits.renewed_ns)
        costs[row] = misfit[row] + (-1 if renewed else _LATER_BASELINE_CHI2)
        costs[row] += limits.fallen_chi2 * (not renewed and level[row] < level[0])
    base = min(costs, key=lambda row: costs[row])

    if shapes and not off[base]:  # that the baseline's error is nil is one more reading
        towards = covariance @ design[base]
        share = towards / (towards @ design[base] + bias_sd**2 + tolerance[base] ** 2 / 4)[:, None]
        coefficients = coefficients - share * (coefficients @ design[base])[:, None]
        covariance = covariance - share[:, :, None] * towards[:, None]
    moves = _estimates(design - design[base], coefficients, covariance, search.slow_sd + 1e-6)
    change, change_sd = combined(*moves)
    error, sd = level, level_sd
    if shapes and not off[base]:
        error, sd, by_series = change, change_sd, moves
    moved = np.where(change * error > 0, np.minimum(np.abs(change), np.abs(error)), 0)
    beyond = np.where(level * error > 0, np.abs(level), 0) * (np.abs(error) >= limits.least_change)

    def z(tolerance_share: float, change_share: float) -> FloatArray:
        by_level = (at_least >= tolerance_share * tolerance) * beyond / level_sd
        return np.asarray(
            np.maximum(by_level, (moved >= change_share * limits.least_change) * moved / change_sd)
        )

    holding_z = z(limits.holding_share, HOLDING_SHARE)
    worst = int(holding_z.argmax())
    values, sds = (each[:, worst] for each in by_series)
    agrees = (values * np.sign(error[worst]) >= _SUPPORTING_Z * sds) | (sds == sds.min())
    first, *sizes = np.linalg.lstsq(design, error)[0].tolist()
    return Curve(
        level=first,
        changes=tuple(Change(size, *times) for size, times in zip(sizes, timing, strict=True)),
        time=start,
        sd=sd,
        z=z(1, 1),
        holding_z=holding_z,
        evidence=tuple(each.name for each, kept in zip(several, agrees, strict=True) if kept),
    )


def _estimates(
    design: FloatArray, coefficients: FloatArray, covariance: FloatArray, added_sd: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The fitted values and their standard deviations, by series and row."""
    variance = np.maximum(((design @ covariance) * design).sum(axis=2), 0)
    return coefficients @ design.T, np.sqrt(variance + added_sd[:, None] ** 2)


def _timing(
    search: Search, shape: Shape, shapes: list[Shape], start: IntArray, end: IntArray
) -> tuple[int, int, int, int]:
    """A change's start and end, and its earliest and latest start. A step may fall within a reading."""
    (first, last), (earliest, latest) = shape, search.onset_rows(shape, shapes)
    if last - first == 1:
        return int(start[last]), int(start[last]), int(start[earliest]), int(end[latest + 1])
    return int(search.time[first]), int(search.time[last]), int(start[earliest]), int(end[latest])
