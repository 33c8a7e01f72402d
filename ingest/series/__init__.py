"""Files of AOD: our own results, plain tables, AERONET and the Maritime Aerosol Network."""

from collections.abc import Callable, Iterable
from pathlib import Path

from ingest.decoders.base import Options
from ingest.decoders.netcdf import decoder as netcdf
from ingest.files import read_head
from ingest.formats import NO_OPTIONS
from ingest.problems import InputError, Problems, merged, usable
from ingest.series.dataset import read_dataset
from ingest.series.records import AodFile, in_time_order
from ingest.series.text import read_text
from processing.records import Observations

__all__ = ["AodFile", "read_aod_file", "read_aod_files", "read_aod_series"]

MAX_FILE_BYTES = 256 << 20


def read_aod_file(path: Path | str, options: Options = NO_OPTIONS) -> AodFile:
    """Each instrument's rows and what had to be skipped. The format is known from the content."""
    path, problems = Path(path), Problems()
    content = read_head(path, MAX_FILE_BYTES + 1, problems)
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: over {MAX_FILE_BYTES >> 20} MiB; split the file by month")
    if netcdf.recognise(content):
        return read_dataset(path, content, problems)
    return read_text(path, content, problems, options)


def read_aod_files(
    paths: Iterable[Path], warn: Callable[[str], None], read: Callable[[Path], AodFile] = read_aod_file
) -> list[AodFile]:
    """The usable files, with a warning for the others and for whatever these lost."""
    skipped = Problems()
    files = list(usable(paths, read, skipped))
    for message in merged(m for tally in (skipped, *(f.problems for f in files)) for m in tally.messages()):
        warn(message)
    return files


def read_aod_series(path: Path | str, options: Options = NO_OPTIONS) -> Observations:
    """All the rows of a file in time order, whatever their instrument and quality."""
    return in_time_order(list(read_aod_file(path, options).instruments.values()))
