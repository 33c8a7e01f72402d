import json

import numpy as np
import pytest

from ingest.instrument_tables import read_calibration
from ingest.lamp import is_lamp_file, lamp_calibration, read_lamps
from ingest.problems import InputError
from processing.atmosphere.spectra import passband
from processing.models import GUVIS_3511

SOLAR = 100 * passband(GUVIS_3511.channel(510)).solar
LAMPS = {
    "_CHANNEL": [510, 875, 0],
    "calibration": {
        "2020-01-21": {"stored": True, "calibF": [0.16, 0.3, None]},
        "2020-01-01": {"stored": True, "calibF": [0.2, 0.5, 0.03]},
        "2020-01-11": {"stored": False, "calibF": [0.18, None, 0.03]},
    },
}


def v0(path, days, channels, unit="uW/cm2/nm"):
    calibration = lamp_calibration(read_lamps(path), GUVIS_3511, unit)
    return calibration.at(np.array(days, "datetime64[ns]").astype(int), channels)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "lamps.json").write_text(json.dumps(LAMPS))
    return tmp_path / "lamps.json"


def test_the_polarstern_lamps_give_the_v0_that_was_derived_from_them(data):
    """That table rests on Gueymard's spectrum and the measured filters; apart from those it must agree."""
    derived = {c.channel: c.v0 for c in read_calibration(data / "ps113" / "v0.csv").constants}
    (found,), (u95,) = v0(data / "ps113" / "GUVis_calibrations.json", ["2018-06-02"], tuple(derived))
    (_, *names), *rows = np.loadtxt(data / "ps113" / "spectralResponse.dat", delimiter=",")
    nm, *responses = np.transpose(rows)
    sun = (
        np.interp(nm, *np.loadtxt(data / "reference" / "NewGuey2003.dat", usecols=(0, 1), unpack=True)) / 1000
    )
    theirs = [np.average(sun, weights=responses[names.index(c)] * np.gradient(nm)) for c in derived]
    ours = [passband(GUVIS_3511.channel(channel)).solar for channel in derived]
    assert found * theirs / ours == pytest.approx(list(derived.values()), rel=0.001)
    assert (np.abs(found / list(derived.values()) - 1) < u95).all()


def test_volts_follow_the_factor_between_dates_and_over_gaps(path):
    found, u95 = v0(path, ["2019-12-31", "2020-01-06", "2020-01-11", "2021-01-01"], (510, 875), "V")
    assert found[:, 0] / SOLAR == pytest.approx([np.nan, 0.19, 0.18, 0.16], nan_ok=True)
    assert found[2, 1] / found[3, 1] == pytest.approx(0.4 / 0.3)
    assert u95[1:, 1] == pytest.approx(np.hypot([0.25, 0.25, 0.02], 0.03))


def test_irradiance_is_relative_to_the_factor_stored_at_the_time(path):
    days = ["2020-01-01", "2020-01-16", "2020-01-21"]
    assert v0(path, days, (510,))[0][:, 0] / SOLAR == pytest.approx([1, 0.85, 1])
    assert v0(path, days, (510,), "W/m²/nm")[0][0, 0] == pytest.approx(SOLAR / 100)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_encodings_cases_and_dates_read_the_same(path, encoding):
    clean = read_lamps(path)
    path.write_text("\n" + json.dumps(LAMPS).lower().replace("2020-01-21", "21.01.2020"), encoding=encoding)
    assert is_lamp_file(path)
    assert read_lamps(path) == clean


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.16, ", "", "2020-01-21: calibF must hold 3 values"),
        ("0.16", "-1", "calibF of 510 nm"),
        ("0.16", "NaN", "calibF of 510 nm"),
        ("2020-01-21", "2020-01-01", "stands twice"),
        ("2020-01-21", "01/02/2020", "day first or month first"),
        ("true", '"no"', "true or false"),
        ("true", "false", "for volts give --unit V"),
        ('{"_CH', '{"_calibF_units": "V / (W m-2 nm-1)", "_CH', "convert the factors"),
        ("_CHANNEL", "bands", "expected"),
        ("{", "[" * 5000, "not JSON"),
    ],
    ids=lambda text: text[:12],
)
def test_a_fault_is_named(path, old, new, cause):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        v0(path, ["2020-01-06"], (510,))
