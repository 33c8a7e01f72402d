"""Files through the pipeline."""

import heapq
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from ingest.decoders.table.records import WRONG_UNIT
from ingest.files import InputFile
from ingest.problems import InputError, Problems, merged
from processing.arrays import MINUTE, iso_date
from processing.calibration.transfer import near_pairs
from processing.records import Observations, Quantity, Readings, Samples
from tauwatch.batch.prefetch import prefetched
from tauwatch.config.station import Setup, Station
from tauwatch.pipeline.beam_builder import BeamBuilder
from tauwatch.pipeline.core import Pipeline
from tauwatch.pipeline.diagnosis import diagnose_all
from tauwatch.pipeline.references import ReferenceFiles
from tauwatch.pipeline.rollover import uncovered_warning
from tauwatch.pipeline.wild_days import WildDays
from tauwatch.results import Result, column_order, result_columns, results
from tauwatch.store.database import temporary_store

Progress = Callable[[int], None]  # told how many more bytes have been read, from any thread
_KEPT_NS = 10 * MINUTE  # of samples behind the present ones: longer than any sweep and its margins
_PEEK_BYTES = 1 << 16
_HELD_BYTES = 1 << 23  # files that are no larger together are decoded once and held, and not peeked into
_HELD_BLOCKS = 3  # of each: all of a small file, unless it unpacks to a large one
_BLOCKS_AHEAD = 8
_SAMPLE_BLOCKS_AHEAD = 26  # about 130 MB: as many as the other core parses while a day's navigation is read


@dataclass
class Inputs:
    """Files sorted by whom they are for."""

    navigation: list[InputFile] = field(default_factory=list)
    instruments: dict[str, tuple[Setup, list[InputFile]]] = field(default_factory=dict)
    skipped: Problems = field(default_factory=Problems)  # the files that are nobody's

    def files(self) -> list[InputFile]:
        """All of them."""
        return self.navigation + [file for _, files in self.instruments.values() for file in files]

    def problems(self, *others: Problems) -> list[str]:
        """The warnings on what has been read, and those of other tallies."""
        tallies = self.skipped, *(file.problems for file in self.files())
        own = merged(message for tally in tallies for message in tally.messages())
        return list(dict.fromkeys([*own, *(m for tally in others for m in merged(tally.messages()))]))

    def unusable(self) -> list[str]:
        """Why each of the files gave nothing that has been found to."""
        tallies = self.skipped, *(file.problems for file in self.files() if file.unusable)
        return [message for tally in tallies for message in tally.messages()]

    def check_usable(self) -> None:
        """Once they are read: no usable file of any radiometer is an error."""
        if all(file.unusable for _, files in self.instruments.values() for file in files):
            raise InputError("\n".join(self.unusable()))


@dataclass
class Outcome:
    """What came of some files."""

    observed: list[tuple[Setup, Observations]]  # by instrument, in time order
    problems: list[str]

    def table(self) -> tuple[list[str], Iterator[Result]]:
        """The names of the result columns, and all instruments' rows in time order."""
        names: set[str] = set()
        rows = []
        for setup, observations in self.observed:
            columns = result_columns(observations, horizontal=setup.instrument.band is not None)
            names.update(columns)
            rows.append(results(setup.name, observations, columns))
        return column_order(names), heapq.merge(*rows, key=lambda row: row.time_ns)


def process(inputs: Inputs, station: Station, progress: Progress = lambda _: None) -> Outcome:
    """The screened observations of all the files."""
    with processed(inputs, station, progress) as (_, outcome):
        return outcome


@contextmanager
def processed(
    inputs: Inputs, station: Station, progress: Progress = lambda _: None
) -> Iterator[tuple[Pipeline, Outcome]]:
    """The same, with the pipeline that holds their beams and findings."""
    outcome, references = Outcome([], []), ReferenceFiles(station)
    references.refresh()
    with measured(inputs, station, progress) as pipeline:
        tallies = [builder.problems for builder in pipeline.builders.values()]
        plain = diagnose_all(pipeline, references)
        tallies += [references.problems, _unpaired(references, plain)]
        affected = any(builder.setup.margins for builder in pipeline.builders.values())
        for name, observations in plain.items():
            builder = pipeline.builders[name]
            if affected:
                days = (pipeline.observe(builder, day) for day in builder.beams.days())
                observations = Observations.join([seen for seen in days if seen])
            outcome.observed.append((builder.setup, observations))
        outcome.problems = inputs.problems(*tallies)
        if not outcome.observed:
            raise InputError(
                "\n".join([*outcome.problems, "the radiometer's files hold no whole observation"])
            )
        yield pipeline, outcome


def _unpaired(references: ReferenceFiles, observed: dict[str, Observations]) -> Problems:
    """Silence would be taken for agreement."""
    problems, theirs = Problems(), references.rows
    for name, ours in observed.items() if theirs else ():
        if theirs and not len(near_pairs(ours, theirs)[0]):
            period = " to ".join(iso_date(time) for time in theirs.time[[0, -1]])
            cause = f"no reading lies near one of the reference ({period}) in time and place"
            problems.add(name, f"{name} is not checked: {cause}; check the days, the site and the time zones")
    return problems


