"""Ships' navigation logs, from the file to the results."""

import csv
import warnings

import pytest

import tauwatch
from tests.support import station
from tests.support.engine import NAVIGATION, Bench
from tests.support.readings import sentence


@pytest.fixture
def case(data):
    return data.parent / "cases" / "week-rollover-in-file"


def fixes(date, latitude=4800):
    times = (f"{hour:02}{minute:02}00" for hour in (7, 8, 9) for minute in range(60))
    return "".join(sentence(f"GPRMC,{time},A,{latitude},N,00200,E,0,0,{date},,") + "\n" for time in times)


def process(case, *files, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = tauwatch.process(files, calibration=case / "v0.csv", **options)
    return rows, "\n".join(str(each.message) for each in caught)


def assert_right(rows):
    assert list(rows.quality) == ["clear"] * 60
    assert set(zip(rows.latitude, rows.longitude, strict=True)) == {(48, 2)}
    assert rows.aod_500.median() == pytest.approx(0.1, abs=0.003)


@pytest.mark.parametrize("name", ["day-of-year-stamps", "week-rollover-in-file"])
def test_cases(case, name):
    folder = case.parent / name
    rows, said = process(folder, folder / "sun.csv", folder / "nav.log")
    assert_right(rows)
    assert ("1024 weeks early" in said) == ("rollover" in name)


def test_two_rollovers_are_undone(case, tmp_path):
    (log := tmp_path / "nav.log").write_text(fixes("220385"))
    rows, said = process(case, case / "sun.csv", log)
    assert_right(rows)
    assert "rollover" in said


@pytest.mark.parametrize(("year", "date"), [("2004", "210604"), ("1998", "210698")])
def test_an_old_archive_stays_where_it_is(case, tmp_path, year, date):
    (sun := tmp_path / "sun.csv").write_text((case / "sun.csv").read_text().replace("2024-", f"{year}-"))
    (log := tmp_path / "nav.log").write_text(fixes(date))
    rows, said = process(case, sun, log)
    assert_right(rows)
    assert "weeks early" not in said


def test_an_old_log_is_not_mixed_into_the_right_one(case, tmp_path):
    (log := tmp_path / "nav.log").write_text(fixes("051104", 3000) + fixes("210624"))
    rows, said = process(case, case / "sun.csv", log)
    assert_right(rows)
    assert "weeks early" not in said


def test_a_stated_format_reads_the_table_and_the_log(case, tmp_path):
    (sun := tmp_path / "sun.csv").write_text((case / "sun.csv").read_text().replace("2024-06-21 ", "173|24|"))
    log = (case.parent / "day-of-year-stamps" / "nav.log").read_text().replace("24+173:", "173|24|")
    (tmp_path / "nav.log").write_text(log)
    assert_right(process(case, sun, tmp_path / "nav.log", time_format="%j|%y|%H:%M:%S")[0])


def test_navigation_of_another_time_gives_both_periods(case, tmp_path):
    (log := tmp_path / "nav.log").write_text(fixes("010524"))
    arguments = case / "sun.csv", log, "--calibration", case / "v0.csv", "--out", tmp_path / "aod.csv"
    for said in (process(case, *arguments[:2])[1], station.tauwatch("reprocess", *arguments).stderr):
        assert "(2024-05-01 07:00 to 2024-05-01 09:59 UTC)" in said
        assert "(2024-06-21 08:00 to 2024-06-21 08:59 UTC)" in said


def test_reprocessing_a_period_undoes_a_rollover(case, tmp_path):
    out, period = tmp_path / "aod.csv", ("--from", "2024-06-21", "--to", "2024-06-21")
    files = case / "sun.csv", case / "nav.log"
    done = station.tauwatch("reprocess", *files, "--calibration", case / "v0.csv", "--out", out, *period)
    assert "1024 weeks early" in done.stderr
    assert [row["quality"] for row in csv.DictReader(out.read_text().splitlines())] == ["clear"] * 60


@pytest.mark.parametrize("step", [1, -1])
def test_the_service_undoes_a_rollover_whichever_file_comes_first(case, tmp_path, step):
    own = {"name": "sun", "model": "table", "calibration": str(case / "v0.csv"), "source": "tail:*.csv"}
    config = station.write_config(tmp_path, navigation={"sources": ["tail:*.log"]}, instrument=[own])
    with Bench(config) as bench:
        for source, name in [(NAVIGATION, "nav.log"), ("sun", "sun.csv")][::step]:
            bench.put(source, (case / name).read_bytes(), begins=True)
            bench.wait(600)
        assert [row[0] for row in bench.settled_results("sun").values()] == ["clear"] * 60
        assert bench.problems["sun"].counts() == {"week_rollover": 1}


def test_sentences_that_are_not_read_are_named(case, tmp_path):
    (log := tmp_path / "nav.log").write_text(f"{sentence('PUBX,00,1')}\n{sentence('SDDPT,80,0')}\n" * 5)
    with pytest.raises(tauwatch.InputError, match=r"holds only \$PUBX,00 \$SDDPT"):
        process(case, case / "sun.csv", log)
    own = {"name": "sun", "model": "table", "source": f"tail:{case}/sun.csv"}
    config = station.write_config(tmp_path, navigation={"sources": [f"tail:{log}"]}, instrument=[own])
    said = station.tauwatch("check", "--config", config, "--seconds", 1).stdout
    assert "holds only $PUBX,00 $SDDPT" in " ".join(said.split())
