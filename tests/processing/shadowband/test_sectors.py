import numpy as np
import pytest

from processing.arrays import DAY, HOUR, MINUTE
from processing.flags import Flag
from processing.instrument import Sector
from processing.shadowband.obstructions import in_sector
from processing.shadowband.sectors import Tally, survey

MAST = Sector(352, 13, 42)


def cruise(seed, days, cover, mast=None, veil=None):
    """A new heading every hour, and clouds that last ten minutes."""
    random, tally, minute = np.random.default_rng(seed), Tally(), np.arange(720)
    for day in range(days):
        bearing = (minute / 4 + random.uniform(0, 360, 12).repeat(60)) % 360
        elevation = 70 * np.sin(np.pi * minute / 720)
        lost = (random.uniform(size=72) < random.uniform(0, 2 * cover)).repeat(10)
        lost |= in_sector(mast, bearing, elevation) if mast else False
        aod = 0.1 + 0.005 * day + 0.2 * (in_sector(veil, bearing, elevation) if veil else 0 * minute)
        time = day * DAY + 6 * HOUR + minute * MINUTE
        tally.add(time, lost * Flag.NO_SHADOW.value, 0.0 * minute, bearing, 90 - elevation, aod)
    return survey(tally)


@pytest.mark.parametrize("kind", ["mast", "veil"])
def test_finds_a_mast_or_raised_aod_across_the_bow_among_clouds(kind):
    (found,) = cruise(0, 40, 0.2, **{kind: MAST}).sectors
    assert 345 <= found.from_deg <= 352
    assert 13 <= found.to_deg <= 20
    assert 42 <= found.below_deg <= 55


def test_cloud_alone_proposes_nothing():
    assert [cruise(seed, 5 + seed, 0.05 * (seed % 10)).sectors for seed in range(30)] == [[]] * 30


def test_two_days_are_too_few():
    assert cruise(0, 2, 0, MAST).sectors == []


def test_names_the_directions_never_and_seldom_seen():
    tally, bearing = Tally(), np.arange(90.0, 180)
    zero = np.zeros(90, np.int64)
    tally.add(np.arange(90) * MINUTE, zero, zero * 0.0, bearing, zero + 50.0, zero + 0.1)
    found = survey(tally)
    assert (found.never_seen, found.seldom_seen) == ([Sector(180, 90)], [Sector(90, 180)])
    assert survey(Tally()).never_seen == [Sector(0, 360)]
