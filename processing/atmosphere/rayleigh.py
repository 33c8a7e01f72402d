"""Scattering by air molecules."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from processing.arrays import FloatArray
from processing.atmosphere.sun import STANDARD_PRESSURE_HPA

CO2_FRACTION = 420e-6  # 60 ppm more or less changes the result by 0.004 %
_AVOGADRO = 6.0221367e23
_MOLECULES_PER_CM3 = _AVOGADRO * 273.15 / 288.15 / 22414.1


def rayleigh_optical_depth(
    wavelength_nm: FloatArray | float,
    pressure_hpa: FloatArray | float,
    latitude_deg: FloatArray | float,
    altitude_m: FloatArray | float,
) -> FloatArray:
    """Vertical optical depth of dry air (Bodhaine et al. 1999), from 250 nm up. Arguments broadcast."""
    molar_mass = 28.9595 + 15.0556 * CO2_FRACTION
    molecules_per_cm2 = 1000 * pressure_hpa * _AVOGADRO / (molar_mass * _gravity(latitude_deg, altitude_m))
    return _cross_section_cm2(np.asarray(wavelength_nm, float)) * molecules_per_cm2


def dutton_optical_depth(wavelength_nm: FloatArray | float, pressure_hpa: FloatArray | float) -> FloatArray:
    """A power law for visible light (Dutton et al. 1994, as Morales 2022, Eq. 5)."""
    return np.asarray(0.00877 * (wavelength_nm / 1000) ** -4.05 * pressure_hpa / STANDARD_PRESSURE_HPA)


def hansen_travis_optical_depth(
    wavelength_nm: FloatArray | float, pressure_hpa: FloatArray | float
) -> FloatArray:
    """A series in the wavenumber (Hansen and Travis 1974, as Russo 2023, Eq. 7)."""
    k2 = (1000 / wavelength_nm) ** 2  # per µm²
    standard = 0.008569 * k2**2 * (1 + 0.0113 * k2 + 0.00013 * k2**2)
    return np.asarray(standard * pressure_hpa / STANDARD_PRESSURE_HPA)


class Formula(NamedTuple):
    """A choice for the config key `rayleigh`."""

    authors: str
    # Of wavelength in nm and pressure in hPa. None: the full calculation, which also takes the place.
    short_form: Callable[[FloatArray, FloatArray], FloatArray] | None


FORMULAS = {
    "bodhaine": Formula("Bodhaine", None),
    "dutton": Formula("Dutton", dutton_optical_depth),
    "hansen-travis": Formula("Hansen and Travis", hansen_travis_optical_depth),
}


def _cross_section_cm2(wavelength_nm: FloatArray) -> FloatArray:
    k2 = (1000 / wavelength_nm) ** 2  # per µm²
    refractivity = 1e-8 * (8060.51 + 2480990 / (132.274 - k2) + 17455.7 / (39.32957 - k2))
    n2 = (1 + refractivity * (1 + 0.54 * (CO2_FRACTION - 0.0003))) ** 2
    nitrogen, oxygen = 1.034 + 3.17e-4 * k2, 1.096 + 1.385e-3 * k2 + 1.448e-4 * k2**2
    co2_pct = 100 * CO2_FRACTION
    king_factor = (78.084 * nitrogen + 20.946 * oxygen + 0.934 + 1.15 * co2_pct) / (99.964 + co2_pct)
    return 24 * np.pi**3 * king_factor * (1e8 * k2 * (n2 - 1) / (n2 + 2) / _MOLECULES_PER_CM3) ** 2


def _gravity(latitude_deg: FloatArray | float, altitude_m: FloatArray | float) -> FloatArray:
    """In cm/s², at the centre of mass of the air column."""
    k: FloatArray = np.cos(2 * np.radians(latitude_deg))
    z = 0.73737 * altitude_m + 5517.56
    at_sea_level = 980.616 * (1 - 0.0026373 * k + 5.9e-6 * k**2)
    higher_terms = z * (7.254e-11 + 1e-13 * k - z * (1.517e-17 + 6e-20 * k))
    return at_sea_level - z * (3.085462e-4 + 2.27e-7 * k - higher_terms)
