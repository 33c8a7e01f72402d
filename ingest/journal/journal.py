"""The journal as the service uses it: sources put, one consumer reads.

Chunks that arrive within 0.2 s share one write and one fsync. A file's position is stored with its bytes
and MQTT is acknowledged afterwards, so a crash costs those sources nothing. Files and MQTT wait while more
than 8 MiB is unprocessed.

While the disk takes nothing, the consumer reads from a 32 MiB queue in memory and the write is tried every
second. MQTT is then acknowledged once its results are in the database.
"""

import asyncio
import logging
import random
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ingest.journal.disk import Disk
from ingest.journal.layout import Positions
from ingest.journal.reading import START, Cursor, records
from ingest.journal.window import Window, weight
from ingest.sources.base import Chunk, NotStoredError

log = logging.getLogger(__name__)

COMMIT_S = 0.2  # how long a chunk waits for others to share its fsync
RETRY_S = 1.0
RESULTS_S = 1.0  # how long chunks that cannot be written wait for their results to be stored instead
TIDY_S = 60.0
BLOCK_BYTES = 2**20
BACKLOG_BYTES = 8 * 2**20
REPORTS_KEPT = 20


@dataclass(frozen=True)
class JournalHealth:
    """How the journal is doing. Counts are since it was opened."""

    error: str | None  # why raw data are not reaching the disk now
    size_bytes: int
    backlog_bytes: int  # put but not yet consumed
    unsaved_chunks: int  # processed, but never stored
    lost_chunks: int  # neither processed nor stored
    deleted_early: int  # segments given up for free space
    damage: tuple[str, ...]  # the latest reports of torn, damaged and lost parts


