"""From broadband AOD to AOD at a wavelength."""

import numpy as np

from processing.arrays import FloatArray
from processing.instrument import Regression
from processing.retrieval.broadband.gueymard import turbidity_coefficients

TURBIDITY_ANGSTROM = 1.3  # the exponent for which Gueymard's conversion holds
REGRESSION_NM = 500
# Lee and Kim 2024, Eqs. 6-8. Each is linear, so the mean of its rows is its value for the mean.
# A row is no daily or monthly mean, so all three carry the hourly RMSE of their Table 1.
LEE_KIM = {
    "hourly": Regression(1.51, -0.015, 0.134),
    "daily": Regression(1.62, -0.037, 0.134),
    "monthly": Regression(1.26, 0.018, 0.134),
}
_LOG_WAVELENGTH_VARIANCE = 0.207  # of ln λ over the direct spectrum of ASTM G173


def spectral_over_broadband(
    baod: FloatArray, airmass: FloatArray, pwv_cm: FloatArray, angstrom: FloatArray, wavelength_nm: float
) -> FloatArray:
    """AOD at a wavelength over broadband AOD, for any Ångström exponent α. NaN for too thick an aerosol.

    Gueymard 1998 gives broadband AOD over β at α = 1.3. In thin aerosol that is the beam's mean of λ^-α,
    whose logarithm is a parabola in α, through 0, with the beam's variance of ln λ as its curvature.
    Thicker aerosol reddens the beam, which lowers the logarithm in proportion to α².
    """
    s1, s2 = turbidity_coefficients(airmass, pwv_cm)
    square = 1 + 4 * s2 * baod / s1**2
    reddening = np.log((1 + np.sqrt(np.where(square >= 0, square, np.nan))) / 2)
    steepness = angstrom / TURBIDITY_ANGSTROM
    thin = steepness * np.log(s1) + angstrom * (angstrom - TURBIDITY_ANGSTROM) * _LOG_WAVELENGTH_VARIANCE / 2
    return np.asarray(np.exp(-angstrom * np.log(wavelength_nm / 1000) - thin - steepness**2 * reddening))


def fit_regression(baod: FloatArray, aod_500: FloatArray) -> tuple[Regression, float]:
    """Least squares of a reference's AOD on broadband AOD (Lee and Kim 2024, §3.2), and Pearson's r."""
    slope, intercept = np.polyfit(baod, aod_500, 1)
    rmse = np.sqrt(np.sum((slope * baod + intercept - aod_500) ** 2) / (len(baod) - 2))
    return Regression(float(slope), float(intercept), float(rmse)), float(np.corrcoef(baod, aod_500)[0, 1])
