"""A reference photometer's files: of AOD, or a Microtops II's downloads."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ingest.decoders.base import Options
from ingest.files import InputFile, read_head
from ingest.formats import HEAD_BYTES, recognise
from ingest.problems import InputError, UnusableFile
from ingest.series import AodFile, read_aod_file
from processing.calibration.bursts import lowest_of_bursts
from processing.models import MODELS
from processing.records import Observations, Samples
from tauwatch.config.schema import Config
from tauwatch.config.station import Setup, build_station
from tauwatch.pipeline.core import Pipeline
from tauwatch.store.database import temporary_store

SHIPBORNE_AOD_U95 = 0.02  # of a hand-held photometer at sea, where its file states none
_MICROTOPS = "microtops-ii"
_MOVED_DEG = 0.1


def files_in(path: Path) -> list[Path]:
    """The file itself, or those in the folder."""
    if not path.is_dir():
        return [path]
    if found := listed(path):
        return found
    raise InputError(f"{path} holds no file; put the reference's AOD files in it")


def listed(folder: Path) -> list[Path]:
    """The files in a folder that need not exist."""
    return sorted(file for file in folder.glob("[!.]*") if file.is_file())


def read_reference_file(path: Path) -> AodFile:
    """Each instrument's clear single measurements, and of a burst the lowest."""
    download = recognise(read_head(path, HEAD_BYTES)) and InputFile(path).model == _MICROTOPS
    file = _retrieved(path) if download else read_aod_file(path)
    if file.daily:
        raise InputError(f"{file.path} holds daily means; a transfer needs the single measurements")
    if not (kept := {name: rows for name, all_ in file.instruments.items() if len(rows := _usable(all_))}):
        file.problems.add("no_clear_row", f"{path} holds no clear measurement, so it checks nothing")
    return replace(file, instruments=kept)


def _usable(observations: Observations) -> Observations:
    rows = lowest_of_bursts(observations)
    places = np.column_stack([rows.latitude, rows.longitude])
    if not (np.abs(places - places[:1]) > _MOVED_DEG).any():
        return rows
    return replace(rows, aod_u95=np.nan_to_num(rows.aod_u95, nan=SHIPBORNE_AOD_U95))


def _retrieved(path: Path) -> AodFile:
    """From the signals and constants of a download. The instrument's own AOT leaves ozone in."""
    file, setup = InputFile(path), Setup("microtops", _MICROTOPS, MODELS[_MICROTOPS], None, Options())
    with temporary_store() as db:
        pipeline = Pipeline(db, build_station(Config(), Path()))
        builder = pipeline.builder(setup)
        for batch in file.batches():
            if isinstance(batch, Samples):
                builder.add(batch, 0)
        builder.close(0)
        while task := builder.ready_task(0, wait_ns=0):
            builder.measure(task, ended=True)
        builder.beams.save(0)
        days = [seen for day in builder.beams.days() if (seen := pipeline.observe(builder, day))]
    if not days:
        raise UnusableFile("\n".join([*file.problems.messages(), f"{path} holds no scan; download it again"]))
    return AodFile(path, {setup.name: Observations.join(days)}, file.problems)
