"""A land station with an instrument for each thing that the status page can show."""

import json
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import urlencode

from tauwatch.batch.simulate import instrument_keys
from tauwatch.simulator import LOGGERS, MARINE, DirectSun, Scenario, Simulation, Sky
from tauwatch.simulator.units import DAY, HOUR, MINUTE, SECOND
from tests.support.station import Service, write_config
from tests.support.voyage import PATIENCE_S, fetch
from tests.support.waiting import free_port, wait_until

NAME = "<img src=x onerror=alert(1)> & <b>Co"
PASSWORD = "not-for-the-page"
# A morning at 150° E, whose solar day runs from 14:00 to 14:00 UTC.
START = Scenario().start_ns // DAY * DAY
SCENARIO = Scenario(START, 15, 150, ship=None, sky=Sky(replace(MARINE, variability=0.01)))
# By name: the model, its readings' period in seconds, and when they begin and end.
DIRECT = {
    "photometer": ("table", 300, START - 2 * DAY, START + HOUR),
    "pyrheliometer": ("pyrheliometer", 5, START - 2 * HOUR, START + HOUR),
    "led": ("led-arduino", 60, START - 2 * HOUR, START),
    "uncalibrated": ("led-multichannel", 60, START - 2 * HOUR, START),
    "night": ("table", 300, START, START + 16 * HOUR),
}


@dataclass
class Running:
    port: int
    data: Path
    service: Service

    def get(self, route, **query):
        """The answer's JSON, in which NaN is an error; None unless the status is 200."""
        code, text = fetch(self.port, f"api/v1/{route}?{urlencode(query)}")
        return json.loads(text, parse_constant=_refuse) if code == 200 else None


def _refuse(constant):
    raise ValueError(f"{constant} is not JSON")


def _direct(folder, name):
    model, period_s, start_ns, end_ns = DIRECT[name]
    logger = LOGGERS[model]
    sun = DirectSun(SCENARIO, replace(logger.photometer, period_s=period_s))
    logger.write_files(sun, folder / name, start_ns, end_ns)
    (folder / f"{name}.csv").write_bytes(logger.calibration_csv(sun))
    keys = instrument_keys(model, logger.photometer) | {"name": name, "source": f"tail:{name}/*"}
    return keys if name == "uncalibrated" else keys | {"calibration": f"{name}.csv"}


def _guvis(folder):
    simulation = Simulation(SCENARIO)
    rows = simulation.guvis_rows(START, START + 3 * MINUTE + 58 * SECOND)
    (folder / "guvis.csv").write_bytes(simulation.guvis_header() + rows)
    (folder / "v0.csv").write_bytes(simulation.calibration_csv())
    return {"name": "guvis", "model": "guvis-3511", "source": "tail:guvis.csv", "calibration": "v0.csv"}


@contextmanager
def running(folder):
    """The service, once it has worked off its files. Its InfluxDB is down."""
    port, sky = free_port(), SCENARIO.sky
    (folder / "empty").mkdir()
    empty = {"name": "empty", "model": "table", "source": "tail:empty/*"}
    config = write_config(
        folder,
        station={"name": NAME, "latitude": 15, "longitude": 150, "data_dir": "data"},
        atmosphere={"pressure_hpa": sky.pressure_hpa, "ozone_du": sky.ozone_du, "pwv_cm": sky.pwv_cm},
        instrument=[*(_direct(folder, name) for name in DIRECT), _guvis(folder), empty],
        web={"listen": f"127.0.0.1:{port}"},
        influxdb={"url": f"http://127.0.0.1:{free_port()}", "username": "ship"},
    )
    with Service(config, TAUWATCH_INFLUXDB_PASSWORD=PASSWORD) as service:
        station = Running(port, folder / "data", service)
        wait_until(lambda: _settled(station), PATIENCE_S)
        yield station


def _settled(station):
    status = station.get("status")
    newest = {each["name"]: each["time_ms"] or 0 for each in status["instruments"]} if status else {}
    ends = {name: end_ns - period_s * SECOND for name, (_, period_s, _, end_ns) in DIRECT.items()}
    ends["guvis"] = START + 3 * MINUTE
    if any(newest.get(name, 0) * 1_000_000 < end_ns - MINUTE for name, end_ns in ends.items()):
        return False
    calibration = station.get("calibration")
    fits = {each["channel"]: len(each["v0"]) for each in calibration["history"]}
    return fits.get(500) == 3 and calibration["drift"] and station.get("latest", instrument="led")["clear"]
