import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ingest.instrument_tables import read_calibration
from ingest.problems import InputError
from processing.arrays import DAY, HOUR, iso_time
from tauwatch.errors import Failure
from tauwatch.simulator import MARINE, DirectSun, Scenario, Sky
from tests.support.commands import invoke
from tests.support.readings import ns
from tests.support.station import tauwatch, write_config
from validation import langley as validation

KEYS = ["channel", "start", "end", "v0", "v0_u95", "tau", "n", "residual_sd", "accepted", "reason"]
BOZEMAN = "--site=45.666596,-111.045824,1500"
PNG = b"\x89PNG"
SITE = "--site=-20,100"  # the mornings span midnight UTC


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def write_table(path, time, **columns):
    pd.DataFrame({"time": list(map(iso_time, time)), **columns}).to_csv(path, index=False)
    return path


def station(folder, hours=72, last_day_gain=1.0):
    """A table of beams, one of their true AOD, and the true V0."""
    start = ns("2024-01-04T17")
    scenario = Scenario(start, -20, 100, ship=None, sky=Sky(replace(MARINE, aod_500=0.02, variability=0)))
    sun = DirectSun(scenario, replace(validation.PHOTOMETER, channels=(500, 870), v0=None, period_s=300))
    time = sun.times(start, start + hours * HOUR)
    signal = sun.signals(time) * np.where(time > start + 2 * DAY, last_day_gain, 1)[:, None]
    aod = sun.aod(time, (500, 870))
    beams = write_table(folder / "beams.csv", time, dni_500=signal[:, 0], dni_870=signal[:, 1])
    return beams, write_table(folder / "aod.csv", time, aod_500=aod[:, 0], aod_870=aod[:, 1]), sun.v0


@pytest.mark.parametrize("name", validation.BOZEMAN)
def test_bozeman_gives_the_published_optical_depth_and_a_calibration_for_process(data, tmp_path, name):
    (hpa, tau), v0 = validation.BOZEMAN[name], tmp_path / "v0.csv"
    common = data / "led-bozeman" / name, BOZEMAN, "--pressure", hpa
    (fit,) = strict_json(invoke("langley", *common, "--json", "--out", v0).stdout)
    assert list(fit) == KEYS
    assert fit["tau"] == pytest.approx(tau, abs=0.008)
    invoke("process", *common, "--calibration", v0, "--out", tmp_path / "aod.csv")
    air_and_ozone = 0.102 + 0.015
    assert pd.read_csv(tmp_path / "aod.csv").aod_520.median() == pytest.approx(tau - air_and_ozone, abs=0.01)


def test_both_half_days_of_the_mfrsr(data, tmp_path):
    done = invoke("langley", *(data / "mfrsr").iterdir(), "--json", "--plot", tmp_path / "a.png")
    found = strict_json(done.stdout)
    assert [fit["reason"] for fit in found] == [""] * 14
    for nm, expected in validation.MFRSR_V0.items():
        morning, afternoon = (fit for fit in found if fit["channel"] == nm)
        assert (morning["v0"], afternoon["v0"]) == pytest.approx(expected, rel=0.015)
        assert afternoon["v0"] - morning["v0"] < np.hypot(morning["v0_u95"], afternoon["v0_u95"])
    assert (tmp_path / "a.png").read_bytes().startswith(PNG)


def test_santiago_on_the_days_that_did_not_calibrate_it(data):
    for score in validation.santiago(data).values():
        assert score.pairs > 300
        assert score.median_error <= 0.02


@pytest.mark.parametrize("options", [[], ["--method", "intervals"], ["--airmass", "1.5,4"]])
def test_each_half_day_comes_once_and_whole(tmp_path, options):
    beams, _, v0 = station(tmp_path)
    done = invoke("langley", beams, SITE, "--out", tmp_path / "v0.csv", *options)
    assert (done.stdout.count("UTC"), done.stdout.count("  accepted")) == (6, 12)
    assert [each.v0 for each in read_calibration(tmp_path / "v0.csv").constants] == pytest.approx(
        v0, rel=0.005
    )
    assert "far from" not in done.stderr


