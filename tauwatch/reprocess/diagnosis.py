"""The findings of a reprocessing: workers sum up the days, whose summaries are then read together."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from processing.arrays import DAY, iso_date
from processing.calibration.langley.record import Langley
from processing.diagnosis.drift.evidence import Evidence
from processing.diagnosis.record import HalfDay
from processing.records import Observations
from processing.spans import Span
from tauwatch.config.station import Setup, Station
from tauwatch.pipeline.diagnosis import REACH_NS, DaySummary, colocated_with, diagnosis_of, sum_up
from tauwatch.pipeline.references import ReferenceFiles
from tauwatch.reprocess.days import cut, observing, pieces_for, with_water_source
from tauwatch.reprocess.pieces import Catalogue, Piece, Writer
from tauwatch.reprocess.workers import Workshop


@dataclass(frozen=True)
class SumUp:
    """What the checks keep of one day of the station's first instrument. The others serve it."""

    station: Station
    span: Span
    last_beam_ns: int
    reference: Observations | None  # the rows of the reference files
    beams: tuple[Path, ...]
    weather: tuple[Path, ...]

    @property
    def title(self) -> str:
        """Its name in messages."""
        return f"the checks of {self.station.setups[0].name} on {iso_date(self.span.start)}"

    def run(self, out: Writer) -> None:
        """The summary goes into the piece's notes."""
        files = ReferenceFiles(self.station)
        files.rows = self.reference
        with observing(self.station, self.span.widened(REACH_NS), self.beams, self.weather) as pipeline:
            builder = pipeline.builder(self.station.setups[0])
            day = sum_up(pipeline, builder, self.span, self.last_beam_ns, files=files)
        out.notes["by_check"] = day.by_check
        out.notes["half_days"] = [
            (half.finished, [asdict(fit) for fit in half.langleys], half.evidence.to_json())
            for half in day.half_days
        ]


def whole_days(period: Span) -> Span:
    """The UTC days that a period touches, whose findings it gets."""
    return Span(period.start // DAY * DAY, (period.end // DAY + 1) * DAY - 1)


def bearing_on(wanted: Sequence[Setup], station: Station) -> list[Setup]:
    """The instruments whose beams the results of some depend on, through their water vapour or findings."""
    used = [each for setup in wanted for each in with_water_source(setup, station)]
    names = [setup.name for setup in station.setups]
    checked = {name for setup in used for name in (setup.name, *colocated_with(setup, names))}
    checked |= {setup.name for setup in station.setups if setup.reference}
    needed = {e.name for s in station.setups if s.name in checked for e in with_water_source(s, station)}
    return [setup for setup in station.setups if setup.name in needed]


def diagnosed(
    station: Station,
    setups: Sequence[Setup],
    files: ReferenceFiles,
    decoded: Catalogue,
    measured: Sequence[Piece],
    period: Span,
    workshop: Workshop,
) -> Station:
    """The station, with the findings of these instruments in a period's days."""
    days: dict[str, list[DaySummary]] = {}
    for is_reference in (True, False):  # the others are held against a reference's rows with its findings
        chosen = [setup for setup in setups if setup.reference == is_reference]
        jobs = [job for setup in chosen for job in _jobs(station, setup, files, decoded, measured, period)]
        for job, piece in zip(jobs, workshop.do("Checking", jobs) if jobs else (), strict=True):
            days.setdefault(job.station.setups[0].name, []).append(_summary(piece.notes))
        days = {setup.name: days[setup.name] for setup in station.setups if setup.name in days}
        found = {
            s.name: replace(s, diagnosis=diagnosis_of(s, station, days)) for s in chosen if s.name in days
        }
        station = replace(station, setups=tuple(found.get(setup.name, setup) for setup in station.setups))
    return station


def _jobs(
    station: Station,
    setup: Setup,
    files: ReferenceFiles,
    decoded: Catalogue,
    measured: Sequence[Piece],
    period: Span,
) -> Iterator[SumUp]:
    references = [each for each in station.setups if each.reference and not setup.reference]
    used = {each.name: each for one in (setup, *references) for each in with_water_source(one, station)}
    own, catalogue = replace(station, setups=tuple(used.values())), Catalogue(measured)
    ends = (end for piece in measured for _, end in piece.spans.get(setup.name, ()))
    last_ns = max((end for end in ends if end // DAY not in setup.wild_days), default=0)
    for span in filter(None, (cut(day, whole_days(period)) for day in sorted(catalogue.days(setup.name)))):
        around = span.widened(REACH_NS)
        reference = None if files.rows is None else files.rows.between(*around)
        pieces = pieces_for(own, around, decoded, catalogue)
        yield SumUp(own, span, min(last_ns, around.end + 1), reference, *pieces)


def _summary(notes: dict[str, Any]) -> DaySummary:
    halves = [
        HalfDay(finished, [Langley(**fit) for fit in fits], Evidence.from_json(evidence))
        for finished, fits, evidence in notes["half_days"]
    ]
    return DaySummary(notes["by_check"], halves)
