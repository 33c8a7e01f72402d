"""The broadband optical depths of Gueymard 1998, J. Appl. Meteorol. 37, 414-435."""

import numpy as np

from processing.arrays import FloatArray
from processing.atmosphere.airmass import water_airmass
from processing.atmosphere.sun import STANDARD_PRESSURE_HPA

SOLAR_CONSTANT = 1361.1  # W/m²
STRATOSPHERIC_NO2_DU = 0.2  # what a column holds beyond this is taken to be near the ground
_DU_PER_ATM_CM = 1000.0
_HIGHEST_WATER_FIT_HPA = 1030.0  # the last of `_NU` has a pole at 1045.4 hPa

# Each row gives one coefficient of the water vapour fit as (A + B q + C q²) / (1 + D q).
_GAMMA = ((1.728, -2.1451, 0, -0.96212), (0.37042, 0.64537, 0, 0.94528), (3.5145, -0.12483, 0, -0.34018))
_PHI = ((0.63889, -0.81121, 0, -0.79988), (0.06836, 0.49008, 0, 4.7234), (2.1567, 1.4546, 0, 0.038808))
_KAPPA = ((-0.1857, 0.23871, 0, -0.84111), (-0.022344, -0.19312, 0, 6.2169), (2.1709, 1.6423, 0, 0.062545))
_NU = (
    (3.3704, 6.8096, 0, 0),
    (12.487, -18.517, -0.4089, -1.4104),
    (2.5024, -0.56834, -1.4623, -1.0252),
    (-0.030833, -1.172, -0.98878, 31.546),
)


def dry_airmass(zenith_deg: FloatArray) -> FloatArray:
    """The air mass of the clean, dry atmosphere (Lee and Kim 2024, Eq. 3). NaN below the horizon."""
    z = np.where(zenith_deg <= 90, zenith_deg, np.nan)
    return 1 / (np.cos(np.radians(z)) + 0.45665 * z**0.07 * (96.4836 - z) ** -1.697)


def clean_dry_depth(
    airmass: FloatArray, pressure_hpa: FloatArray, ozone_du: FloatArray, stratospheric_no2_du: FloatArray
) -> FloatArray:
    """Rayleigh scattering, the mixed gases, ozone and stratospheric NO2, at the `dry_airmass`."""
    m, q, u = airmass, 1 - pressure_hpa / STANDARD_PRESSURE_HPA, ozone_du / _DU_PER_ATM_CM
    a0 = 1 - 0.98173 * q
    a1 = _quadratic(q, 0.18164, -0.24259, 0.050739)
    a2 = _quadratic(q, 0.18164, -0.17005, -0.0084949)
    b0 = _quadratic(u, -0.0080617, 0.028303, -0.014055)
    b1 = _quadratic(u, 0.011318, -0.041018, 0.023471)
    b2 = _quadratic(u, -0.0044577, 0.016728, -0.01091)
    c0 = _quadratic(u, 0.0036916, 0.047361, 0.0058324)
    c1 = _quadratic(u, 0.015471, 0.061662, -0.044022)
    c2 = _quadratic(u, 0.039904, -0.038633, 0.054899)
    f1 = (a0 + a1 * m) / (1 + a2 * m)
    f2 = b0 + b1 * m**0.25 + b2 * np.log(m)
    f3 = (0.19758 + 0.00088585 * m - 0.097557 * m**0.2) / (1 + 0.0044767 * m)
    f4 = (c0 + c1 * m**-0.72) / np.exp(1 + c2 * m)
    return np.asarray(f1 * (f2 + f3) + f4 + no2_depth(m, stratospheric_no2_du))


def no2_depth(airmass: FloatArray, no2_du: FloatArray) -> FloatArray:
    """A layer of nitrogen dioxide. The fitted air masses dip just under 1 near the zenith."""
    return no2_du / _DU_PER_ATM_CM * (2.8669 - 0.078633 * np.log(np.maximum(airmass, 1)) ** 2.36)


def water_depth(airmass: FloatArray, pressure_hpa: FloatArray, pwv_cm: FloatArray) -> FloatArray:
    """Water vapour, at its own air mass."""
    m, w = airmass, pwv_cm
    q = 1 - np.minimum(pressure_hpa, _HIGHEST_WATER_FIT_HPA) / STANDARD_PRESSURE_HPA
    gamma, phi, kappa, nu = (
        [_quadratic(q, a, b, c) / (1 + d * q) for a, b, c, d in rows] for rows in (_GAMMA, _PHI, _KAPPA, _NU)
    )
    g1, g2, g3 = ((k[0] * w + k[1] * w**1.6) / (1 + k[2] * w) for k in (gamma, phi, kappa))
    g4 = (nu[0] * w + nu[1] * w**0.62) / (1 + nu[2] * w + nu[3] * w**2)
    scale = _quadratic(m, 1.7135, 0.10004, 0.00053986) / _quadratic(m, 1.7149, 0.097294, 0.002567)
    path = scale * m
    return np.asarray(scale * (g1 + g2 * path + g3 * path**1.28) / (1 + g4 * path))


def gas_slant_depth(
    zenith_deg: FloatArray,
    pressure_hpa: FloatArray,
    ozone_du: FloatArray,
    no2_du: FloatArray,
    pwv_cm: FloatArray,
) -> FloatArray:
    """Everything but aerosol, along the beam (Lee and Kim 2024, Eq. 2)."""
    dry, low = dry_airmass(zenith_deg), water_airmass(zenith_deg)
    aloft_du = np.minimum(no2_du, STRATOSPHERIC_NO2_DU)
    near_ground = water_depth(low, pressure_hpa, pwv_cm) + no2_depth(low, no2_du - aloft_du)
    return dry * clean_dry_depth(dry, pressure_hpa, ozone_du, aloft_du) + low * near_ground


def turbidity_coefficients(airmass: FloatArray, pwv_cm: FloatArray) -> tuple[FloatArray, FloatArray]:
    """s1 and s2 of broadband AOD = β (s1 + s2 β), with β Ångström's turbidity."""
    m, w = airmass, pwv_cm
    d0 = _quadratic(w, 1.6685, 4.1257, 0.018748) / (1 + 2.336 * w)
    d1 = _quadratic(w, 0.075379, 0.066532, -0.0042634) / (1 + 1.9477 * w)
    d2 = _quadratic(w, 0.12867, 0.24264, -0.0087874) / (1 + 3.3566 * w)
    h0 = (-0.032335 - 0.0060424 * w) / (1 + 0.023563 * w)
    h1 = (-0.38229 - 0.0009926 * w) / (1 + 0.044137 * w**0.594)
    h2 = (-0.0059467 + 0.0054054 * w) / (1 + 0.91487 * w)
    h3 = (0.21989 + 0.041897 * w) / (1 + 0.35717 * w)
    n = (1.3211 + 2.2036 * w) / (1 + 1.9367 * w)
    return (d0 + d1 * m) / (1 + d2 * m), (h0 + h1 * m + h2 * m**2) / (1 + h3 * m**n)


def _quadratic(x: FloatArray, constant: float, linear: float, square: float) -> FloatArray:
    return constant + x * (linear + x * square)
