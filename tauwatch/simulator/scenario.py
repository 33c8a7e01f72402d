"""What is simulated: the voyage, the sky and the instruments."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from tauwatch.simulator.units import DAY, SECOND

BROADBAND = 0  # a pyrheliometer's channel
GUVIS_CHANNELS = (
    305,
    340,
    380,
    412,
    443,
    510,
    610,
    625,
    665,
    694,
    750,
    765,
    875,
    940,
    1020,
    1245,
    1550,
    1640,
)


def _require(owner: object, **ranges: tuple[float, float]) -> None:
    for name, (low, high) in ranges.items():
        if (value := getattr(owner, name)) is None or not low <= value <= high:
            raise ValueError(f"{type(owner).__name__}.{name} is {value}; give a value from {low} to {high}")


@dataclass(frozen=True)
class Structure:
    """A mast or a deckhouse, as the instruments see it."""

    bearing_deg: float  # of its middle, clockwise from the bow
    width_deg: float
    height_deg: float


@dataclass(frozen=True)
class Exhaust:
    """The funnel's top, from the instruments, and its spectrally flat smoke."""

    forward_m: float = -20.0
    starboard_m: float = 0.0
    up_m: float = 8.0
    optical_depth: float = 0.5  # across the plume at the funnel


@dataclass(frozen=True)
class Ship:
    """A ship on a great circle. Roll, pitch and yaw are amplitudes, which the motion never exceeds."""

    heading_deg: float = 50.0  # at the start
    speed_kn: float = 10.0
    roll_deg: float = 3.0
    roll_period_s: float = 11.0
    pitch_deg: float = 1.5
    pitch_period_s: float = 7.5
    yaw_deg: float = 1.0
    yaw_period_s: float = 35.0
    turn_deg: float = 0.0  # to starboard, in the last minute of each leg; the track stays as it is
    leg_s: float = 1800.0
    wind_ms: float | None = None  # the true wind; None: there is none, and no anemometer
    wind_from_deg: float = 45.0
    superstructure: tuple[Structure, ...] = ()
    exhaust: Exhaust | None = None

    def __post_init__(self) -> None:
        _require(self, turn_deg=(-180, 180), leg_s=(60, math.inf))
        _require(self, speed_kn=(0, 100), roll_deg=(0, 45), pitch_deg=(0, 45), yaw_deg=(0, 45))
        _require(self, roll_period_s=(2, 3600), pitch_period_s=(2, 3600), yaw_period_s=(2, 3600))


@dataclass(frozen=True)
class Aerosol:
    """A fine and a coarse mode of spheres.

    With a `day`, their spectra, albedos and phase functions are that day's, moved as far as the other fields
    differ from its own. Without one they are lognormal, with a curved and a flat spectrum and one albedo.
    """

    aod_500: float
    coarse_share: float  # of aod_500
    fine_angstrom: float  # at 500 nm
    albedo: float  # single scattering, at 500 nm
    coarse_radius_um: float  # median by volume
    variability: float = 0.1  # standard deviation of ln AOD
    timescale_s: float = 6 * 3600.0
    angstrom_variability: float = 0.0  # standard deviation of fine_angstrom
    day: str | None = None  # an AERONET site and date, as in AEROSOLS

    def __post_init__(self) -> None:
        _require(self, aod_500=(0, 10), coarse_share=(0, 1), albedo=(0.5, 1), coarse_radius_um=(0.5, 50))
        _require(self, variability=(0, 2), timescale_s=(1, math.inf), angstrom_variability=(0, 1))


MARINE = Aerosol(aod_500=0.08, coarse_share=0.5, fine_angstrom=1.6, albedo=0.98, coarse_radius_um=2.4)
POLLUTION = Aerosol(aod_500=0.4, coarse_share=0.06, fine_angstrom=1.7, albedo=0.92, coarse_radius_um=2.8)
DUST = Aerosol(aod_500=0.5, coarse_share=0.8, fine_angstrom=1.5, albedo=0.94, coarse_radius_um=1.9)
# It changes enough within a day to scatter the V0 of half-day Langley plots by 3 % at 500 nm.
CHANGING = replace(
    MARINE, aod_500=0.12, coarse_share=0.35, variability=0.2, timescale_s=86_400.0, angstrom_variability=0.25
)


