import asyncio
import os
import socket
from contextlib import ExitStack

import pytest

from ingest.sources.send import open_sender
from ingest.sources.url import parse_source
from tests.support.mosquitto import Mosquitto
from tests.support.sources import SerialAdapter, asynchronous, reading
from tests.support.waiting import eventually, free_port


def null_modem(stack, folder):
    """The URLs of two serial ports that are wired together."""
    near, far = (stack.enter_context(SerialAdapter(folder / name)) for name in ("near", "far"))
    loop, waiting = asyncio.get_running_loop(), bytearray()
    os.set_blocking(near.wire, False)

    def take():
        waiting.extend(os.read(far.wire, 4096))
        loop.add_writer(near.wire, give)

    def give():
        del waiting[: os.write(near.wire, waiting)]
        if not waiting:
            loop.remove_writer(near.wire)

    loop.add_reader(far.wire, take)
    stack.callback(loop.remove_reader, far.wire)
    return f"serial://{near.path}", f"serial://{far.path}"


def both_ends(kind, stack, folder):
    if kind == "serial":
        return null_modem(stack, folder)
    if kind == "mqtt":
        return [stack.enter_context(Mosquitto(folder)).url("ship/+/#")] * 2
    if kind == "tail":
        return ["tail:**/[ab]?_*.csv"] * 2
    return [f"{kind}://127.0.0.1:{free_port(socket.SOCK_DGRAM if kind == 'udp' else socket.SOCK_STREAM)}"] * 2


@pytest.mark.parametrize("kind", ["tail", "serial", "tcp", "udp", "mqtt"])
@asynchronous
async def test_real_data_cross_every_kind_of_source_unchanged(kind, tmp_path, data):
    content = min((data / "ps113").glob("ps113_*.csv")).read_bytes()[:100_000]
    content = content[: content.rindex(b"\n") + 1]
    with ExitStack() as stack:
        source, target = both_ends(kind, stack, tmp_path)
        async with open_sender(parse_source(target, tmp_path)) as send, reading(source, tmp_path) as sink:
            await sink.reaches("listening")
            for start in range(0, len(content), 7001):
                await send(content[start : start + 7001])
            await eventually(lambda: len(sink.text) >= len(content))
    assert (sink.text, sink.torn) == (content, [])
