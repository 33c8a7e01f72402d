from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import linregress

from processing.arrays import DAY, HOUR, MINUTE, SECOND
from processing.calibration.comparison import (
    Agreement,
    agreement,
    aod_at,
    daily_means,
    match,
    nearest_pairs,
    wmo_u95,
)
from processing.flags import Flag
from tests.support.aod_series import series
from validation.screening import spectrum

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_no_row_is_used_twice_and_none_beyond_the_window():
    dense, sparse = np.arange(20) * MINUTE, np.array([190, 190, 610, 1500]) * SECOND
    assert np.array(nearest_pairs(dense, sparse, 5 * MINUTE)).tolist() == [[3, 10], [0, 2]]
    assert np.array(nearest_pairs(sparse, dense, 5 * MINUTE)).tolist() == [[0, 2], [3, 10]]


def test_series_half_a_step_apart_still_pair_up():
    time = np.arange(20) * MINUTE
    assert len(nearest_pairs(time, time + 30 * SECOND, MINUTE)[0]) >= 19


@pytest.mark.parametrize(
    ("aod", "wanted_nm", "expected"),
    [
        ((0.4, 0.2, 0.05), 500, 0.2),
        ((0.4, 0.2, 0.05), 500 * 2**0.5, 0.1),
        ((0.4, 0.2, 0.05), 1020, 0.05 / 1.02**2),
        ((0.4, 0.2, 0.05), 1100, np.nan),
        ((0.4, np.nan, 0.05), 600, np.nan),
        ((np.nan, 0.2, np.nan), 502, 0.2),
        ((np.nan, 0.2, np.nan), 520, np.nan),
        ((0.4, 0.01, -0.002), 500 * 2**0.5, 0.004),
        ((np.nan, np.nan, np.nan), 500, np.nan),
    ],
)
def test_the_reference_at_another_wavelength(aod, wanted_nm, expected):
    found = aod_at(np.array([aod]), np.array([[400.0, 500, 1000]]), np.array([wanted_nm]))
    assert found[0] == pytest.approx(expected, nan_ok=True)


def test_only_clear_rows_match_and_exact_wavelengths_count():
    ours = series([0, MINUTE], np.full((2, 1), 0.2), (500,), flags=np.array([Flag.TRIPLET, 0]))
    aod = 0.2 * (np.array([[440, 505]]) / 500) ** -1.5
    reference = replace(series([0], aod, (440, 500)), extra={"wavelength_500": np.array([505.0])})
    matches = match(ours, replace(reference, latitude=np.ones(1)))
    assert matches.ours.time.tolist() == [MINUTE]
    assert matches.reference_aod[0, 0] == pytest.approx(0.2)
    assert matches.distance_km()[0] == pytest.approx(111.2, abs=0.1)
    assert match(ours.take(slice(1)), reference).reference_aod.shape == (0, 1)


def test_statistics_agree_with_scipy():
    x, y = np.array([0.1, 0.2, 0.3, 0.4, np.nan]), np.array([0.11, 0.19, 0.33, 0.41, 0.5])
    found, line = agreement(y, x, wmo_u95(np.array([1, 4, 1, np.nan, 1]))), linregress(x[:4], y[:4])
    assert (found.n, found.within_u95) == (4, 0.5)
    assert (found.bias, found.rmsd) == pytest.approx((0.01, 0.0003**0.5))
    assert (found.slope, found.intercept, found.r) == pytest.approx((line.slope, line.intercept, line.rvalue))
    assert agreement(np.full(3, 0.75), np.full(3, 0.5)) == Agreement(3, 0.25, 0.25)


def test_daily_means_leave_cloud_out():
    flags = np.array([0, 0, Flag.TRIPLET, 0])
    rows = series([HOUR, 2 * HOUR, 3 * HOUR, DAY], spectrum(np.array([0.1, 0.3, 2, 0.5]), 1), flags=flags)
    days = daily_means(rows)
    assert days.time.tolist() == [12 * HOUR, 36 * HOUR]
    assert days.aod[:, 2] == pytest.approx([0.2, 0.5])
    assert len(daily_means(rows.take(slice(2, 3)))) == 0
