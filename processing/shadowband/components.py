"""Beam and sky in every channel, from full shade and the clear shoulders beside it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.aureole.band import INFRARED_NM, NODES_NM, PROFILE_DEG, hidden_shares
from processing.shadowband.geometry import edge
from processing.shadowband.shadow import MARGIN_DEG, Scene, Shadow
from processing.shadowband.stack import columns, combined, dot, products, solved, stacked, total
from processing.shadowband.trace import Trace

SHOULDER_WEIGHT = 4.0  # the shoulders' errors are correlated: they are worth this many samples
MODEL_ERROR = 0.001  # of the unshaded signal
# Standard deviations of the sky terms after the first, in units of the diffuse signal and of the beam's.
SKY_PRIOR = np.array([1.0, 0.3, 1.0, 0.5, 0.3, 0.1, 0.03, 0.05])
BEAM_PRIOR = np.array([0.1, 0.03, 0.5, 0.1, 0.01, 0.005, 0.01, 0.0])
WINGS_END_DEG = 50.0
MOST_HIDDEN = 0.6  # the sky behind the band over the sky beside it


@dataclass(frozen=True)
class Components:
    """Columns, one per live channel, in the signal's unit."""

    beam: FloatArray  # normal to the sun, for a channel of the mean cosine response
    beam_sd: FloatArray
    sky: FloatArray  # on a level plane, without the band
    # Of singly scattered light in `beam`, by mode (fine, coarse), node and channel. Negative where the fit
    # makes too much of a broad glow's droop.
    shares: FloatArray
    wings: FloatArray  # the slant scattering depth of coarse aerosol that would explain the shoulders' droop


def split(scene: Scene, shadow: Shadow, traces: Sequence[Trace]) -> Components:
    """A weighted linear fit in which the beam is the shadow's depth. The penumbra has no weight in it."""
    signal = stacked([trace.signal.T for trace in traces])
    noise = stacked([trace.noise[:, None] for trace in traces])
    shade, shoulder = shadow.shade, shadow.shoulder / total(shadow.shoulder)
    weight = shade + SHOULDER_WEIGHT * shoulder
    terms = scene.terms(shadow.gain * shadow.lit, shadow.view, shadow.delta_deg)
    weighted = terms * weight

    dark, bright = np.abs(dot(shade, signal)), np.abs(dot(shoulder, signal))
    error = np.hypot(MODEL_ERROR * bright, noise / 3)
    prior = np.hypot(dark * SKY_PRIOR, bright * BEAM_PRIOR) + 1e-300
    solution, for_beam = _by_channel(
        products(weighted, terms), (error / prior) ** 2, products(weighted, signal)
    )

    scatter = _scatter(signal, combined(solution, terms), weight)
    drift = np.maximum(scatter - noise**2, 0)
    in_shade = noise**2 * dot(shade, shade) / dot(shade, shadow.gain) ** 2
    variance = columns(for_beam[:, 0]) * (drift + error**2) + in_shade
    beam = columns(solution[:, 0])

    shape = shadow.shape
    lit, _, _ = edge((PROFILE_DEG - np.exp(shape.log_width)) / np.exp(shape.log_penumbra), 1.0)
    hidden = hidden_shares(lit, shadow.delta_deg)
    weighted *= shadow.gain
    shares = -((weighted.swapaxes(0, 1) @ hidden.reshape(*weight.shape, -1)).mT @ for_beam)
    at_nodes = np.moveaxis(shares, 0, -1).reshape(*hidden.shape[2:], *beam.shape)
    coarse, clear = shadow.gain * hidden[..., 1, NODES_NM.index(INFRARED_NM)], shadow.outside_deg > MARGIN_DEG
    del hidden, weighted  # the next arrays then find their memory in the cache
    diffuse = terms[0] * -beam
    diffuse += signal
    wings = _wings(terms, coarse, diffuse, clear & (np.abs(shadow.delta_deg) < WINGS_END_DEG))
    wings /= np.where(beam > 0, beam, np.inf)
    return Components(beam, np.sqrt(variance), _level_sky(terms, diffuse, shade, clear), at_nodes, wings)


def _scatter(signal: FloatArray, fitted: FloatArray, weight: FloatArray) -> FloatArray:
    """The weighted mean square of the residual, which is worked out in the place of `fitted`."""
    fitted -= signal
    return dot(weight, np.square(fitted, out=fitted)) / total(weight)


def _by_channel(normal: FloatArray, ridge: FloatArray, pull: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The amounts, and the beam's row of the inverse, by sweep, term and channel. Each has its own ridge."""
    (sweeps, terms, channels), held = pull.shape, np.arange(2, pull.shape[1])
    matrices = np.repeat(normal[None], channels, axis=0)
    matrices[..., held, held] += ridge
    sides = np.zeros((channels, sweeps, terms, 2))
    sides[..., 0], sides[..., 0, 1] = pull.transpose(2, 0, 1), 1
    amounts, for_beam = np.ascontiguousarray(solved(matrices, sides).transpose(3, 1, 2, 0))
    return amounts, for_beam


def _wings(terms: FloatArray, hidden: FloatArray, diffuse: FloatArray, rows: BoolArray) -> FloatArray:
    """The signal that, hidden as a coarse aureole is, fits the shoulders best."""
    design = np.concatenate([-hidden[None], terms[1:-1]])
    used = design * rows.astype(float)
    normal = products(used, design) + 1e-5 * np.eye(len(design))
    return columns(solved(normal, products(used, diffuse))[:, 0])


def _level_sky(terms: FloatArray, diffuse: FloatArray, shade: FloatArray, clear: BoolArray) -> FloatArray:
    """The signal in full shade, levelled, plus what the band hides there: the whole sweep tells both."""
    sky = terms[1:] * clear.astype(float)
    ridge = np.diag(np.concatenate([[0], (0.03 / SKY_PRIOR) ** 2])) * total(clear)[..., None] / 10
    solution = solved(products(sky, terms[1:]) + ridge, products(sky, diffuse))
    by_tilt = products(shade[None], terms[2:6]) @ solution[:, 1:5]
    levelled = dot(shade, diffuse) - columns(by_tilt[:, 0])
    hidden = columns(solution[:, 0]) - levelled
    return np.asarray(levelled + np.minimum(np.maximum(hidden, 0), MOST_HIDDEN * np.abs(levelled)))
