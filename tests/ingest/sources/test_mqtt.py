import asyncio
import sys
from contextlib import closing
from pathlib import Path

import aiomqtt
import pytest

from ingest.journal import Journal, read_journal
from ingest.sources import mqtt
from ingest.sources.url import parse_source
from tauwatch.config.secrets import broker_password
from tests.support.mosquitto import Mosquitto
from tests.support.needs import ROOT
from tests.support.sources import Collector, asynchronous, reading, text
from tests.support.waiting import eventually

NEVER_STORES = """
import asyncio, sys
from tests.support.sources import reading
from tests.support.waiting import eventually

async def main():
    async with reading(sys.argv[1]) as sink:
        sink.stored.clear()
        await eventually(lambda: len(sink.chunks) == 5 and sink.drains)
        print("received", flush=True)
        await asyncio.sleep(60)

asyncio.run(main())
"""


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as broker:
        yield broker


async def publish(url, messages, topic="a", **options):
    async with mqtt.connect(parse_source(url, Path(), broker_password)) as client:
        for message in messages:
            await client.publish(topic, message, qos=1, **options)


async def subscribe(url):
    async with reading(url) as sink:
        await sink.reaches("listening")


def numbered(count):
    return [b"%d\n" % n for n in range(count)]


@asynchronous
async def test_each_topic_is_a_stream_and_each_message_ends(broker):
    url = broker.url("ship/#?max_message=10")
    await publish(url, [b"old"], "ship/gyro", retain=True)
    async with reading(url) as sink:
        await eventually(lambda: sink.drains)
        await asyncio.sleep(0.3)
        await publish(url, [b"far too long", b"1"], "ship/gps")
        await eventually(lambda: len(sink.chunks) == 2)
    got = [(chunk.stream, chunk.data, chunk.ends, chunk.live) for chunk in sink.chunks]
    assert got == [("ship/gyro", b"old", True, False), ("ship/gps", b"1", True, True)]
    assert sink.health.refused == {"size": 1}


@asynchronous
async def test_messages_come_again_after_a_kill_before_storing_but_not_after_storing(broker):
    """This holds aiomqtt's private calls for manual acknowledgement to their behaviour."""
    url = broker.url("a")
    await subscribe(url)
    await publish(url, numbered(5))
    victim = await asyncio.create_subprocess_exec(
        sys.executable, "-c", NEVER_STORES, url, cwd=ROOT, stdout=asyncio.subprocess.PIPE
    )
    assert await victim.stdout.readline() == b"received\n"
    victim.kill()
    await victim.wait()
    async with reading(url) as sink:
        await eventually(lambda: sink.text == b"".join(numbered(5)) and sink.drains)
        await asyncio.sleep(0.3)
    async with reading(url) as sink:
        await publish(url, [b"new"])
        await eventually(lambda: sink.chunks)
    assert sink.text == b"new"


@asynchronous
async def test_a_backlog_survives_the_broker_comes_in_batches_and_is_not_live(broker):
    url = broker.url("a")
    await subscribe(url)
    await publish(url, numbered(300))
    broker.stop()
    async with reading(url) as sink:
        await sink.reaches("down")
        broker.start()
        await eventually(lambda: len(sink.chunks) == 300)
    assert sink.text == b"".join(numbered(300))
    assert not any(chunk.live for chunk in sink.chunks)
    assert sink.drains < 150


@asynchronous
async def test_an_abandoned_session_expires(broker, monkeypatch):
    kept, abandoned = broker.url("a?client_id=kept"), broker.url("a?client_id=abandoned")
    await subscribe(kept)
    with monkeypatch.context() as patch:
        patch.setattr(mqtt, "SESSION_EXPIRY_S", 1)
        await subscribe(abandoned)
    await publish(kept, [b"old"])
    await asyncio.sleep(3.5)
    async with reading(kept) as one, reading(abandoned) as other:
        await other.reaches("listening")
        await publish(kept, [b"new"])
        await eventually(lambda: one.text.endswith(b"new") and other.text.endswith(b"new"))
    assert (one.text, other.text) == (b"oldnew", b"new")


@asynchronous
async def test_a_session_begun_in_mqtt_3_keeps_its_backlog(broker):
    async with aiomqtt.Client("127.0.0.1", broker.port, identifier="old", clean_session=False) as client:
        await client.subscribe("a", qos=1)
    await publish(broker.url("a"), numbered(50))
    async with reading(broker.url("a?client_id=old")) as sink:
        await eventually(lambda: sink.text == b"".join(numbered(50)))


