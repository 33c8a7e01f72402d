"""The station's journal as the origin of a reprocessing.

Arrival says nothing certain of a record's time, and a stream can only be decoded from its start. So each
segment is first sorted by stream, and then the streams are decoded side by side, each in its own order.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from ingest.journal.layout import FLAGS
from ingest.journal.reading import START, Cursor, Segment, existing_segments
from ingest.problems import InputError, Problems
from ingest.sources.base import Chunk
from processing.arrays import iso_time
from processing.spans import EARLIEST, Span
from tauwatch.batch.plan import Overrides
from tauwatch.config.schema import Config
from tauwatch.reprocess.days import keep
from tauwatch.reprocess.keys import stamp
from tauwatch.reprocess.pieces import Piece, Writer
from tauwatch.reprocess.settings import station_settings
from tauwatch.reprocess.workers import Workshop
from tauwatch.service.names import former_names
from tauwatch.service.run import JOURNAL
from tauwatch.service.settings import Feed, journal_feed
from tauwatch.service.streams import Streams
from tauwatch.store import piece_file
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.state import load_state, save_state

SEGMENTS_AT_ONCE = 8  # of one stream: an interruption loses no more than their decoding
_NAVIGATION = "navigation "
_CODEC = "zstd"
_REMEDY = "give the archived files for that time"


@dataclass(frozen=True)
class SortSegment:
    """A segment's chunks by stream. The copy also outlasts the service's deleting the segment."""

    segment: Segment
    stamp: tuple[int, ...]
    growing: bool
    former_names: dict[str, str]  # with the present ones

    @property
    def title(self) -> str:
        """Its name in messages."""
        return f"reading {self.segment.path}"

    def run(self, out: Writer) -> None:
        """Note each stream, whether the segment has what its start needs, and the chunks' numbers."""
        out.check_room()
        streams: dict[tuple[str, str], list[tuple[Cursor, Chunk]]] = defaultdict(list)
        for item in self.segment.items(out.problems.append, growing=self.growing):
            if isinstance(item, dict):
                out.notes["continues"] = bool(item)
            else:
                number, chunk = item
                source = self.former_names.get(chunk.source, chunk.source)
                streams[source, chunk.stream].append(((self.segment.first[0], number), chunk))
                out.notes["next"] = number + 1
        if not streams and not self.segment.path.exists():
            out.problems.append(f"{self.segment.path} was deleted before it could be read; {_REMEDY}")
        for key, chunks in streams.items():
            data = _packed(chunks)
            packed = pa.compress(data, _CODEC, asbytes=True)
            piece_file.add_chunks(out.db, *key, packed, len(data))
        firsts = {key: chunks[0][1] for key, chunks in streams.items()}
        out.notes["streams"] = [(*key, c.begins or c.live or not c.data) for key, c in firsts.items()]


@dataclass(frozen=True)
class DecodeStream:
    """A stretch of one stream, from the state in which the stretch before left its decoder."""

    feed: Feed
    stream: str
    segments: tuple[Path, ...]
    before: Path | None
    last: bool
    beams: Span

    @property
    def title(self) -> str:
        """Its name in messages."""
        return f"decoding {self.stream} of {self.feed.name}"

    def run(self, out: Writer) -> None:
        """Decode it as the service does."""
        if self.before is not None:
            out.continue_from(self.before)
        problems = Problems()
        streams = Streams(self.feed, problems, out.db)
        for chunks in self._chunks(out):
            keep(out, self.feed.name, streams.decode_together(chunks), self.beams)
        streams.save(0)
        out.problems += problems.messages()

    def _chunks(self, out: Writer) -> Iterator[list[Chunk]]:
        """Each chunk once, though a write that failed may have left it in two segments."""
        source = self.feed.name
        passed = tuple(load_state(out.db, "passed") or (0, -1))
        for path in self.segments:
            with piece_file.opened(path) as db:
                data = pa.decompress(*piece_file.read_chunks(db, source, self.stream), _CODEC, True)
            chunks = list(_unpacked(data, source, self.stream))
            yield [chunk for cursor, chunk in chunks if cursor > passed]
            passed, final = max(passed, chunks[-1][0]), chunks[-1][1]
        save_state(out.db, "passed", passed, 0)
        if self.last and not (final.ends or final.gone or final.torn):
            yield [replace(final, data=b"", begins=False, ends=True)]


