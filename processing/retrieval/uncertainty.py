"""The 95 % uncertainty of an AOD: independent parts in quadrature (after Witthuhn 2017, Eqs. 17-19)."""

import numpy as np

from processing.arrays import FloatArray
from processing.records import Beams
from processing.retrieval.assumed_zone import zone_error

AUREOLE_U95 = 0.5  # share of the correction: the phase function is a guess from the Ångström exponent
COLLIMATOR_U95 = 0.75  # the same for a narrow field, where the size of the particles matters more
ZENITH_U95_DEG = 0.02  # refraction, and a clock that is a few seconds off
# The air mass takes aerosol to lie as high as the air, and it may be 7 km lower. Over the Earth's radius:
LAYER_HEIGHT_U95 = 1.1e-3


def aod_uncertainty(
    beams: Beams,
    *,
    airmass: FloatArray,
    aod: FloatArray,
    total_slant: FloatArray,
    aureole_slant: FloatArray,
    v0_u95: FloatArray,
    gas_variance: FloatArray,
    aureole_u95: float = AUREOLE_U95,
) -> tuple[FloatArray, FloatArray]:
    """The whole uncertainty and its part from noise. `airmass` is a column."""
    noise, bias = np.nan_to_num(beams.noise_u95), np.nan_to_num(beams.bias_u95)
    slope = airmass * np.sin(np.radians(beams.sza_deg))[:, None]  # the tangent, kept finite at the horizon
    geometry = (total_slant * slope * np.radians(ZENITH_U95_DEG)) ** 2
    geometry += (aod * airmass * slope**2 * LAYER_HEIGHT_U95) ** 2
    geometry += (total_slant * zone_error(beams)[:, None]) ** 2
    variance = v0_u95**2 + noise**2 + bias**2 + gas_variance + geometry + (aureole_u95 * aureole_slant) ** 2
    return np.sqrt(variance) / airmass, noise / airmass
