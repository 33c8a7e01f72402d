"""Light scattered any number of times in a uniform layer, by doubling (Hansen and Travis 1974, §3.3).

Reflection and transmission are radiance × π / (incident irradiance on a level surface), by outgoing and
incoming stream, as terms of a cosine series in azimuth. Phase functions must have lost their forward peak.
"""

from functools import cache

import numpy as np

from tauwatch.simulator.units import Floats

_STREAMS = 12  # in each hemisphere
MOMENTS = 2 * _STREAMS
_AZIMUTH_TERMS = 8
_THIN = 2.0**-10  # the most optical depth that doubling starts from
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_STREAMS)
COSINES = (_NODES + 1) / 2
_FLUX = COSINES * _WEIGHTS  # what each stream adds to a level irradiance


def diffuse_transmittance(depth: Floats, scattering: Floats, surface_albedo: float) -> Floats:
    """By wavelength and the sun's stream. `scattering` is optical depth × each Legendre moment, in rows."""
    reflected, transmitted = _layer(depth, scattering, 1)
    return np.asarray(_FLUX @ (transmitted[0] + _returned(depth, reflected, transmitted, surface_albedo)))


def multiple(depth: Floats, scattering: Floats, surface_albedo: float) -> Floats:
    """Transmission less single scattering, by term, wavelength, the view's stream and the sun's."""
    reflected, transmitted = _layer(depth, scattering, _AZIMUTH_TERMS)
    transmitted[0] += _returned(depth, reflected, transmitted, surface_albedo)
    return np.asarray(transmitted - _once(depth, scattering, _AZIMUTH_TERMS)[1])


def radiance(terms: Floats, sun_zenith: float, zenith: Floats, azimuth: Floats) -> Floats:
    """What `multiple` gives, by direction and wavelength. Angles are in radians, azimuth from the sun's."""
    total = np.zeros((len(zenith), terms.shape[1]))
    weights = [_between_streams(np.append(zenith, sun_zenith), parity) for parity in (1, -1)]
    for m, term in enumerate(terms):
        view, sun = weights[m % 2][:-1], weights[m % 2][-1]
        total += (2 if m else 1) * np.cos(m * azimuth)[:, None] * (view @ (term @ sun).T)
    return total


def single_path(depth: Floats, view_air_mass: Floats, sun_air_mass: Floats) -> Floats:
    """Light scattered once anywhere along the line of sight, per unit of optical depth and of sunlight."""
    excess = np.maximum(depth * abs(view_air_mass - sun_air_mass), 1e-12)
    dimmed = np.exp(-depth * np.minimum(view_air_mass, sun_air_mass))
    return np.asarray(view_air_mass * dimmed * -np.expm1(-excess) / excess)


def _between_streams(zenith: Floats, parity: int) -> Floats:
    """A row of spline weights for each angle. Odd terms change sign through the zenith."""
    from scipy.interpolate import CubicSpline

    angles, each = np.arccos(COSINES), np.eye(_STREAMS)
    spline = CubicSpline(np.append(-angles, angles[::-1]), np.vstack([parity * each, each[::-1]]))
    return np.asarray(spline(np.minimum(zenith, angles[0])))


def _layer(depth: Floats, scattering: Floats, terms: int) -> tuple[Floats, Floats]:
    doublings = int(np.ceil(np.log2(max(depth.max() / _THIN, 1))))
    depth, scattering = depth / 2**doublings, scattering / 2**doublings
    # Single scattering misses the second order, and two halves miss half as much: extrapolate.
    whole, halves = _once(depth, scattering, terms), _once(depth / 2, scattering / 2, terms)
    reflected, transmitted = 2 * np.array(_doubled(depth / 2, *halves)) - np.array(whole)
    for n in range(doublings):
        reflected, transmitted = _doubled(depth * 2**n, reflected, transmitted)
    return reflected, transmitted


def _doubled(depth: Floats, reflected: Floats, transmitted: Floats) -> tuple[Floats, Floats]:
    direct = np.exp(-depth[:, None, None] / COSINES)
    bounce = reflected * _FLUX
    down = np.linalg.solve(np.eye(_STREAMS) - bounce @ bounce, transmitted + bounce @ reflected * direct)
    up = reflected * direct + bounce @ down
    through = transmitted * _FLUX + np.eye(_STREAMS) * direct
    return reflected + through @ up, transmitted * direct + through @ down


def _once(depth: Floats, scattering: Floats, terms: int) -> tuple[Floats, Floats]:
    backward, forward = (scattering.T @ kernel[:terms] for kernel in _kernels())
    shape, depth = (terms, -1, _STREAMS, _STREAMS), depth[:, None, None]
    sun, view = 1 / COSINES, 1 / COSINES[:, None]
    both = depth * (sun + view)
    return (
        backward.reshape(shape) * sun * view / 4 * -np.expm1(-both) / both,
        forward.reshape(shape) * sun / 4 * single_path(depth, view, sun),
    )


def _returned(depth: Floats, reflected: Floats, transmitted: Floats, albedo: float) -> Floats:
    """What a Lambertian surface sends up and the layer sends down again, any number of times."""
    total = _FLUX @ transmitted[0] + np.exp(-depth[:, None] / COSINES)
    back = reflected[0] @ _FLUX
    upward = albedo * total / (1 - albedo * back @ _FLUX)[:, None]
    return np.asarray(back[:, :, None] * upward[:, None, :])


@cache
def _kernels() -> tuple[Floats, Floats]:
    """The addition theorem: each moment's part in each term between two streams, backward and forward."""
    legendre = np.zeros((_AZIMUTH_TERMS, MOMENTS + 1, _STREAMS))  # associated, and Schmidt-normalised / √2
    first = np.ones(_STREAMS)
    for m, rows in enumerate(legendre):
        rows[m] = first
        for n in range(m + 1, MOMENTS):
            lower = np.sqrt((n - 1) ** 2 - m**2) * rows[n - 2]
            rows[n] = ((2 * n - 1) * COSINES * rows[n - 1] - lower) / np.sqrt(n**2 - m**2)
        first = first * np.sqrt((2 * m + 1) / (2 * m + 2) * (1 - COSINES**2))
    legendre, degree = legendre[:, :MOMENTS], np.arange(MOMENTS)
    forward = np.einsum("n,mni,mnj->mnij", 2 * degree + 1, legendre, legendre)
    forward = forward.reshape(_AZIMUTH_TERMS, MOMENTS, -1)
    return forward * (-1) ** (degree + np.arange(_AZIMUTH_TERMS)[:, None])[:, :, None], forward
