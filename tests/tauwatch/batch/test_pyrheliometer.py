import tomllib

import numpy as np
import pandas as pd
import pytest

from tauwatch.config.load import checked
from tauwatch.publish.influx.result_points import result_points
from tests.support.engine import Bench
from tests.support.station import csv_results, tauwatch, write_config
from validation import palaiseau

TUCSON = {"latitude": 32.22969, "longitude": -110.95534, "altitude_m": 786}


@pytest.fixture(scope="module")
def minutes(data):
    return palaiseau.read_minutes(data)


@pytest.fixture(scope="module")
def results(minutes, tmp_path_factory):
    folder = tmp_path_factory.mktemp("palaiseau")
    palaiseau.write_table(palaiseau.clear_minutes(minutes), folder / "table.csv")
    done = tauwatch("process", folder / "table.csv", "--site=48.713,2.208,156", "--out", folder / "aod.csv")
    assert done.returncode == 0, done.stderr
    return folder / "aod.csv"


def test_palaiseau_agrees_with_aeronet(minutes, results):
    found = palaiseau.score(minutes, results)
    assert found.minutes == 2925
    assert found.rmse < 0.017
    assert found.with_value > 0.995 and found.clear > 0.9 and found.jointly_covered > 0.95


def test_palaiseau_agrees_better_with_the_exponent_and_passes_the_clearness_test(minutes, results):
    some = minutes[minutes["time"].dt.day_of_year % 7 == 0]
    found = palaiseau.agreement(some, ["angstrom_exponent", "ghi"])
    assert found.rmse < palaiseau.score(some, results).rmse
    assert found.clearness < 0.01


def test_a_fitted_regression_is_printed_as_config_and_used(minutes, results, tmp_path):
    first = minutes[minutes["time"].dt.month % 2 == 1]
    reference = first[["time"]].assign(aod_500=first["aeronet_aod550"] * 1.1 ** first["aeronet_alpha"])
    reference.to_csv(tmp_path / "reference.csv", index=False)
    done = tauwatch("fit-regression", results, tmp_path / "reference.csv", "--window", "0")
    assert done.returncode == 0, done.stderr
    ours = pd.read_csv(results, parse_dates=["time"])
    pairs = ours.query("quality == 'clear'").merge(reference, on="time")
    line = tomllib.loads(done.stdout)["regression"]
    expected = np.polyfit(pairs["baod"], pairs["aod_500_y"], 1)
    assert [line["slope"], line["intercept"]] == pytest.approx(expected, abs=1e-4)
    assert f"# {len(pairs)} pairs" in done.stdout
    unseen = minutes[minutes["time"].dt.month == 6]
    error = palaiseau.clear_minutes(unseen).merge(ours, on="time")
    error = (line["slope"] * error["baod"] + line["intercept"]) * 1.1**-1.3 - error["aeronet_aod550"]
    assert palaiseau.agreement(unseen, settings=done.stdout).bias == pytest.approx(error.mean(), abs=2e-5)

    reference[:10].to_csv(tmp_path / "reference.csv", index=False)
    refused = tauwatch("fit-regression", results, tmp_path / "reference.csv")
    assert refused.returncode == 2 and "a fit needs 30" in refused.stderr


def test_surfrad_needs_no_option(data, tmp_path):
    done = tauwatch("process", data / "broadband/surfrad-slv16001.dat", "--out", tmp_path / "aod.csv")
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "aod.csv")
    wanted = ["aod_500", "aod_u95_500", "aod_550", "aod_u95_550", "baod", "baod_u95", "dni", "ghi", "dhi"]
    assert list(table.columns[8:17]) == wanted
    day = table.query("sza < 80")
    assert (day["quality"] == "clear").mean() > 0.95
    assert day["aod_500"].between(0, 0.04).all()  # a clear winter's day at 2300 m


@pytest.fixture(scope="module")
def pair(data, tmp_path_factory):
    """Three hours of a pyrheliometer, one of a sister that gives water vapour, and `process`'s results."""
    folder = tmp_path_factory.mktemp("pair")
    header, *rows = (data / "broadband/midc_raw_20181018.txt").read_bytes().splitlines(keepends=True)
    sister = [b"time,dni_500,dni_870,pwv_cm\n"] + [
        f"2018-10-18T18:{minute:02}:00Z,{0.001 if minute == 30 else 1.5 + minute / 5000:.4f},"
        f"{0.0001 if minute == 30 else 0.9 + minute / 10000:.4f},{1 + minute / 100}\n".encode()
        for minute in range(60)
    ]
    lines = {"chp1": [header, *rows[630:810]], "sister": sister}
    sections = {
        "station": TUCSON,
        "instrument": [
            {"name": "chp1", "model": "pyrheliometer", "source": "tail:chp1", "water_from": "sister"},
            {"name": "sister", "model": "table", "source": "tail:sister"},
        ],
    }
    for name, own in lines.items():
        (folder / name).write_bytes(b"".join(own))
    config = write_config(folder, **sections)
    done = tauwatch("process", *lines, "--config", config, "--out", "both.csv", cwd=folder)
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(folder / "both.csv", dtype=str).query("instrument == 'chp1'")
    table.to_csv(folder / "aod.csv", index=False)
    return sections, lines, folder / "aod.csv"


def test_a_sisters_clear_water_vapour_holds_for_an_hour(pair):
    table = pd.read_csv(pair[2])
    from_sister = table["flags"].str.contains("water_from_sister")
    assert list(from_sister) == [False] * 30 + [True] * 120 + [False] * 30
    assert table["flags"][~from_sister].str.contains("water_from_humidity").all()
    assert list(table["pwv_cm"][[30, 40, 149]]) == [1.0, 1.1, 1.59]
    assert table["pwv_cm"][60] < 1.3  # the sister's row is cloud


@pytest.mark.parametrize("order", [("chp1", "sister"), ("sister", "chp1")])
def test_live_gives_the_same_whichever_instrument_comes_first(pair, tmp_path, order):
    sections, lines, expected = pair
    with Bench(write_config(tmp_path, **sections)) as bench:
        for name in order:
            for start in range(0, len(lines[name]), 25):
                bench.put(name, b"".join(lines[name][start : start + 25]))
            bench.crash()
        bench.wait(600)
        assert bench.results("chp1") == csv_results(expected)
        last = [revision for revision in bench.revisions if revision.result.instrument == "chp1"][-1]
    observation, *channels = result_points("roof", last)
    assert {"baod", "dni", "ghi", "dhi"} <= observation.fields.keys()
    assert {point.tags["channel"]: sorted(point.fields) for point in channels} == {
        channel: ["aod", "final", "quality", "settings_version", "suspect", "u95"]
        for channel in ("500", "550")
    }


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"water_from": "a"}, "name another"),
        ({"water_from": "b"}, "name another"),
        ({"conversion": "fitted"}, "go together"),
        ({"regression": {"slope": 1.5, "intercept": 0, "rmse": 0.02}}, "go together"),
    ],
)
def test_a_config_that_cannot_work_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        checked({"instrument": [{"name": "a", "model": "pyrheliometer", **keys}]}, "station.toml")
