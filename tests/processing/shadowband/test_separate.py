from dataclasses import replace

import numpy as np
import pytest

from processing.arrays import HOUR, SECOND
from processing.flags import REJECTED, Flag
from processing.navigation import Navigation
from processing.records import Quantity, Samples
from processing.shadowband.find import find_sweeps
from tauwatch.simulator import Ship
from tests.support.sweeps import overhead_sweep, separate_on_equator
from validation.sea_states import record, scenario_at

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def sea():
    return record(scenario_at(50, Ship(heading_deg=70, roll_deg=8)), minutes=1)


@pytest.fixture(scope="module")
def clean(sea):
    return sea.beams()


def with_signal(sea, change):
    signal = sea.samples.signal.copy()
    change(signal)
    return replace(sea, samples=replace(sea.samples, signal=signal)).beams()


def with_series(sea, **changes):
    series = sea.navigation.series
    changed = {name: changes.get(name, lambda same: same)(one) for name, one in series.items()}
    return replace(sea, navigation=Navigation(changed))


def nothing(series):
    return series.take(slice(0))


@pytest.mark.parametrize(
    "lit",
    [
        lambda angle: np.clip((angle - 1) / 11.5, 0, 1),
        lambda angle: np.sin(np.pi / 2 * np.clip((angle - 1) / 11.5, 0, 1)) ** 2,
        lambda angle: np.clip((angle - 5) / 4, 0, 1),
        lambda angle: angle > 7.5,
    ],
    ids=["ramp", "cosine", "narrow", "hard"],
)
def test_the_penumbras_shape_does_not_matter(lit):
    beams = separate_on_equator(overhead_sweep(lit))
    assert beams.flags[0] == Flag.ASSUMED_COSINE | Flag.ASSUMED_LEVEL
    assert beams.signal[0, 0] == pytest.approx(10, rel=0.003)
    assert beams.diffuse_signal[0, 0] == pytest.approx(2, rel=0.02)
    assert beams.global_signal[0, 0] == pytest.approx(12, rel=0.003)


def test_global_irradiance_and_attitude_in_swell(sea, clean):
    assert clean.flags[0] == Flag.HIGH_SWELL
    assert clean.global_signal == pytest.approx(sea.simulation.truth(clean.time).ghi, rel=0.02)
    assert clean.extra["roll_deg"] == pytest.approx(sea.simulation.attitude(clean.time).roll, abs=0.3)


@pytest.mark.parametrize("value", [np.nan, 0.0, 3.0, -np.inf])
def test_a_dead_channel_leaves_the_others(sea, clean, value):
    beams = with_signal(sea, lambda signal: signal[:, 4].fill(value))
    assert beams.flags == clean.flags
    assert np.isnan(beams.signal[0, 4])
    assert beams.signal[0, :4] == pytest.approx(clean.signal[0, :4], rel=0.002)


def test_no_live_channel(sea):
    assert with_signal(sea, lambda signal: signal.fill(np.nan)).flags[0] == Flag.NO_SIGNAL


@pytest.mark.parametrize("how", ["marked", "clipped", "limit"])
def test_a_saturated_channel_leaves_the_others(sea, clean, how):
    signal = sea.samples.signal * [1, 1, 400, 1, 1]
    limit = 0.9 * signal[:, 2].max()
    if how != "limit":
        signal[signal > limit] = np.inf if how == "marked" else limit
    instrument = replace(sea.instrument, saturation=limit if how == "limit" else None)
    beams = replace(sea, samples=replace(sea.samples, signal=signal), instrument=instrument).beams()
    assert beams.flags[0] == clean.flags[0] | Flag.SATURATED
    assert np.isnan(beams.signal[0]).tolist() == [False, False, True, False, False]


def test_the_scale_of_a_channel_does_not_matter(sea, clean):
    scale = np.array([1, 400, 1e-3, 7, 0.02])
    beams = with_signal(sea, lambda signal: np.multiply(signal, scale, out=signal))
    assert beams.signal / scale == pytest.approx(clean.signal, rel=1e-6)


@pytest.mark.parametrize("value", [np.nan, 1e6, -999.0, 0.0])
@pytest.mark.parametrize("from_centre", [0, 60])
def test_one_damaged_value_changes_little(sea, clean, value, from_centre):
    row = sea.samples.time.searchsorted(clean.time[0]) + from_centre
    beams = with_signal(sea, lambda signal: signal[row, :1].fill(value))
    assert beams.signal == pytest.approx(clean.signal, rel=0.004)


def test_a_wisp_of_cloud_in_front_of_the_sun_is_seen(sea, clean):
    wisp = 1 - 0.1 * np.exp(-(((sea.samples.time - clean.time[0]) / SECOND - 7) ** 2))
    beams = with_signal(sea, lambda signal: np.multiply(signal, wisp[:, None], out=signal))
    assert beams.flags[0] & REJECTED == Flag.CLOUD_IN_SWEEP
    assert beams.global_signal == pytest.approx(clean.global_signal, rel=0.04)


def test_a_brightening_sky_is_no_cloud_in_the_beam(sea, clean):
    glow = np.linspace(0, 0.15, len(sea.samples))[:, None] * clean.global_signal
    beams = with_signal(sea, lambda signal: np.add(signal, glow, out=signal))
    assert beams.signal == pytest.approx(clean.signal, rel=0.01)


@pytest.mark.parametrize(("lost", "flag"), [("roll_deg", Flag.NO_ATTITUDE), ("latitude", Flag.NO_POSITION)])
def test_missing_navigation_does_not_move_the_row(sea, clean, lost, flag):
    beams = with_series(sea, **{lost: nothing}).beams()
    assert (beams.flags[0], beams.time[0]) == (flag, clean.time[0])
    assert np.isnan(beams.signal).all()
    assert (beams.global_signal > 0).all()


def test_the_radiometers_own_gps_stands_in(sea, clean):
    ones = np.ones(len(sea.samples))
    own = {Quantity.LATITUDE: clean.latitude * ones, Quantity.LONGITUDE: clean.longitude * ones}
    samples = replace(sea.samples, extra={**sea.samples.extra, **own})
    beams = replace(with_series(sea, latitude=nothing), samples=samples).beams()
    assert beams.signal == pytest.approx(clean.signal)


def test_roll_of_the_wrong_sign_gives_no_number(sea):
    beams = with_series(sea, roll_deg=lambda series: replace(series, value=-series.value)).beams()
    assert beams.flags[0] & REJECTED == Flag.ATTITUDE_MISMATCH


def test_night():
    samples = overhead_sweep(lambda angle: angle > 7)
    assert separate_on_equator(replace(samples, time=samples.time + 12 * HOUR)).flags[0] == Flag.NIGHT


def test_a_hole_over_the_shadow_gives_no_number(sea, clean):
    samples = sea.samples.take(np.abs(sea.samples.time - clean.time[0]) > SECOND)
    assert replace(sea, samples=samples).beams().flags[0] & REJECTED == Flag.INCOMPLETE_SWEEP


@pytest.mark.parametrize("step_s", [0.03, 0.3, 2.03, 9.03, 25.03])
def test_two_passes_at_the_same_times_give_no_number(sea, step_s):
    first = sea.samples
    both = Samples.join(
        [first, replace(first, time=first.time + round(step_s * SECOND), signal=0.9 * first.signal)]
    )
    both = both.take(np.unique(both.time, return_index=True)[1])
    sweeps, fragments = find_sweeps(both, ended=True)
    assert sweeps or fragments
    if sweeps:
        assert (replace(sea, samples=both).beams().flags & Flag.TIME_CONFLICT).all()
