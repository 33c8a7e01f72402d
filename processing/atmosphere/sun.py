"""Where the sun stands, by NREL's Solar Position Algorithm (Reda and Andreas 2004) as pvlib has it.

The costly part, the sun's place seen from the Earth's centre, is computed for whole hours and cached.
The hours are fixed, so a position never depends on the other times asked for with it.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from types import ModuleType

import numpy as np

from processing.arrays import HOUR, SECOND, FloatArray, IntArray

_HOURS_PER_BLOCK = 16 * 24
_DELTA_T_S = 69.0  # terrestrial minus universal time; a minute's error moves the sun by under 0.001°
_PARALLAX_DEG = 8.794 / 3600
_LOWEST_REFRACTED_DEG = -0.8334  # the upper limb on the horizon
_SEA_LEVEL_K = 288.15
_LAPSE_K_PER_M = 0.0065
STANDARD_PRESSURE_HPA = 1013.25
MAX_ZENITH_DEG = 85.0  # beyond it the air mass, the horizon and the dark signal are too uncertain


@dataclass(frozen=True)
class Sun:
    """The sun as an observer sees it."""

    zenith_deg: FloatArray  # apparent, that is with refraction
    azimuth_deg: FloatArray  # clockwise from true north
    distance_au: FloatArray


def sun_position(
    time: IntArray,
    latitude: FloatArray | float,
    longitude: FloatArray | float,
    altitude_m: FloatArray | float,
) -> Sun:
    """The sun at each time, within 0.0002° of the full algorithm. An unknown place gives NaN angles."""
    greenwich_angle, declination, distance_au = _geocentric(time)
    hour_angle, phi = greenwich_angle + np.radians(longitude), np.radians(latitude)
    in_meridian, to_pole = np.cos(declination) * np.cos(hour_angle), np.sin(declination)
    east = -np.cos(declination) * np.sin(hour_angle)
    north = np.cos(phi) * to_pole - np.sin(phi) * in_meridian
    up = np.sin(phi) * to_pole + np.cos(phi) * in_meridian
    level = np.hypot(east, north)
    elevation_deg = np.degrees(np.arctan2(up, level)) - _PARALLAX_DEG * level / distance_au
    zenith_deg = 90 - elevation_deg - _refraction_deg(elevation_deg, altitude_m)
    return Sun(zenith_deg, np.degrees(np.arctan2(east, north)) % 360, distance_au)


def subsolar_point(time: IntArray) -> tuple[FloatArray, FloatArray]:
    """The sun's declination and its hour angle at Greenwich, in radians."""
    greenwich_angle, declination, _ = _geocentric(time)
    return declination, greenwich_angle


def true_zenith_deg(apparent_deg: FloatArray, altitude_m: FloatArray | float) -> FloatArray:
    """The zenith angle with the refraction taken out again; within 0.001° up to 88°."""
    true_deg = apparent_deg
    for _ in range(3):
        true_deg = apparent_deg + _refraction_deg(90 - true_deg, altitude_m)
    return true_deg


def standard_pressure_hpa(altitude_m: FloatArray | float) -> FloatArray:
    """Pressure in the troposphere of the US Standard Atmosphere 1976."""
    return STANDARD_PRESSURE_HPA * (_standard_temperature_k(altitude_m) / _SEA_LEVEL_K) ** 5.25588


def _standard_temperature_k(altitude_m: FloatArray | float) -> FloatArray:
    return np.asarray(_SEA_LEVEL_K - _LAPSE_K_PER_M * np.clip(np.atleast_1d(altitude_m), -1000, 20_000))


def _refraction_deg(elevation_deg: FloatArray, altitude_m: FloatArray | float) -> FloatArray:
    density = standard_pressure_hpa(altitude_m) / 1010 * 283 / _standard_temperature_k(altitude_m)
    risen = np.maximum(elevation_deg, _LOWEST_REFRACTED_DEG)
    bent: FloatArray = density * 1.02 / 60 / np.tan(np.radians(risen + 10.3 / (risen + 5.11)))
    return bent * (elevation_deg >= _LOWEST_REFRACTED_DEG)


def _geocentric(time: IntArray) -> FloatArray:
    """Rows of Greenwich hour angle and declination in radians, and of distance in AU."""
    hour, rest_ns = np.divmod(time, HOUR)
    block, node = np.divmod(hour, _HOURS_PER_BLOCK)
    if not len(time):
        return np.empty((3, 0))
    blocks = np.unique(block)
    table = np.concatenate([_block(number) for number in blocks.tolist()], axis=1)
    node += blocks.searchsorted(block) * (_HOURS_PER_BLOCK + 1)
    before: FloatArray = table[:, node]
    return before + (table[:, node + 1] - before) * (rest_ns / HOUR)


@lru_cache(maxsize=64)
def _block(number: int) -> FloatArray:
    spa = _spa()
    unix_s = (number * _HOURS_PER_BLOCK + np.arange(_HOURS_PER_BLOCK + 1.0)) * (HOUR / SECOND)
    from_centre = (unix_s, 0, 0, 0, 0, 0, _DELTA_T_S, 0, 1)
    sidereal_deg, right_ascension_deg, declination_deg = spa.solar_position(*from_centre, sst=True)
    (distance_au,) = spa.solar_position(*from_centre, esd=True)
    hour_angle = np.unwrap(np.radians(sidereal_deg - right_ascension_deg))
    return np.array([hour_angle, np.radians(declination_deg), distance_au])


@cache
def _spa() -> ModuleType:
    """`pvlib.spa`, which needs only numpy, without the package's start-up that loads pandas and scipy."""
    package = find_spec("pvlib")
    spec = package and PathFinder.find_spec("pvlib.spa", package.submodule_search_locations)
    if spec is None or spec.loader is None:
        raise ModuleNotFoundError("pvlib is missing; install tauwatch again", name="pvlib")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
