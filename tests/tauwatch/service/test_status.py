import configparser
import fcntl
import json
import shutil
import socket
import subprocess
import sys
import threading
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tauwatch.config.load import load_config
from tauwatch.service.check.station import check
from tauwatch.service.commands import status
from tauwatch.store.lock import in_use, locked
from tests.support import polarstern
from tests.support.needs import ROOT
from tests.support.station import Service, stored_results, tauwatch, write_config
from tests.support.waiting import free_port, wait_until

NAME = '<b>"Polar\\stern"</b>, {x="1"} \\n'
UNIT = ROOT / "deploy/tauwatch.service"


def test_a_service_seen_from_outside(tmp_path, monkeypatch):
    web, udp = free_port(), f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    sections = {
        "station": {"name": NAME},
        "navigation": {"sources": [f"tail:{polarstern.folder()}/*.nc", udp]},
        "instrument": [polarstern.instrument(f"tail:{polarstern.folder()}/ps113_GUV*", NAME)],
        "web": {"listen": f"127.0.0.1:{web}"},
        "storage": {"reserve_mb": 0},
    }
    config = write_config(tmp_path, **sections)
    secret = {"url": f"http://127.0.0.1:{free_port()}", "password_env": "NOT_SET_HERE"}
    without_secret = write_config(
        tmp_path / "other", **sections | {"station": {"data_dir": "../state"}, "influxdb": secret}
    )

    def standing():
        return status.standing(load_config(config), tmp_path)

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(60)
        with Service(config, NOTIFY_SOCKET=str(tmp_path / "notify")) as service:
            assert [manager.recv(100), manager.recv(100)] == [b"READY=1", b"WATCHDOG=1"]
            wait_until(lambda: len(stored_results(tmp_path / "state", NAME)) == 21, 60)
            done = tauwatch("status", "--config", without_secret, "--json")
            assert (done.returncode, json.loads(done.stdout)["status"]["station"]) == (0, NAME)

            silent, *found = (fault for part in check(config, 20) for fault in part.faults)
            assert silent == "nothing has arrived since the service started"
            assert sorted("1550 nm" in fault for fault in found) == [False, True]  # the other is 665 nm

            with urllib.request.urlopen(f"http://127.0.0.1:{web}/metrics") as answer:
                families = {f.name: f for f in text_string_to_metric_families(answer.read().decode())}
            assert [(s.labels, s.value) for s in families["tauwatch_healthy"].samples] == [
                ({"station": NAME}, 1)
            ]
            assert families["tauwatch_source_bytes"].type == "counter"
            received = {s.labels["source"]: s.value for s in families["tauwatch_source_bytes"].samples}
            assert received[NAME] == sum(path.stat().st_size for path in polarstern.radiometer_files())

            with monkeypatch.context() as patch:  # as on a full disk, the stored status is old
                stored = standing().status.model_dump() | {"time_ns": 1}
                patch.setattr(status, "load_state", lambda *_: stored)
                assert standing().ok
                unserved = status.standing(load_config(config).model_copy(update={"web": None}), tmp_path)
            assert (unserved.running, unserved.stale, unserved.ok) == (True, True, False)
            assert "stale" in next(status.parts(unserved)).subject

            assert service.stop() == 0
            while (said := manager.recv(100)) != b"STOPPING=1":
                assert said == b"WATCHDOG=1"
    done = tauwatch("status", "--config", config)
    assert done.returncode == 1
    assert "not running" in done.stdout
    results = sorted(stored_results(tmp_path / "state", NAME).items())
    aod = [values["aod_510"] for _, (quality, values) in results if quality == "clear"][-1]
    assert f"AOD {aod:.3f} ± " in done.stdout


def test_a_station_that_never_ran(tmp_path):
    found = status.standing(load_config(write_config(tmp_path)), tmp_path)
    assert (found.running, found.ok, (tmp_path / "state").exists()) == (False, False, False)
    assert next(status.parts(found)).subject == "station: not running"


def test_asking_about_the_lock_keeps_no_service_from_starting(tmp_path):
    with (tmp_path / "lock").open("w") as asker:
        fcntl.flock(asker, fcntl.LOCK_SH)
        assert not in_use(tmp_path)
        threading.Timer(0.2, fcntl.flock, (asker, fcntl.LOCK_UN)).start()
        with locked(tmp_path):
            assert in_use(tmp_path)
    assert not in_use(tmp_path)


def test_the_unit_never_gives_up():
    unit = configparser.ConfigParser(strict=False)
    unit.read(UNIT)
    assert unit["Unit"]["StartLimitIntervalSec"] == "0"
    assert (unit["Service"]["Type"], unit["Service"]["Restart"]) == ("notify", "always")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_accepts_the_unit(tmp_path):
    (tmp_path / UNIT.name).write_text(UNIT.read_text().replace("/opt/tauwatch/bin/tauwatch", sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", tmp_path / UNIT.name], capture_output=True, text=True)
    assert (done.returncode, UNIT.name in done.stderr) == (0, False), done.stderr
