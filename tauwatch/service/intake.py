"""The sources and the journal, on a thread and event loop of their own.

Processing can hold its own loop for seconds. A wire's bytes must get their arrival time and reach the disk
all the same.
"""

import asyncio
import sys
import threading
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

from ingest.journal import Journal
from ingest.sources.base import NotStoredError
from ingest.sources.supervise import SourceHealth, keep_reading
from tauwatch.service.names import former_names
from tauwatch.service.settings import Settings

_DRAIN_S = 2.0
_SWITCH_S = 0.001  # each read of a socket waits this long for the interpreter while processing is busy


class Intake:
    """Inside `async with`, every feed is read into `journal`."""

    def __init__(self, settings: Settings, journal: Journal, health: Mapping[str, SourceHealth]) -> None:
        self._settings, self._journal, self._health = settings, journal, health
        self._readers: dict[str, asyncio.Task[Any]] = {}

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

    async def reconfigure(self, settings: Settings, health: Mapping[str, SourceHealth]) -> None:
        """Open and close what a reloaded config changes. The other sources are read without a pause."""
        await self._there(self._change(settings, health))

    async def stop_reading(self) -> None:
        """Close every source."""
        await self._there(self._close_sources())

    def _run(self) -> None:
        self._loop.run_forever()
        self._loop.close()

    async def _there(self, work: Coroutine[Any, Any, None]) -> None:
        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))

    async def _open(self) -> None:
        await self._journal.__aenter__()
        self._journal.rename_sources(former_names(self._settings))
        self._start_readers()

    def _start_readers(self) -> None:
        positions, station = self._journal.positions(), self._settings.station.name
        for feed in (feed for feed in self._settings.feeds if feed.name not in self._readers):
            arguments = feed.name, feed.address, self._journal, self._health[feed.name], positions
            reader = keep_reading(*arguments, station=station, silence_s=feed.silence_s)
            self._readers[feed.name] = asyncio.create_task(reader)

    async def _change(self, settings: Settings, health: Mapping[str, SourceHealth]) -> None:
        before, after = _connections(self._settings), _connections(settings)
        await self._close_sources([name for name in before if before[name] != after.get(name)])
        self._settings, self._health = settings, health
        if after.keys() - self._readers.keys():
            with suppress(NotStoredError, TimeoutError):  # at worst some bytes are read again
                async with asyncio.timeout(_DRAIN_S):
                    await self._journal.drained()  # for the positions of those just closed
            self._start_readers()

    async def _close_sources(self, names: Sequence[str] | None = None) -> None:
        readers = [self._readers.pop(name) for name in (list(self._readers) if names is None else names)]
        for reader in readers:
            reader.cancel()
        await asyncio.gather(*readers, return_exceptions=True)


def _connections(settings: Settings) -> dict[str, object]:
    return {feed.name: (feed.address, feed.silence_s, settings.station.name) for feed in settings.feeds}