def test_without_an_accepted_fit_the_old_calibration_stays(tmp_path):
    beams, _, _ = station(tmp_path, hours=6)
    (out := tmp_path / "v0.csv").write_text("old")
    done = tauwatch("langley", beams, SITE, "--json", "--out", out, "--plot", tmp_path / "a.png")
    assert (done.returncode, out.read_text()) == (1, "old")
    assert "no fit is accepted" in done.stderr
    assert [(fit["v0"], fit["accepted"]) for fit in strict_json(done.stdout)] == [(None, False)] * 2
    assert invoke("langley", beams, SITE).exit_code == 0


def test_transfer_writes_v0_and_says_what_it_cannot_determine(tmp_path):
    beams, aod, v0 = station(tmp_path, hours=48)
    outputs = "--out", tmp_path / "v0.csv", "--plot", tmp_path / "a.png"
    done = invoke("transfer", beams, SITE, "--reference", aod, "--fit-wavelengths", *outputs)
    assert (
        done.stdout.count("meets the U95 rule") == done.stdout.count("do not determine the wavelength") == 2
    )
    assert [each.v0 for each in read_calibration(tmp_path / "v0.csv").constants] == pytest.approx(
        v0, rel=0.005
    )
    assert (tmp_path / "a.png").read_bytes().startswith(PNG)
    found = strict_json(invoke("transfer", beams, SITE, "--reference", aod, "--json").stdout)
    assert [(each["channel"], each["meets_u95"]) for each in found] == [(500, True), (870, True)]


def test_a_change_of_the_instrument_is_pointed_out(tmp_path):
    beams, aod, _ = station(tmp_path, last_day_gain=0.7)
    warnings = invoke("langley", beams, SITE).stderr
    assert warnings.count("far from the result") == 2
    assert "2024-01-07" in warnings
    assert "2024-01-05" not in warnings
    found = strict_json(invoke("transfer", beams, SITE, "--reference", aod, "--json").stdout)
    assert [each["valid_from"] and each["valid_from"][:7] for each in found] == [None, "2024-01"] * 2
    assert found[1]["v0"] / found[0]["v0"] == pytest.approx(0.7, rel=0.005)


def test_a_reference_with_too_little_to_give(tmp_path):
    beams, aod, _ = station(tmp_path, hours=24)
    pd.read_csv(aod)[120:125].to_csv(aod, index=False)
    with pytest.raises(Failure, match="no fit is accepted"):
        invoke("transfer", beams, SITE, "--reference", aod, "--out", tmp_path / "v0.csv")
    write_table(aod, [ns("2020-01-01T05")], aod_500=[0.1])
    with pytest.raises(InputError, match=r"within 5 min and 30 km .*2020-01-01"):
        invoke("transfer", beams, SITE, "--reference", aod)


@pytest.mark.parametrize("text", ["6,2", "2", "a,b", "nan,6", "0,6", "2,inf"])
def test_a_bad_range_of_air_mass(text):
    with pytest.raises(InputError, match="like 2,6"):
        invoke("langley", "any.csv", "--airmass", text)


def test_files_that_the_sun_cannot_calibrate(tmp_path):
    time = ns("2024-01-04T05") + np.arange(3) * HOUR
    with pytest.raises(InputError, match="pyrheliometer has no Langley"):
        invoke("langley", write_table(tmp_path / "a.csv", time, dni=[900, 890, 850]), SITE)
    with pytest.raises(InputError, match="check the site and the time zone"):
        invoke("langley", write_table(tmp_path / "b.csv", time, dni_500=[1.2, 1.1, 1.0]), "--site=-20,-80")


def test_it_writes_the_calibration_that_the_config_is_still_waiting_for(tmp_path, data):
    config = write_config(tmp_path, instrument=[{"name": "a", "model": "mfrsr", "calibration": "v0.csv"}])
    done = tauwatch("langley", *data.glob("mfrsr/*"), "--config", config, "--out", tmp_path / "v0.csv")
    assert done.returncode == 0, done.stderr
    assert "\n500,1.8" in (tmp_path / "v0.csv").read_text()
