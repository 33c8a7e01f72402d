from dataclasses import replace

import numpy as np
import pytest

from processing.calibration.langley.estimate import robust_v0
from tests.support.langley_records import half_day, season

V0 = {415: 1.7, 500: 1.9, 615: 1.6, 870: 0.9}


@pytest.mark.parametrize("count", [1, 2, 12, 40])
def test_the_uncertainty_covers_the_truth_and_is_not_idle(count):
    rng = np.random.default_rng(count)
    found = [robust_v0(season(V0, count, rng=rng))[1] for _ in range(100)]
    error = np.array([abs(each.v0 / V0[500] - 1) for each in found])
    u95 = np.array([each.relative_u95 for each in found])
    assert (error < u95).mean() >= 0.92
    assert np.median(u95) < 1.8 * np.percentile(error, 95)


def test_two_fits_that_agree_by_chance_stay_uncertain():
    estimate = robust_v0(season(V0, 2))[1]
    assert (estimate.channel, estimate.v0, estimate.n) == (500, pytest.approx(1.9), 2)
    assert estimate.relative_u95 > 0.04


def test_half_days_with_an_odd_ratio_are_left_out():
    smoky = {channel: v0 * (1 - 0.1 * 500 / channel) for channel, v0 in V0.items()}
    fits = season(V0, 16) + [fit for number in range(16, 21) for fit in half_day(smoky, number)]
    assert {each.channel: each.v0 for each in robust_v0(fits)} == pytest.approx(V0)


def test_ratios_hold_when_a_channel_was_accepted_on_high_days_only():
    fits = [
        replace(fit, accepted=fit.channel != 615 or factor > 1)
        for number, factor in enumerate([0.96, 0.98, 1.0, 1.02, 1.04])
        for fit in half_day(V0, number, factor)
    ]
    found = {each.channel: each for each in robust_v0(fits)}
    assert found[615].v0 / found[500].v0 == pytest.approx(1.6 / 1.9, rel=1e-3)
    assert (found[615].n, found[500].n) == (2, 5)


def test_refused_and_empty_fits_give_nothing():
    first, second, *_ = half_day(V0, 0)
    assert robust_v0([replace(first, accepted=False), replace(second, v0=np.nan)]) == []
