from dataclasses import replace

import numpy as np
import pytest

from processing.instrument import Mounting
from processing.navigation import Navigation
from processing.records import Quantity
from processing.shadowband.alignment import passes
from processing.shadowband.alignment.estimate import align
from processing.shadowband.find import find_sweeps
from tauwatch.simulator import OVERCAST, Ship, Sky
from validation.alignment import aligned, misaligned, recovery
from validation.sea_states import record

ANGLES = ("mount_roll_deg", "mount_pitch_deg")


def test_two_degrees_and_a_second_and_a_half_are_recovered_on_varied_seas():
    figures = recovery(seas=3, minutes=40)
    limits = {"mount_roll_deg": 0.3, "mount_pitch_deg": 0.3, "clock_lag_s": 0.1, "band_axis_deg": 1}
    for key, limit in limits.items():
        assert figures[key].determined == figures[key].covered == 1
        assert figures[key].worst_error < limit


@pytest.mark.parametrize("seed", [4, 15])
def test_one_heading_gives_the_lag_and_no_angles(seed):
    scenario = misaligned(seed, turn_deg=0)
    scenario = replace(scenario, radiometer=replace(scenario.radiometer, clock_lag_s=-18))
    found = aligned(scenario, 8).estimates
    assert found["clock_lag_s"].why_undetermined is None
    assert found["clock_lag_s"].value == pytest.approx(-18, abs=0.1)
    for key in ANGLES:
        assert "one heading" in found[key].why_undetermined
        assert abs(found[key].value - getattr(scenario.radiometer, key[6:])) < found[key].u95


def test_a_lag_beyond_the_search_is_not_taken_for_an_alias_within_it():
    scenario = misaligned(1)
    found = aligned(replace(scenario, radiometer=replace(scenario.radiometer, clock_lag_s=47)), 12)
    assert all(estimate.why_undetermined for estimate in found.estimates.values())


@pytest.mark.parametrize(
    ("change", "key", "cause"),
    [
        ({"ship": Ship(roll_deg=0, pitch_deg=0, yaw_deg=0)}, "clock_lag_s", "calm sea"),
        ({"ship": None}, "clock_lag_s", "land"),
        ({"sky": Sky(clouds=(OVERCAST,))}, "clock_lag_s", "overcast"),
        ({"latitude": 3.0}, "mount_roll_deg", "high sun"),
    ],
)
def test_says_why_it_cannot_tell(change, key, cause):
    assert cause in aligned(replace(misaligned(0), **change), 6).estimates[key].why_undetermined


@pytest.fixture(scope="module")
def recording():
    return record(misaligned(2), 12)


def collected(recording, navigation):
    collection, instrument = passes.Collection(), replace(recording.instrument, mounting=Mounting())
    collection.add(recording.samples, find_sweeps(recording.samples, ended=True)[0], instrument, navigation)
    return collection


@pytest.mark.parametrize("wrong", [(False, False), (True, False), (False, True), (True, True)])
def test_finds_flipped_signs(recording, wrong):
    series = dict(recording.navigation.series)
    for quantity, flip in zip((Quantity.ROLL, Quantity.PITCH), wrong, strict=True):
        series[quantity] = replace(series[quantity], value=series[quantity].value * (-1 if flip else 1))
    found = align(collected(recording, Navigation(series)), recording.instrument.band, Mounting())
    assert found.wrong_sign == wrong
    lag_s = recording.instrument.mounting.clock_lag_s
    assert found.estimates["clock_lag_s"].value == pytest.approx(lag_s, abs=0.1)


def test_asks_for_missing_navigation(recording):
    found = align(collected(recording, Navigation()), recording.instrument.band, Mounting())
    assert "add the navigation" in found.estimates["clock_lag_s"].why_undetermined


def test_keeps_a_bounded_and_even_choice_of_passes(recording, monkeypatch):
    monkeypatch.setattr(passes, "MOST_PASSES", 4)
    kept = collected(recording, recording.navigation).passes
    assert np.diff([one.start_ns for one in kept]) / 60e9 == pytest.approx([4, 4], abs=0.1)
