"""Fits the place and shape of the band's shadow to each sweep's reference signal."""

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.instrument import Band
from processing.shadowband.geometry import across_and_along, band_to_sun_slopes, edge, from_band_deg
from processing.shadowband.shadow import Scene, Shadow, Shape
from processing.shadowband.stack import at, chosen, columns, combined, dot, mean, products, solved

AXES_DEG = np.arange(0.0, 360.0, 6.0)
FORE_AND_AFT_PREFERENCE = 0.01  # of the match's score
SEARCH_SAMPLES = 80
MOST_STEPS = 12
SETTLED = 0.003  # r.m.s. change of the curve in one step, over the shadow's depth
GOOD_FIT = 0.012  # r.m.s. residual, over the shadow's depth
HOPELESS = 0.05  # the same, far from the shadow
FAR_DEG = 10.0
MISFIT = 0.02  # the error of one sample, of which neighbours share most, against which the priors weigh
NARROWEST_PENUMBRA_DEG = 1.0  # a sharper edge falls between samples, and gives the fit nothing to follow
# Keeps the beam and the sky terms solvable, and the aureole, which is last, from standing in for the shadow.
RIDGE = np.array([1e-5] * 9 + [0.3])
# In the order of `Shape`.
PRIOR_SD = np.array([2.0, 10.0, 0.15, 0.5, 1.0, 1.0, 0.7])
LONGEST_STEP = np.array([4.0, 8.0, 0.3, 0.4, 0.7, 1.0, 0.7])
KNOWN_AXIS_SD_DEG = 2.0

_FORWARD = np.cos(np.radians(AXES_DEG))
_PREFERENCE = 1 + FORE_AND_AFT_PREFERENCE * (_FORWARD**2 + 0.1 * _FORWARD)


def fit_shadows(scene: Scene, band: Band) -> Shadow:
    """The shadows that fit best. A second axis is tried only where the first fits poorly."""
    if band.axis_deg is not None:
        return _refine(scene, band, np.full(scene.centre.shape, band.axis_deg))
    first, second = _likely_axes(scene, band)
    best = _refine(scene, band, first)
    poor = (best.misfit > GOOD_FIT) & np.isfinite(second)
    if not poor.any():
        return best
    other = _refine(scene.take(poor), band, chosen(second, poor))
    to_beat = 0.8 * chosen(dot(best.residual, best.residual), poor)
    better = (other.depth > 0) & (dot(other.residual, other.residual) < to_beat)
    return best.overlaid([(np.flatnonzero(poor)[better[:, 0]], other.take(better))])


