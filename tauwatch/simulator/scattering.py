"""Phase functions, parted into a forward peak and a smooth rest, and their Legendre moments.

Scattering twice multiplies the moments, so every order of small-angle scattering sums to an exponential.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from tauwatch.simulator.dome import RING_EDGES
from tauwatch.simulator.units import Floats

_PEAK_DEG, _IN_PEAK = 15.0, 600  # the peak is what stands above the phase function's value at this angle
_EDGES = np.radians(
    np.append(np.linspace(0, _PEAK_DEG, _IN_PEAK + 1), np.arange(_PEAK_DEG + 0.25, 180.1, 0.25))
)
ANGLE_DEG = np.degrees(_EDGES[1:] + _EDGES[:-1]) / 2
RAYLEIGH = 1 + np.cos(np.radians(ANGLE_DEG)) ** 2
_DEGREES, _SMOOTH_DEGREES = 1280, 96
_SUN_SD = np.radians(0.133)  # a Gaussian as wide as the sun's disc, which also ends the series smoothly
_LN_RADIUS_SD = 0.65


@dataclass(frozen=True)
class Scatterers:
    """Shares of the scattered light. The first axis is the scatterer, the last the wavelength."""

    peak: Floats  # × each Legendre moment
    rest: Floats
    rest_by_ring: Floats


def parted(phase: Floats) -> Scatterers:
    """From phase functions by scatterer, ANGLE_DEG and wavelength, in any unit."""
    solid_angle = -np.diff(np.cos(_EDGES))[:, None]
    phase = phase / (phase * solid_angle).sum(axis=1, keepdims=True)
    peak = np.maximum(phase[:, :_IN_PEAK] - phase[:, [_IN_PEAK]], 0) * solid_angle[:_IN_PEAK]
    rest = phase * solid_angle
    rest[:, :_IN_PEAK] -= peak
    near, everywhere = _polynomials()
    moments = np.pad(everywhere @ rest, ((0, 0), (0, _DEGREES - _SMOOTH_DEGREES), (0, 0)))
    by_ring = np.add.reduceat(rest, np.searchsorted(ANGLE_DEG, np.degrees(RING_EDGES[:-1])), axis=1)
    return Scatterers(near @ peak, moments, by_ring)


def in_cone(half_angle: Floats) -> Floats:
    """For each angle in radians, the row that turns moments into the light within it."""
    polynomials = legvander(np.cos(half_angle), _DEGREES)
    below = np.hstack([polynomials[:, :1], polynomials[:, :-2]])
    degree = np.arange(_DEGREES)
    return np.asarray((below - polynomials[:, 1:]) / 2 * np.exp(-degree * (degree + 1) * _SUN_SD**2 / 2))


@cache
def in_rings() -> Floats:
    """The matrix that turns moments into the light in each ring of the dome."""
    return np.diff(in_cone(RING_EDGES), axis=0)


@cache
def _polynomials() -> tuple[Floats, Floats]:
    cosine = np.cos(np.radians(ANGLE_DEG))
    return legvander(cosine[:_IN_PEAK], _DEGREES - 1).T, legvander(cosine, _SMOOTH_DEGREES - 1).T


def diffracted_within(angle: Floats, wavelength_nm: float, volume_median_radius_um: float) -> Floats:
    """The share of Fraunhofer diffraction by lognormal droplets within each angle in radians, as a column."""
    from scipy.special import j0, j1

    deviate = np.linspace(-3, 3, 25)
    area = np.exp(-(deviate**2) / 2)
    radius_um = volume_median_radius_um * np.exp(_LN_RADIUS_SD * deviate - _LN_RADIUS_SD**2)
    size = 2 * np.pi * radius_um / (wavelength_nm / 1000)
    x = size * np.sin(np.minimum(np.append(angle, np.pi), np.pi / 2))[:, None]
    inside = ((1 - j0(x) ** 2 - j1(x) ** 2) * area).sum(axis=1, keepdims=True)
    return np.asarray(inside[:-1] / inside[-1])
