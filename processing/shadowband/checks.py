"""Reasons not to trust a fitted sweep.

The paper rejects a sweep with no clear minimum, or with several (§3.2), and gives no limits. These are ours.
"""

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray
from processing.flags import Flag
from processing.shadowband.geometry import LEAN
from processing.shadowband.shadow import Scene, Shadow
from processing.shadowband.stack import at, dot, mean, sd, total
from processing.shadowband.trace import white_noise

LEAST_DEPTH = 0.1  # of the highest signal
LEAST_DEPTH_TO_NOISE = 15.0
MOST_INCIDENCE_DEG = 82.0
MOST_LIT_IN_SHADE = 0.04
LEAST_SHOULDER = 5.0  # in samples of full weight
LONGEST_HOLE_S = 1.0
# Limits on the residual, over the shadow's depth, on a still platform with no noise.
SHOULDER_LIMIT = 0.012  # r.m.s. beside the shadow
SWEEP_LIMIT = 0.04  # anywhere outside the shadow
SHADOW_LIMIT = 0.03  # r.m.s. inside it
ATTITUDE_ERROR = 0.03  # of the motion: what interpolation and an imperfect diffuser leave
SKY_ERROR = 0.012  # of the signal in full shade, times tan Θ_A: what the fit misses of aureole and horizon
AUREOLE_OVER_SHADE = 1.3  # the sky that leans with the beam, over what the band leaves of the whole
RIPPLE_LIMIT = 0.012
RIPPLE_SHARE = 0.15  # of the beam's own ripple
MISMATCH_OVER_CLOUD = 2.0  # cloud can mimic some ripple, but leaves a residual of like size
MOST_LAG_S = 0.6
MOST_OFFSET_DEG = 10.0


@np.errstate(divide="ignore", invalid="ignore")  # where an earlier reason holds, the later ones are void
def rejection_flags(scene: Scene, shadow: Shadow) -> IntArray:
    """A column of the flag that rejects each sweep, or 0. The first reason that holds is given."""
    noise = white_noise(scene.reference)
    beam_ripple = sd(shadow.gain) / dot(shadow.shade, shadow.gain)  # what the motion does to the beam
    ripple = unexplained_ripple(scene, shadow)
    mismatch = ripple > np.hypot(RIPPLE_LIMIT, RIPPLE_SHARE * beam_ripple)
    beyond_cloud = ripple > MISMATCH_OVER_CLOUD * sd(shadow.residual, shadow.shoulder > 0) / shadow.depth
    sky_error = scene.expects_aureole * SKY_ERROR * scene.darkest * _tangent(shadow) / shadow.depth
    no_shade = shadow.lit.min(axis=1, keepdims=True) > MOST_LIT_IN_SHADE
    reasons = [
        (Flag.NO_SHADOW, _too_shallow(shadow, noise)),
        (Flag.GRAZING_SUN, _grazing(shadow)),
        (Flag.UNRESOLVED_SHADOW, total(shadow.shoulder) < LEAST_SHOULDER),
        (Flag.ATTITUDE_MISMATCH, mismatch & beyond_cloud),
        (Flag.CLOUD_IN_SWEEP, mismatch | _cloudy(shadow, noise, beam_ripple, sky_error)),
        (Flag.INCOMPLETE_SWEEP, no_shade & (no_shade.any() and _cut_off(scene, shadow))),
        (Flag.UNRESOLVED_SHADOW, no_shade | _misplaced(shadow) | _misshapen(shadow, noise, sky_error)),
    ]
    first = np.zeros(noise.shape, np.int64)
    for flag, holds in reversed(reasons):
        first[holds] = flag
    return first


def unexplained_ripple(scene: Scene, shadow: Shadow) -> FloatArray:
    """The ripple in step with the tilt that is more than the sky can make, over the shadow's depth.

        (sd(lean terms) - darkest · (1 + tan Θ_A) / 2 · sd(lean)) / depth, or 0

    It is the beam's, and shows an attitude of the wrong sign, size or time. A sky that is mostly aureole
    makes more: it leans as the beam does, by tan Θ_A.
    """
    tangent = _tangent(shadow)
    most_slope = scene.darkest * np.maximum(
        (1 + tangent) / 2, scene.expects_aureole * AUREOLE_OVER_SHADE * tangent
    )
    excess = sd(shadow.sky_ripple) - most_slope * np.hypot(*sd(shadow.view[LEAN]))
    return np.asarray(np.maximum(excess, 0) / shadow.depth)


def _tangent(shadow: Shadow) -> FloatArray:
    """tan Θ_A, on the sweep's average."""
    cos = np.maximum(mean(shadow.cos_incidence), 0.1)
    return np.asarray(np.sqrt(1 - np.minimum(cos, 1) ** 2) / cos)


def _too_shallow(shadow: Shadow, noise: FloatArray) -> BoolArray:
    """The paper's "no clear minimum": a depth that is small against the signal, or against its noise."""
    return shadow.depth < np.maximum(LEAST_DEPTH, LEAST_DEPTH_TO_NOISE * noise)


def _grazing(shadow: Shadow) -> BoolArray:
    """Whether Θ_A in full shade is over the limit. The paper stops at a zenith angle of 70°."""
    return np.asarray(dot(shadow.shade, shadow.cos_incidence) < np.cos(np.radians(MOST_INCIDENCE_DEG)))


def _misplaced(shadow: Shadow) -> BoolArray:
    """Whether the shadow lies too far from where the clock and the band angle put it."""
    shape = shadow.shape
    return (np.abs(shape.lag_s) > MOST_LAG_S) | (np.abs(shape.offset_deg) > MOST_OFFSET_DEG)


def _misshapen(shadow: Shadow, noise: FloatArray, sky_error: FloatArray) -> BoolArray:
    """Whether the misfit inside the shadow is over √(`SHADOW_LIMIT`² + (2 noise / depth)² + (2 sky)²)."""
    return np.asarray(shadow.misfit > np.hypot(SHADOW_LIMIT, 2 * np.hypot(noise / shadow.depth, sky_error)))


def _cloudy(shadow: Shadow, noise: FloatArray, beam_ripple: FloatArray, sky_error: FloatArray) -> BoolArray:
    """Whether the sunlit signal strays further from the fit than noise, motion and the sky explain.

    Cloud elsewhere in the sky changes the diffuse light slowly, which the fit's drift takes up.
    """
    shoulder = shadow.shoulder
    residual = shadow.residual / shadow.depth
    allowance = np.hypot(np.hypot(noise / shadow.depth, ATTITUDE_ERROR * beam_ripple), sky_error)
    beside = np.sqrt(dot(shoulder, residual**2) / total(shoulder))
    furthest = np.abs(residual * (shoulder > 0)).max(axis=1, keepdims=True)
    return np.asarray(
        (beside > np.hypot(SHOULDER_LIMIT, 2 * allowance)) | (furthest > SWEEP_LIMIT + 4 * allowance)
    )


def _cut_off(scene: Scene, shadow: Shadow) -> BoolArray:
    """Whether the darkest sample lies at an end of the sweep or beside a hole."""
    darkest, last = shadow.lit.argmin(axis=1, keepdims=True), shadow.lit.shape[1] - 1
    before, middle, after = (
        at(scene.seconds, np.minimum(np.abs(darkest + step), last)) for step in (-1, 0, 1)
    )
    at_end = (darkest == 0) | (darkest == last)
    return np.asarray(at_end | (np.maximum(middle - before, after - middle) > LONGEST_HOLE_S))
