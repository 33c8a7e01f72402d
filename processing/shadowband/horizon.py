"""How the aureole on the diffuser fades towards the horizon, which matters under a low sun."""

import numpy as np

from processing.arrays import FloatArray
from processing.shadowband.shadow import Scene, Shadow
from processing.shadowband.stack import dot, mean

_DOWNWARD = 0.7  # about the share of the light scattered by air and aerosol that reaches the ground
_LEAST_COSINE = 0.05


def horizon_factor(scene: Scene, shadow: Shadow) -> FloatArray:
    """What the sky behind the band gives the diffuser, over what the same scattering gives beside the sun.

        (1 - exp(-x)) / x · (μ' / μ) / (μ₀' / μ₀),    x = τ (1 / μ - 1 / μ₀)

    This is single scattering in an even layer. μ₀ is the zenith cosine of the sun, and μ that of the band's
    nearest point to it; primes mark those of the tilted diffuser. The sky's brightness gives τ.
    """
    sun_tilted = np.maximum(shadow.cos_incidence, _LEAST_COSINE)
    sun = mean(sun_tilted)
    sin_delta = np.sin(np.radians(shadow.delta_deg))
    band_tilted = (sun_tilted - sin_delta * scene.cos_band) / np.sqrt(np.maximum(1 - sin_delta**2, 0.1))
    band = (band_tilted + sun - sun_tilted).clip(_LEAST_COSINE, 1)
    depth = sun * np.log1p(np.maximum(dot(shadow.shade, scene.reference), 0) / shadow.depth) / _DOWNWARD
    x = depth * (1 / band - 1 / sun)
    path = np.divide(-np.expm1(-x), x, out=np.ones(x.shape), where=x != 0)
    return np.asarray(path * band_tilted.clip(0, 1) / band * sun / sun_tilted)
