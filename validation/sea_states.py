"""AOD from simulated sweeps against the simulator's truth. This is not accuracy on real data."""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import MINUTE, SECOND, FloatArray, IntArray
from processing.flags import unrejected
from processing.instrument import Atmosphere, AureoleCorrection, CosineResponse, Instrument, Mounting, Site
from processing.models import GUVIS_3511
from processing.navigation import Navigation
from processing.records import Beams, Quantity, Samples, Series
from processing.retrieval.optical_depth import retrieve
from processing.shadowband.find import find_sweeps
from processing.shadowband.separate import separate_sweeps
from processing.v0 import Calibration, Constant
from tauwatch.simulator import MARINE, Aerosol, NavigationFeed, Radiometer, Scenario, Ship, Simulation, Sky

CHANNELS = (380, 443, 510, 665, 875)
EQUINOX_NOON_NS = 1_710_936_420 * SECOND  # 2024-03-20 12:07 UTC: the sun is overhead at 0° N, 0° E
EXACT_V0_U95 = 1e-6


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
    u95: FloatArray  # with an exact calibration


@dataclass(frozen=True)
class Figures:
    """Shares of the sweeps. A sweep is within a limit if all its channels are."""

    sweeps: int
    kept: float
    within_002: float
    within_001: float
    covered: float  # in the channel whose uncertainty covers the fewest errors
    error_95: float
    median_u95: float


def scenario_at(zenith_deg: float, ship: Ship | None, seed: int = 0) -> Scenario:
    """A clear noon with the sun due south at the given zenith angle."""
    radiometer = Radiometer(channels=CHANNELS)
    return Scenario(EQUINOX_NOON_NS, zenith_deg, 0.0, seed=seed, ship=ship, radiometer=radiometer)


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


def record(scenario: Scenario, minutes: int = 2, aureole: AureoleCorrection = "published") -> Recording:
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
        band=GUVIS_3511.band and replace(GUVIS_3511.band, aureole=aureole),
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


def errors(recording: Recording) -> Errors:
    """Retrieve each sweep's AOD and compare it with the truth at the shadow's centre."""
    simulation, sky = recording.simulation, recording.simulation.scenario.sky
    constants = zip(simulation.channels, simulation.v0, strict=True)
    calibration = Calibration(tuple(Constant(channel, v0, EXACT_V0_U95) for channel, v0 in constants))
    atmosphere = Atmosphere(sky.pressure_hpa, sky.ozone_du, sky.no2_du, sky.pwv_cm)
    found = retrieve(recording.beams(), recording.instrument, calibration, atmosphere, recording.navigation)
    return Errors(found.flags, found.aod - simulation.truth(found.time).aod, found.aod_u95)


def summarise(parts: list[Errors]) -> Figures:
    """The figures of many runs together."""
    kept = unrejected(np.concatenate([part.flags for part in parts]))
    error = np.nan_to_num(np.abs(np.concatenate([part.aod for part in parts])[kept]), nan=np.inf)
    u95 = np.concatenate([part.u95 for part in parts])[kept]
    worst = error.max(axis=1)
    return Figures(
        sweeps=len(kept),
        kept=float(kept.mean()),
        within_002=float((worst <= 0.02).mean()),
        within_001=float((worst <= 0.01).mean()),
        covered=float((error <= u95).mean(axis=0).min()),
        error_95=float(np.percentile(worst, 95, method="higher")),
        median_u95=float(np.nanmedian(u95)),
    )


def sea_states(seas: int, aerosol: Aerosol = MARINE, aureole: AureoleCorrection = "published") -> Figures:
    """Two sweeps, one in each direction, on each of so many random seas."""
    return summarise([errors(record(random_sea(seed, aerosol), aureole=aureole)) for seed in range(seas)])