def _likely_axes(scene: Scene, band: Band) -> FloatArray:
    """The two axes whose shadow matches best; NaN for a second that is none.

    On a still platform both match: they mirror about the sun.
    """
    step = max(scene.seconds.shape[1] // SEARCH_SAMPLES, 1)
    rows = np.array([*scene.view[:3, :, ::step], scene.cos_band[:, ::step], scene.sin_band[:, ::step]])
    sun, cos, sin, darkness = rows[:3], rows[3], rows[4], -scene.reference[None, :, ::step]
    shades = _rough_shade(*across_and_along(sun, cos, sin, AXES_DEG[:, None, None]), band.half_width_deg)
    shades *= np.maximum(sun[2], 0)
    smooth = np.array([np.ones(sin.shape), sun[2], sin])
    inverse = np.linalg.inv(products(smooth, smooth) + 1e-6 * np.eye(3))
    for curves in (shades, darkness):
        curves -= combined(inverse @ products(smooth, curves), smooth)
    score = (dot(shades, darkness) / np.sqrt(dot(shades, shades) + 1e-9))[..., 0].T
    score *= _PREFERENCE
    around = np.concatenate([score[:, -1:], score, score[:, :1]], axis=1)
    peak = (score >= around[:, :-2]) & (score >= around[:, 2:])
    best = np.where(peak, -score, np.inf).argsort(axis=1, kind="stable")[:, :2]
    return columns(np.where(at(peak, best), AXES_DEG[best], np.nan))


def _rough_shade(across: FloatArray, along: FloatArray, half_width_deg: float) -> FloatArray:
    """The shaded share of the diffuser, with a wide, straight penumbra."""
    penumbra_deg = 0.8 * half_width_deg
    reach = np.sin(np.radians(min(half_width_deg + penumbra_deg, 90)))
    near = np.flatnonzero((np.abs(across) < reach) & (along > -reach))
    inside_deg = half_width_deg - np.abs(from_band_deg(across.take(near), along.take(near)))
    shade = np.zeros(across.shape)
    shade.ravel()[near] = (0.5 + inside_deg / (2 * penumbra_deg)).clip(0.0, 1.0)
    return shade


def _refine(scene: Scene, band: Band, axis_deg: FloatArray) -> Shadow:
    """Gauss-Newton steps on the shape, with the beam and the sky solved anew in each.

    A sweep leaves the stack when its own fit has settled.
    """
    widths = np.log([band.half_width_deg, max(band.diffuser_half_width_deg, NARROWEST_PENUMBRA_DEG)])
    prior = np.array([0.0, 0.0, 0.0, *widths, 0.0, 1.0])[:, None, None] * np.ones(axis_deg.shape)
    prior[1] = axis_deg
    stiffness = (MISFIT / PRIOR_SD) ** 2
    if band.axis_deg is not None:
        stiffness[1] = (MISFIT / KNOWN_AXIS_SD_DEG) ** 2
    shadow, terms = _evaluate(scene, prior, scene.view)
    places, going, rate = np.arange(len(axis_deg)), shadow.depth > 0, scene.sun_rate(0.1)
    layers = []
    for steps in range(1, MOST_STEPS + 1):
        if not going.any():
            break
        if not going.all():
            layers.append((places, shadow))
            scene, shadow, places = scene.take(going), shadow.take(going), places[going[:, 0]]
            terms, prior, rate = (chosen(array, going) for array in (terms, prior, rate))
        slopes = _slopes(scene, shadow, rate)
        step = _step(shadow, np.concatenate([slopes, terms]), prior, stiffness)
        change = np.sqrt(mean(combined(step[..., None], slopes)[0] ** 2))
        parameters = _allowed(shadow.parameters + columns(step))
        shadow, terms = _evaluate(scene, parameters, scene.later(Shape(*parameters).lag_s))
        going = (change >= SETTLED) & (shadow.depth > 0)
        if steps > 3:
            going &= ~_hopeless(shadow)
    return layers[0][1].overlaid([*layers[1:], (places, shadow)]) if layers else shadow


def _step(shadow: Shadow, design: FloatArray, prior: FloatArray, stiffness: FloatArray) -> FloatArray:
    """A row of changes to each sweep's shape. The design is its slopes and then the linear terms."""
    count = len(prior)
    normal = products(design, design) + np.diag(np.concatenate([stiffness, RIDGE]))
    pull = np.zeros((*normal.shape[:2], 1))  # the linear terms are at their optimum
    by_prior = stiffness[:, None, None] * (prior - shadow.parameters)
    pull[:, :count] = (dot(design[:count], shadow.residual) / shadow.depth + by_prior).swapaxes(0, 1)
    step = solved(normal, pull)[:, :count, 0]
    return np.asarray(step / np.abs(step / LONGEST_STEP).max(axis=1, keepdims=True, initial=1))


def _hopeless(shadow: Shadow) -> BoolArray:
    """Whether the signal is so unsteady far from the shadow that no shape would fit it."""
    return mean(shadow.residual**2, shadow.outside_deg > FAR_DEG) > (HOPELESS * shadow.depth) ** 2


def _allowed(parameters: FloatArray) -> FloatArray:
    """A band is built to cover the diffuser, so the penumbra is never the wider of the two."""
    shape = Shape(*parameters)
    penumbra = np.minimum(np.maximum(shape.log_penumbra, np.log(NARROWEST_PENUMBRA_DEG)), shape.log_width)
    roundness = np.minimum(np.maximum(shape.roundness, 0), 2)
    return np.array(shape._replace(log_penumbra=penumbra, roundness=roundness))


def _evaluate(scene: Scene, parameters: FloatArray, view: FloatArray) -> tuple[Shadow, FloatArray]:
    """The shadow of a shape, given the view at its lag, and the linear terms."""
    shape = Shape(*parameters)
    offset = np.radians(shape.offset_deg)
    cos = scene.cos_band * np.cos(offset) - scene.sin_band * np.sin(offset)
    sin = scene.sin_band * np.cos(offset) + scene.cos_band * np.sin(offset)
    delta = from_band_deg(*across_and_along(view, cos, sin, shape.axis_deg))
    gain, width = scene.diffuser.gain(view[2]), np.exp(shape.log_width)
    penumbra = np.minimum(np.exp(shape.log_penumbra + shape.taper * scene.turned), width)
    from_edge = np.abs(delta) - width
    lit, slope, by_roundness = edge(from_edge / penumbra, shape.roundness)
    lit = lit.clip(0.0, 1.0)

    terms = scene.terms(_scale(scene, gain) * lit, view, delta)
    linear = solved(products(terms, terms) + np.diag(RIDGE), products(terms, scene.reference[None]))
    shadow = Shadow(
        parameters=parameters,
        view=view,
        gain=gain,
        delta_deg=delta,
        outside_deg=from_edge - penumbra,
        lit=lit,
        depth=linear[:, 0],
        residual=scene.reference - combined(linear, terms)[0],
        sky_ripple=combined(linear[:, 2:6], terms[2:6])[0],
        steepness=slope / penumbra,
        by_roundness=by_roundness,
    )
    return shadow, terms


def _slopes(scene: Scene, shadow: Shadow, rate: FloatArray) -> FloatArray:
    """The curve's slope in each parameter of the shape, per unit depth."""
    places = np.flatnonzero(shadow.steepness != 0)  # only the penumbra moves with the shape

    def there(array: FloatArray) -> FloatArray:
        return array.reshape(*array.shape[:-2], -1).take(places, axis=-1)

    shape = Shape(*shadow.parameters[..., 0].take(places // shadow.lit.shape[1], axis=1))
    by_angle, delta, width = there(shadow.steepness), there(shadow.delta_deg), np.exp(shape.log_width)
    band_deg = there(scene.band_deg) + shape.offset_deg
    moves = band_to_sun_slopes(there(shadow.view), there(rate), band_deg, shape.axis_deg)
    by_penumbra = by_angle * (width - np.abs(delta))
    slopes = np.zeros((len(shape), *shadow.lit.shape))
    flat = slopes.reshape(len(shape), -1)
    flat[:3, places] = by_angle * np.sign(delta) * moves
    flat[3:6, places] = -by_angle * width, by_penumbra, by_penumbra * there(scene.turned)
    slopes[2] += shadow.lit * rate[2] / np.maximum(shadow.view[2], 0.05)
    slopes[6] = shadow.by_roundness
    slopes *= _scale(scene, shadow.gain)
    return slopes


def _scale(scene: Scene, gain: FloatArray) -> FloatArray:
    """The unshaded beam's signal over that at the shadow's centre."""
    return np.asarray(gain / np.maximum(at(gain, scene.centre), 0.05))
