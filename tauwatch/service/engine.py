"""The journal's chunks through the pipeline, into the database and the outbox.

Results, queued points, decoder states and the journal's cursor are stored in one transaction. After a
crash the engine therefore starts from a state that it was really in, and reads the journal on from there.
"""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ingest.decoders.base import Batch
from ingest.journal import Cursor
from ingest.problems import Problems
from ingest.sources.base import Chunk
from processing.arrays import SECOND, iso_time
from processing.records import Quantity, Readings, Samples, Series
from processing.spans import Span, merged
from tauwatch.pipeline.beam_builder import BeamBuilder
from tauwatch.pipeline.core import Pipeline, screened_with
from tauwatch.pipeline.diagnosis import REACH_NS
from tauwatch.pipeline.wild_days import WildDays
from tauwatch.publish.influx.publisher import Publisher
from tauwatch.results import result_columns, results
from tauwatch.service.calibration.monitor import CalibrationMonitor
from tauwatch.service.calibration.recomputation import Recomputation
from tauwatch.service.names import follow_renames, former_names
from tauwatch.service.settings import Settings, journal_feed
from tauwatch.service.streams import Streams
from tauwatch.store import day_summaries, observations, time_faults
from tauwatch.store.database import Database, transaction
from tauwatch.store.dated_settings import removed_setups
from tauwatch.store.errors import StoreError
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.observations import Revision
from tauwatch.store.state import load_state, save_state

log = logging.getLogger(__name__)

CHECKPOINT_NS = 10 * SECOND  # without results, the database is written no more often than this
CHECKPOINT_BYTES = 1 << 20
MOST_HELD = 256  # chunks of live navigation
TURN_S = 0.2  # after this much work the event loop gets its turn
RECOMPUTE_TURN_S = 0.1


