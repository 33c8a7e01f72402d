"""The stages of a reprocessing, and the table that they end in."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ingest.problems import InputError, merged
from processing.arrays import DAY, date_and_minute, iso_time
from processing.flags import flag_names, quality
from processing.records import Beams, Observations, Quantity
from processing.spans import Span
from processing.stamps.wild import wild_days
from tauwatch.batch.process import Outcome
from tauwatch.config.station import Setup, Station
from tauwatch.pipeline.diagnosis import REACH_NS
from tauwatch.pipeline.references import ReferenceFiles
from tauwatch.pipeline.rollover import moved_warning, whole_day
from tauwatch.pipeline.wild_days import wild_warning
from tauwatch.publish.summary import REMEDIES, finding_lines
from tauwatch.reprocess.archive import Archive
from tauwatch.reprocess.days import beams_needed, measure_jobs, observe_jobs, samples_of, with_water_source
from tauwatch.reprocess.diagnosis import bearing_on, diagnosed, whole_days
from tauwatch.reprocess.journal import StationJournal
from tauwatch.reprocess.pieces import Catalogue, Piece, blocks
from tauwatch.reprocess.rollover import move_jobs, uncovered
from tauwatch.reprocess.workers import Workshop
from tauwatch.results import Result

Origin = Archive | StationJournal


@dataclass(frozen=True)
class Reprocessed:
    """The results, which stay in the work folder and are read a day at a time."""

    setups: Sequence[Setup]
    extents: dict[str, Span]  # of each instrument's samples, inside the period or not
    measured: Catalogue
    observed: Catalogue
    problems: list[str]
    checked: Span  # the days that the findings rest on

    def table(self) -> tuple[list[str], Iterator[Result]]:
        """The names of the result columns, and all instruments' rows in time order."""
        telling = []
        for setup in self.setups:
            rows: list[Observations] = []
            for observations in self._all(setup):
                rows = [_telling_rows(Observations.join([*rows, observations]))]
            telling += [(setup, each) for each in rows]
        return Outcome(telling, []).table()[0], self._rows()

    def summary(self) -> Iterator[str]:
        """How many observations each instrument has of each quality, and what would mend the rest."""
        for setup in self.setups:
            tally, ends = Counter[int](), []
            for observations in self._all(setup):
                tally.update(observations.flags.tolist())
                ends += observations.time[[0, -1]].tolist()
            if not ends:
                yield f"{setup.name}: no observations"
                continue
            counts = ", ".join(
                f"{sum(count for flags, count in tally.items() if quality(flags) == word)} {word}"
                for word in ("clear", "cloud", "invalid")
            )
            start, end = map(date_and_minute, (ends[0], ends[-1]))
            yield f"{setup.name}: {tally.total()} observations from {start} to {end} UTC: {counts}"
            for flag, remedy in REMEDIES.items():
                if count := sum(count for flags, count in tally.items() if flags & flag):
                    yield f"  {flag_names(flag)} {count}: {remedy}"
            yield from finding_lines(setup)
            extent = self.extents[setup.name]
            if extent.start < self.checked.start or extent.end > self.checked.end:
                yield "  Only the period's days were checked; a drift that began before them may be missed."

    def _rows(self) -> Iterator[Result]:
        for day in sorted({day for setup in self.setups for day in self.observed.days(setup.name)}):
            observed = [(setup, seen) for setup in self.setups if (seen := self._day(setup, day))]
            yield from Outcome(observed, []).table()[1]

    def _all(self, setup: Setup) -> Iterator[Observations]:
        return filter(None, (self._day(setup, day) for day in sorted(self.observed.days(setup.name))))

    def _day(self, setup: Setup, day: int) -> Observations | None:
        span = Span(day * DAY, (day + 1) * DAY - 1)
        parts = list(blocks(self.observed.holding([setup.name], span), setup.name, Observations, span))
        return Observations.join(parts) if parts else None


