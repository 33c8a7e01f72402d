"""What every reader is given: a way to deliver, and a way to say how it is doing."""

import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

from ingest.sources.base import Chunk, Position, Sink

log = logging.getLogger("ingest.sources")

State = Literal["starting", "listening", "receiving", "silent", "down"]

BURST_S = 8  # a sender may run this far ahead of its rate limit
LEAST_COST_BYTES = 200  # what the smallest message counts for against the limit
LOG_EVERY_S = 600  # how seldom the same line is logged, for a link that keeps coming and going

# Mosquitto grants a subscription that its ACL denies, and then delivers nothing: silence is the only sign.
SILENT_BROKER = (
    "check the topic, that the publisher is on, and that the broker's ACL lets this user read the topic"
)


@dataclass
class SourceHealth:
    """How one source is doing. Counts are since the service started."""

    state: State = "starting"
    last_error: str | None = None  # stays after recovery
    last_arrival_ns: int | None = None
    bytes: int = 0
    reconnects: int = 0
    silences: int = 0
    torn_lines: int = 0
    refused: dict[str, int] = field(default_factory=dict)  # by limit: size, rate or streams


@dataclass
class Link:
    """One source's side of the service. It outlives the source's connections."""

    name: str
    label: str  # for the log
    station: str
    sink: Sink
    health: SourceHealth
    positions: dict[str, Position]  # by stream
    active_s: float = field(default_factory=time.monotonic)  # when it last gave a sign of life
    held: bool = False
    _logged_s: dict[str, float] = field(default_factory=dict)

    def opened(self) -> None:
        """The port, connection or folder is there. A link reopened for silence is still silent."""
        if self.health.state in ("starting", "down"):
            self.active_s = time.monotonic()
            self.health.state = "listening"
            self._log(logging.INFO, "listening")

    def heard(self, size: int) -> None:
        """Bytes arrived, whatever becomes of them."""
        self.active_s = time.monotonic()
        self.health.last_arrival_ns = time.time_ns()
        self.health.bytes += size
        if self.health.state != "receiving":
            self.health.state = "receiving"
            self._log(logging.INFO, "receiving")

    def put(self, chunk: Chunk) -> None:
        """Deliver a chunk."""
        self.sink.put(chunk)
        self.health.torn_lines += chunk.torn
        if chunk.gone:
            self.positions.pop(chunk.stream, None)
        elif chunk.position is not None:
            self.positions[chunk.stream] = chunk.position

    @contextmanager
    def holding(self) -> Iterator[None]:
        """While the sink makes the source wait, its quiet is no silence."""
        self.held = True
        try:
            yield
        finally:
            self.held, self.active_s = False, time.monotonic()

    def refuse(self, limit: str, why: str) -> None:
        """Count something that was past a limit."""
        self.health.refused[limit] = self.health.refused.get(limit, 0) + 1
        self.warn(why)

    def warn(self, why: str) -> None:
        """Something is wrong, but the source carries on."""
        self.health.last_error = why
        self._log(logging.WARNING, why)

    def failed(self, why: str) -> None:
        """The source cannot be read for now."""
        if (self.health.state, self.health.last_error) != ("down", why):
            self.health.state = "down"
            self.warn(why)

    def fell_silent(self, silence_s: float, remedy: str) -> None:
        """Nothing has come for too long."""
        if self.health.state in ("starting", "listening", "receiving"):
            self.health.state = "silent"
            self.health.silences += 1
            self.warn(f"nothing has arrived for {silence_s:g} s; {remedy}")

    def _log(self, level: int, message: str) -> None:
        now_s = time.monotonic()
        if now_s - self._logged_s.get(message, -LOG_EVERY_S) >= LOG_EVERY_S:
            self._logged_s = {old: at for old, at in self._logged_s.items() if now_s - at < LOG_EVERY_S}
            self._logged_s[message] = now_s
            log.log(level, "%s: %s", self.label, message)


class RateLimit:
    """A token bucket, in bytes."""

    def __init__(self, bytes_per_s: int) -> None:
        self.bytes_per_s = bytes_per_s
        self._paid_to_s = 0.0

    def delay_s(self, size: int) -> float:
        """Count `size` bytes, and say how long a sender that can wait should do so."""
        now_s = time.monotonic()
        self._paid_to_s = max(self._paid_to_s, now_s) + max(size, LEAST_COST_BYTES) / self.bytes_per_s
        return max(0.0, self._paid_to_s - now_s - BURST_S)

    def admits(self, size: int, link: Link) -> bool:
        """For a sender that cannot wait: count the bytes, or refuse them."""
        if self._paid_to_s - time.monotonic() > BURST_S:
            link.refuse("rate", f"over {self.bytes_per_s} bytes a second; the excess is refused (max_rate)")
            return False
        self.delay_s(size)
        return True


_REMEDIES = {
    "Connection refused": "nothing listens there; check the host, the port and that the server is running",
    "Address already in use": "another program has this port; stop it or choose another port",
    "Cannot assign requested address": "give an address of this computer, or 0.0.0.0 for all of them",
    "Permission denied": "give the service's user access (for a serial port, the group dialout)",
    "No such file or directory": "check the path, and that it is plugged in or mounted",
    "Resource temporarily unavailable": "another program is using it",
}


def in_plain_words(error: BaseException) -> str:
    """An exception as a technician should read it."""
    if isinstance(error, socket.gaierror):
        return "the host name is not known; check its spelling, or give the IP address"
    if isinstance(error, TimeoutError):
        return "no answer; check the host, the cable and any firewall"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        cause = os.strerror(error.errno)
        place = f"{error.filename}: " if error.filename else ""
        return place + cause.lower() + (f": {_REMEDIES[cause]}" if cause in _REMEDIES else "")
    return str(error) or type(error).__name__
