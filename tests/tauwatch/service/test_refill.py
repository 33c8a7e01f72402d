"""When a real InfluxDB counts as emptied, and when it must not."""

import asyncio
import time
from dataclasses import replace

import pytest

from processing.arrays import DAY, HOUR, MINUTE
from processing.spans import Span
from tauwatch.publish.influx.client import Client
from tauwatch.publish.influx.delivery import DeliveryHealth
from tauwatch.results import Result
from tauwatch.service.repair.refill import RefillWatch
from tauwatch.service.resend import Resender, request_resend, resending
from tauwatch.service.settings import load_settings
from tauwatch.store import observations
from tauwatch.store.database import open_store
from tauwatch.store.outbox import Outbox
from tests.support.influxd import Influxd
from tests.support.small_station import SmallStation


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("refill"), auth=True) as server:
        server.query("CREATE USER writer WITH PASSWORD 'w'")
        yield server


class Watched:
    """A station with a result from a month ago and one from an hour ago."""

    def __init__(self, folder, db, server, section="influxdb", duration="INF", **login):
        self.db, self.server, self.duration, self.now_ns = db, server, duration, time.time_ns()
        self.settings = load_settings(SmallStation(folder, **{section: {"url": server.url}}).config)
        login = login or {"username": server.username, "password": server.password}
        self.to = replace(self.settings.destinations[0], **login)
        self.watch = RefillWatch(db, self.settings, self.to, DeliveryHealth())
        times = [self.now_ns - 30 * DAY, self.now_ns - HOUR]
        observations.revise(db, "sun", Span(*times), [Result("sun", t, 0, {}) for t in times], self.now_ns)
        observations.finalise_overdue(db, 0)
        self.wipe()

    def wipe(self):
        self.server.query("DROP DATABASE tauwatch")
        self.server.query(f"CREATE DATABASE tauwatch WITH DURATION {self.duration}")
        self.server.query("GRANT WRITE ON tauwatch TO writer")

    def look(self):
        """A heartbeat and a look. Delivers what that queues, and says how many entries it was."""

        async def once():
            async with Client(self.to) as client:
                await self.watch.look(client)

        self.server.write(f"health,station=roof up=1 {time.time_ns() - MINUTE}")
        asyncio.run(once())
        outbox = Outbox(self.db)
        while Resender(self.db, self.settings, outbox).step(self.now_ns):
            pass
        if (batch := outbox.newest(self.to.name, 1000)).lines:
            self.server.write(b"\n".join(batch.lines).decode())
        outbox.acknowledge(self.to.name, batch)
        return len(batch.ids)


@pytest.mark.parametrize(
    ("options", "at_first", "after_a_wipe"),
    [
        ({}, 2, 2),
        ({"duration": "7d"}, 1, 1),
        ({"section": "shore"}, 0, 2),
        ({"username": "writer", "password": "w"}, 0, 0),
    ],
)
def test_each_wipe_is_refilled_once_as_far_as_can_be(tmp_path, server, options, at_first, after_a_wipe):
    with open_store(tmp_path) as db:
        station = Watched(tmp_path, db, server, **options)
        assert [station.look() for _ in range(3)] == [at_first, 0, 0]
        station.wipe()
        assert [station.look() for _ in range(3)] == [after_a_wipe, 0, 0]


def test_a_resend_waits_for_a_small_queue_and_drops_nothing(tmp_path):
    station = SmallStation(tmp_path, influxdb={"url": "http://127.0.0.1:1"}, storage={"outbox_mb": 0.01})
    settings, times, sent = load_settings(station.config), range(0, 500 * MINUTE, MINUTE), []
    with open_store(tmp_path) as db:
        observations.revise(db, "removed", Span(0, DAY), [Result("removed", t, 0, {}) for t in times], 0)
        outbox = Outbox(db, 10_000)
        request_resend(db, settings, 0)
        while resending(db, "influxdb"):
            for _ in range(3):  # a new one each time, as after a restart
                Resender(db, settings, outbox).step(0)
            batch = outbox.newest("influxdb", 5000)
            sent += [int(line.split()[-1]) for line in batch.lines]
            outbox.acknowledge("influxdb", batch)
        assert (sent, outbox.backlog("influxdb").dropped) == (list(reversed(times)), 0)
