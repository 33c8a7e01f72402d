"""Statistics that a few wild values do not move. They work down the first axis, and pass over NaN."""

import numpy as np

from processing.arrays import FloatArray
from processing.robust import MAD_TO_SD, median

_PRIOR_WEIGHT = 4  # the expected scatter counts as this many readings
_WILD_SD = 2.5


def scatter_ratio(values: FloatArray, sd: FloatArray) -> FloatArray:
    """Observed over expected scatter, from differences between neighbours, which a step hardly touches."""
    order = np.argsort(np.isnan(values), axis=0, kind="stable")
    values, sd = np.take_along_axis(values, order, axis=0), np.take_along_axis(sd, order, axis=0)
    # A morning and the afternoon after it may err alike or opposite, so each is also held against its like.
    jumps = np.concatenate(
        [np.abs(values[lag:] - values[:-lag]) / np.hypot(sd[lag:], sd[:-lag]) for lag in (1, 2)]
    )
    count = np.maximum((~np.isnan(values)).sum(axis=0) - 2, 0)
    ratio = np.nan_to_num(MAD_TO_SD * median(jumps))
    return np.asarray(np.sqrt((count * ratio**2 + _PRIOR_WEIGHT) / (count + _PRIOR_WEIGHT)))


def widened_for_outliers(values: FloatArray, sd: FloatArray) -> FloatArray:
    """`sd`, widened for a value that is far from the median of itself and two neighbours."""
    order = np.argsort(np.isnan(values), axis=0, kind="stable")
    packed, count = np.take_along_axis(values, order, axis=0), (~np.isnan(values)).sum(axis=0)
    centre = np.maximum(np.minimum(np.arange(len(values))[:, None], count - 2), 1)
    columns = np.arange(values.shape[1])
    near = np.array([packed[np.minimum(centre + shift, len(values) - 1), columns] for shift in (-1, 0, 1)])
    away = np.empty_like(values)
    away[order, columns] = np.abs(packed - median(near))
    return np.asarray(np.where(away > _WILD_SD * sd, away, sd))
