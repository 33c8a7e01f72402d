"""Rows with wild dates, and a clock that steps back."""

import csv
import json
import random
from collections import Counter

import pytest

from processing.arrays import DAY, HOUR, iso_time
from processing.flags import Flag
from tauwatch.publish.influx.result_points import GONE, publishable, retractions
from tauwatch.results import Result
from tauwatch.simulator import DirectSun, Photometer, Scenario, writers
from tauwatch.store import observations, time_faults
from tauwatch.store.observations import Revision
from tests.support.commands import invoke, succeed
from tests.support.engine import Bench
from tests.support.station import Service, csv_results, influx_results, write_config
from tests.support.voyage import fetch, settles, status_when
from tests.support.waiting import free_port

SITE = Scenario(start_ns=19_875 * DAY + 9 * HOUR, latitude=30.0, longitude=0.0, ship=None)
PHOTOMETER = Photometer(channels=(440, 500, 675, 870), fwhm_nm=None, period_s=60)
SUN = DirectSun(SITE, PHOTOMETER)
TIMES = SUN.times(SITE.start_ns, SITE.start_ns + 4 * HOUR)[:240]
HEADER, *LINES = writers.table(SUN, TIMES).splitlines(True)


def stamped(lines, like):
    return [b",".join([a.split(b",")[0], *b.split(b",")[1:]]) for a, b in zip(like, lines, strict=False)]


def dated(year, lines):
    return [line.replace(b"2024", year, 1) for line in lines]


WILD = dated(b"2036", LINES[100:103]) + dated(b"1980", LINES[103:106])
SET_BACK = LINES[:150] + stamped(LINES[150:], LINES[90:])  # 60 times come twice


def station(folder, lines=(), **sections):
    own = {"name": "sun", "model": "table", "source": "tail:raw.csv", "unit": "counts"}
    config = write_config(
        folder,
        station={"latitude": SITE.latitude, "longitude": SITE.longitude},
        atmosphere={"pressure_hpa": 1013.25, "ozone_du": 300},
        instrument=[own | {"calibration": "v0.csv"}],
        **sections,
    )
    constants = "".join(f"{nm},{v0},1%\n" for nm, v0 in zip(PHOTOMETER.channels, SUN.v0, strict=True))
    (folder / "v0.csv").write_text("channel,v0,u95\n" + constants)
    (folder / "raw.csv").write_bytes(b"".join([HEADER, *lines]))
    return config


def processed(folder, lines, command="process"):
    config = station(folder, lines)
    more = ["--jobs", 1] if command == "reprocess" else []
    done = succeed(command, folder / "raw.csv", "--config", config, "--out", folder / "aod.csv", *more)
    return csv_results(folder / "aod.csv"), done.output


def flags(path):
    with path.open(newline="") as file:
        return Counter(flag for row in csv.DictReader(file) for flag in row["flags"].split(";"))


def test_a_running_station_sets_wild_dates_aside_and_keeps_colliding_rows(tmp_path, influx):
    lines = SET_BACK[:100] + WILD[3:] + SET_BACK[100:] + WILD[:3]
    expected, said = processed(tmp_path / "batch", lines)
    assert "wild_time 6" in said
    assert "time_conflict 120" in said
    assert len(expected) == len(lines)
    port, last_ns = free_port(), int(TIMES[179])
    config = station(tmp_path, lines, influxdb={"url": influx.url}, web={"listen": f"127.0.0.1:{port}"})
    honest = {time: row for time, row in expected.items() if abs(time - last_ns) < DAY}
    with Service(config):
        rules = {"wild_time", "time_conflict"}
        status = status_when(port, lambda status: rules <= {alert["rule"] for alert in status["alerts"]})
        settles(lambda: influx_results(influx, "sun"), honest)
        assert status["instruments"][0]["time_ns"] == last_ns
        assert status["sources"][0]["skipped"] == {"wild_time": 6, "time_conflict": 60}
        assert json.loads(fetch(port, "api/v1/latest")[1])["newest"]["time_ms"] == last_ns // 10**6
        assert str(last_ns) in invoke("status", "--config", config, "--json").output
        exported = succeed("export", "--config", config, "--out", tmp_path / "all.csv")
    assert "2036" not in exported.output.splitlines()[0]  # the period that the file covers
    assert csv_results(tmp_path / "all.csv") == expected
    assert {quality for time, (quality, _) in expected.items() if time not in honest} == {"invalid"}
    assert [expected[time + step][0] for time in TIMES[90:150] for step in (0, 10**6)] == ["invalid"] * 120


