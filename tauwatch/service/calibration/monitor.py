"""Keeps each instrument's findings in step with its beams: sums up the days that are due, then diagnoses.

What is due, the summaries and the diagnosis are all in the database. `Recomputation` takes the diagnosis
from there to the rows.
"""

import logging
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace

from alerts.findings import conditions
from processing.arrays import DAY, SECOND
from processing.diagnosis.checks import summarising_checks
from processing.diagnosis.drift.check import channel_drift
from processing.diagnosis.finding import Diagnosis
from processing.diagnosis.record import HalfDay
from processing.spans import LATEST, Span
from tauwatch.config.station import Setup
from tauwatch.pipeline.beam_builder import BeamBuilder
from tauwatch.pipeline.core import Pipeline
from tauwatch.pipeline.diagnosis import DaySummary, colocated_with, diagnosis_of, sum_up
from tauwatch.pipeline.proposals import consider
from tauwatch.publish.influx.langley_points import drift_points, fit_points
from tauwatch.publish.influx.publisher import Publisher
from tauwatch.service.alerting import Alerting
from tauwatch.service.calibration.reference_watch import ReferenceWatch
from tauwatch.service.settings import Settings
from tauwatch.store import day_summaries, diagnoses, half_days, tracks
from tauwatch.store.database import Database, transaction
from tauwatch.store.errors import StoreError
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.state import save_state

log = logging.getLogger(__name__)

QUIET_NS = SECOND // 2  # a day is summed up once its news has paused for this long,
LONGEST_WAIT_NS = 10 * SECOND  # or has gone on for this long
DRIFT_KEY = "drift/"


