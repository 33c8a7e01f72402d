"""The spectra that the sky can give an error, and what is left of a channel once they are allowed for.

They span 96 aerosol mixtures and smooth bends of 2.5 % of AOD, so real curvature accuses no channel.
"""

from functools import lru_cache
from itertools import product

import numpy as np

from processing.arrays import BoolArray, FloatArray

_REFERENCE_NM = 500.0
_FINE_EXPONENTS = (0.8, 1.4, 2.0, 2.5)
_FINE_CURVATURES = (0.0, 0.45, 0.9)  # the coefficient of -(ln λ)²; fresh smoke has the largest
_COARSE_EXPONENTS = (-0.2, 0.15)
_COARSE_SHARES = (0.0, 0.3, 0.6, 0.95)
_SMOOTH_WIDTH = 0.2  # of ln λ: neither aerosol extinction nor a lamp's spectrum has narrower features
_RAYLEIGH_DEPTH, _RAYLEIGH_EXPONENT = 0.143, 4.1  # at 500 nm and sea level
_UNKNOWN_VARIANCE = 1e4  # of a channel that has no say
_FREE_VARIANCE = 1e2  # along a spectrum that is to have no effect


@lru_cache(maxsize=16)
def aerosols(centre_nm: tuple[float, ...], coarse_shares: tuple[float, ...] = _COARSE_SHARES) -> FloatArray:
    """Spectra from fresh smoke to dust, a row each, with an AOD of 1 at 500 nm."""
    x = np.log(np.array(centre_nm) / _REFERENCE_NM)
    kinds = product(_FINE_EXPONENTS, _FINE_CURVATURES, _COARSE_EXPONENTS, coarse_shares)
    return np.array(
        [
            (1 - share) * np.exp(-fine * x - curvature * x**2) + share * np.exp(-coarse * x)
            for fine, curvature, coarse, share in kinds
        ]
    )


def smooth(centre_nm: FloatArray, sd: FloatArray) -> FloatArray:
    """The covariance of errors that close channels share, and distant ones do not."""
    apart = np.log(centre_nm[:, None] / centre_nm) / _SMOOTH_WIDTH
    return np.asarray(np.outer(sd, sd) * np.exp(-(apart**2) / 2))


def predicted(covariance: FloatArray, values: FloatArray, known: BoolArray) -> FloatArray:
    """Each row's likeliest values in the other channels, from its finite ones among those `known`."""
    there = known & np.isfinite(values)
    precision = np.linalg.inv(covariance + diagonal(~there * _UNKNOWN_VARIANCE**0.5))
    likeliest = (covariance @ precision @ np.where(there, values, 0)[..., None])[..., 0]
    return np.where(there.any(axis=1, keepdims=True), likeliest, np.nan)


def rayleigh_depth(centre_nm: FloatArray) -> FloatArray:
    """Good to a few per cent at sea level, which is enough for the shape of an error."""
    return np.asarray(_RAYLEIGH_DEPTH * (centre_nm / _REFERENCE_NM) ** -_RAYLEIGH_EXPONENT)


def diagonal(sd: FloatArray) -> FloatArray:
    """The covariance of errors that the channels do not share."""
    return np.asarray(sd[..., None] ** 2 * np.eye(sd.shape[-1]))


def weights(covariance: FloatArray, trusted: BoolArray, shapes: FloatArray) -> FloatArray:
    """Least-squares weights by reading, estimate and channel; the trusted channels alone have any.

    There is an estimate for each channel, of its offset from the trusted others, which no amount of any of
    `shapes` changes. A last one gives the amount of the first shape, which no amount of the rest changes.
    """
    count = trusted.shape[1]
    known = covariance + diagonal(~trusted * _UNKNOWN_VARIANCE**0.5) + _FREE_VARIANCE * shapes.T @ shapes
    precision = np.linalg.inv(known)
    rows = np.concatenate([precision, (precision @ shapes[0])[:, None]], axis=1)
    targets = np.vstack([np.eye(count), shapes[0]])
    rows /= (rows * targets).sum(axis=2, keepdims=True)
    return np.asarray(rows * (trusted[:, None] | np.eye(count + 1, count, dtype=bool)))
