from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib.clearsky import detect_clearsky
from pvlib.location import Location

from processing.arrays import MINUTE, SECOND
from processing.atmosphere.sun import sun_position
from processing.flags import Flag
from processing.screening.clear_sky import cloudy_by_global
from processing.screening.screen import LOOK_AHEAD_NS, LOOK_BACK_NS, screen
from tests.support.aod_series import series, spectrum

START = int(np.datetime64("2024-06-21T04:00", "ns").astype(int))


def sky(step_s=60, hours=8, depth=0.1, knots=0):
    """A morning on the meridian at 40° N, or steaming east from there, logged in whole W/m²."""
    time = START + np.arange(0, hours * 3600, step_s) * SECOND
    zenith = sun_position(time, 40.0, knots / 46 * (time - START) / (60 * MINUTE), 0.0).zenith_deg
    cosine = np.maximum(np.cos(np.radians(zenith)), 0.01)
    return time, np.round(1300 * cosine * np.exp(-depth / cosine**0.7)), zenith


@pytest.mark.parametrize(
    "how",
    [{"depth": 0.02}, {"depth": 0.7}, {"knots": 25}, {"step_s": 10}, {"step_s": 71}, {"step_s": 180}],
    ids=str,
)
def test_a_steady_sky_is_kept_and_a_cloud_in_it_is_found(how):
    time, ghi, zenith = sky(**how)
    assert not cloudy_by_global(time, ghi, zenith).any()
    minute = (time - START) / MINUTE
    cloud = (minute >= 300) & (minute < 304)
    found = cloudy_by_global(time, ghi * np.where(cloud, 0.85, 1), zenith)
    assert found[cloud].all()
    assert not found[(minute < 300) | (minute > 314)].any()


def test_it_abstains_without_a_whole_window():
    time, ghi, zenith = sky()
    ghi *= np.random.default_rng(0).uniform(0.5, 1, len(ghi))
    assert cloudy_by_global(time, ghi, zenith)[120:].all()
    assert not cloudy_by_global(time[::4], ghi[::4], zenith[::4]).any()
    assert not cloudy_by_global(time, np.where(np.arange(len(time)) % 12 < 8, ghi, -9999.0), zenith).any()


@given(st.integers(0, 1000), st.integers(0, 500), st.sampled_from([20, 60]))
def test_a_verdict_needs_only_the_screens_window(seed, row, step_s):
    rng = np.random.default_rng(seed)
    time, ghi, zenith = sky(step_s, hours=3 * step_s // 20)
    ghi += rng.normal(0, 1.5, len(ghi))
    ghi[rng.random(len(ghi)) < 0.2] = np.nan
    near = (time >= time[row] - LOOK_BACK_NS) & (time <= time[row] + LOOK_AHEAD_NS)
    alone = cloudy_by_global(time[near], ghi[near], zenith[near])[near[:row].sum()]
    assert alone == cloudy_by_global(time, ghi, zenith)[row]


def test_the_screen_sets_and_clears_the_flag():
    time, ghi, zenith = (column[200:260] for column in sky())
    calm = replace(series(time, spectrum(np.full(60, 0.1), 1)), sza_deg=zenith)
    screened = screen(replace(calm, extra={"ghi": ghi - 50 * (np.arange(60) == 30)}))
    assert np.flatnonzero(screened.flags & Flag.UNSTEADY_GLOBAL).tolist() == list(range(30, 36))
    assert not screen(replace(screened, extra={"ghi": ghi})).flags.any()


def surfrad(folder):
    return "2016-01-01", np.loadtxt(folder / "surfrad-slv16001.dat", skiprows=2)[:, 8], (37.7, -105.92, 2317)


def midc(folder):
    ghi = pd.read_csv(folder / "midc_raw_20181018.txt")["Global Horiz (platform) [W/m^2]"]
    return "2018-10-18 07:00", ghi.values, (32.23, -110.955, 786)


def arm(folder):
    import netCDF4

    with netCDF4.Dataset(folder / "sgpbrsC1.b1.20190705.000000.cdf") as file:
        return "2019-07-05", np.array(file["down_short_hemisp"][:], float), (36.605, -97.485, 318)


@pytest.mark.parametrize(("day", "agreement"), [(surfrad, 0.97), (midc, 0.99), (arm, 0.85)])
def test_real_days_against_the_published_test_on_the_whole_day(data, day, agreement):
    start, ghi, site = day(data / "broadband")
    times = pd.date_range(start, periods=1440, freq="min", tz="UTC", unit="ns")
    zenith = sun_position(times.asi8, *site).zenith_deg
    model = Location(*site[:2], altitude=site[2]).get_clearsky(times)["ghi"]
    clear = detect_clearsky(pd.Series(ghi, times), model).values
    assert (cloudy_by_global(times.asi8, ghi, zenith) != clear)[zenith < 85].mean() > agreement
