import json
import random
import re
import socket
import subprocess
import sys
import time
import urllib.request

from processing.arrays import MINUTE
from tests.support import polarstern
from tests.support.station import (
    COMMAND,
    Service,
    environment,
    influx_results,
    stored_results,
    tauwatch,
    write_config,
)
from tests.support.waiting import free_port, wait_until


def append_in_pieces(pairs):
    """Grow each copy by turns, cutting lines anywhere."""
    rng = random.Random(0)
    rest = {copy: original.read_bytes() for original, copy in pairs}
    while rest:
        for copy in list(rest):
            size = rng.randrange(1, 400_000 if copy.suffix == ".csv" else 20_000)
            with copy.open("ab") as file:
                file.write(rest[copy][:size])
            rest[copy] = rest[copy][size:]
        rest = {copy: data for copy, data in rest.items() if data}
        time.sleep(0.15)


def test_growing_files_put_the_batch_values_into_influxdb(tmp_path, influx, batch_results):
    config = write_config(
        tmp_path,
        station={"name": "polar stern"},
        navigation={"sources": ["tail:*.nc"]},
        instrument=[polarstern.instrument("tail:*.csv")],
        influxdb={"url": influx.url},
    )
    first, second = polarstern.radiometer_files()
    with Service(config) as service:
        wait_until(lambda: "starting" in service.log())
        append_in_pieces([(path, tmp_path / path.name) for path in [first, *polarstern.navigation_files()]])
        append_in_pieces([(second, tmp_path / second.name)])
        wait_until(lambda: influx_results(influx) == batch_results, 60)
        assert service.stop() == 0
    assert stored_results(tmp_path / "state") == batch_results
    points = influx.query("SELECT * FROM aod WHERE channel = '510'")
    assert [point["quality"] for point in points] == [quality for quality, _ in batch_results.values()]
    assert {point["station"] for point in points} == {"polar stern"}
    assert [point["final"] for point in points] == [
        at <= max(batch_results) - 4 * MINUTE for at in batch_results
    ]
    assert "Traceback" not in service.log()


def test_navigation_comes_over_udp_and_the_state_is_served(tmp_path, nmea_batch_results):
    port, web = free_port(socket.SOCK_DGRAM), free_port()
    config = write_config(
        tmp_path,
        navigation={"sources": [f"udp://127.0.0.1:{port}"]},
        instrument=[polarstern.instrument(f"tail:{polarstern.folder()}/ps113_GUV*")],
        web={"listen": f"127.0.0.1:{web}"},
    )
    lines = polarstern.nmea_log().splitlines(keepends=True)
    with Service(config) as service, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        wait_until(lambda: f"{port}: listening" in service.log() and "web: listening" in service.log())
        for start in range(0, len(lines), 100):
            sender.sendto(b"".join(lines[start : start + 100]), ("127.0.0.1", port))
            time.sleep(0.03)
        wait_until(lambda: stored_results(tmp_path / "state") == nmea_batch_results, 60)
        with urllib.request.urlopen(f"http://127.0.0.1:{web}/healthz") as answer:
            status = json.load(answer)
        second = tauwatch("run", "--config", config)
    assert [source["state"] for source in status["sources"]] == ["receiving"] * 2
    assert status["instruments"][0]["time_ns"] == max(nmea_batch_results)
    assert second.returncode == 1
    assert "in use by another tauwatch" in second.stderr


def test_a_service_that_hangs_ends_itself_where_a_watchdog_is_asked_for():
    hang = "import time; from tauwatch.service.systemd import alive; alive(); time.sleep(60)"
    command, variables = [sys.executable, "-c", hang], environment(TAUWATCH_WATCHDOG_S="1")
    done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=30)
    assert (done.returncode, done.stderr[:7]) == (1, "Timeout")


def test_the_demo_catches_its_drifting_filter(tmp_path):
    command = [*COMMAND, "demo", "--speed", "600", "--duration", "100", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as demo:
        alert = next((line for line in demo.stdout if line.startswith("ALERT")), "none")
        demo.terminate()
        demo.communicate()
    assert alert.startswith("ALERT drift/guvis/665 fired")
    assert demo.returncode == 0


def test_the_demo_prints_aod_near_the_truth(tmp_path):
    done = tauwatch(
        "demo", "--speed", 120, "--duration", 6, "--listen", f"127.0.0.1:{free_port()}", cwd=tmp_path
    )
    values = re.findall(r"AOD 510 nm (\S+) ± (\S+)  \(truth (\S+)\)", done.stdout)
    assert (done.returncode, done.stderr, list(tmp_path.iterdir())) == (0, "", [])
    assert values
    assert all(abs(float(aod) - float(truth)) < min(float(u95), 0.0055) for aod, u95, truth in values)
