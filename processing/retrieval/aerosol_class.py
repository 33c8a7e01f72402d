"""The kind of aerosol, from its amount and its Ångström exponent.

The plane of AOD at 440 nm and the 440-870 nm exponent is that of Toledano 2007, as Witthuhn 2017 uses it.
The thresholds are this project's own.
"""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import FloatArray
from processing.atmosphere.angstrom import power_law
from processing.flags import unrejected
from processing.records import Observations

COLUMN = "aerosol_class"
CLASS_NAMES = ("marine", "dust", "smoke_or_pollution", "mixed")  # a class's code is its place here
FROM_NM, TO_NM = 440, 870
ASSUMED_AOD_U95 = 0.01  # for a series that gives none


@dataclass(frozen=True)
class Thresholds:
    """Each field is the config key of that name. AODs are at 440 nm."""

    marine_max_aod: float = 0.2
    marine_max_angstrom: float = 1.0
    dust_max_angstrom: float = 0.6
    smoke_min_aod: float = 0.2
    smoke_min_angstrom: float = 1.2
    max_angstrom_u95: float = 1.0


def aerosol_class(aod_440: FloatArray, exponent: FloatArray, limits: Thresholds) -> FloatArray:
    """The code of each class; NaN where an input is."""
    marine = (aod_440 <= limits.marine_max_aod) & (exponent <= limits.marine_max_angstrom)
    dust = (aod_440 > limits.marine_max_aod) & (exponent <= limits.dust_max_angstrom)
    smoke = (aod_440 > limits.smoke_min_aod) & (exponent >= limits.smoke_min_angstrom)
    return np.where(np.isnan(aod_440 + exponent), np.nan, np.select([marine, dust, smoke], [0, 1, 2], 3))


def classify(observations: Observations, limits: Thresholds) -> Observations:
    """The same rows, with a class for the clear ones whose exponent is known well enough."""
    nominal_nm = np.array(observations.channels, float)
    if np.count_nonzero(nominal_nm) < 2:
        return observations
    law = power_law(observations.aod, nominal_nm, FROM_NM, TO_NM)
    reported = observations.column("angstrom_440_870")
    exponent = np.where(np.isnan(reported), law.exponent, reported)
    shares = (_aod_u95(observations, nm) / law.at(nm) for nm in (FROM_NM, TO_NM))
    exponent_u95 = np.hypot(*shares) / np.log(TO_NM / FROM_NM)
    sure = (exponent_u95 <= limits.max_angstrom_u95) & unrejected(observations.flags)
    codes = np.where(sure, aerosol_class(law.at(FROM_NM), exponent, limits), np.nan)
    return replace(observations, extra={**observations.extra, COLUMN: codes})


def _aod_u95(observations: Observations, wavelength_nm: float) -> FloatArray:
    """That of each row's nearest channel with an AOD."""
    distance = np.abs(np.array(observations.channels) - wavelength_nm)
    nearest = np.where(observations.aod > 0, distance, np.inf).argmin(axis=1)
    u95 = observations.aod_u95[np.arange(len(nearest)), nearest]
    return np.where(np.isnan(u95), ASSUMED_AOD_U95, u95)
