import asyncio
import socket
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from ingest.sources import lines, link, udp
from ingest.sources.send import open_sender
from ingest.sources.url import parse_source
from tests.support.sources import asynchronous, reading
from tests.support.waiting import eventually, free_port


@asynccontextmanager
async def listening(query=""):
    port = free_port(socket.SOCK_DGRAM)

    async def send(*datagrams, host="127.0.0.1"):
        for data in datagrams:
            expected = sink.health.bytes + len(data)
            with socket.socket(type=socket.SOCK_DGRAM) as sender:  # a new port each time
                sender.bind((host, 0))
                sender.sendto(data, ("127.0.0.1", port))
            await eventually(lambda expected=expected: sink.health.bytes == expected)

    async with reading(f"udp://:{port}{query}") as sink:
        await sink.reaches("listening")
        yield sink, send


@pytest.mark.parametrize(
    ("query", "datagrams", "delivered"),
    [
        ("", [b"1,2", b"3,4"], [(b"1,2", True), (b"3,4", True)]),
        ("", [b"1,2\n", b"3,4\n"], [(b"1,2\n", True), (b"3,4\n", True)]),
        ("", [b"1,", b"2\n3", b",", b"4\n"], [(b"1,2\n", False), (b"3,4\n", True)]),
        (
            "",
            [b"x\n", b"$HEHDT,1,T*00", b'{\n"a":1}'],
            [(b"x\n", True), (b"$HEHDT,1,T*00", True), (b'{\n"a":1}', True)],
        ),
        ("?framing=message", [b"1\n2", b"3"], [(b"1\n2", True), (b"3", True)]),
        ("?framing=stream", [b"1", b"2\n"], [(b"12\n", False)]),
    ],
)
@asynchronous
async def test_framing(query, datagrams, delivered):
    async with listening(query) as (sink, send):
        await send(*datagrams)
        await eventually(lambda: len(sink.chunks) >= len(delivered))
    assert [(chunk.data, chunk.ends) for chunk in sink.chunks] == delivered
    assert {(chunk.stream, chunk.live) for chunk in sink.chunks} == {("127.0.0.1", True)}


@asynchronous
async def test_a_half_line_is_not_joined_to_what_comes_much_later(monkeypatch):
    monkeypatch.setattr(udp, "STALE_S", 0.02)
    async with listening() as (sink, send):
        await send(b"1\n0.1")
        await asyncio.sleep(0.05)
        await send(b"2\n")
    assert (sink.text, sink.torn) == (b"1\n2\n", [b"0.1"])


@asynchronous
async def test_senders_are_kept_apart_up_to_a_limit(monkeypatch):
    monkeypatch.setattr(lines, "MAX_STREAMS", 2)
    async with listening("?framing=stream") as (sink, send):
        for host, data in [(1, b"a"), (2, b"b\n"), (3, b"c\n"), (1, b"a\n")]:
            await send(data, host=f"127.0.0.{host}")
    assert [(c.stream, c.data) for c in sink.chunks] == [("127.0.0.2", b"b\n"), ("127.0.0.1", b"aa\n")]
    assert sink.health.refused == {"streams": 1}


@asynchronous
async def test_excess_is_refused_and_counted():
    line = b"x" * (link.BURST_S * 100) + b"\n"
    async with listening("?max_rate=1") as (sink, send):
        await send(*[line] * 5)
    assert (sink.text, sink.health.refused) == (line, {"rate": 4})


@pytest.mark.parametrize("form", ["udp://127.255.255.255:{}", "udp://239.255.0.1:{}?interface=127.0.0.1"])
@asynchronous
async def test_broadcast_and_multicast_reach_every_listener(form):
    url = form.format(free_port(socket.SOCK_DGRAM))
    async with reading(url) as one, reading(url) as other, open_sender(parse_source(url, Path())) as send:
        await one.reaches("listening")
        await other.reaches("listening")
        await send(b"a\n")
        await eventually(lambda: one.text == other.text == b"a\n")


@asynchronous
async def test_a_port_in_use_is_named_and_taken_once_free():
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        async with reading(f"udp://:{other.getsockname()[1]}") as sink:
            await sink.reaches("down")
            assert "another program has this port" in sink.health.last_error
            other.close()
            await sink.reaches("listening")
