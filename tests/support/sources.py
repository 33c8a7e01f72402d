"""Running a source in a test, and the things at its other end."""

import asyncio
import functools
import os
import tty
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from ingest.sources.supervise import SourceHealth, keep_reading
from ingest.sources.url import parse_source
from tauwatch.config.secrets import broker_password
from tests.support.waiting import eventually


def asynchronous(test):
    """Lets pytest run an `async def` test."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(asyncio.wait_for(test(*args, **kwargs), 60))

    return run


def text(chunks):
    """What decoders would be given."""
    return b"".join(chunk.data for chunk in chunks if not chunk.torn)


class Collector:
    """A sink in memory. With `stored` cleared, nothing counts as on disk."""

    def __init__(self):
        self.chunks = []
        self.health = SourceHealth()
        self.stored = asyncio.Event()
        self.stored.set()
        self.drains = 0

    def put(self, chunk):
        self.chunks.append(chunk)

    async def drained(self):
        self.drains += 1
        await self.stored.wait()

    @property
    def text(self):
        return text(self.chunks)

    @property
    def torn(self):
        return [chunk.data for chunk in self.chunks if chunk.torn]

    async def reaches(self, state):
        await eventually(lambda: self.health.state == state)


@asynccontextmanager
async def reading(url, base=Path(), *, sink=None, positions=None, silence_s=60):
    """Runs a source, and gives its sink."""
    sink = sink or Collector()
    health = sink.health if isinstance(sink, Collector) else SourceHealth()
    address = parse_source(url, base, broker_password)
    task = asyncio.create_task(
        keep_reading("feed", address, sink, health, positions or {}, station="ship", silence_s=silence_s)
    )
    try:
        yield sink
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


class SerialAdapter:
    """A pseudo-terminal behind a symlink, as udev gives for a USB adapter. `wire` is the far end."""

    def __init__(self, path):
        self.path = path
        self.wire = None

    def plug(self):
        self.wire, self._port = os.openpty()
        tty.setraw(self._port)
        self.path.symlink_to(os.ttyname(self._port))

    def unplug(self):
        if self.wire is not None:
            self.path.unlink()
            os.close(self.wire)
            os.close(self._port)
            self.wire = None

    def write(self, data):
        os.write(self.wire, data)

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()