def reprocess(origin: Origin, period: Span, workshop: Workshop) -> Reprocessed:
    """Decode every byte once, then measure, check and screen each instrument's days side by side."""
    station, wanted = origin.station, origin.wanted
    needed, references = bearing_on(wanted, station), ReferenceFiles(station)
    references.refresh()
    beams = beams_needed(whole_days(period).widened(REACH_NS))
    records = origin.decode(workshop, beams)
    extents = _extents(records)
    moves = move_jobs(Catalogue(records), list(extents))
    moved = workshop.do("Moving", moves) if moves else []
    records = [*records, *moved]
    decoded = Catalogue(records)
    problems = [*origin.problems, *(problem for piece in records for problem in piece.problems)]
    done = (job for job, piece in zip(moves, moved, strict=True) if piece.spans)
    problems += [moved_warning(job.day, job.shift) for job in done][:1]
    problems += uncovered(records, extents) if station.site is None else []
    used = dict.fromkeys(each.name for setup in wanted for each in with_water_source(setup, station))
    problems += filter(None, (origin.lacking(name, extents.get(name), period) for name in used))
    if station.site is None and not decoded.days(Quantity.LATITUDE):
        located = {piece.notes["instrument"] for piece in records if piece.notes.get("located")}
        if lost := [s.name for s in wanted if s.name not in located and decoded.days(samples_of(s.name))]:
            remedy = "add the ship's navigation, or give the position of a fixed site"
            raise _refusal(problems, f"nothing says where {lost[0]} was; {remedy}")
    measured = workshop.do("Measuring", measure_jobs(station, needed, decoded, beams))
    station = _with_wild_days(station, Catalogue(measured))
    needed = bearing_on(wanted, station)
    problems += [wild_warning(setup.name, setup.wild_days) for setup in station.setups if setup.wild_days]
    station = diagnosed(station, needed, references, decoded, measured, period, workshop)
    wanted = tuple(setup for setup in station.setups if setup.name in {each.name for each in wanted})
    observed = workshop.do("Screening", observe_jobs(station, wanted, decoded, Catalogue(measured), period))
    problems += [problem for piece in measured for problem in piece.problems]
    problems += references.problems.messages()
    if not any(piece.spans for piece in observed):
        held = (f"; {name} has data from {iso_time(a)} to {iso_time(b)}" for name, (a, b) in extents.items())
        raise _refusal(problems, f"the period holds no whole observation{''.join(held)}")
    return Reprocessed(
        wanted,
        extents,
        Catalogue(measured),
        Catalogue(observed),
        merged(problems),
        whole_days(period),
    )


def _with_wild_days(station: Station, measured: Catalogue) -> Station:
    def judged(setup: Setup) -> Setup:
        @cache
        def rows_on(day: int) -> int:
            span = whole_day(day)
            return sum(map(len, blocks(measured.holding([setup.name], span), setup.name, Beams, span)))

        wild = wild_days(measured.days(setup.name), rows_on, time.time_ns() // DAY)
        return replace(setup, wild_days=tuple(sorted(wild)))

    return replace(station, setups=tuple(map(judged, station.setups)))


def _extents(records: Sequence[Piece]) -> dict[str, Span]:
    extents: dict[str, Span] = {}
    for notes in (piece.notes for piece in records if "extent" in piece.notes):
        times = [*notes["extent"], *extents.get(notes["instrument"], ())]
        extents[notes["instrument"]] = Span(min(times), max(times))
    return extents


def _refusal(problems: Sequence[str], message: str) -> InputError:
    return InputError("\n".join([*dict.fromkeys(problems), message]))


def _telling_rows(observations: Observations) -> Observations:
    """Two rows that have the result columns of all: those depend on whether any row has an irradiance."""
    known = (np.isfinite(values).any(axis=1) for values in (observations.dni, observations.ghi))
    return observations.take(np.array([np.argmax(rows) for rows in known]))
