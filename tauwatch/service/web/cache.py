"""Keeps any number of open pages from holding up the measurements."""

import asyncio
import time
from collections.abc import Callable, Hashable

FRESH_S = 1.0
FRESH_PER_COST = 20  # an answer is kept for this many times as long as it took
LONGEST_FRESH_S = 30.0
REST_PER_COST = 3  # so answers take at most a quarter of the time, whatever is asked
MOST_KEPT = 64
MOST_WAITING = 32


class BusyError(Exception):
    """Too many requests are waiting already."""


class Cache:
    """Computes one answer at a time, off the event loop, and shares it among those who ask."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[float, bytes]] = {}  # until when, and what
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._rested_s = 0.0

    async def get(self, key: Hashable, compute: Callable[[], bytes]) -> bytes:
        """What `compute` gives, or lately gave under this key."""
        if (body := self._fresh(key)) is not None:
            return body
        if self._waiting >= MOST_WAITING:
            raise BusyError
        self._waiting += 1
        try:
            async with self._turn:
                return self._fresh(key) or await self._compute(key, compute)
        finally:
            self._waiting -= 1

    def clear(self) -> None:
        """Forget every answer."""
        self._kept.clear()

    def _fresh(self, key: Hashable) -> bytes | None:
        until_s, body = self._kept.get(key, (0.0, b""))
        return body if time.monotonic() < until_s else None

    async def _compute(self, key: Hashable, compute: Callable[[], bytes]) -> bytes:
        await asyncio.sleep(self._rested_s - time.monotonic())
        body, cost_s = await asyncio.to_thread(_costed, compute)
        self._rested_s = time.monotonic() + REST_PER_COST * cost_s
        self._kept.pop(key, None)
        fresh_s = min(max(FRESH_S, FRESH_PER_COST * cost_s), LONGEST_FRESH_S)
        self._kept[key] = time.monotonic() + fresh_s, body
        if len(self._kept) > MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return body


def _costed(compute: Callable[[], bytes]) -> tuple[bytes, float]:
    started_s = time.thread_time()
    return compute(), time.thread_time() - started_s
