"""A recorded file as pieces, each with the time at which it was complete."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ingest.decoders.base import Batch, Format, Options
from ingest.files import InputFile, read_head
from ingest.formats import HEAD_BYTES
from ingest.gunzip import Gunzip
from ingest.problems import InputError, Problems
from ingest.sources.lines import is_whole_file, whole_lines
from ingest.text.encoding import marked_encoding
from ingest.text.lines import MAX_LINE_BYTES, Lines
from processing.records import Quantity, Rows, Samples, Series
from tauwatch.batch.replay.sentences import WITHOUT_SENTENCE, nmea

_BLOCK_BYTES = 1 << 16
_MOST_LINES = 2048
_MOST_UNTIMED_BYTES = 1 << 20


class Piece(NamedTuple):
    """Whole lines, or a whole binary file."""

    time_ns: int
    data: bytes


class Recording:
    """A file of a known format, plain or gzipped."""

    def __init__(self, path: Path, options: Options, formats: Sequence[Format] | None = None) -> None:
        self.path, self._options = path, options
        self._file = InputFile(path, options, formats)
        self.format, self.model = self._file.format, self._file.model
        head = read_head(path, HEAD_BYTES)
        self.binary, self._marked = is_whole_file(head), marked_encoding(head)
        self.problems = Problems()  # what could not be sent

    def check_usable(self) -> None:
        """A binary file must be whole. Text is sent as it is, since the service may make more of it."""
        if self.binary:
            next(self._file.batches(), None)

    def whole(self) -> Iterator[Piece]:
        """The file at once, at the time of its first record."""
        start = min((int(rows.time.min()) for rows in _rows(list(self._file.batches()))), default=0)
        yield Piece(start, b"".join(self._blocks()))

    def as_nmea(self, step_ns: int) -> Iterator[Piece]:
        """A binary navigation file as sentences."""
        parts: dict[Quantity, list[Series]] = {}
        for batch in self._file.batches():
            if isinstance(batch, Samples):
                raise InputError(f"{self.path} has no lines to send; replay it to a tail: pattern with a *")
            for quantity, part in batch.series.items():
                parts.setdefault(quantity, []).append(part)
        if lost := [quantity.value for quantity in WITHOUT_SENTENCE if parts.pop(quantity, None)]:
            remedy = "replay it to a tail: source, or set them under [atmosphere]"
            self.problems.add("no_sentence", f"{self.path}: NMEA cannot carry {', '.join(lost)}; {remedy}")
        joined = {quantity: Series.join(each) for quantity, each in parts.items()}
        left = {quantity: s.take(s.time.argsort(kind="stable")) for quantity, s in joined.items()}
        while left := {quantity: series for quantity, series in left.items() if len(series)}:
            start = min(int(series.time[0]) for series in left.values())
            now = {quantity: series.between(start, start + step_ns) for quantity, series in left.items()}
            yield Piece(max(int(series.time[-1]) for series in now.values() if len(series)), nmea(now))
            left = {
                quantity: series.take(slice(len(now[quantity]), None)) for quantity, series in left.items()
            }

    def as_lines(self, step_ns: int, *, paced: bool) -> Iterator[Piece]:
        """Text in pieces of about `step_ns`. Lines without a time go with the next that has one."""
        options = replace(self._options, encoding=None) if self._marked else self._options
        problems = Problems()
        decoder = self.format.decoder(str(self.path), problems, options)
        lines, count, held, last = self._lines(), 1, bytearray(), 0
        while data := b"".join(islice(lines, count)):
            held += data
            time = None
            with suppress(InputError):
                time = max((int(rows.time.max()) for rows in _rows(decoder.feed(data))), default=None)
            if time is None and len(held) < _MOST_UNTIMED_BYTES:
                continue
            if time is None and not last and paced:
                break
            time = last if time is None else time
            count = max(count // 2, 1) if time - last > step_ns else min(count + count // 2 + 1, _MOST_LINES)
            yield Piece(last := time, bytes(held))
            held.clear()
        if not last and paced:
            causes = "; ".join([*problems.messages(), "it can be sent with --speed max"])
            raise InputError(f"{self.path}: no time stamp to pace it by; {causes}")
        if held:
            yield Piece(last, bytes(held))

    def _blocks(self) -> Iterator[bytes]:
        gunzip = Gunzip(str(self.path), self.problems, resumable=False)
        with self.path.open("rb") as file:
            while data := file.read(_BLOCK_BYTES):
                yield from gunzip.feed(data, _BLOCK_BYTES)
        gunzip.finish()

    def _lines(self) -> Iterator[bytes]:
        """As they are, but that UTF-16 becomes UTF-8, which can be cut, and that the last one is ended."""
        transcoder, rest = Lines(str(self.path), self.problems), b""
        for block in self._blocks():
            data = rest + (transcoder.feed(block).data if self._marked else block)
            cut = whole_lines(data.removesuffix(b"\r")) or (len(data) if len(data) > MAX_LINE_BYTES else 0)
            yield from data[:cut].splitlines(keepends=True)
            rest = data[cut:]
        if rest := rest + transcoder.finish().data:
            yield rest if rest.endswith((b"\n", b"\r")) else rest + b"\n"


def _rows(batches: list[Batch]) -> Iterator[Rows]:
    for batch in batches:
        yield from filter(len, [batch] if isinstance(batch, Samples) else batch.series.values())
