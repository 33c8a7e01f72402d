"""The records that pass between stages. Each is a set of columns with one row per time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from typing import Any, Self

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray


class Quantity(StrEnum):
    """What navigation and weather feeds report, and the names of an instrument's own extra columns."""

    LATITUDE = "latitude"
    LONGITUDE = "longitude"  # east positive, -180 to 180
    ALTITUDE = "altitude_m"
    ROLL = "roll_deg"  # port up
    PITCH = "pitch_deg"  # bow up
    HEADING = "heading_deg"  # clockwise from true north
    PRESSURE = "pressure_hpa"
    TEMPERATURE = "temperature_c"
    HUMIDITY = "humidity_pct"
    WATER = "pwv_cm"
    OZONE = "ozone_du"
    NO2 = "no2_du"
    WIND_ANGLE = "wind_angle_deg"  # where the relative wind comes from, clockwise from the bow
    WIND_SPEED = "wind_speed_ms"  # relative to the platform
    SPEED = "speed_kn"  # over ground
    FIX_TIME = "fix_time_s"  # of the day, by the receiver's own clock
    # Only in an instrument's samples:
    BAND_ANGLE = "band_angle_deg"
    SWEEPING = "sweeping"  # 1 while the band turns, 0 while it is parked
    TILT_ROLL = "tilt_roll_deg"
    TILT_PITCH = "tilt_pitch_deg"
    SENSOR_TEMPERATURE = "sensor_temperature_c"
    ASSUMED_ZONE = "assumed_zone"  # 1 where a time that may be local was taken for UTC
    LAG = "stamp_lag_s"  # from the time stamp to the middle of the mean that it stands for
    ANGSTROM = "angstrom_exponent"  # from elsewhere, for a pyrheliometer
    GLOBAL = "ghi"  # broadband, W/m²; a channel's is `ghi_500`, in the signal's unit
    DIFFUSE = "dhi"  # likewise
    SPREAD = "spread"  # by channel: the relative range of the readings that make up one sample
    CENTRE = "centre_nm"  # by channel: the passband that the file gives
    WIDTH = "fwhm_nm"  # likewise
    OWN_V0 = "own_v0"  # by channel: the calibration that the file gives
    OWN_LATITUDE = "own_latitude"  # what the file says, where the site or the navigation is used instead
    OWN_LONGITUDE = "own_longitude"
    OWN_SZA = "own_sza_deg"
    WATER_A = "water_a"  # the water band's coefficients that the file gives
    WATER_B = "water_b"


class Evidence(StrEnum):
    """A beam's extra columns that keep what the feeds showed, for the diagnosis. They are no results."""

    SPEED = "feed_speed_kn"
    FIX_TIME = "feed_fix_time_s"
    FIX_VERDICT = "feed_fix_verdict"  # where fixes jump; `navigation.CONFLICT_COLUMNS` has the rest
    FLAT_ROLL = "feed_flat_roll_deg"  # where it had one value through a sweep
    FLAT_PITCH = "feed_flat_pitch_deg"
    FLAT_SIGNAL = "feed_flat_signal"  # likewise, by channel
    SHIP_MOVES = "feed_ship_moves"  # 1 where the radiometer felt what a flat angle denies
    SWEEP_SUM = "feed_sweep_sum"  # of a sweep's darkest samples
    LEVEL_U95 = "feed_level_u95"  # a part of `bias_u95`, for the uncertainty budget
    COSINE_U95 = "feed_cosine_u95"  # likewise
    ATTITUDE_U95 = "feed_attitude_u95"  # a part of `noise_u95`
    DUST_440 = "feed_dust_440"  # these four complete the aureole's shares; see `aureole.modes`
    DUST_1640 = "feed_dust_1640"
    TWICE_440 = "feed_twice_440"
    TWICE_1640 = "feed_twice_1640"
    SETTINGS = "feed_settings"  # a hash of the settings that the beam was made with
    DROOP = "feed_droop"  # the slant depth of salt at 875 nm that would explain a sweep's drooping shoulders


EVIDENCE_PREFIX = "feed_"
POSITION = (Quantity.LATITUDE, Quantity.LONGITUDE, Quantity.ALTITUDE)
ATTITUDE = (Quantity.ROLL, Quantity.PITCH, Quantity.HEADING)
BROADBAND = 0  # a pyrheliometer's only channel


