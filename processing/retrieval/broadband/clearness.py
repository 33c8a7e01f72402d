"""The clearness index of Lee and Kim 2024, Eq. 5."""

import numpy as np

from processing.arrays import FloatArray
from processing.retrieval.broadband.gueymard import SOLAR_CONSTANT

BACKGROUND_AOD_700 = 0.1  # pvlib's default; without any, haze under a low sun would count as cloud
LEAST_CLEAR_GHI = 50.0  # W/m²; below it, a pyranometer's offset and cosine error decide the index
_SOLIS_WATER_CM = (0.2, 10.0)  # the model's range


def clearness_index(
    ghi: FloatArray,
    zenith_deg: FloatArray,
    distance_au: FloatArray,
    pressure_hpa: FloatArray,
    pwv_cm: FloatArray,
) -> FloatArray:
    """Global irradiance over a clear sky's, by pvlib's simplified Solis model. NaN near the horizon."""
    if np.isnan(ghi).all():
        return np.full(len(ghi), np.nan)
    from pvlib.clearsky import simplified_solis

    water_cm, outside = np.clip(pwv_cm, *_SOLIS_WATER_CM), SOLAR_CONSTANT / distance_au**2
    clear = simplified_solis(90 - zenith_deg, BACKGROUND_AOD_700, water_cm, 100 * pressure_hpa, outside)[
        "ghi"
    ]
    return np.asarray(ghi / np.where(clear >= LEAST_CLEAR_GHI, clear, np.nan))
