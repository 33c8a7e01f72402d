"""The service rides out what fails around it, and stops cleanly."""

import gzip
import itertools
import os
import socket
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from ingest.journal import read_journal
from processing.arrays import MINUTE
from tests.support import polarstern
from tests.support.influxd import Influxd
from tests.support.mosquitto import Mosquitto
from tests.support.sources import SerialAdapter
from tests.support.station import Service, influx_results, stored_results, write_config
from tests.support.voyage import (
    PATIENCE_S,
    all_listening,
    fetch,
    parts,
    radiometer_log,
    send,
    settles,
    status_when,
)
from tests.support.waiting import free_port, wait_until


def station(folder, **sections):
    """A ship whose files are all there."""
    navigation = {"sources": [f"tail:{polarstern.folder()}/ps113_*.nc"]}
    instrument = [polarstern.instrument(f"tail:{polarstern.folder()}/ps113_GUV*")]
    return write_config(folder, navigation=navigation, instrument=instrument, **sections)


def delivery(state):
    return lambda status: status["destinations"][0]["state"] == state


@contextmanager
def satellite_link(server, database):
    """A slow relay that loses some requests and some answers. Gives its URL, what it passed, and a switch."""
    passed, up, turns = [], threading.Event(), itertools.count()

    class Relay(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(204)
            self.send_header("X-Influxdb-Version", "1.6.7")
            self.end_headers()

        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            time.sleep(len(body) / 50_000)
            if not up.is_set() or (turn := next(turns)) in (0, 1, 4):
                return
            passed.append(gzip.decompress(body).decode())
            server.write(passed[-1], database)
            if turn != 6:
                self.do_GET()

        def log_message(self, *_):
            pass

    server.query(f"CREATE DATABASE {database}")
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{relay.server_port}", passed, up
        finally:
            relay.shutdown()


def test_influxdb_down_and_hanging_a_restarted_broker_and_an_unplugged_port_cost_nothing(
    tmp_path, influx, nmea_batch_results
):
    web = free_port()
    with Mosquitto(tmp_path / "broker") as broker, SerialAdapter(tmp_path / "tty") as adapter:
        config = write_config(
            tmp_path,
            navigation={"sources": [f"serial://{adapter.path}"]},
            instrument=[polarstern.instrument(broker.url("raw"))],
            influxdb={"url": influx.url, "timeout_s": 1},
            web={"listen": f"127.0.0.1:{web}"},
        )
        pieces = zip(parts(polarstern.nmea_log(), 3), parts(radiometer_log(), 3), strict=True)

        def play():
            navigation, rows = next(pieces)
            heard = status_when(web)["sources"][0]["bytes"] + len(navigation)
            while navigation:
                navigation = navigation[os.write(adapter.wire, navigation) :]
            status_when(web, lambda status: status["sources"][0]["bytes"] == heard)
            send(broker.url("raw"), rows)

        with Service(config) as service:
            status_when(web, lambda status: all_listening(status) and delivery("ok")(status))
            influx.pause()
            play()
            status_when(web, delivery("retrying"))
            influx.resume()
            status_when(web, delivery("ok"))
            influx.stop()
            adapter.unplug()
            broker.stop()
            status_when(web, lambda status: [source["state"] for source in status["sources"]] == ["down"] * 2)
            adapter.plug()
            broker.start()
            status_when(web, all_listening)
            play()
            broker.restart()
            assert status_when(web, delivery("retrying"))["state"] == "degraded"
            influx.start()
            play()
            settles(lambda: stored_results(tmp_path / "state"), nmea_batch_results)
            settles(lambda: influx_results(influx), nmea_batch_results)
            status_when(web, lambda status: status["state"] == "ok")
    assert "Traceback" not in service.log()


def test_shore_gets_final_values_newest_first_through_a_broken_link(tmp_path, influx, batch_results):
    final = {at: row for at, row in batch_results.items() if at <= max(batch_results) - 4 * MINUTE}
    with satellite_link(influx, "shore") as (url, passed, up):
        config = station(tmp_path, influxdb={"url": influx.url}, shore={"url": url, "final_only": True})
        with Service(config) as service:
            settles(lambda: influx_results(influx), batch_results)
            assert service.stop() == 0
            up.set()
            service.start()
            settles(lambda: influx_results(influx, database="shore"), final)
    lines = [line for body in passed for line in body.splitlines() if line.startswith("observation")]
    times = list(dict.fromkeys(int(line.rsplit(" ", 1)[1]) for line in lines))
    assert times == sorted(final, reverse=True)


def test_a_refused_login_and_a_rejected_line_cost_nothing_else_and_no_secret_gets_out(
    tmp_path, batch_results
):
    web, login = free_port(), ("guvis", "mqtt-s3cret")
    with Influxd(tmp_path, auth=True) as influx, Mosquitto(tmp_path / "broker", login=login) as broker:
        influx.query("CREATE DATABASE tauwatch")
        influx.write('health_instrument,station=other age_seconds="text"')
        (tmp_path / "right").write_text(login[1])
        (tmp_path / "wrong").write_text("wrong-s3cret")
        logins = [broker.url(f"{name}?password_file={name}", login[0]) for name in ("right", "wrong")]
        config = write_config(
            tmp_path,
            navigation={"sources": [f"tail:{polarstern.folder()}/ps113_*.nc", *logins]},
            instrument=[polarstern.instrument(f"tail:{polarstern.folder()}/ps113_GUV*")],
            influxdb={"url": influx.url, "username": "ship", "password_env": "SECRET"},
            web={"listen": f"127.0.0.1:{web}"},
        )
        with Service(config, SECRET="influx-s3cret") as service:
            settles(lambda: stored_results(tmp_path / "state"), batch_results)
            status = status_when(web, lambda s: delivery("blocked")(s) and s["sources"][2]["state"] == "down")
            shown = [fetch(web, "healthz")[1], fetch(web, "metrics")[1]]
            assert service.stop() == 0
            influx.query("CREATE USER ship WITH PASSWORD 'influx-s3cret' WITH ALL PRIVILEGES")
            service.start()
            settles(lambda: influx_results(influx), batch_results)
            after = status_when(web, lambda s: s["destinations"][0]["lines_set_aside"])
    assert "login" in status["sources"][2]["last_error"]
    assert "influxdb: 1 lines were rejected; the log says why" in after["troubles"]
    assert "field type conflict" in service.log()
    kept = [path.read_bytes() for path in (tmp_path / "state").iterdir() if path.is_file()]
    kept += [repr(chunk).encode() for chunk in read_journal(tmp_path / "state/journal")]
    for place in [*kept, *map(str.encode, [*shown, service.log()])]:
        assert b"s3cret" not in place


def test_a_busy_web_port_and_a_hanging_influxdb_stop_neither_measuring_nor_the_shutdown(
    tmp_path, influx, batch_results
):
    with socket.create_server(("127.0.0.1", 0)) as other:
        web = other.getsockname()[1]
        config = station(
            tmp_path, influxdb={"url": influx.url, "timeout_s": 600}, web={"listen": f"127.0.0.1:{web}"}
        )
        influx.pause()
        with Service(config) as service:
            settles(lambda: stored_results(tmp_path / "state"), batch_results)
            other.close()
            assert status_when(web)["destinations"][0]["queued"] > len(batch_results)
            assert service.stop() == 0
    assert service.log().count("address already in use") == 1
    assert "Traceback" not in service.log()


@pytest.mark.parametrize("moment", ["importing", "starting"])
def test_sigterm_during_the_start_is_a_clean_stop(tmp_path, moment):
    with Service(station(tmp_path)) as service:
        maps = Path(f"/proc/{service.process.pid}/maps")
        reached = {"importing": lambda: "numpy" in maps.read_text(), "starting": service.log}[moment]
        wait_until(reached, PATIENCE_S)
        assert service.stop() == 0
    assert "Traceback" not in service.log()
