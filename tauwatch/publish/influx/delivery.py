"""Empties one destination's queue into InfluxDB, newest first, through any outage.

A point is queued in the transaction that stores its result, and leaves the queue only on a 204. It may be
sent twice; the second write overwrites the first. A revision replaces the queued value, and after a request
that got no answer nothing is written until a ping succeeds, so an old value never lands after a newer one.

- No connection, timeout, 408, 429, 5xx: wait 0.5 s, doubling to 30 s, or Retry-After up to 15 minutes.
- 401, 403, no such database (after trying to create it), bucket or retention policy, TLS failure, an answer
  that is not InfluxDB's, or a server that may keep a withdrawn `clear` (see `products`): blocked; keep the
  data and try every 15 s.
- 413: halve the batch. A single line over 4 kB is set aside; a shorter one means blocked.
- 400, 422: bisect, and set the bad lines aside. A comment is written first: if that is refused too, the
  fault is the server's or a proxy's, and the queue is kept.

A request starts at 500 lines. It shrinks to a quarter after a timeout, a broken connection or a busy
server, and doubles after a quick answer, up to 5000.
"""

import asyncio
import logging
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum

from tauwatch.publish.influx.answers import Fault, InfluxError
from tauwatch.publish.influx.client import Client
from tauwatch.publish.influx.destination import Destination
from tauwatch.store.errors import UnavailableError
from tauwatch.store.outbox import Batch, Outbox, Rejection

log = logging.getLogger(__name__)

FIRST_BATCH_LINES = 500
MAX_BATCH_LINES = 5000
_ORDINARY_LINE_BYTES = 4096  # a server that finds less than this too large is at fault, not the line
_WARN_EVERY_S = 3600
_LOG_FAULT_S = 600  # how seldom the same fault is logged, for a link that keeps coming and going


class State(StrEnum):
    """How delivery stands. In every state but OK the data stays queued."""

    STARTING = "starting"  # nothing has been sent yet
    OK = "ok"
    RETRYING = "retrying"  # the link or the server is down; this mends itself
    BLOCKED = "blocked"  # login, database or address is wrong; someone has to act
    STORE_ERROR = "store_error"  # the queue cannot be read or updated, as on a full disk


@dataclass
class DeliveryHealth:
    """Kept up to date by `deliver`. Counts run from the service's start."""

    state: State = State.STARTING
    last_error: str = ""  # "" while the state is OK
    last_success_ns: int | None = None
    points_sent: int = 0
    lines_set_aside: int = 0
    found_missing: bool = False  # the database went after it had taken points; whoever refills it resets this


@dataclass(frozen=True)
class Backoff:
    """Waiting times."""

    first_s: float = 0.5  # doubles with each failure in a row
    longest_s: float = 30.0
    blocked_s: float = 15.0
    longest_retry_after_s: float = 900.0
    idle_s: float = 5.0  # an empty queue is looked at this often, even if nobody wakes the task


DEFAULT_BACKOFF = Backoff()
_BLOCKING = (
    Fault.UNAUTHORIZED,
    Fault.NO_DATABASE,
    Fault.MISCONFIGURED,
    Fault.TOO_LARGE,
    Fault.KEEPS_OLD_VALUES,
)


async def deliver(
    outbox: Outbox,
    destination: Destination,
    health: DeliveryHealth,
    wake: asyncio.Event,
    backoff: Backoff = DEFAULT_BACKOFF,
) -> None:
    """Run until cancelled. Set `wake`, an event of this destination's own, after queueing something."""
    async with Client(destination) as client:
        await _Sender(outbox, destination, client, health, backoff).run(wake)


@dataclass
class _Parcel:
    """A batch, and how far it has got."""

    batch: Batch
    done: int = 0
    refused: list[Rejection] = field(default_factory=list)