def test_chunks_crashes_repeats_and_reprocessing_give_the_same_rows(tmp_path):
    lines = WILD[:3] + SET_BACK[:200] + SET_BACK[80:] + WILD[3:]
    expected, _ = processed(tmp_path / "batch", lines)
    assert len(expected) == 246
    assert processed(tmp_path / "again", lines, "reprocess")[0] == expected
    chance = random.Random(1)
    with Bench(station(tmp_path)) as bench:
        bench.put("sun", HEADER + b"".join(lines[:3]))
        assert observations.latest(bench.db, "sun")  # nothing speaks against them yet
        rest = lines[3:]
        while rest:
            count = chance.choice([1, 7, 60])
            bench.put("sun", b"".join(rest[:count]))
            rest = rest[count:]
            if chance.random() < 0.4:
                bench.crash()
        assert bench.settled_results("sun") == expected
        assert observations.latest(bench.db, "sun").result.time_ns == TIMES[179]
        assert time_faults.load(bench.db, "sun").conflicts == 60


def test_a_time_that_returns_after_its_samples_are_gone_is_still_a_conflict(tmp_path):
    with Bench(station(tmp_path)) as bench:
        for lines in ([HEADER, *SET_BACK[:150]], SET_BACK[150:], SET_BACK[:150]):
            bench.put("sun", b"".join(lines))
            bench.db.execute("DELETE FROM blocks WHERE track = 'samples/sun'")
        rows = [each.result for each in observations.stored(bench.db, "sun")]
    assert len(rows) == 240
    assert sum(bool(row.flags & Flag.TIME_CONFLICT) for row in rows) == 120


def test_stored_wild_rows_are_found_at_the_start_and_further_rows_can_acquit_them(tmp_path, monkeypatch):
    archive = dated(b"2012", LINES[:30])
    with Bench(station(tmp_path)) as bench:
        with monkeypatch.context() as earlier:
            earlier.setattr("tauwatch.pipeline.wild_days.wild_days", lambda *_: ())
            bench.put("sun", b"".join([HEADER, *LINES, *WILD, *archive[:3]]))
        assert observations.latest(bench.db, "sun", clear=True).result.time_ns > TIMES[-1] + DAY
        bench.crash()
        bench.wait(1)
        assert observations.latest(bench.db, "sun").result.time_ns == TIMES[-1]
        assert time_faults.load(bench.db, "sun").wild_rows == 9
        bench.put("sun", b"".join(archive[3:]))
        rows = [each.result for each in observations.stored(bench.db, "sun")]
    assert {iso_time(row.time_ns)[:4] for row in rows if row.flags & Flag.WILD_TIME} == {"1980", "2036"}


def test_influxdb_gets_a_wild_row_only_to_empty_what_it_was_sent():
    clear = Result("sun", 0, 0, {"aod_500": 0.1})
    wild = Result("sun", 0, Flag.WILD_TIME.value, clear.values)
    assert publishable(Revision(wild, True)) is None
    assert publishable(Revision(wild, True, wild)) is None
    emptied = retractions("ship", publishable(Revision(wild, True, clear)))
    assert emptied["/aod_500"][0].fields["aod"] == GONE
    assert retractions("ship", publishable(Revision(clear, True, wild)))["/aod_500"] == []


def rounded(line):
    time, *values = line.decode().strip().split(",")
    return ",".join([time, *(f"{float(value):.4g}" for value in values)]).encode() + b"\n"


FAST = stamped(LINES[:90], [line for line in LINES[:30] for _ in range(3)])


@pytest.mark.parametrize(
    "lines", [LINES[:30] + list(map(rounded, LINES[:30])), FAST[:50] + FAST[10:] + FAST[5:6]]
)
def test_other_rounding_and_readings_faster_than_their_stamps_are_no_conflict(tmp_path, lines):
    rows, _ = processed(tmp_path, lines)
    assert len(rows) == 30
    assert not flags(tmp_path / "aod.csv")["time_conflict"]
