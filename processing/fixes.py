"""Which position fixes can be believed, where they jump further than a ship can go.

Each minute is judged by the fixes within `REACH_NS` of it, so the verdict does not depend on how they came.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from processing.arrays import MINUTE, SECOND, BoolArray, FloatArray, IntArray
from processing.records import Series

KM_PER_DEG = 111.2
FASTEST_KM_S = 0.05  # about 100 knots
SLACK_KM = 3.0  # rounding, and antennas apart; it moves the sun by under 0.03°
REACH_NS = 11 * MINUTE
LARGEST = "largest"  # a series' extra column, where readings with one time stamp disagree
_MOST_STRAYS, _LONGEST_STRAY = 4, 3  # runs in reach, and fixes in each
_MINORITY = 0.2
_UNDER_WAY_KM = 0.2


class Verdict(IntEnum):
    """On a minute with a jump in reach. The values are stored with the beams."""

    STRAYS = 1  # a few wild fixes are left out
    STEP = 2  # the track breaks once; both sides are used
    ONE_KEPT = 3
    NONE_KEPT = 4


def distance_km(here: FloatArray, there: FloatArray) -> FloatArray:
    """Along the great circle. Each is a latitude and a longitude, or a row of each."""
    (north, east), (other_north, other_east) = np.radians(here), np.radians(there)
    half = np.sin((north - other_north) / 2) ** 2
    half = half + np.cos(north) * np.cos(other_north) * np.sin((east - other_east) / 2) ** 2
    return np.asarray(2 * np.degrees(np.arcsin(np.sqrt(np.minimum(half, 1)))) * KM_PER_DEG)


def out_of_reach(km: FloatArray, interval_ns: IntArray) -> BoolArray:
    """Whether no ship goes so far in that time."""
    return np.asarray(km > SLACK_KM + FASTEST_KM_S * interval_ns / SECOND)


@dataclass(frozen=True)
class Fixes:
    """Positions in time order. Two that share a time are `mixed`: which longitude is whose is not known."""

    time: IntArray
    place: FloatArray  # a row of latitudes and one of longitudes
    mixed: BoolArray

    @classmethod
    def of(cls, latitude: Series, longitude: Series) -> "Fixes":
        """The readings that have both parts."""
        if not np.array_equal(latitude.time, longitude.time):
            _, north, east = np.intersect1d(latitude.time, longitude.time, True, return_indices=True)
            latitude, longitude = latitude.take(north), longitude.take(east)
        time, low = latitude.time, np.array([latitude.value, longitude.value])
        if LARGEST not in latitude.extra and LARGEST not in longitude.extra:
            return cls(time, low, np.zeros(len(time), bool))
        high = np.fmax(low, [latitude.column(LARGEST), longitude.column(LARGEST)])
        mixed = distance_km(low, high) > SLACK_KM
        rows = np.repeat(np.arange(len(time)), 1 + mixed)
        second = np.diff(rows, prepend=-1) == 0
        return cls(time[rows], np.where(second, high[:, rows], low[:, rows]), mixed[rows])

    def take(self, rows: slice | BoolArray) -> "Fixes":
        """The chosen ones."""
        return Fixes(self.time[rows], self.place[:, rows], self.mixed[rows])

    @cached_property
    def jumps(self) -> IntArray:
        """The fixes that cannot be reached from the one before, unless that is too old to matter."""
        interval_ns = np.diff(self.time)
        km = distance_km(self.place[:, :-1], self.place[:, 1:])
        return np.flatnonzero(out_of_reach(km, interval_ns) & (interval_ns <= REACH_NS)) + 1

    def around(self, minute: int) -> "Fixes":
        """Those that bear on a minute, counted from 1970."""
        edges = minute * MINUTE - REACH_NS, (minute + 1) * MINUTE + REACH_NS
        return self.take(slice(*self.time.searchsorted(edges)))

    def believed(self) -> tuple[Verdict, "Fixes"]:
        """Of fixes with jumps, those to use. Of two tracks one is kept only where it is clear which."""
        run = self._runs()
        short = np.bincount(run) <= _LONGEST_STRAY
        stray = short[run] | self.mixed
        few = short.sum() <= _MOST_STRAYS and 2 * stray.sum() < (~stray).sum()
        rest = self.take(~stray) if few else self
        if not rest.mixed.any():
            if len(rest.jumps) <= 1:
                return Verdict.STEP if len(rest.jumps) else Verdict.STRAYS, rest
            odd = rest._runs() % 2 == 1
            for chosen in odd, ~odd:
                if (kept := rest.take(chosen))._beats(rest.take(~chosen), once=len(rest.jumps) == 2):
                    return Verdict.ONE_KEPT, kept
        return Verdict.NONE_KEPT, self.take(slice(0))

    def _runs(self) -> IntArray:
        """Each fix's count of jumps before it."""
        return self.jumps.searchsorted(np.arange(len(self.time)), "right")

    def _beats(self, other: "Fixes", *, once: bool) -> bool:
        """A whole track beats a brief excursion, scattered fixes, and, if it moves, a repeated position."""
        if len(self.jumps):
            return False
        if len(other.time) <= _MINORITY * len(self.time) and (once or len(other.jumps)):
            return True
        stale = len(other.time) > _LONGEST_STRAY and not np.ptp(other.place, axis=1).any()
        return bool(stale and distance_km(self.place[:, 0], self.place[:, -1]) > _UNDER_WAY_KM)
