"""Position, attitude and weather in a netCDF dataset."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ingest.decoders.base import Batch
from ingest.decoders.netcdf.datasets import NO_TIME, Dataset, Variable, attribute, times, values
from ingest.decoders.readings import impossible
from ingest.problems import InputError, Problems, UnusableFile
from processing.arrays import FloatArray
from processing.records import Quantity, Readings, Series

MOLECULES_PER_CM2_PER_DU = 2.6867e16
DU_PER_MOL_PER_M2 = 6.02214076e23 / 1e4 / MOLECULES_PER_CM2_PER_DU
ZERO_CELSIUS_K = 273.15


@dataclass(frozen=True)
class Spelling:
    """How files name a quantity and its units. Earlier names win."""

    standard_names: str
    names: str
    units: Mapping[str, float]  # spellings, in lower case and without blanks, "_", "^" or "**" → factor


_ANGLE = {"degree degrees deg °": 1.0, "radian radians rad": 180 / math.pi}
_COLUMN = {"du dobson dobsonunits": 1.0, "molm-2 mol/m2": DU_PER_MOL_PER_M2, "m": 1e5, "atm-cm atmcm cm": 1e3}
_MOLECULES = {"molec/cm2 molecules/cm2 moleccm-2 moleculescm-2": 1 / MOLECULES_PER_CM2_PER_DU}
SPELLINGS = {
    Quantity.LATITUDE: Spelling(
        "latitude", "latitude lat", {**_ANGLE, "degreenorth degreesnorth degreen degreesn degn": 1}
    ),
    Quantity.LONGITUDE: Spelling(
        "longitude", "longitude lon", {**_ANGLE, "degreeeast degreeseast degreee degreese dege": 1}
    ),
    Quantity.ALTITUDE: Spelling(
        "altitude height_above_mean_sea_level", "altitude alt", {"m meter meters metre metres": 1, "km": 1000}
    ),
    Quantity.ROLL: Spelling(
        "platform_roll_starboard_down platform_roll_starboard_up platform_roll platform_roll_angle",
        "roll",
        _ANGLE,
    ),
    Quantity.PITCH: Spelling(
        "platform_pitch_fore_up platform_pitch_fore_down platform_pitch platform_pitch_angle", "pitch", _ANGLE
    ),
    Quantity.HEADING: Spelling(
        "platform_orientation platform_yaw_fore_starboard platform_yaw_fore_port "
        "platform_yaw platform_yaw_angle",
        "heading true_heading hdg yaw",
        {**_ANGLE, "degreetrue degreestrue": 1},
    ),
    Quantity.PRESSURE: Spelling(
        "surface_air_pressure air_pressure",
        "air_pressure atmos_pressure pressure pres p",
        {"hpa mbar mb millibar millibars hectopascal": 1, "pa pascal": 0.01, "kpa": 10, "bar": 1000},
    ),
    Quantity.TEMPERATURE: Spelling(
        "air_temperature",
        "air_temperature air_temp temp_mean tair temperature",
        {"degc degreec degreesc degreecelsius degreescelsius celsius c °c k kelvin degk": 1},
    ),
    Quantity.HUMIDITY: Spelling(
        "relative_humidity", "relative_humidity rh_mean rh humidity", {"% percent": 1, "1 fraction": 100}
    ),
    Quantity.WATER: Spelling(
        "lwe_thickness_of_atmosphere_mass_content_of_water_vapor atmosphere_mass_content_of_water_vapor",
        "pwv iwv tcwv",
        {"cm gcm-2 g/cm2": 1, "mm kgm-2 kg/m2": 0.1, "m": 100},
    ),
    Quantity.OZONE: Spelling(
        "atmosphere_mole_content_of_ozone equivalent_thickness_at_stp_of_atmosphere_ozone_content "
        "atmosphere_mass_content_of_ozone",
        "total_ozone ozone tco3 o3",
        {**_COLUMN, **_MOLECULES, "kgm-2 kg/m2": DU_PER_MOL_PER_M2 / 0.047998},
    ),
    Quantity.NO2: Spelling(
        "atmosphere_mole_content_of_nitrogen_dioxide",
        "total_no2 tcno2 no2",
        {**_COLUMN, **_MOLECULES, "kgm-2 kg/m2": DU_PER_MOL_PER_M2 / 0.046006},
    ),
}
_REVERSED = ("platform_roll_starboard_up", "platform_pitch_fore_down", "platform_yaw_fore_port")
_KELVIN = ("k", "kelvin", "degk")


def read_navigation(dataset: Dataset, place: str, problems: Problems) -> list[Batch]:
    """Every quantity that the dataset holds as a series in time."""
    clocks = {dimension: times(dataset, dimension, place) for dimension in dataset.dimensions}
    candidates = [
        variable
        for variable in dataset.variables.values()
        if variable.ndim == 1 and clocks[variable.dimensions[0]] is not None
    ]
    found, refusals = {}, []
    for quantity, spelling in SPELLINGS.items():
        variable = _variable(candidates, quantity, spelling)
        if variable is None or (time := clocks[variable.dimensions[0]]) is None:
            continue
        if (value := _converted(variable, quantity, place)) is None:
            known = ", ".join(spellings.split()[0] for spellings in spelling.units)
            units = attribute(variable, "units")
            refusals.append(f"{place}: {variable.name} has the unknown units {units!r}; use one of: {known}")
            problems.add("unknown_unit", refusals[-1])
            continue
        wrong, untimed = impossible(quantity, value), (time == NO_TIME) & ~np.isnan(value)
        for cause, rows, what in (
            ("out_of_range", wrong, "an impossible value"),
            ("no_time", untimed, "no time"),
        ):
            if rows.any():
                message = f"{place}: {variable.name}[{rows.argmax()}] has {what}; skipped"
                problems.add(cause, message, int(rows.sum()))
        kept = ~(np.isnan(value) | wrong | untimed)
        found[quantity] = Series(time=time[kept], value=value[kept])
    if not found:
        raise (InputError if refusals else UnusableFile)(
            refusals[0]
            if refusals
            else f"{place}: no position, attitude or weather along a time axis; "
            'give variables a CF standard_name, and time units like "seconds since 2024-01-01"'
        )
    series = {quantity: each for quantity, each in found.items() if len(each)}
    return [Readings(series)] if series else []


def _variable(candidates: list[Variable], quantity: Quantity, spelling: Spelling) -> "Variable | None":
    """By standard name; else by a usual name, unless a standard name says that it is something else."""
    for name in spelling.standard_names.split():
        for variable in candidates:
            if attribute(variable, "standard_name") == name:
                return variable
    for name in (quantity.value, *spelling.names.split()):
        for variable in candidates:
            if variable.name.lower() == name and attribute(variable, "standard_name").lower() in ("", name):
                return variable
    return None


def _converted(variable: Variable, quantity: Quantity, place: str) -> FloatArray | None:
    unit = re.sub(r"[\s_^*]", "", attribute(variable, "units").lower())
    factor = next(
        (factor for names, factor in SPELLINGS[quantity].units.items() if unit in names.split()), None
    )
    if factor is None:
        return None
    sign = -1 if attribute(variable, "standard_name") in _REVERSED else 1
    with np.errstate(over="ignore"):
        value = values(variable, place) * (sign * factor) - (ZERO_CELSIUS_K if unit in _KELVIN else 0)
    if quantity is Quantity.LONGITUDE:
        return np.where((value > 180) & (value <= 360), value - 360, value)
    if quantity is Quantity.HEADING:
        return np.where((value < 0) & (value >= -360), value + 360, value)
    return value
