"""Watching the parts of the running service."""

import logging
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

from alerts.manager import AlertManager
from alerts.notification_queue import NotificationQueue
from ingest.journal import Journal
from ingest.problems import Problems
from ingest.sources.supervise import SourceHealth
from processing.arrays import SECOND
from processing.flags import flag_names, quality
from tauwatch.errors import Failure
from tauwatch.publish.influx.delivery import DeliveryHealth, State
from tauwatch.service.retention import MEGABYTE
from tauwatch.service.settings import Feed, Settings
from tauwatch.service.status import (
    AlertStatus,
    DestinationStatus,
    InstrumentStatus,
    NotifierStatus,
    SourceStatus,
    Status,
    recent_repair,
)
from tauwatch.store import observations
from tauwatch.store.alerts import AlertTables
from tauwatch.store.database import DATABASE, Database
from tauwatch.store.errors import DatabaseError, UnavailableError, cause_of, damaged, is_damage
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.notifications import MessageTable
from tauwatch.store.outbox import Backlog, Outbox

log = logging.getLogger(__name__)

T = TypeVar("T")
STALLED_S = 120.0
CLOCK_STEP_NS = 2 * SECOND
_LOG_COUNTS_S = 3600.0
LOSS_SHOWN_S = 3600.0  # a loss counts as a trouble for this long; its count stays
ABANDONED_DAYS = 7  # of running without a destination, before its queue is dropped


