"""A decoder for each file, sender and topic of a feed."""

import logging
from collections.abc import Callable, Iterable
from functools import partial
from itertools import groupby

from ingest.decoders.base import Batch, Message
from ingest.decoders.detect import DetectingDecoder
from ingest.problems import InputError, Problems
from ingest.sources.base import Chunk
from tauwatch.service.settings import Feed
from tauwatch.store.database import Database
from tauwatch.store.state import delete_state, load_state, save_state

log = logging.getLogger(__name__)

_MOST_IN_MEMORY = 32


class Streams:
    """Decodes one feed's chunks. With a database, each stream carries on after a restart."""

    def __init__(self, feed: Feed, problems: Problems, db: Database | None = None) -> None:
        self._feed, self._problems, self._db = feed, problems, db
        self._formats = feed.formats()
        self._decoders: dict[str, DetectingDecoder | None] = {}  # least recently used first; None if gone
        self._changed: set[str] = set()

    def decode(self, chunk: Chunk) -> list[Batch]:
        """The records that a chunk completes. What cannot be read is counted, and never raises."""
        if chunk.torn:
            return []
        stream = chunk.stream
        self._changed.add(stream)
        if chunk.gone:
            self._decoders[stream] = None
            return []
        decoder = self._fresh(stream) if chunk.begins else self._resumed(stream)
        self._decoders.pop(stream, None)
        self._decoders[stream] = decoder
        batches = self._guarded(
            stream, partial(decoder.feed, chunk.data, chunk.arrival_ns if chunk.live else None)
        )
        return batches + self._guarded(stream, decoder.finish) if chunk.ends else batches

    def decode_together(self, chunks: Iterable[Chunk]) -> list[Batch]:
        """As `decode` on each chunk, but stream by stream, and a wire's lines in bulk where that pays."""
        batches = []
        order: dict[str, int] = {}
        by_stream = sorted(chunks, key=lambda chunk: order.setdefault(chunk.stream, len(order)))
        for (stream, plain), run in groupby(by_stream, lambda chunk: (chunk.stream, _is_plain(chunk))):
            decoder = self._decoders.get(stream)
            if plain and decoder is not None and decoder.takes_messages():
                self._changed.add(stream)
                messages = [Message(chunk.data, chunk.arrival_ns, chunk.ends) for chunk in run]
                batches += self._guarded(stream, partial(decoder.feed_messages, messages))
            else:
                batches += [batch for chunk in run for batch in self.decode(chunk)]
        return batches

    def save(self, now_ns: int) -> None:
        """Store the decoders that have changed, in the caller's transaction."""
        assert self._db is not None
        for stream in self._changed:
            if (decoder := self._decoders[stream]) is None:
                delete_state(self._db, self._key(stream))
            else:
                save_state(self._db, self._key(stream), decoder.state(), now_ns)
        self._changed.clear()
        self._decoders = dict(list(self._decoders.items())[-_MOST_IN_MEMORY:])

    def _fresh(self, stream: str) -> DetectingDecoder:
        return DetectingDecoder(stream, self._problems, self._feed.options, self._formats)

    def _resumed(self, stream: str) -> DetectingDecoder:
        if stream in self._decoders:
            return self._decoders[stream] or self._fresh(stream)
        decoder = self._fresh(stream)
        if self._db is not None and (state := load_state(self._db, self._key(stream))):
            self._guarded(stream, partial(decoder.restore, state))
        return decoder

    def _key(self, stream: str) -> str:
        return f"decoder/{self._feed.name}/{stream}".encode(errors="backslashreplace").decode()

    def _guarded(self, stream: str, action: Callable[[], list[Batch] | None]) -> list[Batch]:
        try:
            return action() or []
        except InputError as error:
            self._problems.add("unusable", str(error))
        except Exception as error:  # the same bytes would stop every restart as well
            if "internal_error" not in self._problems.by_cause:
                log.exception("%s: the decoder failed", stream)
            self._problems.add("internal_error", f"{stream}: the decoder failed ({error!r}); bytes skipped")
        return []


def _is_plain(chunk: Chunk) -> bool:
    return chunk.live and not (chunk.begins or chunk.torn or chunk.gone) and chunk.data.isascii()
