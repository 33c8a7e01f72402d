"""A spectrum as a set of filters would see it (Russo 2023, §2.2)."""

from collections.abc import Mapping

import numpy as np

from processing.arrays import FloatArray
from processing.atmosphere.spectra import filter_response
from processing.instrument import Channel

WIDEST_STEP_NM = 10.0  # or the band's width, if that is more: a longer step is a hole in the spectrum


def band_average(
    wavelength_nm: FloatArray, spectra: FloatArray, channels: Mapping[int, Channel]
) -> FloatArray:
    """A row per spectrum and a column per channel, in ascending order of the channels' names.

    The grid may be uneven and in any order. The result is NaN where the grid does not cover a band or
    a value in the band is NaN, and +inf where one is +inf.
    """
    order = np.argsort(wavelength_nm, kind="stable")
    means = np.full((len(spectra), len(channels)), np.nan)
    for column, name in enumerate(sorted(channels)):
        weights = _weights(np.asarray(wavelength_nm, float)[order], channels[name])
        if (used := weights > 0).any():
            # Summed along contiguous rows, so that no spectrum's result depends on its neighbours.
            with np.errstate(invalid="ignore", over="ignore"):
                means[:, column] = np.ascontiguousarray(spectra[:, order[used]] * weights[used]).sum(axis=1)
    return means


def band_limits_nm(channel: Channel) -> tuple[float, float]:
    """The shortest and the longest wavelength that count for a channel."""
    wavelength_nm, _ = filter_response(channel)
    return float(wavelength_nm[0]), float(wavelength_nm[-1])


def _weights(grid_nm: FloatArray, channel: Channel) -> FloatArray:
    """Each grid point's share in the filter's mean of the spectrum, taken as straight between points."""
    at_nm, response = filter_response(channel)
    size = len(grid_nm)
    if size < 2 or not (grid_nm[0] <= at_nm[0] and at_nm[-1] <= grid_nm[-1]):
        return np.zeros(size)
    above = np.maximum(grid_nm.searchsorted(at_nm), 1)
    step_nm = grid_nm[above] - grid_nm[above - 1]
    if not ((step_nm > 0) & (step_nm <= max(WIDEST_STEP_NM, channel.fwhm_nm))).all():
        return np.zeros(size)
    upper = response * (at_nm - grid_nm[above - 1]) / step_nm
    shares = np.bincount(above, upper, size) + np.bincount(above - 1, response - upper, size)
    return np.asarray(shares / response.sum())
