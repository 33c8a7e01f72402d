"""Two LED photometers against the AERONET instrument beside them.

Their V0 and wavelengths are not recorded. One V0 per channel is fitted to AERONET, so the figures show the
scatter and the pointing check, and not the absolute accuracy.
"""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from ingest.series import read_aod_series
from processing.arrays import MINUTE, FloatArray
from processing.calibration.comparison import aod_at, match, wavelengths_nm
from processing.records import Observations
from tauwatch.batch import process as batch
from tauwatch.batch.plan import Overrides, plan

# By unit: each channel's name, centre and rough V0, in the order of the columns
UNITS = {
    "009": ((400, 400, 2700), (401, 400, 2100), (402, 400, 2750), (403, 400, 3250)),
    "010": ((670, 670, 2100), (425, 425, 3200), (415, 415, 2350), (620, 620, 1850)),
}
BESIDE_AERONET = (-33.46, -70.66)  # on other days the units stood elsewhere in the city
_WINDOW_NS = 4 * MINUTE


class Agreement(NamedTuple):
    """Of one channel's clear AOD."""

    pairs: int
    rmsd: float
    median_error: float
    over_a_tenth: float  # the share of errors above 0.1


def observed(data: Path, unit: str) -> tuple[Observations, list[str]]:
    """All of a unit's files through the pipeline, and what could not be read."""
    with TemporaryDirectory() as folder:
        config, v0 = Path(folder, "station.toml"), Path(folder, "v0.csv")
        lines = [f"channels.{name} = {{centre_nm = {nm}}}" for name, nm, _ in UNITS[unit]]
        config.write_text("\n".join(["[[instrument]]", 'name = "led"', 'model = "led-multichannel"', *lines]))
        v0.write_text("channel,v0\n" + "".join(f"{name},{value}\n" for name, _, value in UNITS[unit]))
        files = sorted((data / "led-santiago" / unit).iterdir())
        station, inputs = plan(files, Overrides(config=config, calibration=v0))
    outcome = batch.process(inputs, station)
    return outcome.observed[0][1], outcome.problems


def agreement(data: Path, unit: str, ours: Observations) -> dict[int, Agreement]:
    """By channel."""
    paths = sorted((data / "aeronet" / "santiago").iterdir())
    theirs = Observations.join([read_aod_series(path) for path in paths])
    beside = (ours.latitude == BESIDE_AERONET[0]) & (ours.longitude == BESIDE_AERONET[1])
    pairs = match(ours.take(beside), theirs, _WINDOW_NS)
    known_nm, found = wavelengths_nm(pairs.reference), {}
    for name, nm, _ in UNITS[unit]:
        expected = aod_at(pairs.reference.aod, known_nm, np.full(len(known_nm), nm))
        error = pairs.ours.aod[:, ours.channels.index(name)] - expected
        found[name] = _scored(error[np.isfinite(error)])
    return found


def _scored(error: FloatArray) -> Agreement:
    size = np.abs(error)
    return Agreement(
        len(size), float(np.sqrt(np.mean(size**2))), float(np.median(size)), float(np.mean(size > 0.1))
    )
