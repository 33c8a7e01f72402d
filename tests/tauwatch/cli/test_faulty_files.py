"""Batches as loggers leave them: unusable files, long rows, copies, and the list of what was rejected."""

import gzip
import time
from contextlib import closing
from sqlite3 import connect

import pandas as pd
import pytest

import tauwatch
from ingest.problems import InputError
from tauwatch.store.database import DATABASE
from tauwatch.store.outbox import Batch, Outbox, Rejection
from tests.support.commands import succeed
from tests.support.station import Service, stored_results, write_config
from tests.support.station import tauwatch as run
from tests.support.waiting import wait_until

HEADER = "time,dni\n"
SITE = "--site=32,-111"


def rows(first, last):
    return "".join(
        f"2024-10-18T18:{minute:02}:00Z,{947 + minute / 10:.1f}\n" for minute in range(first, last)
    )


def listing(path):
    return pd.read_csv(path, keep_default_na=False)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "good.csv").write_text(HEADER + rows(0, 60))


@pytest.fixture
def unusable(tmp_path):
    packed = gzip.compress((HEADER + rows(0, 60)).encode())
    contents = {
        "empty": b"",
        "zeros": bytes(70_000),
        "blanks": b"\xef\xbb\xbf \r\n",
        "cut.gz": packed[:12],
        "damaged.gz": packed[:-8] + bytes(8),
        "cut.nc": b"CDF\x01" + bytes(3) + b"\x05\0\0\0\n",
        "notes": b"cleaned the window\n",
        "book.xlsx": b"PK\x03\x04",
        "bad_rows": HEADER.encode() + b"2024-10-18T19:00:00Z,off\n",
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "folder").mkdir()
    (tmp_path / "link").symlink_to("nowhere")
    return [*contents, "folder", "link"]


@pytest.fixture
def case(data):
    return data.parent / "cases"


def assert_one_warning_each(stderr, names):
    warned = [line.split()[1].rstrip(":") for line in stderr.splitlines() if line.endswith("file skipped")]
    assert sorted(name.rpartition("/")[2] for name in warned) == sorted(names)


def test_an_empty_file_beside_a_good_one(case):
    folder = case / "empty-file-stops-batch"
    with pytest.warns(tauwatch.TauwatchWarning, match="09.csv: the file is empty") as caught:
        found = tauwatch.process(folder / "raw/*.csv", site=(48, 2), calibration=folder / "v0.csv")
    assert (len(found), len(caught)) == (60, 1)


@pytest.mark.parametrize("command", [["process"], ["reprocess", "--jobs=1"]])
def test_unusable_files_change_no_result(unusable, tmp_path, command):
    if "reprocess" in command:
        unusable.remove("folder")  # it reads folders
    succeed("process", "good.csv", SITE, "--out", "alone.csv")
    done = succeed(*command, *unusable, "good.csv", SITE, "--out", "all.csv", "--rejected", "r.csv")
    assert_one_warning_each(done.stderr, unusable)
    assert (tmp_path / "all.csv").read_text() == (tmp_path / "alone.csv").read_text()
    assert sorted(listing("r.csv").query("cause == 'unusable_file'")["source"]) == sorted(unusable)


@pytest.mark.parametrize(
    "command",
    ["screen --out s.csv", "compare aod.csv", "export --out e.csv", "process good.csv --out p.csv " + SITE],
)
def test_unusable_files_among_files_of_aod(unusable, command):
    succeed("process", "good.csv", SITE, "--out", "aod.csv")
    files = [*unusable, "aod.csv"]
    if command.startswith("process"):
        unusable.remove("folder")
        files = [f"--reference={name}" for name in files if name != "folder"]
    assert_one_warning_each(succeed(*command.split(), *files).stderr, unusable)


@pytest.mark.parametrize("function", [tauwatch.process, tauwatch.langley, tauwatch.screen])
def test_with_nothing_usable_the_error_names_each_file(unusable, function):
    with pytest.raises(InputError) as caught:
        function(unusable)
    assert sorted(line.split()[0].rstrip(":") for line in str(caught.value).splitlines()) == sorted(unusable)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        ("time,dni\n01/02/2024 18:00:00,947.5\n", "day first or month first"),
        ("time,dni (furlongs)\n2024-10-18T19:00:00Z,947.5\n", "furlongs"),
    ],
)
def test_what_the_user_must_settle_stays_an_error(tmp_path, content, cause):
    if content:
        (tmp_path / "other.csv").write_text(content)
    with pytest.raises(InputError, match=cause):
        tauwatch.process(["good.csv", "other.csv"], site=(32, -111))


