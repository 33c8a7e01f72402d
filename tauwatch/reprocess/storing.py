"""Putting recomputed beams in the place of a station's stored ones, whether or not its service runs.

The service reads beams and results from the database whenever it needs them, so all that is asked of a
second writer is to be brief. Every step may be repeated, which is how an interrupted one is mended.
"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ingest.problems import InputError
from processing.arrays import DAY, BoolArray, IntArray
from processing.flags import Flag
from processing.records import Beams
from processing.retrieval.margins import differing
from processing.shadowband.find import LONGEST_SWEEP_NS
from processing.spans import Span, merged
from tauwatch.pipeline.beam_builder import BeamBuilder
from tauwatch.pipeline.core import Pipeline, screened_with
from tauwatch.pipeline.diagnosis import REACH_NS
from tauwatch.pipeline.wild_days import WildDays
from tauwatch.publish.influx.publisher import Publisher
from tauwatch.reprocess.changes import SAME_SWEEP_NS
from tauwatch.reprocess.days import cut
from tauwatch.reprocess.pieces import blocks
from tauwatch.reprocess.run import Origin, Reprocessed
from tauwatch.reprocess.workers import Progress
from tauwatch.results import result_columns, results
from tauwatch.service.calibration.monitor import CalibrationMonitor
from tauwatch.service.calibration.recomputation import ROWS_AT_ONCE
from tauwatch.service.retention import MEGABYTE
from tauwatch.service.settings import Settings
from tauwatch.store import day_summaries, diagnoses, observations
from tauwatch.store.database import Database, open_store, read_store, transaction
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.lock import in_use
from tauwatch.store.outbox import Outbox

_PAUSE_S = 0.12  # SQLite lets a waiting writer try again every 0.1 s at most
_DIAGNOSES_EACH = 4  # its own, and again for the news of those beside it
_UNNAVIGATED = Flag.NO_ATTITUDE.value | Flag.NO_POSITION.value


def check_storable(origin: Origin, settings: Settings) -> None:
    """Refuse before the work starts."""
    with read_store(settings.folder):
        known = [setup.name for setup in settings.station.setups]
    if strangers := [setup.model for setup in origin.wanted if setup.name not in known]:
        raise InputError(f"--store: the config has no [[instrument]] for the files of model {strangers[0]}")


def store(outcome: Reprocessed, period: Span, settings: Settings, progress: Progress) -> list[str]:
    """Store a period's beams, bring all that follows from them up to date, and say what changed."""
    with open_store(settings.folder) as db:
        station = _Station(db, settings)
        measured = {s.name: station.take_beams(s.name, outcome, period) for s in outcome.setups}
        changed = station.changed(measured)
        outdated = station.changed(station.diagnose(changed, settings))
        steps = [
            (name, step) for name in changed for step in station.steps(name, changed[name] + outdated[name])
        ]
        for done, (name, step) in enumerate(steps):
            progress("Storing", done, len(steps))
            station.revise(name, step)
    report = [line for name, spans in changed.items() if spans for line in station.report(name)]
    if in_use(settings.folder):
        report.append("If the config has changed since the service started, restart it for new data.")
    elif settings.final_only:
        report.append("The points for InfluxDB stay queued until the service runs.")
    return report


