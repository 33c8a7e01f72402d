"""`kill -9` costs nothing that can be sent again. TAUWATCH_TEST_KILLS=50 is the long run."""

import os
import random
import socket
import threading
import time

from ingest.journal import read_journal
from tests.support import polarstern
from tests.support.mosquitto import Mosquitto
from tests.support.sources import SerialAdapter
from tests.support.station import Service, influx_results, stored_results, write_config
from tests.support.voyage import (
    PATIENCE_S,
    all_listening,
    append,
    parts,
    radiometer_log,
    send,
    settles,
    status_when,
)
from tests.support.waiting import free_port, wait_until

KILLS = int(os.environ.get("TAUWATCH_TEST_KILLS", "6"))


def journalled(folder, source):
    chunks = read_journal(folder / "state/journal", report=lambda _: None)
    return [chunk.data for chunk in chunks if chunk.source.startswith(source) and not chunk.torn]


def kill_at_random(service, rng, wal):
    """During the start, a moment after it, or as the database is written."""
    starts = service.log().count("starting, with")
    service.start()
    moment = rng.choice(["start", "running", "writing", "writing"])
    if moment == "start":
        time.sleep(rng.uniform(0, 0.8))
    else:
        wait_until(lambda: service.log().count("starting, with") > starts, PATIENCE_S)
        time.sleep(rng.uniform(0, 1.5))
    if moment == "writing":
        before, until = wal.stat().st_mtime_ns, time.monotonic() + 2
        while wal.stat().st_mtime_ns == before and time.monotonic() < until:
            time.sleep(0.0002)
    assert service.process.poll() is None, service.log()
    service.kill()


def test_kills_leave_no_gap_and_no_duplicate(tmp_path, influx, nmea_batch_results):
    rng, web, state = random.Random(KILLS), free_port(), tmp_path / "state"
    with Mosquitto(tmp_path / "broker") as broker:
        config = write_config(
            tmp_path,
            navigation={"sources": [broker.url("nav")]},
            instrument=[
                polarstern.instrument("tail:*.csv"),
                polarstern.instrument(broker.url("raw"), "mqtt"),
            ],
            influxdb={"url": influx.url},
            web={"listen": f"127.0.0.1:{web}"},
        )
        raw, navigation = radiometer_log(), polarstern.nmea_log()
        cuts = [len(raw) * n // KILLS for n in range(KILLS + 1)]  # in the middle of lines
        with Service(config) as service:
            status_when(web, lambda status: all_listening({"sources": status["sources"][::2]}))
            status_when(web, lambda status: status["destinations"][0]["state"] == "ok")
            service.kill()
            for number, (nav, rows) in enumerate(
                zip(parts(navigation, KILLS), parts(raw, KILLS), strict=True)
            ):

                def flow(nav=nav, rows=rows, text=raw[cuts[number] : cuts[number + 1]]):
                    for pieces in zip(parts(nav, 6), parts(rows, 6), parts(text, 6), strict=True):
                        time.sleep(0.25)
                        send(broker.url("nav"), pieces[0])
                        send(broker.url("raw"), pieces[1])
                        append(tmp_path / "guvis.csv", pieces[2])

                (sender := threading.Thread(target=flow)).start()
                kill_at_random(service, rng, state / "tauwatch.sqlite-wal")
                sender.join()
            while not (last := max((state / "journal").iterdir())).stat().st_size:
                last.unlink()  # the kill came before its first byte, so there is nothing to tear
            append(last, last.read_bytes()[14:40])  # a block that a power cut tore
            service.start()
            for name in ("guvis", "mqtt"):
                settles(lambda name=name: stored_results(state, name), nmea_batch_results)
                settles(lambda name=name: influx_results(influx, name), nmea_batch_results)
            status = status_when(web, lambda s: not s["destinations"][0]["queued"])
            wait_until(lambda: journalled(tmp_path, "guvis")[-1].endswith(raw[-50:]), PATIENCE_S)
            wait_until(lambda: raw.endswith(journalled(tmp_path, "mqtt")[-1]), PATIENCE_S)
            assert service.stop() == 0
    assert "torn" in status["journal_damage"][0]
    assert b"".join(journalled(tmp_path, "guvis")) == raw
    # The broker repeats what was stored but not yet acknowledged.
    assert b"".join(dict.fromkeys(journalled(tmp_path, "mqtt"))) == raw
    assert b"".join(dict.fromkeys(journalled(tmp_path, "navigation"))) == navigation
    assert "Traceback" not in service.log()


def seconds_lost(folder, after_s):
    """Kill a service that is working off a backlog: how much of UDP's and serial's 50 Hz is not on disk?"""
    port, web = free_port(socket.SOCK_DGRAM), free_port()
    config = write_config(
        folder,
        navigation={"sources": [f"udp://127.0.0.1:{port}", f"serial://{folder}/tty", "tail:nav.log"]},
        instrument=[polarstern.instrument("tail:raw/*.csv", f"guvis{n}") for n in range(8)],
        web={"listen": f"127.0.0.1:{web}"},
    )
    with (
        SerialAdapter(folder / "tty") as adapter,
        Service(config) as service,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
    ):
        status_when(web, lambda status: all_listening({"sources": status["sources"][:2]}))
        append(folder / "nav.log", polarstern.nmea_log())
        append(folder / "raw/a.csv", radiometer_log())
        sent, until = [], time.monotonic() + after_s
        while time.monotonic() < until:
            sent.append(b"%f\n" % time.monotonic())
            sender.sendto(sent[-1], ("127.0.0.1", port))
            adapter.write(sent[-1])
            time.sleep(0.02)
        service.kill()
    assert len(stored_results(folder / "state", "guvis7")) < 21, "the backlog was done before the kill"
    lost = {}
    for kind in ("udp", "serial"):
        kept = b"".join(journalled(folder, f"navigation {kind}")).splitlines(keepends=True)
        assert kept == sent[: len(kept)]
        lost[kind] = float(sent[-1]) - float(sent[max(len(kept) - 1, 0)])
    return lost


def test_a_wire_loses_at_most_a_second_even_behind_a_backlog(tmp_path):
    assert max(seconds_lost(tmp_path, 2.0).values()) <= 1.0
