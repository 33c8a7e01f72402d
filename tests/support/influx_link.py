"""An outbox with its delivery, for tests to fill and to point at a server."""

import asyncio
import sqlite3
from contextlib import asynccontextmanager, closing, contextmanager

from aiohttp import web
from aiohttp.test_utils import RawTestServer

from tauwatch.publish.influx.delivery import Backoff, DeliveryHealth, State, deliver
from tauwatch.publish.influx.destination import Destination
from tauwatch.publish.influx.lines import Point, encoded
from tauwatch.store.migrations import migrate
from tauwatch.store.outbox import Outbox
from tests.support.waiting import eventually

QUICK = Backoff(first_s=0.02, longest_s=0.1, blocked_s=0.05, idle_s=600)


class Link:
    """A queue and its delivery."""

    def __init__(self, db):
        self.db = db
        self.outbox = Outbox(db)
        self.health = DeliveryHealth()
        self.wake = asyncio.Event()

    def put(self, times, value=0.1):
        for time_ns in times:
            self.outbox.put(
                "ship", str(time_ns), time_ns, encoded([Point("aod", {}, {"aod": value}, time_ns)])
            )
        self.wake.set()

    def waiting(self):
        return self.outbox.backlog("ship").entries

    async def emptied(self):
        await eventually(lambda: not self.waiting())

    async def reaches(self, state):
        await eventually(lambda: self.health.state is state)

    @asynccontextmanager
    async def to(self, url, database="tauwatch", **settings):
        destination = Destination("ship", url, database, **settings)
        self.wake = asyncio.Event()  # an event serves one loop only
        async with asyncio.TaskGroup() as tasks:
            task = tasks.create_task(deliver(self.outbox, destination, self.health, self.wake, QUICK))
            yield
            task.cancel()

    @asynccontextmanager
    async def to_stand_in(self, handler, **settings):
        """Deliver to something that misbehaves in a way influxd cannot be made to."""

        async def answer(request):
            if request.path == "/ping":
                return web.Response(status=204, headers={"X-Influxdb-Version": "1.6.7"})
            return await handler(request)

        async with RawTestServer(answer) as server, self.to(str(server.make_url("")), **settings):
            yield

    def blocked(self, url, **settings):
        """Why delivery is blocked."""

        async def scenario():
            self.health.state = State.STARTING
            async with self.to(url, **settings):
                await self.reaches(State.BLOCKED)

        asyncio.run(scenario())
        return self.health.last_error

    def drain(self, url, **settings):
        async def scenario():
            async with self.to(url, **settings):
                await self.emptied()

        asyncio.run(scenario())


@contextmanager
def new_link():
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as db:
        migrate(db)
        yield Link(db)