@dataclass(frozen=True, kw_only=True)
class Rows:
    """Columns of equal length. A two-dimensional one has a column per channel.

    Channels are nominal wavelengths in nm, ascending. A missing value is NaN. `extra` holds the
    one-dimensional columns that only some instruments have.
    """

    time: IntArray
    channels: tuple[int, ...] = ()
    extra: Mapping[str, FloatArray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.time)

    def arrays(self) -> dict[str, Any]:
        """The fixed columns by name."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("channels", "extra")}

    def column(self, name: str) -> FloatArray:
        """An extra column, all NaN where there is none."""
        found = self.extra.get(name)
        return np.full(len(self), np.nan) if found is None else found

    def by_channel(self, name: str) -> FloatArray:
        """The extra columns `name_440`, `name_500` and so on, side by side."""
        return (
            np.array([self.column(f"{name}_{channel}") for channel in self.channels])
            .reshape(len(self.channels), len(self))
            .T
        )

    def take(self, rows: slice | IntArray | BoolArray) -> Self:
        """The chosen rows."""
        chosen = {name: array[rows] for name, array in self.arrays().items()}
        return replace(self, extra={name: array[rows] for name, array in self.extra.items()}, **chosen)

    def narrowed(self, channels: slice) -> Self:
        """The chosen channels."""
        chosen = {name: array[:, channels] for name, array in self.arrays().items() if array.ndim == 2}
        return replace(self, channels=self.channels[channels], **chosen)

    def between(self, start_ns: int, end_ns: int) -> Self:
        """The rows from `start_ns` to `end_ns` inclusive. The rows must be in time order."""
        return self.take(slice(self.time.searchsorted(start_ns), self.time.searchsorted(end_ns, "right")))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """One part after the other, with NaN for the channels and extra columns that a part lacks."""
        if len(parts) == 1:
            return parts[0]
        channels = tuple(sorted({channel for part in parts for channel in part.channels}))
        widened = [part._widened(channels) for part in parts]
        joined = {name: np.concatenate([arrays[name] for arrays in widened]) for name in widened[0]}
        names = dict.fromkeys(name for part in parts for name in part.extra)
        extra = {name: np.concatenate([part.column(name) for part in parts]) for name in names}
        return cls(channels=channels, extra=extra, **joined)

    def _widened(self, channels: tuple[int, ...]) -> dict[str, Any]:
        arrays = self.arrays()
        if channels != self.channels:
            for name, array in arrays.items():
                if array.ndim == 2:
                    arrays[name] = np.full((len(self), len(channels)), np.nan)
                    arrays[name][:, np.searchsorted(channels, self.channels)] = array
        return arrays


@dataclass(frozen=True, kw_only=True)
class Series(Rows):
    """One navigation or weather quantity. It holds no NaN."""

    value: FloatArray


@dataclass(frozen=True)
class Readings:
    """What a navigation or weather decoder gives."""

    series: Mapping[Quantity, Series]


@dataclass(frozen=True, kw_only=True)
class Samples(Rows):
    """What a radiometer's decoder gives. Extra columns are named by `Quantity`."""

    signal: FloatArray  # per channel, in the file's own unit; +inf where the format marks saturation
    to_irradiance: FloatArray  # factor from that unit to W/m²/nm; NaN for volts and counts


@dataclass(frozen=True, kw_only=True)
class Beams(Rows):
    """The direct normal signal: where every instrument ends. No calibration has entered it."""

    flags: IntArray
    latitude: FloatArray
    longitude: FloatArray
    altitude_m: FloatArray
    sza_deg: FloatArray  # apparent, that is with refraction
    distance_au: FloatArray
    to_irradiance: FloatArray
    signal: FloatArray  # per channel, normal to the sun, with the aureole still in it
    noise_u95: FloatArray  # per channel, relative: the part that changes from one observation to the next
    bias_u95: FloatArray  # per channel, relative: levelling, cosine response and the like
    global_signal: FloatArray  # per channel, on a level plane
    diffuse_signal: FloatArray  # per channel, on a level plane, without the aureole that `signal` holds
    fine_share: (
        FloatArray  # per channel: the share of light scattered once by fine aerosol that is in `signal`
    )
    coarse_share: FloatArray  # the same for coarse aerosol


@dataclass(frozen=True, kw_only=True)
class Observations(Rows):
    """Results. Extra columns carry their result names, such as `angstrom_440_870` and `pwv_cm`."""

    flags: IntArray
    latitude: FloatArray
    longitude: FloatArray
    sza_deg: FloatArray
    airmass: FloatArray
    aod: FloatArray  # per channel
    aod_u95: FloatArray  # per channel, everything included
    aod_noise: FloatArray  # per channel: the part of `aod_u95` that changes from one observation to the next
    dni: FloatArray  # per channel, W/m²/nm
    ghi: FloatArray
    dhi: FloatArray
