"""What every reader of AOD gives, and how named columns become observations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ingest.problems import Problems
from ingest.series.names import FITTED_TOTAL, is_aod
from processing.arrays import FloatArray, IntArray
from processing.flags import Flag, unrejected
from processing.records import Observations
from processing.retrieval.fine_and_coarse import COARSE, FINE, FRACTION

PLAUSIBLE_AOD = (-5, 50)  # anything else is somebody's fill value
PLAUSIBLE = {
    **{"latitude": (-90, 90), "longitude": (-180, 360), "sza": (0, 180), "airmass": (0.1, 100)},
    **{FINE: PLAUSIBLE_AOD, COARSE: PLAUSIBLE_AOD, FITTED_TOTAL: PLAUSIBLE_AOD, FRACTION: (0, 1)},
}


@dataclass(frozen=True)
class AodFile:
    """The content of a file, with each instrument's rows in time order.

    Where the file has them, the extra columns are `pwv_cm`, `angstrom_440_870`, `altitude_m`, `pressure_hpa`,
    `ozone_du`, `no2_du`, `baod` and those of fine and coarse AOD, and by channel `wavelength_500` (exact,
    in nm) and `triplet_500` (the range of AOD within one measurement).
    """

    path: Path
    instruments: dict[str, Observations]  # rows that name no instrument stand under ""
    problems: Problems
    daily: bool = False  # a row is the mean of the UTC day that holds its time


def in_time_order(parts: Sequence[Observations]) -> Observations:
    """Several series as one. Rows of equal time keep their order."""
    joined = Observations.join(parts)
    return joined.take(joined.time.argsort(kind="stable"))


def observations(
    time: IntArray, flags: IntArray, named: Mapping[str, FloatArray], place: str, problems: Problems
) -> Observations:
    """Columns under their result names as a record, without the channels and extras that are empty."""
    columns = {name: _plausible(name, values, place, problems) for name, values in named.items()}
    if (total := columns.pop(FITTED_TOTAL, None)) is not None:
        measured = columns.get("aod_500", total)
        columns["aod_500"] = np.where(np.isnan(measured), total, measured)
    channels = sorted(int(name[4:]) for name in columns if is_aod(name))
    channels = [nm for nm in channels if np.isfinite(columns[f"aod_{nm}"]).any()] or channels

    def take(name: str) -> FloatArray:
        return columns.pop(name, np.full(len(time), np.nan))

    def by_channel(field: str) -> FloatArray:
        return np.column_stack([take(f"{field}_{nm}") for nm in channels])

    aod, longitude = by_channel("aod"), take("longitude")
    empty = np.isnan(aod).all(axis=1) & unrejected(flags)
    return Observations(
        time=time,
        channels=tuple(channels),
        flags=flags | empty * Flag.NO_SIGNAL.value,
        latitude=take("latitude"),
        longitude=np.where(longitude > 180, longitude - 360, longitude),
        sza_deg=take("sza"),
        airmass=take("airmass"),
        aod=aod,
        aod_u95=by_channel("aod_u95"),
        aod_noise=np.full(aod.shape, np.nan),
        dni=by_channel("dni"),
        ghi=by_channel("ghi"),
        dhi=by_channel("dhi"),
        extra={name: values for name, values in columns.items() if np.isfinite(values).any()},
    )


def _plausible(name: str, values: FloatArray, place: str, problems: Problems) -> FloatArray:
    least, most = PLAUSIBLE_AOD if is_aod(name) else PLAUSIBLE.get(name, (-np.inf, np.inf))
    wrong = (values < least) | (values > most)
    if wrong.any():
        cause = f"{name} is {values[wrong][0]:g}, outside {least} to {most}; taken as missing"
        problems.add("out_of_range", f"{place}: {cause}", int(wrong.sum()))
    return np.where(wrong, np.nan, values)
