"""AOD from simulated sweeps against the simulator's truth. This is not accuracy on real data."""

from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from warnings import catch_warnings

import numpy as np
import pandas as pd

import tauwatch
from processing.arrays import MINUTE, SECOND, BoolArray, FloatArray, IntArray
from processing.flags import unrejected
from processing.instrument import Atmosphere, AureoleCorrection, CosineResponse, Instrument, Mounting, Site
from processing.models import GUVIS_3511
from processing.navigation import Navigation
from processing.records import Beams, Quantity, Samples, Series
from processing.retrieval.optical_depth import retrieve
from processing.shadowband.find import find_sweeps
from processing.shadowband.separate import separate_sweeps
from processing.v0 import Calibration, Constant
from tauwatch.simulator import (
    AEROSOLS,
    MARINE,
    Aerosol,
    NavigationFeed,
    Radiometer,
    Scenario,
    Ship,
    Simulation,
    Sky,
)

CHANNELS = (380, 443, 510, 665, 875)
JUDGED = (443, 510, 610, 625, 665, 750, 875)  # the GUVis's channels in that range outside gas bands
EQUINOX_NOON_NS = 1_710_936_420 * SECOND  # 2024-03-20 12:07 UTC: the sun is overhead at 0° N, 0° E
EXACT_V0_U95 = 1e-6
ROLL_DEG = 7.0
ZENITHS_DEG = (25.0, 40.0, 55.0, 70.0)
BEARINGS_DEG = (10.0, 140.0, 245.0, 270.0)  # of the sun: 10°, 40°, 65° and 90° from the band's axis
# The most that the 95th percentile of the error may be.
TARGETS = {
    "clean marine": 0.010,
    "windy marine": 0.012,
    "thin dust": 0.015,
    "thick dust": 0.030,
    "smoke": 0.012,
    "mixed": 0.020,
}
_FILE_MINUTES = 6


@dataclass(frozen=True)
class Recording:
    """What a simulated station hands to the retrieval."""

    simulation: Simulation
    samples: Samples
    instrument: Instrument
    navigation: Navigation

    def beams(self) -> Beams:
        """A row for each sweep."""
        sweeps, _ = find_sweeps(self.samples, ended=True)
        return separate_sweeps(self.samples, sweeps, self.instrument, self.navigation)


@dataclass(frozen=True)
class Errors:
    """A row per sweep and a column per channel; NaN for a rejected sweep."""

    flags: IntArray
    aod: FloatArray  # retrieved less true
    u95: FloatArray


@dataclass(frozen=True)
class Figures:
    """Shares of the sweeps. A sweep counts by its worst channel."""

    sweeps: int
    kept: float
    covered: float  # in the channel whose uncertainty covers the fewest errors
    error_95: float
    median_u95: float  # in the middle channel; at 625 nm the oxygen band alone gives 0.03


def scenario_at(zenith_deg: float, ship: Ship | None, seed: int = 0) -> Scenario:
    """A clear noon with the sun due south at the given zenith angle."""
    radiometer = Radiometer(channels=CHANNELS)
    return Scenario(EQUINOX_NOON_NS, zenith_deg, 0.0, seed=seed, ship=ship, radiometer=radiometer)


def swell(aerosol: Aerosol, zenith_deg: float, bearing_deg: float, seed: int) -> Scenario:
    """A whole GUVis in 7° of roll, with the sun at that bearing from the bow and so from the band's axis."""
    ship = Ship(heading_deg=(180 - bearing_deg) % 360, roll_deg=ROLL_DEG, pitch_deg=2.0)
    return Scenario(EQUINOX_NOON_NS, zenith_deg, 0.0, seed=seed, ship=ship, sky=Sky(aerosol))


def voyages(kind: str, every: int = 1) -> list[Scenario]:
    """A kind's days by zenith angles by bearings. With `every=4`, each pair of them meets once."""
    days, picks = AEROSOLS[kind], product(range(len(ZENITHS_DEG)), repeat=3)
    return [
        swell(days[day], ZENITHS_DEG[zenith], BEARINGS_DEG[bearing], seed)
        for seed, (day, zenith, bearing) in enumerate(picks)
        if (day + zenith + bearing) % every == 0
    ]


def random_sea(seed: int, aerosol: Aerosol = MARINE) -> Scenario:
    """Roll up to 10° at 6-20 s, any heading, the sun up to 70° from the zenith, attitude at 1-10 Hz."""
    random = np.random.default_rng(seed)
    roll_deg = random.uniform(0, 10)
    ship = Ship(
        heading_deg=random.uniform(0, 360),
        roll_deg=roll_deg,
        roll_period_s=random.uniform(6, 20),
        pitch_deg=roll_deg * random.uniform(0.1, 0.5),
        pitch_period_s=random.uniform(5, 12),
    )
    feed = NavigationFeed(rate_hz=float(random.choice([1, 2, 5, 10])))
    return replace(scenario_at(random.uniform(0, 70), ship, seed), sky=Sky(aerosol=aerosol), navigation=feed)


