"""Where the radiometer was during a sweep, and how it lay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.arrays import SECOND, FloatArray, IntArray
from processing.flags import Flag
from processing.instrument import Mounting
from processing.navigation import Navigation
from processing.records import Quantity, Samples
from processing.shadowband.motion import ship_attitude
from processing.shadowband.uncertainty import MOUNTING_U95_DEG, UNMEASURED_LEVEL_U95_DEG


@dataclass(frozen=True)
class Attitude:
    """The platform's attitude at each sample."""

    angles_deg: FloatArray  # rows of heading, roll and pitch; NaN where unknown
    level_u95_deg: float
    flags: int = 0


def attitudes_during(
    samples: Samples, sweeps: Sequence[slice], time: IntArray, mounting: Mounting, navigation: Navigation
) -> list[Attitude]:
    """A ship's from its navigation; a fixed site's from the accelerometers, which are right only at rest.

    `time` has a row for each sweep.
    """
    if navigation.site is None:
        angles_deg = ship_attitude(navigation, time, mounting)
        return [Attitude(one, MOUNTING_U95_DEG) for one in angles_deg.swapaxes(0, 1)]
    roll, pitch = samples.column(Quantity.TILT_ROLL), samples.column(Quantity.TILT_PITCH)
    return [_at_rest(upper_median(roll[rows]), upper_median(pitch[rows]), time.shape[1]) for rows in sweeps]


def _at_rest(roll: float, pitch: float, length: int) -> Attitude:
    if np.isnan(roll + pitch):
        return Attitude(np.zeros((3, length)), UNMEASURED_LEVEL_U95_DEG, Flag.ASSUMED_LEVEL)
    # The instrument is taken to face north. If it faces south, the correction doubles the tilt's error.
    level_u95_deg = float(np.hypot(MOUNTING_U95_DEG, 2 * np.hypot(roll, pitch)))
    return Attitude(np.outer([0, roll, pitch], np.ones(length)), level_u95_deg)


def positions(
    samples: Samples, sweeps: Sequence[slice], centres: IntArray, mounting: Mounting, navigation: Navigation
) -> FloatArray:
    """Rows of latitude, longitude and altitude for each sweep: at its shadow, or as near as is known."""
    lag = round(mounting.clock_lag_s * SECOND)
    places = np.array(navigation.position(centres + lag))
    for row in np.flatnonzero(np.isnan(places).any(axis=0)).tolist():
        part = samples.take(sweeps[row])
        own = [part.column(Quantity.LATITUDE), part.column(Quantity.LONGITUDE), np.zeros(len(part))]
        for track in (np.array(own), np.array(navigation.position(part.time + lag))):
            known = np.flatnonzero(np.isfinite(track).all(axis=0))
            if len(known):
                places[:, row] = track[:, known[np.abs(part.time[known] - centres[row]).argmin()]]
                break
    return places


def upper_median(values: FloatArray) -> float:
    """The middle finite value, or the higher of the middle two; NaN if there is none."""
    finite = np.sort(values[np.isfinite(values)])
    return float(finite[len(finite) // 2]) if len(finite) else np.nan
