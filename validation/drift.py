"""False drift alerts and delays on simulated cruises, and the monitor on real instruments."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ingest.series import read_aod_series
from processing.arrays import DAY, SECOND, FloatArray, IntArray
from processing.atmosphere.half_days import half_days
from processing.calibration.langley.fit import langleys
from processing.diagnosis.drift.check import find_drift
from processing.diagnosis.drift.evidence import Evidence, gather
from processing.diagnosis.finding import Finding
from processing.diagnosis.record import Event
from processing.instrument import Atmosphere, Instrument
from processing.navigation import Navigation
from processing.records import Beams, Observations, Quantity, Samples
from processing.retrieval.direct_beams import direct_beams
from processing.retrieval.optical_depth import retrieve
from processing.screening.screen import screen
from processing.spans import Span
from processing.v0 import Calibration, Constant
from tauwatch import simulator as sim
from tauwatch.batch import process as batch
from tauwatch.batch.calibration import langley_fits, only_setup, reference_pairs
from tauwatch.batch.plan import Overrides, plan
from tauwatch.pipeline.platform import WEATHER

CHANNELS = (380, 440, 500, 675, 870, 1020)
PERIOD_S = 300.0
DAYS = 60
CLEAR_SHARE, BROKEN_SHARE = 0.55, 0.2  # of the days; the others are overcast
V0_ERROR_SD = 0.004  # of the calibration: once for all channels, and once for each
REPORTED_SEEDS = range(1000, 1100)  # the thresholds were chosen on seeds under 1000
FRONTS = 30
LONGEST_WAIT = 14  # clear days
LED_CONFIG = Path(__file__).parents[1] / "examples" / "led-multichannel.toml"
_PHOTOMETER = Instrument(files_have_position=True)


@dataclass(frozen=True)
class Cruise:
    """An instrument's evidence, and what is needed to judge the monitor on it."""

    history: list[Evidence]
    calibration: Calibration
    events: Sequence[Event] = ()

    def changed(self, channel: int | None, gain: Callable[[IntArray], FloatArray]) -> "Cruise":
        """With a gain, as a function of time, on one channel or all. It only shifts the evidence."""
        halves = []
        for half in self.history:
            hit = np.array([channel in (None, own) for own in half.channels])
            middle = gain(np.array([(half.start_ns + half.end_ns) // 2]))
            slant = half.slant - hit * np.log(gain(half.time))[:, None]
            halves.append(replace(half, slant=slant, langley_v0=half.langley_v0 * middle**hit))
        return replace(self, history=halves)

    def alerts(self, first: int = 0) -> Iterator[tuple[int, list[Finding]]]:
        """The firm findings after each half day that has evidence, from the `first` on."""
        for index in range(first, len(self.history)):
            if self.history[index].says_anything:
                so_far = self.history[: index + 1]
                events = [event for event in self.events if event.time_ns <= so_far[-1].end_ns]
                found = find_drift("photometer", so_far, self.calibration, events=events)
                yield index, [finding for finding in found if finding.firm]


@dataclass(frozen=True)
class Catch:
    """How a fault was found."""

    clear_days: float  # inf if it was not
    size: float  # that it had by then
    misnamed: bool  # something else was named first, or with it
    covered: bool = False  # the size given is within its uncertainty of the true one


def evidence_of(
    beams: Beams,
    instrument: Instrument,
    calibration: Calibration | None,
    atmosphere: Atmosphere,
    navigation: Navigation,
) -> list[Evidence]:
    """Each half day through the Langley fit, the retrieval and the cloud screen."""
    beams = beams.take(beams.sza_deg < 90)
    seen = screen(retrieve(beams, instrument, calibration, atmosphere, navigation))
    return [
        gather(
            seen.between(half.time[0], half.time[-1]),
            langleys(half, instrument, atmosphere, navigation),
            instrument,
            calibration,
        )
        for half in half_days(beams)
    ]


def simulated_beams(sun: sim.DirectSun, times: IntArray, clock_error_s: float = 0.0) -> Beams:
    """What a photometer on a ship measures, with its own position."""
    place = sun.voyage.attitude(times)
    samples = Samples(
        time=times + round(clock_error_s * SECOND),
        channels=sun.channels,
        signal=sun.signals(times).astype(float),
        to_irradiance=np.ones(len(times)),
        extra={
            Quantity.LATITUDE: place.latitude.astype(float),
            Quantity.LONGITUDE: place.longitude.astype(float),
        },
    )
    return direct_beams(samples, _PHOTOMETER, Navigation())


def cruise(
    seed: int,
    days: int = DAYS,
    *,
    aerosol: sim.Aerosol = sim.CHANGING,
    gain_changes: tuple[sim.GainChange, ...] = (),
    clock_error_s: float = 0.0,
) -> Cruise:
    """A slow voyage at any season with cloudy days, a slightly wrong calibration, and ozone unknown."""
    random = np.random.default_rng(seed)
    start_ns = (19_723 + int(random.integers(365))) * DAY  # a midnight of 2024, near Greenwich
    place = random.uniform(-35, 35), random.uniform(-15, 15)
    ship = sim.Ship(heading_deg=random.uniform(0, 360), speed_kn=0.8)
    sky = sim.Sky(aerosol, ozone_du=random.uniform(250, 350), pwv_cm=random.uniform(1, 4))
    error = V0_ERROR_SD * (random.normal() + random.normal(size=len(CHANNELS)))
    weather = random.random(days)
    photometer = sim.Photometer(CHANNELS, period_s=PERIOD_S, noise=0.002, gain_changes=gain_changes)
    parts = []
    for low, high, clouds in (
        (0, CLEAR_SHARE, ()),
        (CLEAR_SHARE, CLEAR_SHARE + BROKEN_SHARE, (sim.BROKEN,)),
        (CLEAR_SHARE + BROKEN_SHARE, 1, (sim.OVERCAST,)),
    ):
        sun = sim.DirectSun(
            sim.Scenario(start_ns, *place, seed, ship, replace(sky, clouds=clouds)), photometer
        )
        times = sun.times(start_ns, start_ns + days * DAY)
        times = times[((low <= weather) & (weather < high))[(times - start_ns) // DAY]]
        if len(times):
            parts.append(simulated_beams(sun, times[sun.almanac.sun(times).zenith_deg < 85], clock_error_s))
    beams = Beams.join(parts)
    calibration = Calibration(tuple(map(Constant, CHANNELS, (sun.v0 * np.exp(error)).tolist())))
    atmosphere = Atmosphere(pressure_hpa=sky.pressure_hpa + random.normal(0, 3))
    history = evidence_of(
        beams.take(np.argsort(beams.time)), _PHOTOMETER, calibration, atmosphere, Navigation()
    )
    return Cruise(history, calibration)


def into_dust(seed: int, days: int = DAYS // 2) -> Cruise:
    """Clean marine air, and from half way on dust, thin or thick."""
    dust = replace(sim.DUST, aod_500=(0.12, 0.25, 0.5)[seed % 3], variability=0.2, timescale_s=86_400.0)
    marine, dusty = (cruise(seed, days, aerosol=aerosol) for aerosol in (sim.MARINE, dust))
    front = len(marine.history) // 2
    return replace(marine, history=marine.history[:front] + dusty.history[front:])


def langley_scatter(cruises: Iterable[Cruise], channel: int = 500) -> float:
    """The standard deviation of single accepted Langley fits' ln V0, about each cruise's mean."""
    away = []
    for one in cruises:
        ln_v0 = np.log([half.langley_v0[half.channels.index(channel)] for half in one.history])
        away.append(ln_v0 - np.nanmean(ln_v0))
    return float(np.nanstd(np.concatenate(away)))


def false_alert(one: Cruise) -> Finding | None:
    """The first alert of a cruise in which nothing drifts."""
    return next((found[0] for _, found in one.alerts() if found), None)


def catch(one: Cruise, channel: int | None, first: int, step: float = 0.0, per_day: float = 0.0) -> Catch:
    """A loss that begins with half day `first`. Every half day with evidence counts as a clear one."""
    start_ns = one.history[first].start_ns

    def gain(time: IntArray) -> FloatArray:
        return np.asarray(1 - (time >= start_ns) * (step + per_day * (time - start_ns) / DAY))

    misnamed = False
    for count, (index, found) in enumerate(one.changed(channel, gain).alerts(first), 1):
        waited = count / 2
        if step and waited > LONGEST_WAIT:
            break
        misnamed |= any(finding.channel != channel for finding in found)
        for finding in found:
            if finding.channel == channel:
                size = 1 - float(gain(np.array([one.history[index].end_ns]))[0])
                covered = abs(finding.size + size) <= finding.size_u95
                return Catch(waited, size, misnamed, covered)
    return Catch(np.inf, np.inf, misnamed)


def catches(cruises: Sequence[Cruise], *, common: bool = False, **fault: float) -> list[Catch]:
    """The fault once on each cruise: in each channel in turn, and beginning on day 5 to 15 or later."""
    return [
        catch(
            one,
            None if common else CHANNELS[number % len(CHANNELS)],
            10 + 7 * number % (len(one.history) // (6 if "per_day" in fault else 2)),
            **fault,
        )
        for number, one in enumerate(cruises)
    ]


def _brief(finding: Finding) -> str:
    """A finding's figures, without its sentence."""
    if finding.values.keys() & {"clock_error_min", "tilt_deg"}:  # its size is no change of responsivity
        return finding.summary
    size, u95, effect = finding.size, finding.size_u95, finding.aod_effect
    who = "all" if finding.channel is None else f"{finding.channel} nm"
    least = " at least" if "at least" in finding.summary else ""
    return f"{who}{least} {100 * size:+.1f} ± {100 * u95:.1f} %, AOD {effect:+.3f}"


def _row(label: str, caught: list[Catch]) -> str:
    def quantiles(values: list[float], form: str, *levels: float) -> str:
        found = np.quantile(values, levels, method="inverted_cdf")
        return " | ".join(format(value, form) if np.isfinite(value) else "not found" for value in found)

    days, sizes = [c.clear_days for c in caught], [c.size for c in caught]
    within = " | ".join(f"{np.mean(np.array(days) <= limit):.0%}" for limit in (3, 7))
    return (
        f"| {label} | {len(caught)} | {quantiles(days, '.1f', 0.5, 0.9)} | {within} "
        f"| {quantiles(sizes, '.1%', 0.9)} "
        f"| {sum(c.misnamed for c in caught)} | {sum(c.covered for c in caught)} |"
    )


def study(seeds: Sequence[int] = REPORTED_SEEDS) -> Iterator[str]:
    """False alerts, and size against delay. Sizes other than the targets' get fewer cruises."""
    cruises = [cruise(seed) for seed in seeds]
    yield f"Single Langley fits scatter by {langley_scatter(cruises):.1%} at 500 nm."
    false = [_brief(found) for one in cruises if (found := false_alert(one))]
    yield f"{len(false)} of {len(cruises)} cruises of {DAYS} days raise a false alert."
    yield from (f"False: {alert}" for alert in false)
    fronts = [false_alert(into_dust(seed)) for seed in seeds[:FRONTS]]
    yield f"{sum(map(bool, fronts))} of {len(fronts)} cruises from marine air into dust raise one."
    yield (
        "| loss | cases | clear days, median | 90 % | within 3 | within 7 | size when found, 90 % "
        "| other channel named | size within U95 |"
    )
    yield "|---" * 9 + "|"
    few = cruises[: max(len(cruises) * 3 // 10, 1)]
    for step in (0.02, 0.03, 0.05, 0.08):
        yield _row(f"step of {step:.0%}, one channel", catches(cruises if step == 0.03 else few, step=step))
    for rate in (0.001, 0.003):
        yield _row(f"{rate:.1%} a day, one channel", catches(cruises if rate == 0.001 else few, per_day=rate))
    for step in (0.04, 0.06, 0.1):
        caught = catches(cruises if step == 0.06 else few, common=True, step=step)
        yield _row(f"step of {step:.0%}, all channels", caught)


@dataclass(frozen=True)
class Recording:
    """A real instrument's beams, and what else its retrieval needs."""

    beams: Beams
    instrument: Instrument
    atmosphere: Atmosphere
    weather: Navigation

    def judged(self, calibration: Calibration) -> Cruise:
        """Its evidence under a calibration."""
        history = evidence_of(self.beams, self.instrument, calibration, self.atmosphere, self.weather)
        return Cruise(history, calibration)

    def stepped(self, channel: int, start_ns: int, gain: float) -> "Recording":
        """With one channel's signal multiplied from a time on."""
        hit = (self.beams.time >= start_ns)[:, None] & (np.array(self.beams.channels) == channel)
        return replace(self, beams=replace(self.beams, signal=self.beams.signal * gain**hit))


def recording(files: list[Path], overrides: Overrides) -> Recording:
    """Files as `tauwatch process` reads them."""
    station, inputs = plan(files, overrides)
    setup = only_setup(inputs)
    with batch.measured(inputs, station, lambda _: None) as pipeline:
        track = pipeline.builder(setup).beams
        span = Span(track.days()[0].start, track.days()[-1].end)
        weather = pipeline.platform.navigation(WEATHER, span)
        beams = Beams.join([part for day in track.days() if (part := track.read(*day))])
        return Recording(beams, setup.instrument, station.atmosphere, weather)


def polarstern(data: Path) -> list[Finding]:
    """The spectral check of 21 minutes of a GUVis-3511 under its lamp calibration."""
    folder = data / "ps113"
    files = [*sorted(folder.glob("ps113_GUV_*")), *sorted(folder.glob("ps113_*.nc"))]
    given = Overrides(calibration=folder / "v0.csv", cosine_response=next(folder.glob("AngularResponse_*")))
    station, inputs = plan(files, given)
    ((setup, _),) = batch.process(inputs, station).observed
    return [finding for finding in setup.diagnosis.findings if finding.firm]


def mfrsr(data: Path) -> dict[str, list[Finding]]:
    """Every finding, firm or not, of the clear day under its morning's V0, its afternoon's and their mean."""
    files = sorted((data / "mfrsr").iterdir())
    station, inputs = plan(files, Overrides())
    fits = [fit.langley for fit in langley_fits(inputs, station)[0] if fit.langley.accepted]
    day, found = recording(files, Overrides()), {}
    for name, halves in {"morning": [0], "afternoon": [1], "mean": [0, 1]}.items():
        v0 = {nm: np.array([f.v0 for f in fits if f.channel == nm]) for nm in day.beams.channels}
        constants = (Constant(nm, float(both[halves].mean())) for nm, both in v0.items() if len(both) == 2)
        one = day.judged(Calibration(tuple(constants)))
        found[name] = [f for count in (1, 2) for f in find_drift(name, one.history[:count], one.calibration)]
    return found


def santiago(data: Path) -> tuple[Recording, Calibration]:
    """LED photometer 010, and its V0 by transfer from AERONET over the whole series."""
    files, overrides = sorted((data / "led-santiago" / "010").iterdir()), Overrides(config=LED_CONFIG)
    reference = Observations.join([read_aod_series(p) for p in sorted((data / "aeronet/santiago").iterdir())])
    station, inputs = plan(files, overrides)
    transfers = reference_pairs(inputs, station, reference)[0].transfers()
    constants = (Constant(t.channel, t.v0, t.relative_u95) for t in transfers if not t.reason)
    return recording(files, overrides), Calibration(tuple(constants))


def first_alerts(one: Cruise, first: int = 0) -> dict[int | None, tuple[float, Finding]]:
    """By channel, the first alert and the clear days before it."""
    found: dict[int | None, tuple[float, Finding]] = {}
    for count, (_, findings) in enumerate(one.alerts(first), 1):
        for finding in (finding for finding in findings if finding.lasts):
            found.setdefault(finding.channel, (count / 2, finding))
    return found


def real(data: Path) -> Iterator[str]:
    """What the monitor says of real instruments."""
    yield from (f"Polarstern: {_brief(finding)}" for finding in polarstern(data))
    count = sum(map(len, mfrsr(data).values()))
    yield f"MFRSR, under its morning's, afternoon's and mean V0: {count} findings"
    series, calibration = santiago(data)
    untouched = series.judged(calibration)
    yield f"Santiago, untouched: {len(first_alerts(untouched))} alerts in {len(untouched.history)} half days"
    first, channels = len(untouched.history) // 2, series.beams.channels
    named, others = [], 0
    for channel in channels:
        stepped = series.stepped(channel, untouched.history[first].start_ns, 0.9).judged(calibration)
        alerts = first_alerts(stepped, first)
        if channel in alerts:
            named.append(alerts.pop(channel))
        others += len(alerts)
    slowest = max((days for days, _ in named), default=np.inf)
    sizes = ", ".join(f"{100 * finding.size:+.1f}" for _, finding in named)
    yield (
        f"Santiago, 10 % taken from each channel in turn: {len(named)} of {len(channels)} named within "
        f"{slowest} clear days, as {sizes} %; {others} alerts blame other channels"
    )
