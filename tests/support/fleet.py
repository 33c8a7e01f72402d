"""Two stations' services filling one InfluxDB: a ship with three instruments, and a pier with one."""

import asyncio
import sqlite3
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from functools import cache

import pytest

from processing.arrays import DAY, HOUR, MINUTE
from tauwatch.service import run as service
from tauwatch.service.settings import load_settings
from tauwatch.simulator import DirectSun, GainChange, Photometer, Scenario, Simulation, writers
from tauwatch.simulator.scenario import BROKEN, POLLUTION, THIN, Ship, Sky
from tauwatch.simulator.truth import calibration_csv
from tauwatch.store import diagnoses, half_days, observations
from tauwatch.store.database import DATABASE
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.state import load_state
from tests.support.station import write_config
from tests.support.waiting import eventually

SHIP = r"""R/V "Sea's (Star)" [2] a.b*|Pier|\d+ $5, =?"""
PIER = "Pier"  # the ship's name would match it, if taken for a pattern
SUN = "sun (port) 1.0"
START_NS = 19_875 * DAY
SWEEPS_NS = START_NS + 4 * DAY + 15 * HOUR  # from here on, for 20 minutes, the ship's other instruments run
END_NS = SWEEPS_NS + 20 * MINUTE
CHANNELS = (380, 440, 500, 675, 870, 940)
LOSS, RAISED = -0.08, 1.002  # of the gain at 675 nm on the last day, and of V0 at 440 nm afterwards
_CLOUDS = (
    replace(THIN, start_s=86_400 + 11 * 3600, end_s=86_400 + 13 * 3600),
    replace(
        BROKEN, cover=0.8, start_s=(SWEEPS_NS - START_NS) / 1e9, end_s=(SWEEPS_NS - START_NS) / 1e9 + 420
    ),
)
_SURGE = GainChange(None, (END_NS - START_NS) / 1e9 - 130, 0.4)  # it gives a negative AOD
VOYAGE = Scenario(START_NS, 20.0, -25.0, ship=Ship(heading_deg=200), sky=Sky(clouds=_CLOUDS))
PHOTOMETER = Photometer(CHANNELS, period_s=300, gain_changes=(GainChange(675, 4 * 86_400, LOSS),))