def test_midc_rows_that_are_all_too_long(case, tmp_path):
    path = case / "midc-extra-cells/midc.txt"
    (tmp_path / "cut.txt").write_text(path.read_text().replace(",-7999,-7999,0", ""))
    with pytest.warns(tauwatch.TauwatchWarning, match="8 cells where the header has 5") as caught:
        found = tauwatch.process(path, site=(32, -111))
    assert sum("midc.txt" in str(each.message) for each in caught) == 1
    assert (found["quality"] == "clear").sum() == 60
    pd.testing.assert_frame_equal(found, tauwatch.process("cut.txt", site=(32, -111)))


def test_a_dark_microtops_scan_draws_no_advice_on_v0(case):
    done = succeed("process", case / "dark-scan-called-uncalibrated/download.txt", "--out", "aod.csv")
    assert "rejected: no_signal 1\n" in done.output
    assert "V0" not in done.output


@pytest.mark.parametrize("name", ["MicroTOPSnre20161028.TXT", "NRE20160610.csv", "NRE20160610.log"])
def test_real_microtops_downloads_draw_no_warning_and_keep_a_negative_channel(data, name):
    done = succeed("process", data / "microtops" / name, "--out", "aod.csv")
    found = pd.read_csv("aod.csv")
    assert not done.stderr
    assert not found["flags"].str.contains("no_calibration").any()
    # The instrument's own AOT at 440 nm is below zero in all of these.
    below_zero = found[found["time"].between("2013-01-17T15:45", "2013-01-17T17")]
    assert (len(below_zero), (below_zero["aod_440"] < 0).sum()) == (15, 15)
    assert not (below_zero["quality"] == "clear").any()


def test_copies_of_a_log_give_one_warning_and_every_line_is_listed(tmp_path):
    bad = "=1+1,2\n2024-10-18T18:30:10Z,9e9\n2024-10-18T18:30:20Z,8e9\n"
    for name, first, last in (("a.csv", 0, 40), ("b.csv", 20, 60)):
        (tmp_path / name).write_text(HEADER + rows(first, 31) + bad + rows(31, last))
    done = succeed("process", "a.csv", "b.csv", SITE, "--out", "aod.csv", "--rejected", "r.csv")
    assert all(line.endswith("; likewise in b.csv") for line in done.stderr.splitlines())
    found = listing("r.csv")
    assert len(done.stderr.splitlines()) == found["cause"].nunique()
    assert found[found["cause"] == "bad_time"][["source", "place", "text"]].to_numpy().tolist() == [
        ["a.csv", "line 33", "'=1+1,2"],
        ["b.csv", "line 13", "'=1+1,2"],
    ]


def test_the_list_outlasts_a_failure_and_replaces_no_other_file(tmp_path):
    (tmp_path / "a.nmea").write_text("2024-10-18T18:00:00Z $GPHDT,10.0,T*00\n" * 3)
    assert run("process", "a.nmea", "good.csv", "--out", "o.csv", "--rejected", "r.csv").returncode == 2
    assert listing("r.csv").query("cause == 'bad_checksum'")["place"].tolist() == [
        "line 1",
        "line 2",
        "line 3",
    ]
    with pytest.raises(InputError, match="no list of rejected lines"):
        succeed("process", "a.nmea", "--out", "o.csv", "--rejected", "good.csv")


def test_a_station_lists_what_it_rejected_and_what_influxdb_refused(tmp_path):
    (tmp_path / "good.csv").write_text(HEADER + rows(0, 30) + "@sum,1\n" + rows(30, 60))
    config = write_config(
        tmp_path,
        station={"name": "roof", "latitude": 32, "longitude": -111, "data_dir": "state"},
        instrument=[{"name": "dni", "model": "pyrheliometer", "source": "tail:good*.csv"}],
    )
    with Service(config) as service:
        wait_until(lambda: stored_results(tmp_path / "state", "dni"))
        assert service.stop() == 0
    line = f"aod value=1i {time.time_ns()}"
    with closing(connect(tmp_path / "state" / DATABASE)) as db:
        Outbox(db).acknowledge("shore", Batch([], [], []), [Rejection(line, "field type conflict")])
    succeed("rejected", "--config", config, "--out", "r.csv")
    assert listing("r.csv")[["place", "cause", "text"]].to_numpy().tolist() == [
        ["line 32", "bad_time", "'@sum,1"],
        ["", "refused_by_influxdb", line],
    ]
    for period in (("--to", "2020-01-01"), ("--from", "2100-01-01")):
        assert "Nothing" in succeed("rejected", "--config", config, "--out", "r.csv", *period).output