class Engine:
    """After a database error its memory is ahead of the disk: throw it away and make another."""

    def __init__(
        self,
        db: Database,
        settings: Settings,
        publisher: Publisher,
        problems: Mapping[str, Problems],
    ) -> None:
        self._db, self._publisher = db, publisher
        follow_renames(db, settings, time.time_ns())
        self._former_names = former_names(settings)
        self._wait_ns = round(settings.navigation_wait_s * SECOND)
        self._streams = {feed.name: Streams(feed, problems[feed.name], db) for feed in settings.feeds}
        self.pipeline = Pipeline(db, settings.station)
        for setup in settings.station.setups:
            builder = self.pipeline.builder(setup)
            builder.problems = problems[setup.name]
            if state := load_state(db, f"measurer/{setup.name}"):
                builder.restore(state)
        self._recomputation = Recomputation(db, settings.folder, self.pipeline, publisher)
        self._wild_days = {name: WildDays(builder) for name, builder in self.pipeline.builders.items()}
        # An instrument that has left the config is taken up only while the journal has work for it.
        removed = removed_setups(LedgerFile(settings.folder), settings.station.setups)
        self._removed = {setup.name: setup for setup in removed if setup.model}
        for name, setup in self._removed.items():
            self._streams[name] = Streams(journal_feed(name, setup.options, setup), Problems(), db)
            if (load_state(db, f"measurer/{name}") or {}).get("tasks"):
                self._builder(name)
        cursor = load_state(db, "cursor")
        self.saved_cursor: Cursor | None = cursor and tuple(cursor)
        self.cursor = self.saved_cursor
        self.busy = False  # there is work that needs no further chunk
        self._weather: list[Span] = []
        self._held: list[Chunk] = []
        self._saved_ns = self._unsaved_bytes = 0

    def decode(self, chunks: Sequence[Chunk]) -> list[tuple[str, Batch]]:
        """The chunks' records, each with its source. This writes nothing, so it may run in another thread.

        A trickle of live navigation is held until a sweep or a checkpoint needs it: it costs less in bulk.
        """
        self._unsaved_bytes += sum(len(chunk.data) + 1 for chunk in chunks)
        if former := self._former_names:
            chunks = [replace(c, source=former[c.source]) if c.source in former else c for c in chunks]
        known = [chunk for chunk in chunks if chunk.source in self._streams]  # the config may have changed
        self._held += [chunk for chunk in known if chunk.source not in self.pipeline.builders]
        due = [chunk for chunk in known if chunk.source in self.pipeline.builders]
        if len(self._held) > MOST_HELD or not all(chunk.live for chunk in self._held):
            due, self._held = self._held + due, []
        return self._records(due)

    def take(self, records: Sequence[tuple[str, Batch]], cursor: Cursor, now_ns: int) -> None:
        """Take the records of the chunks that lie before `cursor`."""
        self._add(records, now_ns)
        self.cursor = cursor

    def _records(self, chunks: Sequence[Chunk]) -> list[tuple[str, Batch]]:
        by_source: dict[str, list[Chunk]] = defaultdict(list)
        for chunk in chunks:
            by_source[chunk.source].append(chunk)
        return [
            (name, batch)
            for name, own in by_source.items()
            for batch in self._streams[name].decode_together(own)
        ]

    def _add(self, records: Sequence[tuple[str, Batch]], now_ns: int) -> None:
        readings: dict[Quantity, list[Series]] = defaultdict(list)
        samples: dict[str, list[Samples]] = defaultdict(list)
        for source, batch in records:
            if isinstance(batch, Samples):
                samples[source].append(batch)
            else:
                for quantity, series in batch.series.items():
                    readings[quantity].append(series)
        joined = Readings({quantity: Series.join(parts) for quantity, parts in readings.items()})
        self._weather = merged(self._weather + self.pipeline.add_readings(joined, now_ns))
        for name, parts in samples.items():
            self.pipeline.add_samples(self._builder(name), Samples.join(parts), now_ns)

    def _builder(self, name: str) -> BeamBuilder:
        if name not in self.pipeline.builders:
            builder = self.pipeline.builder(self._removed[name])
            if state := load_state(self._db, f"measurer/{name}"):
                builder.restore(state)
            self._wild_days[name] = WildDays(builder)
        return self.pipeline.builders[name]

    def work(self, now_ns: int, *, checkpoint: bool = False) -> list[Revision]:
        """Compute, store and queue what is due, and return the results that changed."""
        self._recomputation.follow(now_ns)
        return self._work_on_news(now_ns, checkpoint) + self._recompute(now_ns)

    @property
    def recomputing(self) -> bool:
        """Whether history has yet to follow a V0 or a finding. Unlike `busy`, it keeps no chunk waiting."""
        return self._recomputation.outdated

    def catch_up(
        self, monitor: CalibrationMonitor, now_ns: int, longest_s: float = math.inf
    ) -> Iterator[Revision]:
        """Without a rest: bring the findings up to date, and then all history. Gives the changed results."""
        until_s = time.monotonic() + longest_s
        while time.monotonic() < until_s:
            self._recomputation.follow(now_ns)
            if not monitor.step(self.pipeline, now_ns, hurry=True):
                if not self.recomputing:
                    return
                yield from self._recompute(now_ns)

    def _recompute(self, now_ns: int) -> list[Revision]:
        changed: list[Revision] = []
        until_s = time.monotonic() + RECOMPUTE_TURN_S
        while self.recomputing and time.monotonic() < until_s:
            with transaction(self._db):
                revisions = list(self._revise(*self._recomputation.take(now_ns), now_ns, withdraw=False))
                self._publisher.revisions(revisions, self.pipeline.setups())
            self._recomputation.note(revisions)
            changed += revisions
        return changed

    def _work_on_news(self, now_ns: int, checkpoint: bool) -> list[Revision]:
        builders = self.pipeline.builders.values()
        checkpoint |= not 0 <= now_ns - self._saved_ns < CHECKPOINT_NS
        checkpoint |= self._unsaved_bytes >= CHECKPOINT_BYTES
        if checkpoint or any(builder.tasks for builder in builders):  # so before every transaction
            held, self._held = self._held, []
            self._add(self._records(held), now_ns)
        ready = [builder for builder in builders if builder.ready_task(now_ns, self._wait_ns)]
        self.busy = False
        if not (ready or checkpoint):
            return []
        with transaction(self._db):
            measured = self._measure(ready, now_ns)
            for name, wild_days in self._wild_days.items():
                measured[name] += wild_days.review(measured[name], now_ns)
            news = [
                (builder, screened_with(span))
                for builder in builders
                for span in self.pipeline.changed(builder.setup, measured, self._weather)
                if builder.beams.holds(*span)
            ]
            changed = [revision for builder, span in news for revision in self._revise(builder, span, now_ns)]
            changed += observations.finalise_overdue(self._db, now_ns)
            self._publisher.revisions(changed, self.pipeline.setups())
            self._save(now_ns)
            for builder, span in news:
                day_summaries.mark(self._db, builder.setup.name, span.widened(REACH_NS), now_ns)
        self.saved_cursor, self._saved_ns, self._unsaved_bytes, self._weather = self.cursor, now_ns, 0, []
        return changed

    def _measure(self, ready: list[BeamBuilder], now_ns: int) -> dict[str, list[Span]]:
        """Work off tasks for one turn, the instruments alternating so that no backlog holds up another."""
        measured: dict[str, list[Span]] = defaultdict(list)
        until_s = time.monotonic() + TURN_S
        while ready and time.monotonic() < until_s:
            for builder in ready:
                task = builder.ready_task(now_ns, self._wait_ns)
                assert task is not None
                try:
                    if span := builder.measure(task):
                        measured[builder.setup.name].append(span)
                except StoreError:
                    raise
                except Exception as error:
                    self._failed(builder, task.start, error)
            ready = [builder for builder in ready if builder.ready_task(now_ns, self._wait_ns)]
        self.busy = bool(ready)
        return measured

    def _revise(
        self, builder: BeamBuilder, span: Span, now_ns: int, *, withdraw: bool = True
    ) -> Iterator[Revision]:
        setup, span = builder.setup, self._recomputation.computable(builder.setup.name, span)
        if span.start > span.end:
            return None
        try:
            observed = self.pipeline.observe(builder, span)
        except StoreError:
            raise
        except Exception as error:
            return self._failed(builder, span.start, error)
        if observed is not None:
            columns = result_columns(observed, horizontal=setup.instrument.band is not None)
            yield from observations.revise(
                self._db, setup.name, span, results(setup.name, observed, columns), now_ns, withdraw=withdraw
            )

    def _failed(self, builder: BeamBuilder, time_ns: int, error: Exception) -> None:
        """Go on without the result: the same data would stop every restart as well."""
        place = f"{builder.setup.name} at {iso_time(time_ns)}"
        if "internal_error" not in builder.problems.by_cause:
            log.error("%s: the retrieval failed", place, exc_info=error)
        builder.problems.add("internal_error", f"{place}: the retrieval failed ({error!r}); no result")

    def _save(self, now_ns: int) -> None:
        for track in self.pipeline.platform.tracks.values():
            track.save(now_ns)
        for streams in self._streams.values():
            streams.save(now_ns)
        for name, builder in self.pipeline.builders.items():
            builder.samples.save(now_ns)
            builder.beams.save(now_ns)
            time_faults.store(self._db, name, builder.time_faults, now_ns)
            save_state(self._db, f"measurer/{name}", builder.state(), now_ns)
        save_state(self._db, "cursor", self.cursor, now_ns)
