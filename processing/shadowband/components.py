"""Beam and sky in every channel, from full shade and the clear shoulders beside it (§3.2).

The paper extrapolates 30 samples on either side of the shadow to its minimum, and subtracts that. Here one
regression does both, and the shoulders are chosen by the band's angle from the sun.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.aureole.band import PROFILE_DEG, Patterns, hidden_shares
from processing.shadowband.geometry import edge
from processing.shadowband.horizon import horizon_factor
from processing.shadowband.shadow import MARGIN_DEG, Scene, Shadow
from processing.shadowband.stack import columns, combined, dot, products, solved, stacked, total
from processing.shadowband.terms import SKY, TILT, Term, linear_terms
from processing.shadowband.trace import Trace

SHOULDER_WEIGHT = 4.0  # the shoulders' errors are correlated: they are worth this many samples
MODEL_ERROR = 0.001  # of the unshaded signal
WINGS_END_DEG = 50.0
MOST_HIDDEN = 0.6  # the sky behind the band over the sky beside it


class _PriorSd(NamedTuple):
    of_shade: float  # in units of the signal in full shade
    of_shoulder: float  # in units of the unshaded signal


# In the order of `Term`. The beam and the level sky have no prior.
_PRIORS = {
    Term.LEAN_TOWARDS: _PriorSd(of_shade=1.0, of_shoulder=0.1),
    Term.LEAN_ACROSS: _PriorSd(of_shade=0.3, of_shoulder=0.03),
    Term.LEAN_TOWARDS_SQUARED: _PriorSd(of_shade=1.0, of_shoulder=0.5),
    Term.LEAN_ACROSS_SQUARED: _PriorSd(of_shade=0.5, of_shoulder=0.1),
    Term.BEHIND_BAND: _PriorSd(of_shade=0.3, of_shoulder=0.01),
    Term.BEHIND_BAND_UNEVEN: _PriorSd(of_shade=0.1, of_shoulder=0.005),
    Term.DRIFT: _PriorSd(of_shade=0.03, of_shoulder=0.01),
    Term.AUREOLE: _PriorSd(of_shade=0.05, of_shoulder=0.0),
}
_WITH_PRIOR = np.array(list(_PRIORS))
_SD_OF_SHADE, _SD_OF_SHOULDER = np.array(list(zip(*_PRIORS.values(), strict=True)))


@dataclass(frozen=True)
class Components:
    """Columns, one per live channel, in the signal's unit."""

    beam: FloatArray  # normal to the sun, for a channel of the mean cosine response
    beam_sd: FloatArray
    sky: FloatArray  # on a level plane, without the band
    # Of scattered light in `beam`, by pattern and channel. Negative where the fit makes too much of a broad
    # glow's droop.
    shares: FloatArray
    wings: FloatArray  # the slant scattering depth of coarse aerosol that would explain the shoulders' droop


def separate_components(
    scene: Scene, shadow: Shadow, traces: Sequence[Trace], patterns: Patterns
) -> Components:
    """A weighted linear fit in which the beam is the shadow's depth. The penumbra has no weight in it.

    The beam term is gain · lit, so its amount is the direct normal signal, free of the motion (Eq. 3).
    """
    signal = stacked([trace.signal.T for trace in traces])
    noise = stacked([trace.noise[:, None] for trace in traces])
    shoulder = shadow.shoulder / total(shadow.shoulder)
    weight = shadow.shade + SHOULDER_WEIGHT * shoulder
    terms = linear_terms(scene, shadow.gain * shadow.lit, shadow.view, shadow.delta_deg)
    weighted = terms * weight

    error, ridge = sky_priors(np.abs(dot(shadow.shade, signal)), np.abs(dot(shoulder, signal)), noise)
    amounts, beam_row = solve_channels(products(weighted, terms), ridge, products(weighted, signal))
    beam = columns(amounts[:, Term.BEAM])
    scatter = _mean_square_residual(signal, combined(amounts, terms), weight)
    beam_sd = beam_standard_deviation(shadow, beam_row, scatter, noise, error)

    hidden = hidden_aureole(shadow, patterns)
    gain = shadow.gain * horizon_factor(scene, shadow) if scene.expects_aureole else shadow.gain
    weighted *= gain
    shares = aureole_in_beam(hidden, weighted, beam_row)
    hidden_coarse = gain * hidden[..., patterns.infrared]
    del hidden, weighted  # the next arrays then find their memory in the cache

    diffuse = terms[Term.BEAM] * -beam
    diffuse += signal
    sunlit = shadow.outside_deg > MARGIN_DEG
    wings = shoulder_droop(terms, hidden_coarse, diffuse, sunlit & (np.abs(shadow.delta_deg) < WINGS_END_DEG))
    wings /= np.where(beam > 0, beam, np.inf)
    return Components(beam, beam_sd, level_sky(terms, diffuse, shadow.shade, sunlit), shares, wings)


