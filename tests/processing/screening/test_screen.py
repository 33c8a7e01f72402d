from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.arrays import MINUTE, SECOND
from processing.flags import Flag
from processing.screening.screen import LOOK_AHEAD_NS, LOOK_BACK_NS, screen
from tests.support.aod_series import clear, cloud_spells, ps113, series, sky
from validation.screening import spectrum, wander

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
MINUTES = np.arange(300.0)


def steady(rows=30, **changes):
    return series(np.arange(rows) * MINUTE, spectrum(np.full(rows, 0.15), 1), **changes)


@given(st.integers(0, 2**32), st.sampled_from([20, 60, 180, 900]), st.sampled_from([0.005, 0.02, 0.1]))
def test_a_verdict_depends_only_on_its_window(seed, cadence_s, depth):
    rng, rows = np.random.default_rng(seed), 260
    whole = sky(rng, spectrum(cloud_spells(rng, rows, depth, 0.7, 2), 0))
    whole.aod[:] += spectrum(0.2 * (seed % 2) * np.exp(0.1 * wander(rng, rows, 3)), 0.3)  # patchy dust
    whole.aod[rng.random(whole.aod.shape) < 0.05] = np.nan
    steps = rng.choice([0, 1, 2, 5, 20], rows, p=[0.02, 0.8, 0.1, 0.05, 0.03]) * cadence_s * SECOND
    steps = steps if seed % 3 else np.full(rows, cadence_s * SECOND)
    flags = rng.choice([0, Flag.CLOUD_IN_SWEEP, Flag.NO_ATTITUDE], rows, p=[0.92, 0.03, 0.05])
    whole = replace(whole, time=np.cumsum(steps), flags=flags)
    verdicts = screen(whole).flags
    for row in rng.choice(rows, 20):
        now = whole.time[row]
        window = whole.between(now - LOOK_BACK_NS, now + LOOK_AHEAD_NS)
        assert screen(window).flags[row - whole.time.searchsorted(now - LOOK_BACK_NS)] == verdicts[row]


@pytest.mark.parametrize("cadence_min", [1 / 3, 1])
@pytest.mark.parametrize(
    "cloud", [(0.04, 0.5, 1), (0.06, 0.5, 3), (0.08, 0.25, 2), (0.1, 0.5, 10), (0.3, 0.6, 3)]
)
def test_variable_thin_cloud_is_rejected_and_clear_sky_kept(cloud, cadence_min):
    rng = np.random.default_rng(7)
    depth = cloud_spells(rng, 10_000, *cloud, cadence_min)
    kept = clear(sky(rng, spectrum(depth, 0), cadence_min))
    assert kept[depth >= 0.04].mean() <= 0.05
    assert kept[depth == 0].mean() >= 0.85


@pytest.mark.parametrize(
    ("shape", "exponent", "variability"),
    [
        (0.8 * np.exp(-(((MINUTES - 150) / 10) ** 2)), 1.8, 0.1),
        (1.5 * np.exp(-(((MINUTES - 150) / 30) ** 2)), 1.5, 0.05),
        (0.5 * np.clip((MINUTES - 140) / 30, 0, 1), 0.2, 0.02),
        (0.25 + 0.25 * np.tanh((MINUTES - 150) / 10), 0.2, 0.02),
    ],
    ids=["smoke plume", "thick smoke", "dust ramp", "dust front"],
)
def test_smoke_and_dust_are_kept(shape, exponent, variability):
    rng = np.random.default_rng(3)
    added = spectrum(shape * (1 + variability * wander(rng, 300, 5)), exponent)
    assert clear(sky(rng, added))[130:190].mean() >= 0.9


@pytest.mark.parametrize("noise_u95", [0.001, 0.003, 0.005])
def test_the_cruise_keeps_its_quiet_sweeps(data, noise_u95):
    observations, skies = ps113(data, noise_u95)
    kept = clear(observations)
    assert kept[skies == "quiet"].sum() >= 7
    assert not kept[np.nanargmax(observations.aod[:, -1])]


def test_a_photometers_own_triplet_must_be_unsteady_in_every_long_channel():
    spreads = {"triplet_675": np.array([0.02, 0.02, np.nan]), "triplet_870": np.array([0.02, 0.004, np.nan])}
    assert clear(replace(steady(3), extra=spreads)).tolist() == [False, True, True]


def test_a_uniform_cloud_with_a_sharp_edge_is_rejected_to_its_end():
    observations = steady(120)
    observations.aod[30:80] += 0.05
    assert np.flatnonzero(~clear(observations)).tolist() == list(range(30, 80))


def test_a_passing_cloud_costs_only_its_own_row_and_is_caught_at_once():
    observations = steady()
    observations.aod[20] += 0.05
    assert np.flatnonzero(~clear(observations)).tolist() == [20]
    assert screen(observations.take(slice(21))).flags[20] & Flag.TRIPLET


def test_a_provisional_verdict_is_revised():
    observations = steady()
    observations.aod[:1] += 0.05
    first = screen(observations.take(slice(1)))
    assert first.flags[0] == Flag.UNSCREENED
    final = screen(type(first).join([first, observations.take(slice(1, None))]))
    assert final.flags[0] & (Flag.TRIPLET | Flag.UNSCREENED) == Flag.TRIPLET


def test_a_low_glitch_does_not_condemn_the_rows_after_it():
    observations = steady(80)
    observations.aod[20] -= 0.06
    assert screen(observations).flags[20] == Flag.OUTLIER
    assert clear(observations)[22:].all()


def test_a_lone_row_among_cloudy_sweeps_is_cloud():
    flags = np.where(np.arange(30) == 15, Flag.LOW_SUN, Flag.CLOUD_IN_SWEEP)
    assert screen(steady(flags=flags)).flags[15] == Flag.LOW_SUN | Flag.CLOUD_NEARBY | Flag.UNSCREENED


@pytest.mark.parametrize(
    ("aod_500", "exponent", "rejected"),
    [(0.5, 3.8, True), (0.5, -1.5, True), (0.5, 2.5, False), (0.01, -2, False)],
)
def test_an_exponent_is_out_of_range_only_beyond_its_uncertainty(aod_500, exponent, rejected):
    flags = screen(series([0], spectrum(np.array([aod_500]), exponent))).flags[0]
    assert bool(flags & Flag.ANGSTROM_RANGE) == rejected


def test_limits_grow_with_the_instruments_noise():
    noisy = sky(np.random.default_rng(5), np.zeros((600, 5)), noise_u95=0.04)
    assert clear(noisy).mean() > 0.95
    assert clear(replace(noisy, aod_noise=noisy.aod_noise / 20)).mean() < 0.5


def test_one_channel_is_enough():
    aod = np.full((30, 1), 0.1)
    aod[12] = 0.2
    assert np.flatnonzero(~clear(series(np.arange(30) * MINUTE, aod, (520,)))).tolist() == [12]


def test_no_rows_are_fine_and_rows_out_of_order_are_refused():
    assert len(screen(steady(0))) == 0
    with pytest.raises(ValueError, match="time order"):
        screen(steady().take(slice(None, None, -1)))
