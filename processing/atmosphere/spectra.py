"""The solar spectrum and gas absorption as a filter sees them. The table's header names its sources."""

from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from processing.arrays import FloatArray
from processing.instrument import Channel

# The atmosphere of ASTM G173, for which `Passband.band_depth` holds.
BANDS_AIRMASS = 1.5
BANDS_PWV_CM = 1.42
_STEP_NM = 0.25


@dataclass(frozen=True)
class Passband:
    """Means over one filter. All are NaN for a filter outside 280-2500 nm."""

    solar: float  # W/m²/nm at 1 AU
    ozone_per_du: float  # optical depth
    no2_per_du: float
    band_depth: float  # optical depth of H2O, O2, O2-O2, CO2 and CH4 together


@lru_cache(maxsize=4096)
def passband(channel: Channel) -> Passband:
    """For a Gaussian filter. Absorption is weighted by the sunlight that the filter passes."""
    grid_nm, *columns = _table()
    if not grid_nm[0] <= channel.centre_nm <= grid_nm[-1]:
        return Passband(np.nan, np.nan, np.nan, np.nan)
    wavelength_nm, response = filter_response(channel)
    solar, *gases = (np.interp(wavelength_nm, grid_nm, column) for column in columns)
    ozone, no2, bands = (float(np.average(gas, weights=response * solar)) for gas in gases)
    band_depth = max(0.0, -float(np.log(bands)) / BANDS_AIRMASS)
    return Passband(float(np.average(solar, weights=response)), ozone, no2, band_depth)


def filter_response(channel: Channel) -> tuple[FloatArray, FloatArray]:
    """Wavelengths out to 1.5 widths from the centre, and a Gaussian filter's response at each."""
    width_nm = max(channel.fwhm_nm, _STEP_NM)
    offset = np.linspace(-1.5, 1.5, 1 + 2 * round(1.5 * width_nm / _STEP_NM))  # in widths
    return channel.centre_nm + offset * width_nm, 0.5 ** (4 * offset**2)


@cache
def _table() -> FloatArray:
    text = files(__package__).joinpath("spectra.csv").read_text(encoding="ascii")
    return np.loadtxt(text.splitlines(), delimiter=",", unpack=True)
