"""Following the files that match a pattern, through rotation and rewriting. Every call may block.

The newest file and those that changed in the last ten minutes are looked at every 0.25 s; the others when
their folder changes, and every 2 s or, among thousands, less often. A renamed file is read on under its new
name, and its successor is a new stream. A deleted file is forgotten after an hour, or after 30 days if its
folder shows no matching file either, as when a share is away.

A last line without a line end is finished once a later file of the series exists (the same name but for its
digits) and this one has been quiet for two minutes, or was found 50 minutes older than that file.
"""

import itertools
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ingest.sources.address import TailAddress
from ingest.sources.base import Chunk, Position
from ingest.sources.followed import POSITION_VERSION, READ_BYTES, Followed, Stamp
from ingest.sources.link import in_plain_words
from ingest.sources.listing import Listing

FORGET_S = 3600.0  # for a file that is missing from a folder that still shows others
FORGET_FOLDER_S = 30 * 86400.0  # for one whose whole folder is empty or missing


@dataclass
class Poll:
    """What one look found."""

    chunks: list[Chunk] = field(default_factory=list)
    more: bool = False  # there is more to read at once
    down: str | None = None  # why nothing can be read
    warning: str | None = None  # about a single file


class Follower:
    """A file keeps the stream name it was first seen under, wherever it is renamed to."""

    def __init__(self, source: str, address: TailAddress, positions: Mapping[str, Position]) -> None:
        self._source = source
        self._address = address
        self._listing = Listing(address.pattern, address.base)
        self._files = {
            stream: self._new(stream, position["path"]).restore(position)
            for stream, position in positions.items()
            if (position.get("version"), position.get("pattern")) == (POSITION_VERSION, address.pattern)
        }
        self._at: dict[str, Followed] = {}  # those that are present, by path
        self._busy: set[Followed] = set()  # those with something left to deliver
        self._newest: dict[str, Followed] = {}  # by series
        self._down: str | None = None
        self._poll = Poll()

    def poll(self) -> Poll:
        """Look once, and read what is new, oldest file first."""
        self._poll = Poll()
        changed = self._listing.glance()
        if changed is None or not self._only_grew(changed) or any(not file.stamp for file in self._busy):
            self._scan()
        self._read()
        self._poll.down = self._down
        return self._poll

    def _only_grew(self, changed: dict[str, Stamp]) -> bool:
        for path, stamp in changed.items():
            file = self._at.get(path)
            if file is None or not self._holds(file, path, stamp):
                return False
            file.note(stamp)
            self._busy.add(file)
        return True

    def _scan(self) -> None:
        """Match every known file with a path, and take the other paths as new files."""
        present = [file for file in self._files.values() if file.missing_s is None]
        self._listing.scan(file.path for file in present)
        free = dict(self._listing.stamps)
        self._at = {}
        displaced = []
        for file in sorted(self._files.values(), key=lambda file: file.missing_s is not None):
            if not self._stays(file, free):
                displaced.append(file)
        lost = [file for file in displaced if not self._find(file, free)]
        for file in lost:
            self._lose(file, free)
        for path in sorted(free.keys() & self._listing.matched):
            self._place(self._new(self._unused_name(path), path), path, free[path])
        self._forget([file for file in lost if file.missing_s is not None])
        self._busy = {file for file in self._at.values() if file.unread or file.rest}
        self._newest = {file.series: file for file in sorted(self._at.values(), key=lambda f: f.mtime_ns)}
        root = self._listing.root
        missing = not self._at and not root.is_dir()
        self._down = (
            f"the folder {root} is missing; check the path, and that it is mounted" if missing else None
        )

    def _stays(self, file: Followed, free: dict[str, Stamp]) -> bool:
        stamp = free.get(file.path)
        if stamp is None or not file.seen.offset:
            return False
        same = stamp == file.stamp or self._holds(file, file.path, stamp)
        if same is None:  # it cannot be read now: decide nothing, and compare again at the next scan
            self._at[file.path], file.unread = file, False
            del free[file.path]
        elif same:
            self._place(file, file.path, free.pop(file.path))
        return same is not False

    def _find(self, file: Followed, free: dict[str, Stamp]) -> bool:
        """Look for a file's content under another name, so as to read just the rest of it."""
        if not file.seen.offset:
            return False
        candidates = dict(free)
        if file.missing_s is None:
            candidates |= self._listing.neighbours(file.path, file.stamp.inode if file.stamp else 0)
        else:  # long gone, or on a share that is back: only an untouched file is worth opening
            candidates = {path: s for path, s in free.items() if file.stamp and s[:2] == file.stamp[:2]}
        for path in sorted(candidates, key=lambda path: candidates[path] != file.stamp):
            if path != file.path and path not in self._at and self._holds(file, path, candidates[path]):
                free.pop(path, None)
                self._place(file, path, candidates[path])
                self._poll.chunks.append(file.chunk())
                return True
        return False

    def _lose(self, file: Followed, free: dict[str, Stamp]) -> None:
        """Other content at its path is read anew under its stream name. Otherwise it may yet come back."""
        if file.path not in free or file.path not in self._listing.matched:
            file.missing_s = file.missing_s or time.monotonic()
        elif not file.seen.offset and file.stamp == free[file.path]:
            self._place(file, file.path, free.pop(file.path))
        else:
            if file.seen.offset:
                self._poll.chunks += file.abandon()
            self._place(self._new(file.stream, file.path), file.path, free.pop(file.path))
            file.missing_s = None

    def _forget(self, missing: list[Followed]) -> None:
        """An empty folder may be a share that is not mounted, so it is no proof that files are gone."""
        folders = {Path(path).parent for path in self._at} if missing else set()
        for file in missing:
            patience_s = FORGET_S if Path(file.path).parent in folders else FORGET_FOLDER_S
            if folders and file.missing_s and time.monotonic() - file.missing_s >= patience_s:
                self._poll.chunks += [*file.abandon(), file.chunk(gone=True)]
                del self._files[file.stream]

    def _read(self) -> None:
        budget = READ_BYTES
        for file in sorted(self._busy, key=lambda file: (file.mtime_ns, file.path)):
            chunks = self._next_chunks(file)
            self._poll.chunks += chunks
            budget -= sum(len(chunk.data) for chunk in chunks)
            if not (file.unread or file.rest) and file.stamp:
                self._busy.discard(file)
            if budget <= 0 or (chunks and file.unread):
                self._poll.more = True
                return

    def _next_chunks(self, file: Followed) -> list[Chunk]:
        chunks = []
        try:
            if file.unread:
                chunks += file.read()
            if file.rest and not file.unread and file.is_left_for(self._newest[file.series]):
                chunks += file.end_last_line()
        except OSError as error:
            self._poll.warning = in_plain_words(error)
        return chunks

    def _holds(self, file: Followed, path: str, stamp: Stamp) -> bool | None:
        """None if the path cannot be read."""
        try:
            return file.is_at(path, stamp)
        except OSError as error:
            self._poll.warning = in_plain_words(error)
            return None

    def _place(self, file: Followed, path: str, stamp: Stamp) -> None:
        file.path = path
        file.note(stamp)
        file.unread |= stamp.size > file.seen.offset + len(file.rest)
        self._at[path] = self._files[file.stream] = file

    def _new(self, stream: str, path: str) -> Followed:
        return Followed(self._source, self._address.pattern, self._address.base, stream, path)

    def _unused_name(self, path: str) -> str:
        name = path.encode(errors="backslashreplace").decode()
        names = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
        return next(name for name in names if name not in self._files)
