"""The platform's own superstructure and exhaust in front of the sun. Each row is tested alone."""

from dataclasses import replace

import numpy as np

from processing.arrays import SECOND, BoolArray, FloatArray, IntArray
from processing.flags import Flag
from processing.instrument import Funnel, Instrument, Sector
from processing.navigation import Navigation
from processing.records import Beams, Quantity

BEARING = "sun_bearing_deg"  # clockwise from the bow; on land, from north
# The plume is a cone about a straight line. These are cautious guesses, not measurements.
PLUME_RADIUS_M = 1.5
PLUME_SPREAD = 0.2  # of the distance: turbulence, and the wind's veering between two readings
PLUME_RISE_MS = (0.3, 3.0)
PLUME_REACH_M = 200.0
_SLOPES = 7
_ALONG_M = np.r_[0, np.geomspace(1, PLUME_REACH_M, 40)]


def with_bearing_and_wind(beams: Beams, instrument: Instrument, navigation: Navigation) -> Beams:
    """The beams with what `obstruction_flags` needs, so that a later config can flag them too."""
    time = beams.time + round(instrument.mounting.clock_lag_s * SECOND)
    heading_deg = navigation.at(Quantity.HEADING, time) if navigation.site is None else 0.0
    extra = {BEARING: (beams.column("sun_azimuth_deg") - heading_deg) % 360}
    for quantity in (Quantity.WIND_ANGLE, Quantity.WIND_SPEED):
        if quantity in navigation.series:
            extra[quantity.value] = navigation.at(quantity, time)
    return replace(beams, extra={**beams.extra, **extra})


def obstruction_flags(beams: Beams, instrument: Instrument) -> IntArray:
    """`ship_shadow` and `exhaust`, or what is missing to rule them out."""
    flags = np.zeros(len(beams), np.int64)
    bearing_deg, elevation_deg = beams.column(BEARING), 90 - beams.sza_deg
    up = elevation_deg > 0
    for sector in instrument.blocked_sectors:
        flags |= (up & in_sector(sector, bearing_deg, elevation_deg)) * Flag.SHIP_SHADOW.value
        flags |= (up & np.isnan(bearing_deg) & (elevation_deg < sector.below_deg)) * Flag.NO_ATTITUDE.value
    if instrument.funnel is not None:
        wind = beams.column(Quantity.WIND_ANGLE), beams.column(Quantity.WIND_SPEED)
        flags |= (up & in_plume(instrument.funnel, bearing_deg, elevation_deg, *wind)) * Flag.EXHAUST.value
        flags |= (up & np.isnan(bearing_deg + sum(wind))) * Flag.EXHAUST_UNCHECKED.value
    return flags


def in_sector(sector: Sector, bearing_deg: FloatArray, elevation_deg: FloatArray) -> BoolArray:
    """Whether the sun stands behind a sector."""
    within = (bearing_deg - sector.from_deg) % 360 <= sector.width_deg
    return np.asarray(within & (elevation_deg < sector.below_deg))


def in_plume(
    funnel: Funnel,
    bearing_deg: FloatArray,
    elevation_deg: FloatArray,
    wind_deg: FloatArray,
    wind_ms: FloatArray,
) -> BoolArray:
    """Whether the plume touches the line from the instrument to the sun, at any likely rate of rise."""
    sun = _direction(np.radians(bearing_deg), np.radians(elevation_deg))
    towards = np.radians(funnel.bearing_deg)
    top = np.array(
        [funnel.distance_m * np.cos(towards), funnel.distance_m * np.sin(towards), funnel.height_m]
    )
    top_to_sun = (top[:, None] * sun).sum(axis=0)
    lowest, steepest = (np.arctan2(rise_ms, wind_ms) for rise_ms in PLUME_RISE_MS)
    touched = np.zeros(len(bearing_deg), bool)
    for share in np.linspace(0, 1, _SLOPES):
        drift = _direction(np.radians(wind_deg + 180), lowest + share * (steepest - lowest))
        drift_to_sun, drift_to_top = (drift * sun).sum(axis=0), (top[:, None] * drift).sum(axis=0)
        for along_m in _ALONG_M:
            squared = (top**2).sum() + 2 * along_m * drift_to_top + along_m**2
            sunward_m = np.fmax(top_to_sun + along_m * drift_to_sun, 0)  # else the instrument is nearest
            touched |= squared - sunward_m**2 < (PLUME_RADIUS_M + PLUME_SPREAD * along_m) ** 2
    return touched


def _direction(bearing: FloatArray, elevation: FloatArray) -> FloatArray:
    level = np.cos(elevation)
    return np.array([level * np.cos(bearing), level * np.sin(bearing), np.sin(elevation)])
