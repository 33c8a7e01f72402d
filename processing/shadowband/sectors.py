"""Sectors that the platform hides, proposed from results.

Cloud dims the sun in whatever direction it stands. A mast does so in one direction, day after day.

An observation is dimmed if it is cloudy, or its AOD is half above the median of five hours. A sector reaches
only as high as the sun was seen behind it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from processing.arrays import DAY, HOUR, BoolArray, FloatArray, IntArray
from processing.flags import CLOUD, INVALID, REJECTED, Flag
from processing.instrument import Sector

CELL_DEG = 5
COLUMNS, RINGS = 360 // CELL_DEG, 90 // CELL_DEG
LOWEST_SUN_DEG = 10.0  # below this the beam fails in every direction
RAISED_SLANT_AOD = 0.1  # over that of the hours around, and over half of it
BLOCKED_SHARE = 0.6  # of the observations in a direction
CLOUDIEST_DAY = 0.5  # share of the other directions in which the beam was lost
FEWEST_DAYS = 3
LEAST_SHARE_OF_DAYS = 0.7
CHANCE = 0.05 / (COLUMNS * RINGS)  # that cloud alone makes a cell look blocked
CHANCE_BESIDE = 0.02  # the same beside a blocked one
MARGIN_DEG = CELL_DEG  # an edge lies anywhere in the next cell, and moves as the ship rolls
_DIMMED = (CLOUD & ~Flag.CLOUD_NEARBY.value) | Flag.SHIP_SHADOW | Flag.UNRESOLVED_SHADOW | Flag.OFF_SUN


@dataclass
class Tally:
    """By solar day: the observations in each cell of the sky, and how many of them were dimmed."""

    days: dict[int, IntArray] = field(default_factory=dict)

    def add(
        self,
        time: IntArray,
        flags: IntArray,
        longitude: FloatArray,
        bearing_deg: FloatArray,
        sza_deg: FloatArray,
        aod: FloatArray,
    ) -> None:
        """Take observations in ascending time, with the AOD of one channel."""
        dimmed = flags & int(_DIMMED | Flag.NO_SIGNAL) != 0
        dimmed |= _raised(time, np.where(flags & REJECTED, np.nan, aod), sza_deg)
        used = (dimmed | (flags & INVALID == 0)) & (flags & (Flag.EXHAUST | Flag.WITHDRAWN) == 0)
        used &= np.isfinite(bearing_deg) & (sza_deg <= 90 - LOWEST_SUN_DEG)
        day = (time + (np.nan_to_num(longitude) / 360 * DAY).astype(np.int64)) // DAY
        for number in np.unique(day[used]).tolist():
            rows = used & (day == number)
            column = (bearing_deg[rows] // CELL_DEG % COLUMNS).astype(int)
            ring = np.minimum((90 - sza_deg[rows]) // CELL_DEG, RINGS - 1).astype(int)
            counts = self.days.setdefault(number, np.zeros((2, COLUMNS, RINGS), np.int64))
            np.add.at(counts[0], (column, ring), 1)
            np.add.at(counts[1], (column, ring), dimmed[rows])


@dataclass(frozen=True)
class Survey:
    """What the fair days show of the sky around an instrument."""

    sectors: list[Sector]
    never_seen: list[Sector]
    seldom_seen: list[Sector]  # on fewer than `FEWEST_DAYS` fair days
    fair_days: int
    dimmed_share: FloatArray  # by column and ring; NaN where the sun never stood


def survey(tally: Tally) -> Survey:
    """The sectors in which the beam is dimmed on more days than cloud explains."""
    seen, dimmed = np.array([*tally.days.values()]).reshape(-1, 2, COLUMNS, RINGS).swapaxes(0, 1)
    ever = np.asarray(seen.any(axis=(0, 2)))
    visited = np.asarray(seen.any(axis=2))
    lost = dimmed.sum(axis=2) > BLOCKED_SHARE * seen.sum(axis=2)
    fair = lost.sum(axis=1) <= CLOUDIEST_DAY * visited.sum(axis=1)
    seen, dimmed = seen[fair], dimmed[fair]
    # A column's top is where the dimmed observations below it most outweigh the others.
    top = (dimmed - BLOCKED_SHARE * seen).sum(axis=0).cumsum(axis=1).argmax(axis=1)
    chance = _chance_of_cloud(seen.cumsum(axis=2), dimmed.cumsum(axis=2))[np.arange(COLUMNS), top]
    sectors = [
        _sector(run, (top[run].max() + 1) * CELL_DEG, MARGIN_DEG)
        for run in _runs(chance < CHANCE_BESIDE)
        if chance[run].min() < CHANCE
    ]
    seldom = ever & (visited[fair].sum(axis=0) < FEWEST_DAYS)
    never_seen, seldom_seen = ([_sector(run, 90, 0) for run in _runs(columns)] for columns in (~ever, seldom))
    total = seen.sum(axis=0)
    share = dimmed.sum(axis=0) / np.where(total > 0, total, np.nan)
    return Survey(sectors, never_seen, seldom_seen, int(fair.sum()), share)


def _raised(time: IntArray, aod: FloatArray, sza_deg: FloatArray) -> BoolArray:
    """Where the AOD stands well above the median of its hour and the two on either side."""
    raised, hour = np.zeros(len(time), bool), time // HOUR
    for number in np.unique(hour[np.isfinite(aod)]):
        first, start, end, last = hour.searchsorted(number + np.array([-2, 0, 1, 3]))
        usual = np.nanmedian(aod[first:last])
        least = np.maximum(RAISED_SLANT_AOD * np.cos(np.radians(sza_deg[start:end])), usual / 2)
        raised[start:end] = aod[start:end] - usual > least
    return raised


def _chance_of_cloud(seen: IntArray, dimmed: IntArray) -> FloatArray:
    """By column and top: how likely so many lost days are, if cloud is as common as in the other columns."""
    from scipy.special import bdtrc

    visited, lost = seen > 0, dimmed > BLOCKED_SHARE * seen
    others_lost, others = (each.sum(axis=1, keepdims=True) - each for each in (lost, visited))
    days, lost_days = visited.sum(axis=0), lost.sum(axis=0)
    usual = ((others_lost + 0.5) / (others + 1) * visited).sum(axis=0) / np.maximum(days, 1)
    enough = lost_days >= np.maximum(FEWEST_DAYS, LEAST_SHARE_OF_DAYS * days)
    return np.where(enough, bdtrc(np.maximum(lost_days - 1, 0), days, usual), 1.0)


def _runs(chosen: BoolArray) -> Iterator[IntArray]:
    """Each group of neighbouring columns, clockwise and across the bow."""
    columns = np.roll(np.arange(COLUMNS), -int(chosen.argmin()))
    for run in np.split(columns, np.flatnonzero(np.diff(chosen[columns])) + 1):
        if chosen[run[0]]:
            yield run


def _sector(run: IntArray, top_deg: int, margin_deg: int) -> Sector:
    start, width = int(run[0]) * CELL_DEG - margin_deg, len(run) * CELL_DEG + 2 * margin_deg
    below_deg = min(int(top_deg) + margin_deg, 90)
    if width >= 360:
        return Sector(0, 360, below_deg)
    return Sector(start % 360, (start + width) % 360 or 360, below_deg)
