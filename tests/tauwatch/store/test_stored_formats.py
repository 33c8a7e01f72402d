"""A data folder of each released format opens whole. Never write these archives again: add the next.

Each holds a stopped station of simulated data with points still queued. `format-N` has a sweep under way.
`format-N-drift` has eight days in which 675 nm lost 8 %, with the alert, its silence and a proposal.
"""

import tarfile

import pandas as pd
import pytest

from ingest.journal import read_journal
from processing.arrays import DAY
from processing.flags import Flag
from tauwatch.store import day_summaries, diagnoses, half_days, observations
from tauwatch.store.alerts import AlertTables
from tauwatch.store.database import open_store, read_store
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.outbox import Outbox
from tests.support.needs import ROOT
from tests.support.station import Service, csv_results, influx_results, stored_results, tauwatch
from tests.support.waiting import wait_until

RELEASED = (1,)


def unpacked(name, folder):
    with tarfile.open(ROOT / "tests" / "stored" / f"{name}.tar.xz") as archive:
        archive.extractall(folder / "station", filter="data")
    return folder / "station"


@pytest.fixture(params=RELEASED)
def station(request, tmp_path):
    return unpacked(f"format-{request.param}", tmp_path)


@pytest.fixture(params=RELEASED)
def drifted(request, tmp_path):
    return unpacked(f"format-{request.param}-drift", tmp_path)


def test_all_that_was_stored_is_there(station):
    done = tauwatch("export", "--config", station / "station.toml", "--out", station / "now.csv")
    assert done.returncode == 0, done.stderr
    assert csv_results(station / "now.csv") == csv_results(station / "exported.csv")
    raw = b"".join(
        chunk.data for chunk in read_journal(station / "state" / "journal") if chunk.source == "guvis"
    )
    assert raw == (station / "raw.csv").read_bytes()
    entries = LedgerFile(station / "state").ledger("guvis").entries
    assert [entry.kind for entry in entries] == ["file", "import", "cleaning"]


def test_the_database_becomes_what_a_new_one_is(station, tmp_path):
    tables = "SELECT name, sql FROM sqlite_schema ORDER BY name"
    with open_store(station / "state") as old, open_store(tmp_path) as new:
        assert old.execute(tables).fetchall() == new.execute(tables).fetchall()
        assert Outbox(old).backlog("influxdb").entries >= 2


def test_the_service_finishes_the_sweep_and_delivers_the_queue(station, influx):
    before = stored_results(station / "state")
    with (station / "station.toml").open("a") as config:
        config.write(f'[influxdb]\nurl = "{influx.url}"\n')
    for name in ("raw.csv", "nav.log"):
        with (station / name).open("ab") as file:
            file.write((station / name).with_suffix(".rest").read_bytes())
    with Service(station / "station.toml") as service:
        wait_until(lambda: len(influx_results(influx)) == 3, 60)
        assert service.stop() == 0
    after = stored_results(station / "state")
    assert [quality for quality, _ in after.values()] == ["clear"] * 3
    for time_ns, (_, values) in before.items():
        assert after[time_ns][1]["dni_875"] == pytest.approx(values["dni_875"], rel=0.02)
    assert "Traceback" not in service.log()


def test_a_drifted_station_opens_whole(drifted):
    config = drifted / "station.toml"
    done = tauwatch("export", "--config", config, "--out", drifted / "now.csv")
    assert done.returncode == 0, done.stderr
    assert csv_results(drifted / "now.csv") == csv_results(drifted / "exported.csv")
    assert "drift/sun/675" in tauwatch("alerts", "--config", config).stdout
    assert 675 in [change.channel for change in LedgerFile(drifted / "state").proposal("sun").changes]
    with open_store(drifted / "state") as db:
        assert sum(any(fit.accepted for fit in half.langleys) for half in half_days.newest(db, "sun")) == 16
        assert Outbox(db).backlog("influxdb").entries == 1174
        assert [silence.target for silence in AlertTables(db).silences()] == ["drift/sun/675"]


def test_a_drifted_station_runs_on_and_its_old_rows_get_their_finding(drifted, influx):
    config = drifted / "station.toml"
    with config.open("a") as file:
        file.write(f'[influxdb]\nurl = "{influx.url}"\n')
    (drifted / "day8.rest").rename(drifted / "day8.csv")

    def flagged_days():
        with read_store(drifted / "state") as db:
            rows = [each.result for each in observations.stored(db, "sun")]
        return {row.time_ns // DAY - 19_875 for row in rows if row.flags & Flag.SUSPECT_CHANNEL}

    with Service(config) as service:
        wait_until(lambda: flagged_days() >= set(range(3, 9)), 60)
        wait_until(lambda: len(influx_results(influx, "sun")) == 9 * 144, 60)
        assert service.stop() == 0
    assert not flagged_days() & {0, 1}
    with read_store(drifted / "state") as db:
        assert (len(day_summaries.load(db, "sun")), day_summaries.due(db)) == (9, {})
        assert [finding.channels for finding in diagnoses.load(db, "sun").findings] == [(675,)]
    events = influx.query("SELECT * FROM alert WHERE rule = 'drift'")
    assert [row["event"] for row in events if row["event"] in ("fired", "resolved")] == ["fired"]
    assert "Traceback" not in service.log()


def test_old_beams_keep_their_aureole_correction_until_they_are_reprocessed(station):
    config, v0 = station / "station.toml", pd.read_csv(station / "v0.csv")

    def aods():
        return [values["aod_510"] for _, values in list(stored_results(station / "state").values())[:2]]

    def run(*arguments):
        done = tauwatch(*arguments, "--config", config)
        assert done.returncode == 0, done.stderr
        return aods()

    before = aods()
    v0.assign(v0=1.02 * v0["v0"]).to_csv(station / "new.csv", index=False)
    assert run("calibration", "import", station / "new.csv") != before
    assert run("calibration", "rollback") == before
    said = tauwatch("status", "--config", config).stdout
    assert "1 of 1 days have results by an earlier method" in said
    assert "reprocess --store" in said

    after = run("reprocess", "--store", "--out", station / "again.csv")
    assert all(0.002 < new - old < 0.02 for old, new in zip(before, after, strict=True))
    assert "earlier method" not in tauwatch("status", "--config", config).stdout
