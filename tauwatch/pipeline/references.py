"""What a station's references saw: the files that it names or was given, and its reference instruments."""

import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ingest.problems import InputError, Problems, UnusableFile
from ingest.series.records import in_time_order
from processing.arrays import DAY
from processing.calibration.bursts import LONGEST_BURST_NS, LONGEST_PAUSE_NS, lowest_of_bursts
from processing.calibration.comparison import DEFAULT_WINDOW_NS
from processing.records import Observations
from processing.spans import Span
from tauwatch.config.station import Setup, Station
from tauwatch.pipeline.core import Pipeline
from tauwatch.pipeline.reference_files import files_in, listed, read_reference_file
from tauwatch.store.ledger_file import Stamp, stamp

# A reference's row bears on the pairs this far from it.
REACH_NS = 2 * DEFAULT_WINDOW_NS + LONGEST_BURST_NS + LONGEST_PAUSE_NS


class ReferenceFiles:
    """The rows of a station's reference files, as of the last `refresh`."""

    def __init__(self, station: Station) -> None:
        self._named, self._added = station.reference_paths, station.added_references
        self._read: dict[Path, tuple[Stamp, list[Observations]]] = {}
        self.rows: Observations | None = None
        self.problems = Problems()
        self._unusable: dict[Path, str] = {}
        self.digests: dict[int, str] = {}  # by UTC day since 1970: differs once the day's reference does

    def refresh(self, on_error: Callable[[InputError], None] | None = None) -> bool:
        """Read what is new, and say whether anything was. Without `on_error`, one file must be usable."""
        stamps = {path: stamp(path) for path in self._paths(strict=on_error is None)}
        if stamps == {path: then for path, (then, _) in self._read.items()}:
            return False
        before, self._read = self._read, {}
        for path, now in stamps.items():
            known = before.get(path)
            self._read[path] = known if known and known[0] == now else (now, self._rows(path, on_error))
        parts = [rows for _, each in self._read.values() for rows in each]
        if on_error is None and stamps and all(path in self._unusable for path in stamps):
            raise InputError("\n".join(self._unusable.values()))
        self.rows = in_time_order(parts) if parts else None
        self.digests = {} if self.rows is None else dict(_digests(self.rows))
        return True

    def _paths(self, *, strict: bool) -> Iterator[Path]:
        for path in self._named:
            yield from files_in(path) if strict or not path.is_dir() else listed(path)
        yield from listed(self._added) if self._added else ()

    def _rows(self, path: Path, on_error: Callable[[InputError], None] | None) -> list[Observations]:
        try:
            file = read_reference_file(path)
        except InputError as error:
            if on_error is not None:
                on_error(error)
            elif isinstance(error, UnusableFile):
                self._unusable[path] = str(error)
                self.problems.skip_file(error)
            else:
                raise
            return []
        for message in file.problems.messages():
            self.problems.keep(message)
        return list(file.instruments.values())


def reference_for(
    pipeline: Pipeline, files: ReferenceFiles | None, setup: Setup, day: Span
) -> Observations | None:
    """The clear rows to hold an instrument's day against. A reference instrument answers only to files."""
    span = day.widened(REACH_NS)
    parts = [] if files is None or files.rows is None else [files.rows.between(*span)]
    for builder in () if setup.reference else pipeline.builders.values():
        if builder.setup.reference and (seen := pipeline.observe(builder, span)):
            parts.append(lowest_of_bursts(seen))
    parts = [part for part in parts if len(part)]
    return in_time_order(parts) if parts else None


def _digests(rows: Observations) -> Iterator[tuple[int, str]]:
    for day in np.union1d((rows.time - REACH_NS) // DAY, (rows.time + REACH_NS) // DAY).tolist():
        near = rows.between(day * DAY - REACH_NS, (day + 1) * DAY + REACH_NS)
        known = np.isfinite(near.aod)
        columns = near.time, near.aod[known], near.aod_u95[known], near.latitude, near.longitude
        yield day, hashlib.sha256(b"".join(column.tobytes() for column in columns)).hexdigest()[:12]
