"""Relative optical air masses. Each takes the apparent zenith angle and is NaN below the horizon."""

import numpy as np

from processing.arrays import FloatArray
from processing.atmosphere.sun import true_zenith_deg
from processing.instrument import AirmassFormula

_EARTH_RADIUS_M = 6_371_229.0
_OZONE_HEIGHT_M = 22_000.0


def rayleigh_airmass(zenith_deg: FloatArray) -> FloatArray:
    """Air and its well-mixed gases (Kasten and Young 1989)."""
    return _fitted(zenith_deg, 0.50572, 0, 96.07995, 1.6364)


def aerosol_airmass(zenith_deg: FloatArray) -> FloatArray:
    """Aerosol (Kasten's formula, as Russo 2023, Eq. 5)."""
    return _fitted(zenith_deg, 0.15, 0, 93.885, 1.253)


def no2_airmass(zenith_deg: FloatArray) -> FloatArray:
    """Nitrogen dioxide (Gueymard 1995, as Russo 2023, Eq. 4)."""
    return _fitted(zenith_deg, 602.30, 0.5, 117.960, 3.4536)


def water_airmass(zenith_deg: FloatArray) -> FloatArray:
    """Water vapour (Gueymard 1998)."""
    return _fitted(zenith_deg, 0.031141, 0.1, 92.471, 1.3814)


def ozone_airmass(zenith_deg: FloatArray, altitude_m: FloatArray | float) -> FloatArray:
    """A thin layer at 22 km (Komhyr and Grass 1989, as Russo 2023, Eq. 6)."""
    ratio = (_EARTH_RADIUS_M + altitude_m) / (_EARTH_RADIUS_M + _OZONE_HEIGHT_M)
    return 1 / np.sqrt(1 - (ratio * np.sin(np.radians(_risen(zenith_deg)))) ** 2)


def young_airmass(zenith_deg: FloatArray, altitude_m: FloatArray | float) -> FloatArray:
    """The whole atmosphere (Young 1994, as Morales 2022, §4). The formula itself takes the true angle."""
    cosine = np.cos(np.radians(true_zenith_deg(_risen(zenith_deg), altitude_m)))
    above = np.polyval([1.002432, 0.148386, 0.0096467], cosine)
    return np.asarray(above / np.polyval([1, 0.149864, 0.0102963, 0.000303978], cosine))


def scattering_airmasses(
    formula: AirmassFormula, zenith_deg: FloatArray, altitude_m: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Those of air and of aerosol, by the formula that the user chose."""
    if formula == "young":
        airmass = young_airmass(zenith_deg, altitude_m)
        return airmass, airmass
    return rayleigh_airmass(zenith_deg), aerosol_airmass(zenith_deg)


def _fitted(zenith_deg: FloatArray, a: float, b: float, c: float, d: float) -> FloatArray:
    z = _risen(zenith_deg)
    return 1 / (np.cos(np.radians(z)) + a * z**b * (c - z) ** -d)


def _risen(zenith_deg: FloatArray) -> FloatArray:
    return np.where(zenith_deg <= 90, zenith_deg, np.nan)
