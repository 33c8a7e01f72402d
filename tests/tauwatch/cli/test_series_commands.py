import json
import sqlite3

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from pvlib.solarposition import get_solarposition

from processing.retrieval.aerosol_class import CLASS_NAMES
from processing.spans import Span
from tauwatch.publish.influx.result_points import result_points
from tauwatch.publish.plots.style import wavelength_colour
from tauwatch.results import Result
from tauwatch.store import observations
from tauwatch.store.migrations import migrate
from tests.support.station import tauwatch, write_config

TIMES = pd.date_range("2024-06-30 10:00", periods=60, freq="min", tz="UTC")


def table(path, time=TIMES, **columns):
    pd.DataFrame({"time": time, **columns}).to_csv(path, index=False)
    return path


@pytest.fixture
def sao_paulo(data):
    return data / "aeronet" / "20190101_20191231_Sao_Paulo.lev20"


def test_screen_gives_a_result_row_for_each_row(tmp_path):
    cloud = np.zeros(60)
    cloud[[20, 40]] = 0.1, np.nan
    path = table(tmp_path / "in.csv", aod_440=0.5 + cloud, aod_870=0.45 + cloud, latitude=48, longitude=2)
    done = tauwatch("screen", path, "--out", tmp_path / "out.csv")
    assert "58 clear, 1 cloud, 1 invalid" in done.stdout and not done.stderr
    out = pd.read_csv(tmp_path / "out.csv")
    assert out["quality"][[20, 40]].tolist() == ["cloud", "invalid"]
    assert out["aerosol_class"].fillna("").tolist() == ["dust" * (q == "clear") for q in out["quality"]]
    np.testing.assert_allclose(out["aod_870"], 0.45 + cloud)
    np.testing.assert_allclose(out["sza"], get_solarposition(TIMES, 48, 2)["apparent_zenith"], atol=0.005)

    config = write_config(tmp_path, aerosol_class={"marine_max_aod": 0.7})
    tauwatch(
        "screen", tmp_path / "out.csv", "--out", tmp_path / "again.csv", "--noise", 0.05, "--config", config
    )
    assert pd.read_csv(tmp_path / "again.csv")["aerosol_class"].value_counts().to_dict() == {"marine": 59}


def test_the_cruise_is_marine_wherever_it_has_a_class(batch_results):
    classes = {(quality, values.get("aerosol_class")) for quality, values in batch_results.values()}
    assert classes - {("clear", None), ("cloud", None)} == {("clear", CLASS_NAMES.index("marine"))}


def test_tables_of_the_same_period_are_screened_apart(tmp_path):
    paths = table(tmp_path / "a.csv", aod_500=0.1), table(tmp_path / "b.csv", aod_500=0.4)
    assert tauwatch("screen", *paths, "--out", tmp_path / "out.csv").stdout.count("60 clear") == 2


def test_compare_finds_a_known_offset_and_draws_it(tmp_path, sao_paulo):
    theirs = pd.read_csv(sao_paulo, skiprows=6, na_values=[-999]).dropna(subset=["AOD_440nm", "AOD_500nm"])
    time = pd.to_datetime(theirs.iloc[:, 0] + theirs.iloc[:, 1], format="%d:%m:%Y%H:%M:%S")
    a, b = (1000 * theirs[f"Exact_Wavelengths_of_AOD(um)_{nm}nm"] for nm in (440, 500))
    exponent = -np.log(theirs["AOD_500nm"] / theirs["AOD_440nm"]) / np.log(b / a)
    aod = theirs["AOD_440nm"] * (470 / a) ** -exponent + 0.01
    ours = table(tmp_path / "ours.csv", time, aod_470=aod, aod_2200=0.01, lat=-22.5, lon=-46.7)
    done = tauwatch("compare", ours, sao_paulo, sao_paulo, "--json", "--plot", tmp_path / "plot.png")
    (found,) = json.loads(done.stdout)
    assert found.pop("within_u95") == pytest.approx((theirs["Optical_Air_Mass"] <= 2).mean(), abs=0.02)
    exact = {
        "channel": 470,
        "n": len(theirs),
        "bias": 0.01,
        "rmsd": 0.01,
        "slope": 1,
        "intercept": 0.01,
        "r": 1,
    }
    assert found == pytest.approx(exact)
    assert "118 km" in done.stderr and "does not reach 2200 nm" in done.stderr
    pixels = imread(tmp_path / "plot.png")[..., :3]
    assert (np.abs(pixels - wavelength_colour(470)).max(axis=2) < 0.05).sum() > 1000


def test_the_table_has_the_exponent_and_water(data, sao_paulo):
    lines = tauwatch("compare", sao_paulo.with_suffix(".tot_lev20"), sao_paulo).stdout.splitlines()
    rmsd = {line.split()[0]: float(line.split()[3]) for line in lines[2:]}
    assert rmsd["aod_500"] == rmsd["pwv_cm"] == 0 and rmsd["angstrom_440_870"] < 0.02


def test_solar_disc_against_a_daily_average(tmp_path):
    daily = tmp_path / "daily.lev20"
    daily.write_text(
        "AOD Level 2.0,Daily Averages\nDate(dd-mm-yy),Time(hh:mm:ss),AOT_675\n30:06:2024,00:00:00,0.5\n"
    )
    ours = table(tmp_path / "ours.csv", aod_675=np.linspace(0.4, 0.6, 60))
    done = tauwatch("compare", ours, daily, "--json", "--solar-disc")
    (found,) = json.loads(done.stdout)
    assert (found["n"], found["bias"], found["r"]) == (1, pytest.approx(-0.012), None)
    assert "670 nm only" in done.stderr


def test_compare_says_why_it_cannot(tmp_path, sao_paulo):
    ours = table(tmp_path / "ours.csv", aod_500=0.1, instrument=["a", "b"] * 30)
    assert "a, b with --instrument" in tauwatch("compare", ours, sao_paulo).stderr
    done = tauwatch("compare", ours, sao_paulo, "--instrument", "a")
    assert done.returncode == 2 and "2024-06-30 10:58" in done.stderr and "2019-01-01 09:40" in done.stderr
    other = table(tmp_path / "other.csv", aod_870=0.1)
    assert "no wavelengths overlap" in tauwatch("compare", ours, other, "--instrument", "a").stderr


def test_the_service_stores_and_publishes_the_class_as_text_and_withdraws_it():
    db = sqlite3.connect(":memory:")
    migrate(db)
    dust = Result("a", 0, 0, {"aerosol_class": 1.0})
    (first,) = observations.revise(db, "a", Span(0, 1), [dust], 0)
    assert json.loads(db.execute("SELECT result FROM observations").fetchone()[0]) == {
        "aerosol_class": "dust"
    }
    assert observations.revise(db, "a", Span(0, 1), [dust], 0) == []
    (second,) = observations.revise(db, "a", Span(0, 1), [Result("a", 0, 0, {})], 0)
    assert [result_points("s", each)[0].fields["aerosol_class"] for each in (first, second)] == ["dust", ""]
    db.close()
