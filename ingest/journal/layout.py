"""The bytes of a journal segment, version 1.

A segment is named RUN-FIRST.twj. RUN (19 digits) rises with each start of the service, whatever the clock
does. Chunks are numbered from 0 within a run, and FIRST (12 digits) is the segment's first. A cursor is
(run, number), so it stays valid when segments are deleted or chunks never reach the disk.

A segment is a header followed by blocks. Sizes are in bytes, and integers are little-endian.

    header  "TAUWJRNL" (8), version (2), CRC-32 of those (4)
    block   marker F7 54 57 42 (4), kind (1), number of its first chunk (8), payload length (4),
            payload, CRC-32 of all those (4)
    record  flags (1), lengths of the last four fields (2, 2, 4, 4), arrival in signed ns since 1970 UTC (8),
            source and stream in UTF-8, position in JSON or empty, data

A record's flags are, from bit 0: live, begins, ends, torn, gone. A block's payload is, by kind:

    0  opens each segment: zlib-compressed JSON [[source, stream, position], ...], where every stream stood
    1  records, as the start of a raw deflate stream, up to a sync flush
    2  records, continuing the deflate stream of the block before

After damage a reader searches for the marker, and loses the blocks up to the next one of kind 1.
"""

import json
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum

from ingest.problems import InputError
from ingest.sources.base import Chunk, Position

Positions = dict[tuple[str, str], Position]

VERSION = 1
MAGIC = b"TAUWJRNL"
MARKER = b"\xf7TWB"
RESTART_BYTES = 128 * 1024  # compression starts afresh this often, which bounds what one bad byte costs
FLAGS = ("live", "begins", "ends", "torn", "gone")

_CRC = struct.Struct("<I")
_HEADER = struct.Struct("<8sH")  # magic, version
_BLOCK = struct.Struct("<4sBQI")  # marker, kind, number of the first chunk, length of the payload
_RECORD = struct.Struct("<BHHIIq")  # flags; lengths of source, stream, position and data; arrival
_RAW_DEFLATE = -15


class _Kind(IntEnum):
    POSITIONS = 0
    RESTART = 1
    CONTINUATION = 2


def note_position(positions: Positions, chunk: Chunk) -> None:
    """Bring `positions` up to date with one more chunk."""
    if chunk.gone:
        positions.pop((chunk.source, chunk.stream), None)
    elif chunk.position is not None:
        positions[chunk.source, chunk.stream] = chunk.position


def segment_start(positions: Positions, version: int = VERSION) -> bytes:
    """What every segment opens with: the header, and where each stream stood."""
    rows = [[*key, position] for key, position in positions.items()]
    return _sealed(_HEADER.pack(MAGIC, version)) + _block(_Kind.POSITIONS, 0, zlib.compress(_json(rows)))


class Encoder:
    """Makes the blocks of one segment. They share a compression history, so that small ones shrink too."""

    def __init__(self) -> None:
        self._deflate = zlib.compressobj(wbits=_RAW_DEFLATE)
        self._since_restart = 0

    def block(self, first: int, chunks: Sequence[Chunk]) -> bytes:
        """One block of the chunks that are numbered from `first`."""
        kind = _Kind.CONTINUATION if 0 < self._since_restart < RESTART_BYTES else _Kind.RESTART
        if kind is _Kind.RESTART:
            self._deflate, self._since_restart = zlib.compressobj(wbits=_RAW_DEFLATE), 0
        records = b"".join(map(_record, chunks))
        self._since_restart += len(records)
        return _block(kind, first, self._deflate.compress(records) + self._deflate.flush(zlib.Z_SYNC_FLUSH))


def decode(
    name: str, content: bytes, damaged: Callable[[int, int], None]
) -> Iterator[Positions | tuple[int, Chunk]]:
    """A segment's opening positions, then its numbered chunks. `damaged` hears of each range skipped."""
    good_to = 0
    if _is_sealed(content, 0, _HEADER.size):
        _check_version(name, _HEADER.unpack_from(content)[1])
        good_to = _HEADER.size + _CRC.size
    inflate = None
    for start, end, kind, first, payload in _blocks(content):
        if kind == _Kind.CONTINUATION and (inflate is None or start != good_to):
            continue  # the history that it needs went with the damage
        if start != good_to:
            damaged(good_to, start)
        good_to = end
        if kind == _Kind.POSITIONS:
            yield {(source, stream): at for source, stream, at in json.loads(zlib.decompress(payload))}
            continue
        if kind == _Kind.RESTART or inflate is None:
            inflate = zlib.decompressobj(wbits=_RAW_DEFLATE)
        yield from enumerate(_chunks(inflate.decompress(payload)), first)
    if good_to != len(content):
        damaged(good_to, len(content))


def _check_version(name: str, version: int) -> None:
    if version != VERSION:
        raise InputError(
            f"{name}: journal format {version}, but this tauwatch reads format {VERSION}; "
            "use the tauwatch that wrote it, or move the journal folder away"
        )


def _blocks(content: bytes) -> Iterator[tuple[int, int, int, int, bytes]]:
    """Start, end, kind, first number and payload of each block whose checksum holds."""
    start = content.find(MARKER)
    while 0 <= start <= len(content) - _BLOCK.size:
        _, kind, first, length = _BLOCK.unpack_from(content, start)
        stop = start + _BLOCK.size + length
        if _is_sealed(content, start, stop):
            yield start, stop + _CRC.size, kind, first, content[start + _BLOCK.size : stop]
            start = content.find(MARKER, stop + _CRC.size)
        else:
            start = content.find(MARKER, start + 1)


def _block(kind: _Kind, first: int, payload: bytes) -> bytes:
    return _sealed(_BLOCK.pack(MARKER, kind, first, len(payload)) + payload)


def _sealed(data: bytes) -> bytes:
    return data + _CRC.pack(zlib.crc32(data))


def _is_sealed(content: bytes, start: int, stop: int) -> bool:
    seal = content[stop : stop + _CRC.size]
    return len(seal) == _CRC.size and seal == _CRC.pack(zlib.crc32(memoryview(content)[start:stop]))


def _json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _record(chunk: Chunk) -> bytes:
    flags = sum(getattr(chunk, flag) << bit for bit, flag in enumerate(FLAGS))
    fields = (
        chunk.source.encode(errors="replace"),
        chunk.stream.encode(errors="replace"),
        b"" if chunk.position is None else _json(chunk.position),
        chunk.data,
    )
    return b"".join((_RECORD.pack(flags, *map(len, fields), chunk.arrival_ns), *fields))


def _chunks(records: bytes) -> Iterator[Chunk]:
    at = 0
    while at < len(records):
        flags, *lengths, arrival_ns = _RECORD.unpack_from(records, at)
        at += _RECORD.size
        fields = []
        for length in lengths:
            fields.append(records[at : at + length])
            at += length
        source, stream, position, data = fields
        yield Chunk(
            source=source.decode(),
            stream=stream.decode(),
            arrival_ns=arrival_ns,
            data=data,
            position=json.loads(position) if position else None,
            **{flag: bool(flags >> bit & 1) for bit, flag in enumerate(FLAGS)},
        )
