"""Sending stored history to InfluxDB again: the logbook, findings, Langley fits and results.

`request_resend` only notes the wish in the database, so any process may call it and a restart goes on where
it was. A `Resender` then feeds each queue a piece at a time, as fast as its destination empties it.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial

from processing.spans import EARLIEST, LATEST, Span
from tauwatch.publish.influx.langley_points import fit_points
from tauwatch.publish.influx.publisher import Publisher
from tauwatch.service.retention import MEGABYTE
from tauwatch.service.settings import Settings
from tauwatch.store import diagnoses, half_days, observations
from tauwatch.store.database import Database, transaction
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.outbox import Outbox
from tauwatch.store.state import delete_state, load_state, save_state

log = logging.getLogger(__name__)

ALL_TIME = Span(EARLIEST, LATEST)
ENTRIES_AT_ONCE = 200
_KEY = "resend/"


@dataclass
class _Progress:
    start_ns: int
    end_ns: int
    instruments: list[str]  # those still to do; the rest is about the first
    until_ns: int  # later results are done
    records_done: int = 0


def request_resend(
    db: Database,
    settings: Settings,
    now_ns: int,
    span: Span = ALL_TIME,
    *,
    destinations: Iterable[str] | None = None,
    instrument: str | None = None,
) -> None:
    """Have a period sent again, in the caller's transaction. A resend under way starts anew, with both."""
    names = {setup.name for setup in settings.station.setups} | observations.instruments(db)
    for destination in settings.final_only if destinations is None else destinations:
        (start, end), wanted = span, {instrument} if instrument else set(names)
        if earlier := _progress(db, destination):
            start, end = min(start, earlier.start_ns), max(end, earlier.end_ns)
            wanted.update(earlier.instruments)
        save_state(db, _KEY + destination, asdict(_Progress(start, end, sorted(wanted), end)), now_ns)


def resending(db: Database, destination: str) -> bool:
    """Whether some history has yet to be queued."""
    return _progress(db, destination) is not None


def _progress(db: Database, destination: str) -> _Progress | None:
    saved = load_state(db, _KEY + destination)
    return _Progress(**saved) if saved else None


class Resender:
    """It fills a queue to a quarter of its limit at most, so it never pushes out a live result."""

    def __init__(self, db: Database, settings: Settings, outbox: Outbox) -> None:
        self._db, self._settings, self._outbox = db, settings, outbox
        self._logbook = LedgerFile(settings.folder)
        self._most_bytes = settings.storage.outbox_mb * MEGABYTE / 4

    def step(self, now_ns: int) -> bool:
        """Queue a piece for each destination that has room. False once nothing is left to queue."""
        waiting = [name for name in self._settings.final_only if resending(self._db, name)]
        for destination in filter(self._has_room, waiting):
            with transaction(self._db):
                if progress := _progress(self._db, destination):
                    self._piece(destination, progress, now_ns)
        return bool(waiting)

    def _piece(self, destination: str, progress: _Progress, now_ns: int) -> None:
        final_only = {destination: self._settings.final_only[destination]}
        publisher = Publisher(self._outbox, self._settings.station.name, final_only)
        if self._results(destination, publisher, progress) and self._records(
            destination, publisher, progress
        ):
            progress = replace(
                progress, instruments=progress.instruments[1:], until_ns=progress.end_ns, records_done=0
            )
        if progress.instruments:
            save_state(self._db, _KEY + destination, asdict(progress), now_ns)
        else:
            delete_state(self._db, _KEY + destination)
            log.info("InfluxDB %s: the last of the stored history is queued", destination)

    def _results(self, destination: str, publisher: Publisher, progress: _Progress) -> bool:
        """Newest first. True if none is left."""
        name, left = progress.instruments[0], Span(progress.start_ns, progress.until_ns)
        if (piece := observations.extent(self._db, name, left, newest=ENTRIES_AT_ONCE)) is None:
            return True
        every = (*diagnoses.load(self._db, name).margins, *self._logbook.ledger(name).margins)
        margins = [margin for margin in every if margin.flags]
        for revision in reversed(list(observations.stored(self._db, name, *piece))):
            if not self._has_room(destination):
                break
            publisher.result(revision, margins)
            progress.until_ns = revision.result.time_ns - 1
        return False

    def _records(self, destination: str, publisher: Publisher, progress: _Progress) -> bool:
        for queue in list(self._record_jobs(publisher, progress))[progress.records_done :]:
            if not self._has_room(destination):
                return False
            queue()
            progress.records_done += 1
        return True

    def _record_jobs(self, publisher: Publisher, progress: _Progress) -> Iterator[Callable[[], None]]:
        """Those that bear on the period: a logbook entry may do so whenever it was made."""
        name, start, end = progress.instruments[0], progress.start_ns, progress.end_ns
        ledger = self._logbook.ledger(name)
        made = {entry.made_ns for entry in ledger.entries}
        for entry in ledger.entries:
            yield partial(publisher.calibration, name, ledger, made - {entry.made_ns})
        for finding in diagnoses.load(self._db, name).findings:
            if finding.span.start <= end and finding.span.end >= start:
                yield partial(publisher.findings, name, (), [finding])
        for half in half_days.newest(self._db, name):
            if half.evidence.start_ns <= end and half.evidence.end_ns >= start:
                key = f"langley {half.evidence.start_ns} {name}"
                yield partial(publisher.points, key, fit_points(publisher.tags(name), half))

    def _has_room(self, destination: str) -> bool:
        backlog = self._outbox.backlog(destination)
        return backlog.entries < ENTRIES_AT_ONCE and backlog.bytes < self._most_bytes
