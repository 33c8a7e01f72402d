import json

import pytest

from ingest.problems import InputError
from ingest.series import read_aod_file
from processing.flags import Flag
from tests.support.commands import invoke
from tests.support.publishing import cells, row, saved
from tests.support.station import write_config

ROWS = [
    row(0, 0.1, longitude=179.9, pwv_cm=2.0),
    row(120, 0.3, longitude=-179.7, pwv_cm=9.0, flags=Flag.ASSUMED_WATER),
    row(180, 2.0, flags=Flag.TRIPLET),
    row(241, 0.5, longitude=-179.5),
    row(43_199.9, 0.2, longitude=-179.7),
    row(43_200, 0.4),
]


def exported(folder, kind, *options, rows=ROWS):
    out = folder / f"{kind}.txt"
    invoke("export", saved(folder / "in.csv", rows), "--out", out, "--format", f"man-{kind}", *options)
    return out


def column(path, name):
    return [float(each[name]) for each in cells(path, titles=4)]


def test_a_series_ends_with_a_pause_of_over_two_minutes_and_at_midnight(tmp_path):
    out = exported(tmp_path, "series")
    assert [each["Time(hh:mm:ss)"] for each in cells(out, 4)] == [
        "12:01:00",
        "12:04:01",
        "23:59:59",
        "00:00:00",
    ]
    assert column(out, "Number_of_Observations") == [2, 1, 1, 1]
    assert column(out, "AOD_500nm") == [0.2, 0.5, 0.2, 0.4]
    assert column(out, "STD_500nm") == [0.1, 0, 0, 0]
    assert column(out, "Longitude")[0] == -179.9
    assert column(out, "Water Vapor(cm)") == [2, -999, -999, -999]
    assert len(cells(exported(tmp_path, "series", "--series-minutes", 2), 4)) == 5


def test_a_day_is_the_mean_of_its_series(tmp_path):
    out = exported(tmp_path, "daily")
    assert [each["Date(dd:mm:yyyy)"] for each in cells(out, 4)] == ["01:06:2024", "02:06:2024"]
    assert column(out, "AOD_500nm") == [0.3, 0.4]
    assert column(out, "STD_500nm") == [0.141421, 0]
    assert column(out, "Number_of_Observations") == [3, 1]
    assert read_aod_file(out).daily


def test_channels_are_moved_to_the_columns_and_compare_reads_them_back(tmp_path):
    out = exported(
        tmp_path, "points", rows=[row(60 * n, 0.1 + n / 10, channels=(380, 443, 510, 875)) for n in range(4)]
    )
    assert column(out, "AOD_675nm")[0] == pytest.approx(0.1 * 500 / 675, abs=1e-6)
    assert column(out, "AOD_1020nm")[0] == -999
    assert (
        "as measured: 380 nm. Columns from the nearest channels in log-log: 440 500 675 870 nm"
        in out.read_text()
    )
    scores = json.loads(invoke("compare", tmp_path / "in.csv", out, "--json").stdout)
    assert [(each["channel"], each["n"]) for each in scores] == [(380, 4), (443, 4), (510, 4), (875, 4)]
    assert max(each["rmsd"] for each in scores) < 2e-6
    with pytest.raises(InputError, match="520 nm, which gives none"):
        exported(tmp_path, "points", rows=[row(0, channels=(520,))])


def test_the_titles_claim_nothing_and_the_users_text_stays_in_its_cell(tmp_path):
    config = write_config(tmp_path, export={"title": "=1+1,time,aod_500\nDaily averages"})
    out = exported(tmp_path, "series", "--config", config)
    titles = out.read_text().splitlines()[:4]
    assert "are not Maritime Aerosol Network or AERONET data" in titles[0]
    assert titles[1] == "'=1+1 time aod_500 Daily-averages / sun"
    read = read_aod_file(out)
    assert not read.daily and len(read.instruments[""]) == 4