class Monitor:
    """Holds the health records that the service's tasks keep up to date, and sums them up."""

    def __init__(self, settings: Settings, journal: Journal) -> None:
        self._settings, self._journal = settings, journal
        self.db: Database | None = None  # None while it is rebuilt, or a full disk keeps it shut
        self._losses: dict[str, tuple[str, float]] = {}  # by kind: the last message, and when it was new
        self._logbook = LedgerFile(settings.folder)
        self._abandoned: set[str] = set()
        self.sources = {feed.name: SourceHealth() for feed in settings.feeds}
        self.problems = {feed.name: Problems() for feed in settings.feeds}
        self.deliveries = {destination.name: DeliveryHealth() for destination in settings.destinations}
        self.notification_queues: list[NotificationQueue] = []
        self._started_s = self._worked_s = time.monotonic()
        self._failure: str | None = None
        self._clock_offset_ns = time.time_ns() - time.monotonic_ns()
        self._clock_steps = 0
        self._disk_low = False
        self._logged: dict[tuple[str, str], tuple[int, float]] = {}  # by feed and cause: the count, and when

    def reconfigure(self, settings: Settings) -> None:
        """Go on with a reloaded config. A feed that stays keeps its counts."""
        self._settings = settings
        self.sources = {feed.name: self.sources.get(feed.name) or SourceHealth() for feed in settings.feeds}
        self.problems = {feed.name: self.problems.get(feed.name, Problems()) for feed in settings.feeds}
        self.deliveries = {destination.name: DeliveryHealth() for destination in settings.destinations}

    def worked(self, *, stored: bool) -> None:
        """Processing has finished a turn; only one that stored something ends a failure."""
        self._worked_s = time.monotonic()
        if stored and self._failure:
            log.warning("processing: results are being stored again")
            self._failure = None

    def failed(self, error: Exception) -> None:
        """Processing could not finish its turn."""
        failure = f"results cannot be stored ({error}); free some space or check the disk"
        if is_damage(error):
            failure = damaged(self._settings.folder / DATABASE, cause_of(error))
        elif not isinstance(error, OSError | UnavailableError):
            failure = f"processing fails ({error!r}); raw data are kept in the journal"
        if failure != self._failure:
            log.error("%s", failure)
        self._failure = failure

    def failing(self) -> bool:
        """Whether processing has failed, and has stored nothing since."""
        return self._failure is not None

    def wants_checkpoints(self) -> bool:
        """Whether to store at every turn: to show recovery, or because the journal cannot write."""
        return bool(self._failure or self._journal.health().error)

    def drop_abandoned_queues(self) -> None:
        """Give up the queues of destinations that have long been missing from the config."""
        if self.db is not None and time.monotonic() - self._started_s >= ABANDONED_DAYS * 86400:
            for name in self._unconfigured():
                dropped = Outbox(self.db).drop(name)
                log.warning("%s is no longer configured, so its %d queued entries are dropped", name, dropped)

    def delivering(self) -> bool:
        """Whether points are waiting for a destination that is taking them."""
        return any(
            health.state in (State.STARTING, State.OK) and self._backlog(name).entries
            for name, health in self.deliveries.items()
        )

    def status(self) -> Status:
        """How things stand now."""
        settings, journal = self._settings, self._journal.health()
        free = 0
        with suppress(OSError):
            free = shutil.disk_usage(settings.folder).free
        stalled = time.monotonic() - self._worked_s > STALLED_S
        failure = self._failure or ("processing has stalled" if stalled else None)
        status = Status(
            station=settings.station.name,
            time_ns=time.time_ns(),
            uptime_s=round(time.monotonic() - self._started_s, 1),
            state="failing",
            troubles=[],
            sources=[self._source(feed) for feed in settings.feeds],
            instruments=[self._instrument(setup.name) for setup in settings.station.setups],
            destinations=[self._destination(name) for name in self.deliveries],
            disk_free_bytes=free,
            disk_low=free < settings.storage.reserve_mb * MEGABYTE,
            journal_bytes=journal.size_bytes,
            journal_backlog_bytes=journal.backlog_bytes,
            journal_unsaved_chunks=journal.unsaved_chunks,
            journal_lost_chunks=journal.lost_chunks,
            journal_damage=list(journal.damage),
            clock_steps=self._clock_steps,
            alerts=self._read(_active_alerts, []),
            notifiers=self._notifiers(),
            repair=self._read(lambda db: recent_repair(db, time.time_ns()), None),
        )
        status.troubles = [*filter(None, (failure, journal.error)), *_troubles(status)]
        with suppress(Failure, OSError):  # processing reports a damaged logbook
            status.troubles += filter(None, [self._logbook.loss()])
        status.troubles += [*self._recent_losses(status), *map(self._waiting_for, self._unconfigured())]
        if not failure:
            status.state = "degraded" if status.troubles else "ok"
        return status

    def log_changes(self, status: Status) -> None:
        """Log a stepped clock, a filling disk, and each cause of skipped input: at once, then hourly."""
        offset_ns = time.time_ns() - time.monotonic_ns()
        if abs(step_ns := offset_ns - self._clock_offset_ns) > CLOCK_STEP_NS:
            self._clock_steps += 1
            log.warning("the computer's clock has stepped by %+.1f s", step_ns / SECOND)
        self._clock_offset_ns = offset_ns
        if status.disk_low != self._disk_low:
            self._disk_low = status.disk_low
            log.warning("%s", _low_disk(status) if status.disk_low else "the disk has room again")
        for name in set(self._unconfigured()) - self._abandoned:
            self._abandoned.add(name)
            log.warning("%s", self._waiting_for(name))
        for name, problems in self.problems.items():
            for cause, problem in problems.by_cause.copy().items():
                count, when_s = self._logged.get((name, cause), (0, -_LOG_COUNTS_S))
                if problem.count > count and time.monotonic() - when_s >= _LOG_COUNTS_S:
                    self._logged[name, cause] = problem.count, time.monotonic()
                    log.warning("%s: %s (%d like it so far)", name, problem.first, problem.count)

    def _source(self, feed: Feed) -> SourceStatus:
        health, problems = self.sources[feed.name], self.problems[feed.name]
        skipped = {
            "torn_line": health.torn_lines,
            **{f"over_{limit}": n for limit, n in health.refused.copy().items()},
        }
        return SourceStatus(
            name=feed.name,
            address=str(feed.address),
            state=health.state,
            last_error=health.last_error,
            last_arrival_ns=health.last_arrival_ns,
            bytes=health.bytes,
            reconnects=health.reconnects,
            skipped={cause: count for cause, count in (skipped | problems.counts()).items() if count},
            problems=[problem.first for problem in problems.by_cause.copy().values()],
        )

    def _notifiers(self) -> list[NotifierStatus]:
        waiting = self._read(lambda db: MessageTable(db).counts(), dict[str, int]())
        return [
            NotifierStatus(
                name=by.name,
                last_error=by.last_error,
                last_event=by.last_event,
                queued=waiting.get(by.name, 0),
                sent=by.sent,
                dropped=by.dropped,
            )
            for by in self.notification_queues
        ]

    def _recent_losses(self, status: Status) -> Iterator[str]:
        for kind, message in _losses(status):
            if self._losses.get(kind, ("",))[0] != message:
                self._losses[kind] = message, time.monotonic()
            if time.monotonic() - self._losses[kind][1] < LOSS_SHOWN_S:
                yield message

    def _waiting_for(self, name: str) -> str:
        return (
            f"{self._backlog(name).entries} entries are queued for [{name}], which is not in the config;"
            f" put it back, or they are dropped after {ABANDONED_DAYS} days of running"
        )

    def _unconfigured(self) -> list[str]:
        names = self._read(lambda db: Outbox(db).destinations(), list[str]())
        return [name for name in names if name not in self.deliveries]

    def _instrument(self, name: str) -> InstrumentStatus:
        return self._read(lambda db: instrument_status(db, name), InstrumentStatus(name=name))

    def _backlog(self, name: str) -> Backlog:
        return self._read(lambda db: Outbox(db).backlog(name), Backlog())

    def _read(self, query: Callable[[Database], T], otherwise: T) -> T:
        """The status is needed most when the database cannot be read."""
        try:
            return otherwise if self.db is None else query(self.db)
        except DatabaseError as error:
            self.failed(error)
            return otherwise

    def _destination(self, name: str) -> DestinationStatus:
        backlog = self._backlog(name)
        return DestinationStatus(
            name=name,
            **vars(self.deliveries[name]),
            queued=backlog.entries,
            queued_bytes=backlog.bytes,
            dropped=backlog.dropped,
        )


