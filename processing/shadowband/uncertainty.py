"""Relative 95 % uncertainties of a sweep's beam, summed in quadrature as in Eq. 17.

They are kept as noise, which averages out, and bias, which does not. The retrieval adds the calibration's.
"""

import numpy as np

from processing.arrays import FloatArray
from processing.shadowband.geometry import COS_INCIDENCE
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


def beam_noise_u95(scene: Scene, shadow: Shadow, relative_sd: FloatArray, ripple: FloatArray) -> FloatArray:
    """What changes from sweep to sweep: √((2 sd)² + attitude² + penumbra² + (2 ripple)²).

    `relative_sd` is the regression's, and `ripple` is `checks.unexplained_ripple`.
    """
    geometry = np.hypot(attitude_u95(scene, shadow), penumbra_u95(shadow))
    return np.asarray(np.hypot(2 * relative_sd, np.hypot(geometry, 2 * ripple)))


def attitude_u95(scene: Scene, shadow: Shadow) -> FloatArray:
    """From the attitude's timing and interpolation: √((Δt · d cos Θ_A / dt)² + (k sd(cos Θ_A))²) / cos Θ_A.

    The paper looks its ΔI_mot up in a table (§4.1.1); this follows the sweep's own motion.
    """
    cos, (rate,) = shadow.cos_incidence, scene.sun_rate(0.2, slice(COS_INCIDENCE, COS_INCIDENCE + 1))
    timing = TIMING_U95_S * dot(shadow.shade, rate)
    return np.asarray(np.hypot(timing, INTERPOLATION_U95 * sd(cos)) / dot(shadow.shade, cos))


def penumbra_u95(shadow: Shadow) -> FloatArray:
    """From sunlight in the darkest samples: √((`PENUMBRA_U95` Σ shade · lit)² + (`SHAPE_U95` misfit)²)."""
    return np.hypot(PENUMBRA_U95 * dot(shadow.shade, shadow.lit), SHAPE_U95 * shadow.misfit)


def beam_bias_u95(
    incidence_deg: FloatArray, level_u95_deg: FloatArray, aureole_u95: FloatArray, *, cosine_measured: bool
) -> FloatArray:
    """What every sweep shares: √((level error · tan Θ_A)² + cosine response² + aureole²)."""
    geometry = np.hypot(*level_and_cosine_u95(incidence_deg, level_u95_deg, cosine_measured=cosine_measured))
    return np.asarray(np.hypot(geometry, aureole_u95))


def level_and_cosine_u95(
    incidence_deg: FloatArray, level_u95_deg: FloatArray, *, cosine_measured: bool
) -> tuple[FloatArray, FloatArray]:
    """The parts of the bias that are the same in every channel."""
    table = _MEASURED_COSINE_U95 if cosine_measured else _ASSUMED_COSINE_U95
    level = np.radians(level_u95_deg) * np.tan(np.radians(incidence_deg))
    return level, np.interp(incidence_deg, _INCIDENCE_DEG, table)