@dataclass(frozen=True)
class Clouds:
    """A spectrally flat layer, present from `start_s` to `end_s` after the scenario's start."""

    cover: float  # of the sky, and of the time in front of the sun
    optical_depth: float  # median where there is cloud
    timescale_s: float
    start_s: float = -math.inf
    end_s: float = math.inf

    def __post_init__(self) -> None:
        _require(self, cover=(0, 1), optical_depth=(0, 500), timescale_s=(1, math.inf))


BROKEN = Clouds(cover=0.4, optical_depth=6.0, timescale_s=300.0)
THIN = Clouds(cover=1.0, optical_depth=0.1, timescale_s=150.0)
OVERCAST = Clouds(cover=1.0, optical_depth=25.0, timescale_s=900.0)


@dataclass(frozen=True)
class Sky:
    """The atmosphere, and the surface below it."""

    aerosol: Aerosol = MARINE
    clouds: tuple[Clouds, ...] = ()
    pressure_hpa: float = 1013.25
    ozone_du: float = 300.0
    no2_du: float = 0.15
    pwv_cm: float = 2.0
    temperature_c: float = 22.0
    humidity_percent: float = 70.0
    surface_albedo: float = 0.06  # the sea's; ice and snow have 0.5 to 0.9

    def __post_init__(self) -> None:
        _require(self, pressure_hpa=(1, 1100), ozone_du=(0, 1000), no2_du=(0, 50), pwv_cm=(0, 10))
        _require(self, surface_albedo=(0, 1))


@dataclass(frozen=True)
class GainChange:
    """From `start_s` on, the gain is multiplied by 1 + step + per_day × days since."""

    channel: int | None = None  # None: all of them
    start_s: float = 0.0
    step: float = 0.0
    per_day: float = 0.0


@dataclass(frozen=True)
class Radiometer:
    """A GUVis-3511 with its shadowband, and how its logger is set up."""

    channels: tuple[int, ...] = GUVIS_CHANNELS
    roll_deg: float = 0.0  # the diffuser's port (on land, west) side up
    pitch_deg: float = 0.0  # its forward (north) side up
    axis_deg: float = 0.0  # the band's axis, clockwise from the bow (north); band angle 0 is to its left
    clock_lag_s: float = 0.0  # added to the time stamps to give the true time
    band_half_width_deg: float = 6.75  # seen from the diffuser's centre
    diffuser_half_width_deg: float = 5.75  # seen from the band overhead
    cosine_error: float = 1.0  # 0: an ideal diffuser; 1: one as imperfect as a real one
    noise: float = 2e-4  # standard deviation of a sample, relative
    gain_changes: tuple[GainChange, ...] = ()
    volts: bool = False
    gps: bool = False

    def __post_init__(self) -> None:
        _require(self, band_half_width_deg=(1, 15), diffuser_half_width_deg=(0.1, 15), noise=(0, 1))
        _require_channels(self, 305, 1640)


