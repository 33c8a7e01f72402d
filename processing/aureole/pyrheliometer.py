"""The circumsolar light in a pyrheliometer's field of view."""

import numpy as np

from processing.arrays import FloatArray
from processing.aureole.collimator import AERONET_FIELD_DEG, mode_share
from processing.aureole.phase_function import FINE, SALT_AND_DUST, fine_fraction
from processing.instrument import FittedPhase

EFFECTIVE_NM = 700.0  # about where spectral and broadband AOD are equal
_STEPS = 4


def aureole_slant(
    measured_slant: FloatArray, angstrom: FloatArray, field_deg: float, fitted: tuple[FittedPhase, ...] = ()
) -> FloatArray:
    """What the aureole takes from the aerosol's slant depth m τ, where signal = beam (1 + m τ ω share)."""
    found = np.zeros(len(measured_slant))
    if field_deg <= AERONET_FIELD_DEG:
        return found
    fine, coarse = (
        mode.albedo * mode_share(mode, fitted, field_deg, EFFECTIVE_NM) for mode in (FINE, SALT_AND_DUST)
    )
    gain = coarse + (fine - coarse) * fine_fraction(angstrom)
    for _ in range(_STEPS):
        found = np.log1p(gain * np.maximum(measured_slant + found, 0))
    return found
