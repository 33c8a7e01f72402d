"""The files of a reference photometer, for a calibration transfer."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from ingest.problems import InputError
from ingest.series import read_aod_file
from processing.records import Observations
from tauwatch.batch.series import one_instrument


def reference_files(path: Path) -> list[Path]:
    """The file itself, or those in the folder."""
    if not path.is_dir():
        return [path]
    if found := sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")):
        return found
    raise InputError(f"{path} holds no file; give --reference the reference's AOD files")


def read_reference(
    paths: Sequence[Path], instrument: str | None, warn: Callable[[Iterable[str]], None]
) -> tuple[str, Observations]:
    """The reference's name and its single measurements."""
    files = [read_aod_file(path) for path in paths]
    for file in files:
        warn(file.problems.messages())
        if file.daily:
            raise InputError(f"{file.path} holds daily means; a transfer needs the single measurements")
    return one_instrument(files, instrument, "--reference-instrument")
