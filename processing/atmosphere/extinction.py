"""What air and its gases take from the beam, and how well that is known."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import FloatArray
from processing.atmosphere.airmass import no2_airmass, ozone_airmass, scattering_airmasses, water_airmass
from processing.atmosphere.ancillary import Input
from processing.atmosphere.gases import Optics
from processing.atmosphere.rayleigh import FORMULAS, rayleigh_optical_depth
from processing.atmosphere.spectra import BANDS_PWV_CM
from processing.atmosphere.sun import STANDARD_PRESSURE_HPA
from processing.instrument import Instrument
from processing.records import Beams

CENTRE_U95_NM = 0.5  # of a filter's effective wavelength
OZONE_CROSS_SECTION_U95 = 0.05
NO2_CROSS_SECTION_U95 = 0.12  # JPL 2006 lies 10 % above Schneider 1987
_BAND_GROWTH = 0.7  # the power of the water column with which a weak band deepens


@dataclass(frozen=True)
class Slant:
    """Optical depth along the beam, by row and channel."""

    depth: FloatArray
    variance: FloatArray  # the square of its 95 % uncertainty


def dry_extinction(
    beams: Beams, instrument: Instrument, optics: Optics, pressure: Input, ozone: Input, no2: Input
) -> Slant:
    """Rayleigh scattering, CO2, CH4, ozone and NO2, each along its own air mass."""
    zenith, hpa = beams.sza_deg[:, None], pressure.value[:, None]
    altitude_m = beams.altitude_m[:, None]
    rayleigh = full = rayleigh_optical_depth(optics.centre_nm, hpa, beams.latitude[:, None], altitude_m)
    if short_form := FORMULAS[instrument.rayleigh].short_form:
        rayleigh = short_form(optics.centre_nm, hpa)
    airmass, _ = scattering_airmasses(instrument.airmass, zenith, altitude_m)
    air = airmass * (rayleigh + optics.co2_ch4 * hpa / STANDARD_PRESSURE_HPA)
    depth = air
    variance = air**2 * ((pressure.u95[:, None] / hpa) ** 2 + (4 * CENTRE_U95_NM / optics.centre_nm) ** 2)
    variance += (airmass * (rayleigh - full)) ** 2
    for column, relative_u95, per_du in (
        (ozone, OZONE_CROSS_SECTION_U95, ozone_airmass(zenith, altitude_m) * optics.ozone_per_du),
        (no2, NO2_CROSS_SECTION_U95, no2_airmass(zenith) * optics.no2_per_du),
    ):
        depth = depth + per_du * column.value[:, None]
        variance += (per_du * np.hypot(column.u95, relative_u95 * column.value)[:, None]) ** 2
    return Slant(depth, variance)


def water_extinction(beams: Beams, optics: Optics, water: Input) -> Slant:
    """Water vapour. The bands that are left uncorrected count in full as uncertainty."""
    airmass = water_airmass(beams.sza_deg)[:, None]
    growth = np.maximum((water.value + water.u95) / BANDS_PWV_CM, 1)[:, None] ** _BAND_GROWTH
    variance = (water.u95[:, None] * optics.water_per_cm) ** 2 + (growth * optics.uncorrected) ** 2
    return Slant(airmass * optics.water_depth(water.value), airmass**2 * variance)
