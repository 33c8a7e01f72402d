"""The sweep model's linear terms: the beam, and what the diffuse sky does during a sweep."""

from enum import IntEnum

import numpy as np

from processing.arrays import FloatArray
from processing.shadowband.geometry import COS_INCIDENCE, LEAN
from processing.shadowband.shadow import Scene

WING_DEG = 15.0  # half width of the dip that the hidden aureole makes
DRIFT_S = 30.0


class Term(IntEnum):
    """The rows of `linear_terms`, and of the amounts fitted to them."""

    BEAM = 0
    LEVEL_SKY = 1
    LEAN_TOWARDS = 2
    LEAN_ACROSS = 3
    LEAN_TOWARDS_SQUARED = 4
    LEAN_ACROSS_SQUARED = 5
    BEHIND_BAND = 6
    BEHIND_BAND_UNEVEN = 7
    DRIFT = 8
    AUREOLE = 9


SKY = slice(Term.LEVEL_SKY, None)
TILT = slice(Term.LEAN_TOWARDS, Term.LEAN_ACROSS_SQUARED + 1)


def linear_terms(scene: Scene, beam: FloatArray, view: FloatArray, delta_deg: FloatArray) -> FloatArray:
    """A row for each `Term`. The signal is their sum, each times a fitted amount a:

        a₀ beam + a₁ + a₂ x + a₃ y + a₄ x² + a₅ y² + a₆ sin b + a₇ sin 2b + a₈ t + a₉ cos Θ_A / (1 + δ²/W²)

    x and y are the diffuser's lean towards and across the sun, b is the band angle, t the time in `DRIFT_S`,
    and W is `WING_DEG`. The lean terms take the place of the paper's C3 (Eq. 5), which assumes a Rayleigh
    sky. The last four take the place of its extrapolation of the shoulders (§3.2).
    """
    terms = np.empty((len(Term), *beam.shape))
    terms[Term.BEAM] = beam
    terms[Term.LEVEL_SKY] = 1
    terms[Term.LEAN_TOWARDS], terms[Term.LEAN_ACROSS] = view[LEAN]
    terms[Term.LEAN_TOWARDS_SQUARED], terms[Term.LEAN_ACROSS_SQUARED] = view[LEAN] ** 2
    terms[Term.BEHIND_BAND] = scene.sin_band
    terms[Term.BEHIND_BAND_UNEVEN] = 2 * scene.sin_band * scene.cos_band
    terms[Term.DRIFT] = scene.seconds / DRIFT_S
    terms[Term.AUREOLE] = np.maximum(view[COS_INCIDENCE], 0) / (1 + (delta_deg / WING_DEG) ** 2)
    return terms
