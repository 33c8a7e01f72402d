"""The real data give the batch result however they reach the service."""

import asyncio
import os
import random
import shutil
import socket
from contextlib import ExitStack

from ingest.sources.send import open_sender
from ingest.sources.url import parse_source
from tests.support import polarstern
from tests.support.mosquitto import Mosquitto
from tests.support.sources import SerialAdapter
from tests.support.station import Service, stored_results, write_config
from tests.support.voyage import all_listening, append, parts, radiometer_log, settles, status_when
from tests.support.waiting import free_port

KINDS = ("tail", "serial", "tcp", "udp", "mqtt")
PIECE_BYTES = 100_000  # fits a UDP socket's default buffer


def addresses(name, broker, adapter):
    return {
        "tail": f"tail:{name}/*.log",
        "serial": f"serial://{adapter.path}",
        "tcp": f"tcp://127.0.0.1:{free_port()}",
        "udp": f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}",
        "mqtt": broker.url(name),
    }


def write_all(descriptor, data):
    while data:
        data = data[os.write(descriptor, data) :]


async def play(url, data, adapter, folder, web):
    """Send in pieces that cut lines. UDP, which nothing holds back, waits until each has been heard."""
    address = parse_source(url, folder)

    def heard(size):
        status_when(
            web, lambda s: any(x["address"] == str(address) and x["bytes"] >= size for x in s["sources"])
        )

    if url.startswith("serial"):
        await asyncio.to_thread(write_all, adapter.wire, data)
        return
    async with open_sender(address) as send:
        for start in range(0, len(data), PIECE_BYTES):
            await send(data[start : start + PIECE_BYTES])
            if url.startswith("udp"):
                await asyncio.to_thread(heard, data.rfind(b"\n", 0, start + PIECE_BYTES))


def test_five_kinds_of_source_give_the_batch_result_beside_a_dead_and_a_garbled_one(
    tmp_path, nmea_batch_results
):
    web = free_port()
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path / "broker"))
        ports = [stack.enter_context(SerialAdapter(tmp_path / name)) for name in ("ttyA", "ttyB")]
        guvis, navigation = addresses("guvis", broker, ports[0]), addresses("nav", broker, ports[1])
        guvis_and_bad = {**guvis, "dead": f"serial://{tmp_path}/absent", "garbled": "tail:noise/*"}
        config = write_config(
            tmp_path,
            navigation={"sources": [*navigation.values(), "tail:noise/*"], "wait_s": 600},
            instrument=[polarstern.instrument(url, name) for name, url in guvis_and_bad.items()],
            web={"listen": f"127.0.0.1:{web}"},
        )
        append(tmp_path / "noise/a", random.Random(0).randbytes(200_000))
        service = stack.enter_context(Service(config))
        waited = ("serial", "udp", "mqtt")
        status_when(
            web,
            lambda s: all_listening(
                {
                    "sources": [
                        x for x in s["sources"] if x["address"].startswith(waited) and x["name"] != "dead"
                    ]
                }
            ),
        )

        async def play_all():
            # Each kind carries a fifth of the navigation, so every instrument needs all five.
            for kind, part in zip(KINDS, parts(polarstern.nmea_log(), len(KINDS)), strict=True):
                await play(navigation[kind], part, ports[1], tmp_path, web)
            await asyncio.gather(*(play(guvis[k], radiometer_log(), ports[0], tmp_path, web) for k in KINDS))

        asyncio.run(play_all())
        for kind in KINDS:
            settles(lambda kind=kind: stored_results(tmp_path / "state", kind), nmea_batch_results)
        sources = {source["name"]: source for source in status_when(web)["sources"]}
        assert service.stop() == 0
    assert sources["dead"]["state"] == "down"
    assert sources["garbled"]["skipped"]
    assert stored_results(tmp_path / "state", "garbled") == {}
    assert "Traceback" not in service.log()


def test_rotation_truncation_and_a_share_that_comes_and_goes_give_the_batch_result(
    tmp_path, nmea_batch_results
):
    web, share, away = free_port(), tmp_path / "share", tmp_path / "away"
    config = write_config(
        tmp_path,
        navigation={"sources": ["tail:nav.log"]},
        instrument=[polarstern.instrument("tail:share/guvis.csv")],
        web={"listen": f"127.0.0.1:{web}"},
    )
    append(tmp_path / "nav.log", polarstern.nmea_log())
    header, rows = radiometer_log().split(b"\n", 1)
    header += b"\n"
    pieces, log, total = iter(parts(rows, 7)), share / "guvis.csv", 0

    def write(start=b"", to=log):
        nonlocal total
        append(to, data := start + next(pieces))
        total += len(data)

    def caught_up():
        status_when(web, lambda status: status["sources"][1]["bytes"] >= total)

    with Service(config):
        write(header)
        caught_up()
        write()
        log.rename(share / "guvis.csv.1")
        write(header)
        caught_up()
        shutil.copy(log, share / "guvis.csv.2")
        log.write_bytes(b"")
        write(header)
        caught_up()
        log.write_bytes(b"")
        write(header)
        caught_up()
        share.rename(away)
        status_when(web, lambda status: status["sources"][1]["state"] == "down")
        write(to=away / log.name)
        away.rename(share)
        write()
        settles(lambda: stored_results(tmp_path / "state"), nmea_batch_results)
        assert status_when(web)["sources"][1]["bytes"] == total
