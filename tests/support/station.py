"""Running tauwatch as a user does, and reading what it left."""

import csv
import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np

from tauwatch.publish.influx.result_points import GONE
from tauwatch.results import TEXT_COLUMNS, coded
from tests.support.needs import ROOT

COMMAND = [sys.executable, "-m", "tauwatch"]


def environment(**more):
    return {**os.environ, "PYTHONPATH": str(ROOT), **more}


def tauwatch(*arguments, cwd=None, **variables):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=environment(**variables), capture_output=True, text=True, timeout=120
    )


def write_config(folder, **sections):
    """station.toml from dicts; a list of dicts is an array of tables."""
    lines = []
    for name, tables in sections.items():
        for table in tables if isinstance(tables, list) else [tables]:
            lines.append(f"[[{name}]]" if isinstance(tables, list) else f"[{name}]")
            lines += [f"{key} = {_toml(value)}" for key, value in table.items()]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "station.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / "station.toml"


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(str(key))} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def csv_results(path):
    """A result CSV as {time in ns: (quality, {column: number})}, with each text as its code."""
    words = ("time", "instrument", "quality", "flags")
    with path.open(newline="", encoding="utf-8") as file:
        return {
            int(np.datetime64(row["time"].rstrip("Z"), "ns").astype(int)): (
                row["quality"],
                coded({name: _cell(name, text) for name, text in row.items() if text and name not in words}),
            )
            for row in csv.DictReader(file)
        }


def _cell(name, text):
    return text if name in TEXT_COLUMNS else float(text)


def stored_results(data_dir, instrument="guvis"):
    """The service's database in the form of `csv_results`; empty until it exists."""
    query = "SELECT time_ns, quality, result FROM observations WHERE instrument = ?"
    try:
        with closing(sqlite3.connect(f"file:{data_dir}/tauwatch.sqlite?mode=ro", uri=True)) as db:
            return {
                time: (quality, coded(json.loads(values)))
                for time, quality, values in db.execute(query, (instrument,))
            }
    except sqlite3.OperationalError:
        return {}


def influx_results(server, instrument="guvis", database="tauwatch"):
    """InfluxDB's `aod` and `observation` in the same form; empty until the database exists."""
    if database not in [row["name"] for row in server.query("SHOW DATABASES")]:
        return {}
    where = f"WHERE instrument = '{instrument}'"
    found = {
        row["time"]: (row["quality"], _numbers(row))
        for row in server.query(f"SELECT * FROM observation {where}", database)
    }
    for row in server.query(f"SELECT * FROM aod {where}", database):
        names = {field: f"{field.replace('u95', 'aod_u95')}_{row['channel']}" for field in row}
        values = found.setdefault(row["time"], (None, {}))[1]
        values.update(
            {names[field]: value for field, value in _numbers(row).items() if field not in TEXT_COLUMNS}
        )
    return found


def _numbers(row):
    results = {
        name: value for name, value in row.items() if not name.startswith("headline_") and value != GONE
    }
    numbers = {name: x for name, x in results.items() if name != "time" and type(x) in (int, float)}
    return numbers | coded({name: row[name] for name in TEXT_COLUMNS if row.get(name)})


class Service:
    """`tauwatch run` in a process of its own: `with Service(config) as service: ...`."""

    def __init__(self, config, **variables):
        self.config, self._variables, self.process = config, variables, None
        self._log = config.with_name("service.log")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("ab") as log:
            command = [*COMMAND, "run", "--config", str(self.config)]
            self.process = subprocess.Popen(
                command, env=environment(**self._variables), stdout=log, stderr=log
            )

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """SIGTERM, and the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(30)

    def log(self):
        return self._log.read_text()
