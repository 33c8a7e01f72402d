import shutil

import numpy as np
import pandas as pd
import pytest

from tests.ingest.decoders.test_mfrsr import DAY
from tests.support.needs import ROOT
from tests.support.station import Service, csv_results, stored_results, tauwatch
from tests.support.waiting import wait_until
from validation.microtops import PATRAS, agreement


def test_microtops_rows_match_the_instruments_aot_once_its_gases_are_added(data):
    found = agreement(data / PATRAS)
    assert found.rows == 13
    assert all(error < 0.003 for error in found.aot.values())
    assert found.aot_without_gases[675] > 0.01
    assert found.water < 0.05


def test_the_mfrsrs_afternoon_agrees_with_its_langley_fit(data, tmp_path):
    (tmp_path / "v0.csv").write_text("channel,v0\n415,1.916\n500,1.941\n870,0.900\n")
    done = tauwatch(
        "process", data / DAY, "--calibration", tmp_path / "v0.csv", "--out", tmp_path / "aod.csv"
    )
    assert done.returncode == 0, done.stderr
    rows = pd.read_csv(tmp_path / "aod.csv")
    afternoon = rows[(rows["time"] > "2021-03-29T19") & rows["airmass"].between(2, 6)]
    assert (afternoon["quality"] == "clear").mean() > 0.9
    # The fit's total depths, less Rayleigh scattering at 971 hPa and the files' centroids, ozone and NO2.
    expected = [0.386 - 0.3015 - 0.0025, 0.226 - 0.1363 - 0.011, 0.080 - 0.0145]
    np.testing.assert_allclose(afternoon[["aod_415", "aod_500", "aod_870"]].median(), expected, atol=0.003)
    assert not (
        rows[rows["time"].between("2021-03-29T18:14:20", "2021-03-29T18:19")]["quality"] == "clear"
    ).any()
    assert not rows["flags"].str.contains("mismatch").any()
    assert not rows.filter(regex="centre|fwhm|own_v0|spread").columns.size


@pytest.mark.parametrize(
    ("model", "name", "file"), [("mfrsr", "mfrsr", DAY), ("microtops-ii", "microtops", PATRAS)]
)
def test_the_example_follows_a_folder_to_the_results_of_process(data, tmp_path, model, name, file):
    config = shutil.copyfile(ROOT / "examples" / f"{model}.toml", tmp_path / "station.toml")
    done = tauwatch("process", data / file, "--config", config, "--out", tmp_path / "aod.csv")
    assert done.returncode == 0, done.stderr
    expected = csv_results(tmp_path / "aod.csv")
    (tmp_path / name).mkdir()
    with Service(config) as service:
        shutil.copyfile(data / file, tmp_path / file)
        wait_until(lambda: len(stored_results(tmp_path / "state", name)) == len(expected))
        assert service.stop() == 0
    assert stored_results(tmp_path / "state", name) == expected
