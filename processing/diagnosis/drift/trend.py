"""The present level of several series that measure the same thing, and its latest step or ramp."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.arrays import DAY, BoolArray, FloatArray, IntArray
from processing.diagnosis.drift import sky
from processing.diagnosis.drift.readings import Readings
from processing.diagnosis.drift.robust import doubted, scatter_ratio
from processing.robust import median

CHANGE_Z = 4.0  # standard errors, for a step or a ramp to be taken as real
SHORTEST_RAMP_NS = 5 * DAY
LEAST_SCATTER_RATIO = 0.6  # a quiet site narrows the expected scatter this far, of the common level alone
_RAMP_PENALTY = 1.0  # of chi-square
_ROWS_BEFORE_BREAK = _ROWS_LATELY = 6
_TINY = 1e-6


@dataclass(frozen=True)
class Series:
    """A row per time and a column per estimate. A missing value has no weight."""

    value: FloatArray
    weight: FloatArray  # 1 / variance
    slow_sd: FloatArray  # by column: limits how well a change is known
    bias_sd: FloatArray  # by column: limits how well the level is known


@dataclass(frozen=True)
class Trend:
    """By column. What is unknown is 0, with a huge standard deviation."""

    level: FloatArray
    level_sd: FloatArray
    change: FloatArray
    change_sd: FloatArray
    since: IntArray  # the start of the change, or of the series
    ramp: BoolArray
    level_by_series: FloatArray
    level_sd_by_series: FloatArray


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
    return weighed(value, sd * ratio, readings.lasting, _usual(bias_sd), robust=robust)


def weighed(
    value: FloatArray, sd: FloatArray, lasting: float, bias_sd: FloatArray, *, robust: bool = True
) -> Series:
    """A series from values and their scatter, of which the share `lasting` does not average out."""
    slow_sd = np.nan_to_num(lasting * _usual(sd))
    sd = doubted(value, sd) if robust else sd
    known = np.isfinite(value)
    return Series(np.where(known, value, 0), np.where(known, sd**-2.0, 0), slow_sd, np.fmax(bias_sd, slow_sd))


def _usual(sd: FloatArray) -> FloatArray:
    """Over all rows, or of late if the air has grown hazier."""
    return np.asarray(np.fmax(median(sd), median(sd[-_ROWS_LATELY:])))


def trend(time: IntArray, several: Sequence[Series]) -> Trend:
    """The series share their times and their changes; each has a bias of its own."""
    value, weight = np.array([s.value for s in several]), np.array([s.weight for s in several])
    slow_sd, bias_sd = np.array([s.slow_sd for s in several]), np.array([s.bias_sd for s in several])
    shapes, starts = _shapes(time)
    first, chosen = _latest_change(shapes, starts, value, weight, slow_sd)
    weight = weight * (np.arange(len(time))[:, None] >= first)
    shape = shapes[chosen].T
    total = weight.sum(axis=1) + _TINY**2
    mean, share = (weight * value).sum(axis=1) / total, (weight * shape).sum(axis=1) / total
    away = shape - share[:, None]
    spread = (weight * away**2).sum(axis=1) + _TINY
    change = (weight * away * value).sum(axis=1) / spread
    level = mean + (1 - share) * change
    level_sd = np.sqrt(1 / total + (1 - share) ** 2 / spread + bias_sd**2)
    return Trend(
        *_combined(level, level_sd),
        *_combined(change, np.sqrt(1 / spread + slow_sd**2)),
        since=time[starts[chosen]],
        ramp=chosen >= len(time),
        level_by_series=level,
        level_sd_by_series=level_sd,
    )


def _combined(value: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weighted mean down the first axis, and its standard deviation."""
    total = (sd**-2.0).sum(axis=0)
    return (value / sd**2).sum(axis=0) / total, total**-0.5


def _shapes(time: IntArray) -> tuple[FloatArray, IntArray]:
    """Steps and then ramps, each ending at 1, and their first rows. The first step is no change."""
    rows = np.arange(len(time))
    ramps = rows[time[-1] - time >= SHORTEST_RAMP_NS][::2]
    rising = np.maximum(time - time[ramps, None], 0) / (time[-1] - time[ramps, None])
    return np.vstack([rows >= rows[:, None], rising]), np.concatenate([rows, ramps])


def _latest_change(
    shapes: FloatArray, starts: IntArray, value: FloatArray, weight: FloatArray, slow_sd: FloatArray
) -> tuple[IntArray, IntArray]:
    """For each column, the first row after any earlier change, and the shape of the latest."""
    count = shapes.shape[1]
    first = np.zeros(value.shape[2], np.int64)
    chosen, _ = _best(shapes, value, weight, slow_sd)
    for column in np.flatnonzero(chosen):
        values, weights, slow = value[..., [column]], weight[..., [column]], slow_sd[:, [column]]
        while True:
            start = starts[chosen[column]]
            later = weights * (np.arange(count) >= start)[:, None]
            (found,), (size,) = _best(shapes, values, later, slow)
            if found >= count:  # a ramp, which a step such as a cleaning may have ended
                (step,), _ = _best(shapes[:count], values - size * shapes[found][:, None], later, slow)
                if step > start:
                    found, start = step, max(start, step - _ROWS_BEFORE_BREAK)
            if starts[found] <= starts[chosen[column]]:
                break
            first[column], chosen[column] = start, found
    return first, chosen


def _best(
    shapes: FloatArray, value: FloatArray, weight: FloatArray, slow_sd: FloatArray
) -> tuple[IntArray, FloatArray]:
    """The shape that fits each column best, or 0 if none is significant, and its size."""
    total = weight.sum(axis=1, keepdims=True) + _TINY**2
    away = value - (weight * value).sum(axis=1, keepdims=True) / total
    moment = shapes @ (weight * away)
    spread = np.maximum(shapes**2 @ weight - (shapes @ weight) ** 2 / total, 0) + _TINY
    size, sd = _combined(moment / spread, np.sqrt(1 / spread + slow_sd[:, None] ** 2))
    gain = moment.sum(axis=0) ** 2 / spread.sum(axis=0)
    gain[shapes.shape[1] :] -= _RAMP_PENALTY
    best = np.where(np.abs(size) >= CHANGE_Z * sd, gain, 0).argmax(axis=0)
    return best, size[best, np.arange(len(best))]
