"""A data folder of each released format opens whole. Never write these archives again: add the next.

Each holds a stopped station of simulated data, with a sweep under way and points still queued.
"""

import tarfile

import pytest

from ingest.journal import read_journal
from tauwatch.store.database import open_store
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.migrations import FORMAT_VERSION
from tauwatch.store.outbox import Outbox
from tests.support.needs import ROOT
from tests.support.station import Service, csv_results, influx_results, stored_results, tauwatch
from tests.support.waiting import wait_until


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def station(request, tmp_path):
    with tarfile.open(ROOT / "tests" / "stored" / f"format-{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path / "station", filter="data")
    return tmp_path / "station"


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
