"""Precipitable water from the 940 nm band (Witthuhn 2017, §3.3.4)."""

import numpy as np

from processing.arrays import FloatArray
from processing.atmosphere.airmass import water_airmass
from processing.atmosphere.ancillary import WATER_RANGE_CM, Input, Sources
from processing.atmosphere.angstrom import working_exponent
from processing.atmosphere.gases import Optics
from processing.flags import Flag
from processing.instrument import Instrument
from processing.records import Beams

WATER_CHANNELS_NM = range(930, 951)
USUAL_COEFFICIENTS = (0.6131, 0.6712)  # a, b (Witthuhn 2017, Eq. 14)
RETRIEVED_U95 = 0.15  # relative: the coefficients differ from filter to filter


def precipitable_water_cm(slant_depth: FloatArray, airmass: FloatArray, a: float, b: float) -> FloatArray:
    """Invert a transmittance of exp(-a (w m)^b), given as minus its logarithm. NaN without absorption."""
    return (np.where(slant_depth > 0, slant_depth, np.nan) / a) ** (1 / b) / airmass


def retrieved_water_cm(beams: Beams, instrument: Instrument, optics: Optics, slant: FloatArray) -> FloatArray:
    """From the first usable channel in the band; NaN without one.

    `slant` is the optical depth of aerosol and water along the beam. The aureole is left in it: it dims
    the aerosol alike in the band and beside it.
    """
    found = np.full(len(beams), np.nan)
    a, b = instrument.water_coefficients or USUAL_COEFFICIENTS
    for index, nominal_nm in enumerate(beams.channels):
        if nominal_nm in WATER_CHANNELS_NM:
            vapour = slant[:, index] - aerosol_at(optics.centre_nm[index], optics, slant)
            cm = precipitable_water_cm(vapour, water_airmass(beams.sza_deg), a, b)
            found = np.where(np.isnan(found) & (cm <= WATER_RANGE_CM[1]), cm, found)
    return found


def water_column(retrieved_cm: FloatArray, sources: Sources, optics: Optics) -> tuple[Input, FloatArray]:
    """The column to correct with, and the one to report: a mere guess is no result."""
    other, retrieved = sources.pwv_cm(), np.isfinite(retrieved_cm)
    value = np.where(retrieved, retrieved_cm, other.value)
    u95 = np.where(retrieved, RETRIEVED_U95 * value, other.u95)
    flags = np.where(retrieved, 0, other.flags)
    guessed = (flags & Flag.ASSUMED_WATER != 0) & (value != sources.atmosphere.pwv_cm)
    corrected = (np.isfinite(sources.beams.signal) & (optics.water_per_cm > 0)).any(axis=1)
    flags = np.where(guessed & ~corrected, flags & ~Flag.ASSUMED_WATER.value, flags)
    return Input(value, u95, flags), np.where(guessed, np.nan, value)


def aerosol_at(wavelength_nm: float, optics: Optics, depth: FloatArray) -> FloatArray:
    """Ångström's law, carried on from the longest channel between 600 and 900 nm that has a value."""
    depth = np.where(optics.in_fits, depth, np.nan)
    exponent, found = working_exponent(depth, optics.centre_nm), np.full(len(depth), np.nan)
    for index in np.flatnonzero((optics.centre_nm > 600) & (optics.centre_nm < 900)):
        carried = depth[:, index] * np.exp(-exponent * np.log(wavelength_nm / optics.centre_nm[index]))
        found = np.where(np.isnan(carried), found, carried)
    return found