class CalibrationMonitor:
    """Works with the calibrations of the pipeline that it is given. Without `alerting` it raises no alert."""

    def __init__(
        self, db: Database, settings: Settings, publisher: Publisher, alerting: Alerting | None = None
    ) -> None:
        self._db, self._publisher, self._alerting = db, publisher, alerting
        self._store = LedgerFile(settings.folder)
        self._references = ReferenceWatch(db, settings.station)
        self._unchecked = deque(setup.name for setup in settings.station.setups)
        self._rounds: dict[str, Iterator[None]] = {}  # in the order of their turns
        self._diagnosed: dict[str, tuple[int, int | None]] = {}  # the ledger's length, and the revision
        self._pipeline: Pipeline | None = None
        self._now_ns = 0
        self._faults: set[tuple[str, str]] = set()

    def step(self, pipeline: Pipeline, now_ns: int, *, hurry: bool = False) -> bool:
        """Sum up one day or diagnose one instrument, and say whether there was anything to do.

        Instruments take turns. With `hurry`, a day does not wait for its news to pause.
        """
        if pipeline is not self._pipeline:  # what its rounds had left is still due
            self._pipeline, self._rounds = pipeline, {}
        self._now_ns = now_ns
        while self._unchecked:
            with transaction(self._db):
                day_summaries.mark_unseen(self._db, self._unchecked[0], summarising_checks())
            self._unchecked.popleft()
        self._references.follow(pipeline, now_ns, hurry=hurry)
        due = day_summaries.due(self._db, now_ns, 0 if hurry else QUIET_NS, LONGEST_WAIT_NS)
        revisions = diagnoses.revisions(self._db)
        for name in [name for name in pipeline.builders if name not in self._rounds]:
            state = len(self._store.ledger(name).entries), revisions.get(name)
            if (name in due or self._diagnosed.get(name) != state) and self._in_step(pipeline, name):
                self._rounds[name] = self._round(pipeline, name, due.get(name, []))
        if not self._rounds:
            return False
        name = next(iter(self._rounds))
        turns = self._rounds.pop(name)
        for _ in turns:
            self._rounds[name] = turns
            break
        return True

    def _round(self, pipeline: Pipeline, name: str, days: list[int]) -> Iterator[None]:
        """The days that were due at its start, and then the diagnosis, unless V0 has changed meanwhile."""
        builder = pipeline.builders[name]
        basis = builder.setup.calibration, builder.setup.logged
        for day_ns in days:
            self._diagnosed.pop(name, None)
            with transaction(self._db):
                day_summaries.unmark(self._db, name, day_ns)
                if builder.setup.reference:
                    self._references.rows_changed(pipeline, Span(day_ns, day_ns))
                with self._survived(builder, "summing up a day"):
                    self._sum_up(pipeline, builder, Span(day_ns, day_ns + DAY - 1))
            yield
        for other in pipeline.builders.values() if days else ():
            if name in colocated_with(other.setup, pipeline.builders):
                self._diagnosed.pop(other.setup.name, None)
        if (builder.setup.calibration, builder.setup.logged) == basis and self._in_step(pipeline, name):
            entries = len(self._store.ledger(name).entries)
            with self._survived(builder, "the diagnosis"):
                self._diagnose(pipeline, builder, self._now_ns)
            self._diagnosed[name] = entries, diagnoses.revisions(self._db).get(name)

    def _in_step(self, pipeline: Pipeline, name: str) -> bool:
        """False in the moment between a new entry and the pipeline's taking it up, and without a logbook."""
        if self._store.loss():
            return False
        ledger, setup = self._store.ledger(name), pipeline.builders[name].setup
        said = ledger.calibration, ledger.events(), ledger.margins
        return not ledger.entries or said == (setup.calibration, setup.events, setup.logged)

    def _sum_up(self, pipeline: Pipeline, builder: BeamBuilder, day: Span) -> None:
        name, checks = builder.setup.name, set(summarising_checks())
        later_wild = (wild * DAY - 1 for wild in builder.setup.wild_days if wild * DAY > day.end)
        first_ns, last_ns = (
            tracks.first_start(self._db, builder.beams.name),
            tracks.last_end(self._db, builder.beams.name, min(later_wild, default=LATEST)),
        )
        if first_ns is None or last_ns is None or day.end < first_ns:
            return  # its beams have been trimmed, and what was kept of them is all there is

        def failed(check: str, error: Exception) -> None:
            checks.discard(check)  # so it is tried again at the next start
            self._failed(builder, check, error)

        summary = DaySummary({}, ())
        if builder.beams.holds(*day):
            summary = sum_up(pipeline, builder, day, last_ns, failed=failed, files=self._references.files)
        day_summaries.store(self._db, name, day.start, checks, summary.by_check)
        for half in half_days.replace_day(self._db, name, day, summary.half_days):
            points = fit_points(self._publisher.tags(name), half)
            self._publisher.points(f"langley {half.evidence.start_ns} {name}", points)

    def _diagnose(self, pipeline: Pipeline, builder: BeamBuilder, now_ns: int) -> None:
        setup, name, faulty = builder.setup, builder.setup.name, []
        days = {each: self._days(each) for each in (name, *colocated_with(setup, pipeline.builders))}

        def failed(check: str, error: Exception) -> None:
            faulty.append(check)
            self._failed(builder, check, error)

        diagnosis = diagnosis_of(setup, pipeline.station, days, failed)
        with transaction(self._db):
            if faulty:
                diagnosis = _keeping(diagnoses.load(self._db, name), diagnosis)
            diagnoses.store(self._db, name, diagnosis)
            if self._alerting:
                self._alerting.report(f"drift/{name}", conditions(diagnosis.findings), now_ns)
        halves = [half.without(diagnosis.spoiling) for day in days[name] for half in day.half_days]
        for what, job in (("the drift estimate", self._publish_drift), ("the proposal", self._propose)):
            with self._survived(builder, what):
                if halves:
                    job(replace(setup, diagnosis=diagnosis), halves, now_ns)

    def _days(self, name: str) -> list[DaySummary]:
        by_check = day_summaries.load(self._db, name)
        halves: dict[int, list[HalfDay]] = {}
        for half in half_days.newest(self._db, name):
            halves.setdefault(half.evidence.start_ns // DAY * DAY, []).append(half)
        return [
            DaySummary(by_check.get(day, {}), halves.get(day, ())) for day in sorted({*by_check, *halves})
        ]

    def _publish_drift(self, setup: Setup, halves: list[HalfDay], now_ns: int) -> None:
        name, at_ns = setup.name, halves[-1].evidence.end_ns
        history = [half.evidence for half in halves]
        drifts = channel_drift(history, setup.calibration, events=setup.events)
        with transaction(self._db):
            save_state(self._db, DRIFT_KEY + name, [asdict(drift) for drift in drifts], now_ns)
            points = drift_points(self._publisher.tags(name), drifts, at_ns)
            self._publisher.points(f"drift {at_ns} {name}", points, frequent=True)

    def _propose(self, setup: Setup, halves: list[HalfDay], now_ns: int) -> None:
        consider(self._store, setup, halves, now_ns)

    @contextmanager
    def _survived(self, builder: BeamBuilder, what: str) -> Iterator[None]:
        """The same data would stop every restart as well. A failing disk is another matter."""
        try:
            yield
        except (StoreError, OSError):
            raise
        except Exception as error:
            self._failed(builder, what, error)

    def _failed(self, builder: BeamBuilder, what: str, error: Exception) -> None:
        name = builder.setup.name
        if (name, what) not in self._faults:
            self._faults.add((name, what))
            log.error("%s: a check failed (%s)", name, what, exc_info=error)
            message = f"{name}: a check failed ({what}: {error!r}), so findings may be missing; report this"
            builder.problems.add("check_failed", message)


def _keeping(earlier: Diagnosis, found: Diagnosis) -> Diagnosis:
    """A check that fails has withdrawn nothing."""
    causes = {finding.cause for finding in found.findings}
    kept = tuple(finding for finding in earlier.findings if finding.cause not in causes)
    return Diagnosis(found.findings + kept, found.v0_margins or earlier.v0_margins)
