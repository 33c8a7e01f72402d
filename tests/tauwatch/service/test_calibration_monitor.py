"""From a new instrument to an accepted calibration, and from a failing filter to its alert and its cure."""

from dataclasses import replace

import numpy as np
import pytest

from processing.arrays import DAY
from tauwatch.simulator import DirectSun, GainChange, Photometer, Scenario, writers
from tests.support.station import Service, stored_results, tauwatch, write_config
from tests.support.waiting import wait_until

SITE = Scenario(start_ns=19_875 * DAY, latitude=30.0, longitude=0.0, ship=None)
PHOTOMETER = Photometer(channels=(380, 440, 500, 675, 870), fwhm_nm=None, period_s=300)


def station(folder, influx, **more):
    return write_config(
        folder,
        station={"latitude": SITE.latitude, "longitude": SITE.longitude},
        atmosphere={"pressure_hpa": 1013.25, "ozone_du": 300},
        instrument=[{"name": "sun", "model": "table", "source": "tail:day*", "unit": "counts", **more}],
        influxdb={"url": influx.url},
    )


def log_days(folder, sun, first, last):
    for day in range(first, last):
        start_ns = SITE.start_ns + day * DAY
        (folder / f"day{day:02}.csv").write_bytes(writers.table(sun, sun.times(start_ns, start_ns + DAY)))


def rows(influx, query):
    known = "tauwatch" in [row["name"] for row in influx.query("SHOW DATABASES")]
    return influx.query(query) if known else []


def test_a_new_instrument_calibrates_itself_and_a_step_is_caught_and_cured(tmp_path, influx):
    step = GainChange(channel=675, start_s=6 * 86400, step=-0.08)
    sun, config = DirectSun(SITE, replace(PHOTOMETER, gain_changes=(step,))), station(tmp_path, influx)

    def command(*words):
        return tauwatch(*words, "--config", config)

    def alerts():
        return [
            row
            for row in rows(influx, "SELECT * FROM alert WHERE rule = 'drift'")
            if row["event"] != "ongoing"
        ]

    def error_675():
        results = stored_results(tmp_path / "state", "sun")
        clear = {time: values for time, (quality, values) in results.items() if quality == "clear"}
        found = {time: values["aod_675"] for time, values in clear.items() if values["sza"] < 80}
        return np.abs(list(found.values()) - sun.truth(list(found)).aod[:, 3]).max() if found else np.inf

    log_days(tmp_path, sun, 0, 6)
    with Service(config) as service:
        wait_until(lambda: command("calibration", "accept").returncode == 0, 60)
        wait_until(lambda: error_675() < 0.02)
        fits = wait_until(
            lambda: rows(influx, "SELECT * FROM langley WHERE channel = '500' AND accepted = true")
        )
        assert np.median([fit["v0"] for fit in fits]) == pytest.approx(sun.v0[2], rel=0.02)
        assert alerts() == []

        log_days(tmp_path, sun, 6, 7)
        (fired,) = wait_until(alerts)
        assert (fired["channel"], fired["event"]) == ("675", "fired")
        assert fired["size"] == pytest.approx(-0.08, abs=0.015)
        assert "drift/sun/675" in command("alerts").stdout
        assert rows(influx, "SELECT last(size) FROM drift WHERE channel = '675'")[0]["last"] < -0.05

        service.kill()
        log_days(tmp_path, sun, 7, 12)
        service.start()
        wait_until(lambda: service.log().count("starting") == 2, 60)  # else the command holds the folder
        wait_until(lambda: command("calibration", "accept").returncode == 0, 60)
        wait_until(lambda: error_675() < 0.02)
        wait_until(lambda: [row["event"] for row in alerts()] == ["fired", "resolved"])
        assert "drift/sun/675" not in command("alerts").stdout
        assert "Traceback" not in service.log()
