from dataclasses import replace

import numpy as np
import pytest

from processing.arrays import MINUTE
from processing.diagnosis.drift.check import find_drift
from processing.diagnosis.drift.evidence import gather
from processing.instrument import Atmosphere
from processing.retrieval.optical_depth import retrieve
from processing.screening.screen import screen
from processing.v0 import Calibration, Constant
from tauwatch.simulator import GainChange, Radiometer, Scenario, daylight_scenario
from tests.support import polarstern
from tests.support.station import tauwatch
from validation import drift
from validation.sea_states import record


@pytest.fixture(scope="module")
def cruises():
    return [drift.cruise(seed) for seed in drift.REPORTED_SEEDS[:6]]


def test_langleys_that_scatter_by_three_per_cent_raise_no_alert(cruises):
    assert 0.027 < drift.langley_scatter(cruises) < 0.038
    assert [drift.false_alert(one) for one in cruises] == [None] * len(cruises)


@pytest.mark.parametrize("seed", [9, 29], ids=["380 nm is fitted in other hours", "thick dust changes"])
def test_sailing_into_dust_raises_no_alert(seed):
    assert drift.false_alert(drift.into_dust(seed)) is None


def test_faults_are_named_in_time(cruises):
    assert np.mean([c.clear_days <= 3 for c in drift.catches(cruises + cruises[::-1], step=0.03)]) >= 0.9
    assert max(found.size for found in drift.catches(cruises, per_day=0.001)) < 0.04
    assert max(found.clear_days for found in drift.catches(cruises, common=True, step=0.06)) <= 7


def test_a_guvis_step_is_caught_within_a_quarter_of_an_hour():
    fault = Radiometer(gain_changes=(GainChange(665, start_s=300, step=-0.08),))
    scenario = replace(daylight_scenario(Scenario().start_ns), radiometer=fault)
    ship = record(scenario, minutes=20)
    lines = [line.split(",") for line in ship.simulation.calibration_csv().decode().splitlines()[1:]]
    calibration = Calibration(tuple(Constant(int(line[0]), float(line[1])) for line in lines))
    seen = screen(retrieve(ship.beams(), ship.instrument, calibration, Atmosphere(), ship.navigation))

    def after(minutes):
        so_far = seen.between(scenario.start_ns, scenario.start_ns + minutes * MINUTE)
        return find_drift("guvis", [gather(so_far, [], ship.instrument, calibration)], calibration)

    assert after(5) == []
    (found,) = after(20)
    assert (found.channels, found.firm) == ((665,), True)
    assert found.size == pytest.approx(-0.08, abs=0.012)


def test_polarsterns_665_and_1550_nm_are_singled_out_with_and_without_the_cosine_file(data, tmp_path):
    sizes = {found.channel: found.size for found in drift.polarstern(data)}
    assert sizes.keys() == {665, 1550} and sizes[665] > 0.03 and sizes[1550] < -0.2
    files, setup = polarstern.radiometer_files() + polarstern.navigation_files(), polarstern.instrument()
    done = tauwatch("process", *files, "--calibration", setup["calibration"], "--out", tmp_path / "aod.csv")
    warned = " ".join(line for line in done.stdout.splitlines() if "suspect channel" in line)
    assert "665 nm" in warned and "1550 nm" in warned


def test_the_mfrsrs_day_raises_nothing_under_any_of_its_v0(data):
    assert drift.mfrsr(data) == {"morning": [], "afternoon": [], "mean": []}


def test_a_step_in_any_channel_of_santiagos_photometer_is_found_within_a_day(data):
    series, calibration = drift.santiago(data)
    history = series.judged(calibration).history
    first = len(history) // 2

    def lasting(halves):
        found = find_drift("led", halves[: first + 2], calibration)
        return {each.channel: each for each in found if each.firm and each.lasts}

    # Against AERONET, 415 nm really lost 6 % more than 425 nm just before.
    own = {channel: found.size for channel, found in lasting(history).items()}
    assert own == pytest.approx({415: -0.06}, abs=0.02)
    for channel in series.beams.channels:
        stepped = series.stepped(channel, history[first].start_ns, 0.9).judged(calibration)
        found = lasting(stepped.history)[channel]
        assert np.isclose(found.size, 0.9 * (1 + own.get(channel, 0)) - 1, atol=found.size_u95)
