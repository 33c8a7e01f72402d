"""Observations under their result names, as the CSV file, the database and InfluxDB hold them."""

import csv
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ingest.problems import InputError
from processing.arrays import FloatArray, iso_time
from processing.flags import flag_names, quality
from processing.records import Observations
from processing.retrieval import aerosol_class, fine_and_coarse
from processing.retrieval.optical_depth import gives_aod
from processing.v0 import VERSION_COLUMN, version_code, version_name
from tauwatch.settings_version import SETTINGS_COLUMN, settings_code, settings_name

PLACE_COLUMNS = ("latitude", "longitude", "sza", "airmass")
CHANNEL_FIELDS = ("aod", "aod_u95", "dni", "ghi", "dhi")
HEADLINE_NM = 500
_SPECTRAL_PRODUCTS = ("angstrom_440_870", "pwv_cm")
_LEADING_PRODUCTS = ("baod", "baod_u95", "dni", "ghi", "dhi", *_SPECTRAL_PRODUCTS, *fine_and_coarse.COLUMNS)
_DECIMALS = 5
_IRRADIANCE_DECIMALS = 7  # 305 nm is of the order of 1e-4 W/m²/nm under a low sun
# The columns that users see as text: how each is spelt, and read back.
TEXT_COLUMNS: dict[str, tuple[Callable[[int], str], Callable[[str], int]]] = {
    aerosol_class.COLUMN: (aerosol_class.CLASS_NAMES.__getitem__, aerosol_class.CLASS_NAMES.index),
    VERSION_COLUMN: (version_name, version_code),
    SETTINGS_COLUMN: (settings_name, settings_code),
}


@dataclass(frozen=True)
class Result:
    """One observation. A missing value has no entry in `values`."""

    instrument: str
    time_ns: int
    flags: int
    values: dict[str, float]

    def headline(self) -> tuple[int, float, float] | None:
        """The channel nearest 500 nm that has an AOD, with that AOD and its uncertainty."""
        channels = [
            found[1] for name in self.values if (found := channel_column(name)) and found[0] == "aod_u95"
        ]
        if not channels:
            return None
        channel = min(channels, key=lambda channel: abs(channel - HEADLINE_NM))
        return channel, self.values[f"aod_{channel}"], self.values[f"aod_u95_{channel}"]


def result_columns(observations: Observations, *, horizontal: bool) -> dict[str, FloatArray]:
    """The numeric columns in their order, rounded well below their uncertainty.

    `horizontal` asks for global and diffuse irradiance even if these rows have none.
    """
    o = observations
    columns = dict(zip(PLACE_COLUMNS, (o.latitude, o.longitude, o.sza_deg, o.airmass), strict=True))
    columns = {name: _rounded(values, _DECIMALS) for name, values in columns.items()}
    aod = {"aod": _rounded(o.aod, _DECIMALS), "aod_u95": _rounded(o.aod_u95, _DECIMALS)}
    horizontal = horizontal or bool(np.isfinite(o.ghi).any())
    irradiance = {"dni": o.dni, "ghi": o.ghi, "dhi": o.dhi} if horizontal else {"dni": o.dni}
    irradiance = {name: _rounded(values, _IRRADIANCE_DECIMALS) for name, values in irradiance.items()}
    if "baod" in o.extra and np.isnan(o.dni).all():  # a pyrheliometer's irradiances belong to no channel
        irradiance = {}
    for index, channel in enumerate(o.channels):
        for name, values in (aod | irradiance if gives_aod(channel) else irradiance).items():
            columns[f"{name}_{channel}"] = values[:, index]
    for name in (*(_SPECTRAL_PRODUCTS if irradiance else ()), *sorted(o.extra)):
        columns[str(name)] = _rounded(o.column(name), _DECIMALS)
    return columns


def results(instrument: str, observations: Observations, columns: dict[str, FloatArray]) -> Iterator[Result]:
    """The same, row by row."""
    table = np.column_stack(list(columns.values()))
    for time, flags, row in zip(observations.time.tolist(), observations.flags.tolist(), table, strict=True):
        values = {name: value for name, value in zip(columns, row.tolist(), strict=True) if value == value}
        yield Result(instrument, time, flags, values)


def spelt(values: Mapping[str, float]) -> dict[str, float | str]:
    """A result's values as users see them: the aerosol class and the versions by their names."""
    texts = {name: spell(int(values[name])) for name, (spell, _) in TEXT_COLUMNS.items() if name in values}
    return {**values, **texts}


def coded(values: Mapping[str, Any]) -> dict[str, float]:
    """The reverse of `spelt`."""
    codes = {name: read(values[name]) for name, (_, read) in TEXT_COLUMNS.items() if name in values}
    return {**values, **codes}


def channel_column(name: str) -> tuple[str, int] | None:
    """`aod_u95_510` as ("aod_u95", 510); None for a column that belongs to no channel."""
    field, _, channel = name.rpartition("_")
    return (field, int(channel)) if field in CHANNEL_FIELDS and channel.isdecimal() else None


def column_order(names: Iterable[str]) -> list[str]:
    """Channels by wavelength, then the derived products; without the columns that lead every row."""

    def place(name: str) -> tuple[int, int, int, str]:
        if found := channel_column(name):
            return 0, found[1], CHANNEL_FIELDS.index(found[0]), name
        return (1, _LEADING_PRODUCTS.index(name), 0, name) if name in _LEADING_PRODUCTS else (2, 0, 0, name)

    return sorted(set(names) - set(PLACE_COLUMNS), key=place)


def write_csv(path: Path, names: Sequence[str], rows: Iterable[Result]) -> None:
    """Write the result CSV, with `names` after the columns that lead every row."""
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", "instrument", *PLACE_COLUMNS, "quality", "flags", *names])
        for row in rows:
            place, rest = map(row.values.get, PLACE_COLUMNS), map(spelt(row.values).get, names)
            verdict = quality(row.flags), flag_names(row.flags)
            writer.writerow([iso_time(row.time_ns), inert(row.instrument), *place, *verdict, *rest])


def inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before the work starts, an output that cannot be written or would destroy an input."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist; create it first")
    if path.is_file() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path} is also an input and would be overwritten; choose another name")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is whole."""
    if path.is_symlink() or (path.exists() and not path.is_file()):  # such as /dev/stdout
        yield path
        return
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        if str(error.filename) == str(scratch):  # a name that the user never gave
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def _rounded(values: FloatArray, decimals: int) -> FloatArray:
    return np.where(np.isfinite(values), values, np.nan).round(decimals) + 0.0  # adding 0 turns -0 into 0
