"""Fits the place and shape of the band's shadow to each sweep's reference signal."""

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.instrument import Band
from processing.shadowband.band_axis import likely_axes
from processing.shadowband.model import RIDGE, evaluate_model, shape_slopes
from processing.shadowband.shadow import Scene, Shadow, Shape
from processing.shadowband.stack import chosen, columns, combined, dot, mean, products, solved

MOST_STEPS = 12
SETTLED = 0.003  # r.m.s. change of the curve in one step, over the shadow's depth
GOOD_FIT = 0.012  # r.m.s. residual, over the shadow's depth
HOPELESS = 0.05  # the same, far from the shadow
FAR_DEG = 10.0
STEPS_BEFORE_HOPELESS = 3
SECOND_AXIS_WINS = 0.8  # under this share of the first one's squared residual
SAMPLE_SD = 0.02  # the error of one sample, of which neighbours share most, against which the priors weigh
NARROWEST_PENUMBRA_DEG = 1.0  # a sharper edge falls between samples, and gives the fit nothing to follow
MOST_ROUNDNESS = 2.0
SUN_RATE_REACH_S = 0.1
PRIOR_SD = Shape(
    offset_deg=2.0, axis_deg=10.0, lag_s=0.15, log_width=0.5, log_penumbra=1.0, taper=1.0, roundness=0.7
)
KNOWN_AXIS_SD_DEG = 2.0
LONGEST_STEP = Shape(
    offset_deg=4.0, axis_deg=8.0, lag_s=0.3, log_width=0.4, log_penumbra=0.7, taper=1.0, roundness=0.7
)


def fit_shadows(scene: Scene, band: Band) -> Shadow:
    """The shadows that fit best. A second axis is tried only where the first fits poorly."""
    if band.axis_deg is not None:
        return fit_shape(scene, band, np.full(scene.centre.shape, band.axis_deg))
    first, second = likely_axes(scene, band)
    best = fit_shape(scene, band, first)
    poor = (best.misfit > GOOD_FIT) & np.isfinite(second)
    if not poor.any():
        return best
    other = fit_shape(scene.take(poor), band, chosen(second, poor))
    to_beat = SECOND_AXIS_WINS * chosen(dot(best.residual, best.residual), poor)
    better = (other.depth > 0) & (dot(other.residual, other.residual) < to_beat)
    return best.overlaid([(np.flatnonzero(poor)[better[:, 0]], other.take(better))])


def fit_shape(scene: Scene, band: Band, axis_deg: FloatArray) -> Shadow:
    """The shape θ that minimises Σ (residual / depth)² + Σ K (θ - θ₀)², starting from the prior θ₀.

    The beam and the sky are solved anew at each step. A sweep leaves the stack when its own fit has settled.
    """
    prior, stiffness = prior_shape(band, axis_deg), prior_stiffness(band)
    shadow, terms = evaluate_model(scene, prior, scene.view)
    sun_rate = scene.sun_rate(SUN_RATE_REACH_S)
    places, going = np.arange(len(axis_deg)), shadow.depth > 0
    layers = []
    for steps in range(1, MOST_STEPS + 1):
        if not going.any():
            break
        if not going.all():
            layers.append((places, shadow))
            scene, shadow, places = scene.take(going), shadow.take(going), places[going[:, 0]]
            terms, prior, sun_rate = (chosen(array, going) for array in (terms, prior, sun_rate))
        slopes = shape_slopes(scene, shadow, sun_rate)
        step = gauss_newton_step(shadow, slopes, terms, prior, stiffness)
        change = np.sqrt(mean(combined(step[..., None], slopes)[0] ** 2))
        parameters = _within_bounds(shadow.parameters + columns(step))
        shadow, terms = evaluate_model(scene, parameters, scene.later(Shape(*parameters).lag_s))
        going = (change >= SETTLED) & (shadow.depth > 0)
        if steps > STEPS_BEFORE_HOPELESS:
            going &= ~_hopeless(shadow)
    return layers[0][1].overlaid([*layers[1:], (places, shadow)]) if layers else shadow


def prior_shape(band: Band, axis_deg: FloatArray) -> FloatArray:
    """θ₀: the band as it was built, over a round diffuser, with no offset and no lag."""
    penumbra_deg = max(band.diffuser_half_width_deg, NARROWEST_PENUMBRA_DEG)
    log_width, log_penumbra = np.log([band.half_width_deg, penumbra_deg])
    shape = Shape[FloatArray | float](
        offset_deg=0.0,
        axis_deg=axis_deg,
        lag_s=0.0,
        log_width=log_width,
        log_penumbra=log_penumbra,
        taper=0.0,
        roundness=1.0,
    )
    return np.array([np.full(axis_deg.shape, value) for value in shape])


def prior_stiffness(band: Band) -> FloatArray:
    """K = (a sample's standard deviation / the prior's)², for each parameter."""
    prior_sd = PRIOR_SD if band.axis_deg is None else PRIOR_SD._replace(axis_deg=KNOWN_AXIS_SD_DEG)
    return (SAMPLE_SD / np.array(prior_sd)) ** 2


def gauss_newton_step(
    shadow: Shadow, slopes: FloatArray, terms: FloatArray, prior: FloatArray, stiffness: FloatArray
) -> FloatArray:
    """A row of changes Δ to each sweep's shape: (J Jᵀ + K) Δ = J residual / depth + K (θ₀ - θ).

    J has the linear terms under the slopes, so that the step allows for their change. Δ is shortened as a
    whole until it is within `LONGEST_STEP`.
    """
    of_shape, jacobian = slice(len(slopes)), np.concatenate([slopes, terms])
    normal = products(jacobian, jacobian) + np.diag(np.concatenate([stiffness, RIDGE]))
    by_data = dot(slopes, shadow.residual) / shadow.depth
    by_prior = stiffness[:, None, None] * (prior - shadow.parameters)
    right_side = np.zeros((*normal.shape[:2], 1))  # the linear terms are at their optimum
    right_side[:, of_shape] = (by_data + by_prior).swapaxes(0, 1)
    step = solved(normal, right_side)[:, of_shape, 0]
    return np.asarray(step / np.abs(step / np.array(LONGEST_STEP)).max(axis=1, keepdims=True, initial=1))


def _hopeless(shadow: Shadow) -> BoolArray:
    """Whether the signal is so unsteady far from the shadow that no shape would fit it."""
    return mean(shadow.residual**2, shadow.outside_deg > FAR_DEG) > (HOPELESS * shadow.depth) ** 2


def _within_bounds(parameters: FloatArray) -> FloatArray:
    """A band is built to cover the diffuser, so the penumbra is never the wider of the two."""
    shape = Shape(*parameters)
    penumbra = np.minimum(np.maximum(shape.log_penumbra, np.log(NARROWEST_PENUMBRA_DEG)), shape.log_width)
    roundness = np.minimum(np.maximum(shape.roundness, 0), MOST_ROUNDNESS)
    return np.array(shape._replace(log_penumbra=penumbra, roundness=roundness))
