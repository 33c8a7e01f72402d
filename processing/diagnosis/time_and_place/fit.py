"""How badly a day's light fits the sun, for many trial clocks and places at once.

The course is fitted as a straight line in the air mass whose slope, the optical depth, may drift over the
day by a share of its aerosol part. The air's own part cannot drift, and that is what exposes a wrong air
mass. The intercept is free, so V0 plays no part. Costs are χ², with the points counted as a few independent
ones, and the scatter taken from the trial that fits best.
"""

from dataclasses import dataclass

import numpy as np

from processing.arrays import FloatArray, IntArray
from processing.atmosphere.sun import subsolar_point
from processing.diagnosis.time_and_place.light import Course

NIGHT_DEG = 92.0  # true zenith angle; refraction and a mountain's low horizon stay within it
_NIGHT_COST = 40.0  # of each lit block at night; one is enough for a finding
_INDEPENDENT_POINTS = 8
_LEAST_SCATTER = {"colour": 0.005, "channel": 0.008, "broadband": 0.012, "global": 0.02}  # of the slant depth
_AEROSOL_DRIFT = 0.4  # of its optical depth, from the middle of the day to either end
_LEAST_DRIFT = {"colour": 0.015, "channel": 0.04, "broadband": 0.04, "global": 0.05}  # thin cloud is grey
_THICK_AEROSOL = 0.6


@dataclass(frozen=True)
class Points:
    """Times and places. Each may have a row for every trial."""

    time: IntArray
    latitude: FloatArray
    longitude: FloatArray

    def cos_zenith(self, ahead_min: FloatArray | float = 0.0) -> FloatArray:
        """Without refraction, if the clock is so far ahead. The declination hardly moves in half a day."""
        declination, greenwich_angle = subsolar_point(self.time)
        hour_angle = greenwich_angle + np.radians(self.longitude - ahead_min / 4)
        phi = np.radians(self.latitude)
        return np.asarray(
            np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour_angle)
        )


def at_night(cos_zenith: FloatArray) -> IntArray:
    """How many points of each trial have the sun below the horizon."""
    return np.asarray((cos_zenith < np.cos(np.radians(NIGHT_DEG))).sum(axis=-1))


def night_cost(cos_zenith: FloatArray) -> FloatArray:
    """Of lit points, by trial."""
    return _NIGHT_COST * at_night(cos_zenith).astype(np.float64)


def costs(course: Course, time: IntArray, cos_zenith: FloatArray) -> tuple[FloatArray, float]:
    """The cost of each trial, which is a row of `cos_zenith`, and the best one's relative scatter."""
    path, weight = _path(course, cos_zenith), 1 / course.slant
    share = weight**2 / (weight**2).sum()

    def centred(values: FloatArray) -> FloatArray:
        return np.asarray((values - (values @ share)[..., None]) * weight)

    since = (time - time[0]) / (time[-1] - time[0]) * 2 - 1
    terms = np.stack([centred(path * shape) for shape in (1, since, 2 * since**2 - 1)], axis=1)
    seen, count = -centred(course.value), len(time)
    normal, right = terms @ terms.transpose(0, 2, 1) / count, terms @ seen / count
    total, least = float(seen @ seen) / count, _LEAST_SCATTER[course.kind]
    rigid = np.maximum(right[:, 0] / (normal[:, 0, 0] + 1e-12), 0.5 * course.air_depth)
    scatter = np.sqrt(max((total - 2 * rigid * right[:, 0] + rigid**2 * normal[:, 0, 0]).min(), least**2))
    aerosol = np.clip(rigid - course.air_depth, 0, _THICK_AEROSOL)
    drift = _AEROSOL_DRIFT * aerosol + _LEAST_DRIFT[course.kind]
    prior = np.stack([np.full(len(drift), _THICK_AEROSOL), drift, drift], axis=1) ** -2
    expected = np.array([course.air_depth, 0, 0])
    for _ in range(2):
        gain = min(_INDEPENDENT_POINTS, count - 4) / scatter**2
        matrix = gain * normal + prior[:, :, None] * np.eye(3)
        fitted = np.linalg.solve(matrix, (gain * right + prior * expected)[..., None])[..., 0]
        left = total - 2 * (fitted * right).sum(axis=1) + np.einsum("ti,tij,tj->t", fitted, normal, fitted)
        too_clean = np.maximum(0.8 * course.air_depth - fitted[:, 0], 0) / (0.1 * course.air_depth + 0.01)
        cost = gain * left + (prior * (fitted - expected) ** 2).sum(axis=1) + too_clean**2
        scatter = np.sqrt(max(left[cost.argmin()] * count / (count - 4), least**2))
    return cost, float(scatter)


def _path(course: Course, cos_zenith: FloatArray) -> FloatArray:
    """What the course is linear in. Below the horizon it stays at the horizon's value."""
    cosine = np.maximum(cos_zenith, 0)
    if course.kind == "global":
        return np.asarray(-np.log(cosine + 0.01))
    above = (1.002432 * cosine + 0.148386) * cosine + 0.0096467  # Young 1994
    airmass = above / (((cosine + 0.149864) * cosine + 0.0102963) * cosine + 0.000303978)
    return np.asarray(airmass**0.678 if course.kind == "broadband" else airmass)  # Meinel and Meinel 1976
