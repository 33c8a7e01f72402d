"""People by the mast, a spare instrument, a lost logbook and a post-cruise calibration."""

import json
import shutil

import netCDF4
import numpy as np
import pytest

from ingest.problems import InputError
from processing.arrays import DAY, HOUR, iso_time
from processing.flags import Flag
from tauwatch.errors import Failure
from tauwatch.simulator import DirectSun, Photometer, Scenario, writers
from tauwatch.store import half_days, observations
from tauwatch.store.database import open_store
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.state import delete_state
from tests.support.commands import invoke, succeed
from tests.support.engine import Bench
from tests.support.station import Service, csv_results, influx_results, stored_results, write_config
from tests.support.voyage import fetch, settles, status_when
from tests.support.waiting import free_port, wait_until

SITE = Scenario(start_ns=19_875 * DAY + 9 * HOUR, latitude=30.0, longitude=0.0, ship=None)
PHOTOMETER = Photometer(channels=(440, 500, 675, 870), fwhm_nm=None, period_s=60)
SUN = DirectSun(SITE, PHOTOMETER)
TIMES = SUN.times(SITE.start_ns, SITE.start_ns + 4 * HOUR)[:200].tolist()
TYPED = '<img src=x onerror=alert(1)> "=cmd", \\ crew'


def v0_file(path, factor=1.0):
    rows = "".join(f"{nm},{v0 * factor},1%\n" for nm, v0 in zip(PHOTOMETER.channels, SUN.v0, strict=True))
    path.write_text("channel,v0,u95\n" + rows)
    return path


def station(folder, times=TIMES, **sections):
    own = {"name": "sun", "model": "table", "source": "tail:raw.csv", "unit": "counts"}
    config = write_config(
        folder,
        station={"latitude": SITE.latitude, "longitude": SITE.longitude},
        atmosphere={"pressure_hpa": 1013.25, "ozone_du": 300},
        instrument=[own | {"calibration": "v0.csv"}],
        **sections,
    )
    v0_file(folder / "v0.csv")
    (folder / "raw.csv").write_bytes(writers.table(SUN, np.array(times)))
    return config


def run(config, *words):
    return succeed(*words, "--config", config).output


def processed(config):
    run(config, "process", config.with_name("raw.csv"), "--out", config.with_name("batch.csv"))
    return csv_results(config.with_name("batch.csv"))


def everywhere(config, influx):
    """What `process` gives, once the store, InfluxDB and the export say the same."""
    expected = processed(config)
    settles(lambda: stored_results(config.with_name("state"), "sun"), expected)
    settles(lambda: influx_results(influx, "sun"), expected)
    run(config, "export", "--out", config.with_name("all.csv"))
    assert csv_results(config.with_name("all.csv")) == expected
    return expected


def attributes(config, *more):
    run(config, "export", "--out", config.with_name("all.nc"), *more)
    with netCDF4.Dataset(config.with_name("all.nc")) as file:
        return vars(file) | {"origins": set(file["calibration_origin"][:])}


def number_of(config, kind):
    entries = LedgerFile(config.with_name("state")).ledger("sun").entries
    return next(entry.number for entry in entries if entry.kind == kind)


def slant_gain(before, after, time):
    old, new = before[time][1], after[time][1]
    return (new["aod_500"] - old["aod_500"]) * old["airmass"]


