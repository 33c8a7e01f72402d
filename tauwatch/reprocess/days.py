"""From decoded records to one instrument's beams and results of one UTC day."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ingest.decoders.base import Batch
from processing.arrays import DAY, HOUR, iso_date
from processing.atmosphere.ancillary import BORROWED_WATER_HOLDS_NS
from processing.diagnosis.finding import Diagnosis
from processing.navigation import HOLDS_FOR, LONGEST_GAP
from processing.records import Beams, Quantity, Readings, Samples, Series
from processing.screening.screen import LOOK_AHEAD_NS, LOOK_BACK_NS
from processing.shadowband.find import LONGEST_SWEEP_NS
from processing.spans import LATEST, Span, merged
from processing.stamps.repeated import unseen
from tauwatch.batch import process as batch
from tauwatch.config.station import Setup, Station
from tauwatch.pipeline.beam_builder import Task
from tauwatch.pipeline.core import Pipeline
from tauwatch.pipeline.platform import WEATHER
from tauwatch.pipeline.rollover import SHIFTS
from tauwatch.reprocess.pieces import Catalogue, Writer, blocks

_MOTION = tuple(quantity for quantity in LONGEST_GAP | HOLDS_FOR if quantity not in WEATHER)
_SAMPLES_REACH_NS = 2 * LONGEST_SWEEP_NS
_MOTION_REACH_NS = HOUR  # two of the longest gaps between positions, a sweep and a clock lag, with room
_WEATHER_REACH_NS = max(HOLDS_FOR.values())


def samples_of(name: str) -> str:
    """The name in a piece of an instrument's samples."""
    return f"samples/{name}"


def with_water_source(setup: Setup, station: Station) -> tuple[Setup, ...]:
    """An instrument, and any whose water vapour it takes."""
    return setup, *(other for other in station.setups if other.name == setup.water_from)


def beams_needed(span: Span) -> Span:
    """The beams that a period's results depend on: the screen's, and those of borrowed water vapour."""
    return Span(span.start - 2 * LOOK_BACK_NS - BORROWED_WATER_HOLDS_NS, span.end + 2 * LOOK_AHEAD_NS)


def cut(day: int, span: Span) -> Span | None:
    """The part of a period that lies in a UTC day."""
    start, end = max(span.start, day * DAY), min(span.end, (day + 1) * DAY - 1)
    return Span(start, end) if start <= end else None


def keep(out: Writer, instrument: str, batches: Sequence[Batch], beams: Span) -> None:
    """Put into a piece the decoded records that the beams of a period, and their results, depend on."""
    if parts := [each for each in batches if isinstance(each, Samples) and len(each)]:
        samples = Samples.join(parts)
        swept = Quantity.BAND_ANGLE in samples.extra or Quantity.SWEEPING in samples.extra
        out.add(
            samples_of(instrument), samples if swept else unseen(samples), beams.widened(_SAMPLES_REACH_NS)
        )
        first, last = out.notes.get("extent", (LATEST, 0))
        out.notes["extent"] = min(first, int(samples.time.min())), max(last, int(samples.time.max()))
        out.notes["instrument"] = instrument
        out.notes["located"] = out.notes.get("located") or Quantity.LATITUDE in samples.extra
    readings = [each.series for each in batches if isinstance(each, Readings)]
    for quantity in dict.fromkeys(quantity for each in readings for quantity in each):
        series = Series.join([each[quantity] for each in readings if quantity in each])
        start, end = _weather(beams) if quantity in WEATHER else beams.widened(_MOTION_REACH_NS)
        dated = (Span(start - shift * DAY, min(end - shift * DAY, LATEST)) for shift in SHIFTS)
        for span in merged([Span(start, end), *dated]):
            out.add(quantity, series, span)
        if quantity is Quantity.LATITUDE and len(series):
            first, last = out.notes.get("fixes", (LATEST, 0))
            out.notes["fixes"] = min(first, int(series.time.min())), max(last, int(series.time.max()))


