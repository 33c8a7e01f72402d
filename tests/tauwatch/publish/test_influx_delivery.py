import asyncio
import itertools
import time

import pytest
from aiohttp import web

from tauwatch.publish.influx.delivery import State
from tauwatch.publish.influx.lines import Point, encoded
from tests.support.influx_link import new_link
from tests.support.influxd import Influxd
from tests.support.waiting import eventually


@pytest.fixture
def link():
    with new_link() as link:
        yield link


@pytest.fixture
def server(tmp_path):
    with Influxd(tmp_path) as server:
        yield server


def stored(server, database="tauwatch"):
    return {row["time"]: row["aod"] for row in server.query("SELECT aod FROM aod", database)}


def test_creates_an_oddly_named_database_and_delivers_gzipped(link, server):
    name = 'ship"; DROP DATABASE "x & τ'
    link.put(range(1200))
    link.drain(server.url, database=name, gzip=True)
    assert stored(server, name) == dict.fromkeys(range(1200), 0.1)
    assert (link.health.state, link.health.points_sent) == (State.OK, 1200)


def test_an_outage_and_a_hang_lose_nothing_and_the_last_revision_wins(link, server, caplog):
    async def scenario():
        async with link.to(server.url, timeout_s=0.5):
            server.stop()
            link.put(range(10))
            await link.reaches(State.RETRYING)
            await asyncio.sleep(0.3)
            assert caplog.text.count("Connection refused") == 1
            server.start()
            await link.emptied()
            server.pause()
            link.put(range(10, 20))
            await eventually(lambda: "no answer" in link.health.last_error)
            link.put(range(10, 20), 0.2)
            server.resume()
            await link.emptied()

    asyncio.run(scenario())
    assert stored(server) == dict.fromkeys(range(10), 0.1) | dict.fromkeys(range(10, 20), 0.2)


def test_a_refused_login_and_a_missing_database_keep_the_data(link, tmp_path, caplog):
    async def scenario(server):
        link.put(range(5))
        async with link.to(server.url, username="writer", password="our-s3cret"):
            await eventually(lambda: "refuses the login" in link.health.last_error)
            server.query("CREATE USER writer WITH PASSWORD 'our-s3cret'")
            await eventually(lambda: "has no database" in link.health.last_error)
            assert (link.health.state, link.waiting()) == (State.BLOCKED, 5)
            server.query("CREATE DATABASE tauwatch; GRANT WRITE ON tauwatch TO writer")
            await link.emptied()

    with Influxd(tmp_path, auth=True) as server:
        asyncio.run(scenario(server))
        assert list(stored(server)) == [0, 1, 2, 3, 4]
    assert "s3cret" not in caplog.text


def test_only_the_bad_and_the_oversized_line_are_set_aside(link, tmp_path):
    with Influxd(tmp_path, http="max-body-size = 1000") as server:
        server.query("CREATE DATABASE tauwatch")
        server.write("aod aod=0.1 0")
        link.put(range(300))
        link.put([40], "text")
        link.put([200], "long" * 2000)
        link.drain(server.url)
        assert set(stored(server)) == set(range(300)) - {40, 200}
    conflict, oversized = link.outbox.set_aside("ship")
    assert conflict.line == 'aod aod="text" 40'
    assert "field type conflict" in conflict.reason
    assert "too large" in oversized.reason
    assert (link.health.points_sent, link.health.lines_set_aside) == (298, 2)


@pytest.mark.parametrize(
    ("status", "text"),
    [
        (200, "<html>Please log in</html>"),
        (302, ""),
        (400, "Client sent an HTTP request to an HTTPS server."),
        (400, '{"error": "this proxy dislikes our-s3cret"}'),
        (413, ""),
    ],
)
def test_an_answer_that_hits_every_line_alike_keeps_the_queue(link, status, text):
    async def handler(request):
        if request.path == "/portal":
            return web.Response(status=204)
        return web.Response(status=status, text=text, headers={"Location": "/portal"})

    async def scenario():
        link.put(range(50))
        async with link.to_stand_in(handler, password="our-s3cret"):
            await link.reaches(State.BLOCKED)

    asyncio.run(scenario())
    assert (link.waiting(), link.outbox.set_aside("ship"), link.health.points_sent) == (50, [], 0)
    assert "s3cret" not in link.health.last_error


def test_retry_after_is_honoured_even_when_woken(link):
    asked_s = []

    async def handler(request):
        asked_s.append(time.monotonic())
        link.wake.set()
        return web.Response(status=429 if len(asked_s) == 1 else 204, headers={"Retry-After": "1"})

    async def scenario():
        link.put([1])
        async with link.to_stand_in(handler):
            await link.emptied()

    asyncio.run(scenario())
    assert asked_s[1] - asked_s[0] >= 0.99


def test_batches_shrink_on_a_slow_link_and_grow_when_it_mends(link):
    taken = []

    async def handler(request):
        times = [int(text.split()[-1]) for text in (await request.text()).splitlines()]
        if len(times) > 40 and len(taken) < 2:
            await asyncio.sleep(1)
        elif times:
            taken.append(times)
        return web.Response(status=204)

    async def scenario():
        link.put(range(1000))
        async with link.to_stand_in(handler, timeout_s=0.3):
            await link.emptied()

    asyncio.run(scenario())
    assert [time_ns for times in taken for time_ns in times] == list(range(1000))[::-1]
    assert max(map(len, taken)) > 100


def test_delivery_outlives_a_store_that_cannot_be_written(link, server):
    async def scenario():
        link.put(range(5))
        link.db.execute("PRAGMA query_only = ON")
        async with link.to(server.url):
            await link.reaches(State.STORE_ERROR)
            assert not link.db.in_transaction
            link.db.execute("PRAGMA query_only = OFF")
            await link.emptied()

    asyncio.run(scenario())
    assert list(stored(server)) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    "text", ["plain", "τ\n\r\t\x01\x00\x7f", "long" * 30000], ids=["plain", "control", "long"]
)
def test_a_line_that_the_server_quotes_in_its_refusal_is_set_aside(link, server, text):
    link.put([1, 3])
    link.outbox.put("ship", "bad", 2, encoded([Point("notes", {}, {"note": text}, 2**70)]))
    link.drain(server.url)
    assert list(stored(server)) == [1, 3]
    assert link.health.lines_set_aside == 1


def test_an_entry_gets_through_a_link_that_fails_every_other_request(link, caplog):
    requests, received = itertools.count(), []

    async def flapping(request):
        lines = (await request.text()).splitlines()
        if next(requests) % 2 == 0:
            return web.Response(status=503)
        received.extend(lines)
        return web.Response(status=204)

    async def scenario():
        link.outbox.put("ship", "a", 0, encoded([Point("aod", {}, {"aod": 0.1}, n) for n in range(20)]))
        async with link.to_stand_in(flapping):
            await link.emptied()

    asyncio.run(scenario())
    assert received == [f"aod aod=0.1 {n}" for n in range(20)]
    assert caplog.text.count("stays queued") == 1
