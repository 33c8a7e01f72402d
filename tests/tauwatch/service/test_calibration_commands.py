import csv
import math

import pytest
from typer.testing import CliRunner

from ingest.instrument_tables import read_calibration
from ingest.problems import InputError
from processing.atmosphere.spectra import passband
from processing.models import GUVIS_3511
from tauwatch.cli import app
from tauwatch.store.ledger_file import LedgerFile
from tests.support import polarstern
from tests.support.commands import succeed
from tests.support.station import Service, csv_results, influx_results, stored_results, write_config
from tests.support.waiting import wait_until

WHY = 'salt, "=cmd" \\ and [bold]more'


def test_accept_and_rollback_reach_influxdb_whether_or_not_the_service_runs(tmp_path, influx, batch_results):
    config = write_config(
        tmp_path,
        navigation={"sources": [f"tail:{polarstern.folder()}/ps113_*.nc"]},
        instrument=[polarstern.instrument(f"tail:{polarstern.folder()}/ps113_GUV*")],
        influxdb={"url": influx.url},
    )
    state, out = tmp_path / "state", tmp_path / "aod.csv"
    files = [*polarstern.radiometer_files(), *polarstern.navigation_files()]

    def calibration(*arguments):
        return succeed("calibration", *arguments, "--config", config).output

    with Service(config) as service:
        wait_until(lambda: influx_results(influx) == batch_results, 60)
        calibration("event", "hardware", "--at", "2018-04-30", "--note", "new diffuser")
        (change,) = wait_until(lambda: LedgerFile(state).proposal("guvis"), 60).changes
        assert change.channel == 665 and 1.035 < change.v0 / 153.011 < 1.055  # 0.04 of AOD at air mass 1.12
        assert ["665", f"{change.v0:g}"] in [line.split()[:2] for line in calibration("show").splitlines()]
        assert "running service" in calibration("accept", "--who", "the mate", "--why", WHY)
        assert (
            "from the station's store" in succeed("process", *files, "--config", config, "--out", out).output
        )
        accepted = csv_results(out)
        wait_until(lambda: stored_results(state) == accepted == influx_results(influx), 60)
        calibration("rollback")
        wait_until(lambda: stored_results(state) == batch_results == influx_results(influx), 60)
        assert service.stop() == 0
    assert "Traceback" not in service.log()
    old, new = next((batch_results[at][1], v) for at, (quality, v) in accepted.items() if quality == "clear")
    gain = (new["aod_665"] - old["aod_665"]) * old["airmass"] / math.log(change.v0 / 153.011)
    assert abs(gain - 1) < 0.02  # one channel hardly moves the correction for the aureole

    assert "points delivered" in calibration("rollback", 4, "--why", "it was right")
    assert stored_results(state) == accepted == influx_results(influx)
    with out.open() as file:
        (version,) = {row["calibration_version"] for row in csv.DictReader(file)}
    assert {point["calibration_version"] for point in influx.query("SELECT * FROM aod")} == {version}
    points = influx.query("SELECT * FROM calibration WHERE channel = '665'")
    assert [point["v0"] for point in points] == [153.011, change.v0] * 2
    last = [points[-1][field] for field in ("version", "method", "who", "why")]
    assert last == [version, "correction", "the mate", WHY]

    influx.stop()
    assert "stay queued" in calibration("event", "cleaning", "--at", "2018-06-02 12:00", "--note", "rinsed")
    assert "stay queued" in calibration("rollback")
    influx.start()
    with Service(config):
        wait_until(lambda: influx_results(influx) == batch_results, 60)
        wait_until(lambda: len(influx.query("SELECT * FROM calibration_event")) == 7)
    events = [(each["kind"], each["rolled_back"]) for each in influx.query("SELECT * FROM calibration_event")]
    assert events[:3] == [("hardware", False), ("cleaning", False), ("file", False)]
    assert events[3:] == [("correction", True), ("rollback", True), ("rollback", False), ("rollback", False)]
    assert f"version {version}" in calibration("show", version)


def test_lamps_become_a_table_without_a_station_and_the_same_through_one(tmp_path, data):
    lamps, day = data / "ps113" / "GUVis_calibrations.json", ["--date", "2018-06-02"]
    succeed("calibration", "import", lamps, *day, "--out", tmp_path / "alone.csv")
    v0 = {constant.channel: constant.v0 for constant in read_calibration(tmp_path / "alone.csv").constants}
    assert v0[510] == pytest.approx(
        100 * passband(GUVIS_3511.channel(510)).solar * 0.19833 / 0.19525, rel=1e-4
    )
    config = write_config(tmp_path, instrument=[{"name": "new", "model": "guvis-3511"}])
    assert "Waiting for 6 clear" in succeed("calibration", "list", "--config", config).output
    assert "waiting for 6 clear" in CliRunner().invoke(app, ["status", "--config", str(config)]).output
    assert not (tmp_path / "state").exists()
    succeed("calibration", "import", lamps, "--config", config)
    listed = succeed("calibration", "list", "--config", config).output
    assert (listed.count(" lamp "), "Waiting" in listed) == (6 + 1, False)
    succeed("calibration", "export", "--config", config, *day, "--out", tmp_path / "stored.csv")
    assert (tmp_path / "stored.csv").read_text() == (tmp_path / "alone.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("accept", "give --instrument, one of a, b"),
        ("accept --instrument c", 'no instrument "c"'),
        ("rollback --instrument a", "no calibration to roll back"),
        ("rollback 7 --instrument a", "no entry 7"),
        ("event painting --instrument a", "give cleaning or hardware"),
        ("event cleaning --instrument a --at 2099-01-01", "still to come"),
        ("event cleaning --instrument a --at noon", "not a time such as"),
        ("show v00000000 --instrument a", "never had"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(tmp_path, arguments, cause):
    config = write_config(tmp_path, instrument=[{"name": name, "model": "table"} for name in "ab"])
    with pytest.raises(InputError, match=cause):
        succeed("calibration", *arguments.split(), "--config", config)
    assert not (tmp_path / "state").exists()
