"""Taking circumsolar light out of the measured beam (single scattering, after Eissa 2015)."""

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.atmosphere.angstrom import working_exponent
from processing.atmosphere.gases import Optics
from processing.aureole.phase_function import COARSE, COARSE_ANGSTROM, FINE, FINE_ANGSTROM, fine_fraction
from processing.records import Beams

_STEPS = 3
_EXPONENT_NM = 620.0  # the middle of 440-870 nm, where the exponent tells the fine mode's share


def without_aureole(
    beams: Beams, optics: Optics, measured_slant: FloatArray, suspect: BoolArray | np.bool_ = np.False_
) -> FloatArray:
    """The aerosol's true optical depth along the beam.

    Solves signal = beam (1 + m τ ω share) by Newton's method, choosing the mix of modes anew at each step.
    """
    fine_gain = FINE.albedo * np.nan_to_num(beams.fine_share)
    coarse_gain = COARSE.albedo * np.nan_to_num(beams.coarse_share)
    steeper = (optics.centre_nm / _EXPONENT_NM) ** (COARSE_ANGSTROM - FINE_ANGSTROM)
    slant = measured_slant
    for _ in range(_STEPS):
        share = fine_fraction(
            working_exponent(np.where(optics.in_fits & ~suspect, slant, np.nan), optics.centre_nm)
        )
        fine, coarse = share[:, None] * steeper, 1 - share[:, None]
        gain = np.where(measured_slant > 0, (fine * fine_gain + coarse * coarse_gain) / (fine + coarse), 0)
        slant = slant + (measured_slant + np.log1p(gain * slant) - slant) / (1 - gain / (1 + gain * slant))
    return slant
