"""From an instrument's beams to its findings, by the same steps for the service and for files."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ingest.text.times import time_zone
from processing.arrays import DAY
from processing.atmosphere.half_days import LONGEST_HALF_DAY_NS
from processing.diagnosis.checks import Failed, diagnose, half_days_of, summarise
from processing.diagnosis.finding import Diagnosis
from processing.diagnosis.record import Day, HalfDay, Record, Summary
from processing.flags import rightly_dated
from processing.records import Observations
from processing.retrieval.margins import without
from processing.spans import Span
from tauwatch.config.station import Setup, Station
from tauwatch.pipeline.beam_builder import BeamBuilder
from tauwatch.pipeline.core import Pipeline
from tauwatch.pipeline.platform import WEATHER
from tauwatch.pipeline.references import ReferenceFiles, reference_for

REACH_NS = LONGEST_HALF_DAY_NS  # the rows this far outside a day bear on its summary
MOST_COLOCATED = 2


@dataclass(frozen=True)
class DaySummary:
    """All that is kept of a UTC day."""

    by_check: Mapping[str, Summary]
    half_days: Sequence[HalfDay]  # that begin in it


def sum_up(
    pipeline: Pipeline,
    builder: BeamBuilder,
    span: Span,
    last_beam_ns: int,
    observe: Callable[[Span], Observations | None] | None = None,
    failed: Failed | None = None,
    files: ReferenceFiles | None = None,
) -> DaySummary:
    """One UTC day. `observe` gives results without findings, where the caller has them already."""
    setup, around = builder.setup, span.widened(REACH_NS)
    beams = builder.beams.read(*around)
    seen = observe(around) if observe else pipeline.observe(builder, around, with_findings=False)
    if beams is None or seen is None or span.start // DAY in setup.wild_days:
        return DaySummary({}, ())
    _, settings = max(
        builder.settings_during(span), key=lambda each: len(beams.between(*span).between(*each[0]))
    )
    day = Day(
        span=span,
        beams=without(beams, setup.marked_bad) if setup.marked_bad else beams,
        observations=seen,
        instrument=settings.instrument,
        calibration=setup.calibration,
        atmosphere=settings.atmosphere,
        weather=pipeline.platform.navigation(
            WEATHER, Span(int(beams.time[0]), int(beams.time[-1])), settings
        ),
        site=settings.site,
        reference=reference_for(pipeline, files, setup, span),
    )
    return DaySummary(summarise(day, failed), list(half_days_of(day, last_beam_ns)))


def colocated_with(setup: Setup, names: Iterable[str]) -> list[str]:
    """The instruments whose evidence is held against this one's. A reference is blamed for no gap."""
    return [] if setup.reference else [name for name in names if name != setup.name][:MOST_COLOCATED]


def diagnosis_of(
    setup: Setup, station: Station, days: Mapping[str, Sequence[DaySummary]], failed: Failed | None = None
) -> Diagnosis:
    """`days` holds, by instrument and in time order, its own summaries and those of `colocated_with`."""
    summaries: dict[str, list[Summary]] = {}
    for day in days[setup.name]:
        for name, summary in day.by_check.items():
            summaries.setdefault(name, []).append(summary)

    references = {each.name for each in station.setups if each.reference}  # they have their own check

    def halves(name: str) -> list[HalfDay]:
        return [half for day in days[name] for half in day.half_days]

    return diagnose(
        Record(
            name=setup.name,
            instrument=setup.instrument,
            calibration=setup.calibration,
            site=station.site,
            timezone=time_zone(setup.options.timezone),
            events=setup.events,
            summaries=summaries,
            half_days=halves(setup.name),
            colocated={name: halves(name) for name in colocated_with(setup, days) if name not in references},
        ),
        failed,
    )


def diagnose_all(pipeline: Pipeline, files: ReferenceFiles | None = None) -> dict[str, Observations]:
    """For files: give each instrument the findings of all its days. Returns its results without them."""
    plain, days = {}, {}
    for is_reference in (True, False):  # the others are held against a reference's rows with its findings
        chosen = {name: b for name, b in pipeline.builders.items() if b.setup.reference == is_reference}
        for name, builder in chosen.items():
            spans = builder.beams.days()
            if parts := [seen for d in spans if (seen := pipeline.observe(builder, d, with_findings=False))]:
                whole = plain[name] = Observations.join(parts)
                last_ns, observe = int(whole.time[rightly_dated(whole.flags)][-1]), partial(_between, whole)
                days[name] = [sum_up(pipeline, builder, day, last_ns, observe, files=files) for day in spans]
        days = {name: days[name] for name in pipeline.builders if name in days}
        for builder in (builder for name, builder in chosen.items() if name in days):
            found = diagnosis_of(builder.setup, pipeline.station, days)
            builder.setup = replace(builder.setup, diagnosis=found)
    return {name: plain[name] for name in days}


def _between(observations: Observations, span: Span) -> Observations:
    return observations.between(*span)
