"""Calibration by the sun and by a reference.

Only the first figures are of real instruments. The coverage of `v0_u95` comes from simulated ones.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ingest.series import read_aod_series
from processing.arrays import DAY, HOUR, MINUTE, IntArray
from processing.atmosphere.airmass import aerosol_airmass
from processing.atmosphere.half_days import half_days
from processing.calibration.comparison import aod_at, match, wavelengths_nm
from processing.calibration.langley.fit import Method, langleys
from processing.calibration.langley.record import Langley
from processing.instrument import Atmosphere, Channel, Instrument, Site
from processing.navigation import Navigation
from processing.records import Beams, Observations, Quantity, Samples
from processing.retrieval.direct_beams import direct_beams
from tauwatch.batch import process as batch
from tauwatch.batch.calibration import langley_fits, reference_pairs, write_calibration
from tauwatch.batch.plan import Overrides, plan
from tauwatch.simulator import (
    BROKEN,
    CHANGING,
    MARINE,
    POLLUTION,
    THIN,
    DirectSun,
    Photometer,
    Radiometer,
    Scenario,
    Ship,
    Sky,
)
from validation.sea_states import EQUINOX_NOON_NS, record

BOZEMAN_SITE = (45.666596, -111.045824, 1500)
BOZEMAN = {"march22_2022.csv": (843.0, 0.1695), "march23_2022.csv": (839.9, 0.1592)}  # hPa, Morales's tau
MFRSR_V0 = {415: (1.805, 1.916), 500: (1.832, 1.941), 870: (0.858, 0.900)}  # by plain clipped least squares
AIR = Atmosphere(pressure_hpa=1013.25, ozone_du=300, no2_du=0.15)  # the simulator's
PHOTOMETER = Photometer(channels=(415, 500, 675, 870), period_s=120, v0=1000.0)
SKIES = {
    "marine": Sky(MARINE),
    "changing": Sky(CHANGING),
    "polluted": Sky(POLLUTION),
    "broken cloud": Sky(CHANGING, (BROKEN,)),
    "thin cloud": Sky(CHANGING, (THIN,)),
}
_LED_NAMES = (400, 401, 402, 403)


@dataclass(frozen=True)
class Coverage:
    """Of the accepted fits; the last three are NaN if there is none."""

    fits: int
    accepted: float  # a share
    covered: float  # the share whose error is within `v0_u95`
    rms_error: float  # relative
    median_u95: float


@dataclass(frozen=True)
class HeldOut:
    """One channel on the days that did not calibrate it."""

    centre_nm: float
    pairs: int
    median_error: float


def bozeman(data: Path) -> dict[str, list[Langley]]:
    """Each day's fits, with only the site and the pressure given."""
    return {
        name: _from_files([data / "led-bozeman" / name], Overrides(site=BOZEMAN_SITE, pressure_hpa=hpa))
        for name, (hpa, _) in BOZEMAN.items()
    }


def mfrsr(data: Path) -> dict[int, list[float]]:
    """The morning's and the afternoon's V0, relative to `MFRSR_V0`, less 1."""
    found = _from_files(sorted((data / "mfrsr").iterdir()), Overrides())
    return {
        nm: [fit.v0 / v0 - 1 for fit, v0 in zip([f for f in found if f.channel == nm], both, strict=True)]
        for nm, both in MFRSR_V0.items()
    }


def santiago(data: Path, first_day: int = 0) -> dict[int, HeldOut]:
    """Unit 009, with its wavelengths and V0 from every other day of AERONET, on the remaining days."""
    days = [read_aod_series(path) for path in sorted((data / "aeronet" / "santiago").iterdir())]
    known, held_out = (Observations.join(days[start::2]) for start in (first_day, 1 - first_day))
    files, centres = sorted((data / "led-santiago" / "009").iterdir()), dict.fromkeys(_LED_NAMES, 400.0)
    with TemporaryDirectory() as folder:
        v0 = Path(folder, "v0.csv")
        station, inputs = plan(files, Overrides(config=_led_config(folder, centres)))
        found = reference_pairs(inputs, station, known)[0].wavelengths()
        centres |= {each.channel: each.values[0] for each in found if each.values}
        station, inputs = plan(files, Overrides(config=_led_config(folder, centres)))
        transfers = reference_pairs(inputs, station, known)[0].transfers()
        write_calibration(v0, [t.estimate for t in transfers if not t.reason])
        station, inputs = plan(files, Overrides(config=_led_config(folder, centres), calibration=v0))
    pairs = match(batch.process(inputs, station).observed[0][1], held_out)
    known_nm, scores = wavelengths_nm(pairs.reference), {}
    for (name, nm), ours in zip(centres.items(), pairs.ours.aod.T, strict=True):
        error = np.abs(ours - aod_at(pairs.reference.aod, known_nm, np.full(len(ours), nm)))
        scores[name] = HeldOut(nm, int(np.isfinite(error).sum()), float(np.nanmedian(error)))
    return scores


