"""A first guess at the direction of the band's axis, where the config gives none. The paper needs none."""

import numpy as np

from processing.arrays import FloatArray
from processing.instrument import Band
from processing.shadowband.geometry import COS_INCIDENCE, SUN, across_and_along, from_band_deg
from processing.shadowband.shadow import Scene
from processing.shadowband.stack import at, columns, combined, dot, products

AXES_DEG = np.arange(0.0, 360.0, 6.0)
FORE_AND_AFT_PREFERENCE = 0.01  # of the match's score
SEARCH_SAMPLES = 80

_FORWARD = np.cos(np.radians(AXES_DEG))
_PREFERENCE = 1 + FORE_AND_AFT_PREFERENCE * (_FORWARD**2 + 0.1 * _FORWARD)


def likely_axes(scene: Scene, band: Band) -> FloatArray:
    """The two highest peaks of `match_scores`, as axes; NaN for a second that is none.

    On a still platform both match: they mirror about the sun.
    """
    score = match_scores(scene, band)
    score *= _PREFERENCE
    around = np.concatenate([score[:, -1:], score, score[:, :1]], axis=1)
    peak = (score >= around[:, :-2]) & (score >= around[:, 2:])
    best = np.where(peak, -score, np.inf).argsort(axis=1, kind="stable")[:, :2]
    return columns(np.where(at(peak, best), AXES_DEG[best], np.nan))


def match_scores(scene: Scene, band: Band) -> FloatArray:
    """A matched filter, by sweep and axis: score = Σ shade · darkness / √(Σ shade²).

    Darkness is minus the reference signal. Both first lose their best fit by 1, cos Θ_A and sin(band angle).
    """
    step = max(scene.seconds.shape[1] // SEARCH_SAMPLES, 1)
    sun, darkness = scene.view[SUN, :, ::step].copy(), -scene.reference[None, :, ::step]
    cos_band, sin_band = scene.cos_band[:, ::step].copy(), scene.sin_band[:, ::step].copy()
    across, along = across_and_along(sun, cos_band, sin_band, AXES_DEG[:, None, None])
    shades = _rough_shade(across, along, band.half_width_deg)
    shades *= np.maximum(sun[COS_INCIDENCE], 0)
    smooth = np.array([np.ones(sin_band.shape), sun[COS_INCIDENCE], sin_band])
    inverse = np.linalg.inv(products(smooth, smooth) + 1e-6 * np.eye(len(smooth)))
    for curves in (shades, darkness):
        curves -= combined(inverse @ products(smooth, curves), smooth)
    return np.asarray((dot(shades, darkness) / np.sqrt(dot(shades, shades) + 1e-9))[..., 0].T)


def _rough_shade(across: FloatArray, along: FloatArray, half_width_deg: float) -> FloatArray:
    """The shaded share of the diffuser, with a wide, straight penumbra."""
    penumbra_deg = 0.8 * half_width_deg
    reach = np.sin(np.radians(min(half_width_deg + penumbra_deg, 90)))
    near = np.flatnonzero((np.abs(across) < reach) & (along > -reach))
    inside_deg = half_width_deg - np.abs(from_band_deg(across.take(near), along.take(near)))
    shade = np.zeros(across.shape)
    shade.ravel()[near] = (0.5 + inside_deg / (2 * penumbra_deg)).clip(0.0, 1.0)
    return shade
