"""A land station with one `table` instrument, and ways to harm its database."""

import sqlite3
from contextlib import closing

from tauwatch.store.database import DATABASE
from tests.support.commands import invoke, succeed
from tests.support.station import csv_results, stored_results, write_config
from tests.support.waiting import wait_until


class SmallStation:
    def __init__(self, folder, **sections):
        self.folder, self.data, self.database = folder, folder / "state", folder / "state" / DATABASE
        self._sections = sections
        (folder / "v0.csv").write_text("channel,v0\n500,1.92\n870,0.96\n")
        self.configure("sun")

    def configure(self, *names):
        self.config = write_config(
            self.folder,
            station={"name": "roof", "data_dir": "state", "latitude": 48.7, "longitude": 2.2},
            instrument=[
                {"name": name, "model": "table", "source": f"tail:{name}-*.csv", "calibration": "v0.csv"}
                for name in names
            ],
            **self._sections,
        )

    def measure(self, day, count=100, name="sun"):
        """Write a day's file, and return all the instrument's results once the service has them."""
        expected = len(self.results(name)) + count
        rows = (
            f"2024-06-{day}T{10 + n // 60}:{n % 60:02}:00Z,{1.4 + n % 7 / 1e4},0.85\n" for n in range(count)
        )
        (self.folder / f"{name}-{day}.csv").write_text("time,dni_500,dni_870\n" + "".join(rows))
        wait_until(lambda: len(self.results(name)) == expected, 60)
        return self.results(name)

    def results(self, name="sun"):
        try:
            return stored_results(self.data, name)
        except sqlite3.DatabaseError:
            return {}

    def command(self, *words):
        return invoke(*words, "--config", self.config)

    def exported(self):
        succeed("export", "--config", self.config, "--out", self.folder / "exported.csv")
        return csv_results(self.folder / "exported.csv")


def overwrite(path, offset, count=4096):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(bytes(range(251)) * (count // 251) + bytes(count % 251))


def pages_of(path, table, kind="leaf"):
    """Offsets in the file, once the log has been moved into it."""
    with closing(sqlite3.connect(path, timeout=10)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        query = "SELECT pgoffset FROM dbstat WHERE name = ? AND pagetype = ? ORDER BY path"
        return [offset for (offset,) in db.execute(query, (table, kind))]
