"""Beams from an instrument that reports the direct normal signal itself."""

import numpy as np

from processing.arrays import SECOND, FloatArray, IntArray
from processing.atmosphere.sun import sun_position
from processing.aureole.collimator import field_columns, field_shares
from processing.flags import Flag
from processing.instrument import Instrument
from processing.navigation import Navigation
from processing.records import POSITION, Beams, Quantity, Samples

_BY_CHANNEL = (Quantity.GLOBAL, Quantity.DIFFUSE, Quantity.SPREAD)


def direct_beams(samples: Samples, instrument: Instrument, navigation: Navigation) -> Beams:
    """A beam for each sample. The extra columns that `Beams` has no field for are passed on."""
    lag_s = instrument.mounting.clock_lag_s + np.nan_to_num(samples.column(Quantity.LAG))
    time = samples.time + np.rint(lag_s * SECOND).astype(np.int64)
    latitude, longitude, altitude_m = _position(samples, time, navigation)
    sun = sun_position(time, latitude, longitude, altitude_m)
    saturated = samples.signal >= (instrument.saturation or np.inf)
    dark = samples.signal < (instrument.dark_share * (instrument.saturation or 0) or -np.inf)
    uneven = samples.by_channel(Quantity.SPREAD) > (instrument.widest_spread or np.inf)
    missed = (uneven & ~(saturated | dark)).any(axis=1)
    assumed_zone = samples.column(Quantity.ASSUMED_ZONE) == 1
    used = {
        Quantity.ASSUMED_ZONE,
        Quantity.LAG,
        *POSITION,
        *(f"{name}_{channel}" for name in _BY_CHANNEL for channel in samples.channels),
    }
    nothing = np.zeros(samples.signal.shape)
    fine_share, coarse_share = field_shares(instrument, samples.channels)
    return Beams(
        time=samples.time,
        channels=samples.channels,
        flags=saturated.any(axis=1) * Flag.SATURATED.value
        | missed * Flag.OFF_SUN.value
        | assumed_zone * Flag.ASSUMED_TIMEZONE.value,
        latitude=latitude,
        longitude=longitude,
        altitude_m=altitude_m,
        sza_deg=sun.zenith_deg,
        distance_au=sun.distance_au,
        to_irradiance=samples.to_irradiance,
        signal=np.where(saturated, np.nan, np.where(dark, 0, samples.signal)),
        noise_u95=np.fmax(samples.by_channel(Quantity.SPREAD), instrument.noise_u95),
        bias_u95=nothing,
        global_signal=samples.by_channel(Quantity.GLOBAL),
        diffuse_signal=samples.by_channel(Quantity.DIFFUSE),
        fine_share=nothing + fine_share,
        coarse_share=nothing + coarse_share,
        extra={name: values for name, values in samples.extra.items() if name not in used}
        | field_columns(instrument, len(time))
        | _overruled(samples, latitude, longitude)
        | {"sun_azimuth_deg": sun.azimuth_deg},
    )


def _overruled(samples: Samples, latitude: FloatArray, longitude: FloatArray) -> dict[str, FloatArray]:
    """The instrument's own position, as evidence, where another one is used."""
    own = samples.column(Quantity.LATITUDE), samples.column(Quantity.LONGITUDE)
    differs = np.abs(own[0] - latitude) + np.abs(own[1] - longitude) > 0
    names = Quantity.OWN_LATITUDE.value, Quantity.OWN_LONGITUDE.value
    return {n: np.where(differs, a, np.nan) for n, a in zip(names, own, strict=True)} if differs.any() else {}


def _position(samples: Samples, time: IntArray, navigation: Navigation) -> FloatArray:
    """The site or the navigation's position; where there is neither, the instrument's own."""
    known = np.array(navigation.position(time))
    own = np.array([samples.column(quantity) for quantity in POSITION])
    own[2] = np.nan_to_num(own[2])
    return np.where(np.isnan(known).any(axis=0), own, known)
