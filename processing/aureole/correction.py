"""Taking circumsolar light out of the measured beam."""

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.atmosphere.angstrom import working_exponent
from processing.atmosphere.gases import Optics
from processing.aureole.modes import has_mie_shares
from processing.aureole.phase_function import COARSE, COARSE_ANGSTROM, FINE, FINE_ANGSTROM, fine_fraction
from processing.aureole.physical import V0_SD, physical_aureole
from processing.records import Beams

# Shares of the correction, mostly for the size of the particles. That matters more in a narrow field.
BAND_U95, COLLIMATOR_U95 = 0.3, 0.75
TWO_TERM_BAND_U95 = 0.5
_STEPS = 3
_EXPONENT_NM = 620.0  # the middle of 440-870 nm, where the exponent tells the fine mode's share


def without_aureole(
    beams: Beams, optics: Optics, measured_slant: FloatArray, suspect: BoolArray | np.bool_ = np.False_
) -> FloatArray:
    """The aerosol's true optical depth along the beam."""
    return corrected_slant(beams, optics, measured_slant, suspect)[0]


def corrected_slant(
    beams: Beams,
    optics: Optics,
    measured_slant: FloatArray,
    suspect: BoolArray | np.bool_ = np.False_,
    *,
    collimator: bool = False,
) -> tuple[FloatArray, FloatArray]:
    """That depth, and the u95 of its correction. Each row goes by the method that made its shares."""
    mie = has_mie_shares(beams)
    two_term = ~mie & ((np.abs(beams.fine_share) > 0) | (np.abs(beams.coarse_share) > 0)).any(axis=1)
    slant, u95 = measured_slant, np.zeros(measured_slant.shape)
    if two_term.any():
        slant = np.where(two_term[:, None], _scattered_once(beams, optics, measured_slant, suspect), slant)
        u95 = (COLLIMATOR_U95 if collimator else TWO_TERM_BAND_U95) * np.abs(slant - measured_slant)
    if mie.any():
        aureole, by_amount = physical_aureole(beams, optics, measured_slant, suspect)
        by_size = (COLLIMATOR_U95 if collimator else BAND_U95) * aureole
        slant = np.where(mie[:, None], measured_slant + aureole, slant)
        u95 = np.where(mie[:, None], np.hypot(by_amount, by_size), u95)
    return slant, u95


def with_common_error(beams: Beams, error: FloatArray) -> FloatArray:
    """An error of AOD by channel, after the correction. What all channels share passes for coarse aerosol."""
    share = np.nan_to_num(beams.coarse_share).clip(0, 0.5) * has_mie_shares(beams)[:, None]
    common = np.nan_to_num(np.fmin.reduce(error, axis=1, keepdims=True, initial=np.nan))
    return np.asarray(error + common * share / (1 - share))


def v0_u95_after_correction(beams: Beams, v0_u95: FloatArray) -> FloatArray:
    """The correction's own uncertainty allows for a usual error of V0. What exceeds that is magnified."""
    usual = np.minimum(v0_u95, 2 * V0_SD)
    return np.asarray(usual + with_common_error(beams, v0_u95 - usual))


def _scattered_once(
    beams: Beams, optics: Optics, measured_slant: FloatArray, suspect: BoolArray | np.bool_
) -> FloatArray:
    """Solves signal = beam (1 + m τ ω share) (Eissa 2015) by Newton's method, for two-term modes."""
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
