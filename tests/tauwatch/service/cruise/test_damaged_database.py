"""The database is deleted or overwritten, and InfluxDB is wiped, under a running service."""

import shutil

from tauwatch.store.lock import held_by_command
from tests.support.small_station import SmallStation, overwrite, pages_of
from tests.support.station import Service, influx_results
from tests.support.voyage import status_when
from tests.support.waiting import free_port, wait_until


def repaired(web, words):
    return status_when(web, lambda s: s["state"] == "degraded" and words in s["repair"]["text"])


def test_a_deleted_and_then_an_overwritten_database_are_noticed_and_rebuilt(tmp_path, influx):
    web = free_port()
    station = SmallStation(tmp_path, web={"listen": f"127.0.0.1:{web}"}, influxdb={"url": influx.url})
    with Service(station.config) as service:
        old = station.measure(20)
        assert station.command("verify").exit_code == 0
        shutil.rmtree(station.data / "journal")  # so that these results are older than the journal
        for path in station.data.glob("tauwatch.sqlite*"):
            path.unlink()
        status = repaired(web, "All 100 results were saved")
        assert "deleted" in status["troubles"][0]
        assert [(alert["rule"], alert["severity"]) for alert in status["alerts"]].count(
            ("database_damaged", "critical")
        ) == 1
        assert station.results() == old
        for command in (["status"], ["check", "--seconds", 0.1]):
            done = station.command(*command)
            assert (done.exit_code, "rebuilt" in done.output) == (1, True)

        everything = station.measure(21)
        leaves = pages_of(station.database, "observations")
        for offset in (leaves[1], leaves[-1]):
            overwrite(station.database, offset)
        done = station.command("verify")
        assert (done.exit_code, "damaged" in done.output) == (1, True)
        repaired(web, "of sun from 2024-06-20")
        wait_until(lambda: station.results() == everything)
        assert station.exported() == everything
        wait_until(lambda: influx_results(influx, "sun") == everything)
        assert influx.query("SELECT * FROM alert WHERE rule = 'database_damaged' AND event = 'fired'")
        assert service.stop() == 0
    assert len(list(station.data.glob("damaged-*/tauwatch.sqlite"))) == 2
    assert "Traceback" not in service.log()


def test_an_emptied_influxdb_is_refilled_while_running_at_a_start_and_on_request(tmp_path, influx):
    station = SmallStation(tmp_path, influxdb={"url": influx.url}, storage={"outbox_mb": 0.05})

    def refilled():
        wait_until(lambda: influx_results(influx, "sun") == everything, 30)
        wait_until(lambda: influx.query("SELECT * FROM calibration"))

    def wipe():
        influx.query("DROP DATABASE tauwatch")
        influx.query("CREATE DATABASE tauwatch")

    with Service(station.config) as service:
        for day in (18, 19, 20):  # together more than the queue holds
            everything = station.measure(day, 30)
            refilled()
        influx.query("DROP DATABASE tauwatch")
        everything = station.measure(21, 10)
        refilled()
        assert service.stop() == 0

        wipe()
        assert station.command("resend", "--from", "2024-06-19", "--to", "2024-06-20").exit_code == 0
        assert list(influx_results(influx, "sun")) == sorted(everything)[30:90]

        wipe()
        with held_by_command(station.data):
            service.start()
            wait_until(lambda: "waiting for it to end" in service.log())
        refilled()
        assert station.exported() == everything
        assert service.stop() == 0
    assert service.log().count("has been emptied") == 2
    assert "dropped" not in service.log()
    assert "Traceback" not in service.log()
