"""Reference files that were added to a station. They are copied unchanged, beside the ledger."""

import filecmp
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path

from ingest.problems import InputError
from ingest.series import AodFile
from processing.arrays import iso_date
from tauwatch.pipeline.reference_files import files_in, listed, read_reference_file
from tauwatch.results import replacing


def add(folder: Path, paths: Sequence[Path], warn: Callable[[Iterable[str]], None]) -> list[str]:
    """All of them or, if one cannot be read, none. A name that is taken by other content gets a number."""
    files, lines = [read_reference_file(file) for path in paths for file in files_in(path)], []
    for file in files:
        warn(file.problems.messages())
        if same := next((k for k in listed(folder) if filecmp.cmp(k, file.path, shallow=False)), None):
            lines.append(f"{file.path} is there already, as {same.name}.")
        elif file.instruments:
            name = file.path.name.lstrip(".")
            names = (folder / (f"{number}-{name}" if number > 1 else name) for number in count(1))
            kept = next(path for path in names if not path.exists())
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(kept) as scratch:
                shutil.copyfile(file.path, scratch)
            lines.append(f"Added {kept.name}: {_content(file)}.")
    return lines


def remove(folder: Path, paths: Sequence[Path]) -> list[str]:
    """By the names that `overview` gives: all of them or, if one is unknown, none."""
    kept, names = {path.name: path for path in listed(folder)}, dict.fromkeys(path.name for path in paths)
    if unknown := [name for name in names if name not in kept]:
        raise InputError(
            f"{unknown[0]} was not added; `tauwatch calibration reference` lists those that were"
        )
    for name in names:
        kept[name].unlink()
    return [f"Removed {name}." for name in names]


def overview(folder: Path) -> Iterator[str]:
    """A line for each file."""
    if not (kept := listed(folder)):
        yield "No reference file has been added."
    for path in kept:
        try:
            yield f"{path.name}: {_content(read_reference_file(path))}"
        except InputError as error:
            yield f"{path.name}: not usable: {error}"


def _content(file: AodFile) -> str:
    times = [time for rows in file.instruments.values() for time in rows.time.tolist()]
    period = f", {iso_date(min(times))} to {iso_date(max(times))}" if times else ""
    return f"{len(times)} clear measurements{period}"