@pytest.mark.parametrize("refusal", [b"\x20\x02\x00\x01", b""], ids=["says so", "hangs up"])
@asynchronous
async def test_a_broker_without_mqtt_5_is_read_all_the_same(broker, monkeypatch, refusal):
    """A relay turns version 5 away, with the CONNACK of MQTT 3.1.1 section 3.2.2.3 or with none."""

    async def pipe(reader, writer):
        with closing(writer):
            while data := await reader.read(4096):
                writer.write(data)

    async def relay(reader, writer):
        with closing(writer):
            hello = await reader.read(4096)
            if b"MQTT\x05" in hello:
                writer.write(refusal)
                return
            answers, onward = await asyncio.open_connection("127.0.0.1", broker.port)
            onward.write(hello)
            await asyncio.gather(pipe(reader, onward), pipe(answers, writer), return_exceptions=True)

    monkeypatch.setattr(mqtt, "TIMEOUT_S", 1)
    async with await asyncio.start_server(relay, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}/a"
        await subscribe(url)
        await publish(broker.url("a"), [b"while away"])
        async with reading(url) as sink:
            await eventually(lambda: sink.text == b"while away")


@asynchronous
async def test_reading_goes_on_after_the_broker_restarts(broker):
    async with reading(broker.url("a")) as sink:
        await sink.reaches("listening")
        broker.restart()
        await publish(broker.url("a"), [b"after"])
        await eventually(lambda: sink.text == b"after")
    assert sink.health.reconnects >= 1


@asynchronous
async def test_a_full_disk_passes_messages_on_unacknowledged(broker, tmp_path):
    url = broker.url("a")
    await subscribe(url)
    await publish(url, numbered(5))
    async with Journal(tmp_path / "journal", reserve_bytes=10**18) as journal, reading(url, sink=journal):
        await eventually(lambda: len(journal.read(None)[0]) == 5)
        await asyncio.sleep(0.3)
    async with Journal(tmp_path / "journal", reserve_bytes=0) as journal, reading(url, sink=journal):
        await eventually(lambda: text(read_journal(tmp_path / "journal")) == b"".join(numbered(5)))


@asynchronous
async def test_the_start_of_an_unfinished_line_stays_with_the_broker(broker):
    url, sink = broker.url("a?framing=stream"), Collector()
    await subscribe(url)
    await publish(url, [b"1,0.25\n", b"2,0", b".2"])
    async with reading(url, sink=sink):
        await eventually(lambda: sink.health.bytes == 12 and sink.drains)
        await asyncio.sleep(0.3)
    await publish(url, [b"6\n"])
    async with reading(url, sink=sink):
        await eventually(lambda: sink.text.endswith(b"6\n"))
    assert sink.text == b"1,0.25\n2,0.26\n"


@asynchronous
async def test_a_wrong_password_is_named_and_a_corrected_one_is_taken_up(tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("BROKER_PASSWORD", "hunter2")
    (tmp_path / "password").write_text("hunter3")
    caplog.set_level("DEBUG")
    with Mosquitto(tmp_path / "broker", login=("me", "hunter2")) as broker:
        async with reading(broker.url("a?password_file=password", "me"), tmp_path) as sink:
            await sink.reaches("down")
            assert "check the user name and password" in sink.health.last_error
            (tmp_path / "password").write_text("hunter2\r\n")
            await sink.reaches("listening")
            await publish(broker.url("a?password_env=BROKER_PASSWORD", "me"), [b"1"])
            await eventually(lambda: sink.text == b"1")
    assert "hunter" not in caplog.text


@asynchronous
async def test_tls_checks_the_broker_and_shows_a_certificate(tmp_path):
    with Mosquitto(tmp_path, tls=True, client_certificates=True) as broker:
        for query, advice in [("", "not trusted"), ("?ca=no.pem", "no.pem: no such"), ("?ca=key.pem", "PEM")]:
            async with reading(broker.url("a" + query), tmp_path) as sink:
                await sink.reaches("down")
            assert advice in sink.health.last_error
        url = broker.url(f"a?ca={broker.certificate}&cert={broker.certificate}&key={broker.key}")
        async with reading(url) as sink:
            await sink.reaches("listening")
            await publish(url, [b"1"])
            await eventually(lambda: sink.text == b"1")
