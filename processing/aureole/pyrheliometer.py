"""The circumsolar light in a pyrheliometer's field of view."""

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.aureole.collimator import AERONET_FIELD_DEG, field_share, mode_share, site_share
from processing.aureole.modes import Mode, all_orders
from processing.aureole.phase_function import FINE, SALT_AND_DUST, fine_fraction
from processing.instrument import FittedPhase

EFFECTIVE_NM = 700.0  # about where spectral and broadband AOD are equal
_STEPS = 4


def aureole_slant(
    measured_slant: FloatArray,
    angstrom: FloatArray,
    field_deg: float,
    fitted: tuple[FittedPhase, ...] = (),
    mie: BoolArray | np.bool_ = np.True_,
) -> FloatArray:
    """What the aureole takes from the aerosol's slant depth.

    The rows that `mie` marks get the Mie modes, with salt and dust in equal parts. The others, and all where
    the site has its own phase function, get two-term functions and single scattering.
    """
    found = np.zeros(len(measured_slant))
    if field_deg <= AERONET_FIELD_DEG:
        return found
    fine_part = fine_fraction(angstrom)
    two_term_fine, two_term_coarse = (
        mode.albedo
        * (
            site_share(fitted, field_deg, EFFECTIVE_NM)
            if fitted
            else field_share((mode,), field_deg, EFFECTIVE_NM)
        )
        for mode in (FINE, SALT_AND_DUST)
    )
    two_term = two_term_coarse + (two_term_fine - two_term_coarse) * fine_part
    fine, salt, dust, twice = (mode_share(mode, field_deg, EFFECTIVE_NM) for mode in Mode)
    for _ in range(_STEPS):
        slant = np.maximum(measured_slant + found, 0)
        of_modes = fine * fine_part * slant + (salt + dust) / 2 * all_orders(
            (1 - fine_part) * slant, twice / dust
        )
        found = np.log1p(np.where(mie & (not fitted), of_modes, two_term * slant))
    return found