@dataclass(frozen=True)
class Photometer:
    """An instrument that looks straight at the sun. The default has ideal filters."""

    channels: tuple[int, ...] = (340, 380, 440, 500, 675, 870, 940)  # or (BROADBAND,)
    fwhm_nm: float | None = None  # of each Gaussian passband; None: a channel is one wavelength
    slit_nm: float | None = None  # the FWHM of a spectroradiometer, whose channels are passbands' means
    field_of_view_deg: float = 0.0  # the full angle
    period_s: float = 60.0
    v0: float | None = None  # every channel's, in volts or counts; None: irradiance in W/m²/nm or W/m²
    noise: float = 1e-3  # standard deviation of a reading, relative
    step: float = 0.0  # of the converter
    saturation: float = math.inf
    miss_share: float = 0.0  # of the readings, for which the tracker is off the sun
    gain_changes: tuple[GainChange, ...] = ()

    def __post_init__(self) -> None:
        _require(self, field_of_view_deg=(0, 30), period_s=(1, 86_400), noise=(0, 1), miss_share=(0, 1))
        if self.fwhm_nm is not None or self.slit_nm is not None:
            _require(self, fwhm_nm=(1, 200))
            _require_channels(self, 305, 1095)
        elif self.channels != (BROADBAND,):
            _require_channels(self, 305, 1640)


def _require_channels(owner: Radiometer | Photometer, low: int, high: int) -> None:
    if not owner.channels or not all(low <= channel <= high for channel in owner.channels):
        name = type(owner).__name__
        raise ValueError(f"{name}.channels is {owner.channels}; give wavelengths from {low} to {high} nm")
    for change in owner.gain_changes:
        if change.channel not in (None, *owner.channels):
            raise ValueError(f"GainChange.channel is {change.channel}; give one of {owner.channels}")


@dataclass(frozen=True)
class NavigationFeed:
    """How the ship reports its attitude."""

    sentence: Literal["PSXN", "PASHR", "PRDID"] = "PSXN"
    rate_hz: float = 10.0

    def __post_init__(self) -> None:
        _require(self, rate_hz=(0.01, 100))
        if self.sentence not in ("PSXN", "PASHR", "PRDID"):
            raise ValueError(f"NavigationFeed.sentence is {self.sentence!r}; give PSXN, PASHR or PRDID")


@dataclass(frozen=True)
class Scenario:
    """Everything that decides a simulation. The default is a clear morning in the trade winds."""

    start_ns: int = 1_717_238_400 * SECOND  # 2024-06-01 10:40 UTC
    latitude: float = 25.0
    longitude: float = -20.0
    seed: int = 0
    ship: Ship | None = Ship()  # None: a fixed site on land
    sky: Sky = Sky()
    radiometer: Radiometer = Radiometer()
    navigation: NavigationFeed = NavigationFeed()

    def __post_init__(self) -> None:
        _require(self, latitude=(-90, 90), longitude=(-180, 180), seed=(0, math.inf))


_MID_MORNING_HOUR = 10.0
# Latitude and longitude of open water around the tropics, where the sun is high in every season.
_OPEN_SEA = (
    *((5.0, longitude) for longitude in (-170.0, -150.0, -130.0, -110.0, -90.0, -45.0, -25.0)),
    (15.0, -72.0),
    (-5.0, -10.0),
    (-5.0, 5.0),
    (-7.0, 42.0),
    *((-3.0, longitude) for longitude in (60.0, 80.0)),
    (-12.0, 100.0),
    (-14.0, 116.0),
    *((15.0, longitude) for longitude in (132.0, 152.0, 170.0)),
)


def daylight_scenario(now_ns: int) -> Scenario:
    """A voyage that starts now, at sea and in mid-morning. The first quarter of an hour is clear."""
    greenwich_hour = 24 * (now_ns % DAY) / DAY
    latitude, longitude = min(_OPEN_SEA, key=lambda place: _hours_from_mid_morning(greenwich_hour, place[1]))
    clouds = (
        replace(BROKEN, start_s=1200, end_s=2100),
        replace(THIN, start_s=4500, end_s=5400),
        replace(BROKEN, cover=0.15, start_s=9000),
    )
    return Scenario(now_ns, latitude, longitude, seed=1, ship=Ship(heading_deg=90), sky=Sky(clouds=clouds))


def _hours_from_mid_morning(greenwich_hour: float, longitude: float) -> float:
    return abs((greenwich_hour + longitude / 15 - _MID_MORNING_HOUR + 12) % 24 - 12)
