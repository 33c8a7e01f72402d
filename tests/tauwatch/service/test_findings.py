"""The service's rows, and all that it publishes, follow the findings as `process` does."""

import json
import random
from dataclasses import replace
from itertools import pairwise

import netCDF4
import pytest

from processing.arrays import DAY
from processing.diagnosis import checks
from processing.diagnosis.record import Check
from processing.flags import Flag
from tauwatch.publish.influx.result_points import GONE
from tauwatch.service.duty_cycle import DutyCycle
from tauwatch.simulator import DirectSun, GainChange, Photometer, Scenario, writers
from tauwatch.store import day_summaries, diagnoses, half_days, observations, trimming
from tests.support import polarstern
from tests.support.commands import invoke, succeed
from tests.support.engine import Bench
from tests.support.station import Service, csv_results, influx_results, stored_results, write_config
from tests.support.waiting import wait_until

SITE = Scenario(start_ns=19_875 * DAY, latitude=30.0, longitude=120.0, ship=None)  # mornings span midnight
DAYS, STEP_DAY = 6, 3.7
PHOTOMETER = Photometer(
    channels=(380, 440, 500, 675, 870),
    fwhm_nm=None,
    period_s=600,
    gain_changes=(GainChange(channel=675, start_s=STEP_DAY * 86400, step=-0.08),),
)
SUN = DirectSun(SITE, PHOTOMETER)
HEADER, *LINES = writers.table(SUN, SUN.times(SITE.start_ns, SITE.start_ns + DAYS * DAY)).splitlines(True)


def station(folder, **sections):
    own = {
        "name": "sun",
        "model": "table",
        "source": "tail:raw.csv",
        "unit": "counts",
        "calibration": "v0.csv",
    }
    config = write_config(
        folder,
        station={"latitude": SITE.latitude, "longitude": SITE.longitude},
        atmosphere={"pressure_hpa": 1013.25, "ozone_du": 300},
        instrument=[own],
        **sections,
    )
    constants = "".join(f"{nm},{v0},1%\n" for nm, v0 in zip(PHOTOMETER.channels, SUN.v0, strict=True))
    (folder / "v0.csv").write_text("channel,v0,u95\n" + constants)
    (folder / "raw.csv").write_bytes(b"".join([HEADER, *LINES]))
    return config


@pytest.fixture(scope="module")
def processed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("processed")
    done = succeed("process", folder / "raw.csv", "--config", station(folder), "--out", folder / "aod.csv")
    assert "suspect channel" in done.output
    return folder / "aod.csv"


@pytest.fixture
def bench(tmp_path):
    with Bench(station(tmp_path)) as bench:
        bench.put("sun", b"".join([HEADER, *LINES]))
        bench.settle()
        yield bench


def flagged(bench):
    rows = (each.result for each in observations.stored(bench.db, "sun"))
    return [row.time_ns for row in rows if row.flags & Flag.SUSPECT_CHANNEL]


@pytest.mark.parametrize("seed", range(4))
def test_chunks_order_and_restarts_change_no_finding_and_no_row(tmp_path, processed, seed):
    rng = random.Random(seed)
    cuts = [0, *sorted(rng.sample(range(1, len(LINES)), 9)), len(LINES)]
    chunks = [b"".join(LINES[a:b]) for a, b in pairwise(cuts)]
    if seed % 2:
        rng.shuffle(chunks)
    with Bench(station(tmp_path)) as bench:
        bench.put("sun", HEADER)
        for chunk in chunks:
            bench.put("sun", chunk)
            for _ in range(rng.randrange(8)):
                bench.wait(1)
                bench.monitor.step(bench.engine.pipeline, bench.now_ns)
            if rng.random() < 0.4:
                bench.crash()
        bench.settle()
        assert flagged(bench)
        assert bench.results("sun") == csv_results(processed)
        assert day_summaries.due(bench.db) == {}


def test_reprocessing_gives_the_same_rows_and_a_part_says_what_it_saw(tmp_path, processed):
    words = "reprocess", tmp_path / "raw.csv", "--config", station(tmp_path), "--jobs", 1, "--out"
    assert "suspect channel" in succeed(*words, tmp_path / "all.csv").output
    assert (tmp_path / "all.csv").read_text() == processed.read_text()
    part = succeed(*words, tmp_path / "part.csv", "--to", "2024-06-01").output
    assert "Only the period's days were checked" in part


def test_rows_that_a_finding_changes_make_no_day_due(bench):
    before = len(bench.revisions)
    bench.crash()
    bench.wait(1)
    assert day_summaries.due(bench.db) == {}
    bench.settle()
    assert [each for each in bench.revisions[before:] if each.result != each.earlier] == []


