"""Sending recorded files in step, at the pace of their own time stamps."""

import asyncio
import heapq
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack
from itertools import chain

from ingest.problems import InputError
from ingest.sources.address import Address
from ingest.sources.link import in_plain_words
from ingest.sources.send import Send, open_sender
from processing.arrays import MINUTE, SECOND
from tauwatch.batch.replay.recording import Piece
from tauwatch.batch.replay.routes import Route
from tauwatch.errors import Failure

LONGEST_PAUSE_NS = 10 * MINUTE  # a longer one, such as a night or a wrong date, is skipped
_TICK_NS = SECOND // 25  # on the clock
_LONGEST_STEP_NS = 10 * SECOND  # in the data


def parse_speed(text: str) -> float:
    """Times real time; infinite for `max` or 0."""
    try:
        speed = 0.0 if text.strip().lower() == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed >= 0:
        raise InputError(f"--speed is {text!r}; give a number such as 1 or 60, or max")
    return speed or math.inf


class Pace:
    """Turns the data's times into seconds since the replay began."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._latest_ns: int | None = None
        self._due_s = 0.0

    def due_s(self, time_ns: int) -> float:
        """When a piece is due. One that is a little out of order is due at once."""
        if self._latest_ns is None or abs(time_ns - self._latest_ns) > LONGEST_PAUSE_NS:
            self._latest_ns = time_ns
        elif time_ns > self._latest_ns:
            self._due_s += (time_ns - self._latest_ns) / SECOND / self._speed
            self._latest_ns = time_ns
        return self._due_s


def schedule(routes: Sequence[Route], speed: float) -> Iterator[tuple[float, Route, bytes]]:
    """What to send when. Navigation from before or after all instrument data takes no time."""
    step_ns = round(min(_TICK_NS * speed, _LONGEST_STEP_NS))
    leading = {route for route in routes if route.recording.model} or set(routes)
    streams = [_stream(route, step_ns, paced=math.isfinite(speed)) for route in routes]
    pace, begun, due_s = Pace(speed), False, 0.0
    for time_ns, route, data in heapq.merge(*streams, key=lambda item: item[0]):
        begun |= route in leading
        if begun and leading:
            due_s = pace.due_s(time_ns)
        if data is None:
            leading.discard(route)
        elif data:
            yield due_s, route, data


def _stream(route: Route, step_ns: int, *, paced: bool) -> Iterator[tuple[int, Route, bytes | None]]:
    """A file's pieces, then None. It stays closed until its time comes, as there may be thousands."""

    def pieces() -> Iterator[Piece]:
        if not route.recording.binary:
            return route.recording.as_lines(step_ns, paced=paced)
        return route.recording.whole() if route.own_file else route.recording.as_nmea(step_ns)

    last_ns = next(chain(pieces(), [Piece(0, b"")])).time_ns
    yield last_ns, route, b""
    route.recording.problems.by_cause.clear()
    for last_ns, data in pieces():
        yield last_ns, route, data
    yield last_ns, route, None


async def replay(routes: Sequence[Route], speed: float) -> int:
    """Send everything, and return the number of bytes."""
    sent, start_s, address = 0, None, routes[0].address
    try:
        async with AsyncExitStack() as stack:
            senders: dict[Address, Send] = {}
            for address in dict.fromkeys(route.address for route in routes):
                senders[address] = await stack.enter_async_context(open_sender(address))
            for due_s, route, data in schedule(routes, speed):
                address = route.address
                if start_s is not None:
                    await asyncio.sleep(start_s + due_s - time.monotonic())
                await senders[address](data)
                sent += len(data)
                start_s = start_s or time.monotonic() - due_s  # the first send may wait for a client
    except OSError as error:
        raise Failure(f"{address}: {in_plain_words(error)}") from None
    return sent
