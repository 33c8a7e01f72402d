"""The one reference of a calibration transfer."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from ingest.problems import InputError
from ingest.series import read_aod_files
from processing.records import Observations
from tauwatch.batch.series import one_instrument
from tauwatch.pipeline.reference_files import read_reference_file


def read_reference(
    paths: Sequence[Path], instrument: str | None, warn: Callable[[Iterable[str]], None]
) -> tuple[str, Observations]:
    """The reference's name and its clear single measurements."""
    files = read_aod_files(paths, lambda message: warn([message]), read_reference_file)
    if not any(file.instruments for file in files):
        raise InputError("the reference has no clear measurement; give --reference the files of other days")
    return one_instrument(files, instrument, "--reference-instrument")