class Journal:
    """A `Sink` that keeps chunks on disk and hands them to a consumer in order.

    `read`, `consumed`, `positions` and `health` may be called from any thread.
    """

    def __init__(
        self,
        folder: Path,
        *,
        max_bytes: int = 10 * 10**9,
        keep_days: float = 90,
        reserve_bytes: int = 200 * 10**6,
        memory_bytes: int = 32 * 2**20,
    ) -> None:
        self._folder = folder
        self._disk = Disk(folder, max_bytes, keep_days, reserve_bytes, self._report)
        self._block_bytes = min(BLOCK_BYTES, max_bytes // 8)
        self._backlog_bytes = min(BACKLOG_BYTES, max_bytes // 4, memory_bytes // 2)
        self._window = Window(memory_bytes)
        self._lock = threading.Lock()  # guards the window
        self._run = 0
        self._consumed = self._read_to = START
        self._reader: tuple[Cursor, Iterator[tuple[Cursor, Chunk]]] | None = None
        self._error: str | None = None
        self._lost = 0
        self._damage: deque[str] = deque(maxlen=REPORTS_KEPT)
        self._closing = False
        self._arrived, self._urgent, self._changed = asyncio.Event(), asyncio.Event(), asyncio.Event()

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, "journal")  # the shared pool can be stuck on name look-ups
        last_run = await self._loop.run_in_executor(self._thread, self._disk.recover)
        # A run that stored nothing leaves no trace but a cursor, so its number must not come up again.
        self._run = max(time.time_ns(), last_run + random.SystemRandom().randrange(1, 10**9))
        self._committer = asyncio.create_task(self._keep_committing())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._closing = True
        self._arrived.set()
        self._urgent.set()
        try:
            await asyncio.shield(self._committer)
        finally:
            self._committer.cancel()
            self._thread.submit(self._disk.close)
            self._thread.shutdown(wait=False)

    def put(self, chunk: Chunk) -> None:
        """Take a chunk. It is on disk a quarter of a second later."""
        with self._lock:
            taken = self._window.add(chunk)
        if not taken:
            self._lost += 1
            self._report(f"{self._folder}: disk and processing are both behind; live data are being lost")
        self._arrived.set()

    async def drained(self) -> None:
        """Return once all put so far is on disk and the consumer is not far behind.

        While the disk takes nothing, it is enough that the consumer has stored its results; if it
        does not do so soon, raise NotStoredError.
        """
        window, end = self._window, self._window.end
        if window.written < end:
            self._urgent.set()
        await self._until(lambda: window.visible >= end and self._backlog() <= self._backlog_bytes)
        try:
            async with asyncio.timeout(RESULTS_S):
                await self._until(lambda: max(window.written, window.consumed) >= end)
        except TimeoutError:
            raise NotStoredError(self._error) from None

    def positions(self) -> Positions:
        """The last durable position of each (source, stream)."""
        return dict(self._disk.positions)

    def rename_sources(self, names: Mapping[str, str]) -> None:
        """Pass the positions of some sources on to their new names, before anything is put."""
        self._disk.positions = {
            (names.get(source, source), stream): position
            for (source, stream), position in self._disk.positions.items()
        }

    def read(self, cursor: Cursor | None, max_bytes: int = BLOCK_BYTES) -> tuple[list[Chunk], Cursor]:
        """The chunks from `cursor` on, up to the one that reaches `max_bytes`, and the cursor after them."""
        cursor, chunks = self._known(cursor), list[Chunk]()
        while not chunks:
            with self._lock:
                in_memory = (self._run, self._window.first)
                if cursor >= in_memory:
                    chunks = self._window.take(cursor[1], self._window.visible, max_bytes)
                    cursor = (self._run, cursor[1] + len(chunks))
                    break
            chunks, cursor = self._read_disk(cursor, in_memory, max_bytes)
        self._read_to = cursor
        return chunks, cursor

    async def grown(self) -> None:
        """Return once there is something beyond what `read` last gave."""
        await self._until(lambda: self._read_to < (self._run, self._window.visible))

    def consumed(self, cursor: Cursor | None) -> None:
        """All before `cursor` is processed for good: it may be deleted, and sources may send more."""
        self._consumed = self._known(cursor)
        if self._consumed[0] == self._run:
            with self._lock:
                self._window.consumed = self._consumed[1]
                self._window.shrink()
            self._loop.call_soon_threadsafe(self._announce)

    def health(self) -> JournalHealth:
        """How things stand."""
        return JournalHealth(
            error=self._error,
            size_bytes=self._disk.size_bytes,
            backlog_bytes=self._backlog(),
            unsaved_chunks=self._window.unsaved,
            lost_chunks=self._lost,
            deleted_early=self._disk.deleted_early,
            damage=tuple(self._damage),
        )

    def _known(self, cursor: Cursor | None) -> Cursor:
        """A cursor from a run that left no segment, under a clock that was ahead, means this run's start."""
        run, number = cursor or START
        return (self._run, 0) if run > self._run else (run, number)

    def _backlog(self) -> int:
        with self._lock:
            return self._window.backlog_bytes()

    def _read_disk(self, cursor: Cursor, stop: Cursor, max_bytes: int) -> tuple[list[Chunk], Cursor]:
        """Chunks before `stop`. A read that carries on from the last one decompresses nothing twice."""
        resumed = self._reader[1] if self._reader and self._reader[0] == cursor else None
        reader = resumed or records(self._folder, cursor, self._report)
        self._reader = None
        chunks = []
        with suppress(FileNotFoundError):  # the folder was removed; the next commit makes it again
            for place, chunk in reader:
                if place >= stop:
                    break
                chunks.append(chunk)
                cursor = (place[0], place[1] + 1)
                max_bytes -= weight(chunk)
                if max_bytes <= 0:
                    self._reader = (cursor, reader)
                    break
        # A resumed reader knows only what was on disk when it began, so its end proves nothing.
        return chunks, cursor if chunks or resumed else stop

    async def _keep_committing(self) -> None:
        tidy_at_s = time.monotonic() + min(RETRY_S, TIDY_S)
        while not self._closing:
            await _wait(self._arrived, RETRY_S if self._error else tidy_at_s - time.monotonic())
            await _wait(self._urgent, COMMIT_S)
            await self._commit()
            if time.monotonic() >= tidy_at_s:
                tidy_at_s = time.monotonic() + TIDY_S
                await self._tidy()
        await self._commit()

    async def _commit(self) -> None:
        """Write what is waiting. What cannot be written is shown to the consumer all the same."""
        self._arrived.clear()
        self._urgent.clear()
        window, end = self._window, self._window.end
        while window.written < end:
            with self._lock:
                first = window.written
                chunks = window.take(first, end, self._block_bytes)
            stored = await self._store(first, chunks)
            with self._lock:
                if stored:
                    window.written = max(window.written, first + len(chunks))
                window.visible = max(window.visible, window.written if stored else end)
                window.shrink()
            self._announce()
            if not stored:
                return

    async def _store(self, first: int, chunks: list[Chunk]) -> bool:
        try:
            await self._loop.run_in_executor(
                self._thread, self._disk.append, (self._run, first), chunks, self._consumed
            )
        except Exception as error:  # whatever it is, results must go on
            cause = getattr(error, "strerror", None) or repr(error)
            before, self._error = self._error, f"{self._folder}: raw data are not being kept: {cause}"
            if before is None:
                log.error("%s. Results go on; free some space or check the disk", self._error)
            return False
        if self._error:
            log.warning("%s: raw data are being kept again", self._folder)
        self._error = None
        return True

    async def _tidy(self) -> None:
        try:
            await self._loop.run_in_executor(self._thread, self._disk.tidy, self._consumed)
        except OSError as error:
            self._report(f"{self._folder}: old segments cannot be deleted: {error.strerror}")

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            await self._changed.wait()

    def _announce(self) -> None:
        self._changed.set()
        self._changed.clear()

    def _report(self, message: str) -> None:
        if message not in self._damage:
            self._damage.append(message)
            log.warning("%s", message)


async def _wait(event: asyncio.Event, timeout_s: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
