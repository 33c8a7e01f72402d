"""Writing and deleting segments. Every call blocks, and belongs on the journal's own thread.

A new segment begins at each start, at 4 MiB (or an eighth of the size limit), after six hours and after a
failed write. The size limit deletes the oldest segments, with a report if they are not yet processed. The
limits of age and free space delete only processed ones. The newest always stays.
"""

import errno
import os
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ingest.journal.layout import Encoder, Positions, note_position, segment_start
from ingest.journal.reading import Cursor, Report, Segment, list_segments, recover_positions
from ingest.sources.base import Chunk

SEGMENT_BYTES = 4 * 2**20
SEGMENT_S = 6 * 3600  # so that a slow stream also ages out
FEWEST_SEGMENTS = 8  # in a full journal: retention frees an eighth of it at most
DAY_S = 86400


class Disk:
    """The folder of segments. It never appends to a file that an earlier run or a failed write left."""

    def __init__(self, folder: Path, max_bytes: int, keep_days: float, reserve_bytes: int, report: Report):
        self._folder = folder
        self._max_bytes = max_bytes
        self._keep_days = keep_days
        self._reserve_bytes = reserve_bytes
        self._report = report
        self._sizes: dict[Segment, int] = {}  # oldest first
        self._open: _OpenSegment | None = None
        self.positions: Positions = {}  # replaced, never changed, so that any thread may read it
        self.size_bytes = 0
        self.deleted_early = 0

    def recover(self) -> int:
        """Take stock of the folder. Gives the last run in it, or 0."""
        self._folder.mkdir(parents=True, exist_ok=True)
        segments = list_segments(self._folder)
        self._sizes = {segment: segment.path.stat().st_size for segment in segments}
        self.size_bytes = sum(self._sizes.values())
        self.positions = recover_positions(segments, self._report)
        if not segments:
            return 0
        with suppress(OSError):
            _sync(segments[-1].path)  # a killed process may have written it and not synced it
        return segments[-1].first[0]

    def append(self, first: Cursor, chunks: Sequence[Chunk], consumed: Cursor) -> None:
        """Make chunks durable, giving up consumed segments for room if need be; or raise OSError."""
        while True:
            try:
                self._check_reserve()
                self._write(first, chunks)
                break
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT) or not self._give_way(consumed):
                    raise
        if any(chunk.gone or chunk.position is not None for chunk in chunks):
            positions = dict(self.positions)
            for chunk in chunks:
                note_position(positions, chunk)
            self.positions = positions
        with suppress(OSError):  # the chunks are safe, and `tidy` reports what cannot be deleted
            self._limit_size(consumed)

    def tidy(self, consumed: Cursor) -> None:
        """Apply the limits of size, age and free space."""
        self._limit_size(consumed)
        while self._oldest_is(consumed) and self._age_days(next(iter(self._sizes))) > self._keep_days:
            self._delete_oldest()
        while self._free_bytes() < self._reserve_bytes and self._give_way(consumed):
            pass

    def close(self) -> None:
        """Leave the present segment; the next write starts another."""
        if self._open:
            segment, self._open = self._open, None
            with suppress(OSError):
                segment.file.close()

    def _write(self, first: Cursor, chunks: Sequence[Chunk]) -> None:
        if self._open and self._open.is_done(min(SEGMENT_BYTES, self._max_bytes // FEWEST_SEGMENTS)):
            self.close()
        if self._open is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._open = _OpenSegment(Segment.starting(first, self._folder), self.positions)
        try:
            self._open.append(first[1], chunks)
        except OSError:
            self._open.take_back()
            self.close()
            raise
        self.size_bytes += self._open.size - self._sizes.get(self._open.segment, 0)
        self._sizes[self._open.segment] = self._open.size

    def _free_bytes(self) -> int:
        return shutil.disk_usage(self._folder if self._folder.exists() else self._folder.parent).free

    def _check_reserve(self) -> None:
        if self._free_bytes() < self._reserve_bytes:
            kept = f"free space is under the {self._reserve_bytes / 1e6:.3g} MB kept for results"
            raise OSError(errno.ENOSPC, kept)

    def _limit_size(self, consumed: Cursor) -> None:
        while self.size_bytes > self._max_bytes and len(self._sizes) > 1:
            unread, path = not self._oldest_is(consumed), next(iter(self._sizes)).path
            self._delete_oldest()
            if unread:
                self._report(f"{path}: deleted before it was processed, as the journal is at its size limit")

    def _give_way(self, consumed: Cursor) -> bool:
        if not self._oldest_is(consumed):
            return False
        self._delete_oldest()
        self.deleted_early += 1
        self._report(f"{self._folder}: the disk is full, so old raw data are deleted early; free some space")
        return True

    def _oldest_is(self, consumed: Cursor) -> bool:
        """Whether the oldest segment may go. The newest never may: it holds the positions."""
        segments = iter(self._sizes)
        next(segments, None)
        second = next(segments, None)
        return second is not None and second.first <= consumed

    def _delete_oldest(self) -> None:
        oldest = next(iter(self._sizes))
        oldest.path.unlink(missing_ok=True)
        self.size_bytes -= self._sizes.pop(oldest)

    def _age_days(self, segment: Segment) -> float:
        try:
            return (time.time() - segment.path.stat().st_mtime) / DAY_S
        except FileNotFoundError:
            return float("inf")


class _OpenSegment:
    def __init__(self, segment: Segment, positions: Positions) -> None:
        self.segment = segment
        self.size = 0
        self._start = segment_start(positions)
        self._encoder = Encoder()
        self._opened_s = time.monotonic()
        self.file = segment.path.open("wb", buffering=0)

    def is_done(self, limit_bytes: int) -> bool:
        """Full, old, or deleted by someone who was making room."""
        full = self.size - len(self._start) >= limit_bytes
        return full or time.monotonic() - self._opened_s > SEGMENT_S or not self.segment.path.exists()

    def append(self, first: int, chunks: Sequence[Chunk]) -> None:
        data = (b"" if self.size else self._start) + self._encoder.block(first, chunks)
        rest = memoryview(data)
        while rest:
            rest = rest[self.file.write(rest) :]
        os.fsync(self.file.fileno())
        if not self.size:
            _sync(self.segment.path.parent)
        self.size += len(data)

    def take_back(self) -> None:
        """Remove what a failed write left. If that fails too, readers skip it."""
        with suppress(OSError):
            if self.size:
                self.file.truncate(self.size)
            else:
                self.segment.path.unlink()


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
