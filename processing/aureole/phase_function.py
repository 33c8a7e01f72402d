"""Two-term phase functions: a site's own, and those of the "published" and "full" corrections."""

import math
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import FloatArray
from processing.instrument import FittedPhase

# Ångström exponents of the pure modes.
FINE_ANGSTROM = 2.0
COARSE_ANGSTROM = 0.0
REFERENCE_NM = 675.0


def henyey_greenstein(cos_angle: FloatArray, asymmetry: float) -> FloatArray:
    """The phase function of one asymmetry parameter. Its mean over the sphere is 1."""
    return np.asarray((1 - asymmetry**2) / (1 + asymmetry**2 - 2 * asymmetry * cos_angle) ** 1.5)


def henyey_greenstein_within(angle_deg: float, asymmetry: float) -> float:
    """The share of the scattered light that stays within an angle of the beam: ½ ∫ P sin ξ dξ, exactly."""
    versine = 2 * math.sin(math.radians(angle_deg) / 2) ** 2
    reach = math.sqrt((1 - asymmetry) ** 2 + 2 * asymmetry * versine)
    return (1 + asymmetry) * versine / (reach * (reach + 1 - asymmetry))


@dataclass(frozen=True)
class Aerosol:
    """A two-term Henyey-Greenstein phase function (Eissa et al. 2015, Eq. 13) and a scattering albedo."""

    weight: float  # of the first term
    first_asymmetry: float
    second_asymmetry: float
    albedo: float
    widening: float = 1.0  # the first term's width goes as the wavelength to this power: 1 for diffraction
    wavelength_nm: float = REFERENCE_NM  # at which the parameters hold

    def at(self, wavelength_nm: float) -> "Aerosol":
        """The same aerosol at another wavelength. A term of asymmetry g > 0 is (1 - g) / √g radians wide."""
        width = (1 - self.first_asymmetry) / self.first_asymmetry**0.5
        width *= (wavelength_nm / self.wavelength_nm) ** self.widening
        asymmetry = ((1 + width**2 / 4) ** 0.5 - width / 2) ** 2
        return replace(self, first_asymmetry=asymmetry, wavelength_nm=wavelength_nm)

    def phase(self, cos_angle: FloatArray) -> FloatArray:
        """The phase function at the cosine of the scattering angle. Its mean over the sphere is 1."""
        first = henyey_greenstein(cos_angle, self.first_asymmetry)
        return self.weight * first + (1 - self.weight) * henyey_greenstein(cos_angle, self.second_asymmetry)

    def within(self, angle_deg: float) -> float:
        """The share of the scattered light that stays within an angle of the beam."""
        first = henyey_greenstein_within(angle_deg, self.first_asymmetry)
        second = henyey_greenstein_within(angle_deg, self.second_asymmetry)
        return self.weight * first + (1 - self.weight) * second


# Fitted to the logarithm of 360 AERONET phase functions at each of 440, 675, 870 and 1020 nm (São Paulo, July
# to October 2024), each taken as the two modes mixed by their optical depths. The coarse mode widens as
# diffraction does; left free, its power comes out at 0.995. The albedos are round mid-visible values.
FINE = Aerosol(weight=0.994, first_asymmetry=0.638, second_asymmetry=-0.701, albedo=0.92, widening=0.614)
COARSE = Aerosol(weight=0.473, first_asymmetry=0.960, second_asymmetry=0.333, albedo=0.95)
COARSE_RADIUS_UM = 3.4  # the volume median radius that the height of São Paulo's forward peak gives


def coarse_mode(radius_um: float) -> Aerosol:
    """The coarse mode at another volume median radius: diffraction depends on radius over wavelength."""
    return replace(COARSE, wavelength_nm=REFERENCE_NM * radius_um / COARSE_RADIUS_UM)


# São Paulo's radius is large for sea salt and far-travelled dust. This one is an assumption.
SALT_AND_DUST = coarse_mode(2.4)


def site_aerosol(fitted: FittedPhase) -> Aerosol:
    """The aerosol of a configured phase function. Its albedo is assumed."""
    return Aerosol(fitted.weight, fitted.g1, fitted.g2, COARSE.albedo, wavelength_nm=fitted.wavelength_nm)


def fine_fraction(angstrom: FloatArray) -> FloatArray:
    """The fine mode's share of the optical depth, from the Ångström exponent; a half where that is NaN."""
    share = (angstrom - COARSE_ANGSTROM) / (FINE_ANGSTROM - COARSE_ANGSTROM)
    return np.asarray(np.clip(np.nan_to_num(share, nan=0.5), 0, 1))
