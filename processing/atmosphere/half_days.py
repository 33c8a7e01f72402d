"""Mornings and afternoons by the sun, wherever the ship is and also in the polar day."""

from itertools import pairwise

import numpy as np

from processing.arrays import HOUR
from processing.atmosphere.sun import sun_position
from processing.records import Beams

LONGEST_HALF_DAY_NS = 13 * HOUR  # a fast ship that follows the sun stretches the twelve hours
_SHORTEST_OTHER_HALF_NS = 11 * HOUR


def half_days(beams: Beams) -> list[Beams]:
    """The rows with the sun up, cut at solar noon and midnight. They must be in time order."""
    day = beams.take(beams.sza_deg < 90)
    if not len(day):
        return []
    afternoon = sun_position(day.time, day.latitude, day.longitude, day.altitude_m).azimuth_deg >= 180
    cuts = (
        np.flatnonzero((afternoon[1:] != afternoon[:-1]) | (np.diff(day.time) > _SHORTEST_OTHER_HALF_NS)) + 1
    )
    return [day.take(slice(start, end)) for start, end in pairwise([0, *cuts.tolist(), len(day)])]
