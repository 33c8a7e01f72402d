"""The signal that a shadow of a given `Shape` would make, and its slopes in that shape.

The paper has no such model: it takes the lowest sample for full shade (§3.2).
"""

import numpy as np

from processing.arrays import FloatArray
from processing.shadowband.geometry import (
    COS_INCIDENCE,
    across_and_along,
    band_to_sun_slopes,
    edge,
    from_band_deg,
)
from processing.shadowband.shadow import Scene, Shadow, Shape
from processing.shadowband.stack import at, combined, products, solved
from processing.shadowband.terms import TILT, Term, linear_terms

# Keeps the beam and the sky terms solvable, and the aureole from standing in for the shadow.
RIDGE = np.array([0.3 if term is Term.AUREOLE else 1e-5 for term in Term])
# An expected aureole's term is scaled to the beam's, and by this times the signal in full shade. So the ridge
# gives way where the sky is bright or the sun low.
WING_FREEDOM = 7.0
_LEAST_DIVISOR = 0.05  # of a gain or a cosine


def evaluate_model(scene: Scene, parameters: FloatArray, view: FloatArray) -> tuple[Shadow, FloatArray]:
    """The shadow of a shape, given the view at its lag, and the `linear_terms` T with it.

        beam term = gain / gain at the shadow's centre · lit,    lit = edge((|δ| - w) / p)

    w is the band's half width and p the penumbra's. The amounts a are those that fit the reference signal r
    best: (T Tᵀ + `RIDGE`) a = T r.
    """
    shape = Shape(*parameters)
    delta_deg = sun_from_band_deg(scene, shape, view)
    width_deg, penumbra_deg = half_widths_deg(scene, shape)
    from_edge_deg = np.abs(delta_deg) - width_deg
    lit, slope, by_roundness = edge(from_edge_deg / penumbra_deg, shape.roundness)
    lit = lit.clip(0.0, 1.0)
    gain = scene.diffuser.gain(view[COS_INCIDENCE])

    terms = linear_terms(scene, _relative_gain(scene, gain) * lit, view, delta_deg)
    if scene.expects_aureole:
        terms[Term.AUREOLE] *= (
            WING_FREEDOM * scene.darkest / np.maximum(at(gain, scene.centre), _LEAST_DIVISOR)
        )
    amounts = solved(products(terms, terms) + np.diag(RIDGE), products(terms, scene.reference[None]))
    shadow = Shadow(
        parameters=parameters,
        view=view,
        gain=gain,
        delta_deg=delta_deg,
        outside_deg=from_edge_deg - penumbra_deg,
        lit=lit,
        depth=amounts[:, Term.BEAM],
        residual=scene.reference - combined(amounts, terms)[0],
        sky_ripple=combined(amounts[:, TILT], terms[TILT])[0],
        steepness=slope / penumbra_deg,
        by_roundness=by_roundness,
    )
    return shadow, terms


def sun_from_band_deg(scene: Scene, shape: Shape[FloatArray], view: FloatArray) -> FloatArray:
    """δ, with the band at b = its logged angle + offset: sin δ = s_up cos b - s_left sin b.

    s is the sun's unit vector in the diffuser's frame, and left is seen along the band's axis.
    """
    offset = np.radians(shape.offset_deg)
    cos_band = scene.cos_band * np.cos(offset) - scene.sin_band * np.sin(offset)
    sin_band = scene.sin_band * np.cos(offset) + scene.cos_band * np.sin(offset)
    return from_band_deg(*across_and_along(view, cos_band, sin_band, shape.axis_deg))


def half_widths_deg(scene: Scene, shape: Shape[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """The band's, w = exp(log_width), and the penumbra's, p = min(exp(log_penumbra + taper · turned), w)."""
    width_deg = np.exp(shape.log_width)
    return width_deg, np.minimum(np.exp(shape.log_penumbra + shape.taper * scene.turned), width_deg)


def shape_slopes(scene: Scene, shadow: Shadow, sun_rate: FloatArray) -> FloatArray:
    """The beam term's slope in each parameter of the `Shape`, by the chain rule.

    With S = ∂lit/∂|δ|, lit changes by S sign(δ) ∂δ for the offset, axis and lag, by -S w for log_width, and
    by S (w - |δ|) for log_penumbra. A lag changes the gain too.
    """
    penumbra = np.flatnonzero(shadow.steepness != 0)  # only these samples move with the shape

    def in_penumbra(array: FloatArray) -> FloatArray:
        return array.reshape(*array.shape[:-2], -1).take(penumbra, axis=-1)

    shape = Shape(*shadow.parameters[..., 0].take(penumbra // shadow.lit.shape[1], axis=1))
    steepness, delta_deg = in_penumbra(shadow.steepness), in_penumbra(shadow.delta_deg)
    width_deg, band_deg = np.exp(shape.log_width), in_penumbra(scene.band_deg) + shape.offset_deg
    moves = band_to_sun_slopes(in_penumbra(shadow.view), in_penumbra(sun_rate), band_deg, shape.axis_deg)
    by_offset, by_axis, by_lag = steepness * np.sign(delta_deg) * moves
    by_penumbra = steepness * (width_deg - np.abs(delta_deg))
    by_gain = shadow.lit * sun_rate[COS_INCIDENCE] / np.maximum(shadow.cos_incidence, _LEAST_DIVISOR)

    slopes = np.zeros((len(shape), *shadow.lit.shape))
    by = Shape(*slopes.reshape(len(shape), -1))  # the same memory, by name
    by.offset_deg[penumbra] = by_offset
    by.axis_deg[penumbra] = by_axis
    by.lag_s[penumbra] = by_lag
    by.lag_s[:] += by_gain.ravel()
    by.log_width[penumbra] = -steepness * width_deg
    by.log_penumbra[penumbra] = by_penumbra
    by.taper[penumbra] = by_penumbra * in_penumbra(scene.turned)
    by.roundness[:] = shadow.by_roundness.ravel()
    slopes *= _relative_gain(scene, shadow.gain)
    return slopes


def _relative_gain(scene: Scene, gain: FloatArray) -> FloatArray:
    """The unshaded beam's signal over that at the shadow's centre."""
    return np.asarray(gain / np.maximum(at(gain, scene.centre), _LEAST_DIVISOR))