def photometer_beams(sun: DirectSun, time: IntArray) -> tuple[Beams, Instrument]:
    """What a simulated photometer reads at these times, and an instrument that describes it."""
    photometer, place = sun.photometer, sun.voyage.attitude(time)
    instrument = Instrument(
        channels={nm: Channel(nm, photometer.fwhm_nm or 2.0) for nm in sun.channels},
        field_of_view_deg=photometer.field_of_view_deg or None,
    )
    samples = Samples(
        time=time,
        channels=sun.channels,
        signal=sun.signals(time).astype(float),
        to_irradiance=np.full(len(time), np.nan),
        extra={
            Quantity.LATITUDE: place.latitude.astype(float),
            Quantity.LONGITUDE: place.longitude.astype(float),
        },
    )
    return direct_beams(samples, instrument, Navigation()), instrument


def simulated(
    sky: Sky, photometer: Photometer = PHOTOMETER, days: int = 50, method: Method = Method.CLASSIC
) -> Coverage:
    """Single days of a ship under way, each at its own latitude and season."""
    found = []
    for seed in range(days):
        random = np.random.default_rng(seed)
        start = EQUINOX_NOON_NS + int(random.integers(365)) * DAY - 12 * HOUR
        sun = DirectSun(Scenario(start, random.uniform(-40, 40), 0.0, seed, Ship(), sky), photometer)
        beams, instrument = photometer_beams(sun, sun.times(start, start + DAY))
        truth = dict(zip(sun.channels, sun.v0.tolist(), strict=True))
        for half in half_days(beams):
            found += [
                (fit, truth[fit.channel]) for fit in langleys(half, instrument, AIR, Navigation(), method)
            ]
    return _coverage(found)


def rolling_ship(seeds: Iterable[int], sky: Sky = SKIES["changing"]) -> Coverage:
    """Mornings of a shadowband radiometer that rolls by 5°, from the simulator's 15 Hz samples."""
    found = []
    for seed in seeds:
        ship = Ship(heading_deg=np.random.default_rng(seed).uniform(0, 360), roll_deg=5, pitch_deg=2)
        start = EQUINOX_NOON_NS - 325 * MINUTE  # air mass 6
        radiometer = Radiometer(channels=(443, 510, 875))
        taken = record(Scenario(start, 0.0, 0.0, seed, ship, sky, radiometer), minutes=90)
        truth = dict(zip(radiometer.channels, taken.simulation.v0.tolist(), strict=True))
        fits = langleys(taken.beams(), taken.instrument, AIR, taken.navigation)
        found += [(fit, truth[fit.channel]) for fit in fits]
    return _coverage(found)


def under_real_aerosol(paths: Iterable[Path], channels: tuple[int, ...] = (440, 870)) -> Coverage:
    """A flawless photometer in clean air, dimmed by the AOD that AERONET measured at a site."""
    aeronet = Observations.join([read_aod_series(path) for path in paths])
    place = aeronet.latitude[0], aeronet.longitude[0]
    clean = Sky(replace(MARINE, aod_500=0))
    scenario = Scenario(int(aeronet.time[0]), *place, ship=None, sky=clean)
    sun = DirectSun(scenario, replace(PHOTOMETER, channels=channels, noise=0))
    beams, instrument = photometer_beams(sun, aeronet.time)
    slant = (
        aerosol_airmass(beams.sza_deg)[:, None] * aeronet.aod[:, np.searchsorted(aeronet.channels, channels)]
    )
    halves = half_days(replace(beams, signal=beams.signal * np.exp(-slant)))
    fits = [fit for half in halves for fit in langleys(half, instrument, AIR, Navigation(site=Site(*place)))]
    return _coverage([(fit, float(sun.v0[0])) for fit in fits])


def _coverage(found: list[tuple[Langley, float]]) -> Coverage:
    accepted = [(fit.v0 / true - 1, fit.v0_u95 / true) for fit, true in found if fit.accepted]
    if not accepted:
        return Coverage(len(found), 0, np.nan, np.nan, np.nan)
    error, u95 = np.array(accepted).T
    figures = (
        len(error) / len(found),
        np.mean(np.abs(error) <= u95),
        np.sqrt(np.mean(error**2)),
        np.median(u95),
    )
    return Coverage(len(found), *(round(float(figure), 4) for figure in figures))


def _from_files(files: list[Path], overrides: Overrides) -> list[Langley]:
    station, inputs = plan(files, overrides)
    return [fit.langley for fit in langley_fits(inputs, station)[0]]


def _led_config(folder: str, centres: dict[int, float]) -> Path:
    lines = [f"channels.{name} = {{centre_nm = {nm}}}" for name, nm in centres.items()]
    path = Path(folder, "station.toml")
    path.write_text("\n".join(["[[instrument]]", 'name = "led"', 'model = "led-multichannel"', *lines]))
    return path
