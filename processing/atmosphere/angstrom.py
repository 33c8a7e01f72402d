"""The spectral shape of AOD: least squares of ln τ on ln λ, row by row."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import BoolArray, FloatArray

REFERENCE_NM = 500.0
_RANGE_TOLERANCE = 1.03  # lets 443 and 875 nm serve for 440-870, and 510 nm for 380-500
_LEAST_SPAN = 0.6  # share of a range, in ln λ, that the channels with an AOD must span


@dataclass(frozen=True)
class PowerLaw:
    """Ångström's law for each row."""

    exponent: FloatArray
    reference_aod: FloatArray

    def at(self, wavelength_nm: float) -> FloatArray:
        """The AOD that the law gives. At 1000 nm this is Ångström's turbidity."""
        return np.asarray(self.reference_aod * np.exp(-self.exponent * np.log(wavelength_nm / REFERENCE_NM)))


def power_law(aod: FloatArray, wavelength_nm: FloatArray, from_nm: float, to_nm: float) -> PowerLaw:
    """The fit to the positive AODs in a range. NaN where they span too little of it."""
    used, x, y = _points(aod, wavelength_nm, from_nm, to_nm)
    with np.errstate(invalid="ignore", divide="ignore"):
        n, sx, sy, sxx, sxy = _sums(used, x, y, x * x, x * y)
        slope = (n * sxy - sx * sy) / (n * sxx - sx * sx)
        return PowerLaw(-slope, np.exp((sy - slope * sx) / n))


def working_exponent(aod: FloatArray, wavelength_nm: FloatArray) -> FloatArray:
    """An exponent for every row, for corrections that need one: 1 where the channels give none."""
    exponent = power_law(aod, wavelength_nm, 440, 870).exponent
    return np.where(np.isnan(exponent), 1.0, np.clip(exponent, -0.5, 3))


def curvature(aod: FloatArray, wavelength_nm: FloatArray, from_nm: float, to_nm: float) -> FloatArray:
    """The coefficient of (ln λ)² in a second-order fit (Witthuhn 2017, Eq. 25); negative for smoke."""
    used, x, y = _points(aod, wavelength_nm, from_nm, to_nm)
    q = x * x
    with np.errstate(invalid="ignore", divide="ignore"):
        n, sx, sq, sy, sxq, sqq, sxy, sqy = _sums(used, x, q, y, x * q, q * q, x * y, q * y)
        xx, xq, qq = sq - sx * sx / n, sxq - sx * sq / n, sqq - sq * sq / n
        xy, qy = sxy - sx * sy / n, sqy - sq * sy / n
        return np.where(n >= 3, (qy * xx - xy * xq) / (qq * xx - xq * xq), np.nan)


def _points(
    aod: FloatArray, wavelength_nm: FloatArray, from_nm: float, to_nm: float
) -> tuple[BoolArray, FloatArray, FloatArray]:
    """Which values enter a fit, and their logarithms (0 for the others), with a row per channel."""
    inside = (wavelength_nm >= from_nm / _RANGE_TOLERANCE) & (wavelength_nm <= to_nm * _RANGE_TOLERANCE)
    values, x = aod.T[inside], np.log(wavelength_nm[inside, None] / REFERENCE_NM)
    used = values > 0
    span = np.where(used, x, -9).max(axis=0, initial=-9) - np.where(used, x, 9).min(axis=0, initial=9)
    used &= span >= _LEAST_SPAN * np.log(to_nm / from_nm)
    return used, x * used, np.log(np.where(used, values, 1))


def _sums(*terms: FloatArray | BoolArray) -> FloatArray:
    """Sums over channels, in order: numpy's own sum rounds differently with the number of rows."""
    stacked = np.array(terms, float)
    total = np.zeros((len(terms), stacked.shape[2]))
    for channel in range(stacked.shape[1]):
        total += stacked[:, channel]
    return total
