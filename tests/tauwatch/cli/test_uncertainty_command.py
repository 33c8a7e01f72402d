import json

import pytest

import tauwatch
from tests.support.commands import succeed

pytestmark = pytest.mark.filterwarnings("ignore::tauwatch.TauwatchWarning")


@pytest.fixture(scope="module")
def polarstern(data):
    return sorted((data / "ps113").glob("ps113_*")), data / "ps113" / "v0.csv"


def test_the_budget_is_that_of_the_row_that_process_gives(polarstern):
    files, v0 = polarstern
    row = tauwatch.process(files, calibration=v0).query("quality == 'clear'").iloc[0]
    words = "uncertainty", *files, "--calibration", v0, "--at", row.time.isoformat(), "--channel", 875
    (budget,) = json.loads(succeed(*words, "--json").stdout)
    assert (budget["aod"], budget["aod_u95"]) == (row.aod_875, row.aod_u95_875)
    parts = {each["part"]: each for each in budget["parts"]}
    assert parts.keys() >= {"v0", "aureole", "motion", "cosine", "gases", "noise", "geometry"}
    assert "cosine_response" in parts["cosine"]["advice"]
    assert budget["helps_most"].startswith(min(parts.values(), key=lambda p: p["u95_without"])["advice"])


def test_without_a_calibration_one_would_help_most(polarstern):
    assert "What would help most: V0 is taken from" in succeed("uncertainty", *polarstern[0]).stdout


@pytest.mark.parametrize(
    ("asked", "cause"),
    [({"at": "2018-06-03"}, "no observation within 15 min"), ({"channel": 940}, "no AOD at 940 nm.*510")],
)
def test_a_row_that_is_not_there_is_named(polarstern, asked, cause):
    with pytest.raises(tauwatch.InputError, match=cause):
        tauwatch.uncertainty(polarstern[0], **asked)


def test_the_store_takes_no_other_settings():
    with pytest.raises(tauwatch.InputError, match="give the files too"):
        tauwatch.uncertainty(config="station.toml", ozone_du=300)
