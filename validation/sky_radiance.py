"""The simulator's clear sky against PythonicDISORT (Ho 2024), given the same optical properties."""

import warnings
from dataclasses import dataclass

import numpy as np

from processing.arrays import FloatArray
from tauwatch.simulator import AEROSOLS, Sky, dome, gases, particles
from tauwatch.simulator.clear_sky import ClearSky

_STREAMS, _MOMENTS = 64, 700
_NEAR_DEG, _LOWEST_COSINE = (1.0, 20.0), 0.17
# Kind of aerosol, wavelength in nm, zenith angle and surface albedo.
CASES = (
    ("windy marine", 510.0, 70.0, 0.06),
    ("thick dust", 510.0, 50.0, 0.06),
    ("thick dust", 875.0, 70.0, 0.06),
    ("smoke", 443.0, 25.0, 0.06),
    ("clean marine", 875.0, 60.0, 0.8),
)


@dataclass(frozen=True)
class Differences:
    """The simulator over DISORT, less 1. Radiance is that of cells more than 10° above the horizon."""

    flux: float
    near_sun: float  # in the worst ring from 1° to 20° from the sun
    elsewhere: float  # 95th percentile of the cells


def compare(kind: str, wavelength_nm: float, zenith_deg: float, albedo: float, every: int = 1) -> Differences:
    """Both skies under a sun of unit normal irradiance. `every` thins the cells, to save time."""
    sky, air = Sky(AEROSOLS[kind][1], surface_albedo=albedo), gases.air_mass(np.array([zenith_deg]), "air")
    clear, loads = ClearSky(sky, np.array([wavelength_nm])), np.zeros((2, 1, 1))
    depth = float(clear.modes.depth.sum() + clear.rayleigh[0])
    aureole = np.exp(-air * depth) * np.expm1(air * clear.peak_depth(clear.modes.depth)) / air
    rest = clear.transmittance(loads, air)[0] / air
    patterns = clear.patterns(loads, zenith_deg)
    ours = ((aureole * patterns[0] + rest * patterns[1]) / dome.SOLID_ANGLES)[:, 0]

    cosine, from_sun = dome.zenith_cosines(zenith_deg)[:, 0], np.degrees(np.arccos(dome.DIRECTIONS[0]))
    high = (cosine > _LOWEST_COSINE) & (from_sun > _NEAR_DEG[0])
    high &= np.arange(len(high)) % every == 0
    flux, theirs = _disort(
        sky, clear, wavelength_nm, 1 / float(air[0]), cosine[high], dome.azimuths(zenith_deg)[high]
    )
    ratio, ring = ours[high] / theirs - 1, from_sun[high].round(3)
    near = [ratio[ring == angle].mean() for angle in np.unique(ring[ring < _NEAR_DEG[1]])]
    return Differences(
        flux=float((aureole + rest)[0] / flux - 1),
        near_sun=float(max(near, key=abs)),
        elsewhere=float(np.percentile(abs(ratio[ring > _NEAR_DEG[1]]), 95)),
    )


def _disort(
    sky: Sky,
    clear: ClearSky,
    wavelength_nm: float,
    sun_cosine: float,
    cosine: FloatArray,
    azimuth: FloatArray,
) -> tuple[float, FloatArray]:
    """Diffuse irradiance and radiance at the surface, with the corrections of Nakajima and Tanaka (1988)."""
    from PythonicDISORT import pydisort, subroutines
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(2 * _MOMENTS)
    phase = particles.phase_functions(sky.aerosol, np.array([wavelength_nm]), np.degrees(np.arccos(nodes)))
    shares = np.vstack([phase[:, :, 0], 1 + nodes**2]) * weights
    scattered = np.append(clear.modes.depth * clear.modes.albedo, clear.rayleigh)
    moments = scattered / shares.sum(axis=1) @ shares @ np.polynomial.legendre.legvander(nodes, _MOMENTS)
    moments, depth = moments / moments[0], float(clear.modes.depth.sum() + clear.rayleigh[0])
    with warnings.catch_warnings(action="ignore"):
        _, _, down, _, radiance = pydisort(
            depth,
            scattered.sum() / depth,
            _STREAMS,
            moments[None],
            sun_cosine,
            1.0,
            0.0,
            f_arr=max(moments[_STREAMS], 0),
            NT_cor=True,
            BDRF_Fourier_modes=[sky.surface_albedo],
        )
        anywhere = subroutines.interpolate(radiance, NT_cor="eval")
        found = [anywhere(-mu, depth, phi) for mu, phi in zip(cosine, azimuth % (2 * np.pi), strict=True)]
    return float(down(depth)[0]), np.array(found, float).ravel()
