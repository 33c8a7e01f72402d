from dataclasses import replace

import numpy as np
import pytest

from processing.flags import Flag
from processing.instrument import Funnel, Instrument, Sector, Site
from processing.navigation import Navigation
from processing.records import Quantity, Samples
from processing.retrieval.direct_beams import direct_beams
from processing.shadowband.obstructions import (
    BEARING,
    in_plume,
    in_sector,
    obstruction_flags,
    with_bearing_and_wind,
)
from tauwatch.simulator import Scenario

FUNNEL = Funnel(bearing_deg=180, distance_m=20, height_m=8)


def test_a_sector_runs_clockwise_and_may_cross_the_bow():
    bearing, elevation = np.array([355, 5, 15, 180, 5.0]), np.array([20, 20, 20, 20, 40.0])
    for sector in Sector(350, 10, 30), Sector(-10, 10, 30):
        assert in_sector(sector, bearing, elevation).tolist() == [True, True, False, False, False]
    assert in_sector(Sector(0, 360, 30), bearing, elevation).tolist() == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("funnel", "sun", "wind", "touched"),
    [
        (FUNNEL, (0, 40), (0, 10), False),  # the smoke trails astern, and the sun is ahead
        (FUNNEL, (180, 20), (0, 10), True),
        (FUNNEL, (180, 60), (0, 10), False),
        (FUNNEL, (0, 60), (180, 10), True),  # it passes overhead
        (FUNNEL, (90, 15), (180, 10), False),
        (FUNNEL, (135, 22), (270, 10), True),  # it drifts to starboard
        (FUNNEL, (225, 22), (270, 10), False),
        (FUNNEL, (180, 60), (0, 0), True),  # it rises straight up
        (Funnel(180, 20, 0), (90, 15), (180, 10), True),  # it engulfs the instrument
    ],
)
def test_plume(funnel, sun, wind, touched):
    assert in_plume(funnel, *np.array([[*sun, *wind]], float).T).tolist() == [touched]


@pytest.fixture
def beams():
    samples = Samples(
        time=np.array([Scenario().start_ns]),
        channels=(500,),
        signal=np.ones((1, 1)),
        to_irradiance=np.ones(1),
    )
    return direct_beams(samples, Instrument(), Navigation(site=Site(25, -20)))


def test_on_land_the_bearing_is_from_north(beams):
    beams = with_bearing_and_wind(beams, Instrument(), Navigation(site=Site(25, -20)))
    assert beams.column(BEARING) == beams.column("sun_azimuth_deg")
    assert obstruction_flags(beams, Instrument(blocked_sectors=(Sector(70, 100),))) == Flag.SHIP_SHADOW
    assert obstruction_flags(beams, Instrument(blocked_sectors=(Sector(100, 70),))) == 0


def test_what_cannot_be_ruled_out_is_said(beams):
    beams = with_bearing_and_wind(beams, Instrument(), Navigation())
    assert obstruction_flags(beams, Instrument()) == 0
    assert obstruction_flags(beams, Instrument(blocked_sectors=(Sector(0, 10),))) == Flag.NO_ATTITUDE
    assert obstruction_flags(beams, Instrument(blocked_sectors=(Sector(0, 10, 20),))) == 0
    beams = replace(beams, extra={BEARING: np.zeros(1), Quantity.WIND_ANGLE: np.zeros(1)})
    assert obstruction_flags(beams, Instrument(funnel=FUNNEL)) == Flag.EXHAUST_UNCHECKED
