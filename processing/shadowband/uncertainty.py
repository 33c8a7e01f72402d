"""Relative 95 % uncertainties of a sweep's beam that come from geometry."""

import numpy as np

from processing.arrays import FloatArray
from processing.shadowband.shadow import Scene, Shadow
from processing.shadowband.stack import dot, sd

MOUNTING_U95_DEG = 0.4
UNMEASURED_LEVEL_U95_DEG = 1.0  # a spirit level, and some settling
TIMING_U95_S = 0.06
INTERPOLATION_U95 = 0.03  # of the motion's standard deviation
PENUMBRA_U95 = 0.5  # of the light that the fit puts in the darkest samples
SHAPE_U95 = 0.1  # of the residual inside the shadow
# The cosine response's error by angle of incidence: with a laboratory table, and with none. The second
# envelops the table of one GUVis-3511 from 380 to 1020 nm.
_INCIDENCE_DEG = (0.0, 30.0, 50.0, 60.0, 70.0, 80.0, 90.0)
_MEASURED_COSINE_U95 = (0.002, 0.004, 0.006, 0.008, 0.01, 0.02, 0.05)
_ASSUMED_COSINE_U95 = (0.005, 0.018, 0.022, 0.035, 0.035, 0.09, 0.25)


def geometry_noise_u95(scene: Scene, shadow: Shadow) -> FloatArray:
    """What attitude, timing and the penumbra add to the error of one sweep."""
    shade = shadow.shade
    cos = shadow.view[2]
    rate = scene.sun_rate(0.2, slice(2, 3))[0]
    attitude = np.hypot(TIMING_U95_S * dot(shade, rate), INTERPOLATION_U95 * sd(cos)) / dot(shade, cos)
    penumbra = np.hypot(PENUMBRA_U95 * dot(shade, shadow.lit), SHAPE_U95 * shadow.misfit)
    return np.hypot(attitude, penumbra)


def geometry_bias_u95(
    incidence_deg: FloatArray, level_u95_deg: FloatArray, *, cosine_measured: bool
) -> FloatArray:
    """What levelling and the cosine response add to the error of every sweep."""
    table = _MEASURED_COSINE_U95 if cosine_measured else _ASSUMED_COSINE_U95
    level = np.radians(level_u95_deg) * np.tan(np.radians(incidence_deg))
    return np.asarray(np.hypot(level, np.interp(incidence_deg, _INCIDENCE_DEG, table)))
