"""`tauwatch run` and influxd, each in its own process, and what Linux says of the service's."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tauwatch.service.retention import MEGABYTE
from tauwatch.service.status import STATUS_KEY, Status
from tauwatch.simulator import Simulation
from tauwatch.store import observations, tracks
from tauwatch.store.database import read_store
from tauwatch.store.errors import UnavailableError
from tauwatch.store.state import load_state
from tests.support.influxd import Influxd
from tests.support.station import Service, write_config
from tests.support.waiting import wait_until

ASK_EVERY_S = 0.1


@dataclass(frozen=True)
class Rig:
    """A running service with its InfluxDB."""

    pid: int
    data_dir: Path
    influx: Influxd

    def cpu_s(self) -> float:
        """User and system time so far, of all threads and finished children."""
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")

    def memory_mb(self, *, peak: bool = False) -> float:
        """Resident memory."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition("VmHWM:" if peak else "VmRSS:")[2].split()[0]) * 1024 / MEGABYTE

    def status(self) -> Status | None:
        """The service's latest report; None before its first."""
        try:
            with read_store(self.data_dir) as db:
                saved = load_state(db, STATUS_KEY)
        except UnavailableError:
            return None
        return Status(**saved) if saved else None

    def observations(self, *, clear: bool = False) -> int:
        """How many results the service has stored, or how many clear ones."""
        with read_store(self.data_dir) as db:
            return observations.count(db, clear=clear)

    def largest_track_mb(self) -> float:
        """The most that one track of samples or navigation holds."""
        with read_store(self.data_dir) as db:
            sizes = [size for name, size in tracks.sizes(db).items() if not name.startswith("beams/")]
        return max(sizes, default=0) / MEGABYTE

    def wait_for_results(self, count: int, timeout_s: float) -> None:
        """Block until InfluxDB has taken this many observations."""
        until_s = time.monotonic() + timeout_s
        while (
            sum(row["count"] for row in self.influx.query("SELECT count(quality) FROM observation")) < count
        ):
            if time.monotonic() > until_s:
                raise SystemExit(f"InfluxDB did not get {count} observations within {timeout_s:g} s")
            time.sleep(ASK_EVERY_S)


def instrument(folder: Path, name: str, simulation: Simulation) -> dict[str, Any]:
    """The config of a simulated radiometer that logs into a folder of its name, which is created."""
    (folder / name).mkdir()
    (folder / f"{name}_v0.csv").write_bytes(simulation.calibration_csv())
    (folder / f"{name}_angular.csv").write_bytes(simulation.cosine_response_csv())
    return {
        "name": name,
        "model": "guvis-3511",
        "source": f"tail:{name}/*.csv",
        "calibration": f"{name}_v0.csv",
        "cosine_response": f"{name}_angular.csv",
        "clock_lag_s": simulation.scenario.radiometer.clock_lag_s,
    }


@contextmanager
def running(
    folder: Path, instruments: Sequence[Mapping[str, Any]], navigation: Sequence[str], **sections: Any
) -> Iterator[Rig]:
    """Start both, and stop them afterwards."""
    with Influxd(folder) as influx:
        influx.query("CREATE DATABASE tauwatch")
        config = write_config(
            folder,
            navigation={"sources": list(navigation)},
            instrument=list(instruments),
            influxdb={"url": influx.url},
            **sections,
        )
        with Service(config) as service:
            rig = Rig(service.process.pid, folder / "state", influx)
            try:
                wait_until(lambda: (rig.data_dir / "tauwatch.sqlite").exists() and rig.status(), 60)
                yield rig
            except BaseException:
                print(service.log())
                raise
