"""Files of AOD, made ready for the screen and for a comparison."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ingest.problems import InputError
from ingest.series import AodFile
from ingest.series.records import in_time_order
from processing.arrays import FloatArray
from processing.atmosphere.airmass import aerosol_airmass
from processing.atmosphere.sun import sun_position
from processing.calibration.comparison import exponent_440_870
from processing.flags import REJECTED
from processing.records import Observations, Quantity
from processing.retrieval.aerosol_class import Thresholds, classify
from processing.screening.noise import noise_sd
from processing.screening.screen import SCREEN_FLAGS, screen
from tauwatch.results import PLACE_COLUMNS, Result, column_order, result_columns, results

LARGEST_NOISE = 0.1  # the standard deviation of AOD that a user may state
_INPUT_ONLY = ("wavelength_", "triplet_", Quantity.ALTITUDE)
_SD_TO_U95 = 2.0


def by_instrument(files: Sequence[AodFile]) -> dict[str, Observations]:
    """Each instrument's rows from all the files.

    Tables that name none are one instrument's, called after the first file, unless they overlap in time.
    """
    unnamed = [file for file in files if "" in file.instruments]
    periods = sorted(file.instruments[""].time[[0, -1]].tolist() for file in unnamed)
    overlap = any(later[0] < earlier[1] for earlier, later in pairwise(periods))
    parts = defaultdict(list)
    for file in files:
        for name, observations in file.instruments.items():
            called = name or (str(file.path) if overlap else unnamed[0].path.name.split(".")[0] or "table")
            parts[called].append(observations if file.daily else _with_sun(observations))
    return {name: in_time_order(each) for name, each in parts.items()}


def one_instrument(files: Sequence[AodFile], name: str | None, option: str) -> tuple[str, Observations]:
    """The only instrument in the files, or the one that `option` has named."""
    found = by_instrument(files)
    if name is None and len(found) == 1:
        return found.popitem()
    if name not in found:
        paths = f"{files[0].path}{' and the files after it' * (len(files) > 1)}"
        raise InputError(f"{paths}: choose one of the instruments {', '.join(found)} with {option}")
    return name, found[name]


def screen_series(
    observations: Observations, limits: Thresholds, stated_sd: float | None = None
) -> tuple[Observations, FloatArray]:
    """One instrument's rows, screened and classified, and each channel's noise as it was used."""
    if stated_sd is None:
        usable = observations.take(observations.flags & ~SCREEN_FLAGS & REJECTED == 0)
        distinct = usable.take(np.unique(usable.time, return_index=True)[1])  # files may overlap
        sd = noise_sd(distinct.time, distinct.aod)
    else:
        sd = np.full(len(observations.channels), stated_sd)
    noise_u95 = np.broadcast_to(_SD_TO_U95 * sd, observations.aod.shape)
    extra = {**observations.extra, "angstrom_440_870": exponent_440_870(observations)}
    return classify(screen(replace(observations, aod_noise=noise_u95, extra=extra)), limits), sd


def result_table(series: dict[str, Observations]) -> tuple[list[str], list[Result]]:
    """The columns and rows of the result CSV, in time order."""
    names, rows = set[str](), list[Result]()
    for instrument, observations in series.items():
        kept = {
            name: values for name, values in observations.extra.items() if not name.startswith(_INPUT_ONLY)
        }
        columns = result_columns(replace(observations, extra=kept), horizontal=False)
        for channel, aod in zip(observations.channels, observations.aod.T, strict=True):
            if np.isfinite(aod).any():  # the file's AOD stays even where our own retrieval would give none
                columns.setdefault(f"aod_{channel}", aod)
        names.update(columns.keys() - PLACE_COLUMNS)
        rows.extend(results(instrument, observations, columns))
    return column_order(names), sorted(rows, key=lambda row: row.time_ns)


def _with_sun(observations: Observations) -> Observations:
    """The zenith angle and air mass, where the file has none and they follow from what it has."""
    o = observations
    sza_deg, wanted = o.sza_deg.copy(), np.isnan(o.sza_deg) & np.isfinite(o.latitude + o.longitude)
    altitude_m = np.nan_to_num(o.column(Quantity.ALTITUDE)[wanted])
    sza_deg[wanted] = sun_position(
        o.time[wanted], o.latitude[wanted], o.longitude[wanted], altitude_m
    ).zenith_deg
    return replace(
        o, sza_deg=sza_deg, airmass=np.where(np.isnan(o.airmass), aerosol_airmass(sza_deg), o.airmass)
    )
