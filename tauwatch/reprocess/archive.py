"""An archive of files as the origin of a reprocessing."""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ingest.decoders.base import Options
from ingest.files import InputFile, read_head
from ingest.formats import formats_of
from ingest.problems import InputError, is_listening
from processing.spans import Span
from tauwatch.batch.plan import Overrides, plan
from tauwatch.batch.process import in_time_order
from tauwatch.config.routing import owner_of
from tauwatch.config.schema import Config
from tauwatch.config.station import data_folder, resolved
from tauwatch.reprocess.days import keep
from tauwatch.reprocess.keys import stamp
from tauwatch.reprocess.pieces import Piece, Writer
from tauwatch.reprocess.workers import Workshop
from tauwatch.results import PLACE_COLUMNS

WORK_SUFFIX = ".pieces"
_RESULT_HEADER = ",".join(["time", "instrument", *PLACE_COLUMNS]).encode()


@dataclass(frozen=True)
class DecodeFile:
    """One file's records, of however many days."""

    path: Path
    stamp: tuple[int, ...]
    instrument: str  # empty for navigation and weather
    model: str | None
    options: Options
    beams: Span

    @property
    def title(self) -> str:
        """Its name in messages."""
        return f"decoding {self.path.name}"

    def run(self, out: Writer) -> None:
        """Decode it block by block."""
        file = InputFile(self.path, self.options, formats_of(self.model, self.options))
        for batch in in_time_order([file], lambda _: None):
            keep(out, self.instrument, [batch], self.beams)
        out.problems += file.problems.messages()


class Archive:
    """Files, and folders with files at any depth."""

    def __init__(self, paths: Sequence[Path], overrides: Overrides, config: Config) -> None:
        self.problems: list[str] = []
        self._overrides, self._config = overrides, config
        self._base = overrides.config.parent if overrides.config else Path()
        self.files = [file for path in paths for file in (self._inputs(path) if path.is_dir() else [path])]
        if not self.files:
            raise InputError("\n".join([*self.problems, f"{paths[0]} holds no file that tauwatch can read"]))
        self.station, self._sorted = plan(self.files, overrides)
        self.problems += self._sorted.skipped.messages()
        for file in self._sorted.files() if is_listening() else ():  # the workers' faults are not heard here
            deque(file.usable_batches(), maxlen=0)
        self.wanted = self.station.setups

    def decode(self, workshop: Workshop, beams: Span) -> list[Piece]:
        """Every file is decoded, because any may hold rows of the period."""

        def jobs(files: list[InputFile], name: str, model: str | None, options: Options) -> list[DecodeFile]:
            paths = sorted(file.path for file in files)
            return [DecodeFile(path.absolute(), stamp(path), name, model, options, beams) for path in paths]

        every = jobs(self._sorted.navigation, "", None, self.station.navigation_options)
        for setup, files in self._sorted.instruments.values():
            every += jobs(files, setup.name, setup.model, setup.options)
        return workshop.do("Decoding", every)

    def lacking(self, name: str, extent: Span | None, period: Span) -> str | None:
        """An archive is what the user made it, so no period is missing from it."""
        return None

    def _inputs(self, folder: Path) -> Iterator[Path]:
        tables = [t for s in self._config.instrument for t in (s.calibration, s.cosine_response) if t]
        own = [*self._overrides.files(), *(resolved(self._base, table) for table in tables)]
        if self._overrides.config:
            own.append(data_folder(self._config, self._base))
        for path in self._walk(folder, {path.resolve() for path in own} - {folder.resolve()}):
            try:
                if read_head(path, len(_RESULT_HEADER)) == _RESULT_HEADER:
                    raise InputError(f"{path}: these are results of tauwatch")
                owner_of(path, self._config, self._base, self._overrides.instrument)
            except InputError as error:
                if not str(error).startswith(str(path)):  # it is data, and the user must say whose
                    raise
                self.problems.append(f"skipped {error}")
            else:
                yield path

    def _walk(self, folder: Path, passed: set[Path]) -> Iterator[Path]:
        """`passed` grows by what is found, so that links neither loop nor give a file twice."""
        passed.add(folder.resolve())
        for path in sorted(folder.iterdir()):
            real = Path(os.path.realpath(path))
            if real not in passed and not path.name.startswith(".") and path.suffix != WORK_SUFFIX:
                passed.add(real)
                yield from self._walk(path, passed) if path.is_dir() else [path]