def test_people_stand_by_the_mast(tmp_path, influx):
    config = station(tmp_path, influxdb={"url": influx.url})
    period = ["--from", iso_time(TIMES[60]), "--to", iso_time(TIMES[119]), "--why", TYPED]
    with Service(config):
        before = everywhere(config, influx)
        assert "60 no longer clear" in run(config, "log", "bad", *period, "--dry-run")
        assert processed(config) == before
        run(config, "log", "bad", *period, "--who", "the mate")
        run(config, "log", "cleaning", "--at", iso_time(TIMES[130]), "--why", "rinsed")
        marked = everywhere(config, influx)
        assert [time for time in TIMES if marked[time][0] == "invalid"] == TIMES[60:120]
        assert (tmp_path / "all.csv").read_text().count("marked_bad") == 60
        assert f"by the mate: {TYPED}" in attributes(config)["logbook"]
        run(config, "report", "--out", tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text()
        assert "&lt;img src=x" in page and "<img src=x" not in page and "rinsed" in page
        (event,) = influx.query("SELECT * FROM calibration_event WHERE kind = 'bad'")
        assert event["why"] == TYPED and "&lt;img" in event["text"] and event["time"] - TIMES[60] < 10
        assert "60 newly clear" in run(config, "log", "undo", number_of(config, "bad"))
        assert everywhere(config, influx) == before
        run(config, "log", "bad", *period, "--channel", 675, "--why", "a gull")
        quality, values = processed(config)[TIMES[90]]
        assert (quality, "aod_675" in values, "aod_500" in values) == ("clear", False, True)


def test_a_spare_is_swapped_in_and_calibrated_after_the_cruise(tmp_path, influx):
    config = station(tmp_path, influxdb={"url": influx.url})
    before, lines = processed(config), (tmp_path / "raw.csv").read_text().splitlines()
    for index, (time, *signals) in enumerate((line.split(",") for line in lines[101:]), 101):
        lines[index] = ",".join([time, *(str(1.05 * float(signal)) for signal in signals)])
    (tmp_path / "raw.csv").write_text("\n".join(lines) + "\n")
    with Service(config) as service:
        settles(lambda: len(stored_results(tmp_path / "state", "sun")), len(TIMES))
        said = run(config, "log", "swap", "--at", iso_time(TIMES[100]), "--why", "flooded")
        assert "has no V0" in said and "no longer clear" in said
        assert everywhere(config, influx)[TIMES[150]][0] == "invalid"
        v0_file(tmp_path / "v0.csv", 1.05)
        wait_until(lambda: "100 newly clear" in service.log())
        spare = everywhere(config, influx)
        assert [spare[time] for time in TIMES[:100]] == [before[time] for time in TIMES[:100]]
        assert slant_gain(before, spare, TIMES[150]) == pytest.approx(0, abs=1e-4)
        assert attributes(config)["processing_level"] == "screened"

        post = ["calibration", "import", v0_file(tmp_path / "post.csv", 1.09), "--interpolate"]
        run(config, *post, "--date", iso_time(TIMES[100] + 200 * 60 * 10**9))
        final = everywhere(config, influx)
    assert final[TIMES[99]] == before[TIMES[99]]
    assert slant_gain(before, final, TIMES[150]) == pytest.approx(np.log(1.06 / 1.05), rel=0.02)
    assert final[TIMES[150]][1]["aod_u95_500"] > 2 * spare[TIMES[150]][1]["aod_u95_500"]
    assert attributes(config)["processing_level"] == "screened"  # the first unit's rows are
    about = attributes(config, "--from", iso_time(TIMES[100]))
    assert about["processing_level"] == "finally calibrated"
    assert all("post.csv, interpolated" in origin for origin in about["origins"])
    man = ["--format", "man-points", "--from", iso_time(TIMES[100]), "--out", tmp_path / "man.txt"]
    assert "Level: finally calibrated" in run(config, "export", *man)
    assert "Level: finally calibrated" in (tmp_path / "man.txt").read_text()


def test_the_logbook_is_lost_and_an_older_copy_put_back(tmp_path, influx):
    port, ledger = free_port(), tmp_path / "state" / "calibration" / "ledger.json"
    config = station(tmp_path, influxdb={"url": influx.url}, web={"listen": f"127.0.0.1:{port}"})
    with Service(config) as service:
        everywhere(config, influx)
        shutil.copy(ledger, tmp_path / "older.json")
        run(config, "calibration", "import", v0_file(tmp_path / "better.csv", 1.05))
        better = everywhere(config, influx)
        ledger.unlink()
        status_when(port, lambda status: "tauwatch log restore" in " ".join(status["troubles"]))
        assert json.loads(fetch(port, "healthz")[1])["state"] != "ok"
        for command in (["status"], ["check", "--seconds", 1]):
            done = invoke(*command, "--config", config)
            assert (done.exit_code, "is missing" in " ".join(done.output.split())) == (1, True)
        assert not ledger.exists()
        shutil.copy(tmp_path / "older.json", ledger)
        wait_until(lambda: "is outdated" in service.log())
        with pytest.raises(Failure, match="log restore"):
            run(config, "log", "cleaning")
        assert everywhere(config, influx) == better
        assert "1 entries are restored" in run(config, "log", "restore")
        wait_until(lambda: "whole again" in service.log())
        assert everywhere(config, influx) == better
    assert "better.csv" in run(config, "log", "list")


def filled(config):
    with Bench(config) as bench:
        bench.put("sun", config.with_name("raw.csv").read_bytes())
        return bench.settled_results("sun")


def test_a_start_without_the_logbook_changes_nothing_until_it_is_given_up(tmp_path):
    config, state = station(tmp_path), tmp_path / "state"
    before = filled(config)
    run(config, "calibration", "import", v0_file(tmp_path / "better.csv", 1.05))
    better = stored_results(state, "sun")
    (state / "calibration" / "ledger.json").unlink()
    with Bench(config) as bench:
        assert bench.settled_results("sun") == better != before
    assert "200 stored results will change" in run(config, "log", "restore", "--give-up")
    assert stored_results(state, "sun") == before
    assert "lacks nothing" in run(config, "log", "restore")


def test_without_a_copy_new_rows_wait_for_the_logbook(tmp_path):
    config, state = station(tmp_path, TIMES[:100]), tmp_path / "state"
    filled(config)
    run(config, "calibration", "import", v0_file(tmp_path / "better.csv", 1.05))
    better, ledger = stored_results(state, "sun"), state / "calibration" / "ledger.json"
    ledger.rename(tmp_path / "backup.json")
    with open_store(state) as db:
        delete_state(db, "logbook/copy")  # as in a database of format 1
    with Bench(config) as bench:
        bench.journal.append(None)  # stands for the chunk that has been worked off
        bench.put("sun", writers.table(SUN, np.array(TIMES[100:])), stream="b")
        held = bench.settled_results("sun")
    assert {time: held[time] for time in better} == better
    assert {held[time][0] for time in TIMES[100:]} == {"invalid"}
    with pytest.raises(Failure, match="has no copy"):
        run(config, "log", "restore")
    (tmp_path / "backup.json").rename(ledger)
    with Bench(config) as bench:
        assert {quality for quality, _ in bench.settled_results("sun").values()} == {"clear"}


def test_the_spares_v0_may_be_named_before_the_swap_is_logged(tmp_path):
    config, state = station(tmp_path), tmp_path / "state"
    before = filled(config)
    v0_file(tmp_path / "v0.csv", 1.05)
    assert "200 stored results will change" in invoke("check", "--seconds", 1, "--config", config).output
    run(config, "log", "note", "--why", "the spare's file is in place")
    assert slant_gain(before, stored_results(state, "sun"), TIMES[50]) > 0.04
    said = run(config, "calibration", "event", "hardware", "--at", iso_time(TIMES[100]))
    assert "taken for the new unit's" in said
    after = stored_results(state, "sun")
    assert after[TIMES[50]] == before[TIMES[50]] and slant_gain(before, after, TIMES[150]) > 0.04
    with pytest.raises(InputError, match="no channel 501"):
        run(config, "log", "bad", "--from", "yesterday", "--to", "now", "--channel", 501, "--why", "salt")


def test_no_langley_or_evidence_rests_on_a_bad_period(tmp_path):
    times = SUN.times(SITE.start_ns - 4 * HOUR, SITE.start_ns + 4 * HOUR)[::2].tolist()
    config = station(tmp_path, times)
    filled(config)

    def morning():
        with Bench(config) as bench:
            flags = [each.result.flags for each in observations.stored(bench.db, "sun")]
            halves = half_days.newest(bench.db, "sun")
        accepted = sum(fit.accepted for half in halves for fit in half.langleys)
        evidence = sum(len(half.evidence.time) for half in halves)
        return accepted, evidence, sum(bool(each & Flag.MARKED_BAD) for each in flags)

    run(config, "log", "note", "--why", "brings the findings up to date")
    before = morning()
    assert before[0] and before[1]
    day = iso_time(times[0])[:10]
    run(config, "log", "bad", "--from", day, "--to", day, "--why", "cover on")
    assert morning() == (0, 0, len(times))
    run(config, "log", "undo", number_of(config, "bad"))
    assert morning() == before
