"""The sphere of directions, cut into cells that lie in rings about the sun and are finest near it.

The sun's frame has x towards the sun, y to its right and z towards the horizon below it.
"""

import numpy as np

from tauwatch.simulator.ship import rotation
from tauwatch.simulator.sun import Sun
from tauwatch.simulator.units import Floats

_CELL_DEG = 6.0
_NEAR_DEG = 12.0
_FEWEST_CELLS = 12
_HORIZON_COSINE = 0.1  # a cell's height: one on the horizon is part sky and part sea

RING_EDGES = np.radians([0, 0.5, 1, 2, 3, 4.5, 6.5, 9, 12, 16, 20, 25, *np.arange(30, 181, _CELL_DEG)])
RING_ANGLES = (RING_EDGES[1:] + RING_EDGES[:-1]) / 2
RING_SOLID_ANGLES = -2 * np.pi * np.diff(np.cos(RING_EDGES))
_CELLS = np.maximum(2 * np.round(180 * np.sin(RING_ANGLES) / _CELL_DEG).astype(int), _FEWEST_CELLS)
_RING = np.repeat(np.arange(len(_CELLS)), _CELLS)
# Alternate rings are turned by half a cell, so that cells do not line up along the band.
_AROUND = np.concatenate([2 * np.pi * (np.arange(n) + ring % 2 / 2) / n for ring, n in enumerate(_CELLS)])
_FROM_SUN = RING_ANGLES[_RING]

DIRECTIONS = np.array(
    [np.cos(_FROM_SUN), np.sin(_FROM_SUN) * np.sin(_AROUND), np.sin(_FROM_SUN) * np.cos(_AROUND)]
)
NEAR_SUN = slice(0, int(np.searchsorted(_FROM_SUN, np.radians(_NEAR_DEG))))
FAR_FROM_SUN = slice(NEAR_SUN.stop, None)


def spread(by_ring: Floats) -> Floats:
    """Share each ring's row equally among its cells."""
    return np.asarray((by_ring / _CELLS[:, None])[_RING])


SOLID_ANGLES = spread(RING_SOLID_ANGLES[:, None])


def sun_frame(sun: Sun) -> Floats:
    """Matrices whose columns are the axes of the sun's frame, as north, east and down."""
    return rotation(sun.azimuth_deg, 90 - sun.zenith_deg, 0.0)


def zenith_cosines(sun_zenith_deg: float) -> Floats:
    """The cosine of each cell's zenith angle, as a column."""
    zenith = np.radians(sun_zenith_deg)
    return np.asarray(np.cos(zenith) * DIRECTIONS[0] - np.sin(zenith) * DIRECTIONS[2])[:, None]


def azimuths(sun_zenith_deg: float) -> Floats:
    """Each cell's azimuth from the sun's, in radians."""
    zenith = np.radians(sun_zenith_deg)
    sunward = np.sin(zenith) * DIRECTIONS[0] + np.cos(zenith) * DIRECTIONS[2]
    return np.asarray(np.arctan2(DIRECTIONS[1], sunward))


def above_horizon(zenith_cosine: Floats) -> Floats:
    """The share of each cell that is sky."""
    return np.asarray(np.clip(0.5 + zenith_cosine / _HORIZON_COSINE, 0, 1))


def unit(pattern: Floats, level: Floats) -> Floats:
    """The pattern scaled to give a unit of irradiance, where `level` is each cell's weight in that."""
    return np.asarray(pattern / (pattern * level).sum(axis=0))
