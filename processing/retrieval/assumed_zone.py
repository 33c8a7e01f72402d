"""What it may cost to take a computer's local time for UTC."""

import numpy as np

from processing.arrays import HOUR, FloatArray
from processing.atmosphere.airmass import aerosol_airmass
from processing.atmosphere.sun import sun_position
from processing.flags import Flag
from processing.records import Beams

# Civil time is that of the longitude's zone or of the next one east, and an hour more in summer.
_HOURS_AHEAD = (0, 1, 2)


def zone_error(beams: Beams) -> FloatArray:
    """The largest relative change in total optical depth if the clock kept local time; 0 for a known zone.

    A zone that would put the sun below the horizon does not count: the beam was seen.
    """
    error = np.zeros(len(beams))
    assumed = (beams.flags & Flag.ASSUMED_TIMEZONE != 0) & np.isfinite(beams.longitude)
    if assumed.any():
        rows = beams.take(assumed)
        for ahead in _HOURS_AHEAD:
            time = rows.time - (np.rint(rows.longitude / 15).astype(np.int64) + ahead) * HOUR
            sun = sun_position(time, rows.latitude, rows.longitude, rows.altitude_m)
            ratio = aerosol_airmass(rows.sza_deg) / aerosol_airmass(sun.zenith_deg)
            error[assumed] = np.fmax(error[assumed], np.abs(ratio - 1))
    return error