def instrument_status(db: Database, name: str) -> InstrumentStatus:
    """An instrument's newest stored result."""
    if (revision := observations.latest(db, name)) is None:
        return InstrumentStatus(name=name)
    result = revision.result
    channel, aod, u95 = result.headline() or (None, None, None)
    verdict, flags = quality(result.flags), flag_names(result.flags)
    return InstrumentStatus(
        name=name, time_ns=result.time_ns, quality=verdict, flags=flags, channel=channel, aod=aod, u95=u95
    )


def _active_alerts(db: Database) -> list[AlertStatus]:
    return [AlertStatus(**alert.described()) for alert in AlertManager(AlertTables(db)).active()]


def _troubles(status: Status) -> Iterator[str]:
    if status.repair and abs(status.time_ns - status.repair.time_ns) < LOSS_SHOWN_S * SECOND:
        yield status.repair.text
    if status.disk_low:
        yield _low_disk(status)
    for source in status.sources:
        if source.state in ("silent", "down"):
            yield f"{source.name}: {source.last_error}"
    for destination in status.destinations:
        if destination.last_error:
            yield f"{destination.name}: {destination.last_error} ({destination.queued} queued)"


def _losses(status: Status) -> Iterator[tuple[str, str]]:
    if status.journal_lost_chunks:
        yield "lost", f"{status.journal_lost_chunks} pieces of live data were lost; check the disk"
    if status.journal_unsaved_chunks:
        yield "unsaved", f"{status.journal_unsaved_chunks} pieces of raw data were processed but not kept"
    if status.journal_damage:
        yield "damage", status.journal_damage[-1]
    for to in status.destinations:
        if to.lines_set_aside:
            yield f"aside {to.name}", f"{to.name}: {to.lines_set_aside} lines were rejected; the log says why"
        if to.dropped:
            yield f"dropped {to.name}", f"{to.name}: {to.dropped} results were dropped from its full queue"


def _low_disk(status: Status) -> str:
    free_mb = status.disk_free_bytes / MEGABYTE
    return f"only {free_mb:.0f} MB of disk is free, so raw data are giving way to results; free some space"
