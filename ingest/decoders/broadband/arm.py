"""The netCDF files of ARM's broadband radiometer stations (SIRS, BRS and SKYRAD)."""

import re

import numpy as np

from ingest.decoders.base import Batch
from ingest.decoders.netcdf.datasets import NO_TIME, Dataset, attribute, times, values
from ingest.problems import InputError, Problems
from processing.arrays import BoolArray, FloatArray
from processing.records import BROADBAND, Quantity, Samples

_DIRECT = "short_direct_normal"
_HORIZONTAL = {Quantity.GLOBAL: "down_short_hemisp", Quantity.DIFFUSE: "down_short_diffuse_hemisp"}
_PLACE = {Quantity.LATITUDE: "lat", Quantity.LONGITUDE: "lon", Quantity.ALTITUDE: "alt"}
_LOWEST_OFFSET = -30.0  # W/m²; ARM calls a thermopile's small negative reading bad, but it means darkness
_ASSESSMENT = re.compile(r"(?:qc_)?bit_(\d\d?)_assessment")
_INTERVAL = re.compile(r"(\d{1,4}) *(s|min)")


def is_arm_broadband(dataset: Dataset) -> bool:
    """Whether a dataset has a pyrheliometer's beam under ARM's name."""
    return _DIRECT in dataset.variables and dataset[_DIRECT].ndim == 1


def read_arm_broadband(dataset: Dataset, name: str, problems: Problems) -> list[Batch]:
    """The beam, global and diffuse irradiance in W/m², and the station's place."""
    along = dataset[_DIRECT].dimensions
    if (time := times(dataset, along[0], name)) is None:
        raise InputError(f"{name}: {_DIRECT} has no times; use the file as ARM delivers it")
    ones, variables = np.ones(len(time)), dataset.variables
    extra = {Quantity.LAG.value: _lag_s(dataset) * ones}
    for quantity, variable in _HORIZONTAL.items():
        if variable in variables and dataset[variable].dimensions == along:
            extra[quantity.value] = _irradiance(dataset, variable, name, problems)
    for quantity, variable in _PLACE.items():
        if variable in variables and dataset[variable].dimensions in ((), along):
            extra[quantity.value] = values(dataset[variable], name) * ones
    if undated := np.count_nonzero(time == NO_TIME):
        problems.add("bad_time", f"{name}: a row has no time; row skipped", int(undated))
    signal = _irradiance(dataset, _DIRECT, name, problems)[:, None]
    samples = Samples(time=time, channels=(BROADBAND,), signal=signal, to_irradiance=ones, extra=extra)
    return [samples.take(time != NO_TIME)] if undated < len(time) else []


def _irradiance(dataset: Dataset, variable: str, name: str, problems: Problems) -> FloatArray:
    checked = np.where(_assessed_bad(dataset, variable, name), np.nan, values(dataset[variable], name))
    dataset[variable].set_auto_mask(False)
    raw = values(dataset[variable], name)
    found = np.where((raw > _LOWEST_OFFSET) & (raw < 0), raw, checked)
    if count := np.count_nonzero(np.isnan(found)):
        problems.add(
            "quality_flag", f"{name}: {variable} is missing or fails ARM's checks; left out", int(count)
        )
    return found


def _assessed_bad(dataset: Dataset, variable: str, name: str) -> BoolArray:
    """What each quality bit means stands with the quality variable or, in older files, with the dataset."""
    quality = dataset.variables.get(f"qc_{variable}")
    if quality is None or quality.shape != dataset[variable].shape:
        return np.zeros(dataset[variable].shape, bool)
    described = quality if any(map(_ASSESSMENT.fullmatch, quality.ncattrs())) else dataset
    bits = [
        int(found[1])
        for key in described.ncattrs()
        if (found := _ASSESSMENT.fullmatch(key)) and str(described.getncattr(key)).strip().lower() == "bad"
    ]
    bad = sum(1 << (bit - 1) for bit in set(bits) if 1 <= bit <= 32)
    return np.asarray(np.nan_to_num(values(quality, name)).clip(-(2**32), 2**32).astype(np.int64) & bad != 0)


def _lag_s(dataset: Dataset) -> float:
    """From a time stamp to the middle of its mean. Without stated bounds, a logger stamps the end."""
    time = dataset.variables.get("time")
    bounds = None if time is None else dataset.variables.get(attribute(time, "bounds"))
    if bounds is not None and np.size(offsets := getattr(bounds, "bound_offsets", ())) == 2:
        return float(np.mean(offsets))
    found = _INTERVAL.match(str(getattr(dataset, "averaging_interval", "")).strip().lower())
    return -int(found[1]) * (60 if found[2] == "min" else 1) / 2 if found else 0.0