def record(scenario: Scenario, minutes: int = 2, aureole: AureoleCorrection | None = None) -> Recording:
    """Run a scenario. The instrument is configured with its true mounting, clock lag and cosine response."""
    simulation, radiometer = Simulation(scenario), scenario.radiometer
    start, end = scenario.start_ns, scenario.start_ns + minutes * MINUTE
    rows = simulation.samples(start, end)
    extra: dict[str, FloatArray] = {
        Quantity.BAND_ANGLE: rows.band_deg.astype(float),
        Quantity.SWEEPING: np.isin(rows.mode, ["T", "A"]).astype(float),
        Quantity.TILT_ROLL: rows.roll.astype(float),
        Quantity.TILT_PITCH: rows.pitch.astype(float),
    }
    unit = np.full(len(rows.time), np.nan if radiometer.volts else 0.01)
    samples = Samples(
        time=rows.time,
        channels=simulation.channels,
        signal=rows.signal.astype(float),
        to_irradiance=unit,
        extra=extra,
    )
    table = np.loadtxt(simulation.cosine_response_csv().decode().splitlines(), delimiter=",")
    instrument = replace(
        GUVIS_3511,
        band=GUVIS_3511.band and replace(GUVIS_3511.band, aureole=aureole or GUVIS_3511.band.aureole),
        cosine_response=CosineResponse(table[1:, 0], table[0, 1:], table[1:, 1:]),
    )
    if scenario.ship is None:
        return Recording(
            simulation, samples, instrument, Navigation(site=Site(scenario.latitude, scenario.longitude))
        )
    mounting = Mounting(radiometer.roll_deg, radiometer.pitch_deg, radiometer.clock_lag_s)
    return Recording(
        simulation, samples, replace(instrument, mounting=mounting), _navigation(simulation, start, end)
    )


def _navigation(simulation: Simulation, start_ns: int, end_ns: int) -> Navigation:
    step = round(SECOND / simulation.scenario.navigation.rate_hz)
    time = np.arange(start_ns - MINUTE, end_ns + MINUTE, step)
    true = simulation.attitude(time)
    values = {
        Quantity.ROLL: true.roll.round(2),
        Quantity.PITCH: true.pitch.round(2),
        Quantity.HEADING: true.heading.round(1),
        Quantity.LATITUDE: true.latitude,
        Quantity.LONGITUDE: true.longitude,
    }
    return Navigation(
        {quantity: Series(time=time, value=value.astype(float)) for quantity, value in values.items()}
    )


def errors(recording: Recording, channels: tuple[int, ...] = CHANNELS) -> Errors:
    """Retrieve each sweep's AOD with an exact V0, and compare it with the truth at the shadow's centre."""
    simulation, sky = recording.simulation, recording.simulation.scenario.sky
    constants = zip(simulation.channels, simulation.v0, strict=True)
    calibration = Calibration(tuple(Constant(channel, v0, EXACT_V0_U95) for channel, v0 in constants))
    atmosphere = Atmosphere(sky.pressure_hpa, sky.ozone_du, sky.no2_du, sky.pwv_cm)
    found = retrieve(recording.beams(), recording.instrument, calibration, atmosphere, recording.navigation)
    columns = [simulation.channels.index(channel) for channel in channels]
    error = found.aod - simulation.truth(found.time).aod
    return Errors(found.flags, error[:, columns], found.aod_u95[:, columns])


def summarise(parts: list[Errors]) -> Figures:
    """The figures of many runs together."""
    kept = unrejected(np.concatenate([part.flags for part in parts]))
    error, u95 = np.concatenate([part.aod for part in parts]), np.concatenate([part.u95 for part in parts])
    return _figures(kept, error, u95)


def _figures(kept: BoolArray, error: FloatArray, u95: FloatArray) -> Figures:
    error, u95 = np.nan_to_num(abs(error[kept]), nan=np.inf), u95[kept]
    return Figures(
        sweeps=len(kept),
        kept=float(kept.mean()),
        covered=float((error <= u95).mean(axis=0).min()),
        error_95=float(np.percentile(error.max(axis=1), 95, method="higher")),
        median_u95=float(np.median(np.nanmedian(u95, axis=0))),
    )


def sea_states(seas: int, aerosol: Aerosol = MARINE, aureole: AureoleCorrection | None = None) -> Figures:
    """Two sweeps, one in each direction, on each of so many random seas."""
    return summarise([errors(record(random_sea(seed, aerosol), aureole=aureole)) for seed in range(seas)])


def with_cosine_file(kind: str, every: int = 1) -> Figures:
    """Two sweeps on each voyage, with the true cosine response and no doubt about V0."""
    return summarise([errors(record(scenario), JUDGED) for scenario in voyages(kind, every)])


def as_delivered(kind: str) -> Figures:
    """Files through `tauwatch.process`, with no cosine file and no stated uncertainty of V0.

    Each day has one zenith angle, the lowest sun being abeam. A sweep is kept if it is `clear`.
    """
    runs = enumerate(zip(AEROSOLS[kind], ZENITHS_DEG, BEARINGS_DEG, strict=True))
    parts = [_processed(swell(*run, seed)) for seed, run in runs]
    return _figures(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _processed(scenario: Scenario) -> tuple[BoolArray, FloatArray, FloatArray]:
    simulation, sky = Simulation(scenario), scenario.sky
    with TemporaryDirectory() as folder, catch_warnings(action="ignore", category=tauwatch.TauwatchWarning):
        files = simulation.write_files(folder, _FILE_MINUTES * 60)
        rows = tauwatch.process(
            files, calibration=Path(folder, "v0.csv"), ozone_du=sky.ozone_du, no2_du=sky.no2_du
        )
    true = simulation.truth(pd.DatetimeIndex(rows["time"]).as_unit("ns").astype("int64")).aod
    aod, u95 = (rows[[name.format(nm) for nm in JUDGED]].to_numpy(float) for name in ("aod_{}", "aod_u95_{}"))
    error = aod - true[:, [simulation.channels.index(channel) for channel in JUDGED]]
    return (rows["quality"] == "clear").to_numpy(), np.asarray(error, float), u95