@dataclass(frozen=True)
class Measure:
    """An instrument's beams of one day."""

    station: Station
    setup: Setup
    span: Span
    samples: tuple[Path, ...]
    motion: tuple[Path, ...]

    @property
    def title(self) -> str:
        """Its name in messages."""
        return f"the beams of {self.setup.name} on {iso_date(self.span.start)}"

    def run(self, out: Writer) -> None:
        """Measure period by period, with only that period's samples in memory."""
        name = self.setup.name
        with _pipeline(self.station, self.motion, _MOTION, self.span.widened(_MOTION_REACH_NS)) as pipeline:
            builder = pipeline.builder(self.setup)
            for start in range(self.span.start, self.span.end + 1, builder.longest_task_ns):
                span = Span(start, min(start + builder.longest_task_ns - 1, self.span.end))
                for block in blocks(self.samples, samples_of(name), Samples, span.widened(_SAMPLES_REACH_NS)):
                    builder.keep(block, 0)
                builder.tasks.append(task := Task(*span, 0))
                builder.measure(task, ended=True)
                builder.samples.forget_unsaved(LATEST)
            out.add(name, builder.beams.read(*self.span), self.span)
            out.problems += builder.problems.messages()


def measure_jobs(station: Station, setups: Iterable[Setup], decoded: Catalogue, beams: Span) -> list[Measure]:
    """A job for each instrument and day that has samples."""
    jobs = []
    for setup in setups:
        name, uncalibrated = samples_of(setup.name), replace(setup, calibration=None, calibration_file=None)
        for day in sorted(decoded.days(name)):
            if span := cut(day, beams):
                samples = decoded.holding([name], span.widened(_SAMPLES_REACH_NS))
                motion = decoded.holding(_MOTION, span.widened(_MOTION_REACH_NS))
                jobs.append(Measure(replace(station, setups=()), uncalibrated, span, samples, motion))
    return jobs


@dataclass(frozen=True)
class Observe:
    """The results of one day for the first of the station's instruments. Any other gives it water vapour."""

    station: Station
    span: Span
    beams: tuple[Path, ...]
    weather: tuple[Path, ...]

    @property
    def title(self) -> str:
        """Its name in messages."""
        return f"the results of {self.station.setups[0].name} on {iso_date(self.span.start)}"

    def run(self, out: Writer) -> None:
        """Retrieve and screen."""
        setup = self.station.setups[0]
        with observing(self.station, self.span, self.beams, self.weather) as pipeline:
            out.add(setup.name, pipeline.observe(pipeline.builder(setup), self.span), self.span)


def observe_jobs(
    station: Station, setups: Iterable[Setup], decoded: Catalogue, measured: Catalogue, period: Span
) -> list[Observe]:
    """A job for each instrument and day that has beams."""
    jobs = []
    for setup in setups:
        pair = with_water_source(setup, station)
        for day in sorted(measured.days(setup.name)):
            if span := cut(day, period):
                own = replace(station, setups=tuple(_with_margins_of(span, each) for each in pair))
                jobs.append(Observe(own, span, *pieces_for(own, span, decoded, measured)))
    return jobs


def _with_margins_of(span: Span, setup: Setup) -> Setup:
    """Only what acts on a period, so that its piece outlasts a change of the other findings."""
    start, end = beams_needed(span)
    margins = tuple(m for m in setup.diagnosis.margins if m.span.start <= end and m.span.end >= start)
    logged = tuple(m for m in setup.logged if m.span.start <= end and m.span.end >= start)
    return replace(setup, diagnosis=Diagnosis(v0_margins=margins), logged=logged)


def pieces_for(
    station: Station, span: Span, decoded: Catalogue, measured: Catalogue
) -> tuple[tuple[Path, ...], tuple[Path, ...]]:
    """Those with the beams, and those with the weather, that a period's results depend on."""
    needed, names = beams_needed(span), [setup.name for setup in station.setups]
    return measured.holding(names, needed), decoded.holding(WEATHER, _weather(needed))


@contextmanager
def observing(
    station: Station, span: Span, beams: Sequence[Path], weather: Sequence[Path]
) -> Iterator[Pipeline]:
    """A pipeline that holds all that a period's results depend on."""
    needed = beams_needed(span)
    with _pipeline(station, weather, WEATHER, _weather(needed)) as pipeline:
        for setup in station.setups:
            track = pipeline.builder(setup).beams
            for block in blocks(beams, setup.name, Beams, needed):
                track.add(block)
        yield pipeline


@contextmanager
def _pipeline(
    station: Station, paths: Sequence[Path], quantities: Iterable[Quantity], span: Span
) -> Iterator[Pipeline]:
    with batch.navigated(batch.Inputs(), station, lambda _: None) as pipeline:
        for quantity in quantities:
            for series in blocks(paths, quantity, Series, span):
                batch.add_readings(pipeline, Readings({quantity: series}))
        yield pipeline


def _weather(beams: Span) -> Span:
    return Span(beams.start - _WEATHER_REACH_NS, beams.end)