class Fleet:
    """Runs both services to the end of their data, and reads what they stored."""

    def __init__(self, folder, influx):
        self.folders, self.influx = {SHIP: folder / "ship", PIER: folder / "pier"}, influx
        self.results = cache(self._results)
        self.sun = DirectSun(VOYAGE, PHOTOMETER)
        self.v0 = self.sun.v0 * [RAISED if channel == 440 else 1 for channel in CHANNELS]
        with pytest.MonkeyPatch.context() as patch:
            for name in ("REPORT_S", "PUBLISH_HEALTH_S", "IDLE_S"):
                patch.setattr(service, name, 0.25)
            for name in ("FAREWELL_S", "LAST_CHECKS_S"):
                patch.setattr(service, name, 60)
            influx.query("CREATE DATABASE tauwatch")
            asyncio.run(self._run_pier())
            asyncio.run(self._run_ship())

    def _results(self, station, instrument):
        return self._read(station, lambda db: [each.result for each in observations.stored(db, instrument)])

    def half_days(self):
        return self._read(SHIP, lambda db: half_days.newest(db, SUN, 100))

    def findings(self):
        return self._read(SHIP, lambda db: diagnoses.load(db, SUN).findings)

    def entries(self):
        return LedgerFile(self.folders[SHIP] / "state").ledger(SUN).entries

    def drifts(self):
        return self._read(SHIP, lambda db: load_state(db, f"drift/{SUN}"))

    def _read(self, station, read):
        with closing(sqlite3.connect(self.folders[station] / "state" / DATABASE)) as db:
            return read(db)

    async def _run_pier(self):
        sun = DirectSun(
            Scenario(START_NS, 30.0, 0.0, ship=None, sky=Sky(replace(POLLUTION, aod_500=0.7))),
            replace(PHOTOMETER, gain_changes=()),
        )
        times, folder = sun.times(SWEEPS_NS - HOUR, END_NS), self.folders[PIER]
        config = self._config(PIER, {"latitude": 30.0, "longitude": 0.0}, sun)
        (folder / "sun.csv").write_bytes(writers.table(sun, times))
        async with self._running(config):
            await eventually(
                lambda: len(self.influx.query("SELECT quality FROM observation")) == len(times), 120
            )
            await eventually(lambda: self.influx.query("SELECT * FROM alert WHERE rule = 'high_aod'"), 120)

    async def _run_ship(self):
        folder, guvis = self.folders[SHIP], Simulation(VOYAGE)
        others = [
            {
                "name": "guvis",
                "model": "guvis-3511",
                "source": "tail:guvis.csv",
                "calibration": "guvis_v0.csv",
            },
            {"name": "beam", "model": "pyrheliometer", "source": "tail:beam.csv"},
        ]
        config = self._config(SHIP, {}, self.sun, *others, navigation={"sources": ["tail:nav.log"]})
        beam = DirectSun(VOYAGE, Photometer(channels=(0,), gain_changes=(_SURGE,)))
        (folder / "guvis_v0.csv").write_bytes(guvis.calibration_csv())
        (folder / "nav.log").write_bytes(guvis.nmea(SWEEPS_NS - MINUTE, END_NS + MINUTE))
        (folder / "guvis.csv").write_bytes(guvis.guvis_header() + guvis.guvis_rows(SWEEPS_NS, END_NS))
        (folder / "beam.csv").write_bytes(_with_position(beam, beam.times(SWEEPS_NS, END_NS)))
        async with self._running(config):
            await self._until(
                "count(uptime_seconds) AS n FROM health", lambda rows: rows and rows[0]["n"] > 1
            )
            times = self.sun.times(START_NS, END_NS)
            (folder / "sun.csv").write_bytes(_with_position(self.sun, times))
            last_ns = {SUN: times[-1], "guvis": END_NS - MINUTE, "beam": END_NS - MINUTE}
            await self._until(
                "last(flags) FROM observation",
                lambda rows: sum(row["time"] >= last_ns[row["instrument"]] for row in rows) == 3,
            )
            await self._until("event FROM alert", lambda rows: "675" in [r["channel"] for r in rows])
            (folder / "v0.csv").write_bytes(calibration_csv(CHANNELS, self.v0))
            await self._until("v0_in_force FROM langley", self._refitted)
            await self._until("calibration_version FROM observation", _recomputed)
            await self._until("last(latency_seconds) FROM health_instrument", lambda rows: len(rows) == 3)
            await self._until("last(alerts_active) FROM health", lambda rows: rows[0]["last"])
            await self._until("last(queued) FROM health_destination", lambda rows: rows[0]["last"] < 3)

    def _refitted(self, rows):
        in_force = [row["v0_in_force"] for row in rows if (row["instrument"], row["channel"]) == (SUN, "440")]
        return in_force and in_force == pytest.approx([self.v0[1]] * len(in_force))

    def _config(self, name, site, sun, *others, **sections):
        photometer = {"name": SUN, "model": "table", "source": "tail:sun.csv", "calibration": "v0.csv"}
        config = write_config(
            self.folders[name],
            station={"name": name, **site},
            atmosphere={"pressure_hpa": 1013.25, "ozone_du": 300},
            instrument=[photometer, *others],
            influxdb={"url": self.influx.url},
            **sections,
        )
        config.with_name("v0.csv").write_bytes(calibration_csv(CHANNELS, sun.v0))
        return config

    @asynccontextmanager
    async def _running(self, config):
        stop = asyncio.Event()
        task = asyncio.create_task(service.run_service(load_settings(config), stop))
        try:
            async with asyncio.timeout(240):
                yield
        finally:
            stop.set()
            await task

    async def _until(self, select, done):
        """Wait on the ship's points."""
        query = f"SELECT {select} WHERE station != '{PIER}' GROUP BY *"
        while not done(self.influx.query(query)):  # noqa: ASYNC110
            await asyncio.sleep(0.2)


def _recomputed(rows):
    return len({row["calibration_version"] for row in rows if row["instrument"] == SUN}) == 1


def _with_position(sun, times):
    head, *rows = writers.table(sun, times).decode().splitlines()
    place = sun.voyage.attitude(times)
    rows = [
        f"{row},{lat:.5f},{lon:.5f}"
        for row, lat, lon in zip(rows, place.latitude, place.longitude, strict=True)
    ]
    return "\n".join([f"{head},latitude,longitude", *rows, ""]).encode()
