"""A full disk: a real one where a tmpfs can be mounted, and everywhere a limit on the size of files."""

import errno
import os
import resource
import sqlite3
import subprocess
import time
from contextlib import closing
from pathlib import Path

import pytest

from ingest.journal import read_journal
from tauwatch.store.state import load_state
from tests.support import polarstern
from tests.support.mosquitto import Mosquitto
from tests.support.station import Service, stored_results, write_config
from tests.support.voyage import (
    all_listening,
    append,
    fetch,
    parts,
    radiometer_log,
    send,
    settles,
    status_when,
)
from tests.support.waiting import free_port, wait_until


class Tmpfs:
    def __init__(self, folder):
        self.folder, self._filler = folder, folder / "filler"

    def fill(self, _):
        with self._filler.open("ab", buffering=0) as file, pytest.raises(OSError) as caught:
            while True:
                file.write(bytes(2**20))
        assert caught.value.errno == errno.ENOSPC

    def free(self, _):
        self._filler.unlink()


class SizeLimit:
    """No file may grow past 4 kB. The log stays under that."""

    def __init__(self, folder):
        self.folder = folder

    def fill(self, service):
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))

    def free(self, service):
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)


@pytest.fixture
def disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", folder]
    if os.environ.get("TAUWATCH_TEST_NO_MOUNT") or subprocess.run(mount, capture_output=True).returncode:
        yield SizeLimit(folder)
    else:
        yield Tmpfs(folder)
        subprocess.run(["umount", folder], check=True)


def cpu_s(service):
    fields = Path(f"/proc/{service.process.pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def stored_status(folder):
    with closing(sqlite3.connect(f"file:{folder}/tauwatch.sqlite?mode=ro", uri=True)) as db:
        return load_state(db, "status")


def test_a_disk_that_is_full_at_the_start_and_again_later_is_reported_and_survived(
    tmp_path, disk, nmea_batch_results
):
    web, state = free_port(), disk.folder / "state"
    config = write_config(
        tmp_path,
        station={"data_dir": str(state)},
        navigation={"sources": ["tail:nav.log"]},
        instrument=[polarstern.instrument("tail:guvis.csv")],
        storage={"reserve_mb": 5},
        web={"listen": f"127.0.0.1:{web}"},
    )
    first, second = parts(radiometer_log(), 2)
    append(tmp_path / "nav.log", polarstern.nmea_log())
    append(tmp_path / "guvis.csv", first)
    with Service(config) as service:
        disk.fill(service)
        status = status_when(
            web, lambda s: s["state"] == "failing" and "not being kept" in str(s["troubles"])
        )
        assert "free some space" in status["troubles"][0]
        assert fetch(web, "healthz")[0] == 503
        before_s = cpu_s(service)
        time.sleep(1.5)
        assert cpu_s(service) - before_s < 0.5
        disk.free(service)
        status_when(web, lambda s: s["state"] == "ok" and s["instruments"][0]["time_ns"])

        disk.fill(service)
        append(tmp_path / "guvis.csv", second)
        status_when(web, lambda s: "not being kept" in str(s["troubles"]))
        if isinstance(disk, Tmpfs):
            wait_until(lambda: "free some space" in str(stored_status(state)["troubles"]), 60)
        else:
            status_when(web, lambda s: s["state"] == "failing")
        disk.free(service)
        settles(lambda: stored_results(state), nmea_batch_results)
        status_when(web, lambda s: s["state"] == "ok")
        assert service.stop() == 0
    assert b"".join(c.data for c in read_journal(state / "journal") if c.source == "guvis") == first + second
    assert "results cannot be stored" in service.log()
    assert "results are being stored again" in service.log()
    assert "Traceback" not in service.log()


def test_results_go_on_from_files_and_mqtt_when_there_is_no_room_for_raw_data(tmp_path, nmea_batch_results):
    web = free_port()
    with Mosquitto(tmp_path / "broker") as broker:
        config = write_config(
            tmp_path,
            navigation={"sources": ["tail:nav.log"]},
            instrument=[polarstern.instrument(broker.url("raw"))],
            storage={"reserve_mb": 1e12},
            web={"listen": f"127.0.0.1:{web}"},
        )
        append(tmp_path / "nav.log", polarstern.nmea_log())
        with Service(config) as service:
            status_when(web, all_listening)
            send(broker.url("raw"), radiometer_log())
            settles(lambda: stored_results(tmp_path / "state"), nmea_batch_results)
            status = status_when(web)
    assert (status["state"], status["disk_low"], status["journal_bytes"]) == ("degraded", True, 0)
    assert "raw data are giving way to results" in service.log()
