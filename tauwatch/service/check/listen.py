"""Hearing a source for a moment, without a journal and without taking anything from the service."""

import asyncio
import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TypeVar

from ingest.decoders.base import Format
from ingest.formats import HEAD_BYTES, recognise
from ingest.gunzip import Gunzip
from ingest.problems import InputError, Problems
from ingest.sources.address import MqttAddress, TailAddress
from ingest.sources.base import Chunk
from ingest.sources.lines import is_whole_file
from ingest.sources.link import in_plain_words
from ingest.sources.listing import Listing
from ingest.sources.supervise import SourceHealth, keep_reading
from ingest.text.encoding import marked_encoding
from processing.records import Quantity, Rows, Samples, Series
from tauwatch.service.settings import Feed
from tauwatch.service.streams import Streams

NEWEST_BYTES = 1 << 23  # of a text file: half an hour of a GUVis, which is enough for the checks
_MOST_SERIES = 8
_KEPT_ROWS = 2_000_000  # a day of motion, so that it covers the samples
_LOOK_AGAIN_S = 0.5
_NEVER_S = 1e9
_R = TypeVar("_R", bound=Rows)


class Hearing:
    """The newest records of one feed. It is that feed's sink."""

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self.health = SourceHealth()
        self.problems = Problems()
        self.samples: Samples | None = None
        self.series: dict[Quantity, Series] = {}
        self.heads: dict[str, bytes] = {}  # how each stream began
        self.done = False  # more listening would tell nothing new
        self._streams = Streams(feed, self.problems)

    def put(self, chunk: Chunk) -> None:
        """Take a chunk."""
        self.take(chunk)

    async def drained(self) -> None:
        """Nothing is stored, so there is nothing to wait for."""

    def take(self, chunk: Chunk, *, keep: bool = True) -> bool:
        """Decode a chunk, and say whether it held records."""
        if len(head := self.heads.get(chunk.stream, b"")) < HEAD_BYTES and not chunk.torn:
            self.heads[chunk.stream] = head + chunk.data[:HEAD_BYTES]
        batches = self._streams.decode(chunk)
        for batch in batches if keep else ():
            if isinstance(batch, Samples):
                self.samples = _newest(self.samples, batch) if len(batch) else self.samples
            else:
                added = {q: _newest(self.series.get(q), s) for q, s in batch.series.items() if len(s)}
                self.series = self.series | added
        return bool(batches)

    def rows(self) -> list[Rows]:
        """All that was understood, each in time order."""
        return [*self.series.values(), *([] if self.samples is None else [self.samples])]

    def formats(self) -> list[Format]:
        """What the streams look like, whether or not this feed is meant for it."""
        own, found = self.feed.formats(), []
        for head in self.heads.copy().values():
            with suppress(InputError):
                plain = b"".join(islice(Gunzip("", Problems()).feed(head, HEAD_BYTES), 1))
                found.append(recognise(plain, own) or recognise(plain))
        return [known for known in dict.fromkeys(found) if known]


def _newest(kept: _R | None, added: _R) -> _R:
    rows = added if kept is None else type(added).join([kept, added])
    return rows.take(rows.time.argsort(kind="stable")[-_KEPT_ROWS:])


async def listen(hearing: Hearing) -> None:
    """Fill `hearing` until cancelled."""
    feed, address = hearing.feed, hearing.feed.address
    if isinstance(address, TailAddress):
        stop = threading.Event()
        # A daemon thread, so that a share that hangs cannot keep the command from ending.
        threading.Thread(target=_watch_files, args=(hearing, address, stop), daemon=True).start()
        try:
            await asyncio.Event().wait()
        finally:
            stop.set()
    if isinstance(address, MqttAddress):
        # A member of a shared subscription would be given messages in the service's place.
        topic = re.sub(r"^\$(?:share/[^/]+|queue)/", "", address.topic)
        address = replace(address, topic=topic, persistent=False)
    await keep_reading(feed.name, address, hearing, hearing.health, {}, station="", silence_s=_NEVER_S)


def _watch_files(hearing: Hearing, address: TailAddress, stop: threading.Event) -> None:
    listing, health, seen = Listing(address.pattern, address.base), hearing.health, None
    while not stop.is_set():
        try:
            listing.scan(())
            if not listing.root.is_dir():
                raise InputError(
                    f"the folder {listing.root} is missing; check the path, and that it is mounted"
                )
            next(listing.root.iterdir(), None)  # a pattern finds nothing in a folder that may not be read
            health.state = "listening"
            if listing.stamps != seen:
                seen = listing.stamps
                _read_newest(hearing, address.base, sorted(seen, key=seen.__getitem__, reverse=True))
        except (OSError, InputError) as error:
            health.state, health.last_error, seen = "down", in_plain_words(error), None
        if hearing.rows():
            hearing.done = True
            return
        stop.wait(_LOOK_AGAIN_S)


def _read_newest(hearing: Hearing, base: Path, newest_first: list[str]) -> None:
    """Of each series of names the newest file, and the one before if that has no record yet."""
    series: dict[str, list[str]] = {}
    for name in newest_first:
        series.setdefault("".join(filter(str.isalpha, name)), []).append(name)
    hearing.problems.by_cause.clear()
    hearing.health.bytes = 0
    for names in islice(series.values(), _MOST_SERIES):
        for name in names[:2]:
            if _read_file(hearing, base / name, name):
                break


def _read_file(hearing: Hearing, path: Path, name: str) -> bool:
    found, earlier = False, set(hearing.problems.by_cause)
    for number, (data, wanted, ends) in enumerate(_pieces(path)):
        hearing.health.bytes += len(data)
        chunk = Chunk(source="", stream=name, arrival_ns=0, data=data, begins=not number, ends=ends)
        found |= hearing.take(chunk, keep=wanted) and wanted
        if not wanted:
            earlier = set(hearing.problems.by_cause)
        elif number and not ends:  # lines were left out, so the decoder's count of them is wrong
            for cause in hearing.problems.by_cause.keys() - earlier:
                problem = hearing.problems.by_cause[cause]
                problem.first = re.sub(r" line \d+:", " near its end:", problem.first, count=1)
    return found


def _pieces(path: Path) -> Iterator[tuple[bytes, bool, bool]]:
    """Bytes, whether their records count, and whether the file ends with them.

    Of a long text file these are the first lines, for the header, and the last whole ones.
    """
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        if is_whole_file(head):
            yield head + file.read(), True, True
            return
        if (start := (path.stat().st_size - NEWEST_BYTES) // 4 * 4) <= HEAD_BYTES:
            yield head + file.read(2 * NEWEST_BYTES), True, False
            return
        line_end = ("\n" if b"\n" in head else "\r").encode(marked_encoding(head) or "ascii")
        yield head.rpartition(line_end)[0] + line_end, False, False
        file.seek(start)
        yield file.read(2 * NEWEST_BYTES).partition(line_end)[2], True, False
