"""The sources and the journal, on a thread and event loop of their own.

Processing can hold its own loop for seconds. A wire's bytes must get their arrival time and reach the disk
all the same.
"""

import asyncio
import sys
import threading
from collections.abc import Coroutine, Mapping
from typing import Any, Self

from ingest.journal import Journal
from ingest.sources.supervise import SourceHealth, keep_reading
from tauwatch.service.settings import Settings

_SWITCH_S = 0.001  # each read of a socket waits this long for the interpreter while processing is busy


class Intake:
    """Inside `async with`, every feed is read into `journal`."""

    def __init__(self, settings: Settings, journal: Journal, health: Mapping[str, SourceHealth]) -> None:
        self._settings, self._journal, self._health = settings, journal, health
        self._readers: list[asyncio.Task[Any]] = []

    async def __aenter__(self) -> Self:
        sys.setswitchinterval(_SWITCH_S)
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._run, name="intake", daemon=True).start()
        try:
            await self._there(self._open())
        except BaseException:
            self._loop.call_soon_threadsafe(self._loop.stop)
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            await self.stop_reading()
            await self._there(self._journal.__aexit__())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)

    async def grown(self) -> None:
        """Return once the journal has more to read."""
        await self._there(self._journal.grown())

    async def drained(self) -> None:
        """Return once all that was read is on disk."""
        await self._there(self._journal.drained())

    async def stop_reading(self) -> None:
        """Close every source."""
        await self._there(self._close_sources())

    def _run(self) -> None:
        self._loop.run_forever()
        self._loop.close()

    async def _there(self, work: Coroutine[Any, Any, None]) -> None:
        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))

    async def _open(self) -> None:
        journal = await self._journal.__aenter__()
        positions, station = journal.positions(), self._settings.station.name
        for feed in self._settings.feeds:
            arguments = feed.name, feed.address, journal, self._health[feed.name], positions
            reader = keep_reading(*arguments, station=station, silence_s=feed.silence_s)
            self._readers.append(asyncio.create_task(reader))

    async def _close_sources(self) -> None:
        for reader in self._readers:
            reader.cancel()
        await asyncio.gather(*self._readers, return_exceptions=True)