def sky_priors(shaded: FloatArray, unshaded: FloatArray, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The error ε of a sample of unit weight, and the ridge R = (ε / prior)² of each term that has a prior.

    ε² = (`MODEL_ERROR` · unshaded)² + (noise / 3)²
    """
    error = np.hypot(MODEL_ERROR * unshaded, noise / 3)
    prior = np.hypot(shaded * _SD_OF_SHADE, unshaded * _SD_OF_SHOULDER) + 1e-300
    return error, (error / prior) ** 2


def solve_channels(
    normal: FloatArray, ridge: FloatArray, right_side: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The amounts a of (T W Tᵀ + R) a = T W signal, and the beam's row of that matrix's inverse.

    T is the terms and W the weights. Both results are by sweep, term and channel.
    """
    sweeps, terms, channels = right_side.shape
    matrices = np.repeat(normal[None], channels, axis=0)
    matrices[..., _WITH_PRIOR, _WITH_PRIOR] += ridge
    sides = np.zeros((channels, sweeps, terms, 2))
    for_amounts, for_inverse = sides[..., 0], sides[..., 1]
    for_amounts[:], for_inverse[..., Term.BEAM] = right_side.transpose(2, 0, 1), 1
    amounts, beam_row = np.ascontiguousarray(solved(matrices, sides).transpose(3, 1, 2, 0))
    return amounts, beam_row


def beam_standard_deviation(
    shadow: Shadow, beam_row: FloatArray, scatter: FloatArray, noise: FloatArray, error: FloatArray
) -> FloatArray:
    """The fit's own uncertainty, like the paper's ΔI_an (§4.1.3).

        variance = V (max(scatter - noise², 0) + ε²) + noise² Σ shade² / (Σ shade · gain)²

    V is the beam's element of the inverse. White noise averages out in the shade; what exceeds it does not.
    """
    beyond_noise = np.maximum(scatter - noise**2, 0)
    in_shade = noise**2 * dot(shadow.shade, shadow.shade) / dot(shadow.shade, shadow.gain) ** 2
    return np.asarray(np.sqrt(columns(beam_row[:, Term.BEAM]) * (beyond_noise + error**2) + in_shade))


def hidden_aureole(shadow: Shadow, patterns: Patterns) -> FloatArray:
    """The share H of the scattered light that a band of the fitted width hides at each sample."""
    shape = shadow.shape
    lit, _, _ = edge((PROFILE_DEG - np.exp(shape.log_width)) / np.exp(shape.log_penumbra), roundness=1.0)
    return hidden_shares(patterns, lit, shadow.delta_deg)


def aureole_in_beam(hidden: FloatArray, weighted: FloatArray, beam_row: FloatArray) -> FloatArray:
    """The beam that the regression finds in the hidden aureole alone: -beam_row · T W gain H.

    `weighted` is T W gain. The paper leaves this light in the beam, as an uncertainty of 1 % (§3.2).
    """
    shares = -((weighted.swapaxes(0, 1) @ hidden).mT @ beam_row)
    return np.moveaxis(shares, 0, -1)[..., None]


def shoulder_droop(terms: FloatArray, hidden: FloatArray, diffuse: FloatArray, rows: BoolArray) -> FloatArray:
    """The amount A in the least-squares fit diffuse = -A · hidden + sky terms, over the given rows.

    The hidden part of a coarse aureole takes the place of the sky terms' own aureole.
    """
    design = np.concatenate([-hidden[None], terms[Term.LEVEL_SKY : Term.AUREOLE]])
    used = design * rows.astype(float)
    normal = products(used, design) + 1e-5 * np.eye(len(design))
    return columns(solved(normal, products(used, diffuse))[:, 0])


def level_sky(terms: FloatArray, diffuse: FloatArray, shade: FloatArray, sunlit: BoolArray) -> FloatArray:
    """The diffuse signal on a level plane, with the band away.

        levelled = Σ shade · (diffuse - lean terms),    sky = levelled + what the band hides

    The sky terms are fitted anew to all sunlit samples. What the band hides is their level sky less
    `levelled`, kept between 0 and `MOST_HIDDEN` of it.
    """
    sky = terms[SKY] * sunlit.astype(float)
    ridge = np.diag(np.concatenate([[0], (0.03 / _SD_OF_SHADE) ** 2])) * total(sunlit)[..., None] / 10
    amounts = np.zeros((len(shade), len(Term), len(diffuse)))
    amounts[:, SKY] = solved(products(sky, terms[SKY]) + ridge, products(sky, diffuse))
    by_tilt = products(shade[None], terms[TILT]) @ amounts[:, TILT]
    levelled = dot(shade, diffuse) - columns(by_tilt[:, 0])
    hidden = columns(amounts[:, Term.LEVEL_SKY]) - levelled
    return np.asarray(levelled + np.minimum(np.maximum(hidden, 0), MOST_HIDDEN * np.abs(levelled)))


def _mean_square_residual(signal: FloatArray, fitted: FloatArray, weight: FloatArray) -> FloatArray:
    """Σ W (fitted - signal)² / Σ W, which is worked out in the place of `fitted`."""
    fitted -= signal
    return dot(weight, np.square(fitted, out=fitted)) / total(weight)