def test_a_faulty_check_is_counted_once_and_withdraws_nothing(bench, monkeypatch, caplog):
    def fail(*_):
        raise ZeroDivisionError

    before = flagged(bench)
    others = [replace(check, find=fail) if check.name == "drift" else check for check in checks.CHECKS]
    monkeypatch.setattr(
        checks, "CHECKS", (Check("new", fail, fail), Check("sound", lambda _: {}, lambda *_: ()), *others)
    )
    bench.crash()
    bench.settle()
    assert bench.problems["sun"].counts() == {"check_failed": 2}
    assert caplog.text.count("a check failed") == 2
    assert [each["sound"] for each in day_summaries.load(bench.db, "sun").values()] == [{}] * DAYS
    assert flagged(bench) == before != []


def test_trimming_keeps_the_days_that_a_finding_on_the_kept_rows_rests_on(bench):
    before, now_ns = diagnoses.load(bench.db, "sun"), SITE.start_ns + DAYS * DAY
    trimming.trim_results(bench.db, now_ns, DAY)
    bench.crash()
    bench.settle()
    assert min(bench.results("sun")) > before.findings[0].span.start
    assert diagnoses.load(bench.db, "sun") == before
    diagnoses.store(bench.db, "sun", replace(before, findings=()))
    trimming.trim_results(bench.db, now_ns, DAY // 2)
    assert len(day_summaries.load(bench.db, "sun")) <= 2
    assert len(half_days.newest(bench.db, "sun")) <= 4


def test_background_work_keeps_to_its_share_once_the_burst_is_used():
    duty, now_s, rests = DutyCycle(0.1, burst_s=1), 0.0, []
    for _ in range(1000):
        rests.append(duty.rest_s(now_s, now_s + 0.1))
        now_s += 0.1 + rests[-1]
    assert rests[:10] == [0] * 10
    assert 100 / now_s == pytest.approx(0.1, rel=0.02)


def test_a_corrected_v0_lets_the_rows_recover_in_influxdb_while_the_service_is_stopped(
    tmp_path, influx, processed
):
    config = station(tmp_path, influxdb={"url": influx.url})
    with Service(config) as service:
        wait_until(lambda: influx_results(influx, "sun") == csv_results(processed), 60)
        assert service.stop() == 0
    suspect = influx.query("SELECT * FROM aod WHERE suspect = true")
    assert {point["channel"] for point in suspect} == {"675"}
    (finding,) = influx.query("SELECT * FROM finding WHERE state = 'lasts'")
    assert (finding["channels"], finding["size"]) == ("675", pytest.approx(-0.08, abs=0.015))

    v0 = SUN.v0[3] * 0.92
    (tmp_path / "new.csv").write_text(f"channel,v0,valid_from,u95\n675,{v0},2024-06-04T16:48Z,1%\n")
    assert (
        "points delivered"
        in succeed("calibration", "import", tmp_path / "new.csv", "--config", config).output
    )
    assert influx.query("SELECT * FROM aod WHERE suspect = true") == []
    assert influx.query("SELECT * FROM finding WHERE state != 'withdrawn'") == []
    succeed("process", tmp_path / "raw.csv", "--config", config, "--out", tmp_path / "aod.csv")
    assert influx_results(influx, "sun") == csv_results(tmp_path / "aod.csv") != csv_results(processed)

    succeed("calibration", "rollback", "--config", config)
    assert influx_results(influx, "sun") == csv_results(processed)


def test_polarstern_s_suspect_channels_are_so_everywhere(tmp_path, influx, batch_results):
    config = write_config(
        tmp_path,
        navigation={"sources": [f"tail:{polarstern.folder()}/ps113_*.nc"]},
        instrument=[polarstern.instrument(f"tail:{polarstern.folder()}/ps113_GUV*")],
        influxdb={"url": influx.url},
    )
    with Service(config) as service:
        wait_until(lambda: influx_results(influx) == batch_results, 60)
        assert service.stop() == 0
    assert stored_results(tmp_path / "state") == batch_results
    suspect = influx.query("SELECT * FROM aod WHERE suspect = true")
    assert {point["channel"] for point in suspect} == {"665", "1550"}
    emptied = {(point["quality"] == "clear", point["aod"]) for point in suspect if point["channel"] == "1550"}
    assert emptied <= {(False, GONE), (False, None)}

    for name in ("out.csv", "out.nc"):
        succeed("export", "--config", config, "--out", tmp_path / name)
    assert csv_results(tmp_path / "out.csv") == batch_results
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert "guvis: suspect channel, from 2018-06-02" in file.findings
    succeed("report", "--config", config, "--out", tmp_path / "station.html")
    assert "+62 % at 1550 nm" in (tmp_path / "station.html").read_text(encoding="utf-8")
    succeed("report", tmp_path / "out.csv", "--out", tmp_path / "files.html")
    assert "They give no AOD at 1550 nm" in (tmp_path / "files.html").read_text(encoding="utf-8")

    assert "findings of guvis: 2 lasting" in invoke("status", "--config", config).output
    found = json.loads(invoke("status", "--config", config, "--json").output)["findings"]["guvis"]
    assert sorted(each["channels"] for each in found) == [[665], [1550]]
    checked = invoke("check", "--config", config)
    assert (checked.exit_code, " ".join(checked.output.split()).count("+62 % at 1550 nm")) == (1, 1)