class _Station:
    """The station's database, through a pipeline of its own."""

    def __init__(self, db: Database, settings: Settings) -> None:
        self._db, self._calibrations = db, LedgerFile(settings.folder)
        self._calibrations.require_whole()
        outbox = Outbox(db, round(settings.storage.outbox_mb * MEGABYTE))
        self.publisher = Publisher(outbox, settings.station.name, settings.final_only)
        self.pipeline = Pipeline(db, settings.station)
        self._revisions: dict[str, int] = {}
        self._counts = Counter[tuple[str, str]]()
        for setup in settings.station.setups:
            self.pipeline.builder(setup)

    def take_beams(self, name: str, outcome: Reprocessed, period: Span) -> list[Span]:
        """Store an instrument's beams a day at a time, and say which periods they cover."""
        builder, spans = self.pipeline.builders[name], []
        for span in filter(None, (cut(day, period) for day in sorted(outcome.measured.days(name)))):
            if not (parts := list(blocks(outcome.measured.holding([name], span), name, Beams, span))):
                continue
            new = Beams.join(parts)
            spans.append(Span(int(new.time[0]) - SAME_SWEEP_NS, int(new.time[-1]) + SAME_SWEEP_NS))
            with _briefly(self._db):
                if _is_cut_short(builder, int(new.time[-1]), outcome.extents[name].end):
                    new = new.take(slice(-1))
                self._replace(builder, new, span)
        return spans + WildDays(builder).review((), time.time_ns())

    def _replace(self, builder: BeamBuilder, new: Beams, span: Span) -> None:
        """An archive may lack files. So a stored beam only gives way to its own, and not to a poorer one."""
        name, within_ns = builder.setup.name, SAME_SWEEP_NS if builder.setup.instrument.band else 0
        around = Span(span.start - within_ns, span.end + within_ns)
        if (old := builder.beams.read(*around)) is not None:
            poorer = ~_navigated(new) & _near(new.time, old.time[_navigated(old)], within_ns)
            new = new.take(~poorer)
            old = old.take(~_near(old.time, new.time, within_ns))
            self._counts[name, "kept"] += len(old.between(*span))
            builder.beams.remove(*around)
            builder.beams.add(old)
        builder.beams.add(new)
        builder.beams.save(time.time_ns())
        self._counts[name, "beams"] += len(new)

    def changed(self, spans: dict[str, list[Span]]) -> dict[str, list[Span]]:
        """By instrument, the periods whose optical depths follow from these."""
        builders = self.pipeline.builders
        return {name: self.pipeline.changed(builder.setup, spans, []) for name, builder in builders.items()}

    def diagnose(self, changed: dict[str, list[Span]], settings: Settings) -> dict[str, list[Span]]:
        """Sum up the days of some periods anew, and say where the findings then act otherwise."""
        with _briefly(self._db):
            self._follow_store()
            for name, spans in changed.items():
                for span in spans:
                    day_summaries.mark(self._db, name, screened_with(span).widened(REACH_NS))
        before = {name: builder.setup.diagnosis for name, builder in self.pipeline.builders.items()}
        monitor = CalibrationMonitor(self._db, settings, self.publisher)
        most_steps = sum(map(len, day_summaries.due(self._db).values())) + _DIAGNOSES_EACH * len(before)
        for _ in range(most_steps):  # a running service may never cease to have news, and sees to it itself
            if not monitor.step(self.pipeline, time.time_ns(), hurry=True):
                break
            time.sleep(_PAUSE_S if in_use(settings.folder) else 0)
            self._follow_store()
        return {
            name: [
                stored
                for span in differing(before[name].margins, builder.setup.diagnosis.margins)
                if (stored := observations.extent(self._db, name, span))
            ]
            for name, builder in self.pipeline.builders.items()
        }

    def steps(self, name: str, changed: list[Span]) -> Iterator[Span]:
        """The periods whose results may change, cut so that each is quickly done."""
        beams = self.pipeline.builders[name].beams
        for whole in merged(map(screened_with, changed)):
            for span in filter(
                None, (cut(d, whole) for d in range(whole.start // DAY, whole.end // DAY + 1))
            ):
                held = beams.read(*span)
                cuts: list[int] = held.time[ROWS_AT_ONCE::ROWS_AT_ONCE].tolist() if held else []
                for start, following in pairwise([span.start, *cuts, span.end + 1]):
                    yield Span(start, following - 1)

    def revise(self, name: str, span: Span) -> None:
        """Compute a period's results from the stored beams, and queue those that differ."""
        builder = self.pipeline.builders[name]
        if not self._counts[name, "steps"]:  # tables and libraries load now, and not while the service waits
            self.pipeline.observe(builder, span)
        with _briefly(self._db):
            self._follow_store()
            observed, rows = self.pipeline.observe(builder, span), []
            if observed is not None:
                columns = result_columns(observed, horizontal=builder.setup.instrument.band is not None)
                rows = list(results(name, observed, columns))
            revisions = observations.revise(self._db, name, span, rows, time.time_ns())
            self.publisher.revisions(revisions, [builder.setup])
        self._counts[name, "steps"] += 1
        self._counts[name, "results"] += sum(each.result != each.earlier for each in revisions)

    def report(self, name: str) -> Iterator[str]:
        """What became of an instrument's stored data."""
        beams, changed, kept = (self._counts[name, what] for what in ("beams", "results", "kept"))
        yield f"{name}: {beams} beams stored, {changed} stored results changed"
        if kept:
            yield f"  {kept} stored beams stay as they were: the input lacks their samples or navigation"

    def _follow_store(self) -> None:
        """Inside the transaction, so that no old V0 or finding can overwrite what a new one gave."""
        revisions = diagnoses.revisions(self._db)
        for name, builder in self.pipeline.builders.items():
            if (ledger := self._calibrations.ledger(name)).entries:
                builder.setup = ledger.applied_to(builder.setup)
            if revisions.get(name) != self._revisions.get(name):
                builder.setup = replace(builder.setup, diagnosis=diagnoses.load(self._db, name))
        self._revisions = revisions


@contextmanager
def _briefly(db: Database) -> Iterator[None]:
    """A transaction after which the service gets its turn."""
    with transaction(db):
        yield
    time.sleep(_PAUSE_S)


def _is_cut_short(builder: BeamBuilder, beam_ns: int, last_sample_ns: int) -> bool:
    """Whether the station may have more of a sweep than was read."""
    recent = builder.setup.instrument.band is not None and last_sample_ns - beam_ns < LONGEST_SWEEP_NS // 2
    return recent and builder.samples.holds(last_sample_ns + 1, last_sample_ns + LONGEST_SWEEP_NS)


def _navigated(beams: Beams) -> BoolArray:
    return np.asarray((beams.flags & _UNNAVIGATED == 0) & np.isfinite(beams.latitude))


def _near(times: IntArray, others: IntArray, within_ns: int) -> BoolArray:
    """Which times have one of the ascending others this close."""
    return np.asarray(
        others.searchsorted(times + within_ns, "right") > others.searchsorted(times - within_ns)
    )