@contextmanager
def navigated(inputs: Inputs, station: Station, progress: Progress) -> Iterator[Pipeline]:
    """A pipeline that holds the files' navigation and weather.

    They are read into a temporary database, so their order is of no concern and memory is bounded.
    """
    with temporary_store() as db:
        pipeline = Pipeline(db, station)
        decoded = (batch for file in inputs.navigation for batch in _batches(file, progress))
        with prefetched(decoded, _BLOCKS_AHEAD) as batches:
            for batch in batches:
                if isinstance(batch, Readings):
                    add_readings(pipeline, batch)
        try:
            yield pipeline
        except InputError as error:  # a skipped file may be the reason
            untold = [cause for cause in inputs.unusable() if cause not in str(error)]
            error.args = ("\n".join([*untold, str(error)]),)
            raise


@contextmanager
def measured(inputs: Inputs, station: Station, progress: Progress) -> Iterator[Pipeline]:
    """A pipeline that holds the files' beams and weather. Files are decoded while beams are computed."""
    with (
        prefetched(_by_instrument(inputs, progress), _SAMPLE_BLOCKS_AHEAD) as batches,
        navigated(inputs, station, progress) as pipeline,
    ):
        for setup, _ in inputs.instruments.values():
            builder, located = pipeline.builder(setup), station.site is not None
            while (batch := next(batches)) is not None:
                if isinstance(batch, Readings):
                    add_readings(pipeline, batch)
                    continue
                located = located or Quantity.LATITUDE in batch.extra or _has_track(pipeline)
                if not located and setup.instrument.band:  # its files are large, and no position is to come
                    raise InputError(_no_position(setup, inputs))
                pipeline.add_samples(builder, batch, 0)
                builder.work_off(ended=False)
                builder.release(_start(batch) - _KEPT_NS)
            builder.close(0)
            builder.work_off(ended=True)
            if not (located or _has_track(pipeline)) and builder.beams.days():
                raise InputError(_no_position(setup, inputs))
            WildDays(builder).review((), time.time_ns())
            _check_coverage(pipeline, builder)
        inputs.check_usable()
        yield pipeline


def add_readings(pipeline: Pipeline, readings: Readings) -> None:
    """Take readings, and move them from memory to the database."""
    pipeline.add_readings(readings, 0)
    for track in pipeline.platform.tracks.values():
        track.save(0)


def _has_track(pipeline: Pipeline) -> bool:
    return bool(pipeline.platform.tracks[Quantity.LATITUDE].days())


def _check_coverage(pipeline: Pipeline, builder: BeamBuilder) -> None:
    """Give both periods if there are positions, and none is for any of an instrument's beams."""
    fixes, beams = pipeline.platform.tracks[Quantity.LATITUDE], builder.beams
    for day in beams.days():
        if (found := beams.read(*day)) is not None and np.isfinite(found.latitude).any():
            return
    if (ours := beams.extent()) and (theirs := fixes.extent()) and not fixes.holds(*ours):
        builder.problems.add("not_covered", uncovered_warning(builder.setup.name, ours, theirs))


def _no_position(setup: Setup, inputs: Inputs) -> str:
    problems = [message for file in inputs.navigation for message in file.problems.messages()]
    remedy = "add the ship's navigation files, or give --site=LAT,LON[,ALT_M] for a fixed site"
    return "\n".join([*problems, f"no file says where {setup.name} was; {remedy}"])


def _by_instrument(inputs: Inputs, progress: Progress) -> Generator[Samples | Readings | None, None, None]:
    """Each instrument's blocks, and None after its last."""
    for _, files in inputs.instruments.values():
        yield from in_time_order(files, progress)
        yield None


def _batches(file: InputFile, progress: Progress) -> Iterator[Samples | Readings]:
    done = 0
    for batch in file.usable_batches():
        if wrong := file.problems.by_cause.get(WRONG_UNIT):  # the rows before it may be wrong too
            raise InputError(wrong.first)
        yield batch
        progress(file.bytes_read - done)
        done = file.bytes_read
    progress(file.size - done)


def in_time_order(files: list[InputFile], progress: Progress) -> Iterator[Samples | Readings]:
    """The samples of files that may overlap, block by block. A file is opened when its time comes."""
    small = sum(file.size for file in files) <= _HELD_BYTES

    def blocks(file: InputFile) -> Iterator[tuple[int, Samples | Readings | None]]:
        start = 0
        batches = _batches(file, progress)
        held = list(islice(batches, _HELD_BLOCKS if small else 0))
        if len(files) > 1:
            peek = held if small else file.usable_batches(_PEEK_BYTES)
            start = next((_start(batch) for batch in peek if isinstance(batch, Samples) and len(batch)), 0)
            del peek
            yield start, None
        for batch in chain(held, batches):
            if isinstance(batch, Samples) and len(batch):
                yield (start := _start(batch)), batch
            elif isinstance(batch, Readings):
                yield start, batch

    ordered = heapq.merge(*map(blocks, sorted(files, key=lambda file: file.path)), key=lambda block: block[0])
    return (batch for _, batch in ordered if batch is not None)


def _start(samples: Samples) -> int:
    """When a block begins, even if one of its first time stamps is wild."""
    first = np.sort(samples.time[:5])
    return int(first[len(first) // 2])
