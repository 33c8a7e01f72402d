"""AOD in netCDF: our own export, or a variable per channel as the Maritime Aerosol Network has it."""

from pathlib import Path

import numpy as np

from ingest.decoders.netcdf.datasets import (
    NO_TIME,
    Dataset,
    Unreadable,
    Variable,
    attribute,
    opened,
    times,
    values,
)
from ingest.problems import InputError, Problems, UnusableFile
from ingest.series import names
from ingest.series.records import AodFile, in_time_order, observations
from ingest.series.text import flag_bits
from processing.records import Observations

_EXPORTED = {"aod", "wavelength", "quality", "instrument", "instrument_index"}
_WATER_NAMES = ("cwv", "pwv")
_WATER_TO_CM = {"m": 100.0, "cm": 1.0, "mm": 0.1, "kg m-2": 0.1, "g cm-2": 1.0}


def read_dataset(path: Path, content: bytes, problems: Problems) -> AodFile:
    """The rows that have a time."""
    try:
        with opened(content) as dataset:
            if dataset.variables.keys() >= _EXPORTED:
                return AodFile(path, _exported(dataset, str(path), problems), problems)
            name = str(getattr(dataset, "instrument", "")).strip()
            return AodFile(path, {name: _series(dataset, str(path), problems)}, problems)
    except Unreadable:
        raise UnusableFile(f"{path}: the netCDF file is cut off or damaged; copy it again") from None


def _exported(dataset: Dataset, place: str, problems: Problems) -> dict[str, Observations]:
    found, along = dataset.variables, dataset.variables["quality"].dimensions
    if (time := times(dataset, along[0], place)) is None:
        raise InputError(f"{place}: there is no time variable along {along[0]}; export the file again")
    columns = {
        meant[0]: values(variable, place) * meant[1]
        for variable in found.values()
        if variable.dimensions == along and (meant := _meaning(variable))
    }
    for field in found.keys() & {"aod", "aod_u95"}:
        spectra = zip(values(found["wavelength"], place), values(found[field], place).T, strict=True)
        columns |= {f"{field}_{nm:.0f}": column for nm, column in spectra if np.isfinite(column).any()}
    verdicts = np.array(
        [flag_bits(word, "") for word in attribute(found["quality"], "flag_meanings").split()]
    )
    flags, owner = verdicts[np.asarray(found["quality"][:])], values(found["instrument_index"], place)
    series = {}
    for index, name in enumerate(found["instrument"][:]):
        rows = (owner == index) & (time != NO_TIME)
        own = {key: column[rows] for key, column in columns.items()}
        series[str(name)] = in_time_order([observations(time[rows], flags[rows], own, place, problems)])
    return series


def _series(dataset: Dataset, place: str, problems: Problems) -> Observations:
    meant = [
        (variable, *found)
        for variable in dataset.variables.values()
        if variable.ndim <= 1 and (found := _meaning(variable))
    ]
    along = next((each.dimensions for each, name, _ in meant if names.is_aod(name) and each.ndim), None)
    time = times(dataset, along[0], place) if along else None
    if time is None or not (known := time != NO_TIME).any():
        raise UnusableFile(f"{place}: no AOD found; expected variables such as aot_500 or aod_500 along time")
    if not known.all():
        problems.add("bad_time", f"{place}: a row has no time; row skipped", int((~known).sum()))
    columns = {
        name: np.broadcast_to(values(variable, place) * factor, time.shape)[known]
        for variable, name, factor in meant
        if variable.dimensions in (along, ())
    }
    flags = np.zeros(known.sum(), np.int64)
    return in_time_order([observations(time[known], flags, columns, place, problems)])


def _meaning(variable: Variable) -> tuple[str, float] | None:
    if variable.name in _WATER_NAMES and (factor := _WATER_TO_CM.get(attribute(variable, "units"))):
        return "pwv_cm", factor
    return names.meaning(names.plain(variable.name))
