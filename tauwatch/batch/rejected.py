"""A CSV of what the readers rejected. Rows are written as they come, so their number is of no concern."""

import csv
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import TextIO

from ingest.problems import InputError, Rejected, listening
from tauwatch.results import check_output, inert, replacing

COLUMNS = ("source", "place", "count", "cause", "reason", "text")
_LONGEST_CELL = 4000


def row_writer(file: TextIO, *leading: str) -> Callable[..., None]:
    """Write the header. The result writes a fault, after a cell for each of the `leading` columns."""
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow([*leading, *COLUMNS])

    def write(fault: Rejected, *first: str) -> None:
        cells = *first, fault.source, fault.place, str(fault.number), fault.cause, fault.reason, fault.text
        writer.writerow(map(_as_text, cells))

    return write


@contextmanager
def listed_in(path: Path, others: Sequence[Path]) -> Iterator[None]:
    """List the faults of the files that are read meanwhile, even if the work fails for them."""
    check_listing(path, others)
    lock, failure = Lock(), None
    reached: dict[tuple[str, ...], int] = {}  # the last place by file and cause: a file may be read twice

    def note(fault: Rejected) -> None:
        kind, _, number = fault.place.partition(" ")
        key = (
            os.path.realpath(fault.source),
            fault.cause,
            kind or fault.reason * (fault.cause != "unusable_file"),
        )
        with lock:
            if int(number or 0) > reached.get(key, -1) and os.path.lexists(fault.source):
                reached[key] = int(number or 0)
                write(fault)

    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        write = row_writer(file)
        try:
            with listening(note):
                yield
        except InputError as error:
            failure = error
    if failure:
        raise failure


def check_listing(path: Path, others: Sequence[Path]) -> None:
    """Only an earlier list is replaced, since a config or a folder may name any other file as an input."""
    check_output(path, others)
    if any(path.resolve() == other.resolve() for other in others):
        raise InputError(f"{path} is also another output; give each its own name")
    if path.is_file() and not path.is_symlink():
        with path.open("rb") as file:
            header = file.readline(200).replace(b'"', b"")
        if header and ",".join(COLUMNS).encode() not in header:
            raise InputError(
                f"{path} is no list of rejected lines and would be overwritten; choose another name"
            )


def _as_text(cell: str) -> str:
    """Without what a terminal would obey, or a spreadsheet take for a formula."""
    return inert("".join(c if c.isprintable() or c == "\t" else "?" for c in cell[:_LONGEST_CELL]))