class _Sender:
    def __init__(
        self,
        outbox: Outbox,
        destination: Destination,
        client: Client,
        health: DeliveryHealth,
        backoff: Backoff,
    ) -> None:
        self._outbox = outbox
        self._to = destination
        self._client = client
        self._health = health
        self._backoff = backoff
        self._batch_lines = FIRST_BATCH_LINES
        self._delay_s = backoff.first_s
        self._unanswered = False
        self._parcel: _Parcel | None = None
        self._faults_logged: set[Fault | None] = set()
        self._logged_s: dict[Fault | None, float] = {}
        self._next_warning_s = time.monotonic()

    async def run(self, wake: asyncio.Event) -> None:
        while True:
            wake.clear()
            try:
                sent = await self._send_newest()
            except InfluxError as error:
                state = State.BLOCKED if error.fault in _BLOCKING else State.RETRYING
                await self._fail(state, str(error), error.fault, error.retry_after_s)
            except UnavailableError as error:
                await self._fail(State.STORE_ERROR, f"cannot update the queue ({error}); check the disk")
            else:
                if not sent:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(self._backoff.idle_s):
                            await wake.wait()

    async def _send_newest(self) -> bool:
        """Deliver one batch; False if nothing waits."""
        if self._unanswered:
            # A hung server still holds the last request. Let it finish that before it sees a newer revision.
            await self._client.ping()
            await asyncio.sleep(self._backoff.first_s)
            self._unanswered = False
        # A link that carries less than one entry between two breaks must not start that entry anew each time.
        if not (self._parcel and self._parcel.done and len(self._parcel.batch.ids) == 1):
            self._parcel = _Parcel(self._outbox.newest(self._to.name, self._batch_lines))
        parcel, batch, refused = self._parcel, self._parcel.batch, self._parcel.refused
        if not batch.ids:
            return False
        while part := batch.lines[parcel.done : parcel.done + self._batch_lines]:
            refused += await self._send(part)
            parcel.done += len(part)
            self._delay_s = self._backoff.first_s
        self._parcel = None
        self._outbox.acknowledge(self._to.name, batch, refused + batch.damaged)
        self._succeed(len(batch.lines) - len(refused), refused + batch.damaged)
        return True

    async def _send(self, lines: Sequence[bytes]) -> list[Rejection]:
        """Send lines in requests of the current size; returns those that the server will never take."""
        rejections: list[Rejection] = []
        while lines:
            part, lines = lines[: self._batch_lines], lines[self._batch_lines :]
            try:
                await self._write(part)
            except InfluxError as error:
                if error.fault not in (Fault.BAD_LINES, Fault.TOO_LARGE):
                    raise
                rejections += await self._bisect(part, error)
        return rejections

    async def _bisect(self, lines: Sequence[bytes], error: InfluxError) -> list[Rejection]:
        half = len(lines) // 2
        if half:
            if error.fault is Fault.TOO_LARGE:
                self._batch_lines = half
            return await self._send(lines[:half]) + await self._send(lines[half:])
        if error.fault is Fault.TOO_LARGE and len(lines[0]) < _ORDINARY_LINE_BYTES:
            raise error
        await self._client.check_write()
        return [Rejection(lines[0].decode(), str(error))]

    async def _write(self, lines: Sequence[bytes]) -> None:
        """One request, whose fate sets the size of the next."""
        started_s = time.monotonic()
        try:
            await self._write_creating_database(lines)
        except InfluxError as error:
            if error.fault in (Fault.NO_ANSWER, Fault.BUSY):  # BUSY includes a proxy's timeout
                self._batch_lines = max(1, len(lines) // 4)
                self._unanswered = True
            raise
        if time.monotonic() - started_s < self._to.timeout_s / 3:
            self._batch_lines = min(MAX_BATCH_LINES, max(self._batch_lines, 2 * len(lines)))

    async def _write_creating_database(self, lines: Sequence[bytes]) -> None:
        try:
            await self._client.write(lines)
        except InfluxError as error:
            self._health.found_missing |= error.fault is Fault.NO_DATABASE and self._health.points_sent > 0
            if error.fault is not Fault.NO_DATABASE or not await self._client.create_database():
                raise
            await self._client.write(lines)
            log.info('InfluxDB %s: created the database "%s"', self._to.name, self._to.database)

    def _succeed(self, points: int, rejections: Sequence[Rejection]) -> None:
        health = self._health
        if health.state is State.STARTING or self._faults_logged:
            log.info("InfluxDB %s: delivering to %s", self._to.name, self._to.url)
        health.state, health.last_error = State.OK, ""
        health.points_sent += points
        health.lines_set_aside += len(rejections)
        if points:
            health.last_success_ns = time.time_ns()
        self._delay_s = self._backoff.first_s
        self._faults_logged.clear()
        if rejections and time.monotonic() >= self._next_warning_s:
            self._next_warning_s = time.monotonic() + _WARN_EVERY_S
            message = "InfluxDB %s: %d rejected line(s) set aside so far; the latest reason is %s"
            log.warning(message, self._to.name, health.lines_set_aside, rejections[-1].reason)

    async def _fail(
        self, state: State, message: str, fault: Fault | None = None, retry_after_s: float = 0.0
    ) -> None:
        """Note a failure, log it if its kind is new in this outage, and wait."""
        self._health.state, self._health.last_error = state, message
        now_s = time.monotonic()
        if fault not in self._faults_logged and now_s >= self._logged_s.get(fault, -math.inf) + _LOG_FAULT_S:
            self._logged_s[fault] = now_s
            self._faults_logged.add(fault)
            log.warning("InfluxDB %s: %s; the data stays queued", self._to.name, message)
        delay_s = self._backoff.blocked_s if state is State.BLOCKED else self._delay_s
        self._delay_s = min(2 * self._delay_s, self._backoff.longest_s)
        await asyncio.sleep(max(delay_s, min(retry_after_s, self._backoff.longest_retry_after_s)))
