import numpy as np
import pytest

from processing.arrays import DAY, HOUR, MINUTE
from processing.atmosphere.half_days import LONGEST_HALF_DAY_NS, half_days
from processing.instrument import Instrument
from processing.navigation import Navigation
from processing.records import Quantity, Samples
from processing.retrieval.direct_beams import direct_beams
from tests.support.readings import ns


def beams_at(time, latitude, longitude):
    ones = np.ones(len(time))
    extra = {Quantity.LATITUDE: latitude * ones, Quantity.LONGITUDE: longitude * ones}
    samples = Samples(time=time, channels=(500,), signal=ones[:, None], to_irradiance=ones, extra=extra)
    return direct_beams(samples, Instrument(), Navigation())


def every_five_minutes(start, days):
    return ns(start) + np.arange(0, days * DAY, 5 * MINUTE)


@pytest.mark.parametrize(
    ("latitude", "longitude", "midnight"),
    [
        (45, 0, "2024-06-13T00"),
        (-35, 0, "2024-06-13T00"),
        (23, 0, "2024-06-13T00"),
        (10, 180, "2024-06-13T12"),
    ],
)
def test_a_day_is_cut_at_solar_noon_whatever_the_utc_date(latitude, longitude, midnight):
    beams = beams_at(every_five_minutes(midnight, 1), latitude, longitude)
    morning, afternoon = half_days(beams)
    assert abs(afternoon.time[0] - ns(midnight) - 12 * HOUR) <= 5 * MINUTE
    assert len(morning) + len(afternoon) == (beams.sza_deg < 90).sum()


@pytest.mark.parametrize(("latitude", "start"), [(80, "2024-06-13T00:10"), (-78, "2024-12-24T00:10")])
def test_the_polar_day_is_also_cut_at_midnight(latitude, start):
    halves = half_days(beams_at(every_five_minutes(start, 2)[:-3], latitude, 0))
    assert [round(len(half) / 12) for half in halves] == [12] * 4


def test_two_mornings_stay_apart_without_the_afternoon_between():
    time = every_five_minutes("2024-06-13", 2)
    first, second = half_days(beams_at(time[time % DAY < 11 * HOUR], 45, 0))
    assert second.time[0] - first.time[0] == DAY


def test_a_ship_crosses_the_date_line_under_the_sun():
    time = every_five_minutes("2024-06-13T12", 2)
    halves = half_days(beams_at(time, 20, (np.linspace(-177, -193, len(time)) + 180) % 360 - 180))
    assert len(halves) == 4
    assert all(6 * HOUR < np.ptp(half.time) < LONGEST_HALF_DAY_NS for half in halves)


@pytest.mark.parametrize("latitude", [85, np.nan])
def test_no_half_day_without_a_known_sun(latitude):
    assert half_days(beams_at(every_five_minutes("2024-12-20", 1), latitude, 0)) == []