class StationJournal:
    """The journal as it stands, read without a lock."""

    def __init__(self, overrides: Overrides, config: Config) -> None:
        settings = station_settings(overrides, config, "without files, reprocess reads the journal, and")
        self._folder = settings.folder / JOURNAL
        self._segments = existing_segments(self._folder)
        self._feeds = {feed.name: feed for feed in settings.feeds}
        logbook, self._former = LedgerFile(settings.folder), former_names(settings)
        setups = tuple(replace(logbook.in_force(setup), dated=()) for setup in settings.station.setups)
        self.station = replace(settings.station, setups=setups)
        self.wanted = tuple(setup for setup in setups if overrides.instrument in (None, setup.name))
        if not self.wanted:
            names = ", ".join(setup.name for setup in setups)
            raise InputError(f'the config has no instrument "{overrides.instrument}"; give one of {names}')
        self.files = [segment.path for segment in self._segments]
        self.problems: list[str] = []
        self._trimmed = False

    def decode(self, workshop: Workshop, beams: Span) -> list[Piece]:
        """All the streams' records, as far as they bear on the beams of a period."""
        segments = self._segments
        sorted_ = workshop.do(
            "Reading", [SortSegment(s, stamp(s.path), s is segments[-1], self._former) for s in segments]
        )
        self._note_gaps(sorted_)
        waiting = self._streams(sorted_)
        pieces: list[Piece] = []
        before: dict[tuple[str, str], Path] = {}
        while waiting:
            jobs = []
            for (source, stream), paths in waiting.items():
                stretch, last = tuple(paths[:SEGMENTS_AT_ONCE]), len(paths) <= SEGMENTS_AT_ONCE
                feed = self._feed(source)
                jobs.append(DecodeStream(feed, stream, stretch, before.get((source, stream)), last, beams))
            done = workshop.do("Decoding", jobs)
            before = {key: piece.path for key, piece in zip(waiting, done, strict=True)}
            waiting = {key: rest for key, paths in waiting.items() if (rest := paths[SEGMENTS_AT_ONCE:])}
            pieces += done
        return pieces

    def lacking(self, name: str, extent: Span | None, period: Span) -> str | None:
        """What to say if the journal, which has an instrument's data of `extent`, does not cover a period."""
        if extent is None:
            return f"the journal holds no data of {name}"
        asked_earlier = EARLIEST < period.start < extent.start
        if asked_earlier or (self._trimmed and period.start < extent.start):
            cause = "older segments have been deleted" if self._trimmed else "it has nothing older"
            return f"the journal covers {name} only from {iso_time(extent.start)}, as {cause}; {_REMEDY}"
        return None

    def _note_gaps(self, pieces: Sequence[Piece]) -> None:
        expected: Cursor | None = None
        for segment, piece in zip(self._segments, pieces, strict=True):
            run, first = segment.first
            self.problems += piece.problems
            if expected is None:
                self._trimmed = first > 0 or piece.notes.get("continues", False)
            elif first > (expected[1] if run == expected[0] else START[1]):
                self.problems.append(f"the journal lacks what arrived just before {segment.path}; {_REMEDY}")
            expected = run, piece.notes.get("next", first)

    def _streams(self, pieces: Sequence[Piece]) -> dict[tuple[str, str], list[Path]]:
        """The sorted segments that hold each stream."""
        streams: dict[tuple[str, str], list[Path]] = {}
        for piece in pieces:
            for source, stream, whole in piece.notes["streams"]:
                known = source in self._feeds
                if not (known or source.startswith(_NAVIGATION)):
                    self.problems.append(f'"{source}" is in the journal but not in the config; skipped')
                    continue
                if not known:
                    self.problems.append(f'"{source}" is no longer in the config; what it sent is still used')
                if not whole and (source, stream) not in streams:
                    lost = "the journal no longer has its start, and any header with it; give the file itself"
                    self.problems.append(f"{stream}: {lost}")
                streams.setdefault((source, stream), []).append(piece.path)
        return streams

    def _feed(self, source: str) -> Feed:
        """With the journal for its address: the real one may hold a password, which no worker needs."""
        setup = self._feeds[source].setup if source in self._feeds else None
        options = setup.options if setup else self.station.navigation_options
        uncalibrated = setup and replace(setup, calibration=None)
        return journal_feed(source, options, uncalibrated)


def _packed(chunks: Sequence[tuple[Cursor, Chunk]]) -> bytes:
    heads = [
        (cursor, chunk.arrival_ns, len(chunk.data), [flag for flag in FLAGS if getattr(chunk, flag)])
        for cursor, chunk in chunks
    ]
    return b"".join([json.dumps(heads).encode(), b"\n", *(chunk.data for _, chunk in chunks)])


def _unpacked(packed: bytes, source: str, stream: str) -> Iterator[tuple[Cursor, Chunk]]:
    at = packed.index(b"\n") + 1
    for (run, number), arrival_ns, size, flags in json.loads(packed[:at]):
        data, at = packed[at : at + size], at + size
        marks: dict[str, Any] = dict.fromkeys(flags, True)
        yield (run, number), Chunk(source=source, stream=stream, arrival_ns=arrival_ns, data=data, **marks)
