import subprocess
import sys

import numpy as np
import pytest
from pvlib import spa

from processing.arrays import DAY, SECOND
from processing.atmosphere.sun import standard_pressure_hpa, sun_position


@pytest.fixture(scope="module")
def places():
    rng, n = np.random.default_rng(1), 1500
    starts = np.array(["1999-12-20", "2018-03-10", "2044-06-01"], "datetime64[ns]").astype(np.int64)
    time = rng.choice(starts, n) + rng.integers(0, 40 * DAY, n)
    return time, rng.uniform(-90, 90, n), rng.uniform(-180, 180, n), rng.uniform(0, 4000, n)


def test_agrees_with_the_full_algorithm(places):
    time, latitude, longitude, altitude = places
    weather = standard_pressure_hpa(altitude), 15 - 0.0065 * altitude
    full = spa.solar_position(time / SECOND, latitude, longitude, altitude, *weather, 69.0, 0.5667)
    sun = sun_position(*places)
    high = full[0] < 88
    assert np.abs(sun.zenith_deg - full[0])[high].max() < 2e-4
    assert np.abs(sun.zenith_deg - full[0]).max() < 1e-3
    across = ((sun.azimuth_deg - full[4] + 180) % 360 - 180) * np.sin(np.radians(full[0]))
    assert np.abs(across).max() < 2e-4
    assert sun.distance_au == pytest.approx(spa.earthsun_distance(time / SECOND, 69.0, 1), abs=1e-7)


def test_a_position_does_not_depend_on_the_batch(places):
    whole = sun_position(*places)
    for row in range(0, 1500, 37):
        alone = sun_position(*(column[row : row + 1] for column in places))
        assert alone.zenith_deg[0] == whole.zenith_deg[row]
        assert alone.azimuth_deg[0] == whole.azimuth_deg[row]


@pytest.mark.filterwarnings("error")
def test_an_unknown_place_gives_nan_and_no_times_give_nothing():
    sun = sun_position(np.zeros(2, np.int64), np.array([np.nan, 0]), np.array([0, np.nan]), 0.0)
    assert np.isnan([sun.zenith_deg, sun.azimuth_deg]).all()
    assert len(sun_position(np.zeros(0, np.int64), 0.0, 0.0, 0.0).zenith_deg) == 0


def test_standard_pressure_is_the_published_one():
    assert standard_pressure_hpa(np.array([0.0, 1000, 3000])) == pytest.approx(
        [1013.25, 898.75, 701.1], abs=0.1
    )


def test_the_sun_costs_neither_pandas_nor_scipy():
    code = (
        "import sys, numpy; from processing.atmosphere.sun import sun_position;"
        " sun_position(numpy.array([0]), 0, 0, 0);"
        " print({'pandas', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
