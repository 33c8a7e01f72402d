"""A durable queue of messages for each notifier, emptied in order through any outage."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NoReturn

from alerts.alert import Event, Message, rank
from alerts.condition import Severity
from alerts.storage import MessageStorage

log = logging.getLogger(__name__)

MOST_QUEUED = 1000
FIRST_RETRY_S = 0.5
LONGEST_RETRY_S = 60.0
_WARN_EVERY_S = 3600.0


class NotSentError(Exception):
    """It may work later. The text is in plain words and holds no secret."""


class RefusedError(Exception):
    """The receiver will never take this message, so it must not hold up the others."""


@dataclass(frozen=True)
class Notifier:
    """A way to tell somebody."""

    name: str
    send: Callable[[Sequence[Message]], Awaitable[None]]
    batch: int = 1  # the most messages in one call
    least_severity: Severity = "info"
    hears_all: bool = False  # silences do not apply


class NotificationQueue:
    """One notifier's queue. A message leaves it once it is sent, so a crash may repeat one but loses none."""

    def __init__(self, storage: MessageStorage, notifier: Notifier) -> None:
        self._storage, self._notifier, self.name = storage, notifier, notifier.name
        self.last_error = ""  # "" unless the last attempt failed
        self.sent = self.dropped = 0  # since the start
        self.last_event = 0  # the last one dealt with, which a full disk may keep in the queue
        self._wake = asyncio.Event()
        self._warned_s: dict[str, float] = {}

    def put(self, event: Event, station: str) -> None:
        """Queue an event if it is for this notifier, in the caller's transaction."""
        to = self._notifier
        slight = event.kind != "test" and rank(event.alert.peak) < rank(to.least_severity)
        if slight or (event.quiet and not to.hears_all):
            return
        dropped = self._storage.add(self.name, event.id, event.message(station), keep=MOST_QUEUED)
        if dropped:
            self.dropped += dropped
            self._warn(f"its queue holds {MOST_QUEUED} messages, so the oldest are dropped; restore the link")
        self._wake.set()

    async def run(self) -> NoReturn:
        """Send until cancelled."""
        delay_s = FIRST_RETRY_S
        while True:
            self._wake.clear()
            try:
                sent = await self._send_oldest()
            except NotSentError as error:
                self.last_error = str(error)
                self._warn(f"{error}; the messages stay queued")
                await asyncio.sleep(delay_s)
                delay_s = min(2 * delay_s, LONGEST_RETRY_S)
            else:
                delay_s = FIRST_RETRY_S
                await (asyncio.sleep(0) if sent else self._wake.wait())

    async def _send_oldest(self) -> bool:
        messages = self._storage.oldest(self.name, self.last_event, self._notifier.batch)
        if not messages:
            return False
        try:
            await self._notifier.send(list(messages.values()))
        except RefusedError as error:
            self.last_error, self.dropped = str(error), self.dropped + len(messages)
            self._warn(f"{error}; the message is dropped")
        else:
            self.last_error, self.sent = "", self.sent + len(messages)
        self.last_event = max(messages)
        self._storage.remove_sent(self.name, self.last_event)
        return True

    def _warn(self, text: str) -> None:
        now_s = time.monotonic()
        self._warned_s = {old: at_s for old, at_s in self._warned_s.items() if now_s - at_s < _WARN_EVERY_S}
        if text not in self._warned_s:
            self._warned_s[text] = now_s
            log.warning("alerts by %s: %s", self.name, text)


def drop_other_queues(storage: MessageStorage, names: Collection[str]) -> None:
    """Give up what waits for notifiers that are no longer configured."""
    for name, count in storage.counts().items():
        if name not in names:
            storage.drop(name)
            log.warning("alerts by %s are no longer configured; %d queued messages are dropped", name, count)
