"""The service: sources into the journal, the journal through the engine, the outbox to InfluxDB."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import NoReturn

from ingest.backoff import Backoff
from ingest.journal import Cursor, Journal
from tauwatch.publish.influx.delivery import deliver
from tauwatch.publish.influx.publisher import Publisher
from tauwatch.service import systemd
from tauwatch.service.alerting import Alerting, AlertListener
from tauwatch.service.calibration.monitor import CalibrationMonitor
from tauwatch.service.duty_cycle import DutyCycle
from tauwatch.service.engine import Engine
from tauwatch.service.health import Monitor
from tauwatch.service.intake import Intake
from tauwatch.service.metrics import health_points
from tauwatch.service.names import refuse_unannounced
from tauwatch.service.reload import Reloader, note_running, stop_or_reload
from tauwatch.service.repair.rebuild import StationDatabase, has_run
from tauwatch.service.repair.refill import RefillWatch
from tauwatch.service.resend import Resender
from tauwatch.service.retention import MEGABYTE, forget_idle_streams, keep_spare, tidy, use_spare
from tauwatch.service.settings import Settings
from tauwatch.service.starting import claim, rest, when_possible
from tauwatch.service.status import STATUS_KEY, Status
from tauwatch.service.web.server import serve
from tauwatch.store.database import rows_written, transaction
from tauwatch.store.errors import (
    Damaged,
    DatabaseError,
    StoreError,
    UnavailableError,
    cause_of,
    is_damage,
)
from tauwatch.store.observations import Revision
from tauwatch.store.outbox import Outbox
from tauwatch.store.state import save_state

log = logging.getLogger(__name__)

Listener = Callable[[Sequence[Revision]], None]
Job = Callable[[], Awaitable[object]]
JOURNAL = "journal"
IDLE_S = 1.0
BREATH_S = 0.05  # between two turns of recomputing history, for the sources and deliveries
CHECKS_SHARE, CHECKS_BURST_S = 0.12, 5.0  # of a core; and the work that a quiet time saves up
CHECKS_IDLE_S = 0.5
LAST_CHECKS_S = 2.0  # what a shutdown gives to findings and their rows
RESEND_S = 0.2  # between two pieces of history
REPORT_S = 5.0
PUBLISH_HEALTH_S = 30.0
TIDY_S = 300.0
FAREWELL_S = 3.0  # how long a shutdown waits for the last points to be delivered
RETRY_S = 5.0  # the longest wait before a failed job is started again
LONGEST_REPAIR_PAUSE_S = 3600.0  # a disk that keeps failing must not fill with damaged files
STEADY_S = 60.0  # a job that ran this long had recovered


async def run_service(
    settings: Settings,
    stop: asyncio.Event,
    listener: Listener = lambda _: None,
    alert_listener: AlertListener = lambda _: None,
    reloader: Reloader | None = None,
) -> None:
    """Run until `stop` is set. The listeners are told of each new or changed result, and each alert event."""
    storage = settings.storage
    journal = Journal(
        settings.folder / JOURNAL,
        max_bytes=round(storage.journal_mb * MEGABYTE),
        keep_days=storage.journal_days,
        reserve_bytes=round(storage.reserve_mb * MEGABYTE),
    )
    monitor = Monitor(settings, journal)
    with ExitStack() as held:
        if not await when_possible(partial(_claim, held, settings.folder), monitor, stop):
            return
        refuse_unannounced(settings)
        log.info("%s: starting, with its data in %s", settings.station.name, settings.folder)
        database = held.enter_context(closing(StationDatabase(settings, ran_before=has_run(settings.folder))))
        async with Intake(settings, journal, monitor.sources) as intake:
            web, parts = _serve(settings, monitor), (journal, intake, monitor, listener, alert_listener)

            async def service() -> Settings | None:
                return await _Service(database.settings, *parts).run(stop, reloader, database)

            try:
                while reloaded := await _run_and_repair(service, database, monitor, stop):
                    await _cancel(web)
                    settings = database.settings = reloaded
                    monitor.reconfigure(settings)
                    await intake.reconfigure(settings, monitor.sources)
                    web = _serve(settings, monitor)
                    log.info("%s: the config is reloaded", settings.station.name)
            finally:
                await _cancel(web)
    log.info("%s: stopped", settings.station.name)


def _serve(settings: Settings, monitor: Monitor) -> list[asyncio.Task[NoReturn]]:
    return [] if settings.listen is None else [_start("web", partial(serve, settings, monitor))]


async def _run_and_repair(
    service: Callable[[], Awaitable[Settings | None]],
    database: StationDatabase,
    monitor: Monitor,
    stop: asyncio.Event,
) -> Settings | None:
    """The sources and the page go on while a damaged database is rebuilt."""
    pause = Backoff(longest_s=LONGEST_REPAIR_PAUSE_S)
    while True:
        try:
            if await when_possible(partial(_open, database, monitor), monitor, stop):
                return await service()
            return None
        except (Damaged, DatabaseError) as damage:
            if not is_damage(damage):
                raise
            monitor.db = None
            monitor.failed(damage)
            rebuild = partial(asyncio.to_thread, database.rebuild, cause_of(damage))
        if not await when_possible(rebuild, monitor, stop):
            return None
        await rest(pause.next_s(), stop)


async def _claim(held: ExitStack, folder: Path) -> None:
    (folder / JOURNAL).mkdir(parents=True, exist_ok=True)
    await claim(held, folder)


async def _open(database: StationDatabase, monitor: Monitor) -> None:
    monitor.db = monitor.db or database.open()


class _Service:
    def __init__(
        self,
        settings: Settings,
        journal: Journal,
        intake: Intake,
        monitor: Monitor,
        listener: Listener,
        alert_listener: AlertListener,
    ) -> None:
        assert monitor.db is not None
        self._settings, self._db, self._journal, self._listener = settings, monitor.db, journal, listener
        self._intake, self._monitor = intake, monitor
        self._outbox = Outbox(self._db, round(settings.storage.outbox_mb * MEGABYTE))
        self._publisher = Publisher(self._outbox, settings.station.name, settings.final_only)
        self._alerting = Alerting(settings, self._db, self._outbox, monitor, alert_listener)
        self._calibration_monitor = CalibrationMonitor(self._db, settings, self._publisher, self._alerting)
        self._wakers = {destination.name: asyncio.Event() for destination in settings.destinations}
        self._engine: Engine | None = None
        self._failed_at: Cursor = (0, 0)
        self._next_health_s = self._next_tidy_s = time.monotonic()
        self._next_tidy_bytes = 0.0

    async def run(
        self, stop: asyncio.Event, reloader: Reloader | None, database: StationDatabase
    ) -> Settings | None:
        """Until a stop, which alone closes the sources, or new settings, or `Damaged` is raised."""
        working = [_start(name, job) for name, job in self._jobs()]
        deliveries = [
            _start(
                to.name,
                partial(deliver, self._outbox, to, self._monitor.deliveries[to.name], self._wakers[to.name]),
            )
            for to in self._settings.destinations
        ]
        try:
            systemd.notify("READY=1")
            ending = stop_or_reload(stop, reloader, self._settings, self._refused)
            reloaded = await database.watch(ending, suspected=self._monitor.failing)
            if reloaded is None:
                systemd.notify("STOPPING=1")
                await self._intake.stop_reading()
            await _cancel(working)
            await self._last_work()
            return reloaded
        finally:
            await _cancel(working + deliveries)

    def _refused(self, reason: str) -> None:
        with suppress(StoreError):
            note_running(self._db, self._settings, reason)

    def _jobs(self) -> Iterator[tuple[str, Job]]:
        yield "processing", self._process
        yield "housekeeping", self._keep_house
        yield "alerts", self._watch
        yield "calibration review", self._watch_calibration
        yield "resending", self._resend
        for to in self._settings.destinations:
            watch = RefillWatch(self._db, self._settings, to, self._monitor.deliveries[to.name])
            yield f"refilling {to.name}", watch.run
        yield from self._alerting.jobs()

    async def _process(self) -> NoReturn:
        engine = None
        try:
            note_running(self._db, self._settings)
            engine = Engine(self._db, self._settings, self._publisher, self._monitor.problems)
            self._journal.consumed(engine.saved_cursor)
            while True:
                self._engine = None  # one that fails in its turn must not be used again
                await self._turn(engine, checkpoint=self._monitor.wants_checkpoints())
                self._engine = engine
                await asyncio.sleep(0)
                if not engine.busy:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(BREATH_S if engine.recomputing else IDLE_S):
                            await self._intake.grown()
        except Exception as error:
            self._monitor.failed(error)
            self._failed_at = (engine and engine.cursor) or (0, 0)
            if isinstance(error, UnavailableError):
                use_spare(self._settings.folder)
                with suppress(StoreError):
                    self._report()
            raise

    async def _turn(self, engine: Engine, *, checkpoint: bool) -> None:
        saved = engine.saved_cursor
        if not engine.busy:
            chunks, cursor = self._journal.read(engine.cursor)
            # A whole file can take seconds to decode, and the web and InfluxDB must be served meanwhile.
            slow = any(chunk.ends and not chunk.live for chunk in chunks)
            records = await asyncio.to_thread(engine.decode, chunks) if slow else engine.decode(chunks)
            engine.take(records, cursor, time.time_ns())
        writes = rows_written(self._db)
        changed = engine.work(time.time_ns(), checkpoint=checkpoint)
        past_failure = not engine.busy and (engine.saved_cursor or (0, 0)) >= self._failed_at
        self._monitor.worked(stored=rows_written(self._db) > writes and past_failure)
        if engine.saved_cursor != saved:
            self._journal.consumed(engine.saved_cursor)
        if changed:
            self._wake_deliveries()
            self._listener(changed)

    async def _keep_house(self) -> NoReturn:
        while True:
            systemd.alive()
            status = self._monitor.status()
            self._monitor.log_changes(status)
            for chore in (partial(self._tidy, status), self._report):
                try:
                    chore()
                except UnavailableError:  # a full disk, which processing reports
                    use_spare(self._settings.folder)
            await asyncio.sleep(REPORT_S)

    async def _watch(self) -> NoReturn:
        while True:
            with suppress(UnavailableError):  # a full disk, which processing reports
                if self._alerting.tick(time.time_ns(), self._monitor.status()):
                    self._wake_deliveries()
            await asyncio.sleep(REPORT_S)

    async def _watch_calibration(self) -> NoReturn:
        duty = DutyCycle(CHECKS_SHARE, CHECKS_BURST_S)
        while True:
            engine, started_s = self._engine, time.monotonic()
            if worked := engine and self._calibration_monitor.step(engine.pipeline, time.time_ns()):
                self._wake_deliveries()
            rest_s = duty.rest_s(started_s, time.monotonic())
            await asyncio.sleep(max(rest_s, BREATH_S if worked else CHECKS_IDLE_S))

    async def _resend(self) -> NoReturn:
        resender = Resender(self._db, self._settings, self._outbox)
        while True:
            if busy := resender.step(time.time_ns()):
                self._wake_deliveries()
            await asyncio.sleep(RESEND_S if busy else IDLE_S)

    def _tidy(self, status: Status) -> None:
        received = sum(source.bytes for source in status.sources)  # a catch-up outruns the timer
        if status.disk_low or time.monotonic() >= self._next_tidy_s or received >= self._next_tidy_bytes:
            self._next_tidy_bytes = received + self._settings.storage.recent_mb * MEGABYTE / 4
            self._next_tidy_s = time.monotonic() + TIDY_S
            tidy(self._db, self._settings.storage, status.time_ns, short_of_space=status.disk_low)
            forget_idle_streams(self._db, self._settings.feeds)
            self._monitor.drop_abandoned_queues()
        if not status.disk_low and status.state != "failing":
            keep_spare(self._settings.folder, status.disk_free_bytes)

    def _report(self) -> None:
        status = self._monitor.status()
        with transaction(self._db):
            save_state(self._db, STATUS_KEY, status.model_dump(), status.time_ns)
            if time.monotonic() >= self._next_health_s:
                self._next_health_s = time.monotonic() + PUBLISH_HEALTH_S
                self._publisher.health(health_points(status))
        self._wake_deliveries()

    async def _last_work(self) -> None:
        """Store and send what is at hand. Whatever is left is in the journal and the outbox."""
        with suppress(Exception):
            async with asyncio.timeout(FAREWELL_S + LAST_CHECKS_S):
                with suppress(Exception):
                    async with asyncio.timeout(IDLE_S):
                        await self._intake.drained()
                if self._engine is not None:
                    await self._turn(self._engine, checkpoint=True)
                    monitor, now_ns = self._calibration_monitor, time.time_ns()
                    if changed := list(self._engine.catch_up(monitor, now_ns, LAST_CHECKS_S)):
                        self._listener(changed)
                    self._wake_deliveries()
                while self._monitor.delivering():  # noqa: ASYNC110 (the deliveries tell nobody)
                    await asyncio.sleep(0.05)

    def _wake_deliveries(self) -> None:
        for waker in self._wakers.values():
            waker.set()


def _start(name: str, job: Job) -> asyncio.Task[NoReturn]:
    return asyncio.create_task(_for_ever(name, job))


async def _for_ever(name: str, job: Job) -> NoReturn:
    """Start a job again whenever it fails, and log each new cause once."""
    backoff, last = Backoff(longest_s=RETRY_S), ""
    while True:
        started_s = time.monotonic()
        try:
            await job()
        except Exception as error:
            if time.monotonic() - started_s > STEADY_S:
                backoff.reset()
                last = ""
            if repr(error) != last:
                expected = isinstance(error, OSError | DatabaseError)
                log.error("%s: %s; trying again", name, error, exc_info=not expected)
            last = repr(error)
        await asyncio.sleep(backoff.next_s())


async def _cancel(tasks: Sequence[asyncio.Task[NoReturn]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
