"""Simulated dust in a 5° field of view, with and without the circumsolar correction.

This is not accuracy on real data. The simulator's particles are from days that the retrieval's are not.
"""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import HOUR, FloatArray
from processing.aureole.collimator import AERONET_FIELD_DEG
from processing.instrument import Atmosphere, Instrument, Site
from processing.navigation import Navigation
from processing.records import Observations, Samples
from processing.retrieval.direct_beams import direct_beams
from processing.retrieval.optical_depth import retrieve
from processing.v0 import Calibration, Constant
from tauwatch.simulator import DUST, Aerosol, DirectSun, Photometer, Scenario, Sky
from validation.sea_states import EQUINOX_NOON_NS

CHANNELS = (340, 380, 440, 500, 675, 870)
FIELD_OF_VIEW_DEG = 5.0
STEADY_DUST = replace(DUST, variability=0)
_AFTERNOON_NS = 5 * HOUR  # from the zenith to 75° from it


@dataclass(frozen=True)
class Errors:
    """Retrieved AOD less that which AERONET's field of view gives, by minute and channel."""

    error: FloatArray
    airmass: FloatArray

    def share_inside(self) -> FloatArray:
        """For each channel, the share within WMO's U95 limit."""
        return np.asarray((abs(self.error) <= 0.005 + 0.010 / self.airmass[:, None]).mean(axis=0))


def errors(*, corrected: bool, aerosol: Aerosol = STEADY_DUST) -> Errors:
    """One clear afternoon on the equator, with a true calibration and a known atmosphere."""
    found = _observed(aerosol, FIELD_OF_VIEW_DEG, corrected=corrected)
    return Errors(found.aod - _observed(aerosol, AERONET_FIELD_DEG, corrected=False).aod, found.airmass)


def _observed(aerosol: Aerosol, field_deg: float, *, corrected: bool) -> Observations:
    sky = Sky(aerosol)
    scenario = Scenario(EQUINOX_NOON_NS, latitude=0, longitude=0, ship=None, sky=sky)
    sun = DirectSun(scenario, Photometer(CHANNELS, field_of_view_deg=field_deg))
    time = sun.times(scenario.start_ns, scenario.start_ns + _AFTERNOON_NS)
    instrument = Instrument(field_of_view_deg=field_deg if corrected else None)
    samples = Samples(
        time=time, channels=CHANNELS, signal=sun.signals(time).astype(float), to_irradiance=np.ones(len(time))
    )
    navigation = Navigation(site=Site(scenario.latitude, scenario.longitude))
    calibration = Calibration(tuple(map(Constant, CHANNELS, sun.v0.tolist())))
    atmosphere = Atmosphere(sky.pressure_hpa, sky.ozone_du, sky.no2_du, sky.pwv_cm)
    beams = direct_beams(samples, instrument, navigation)
    return retrieve(beams, instrument, calibration, atmosphere, navigation)
