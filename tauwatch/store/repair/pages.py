"""The rows on a damaged database's readable pages, found without its header, schema or trees.

The layout is SQLite's (https://www.sqlite.org/fileformat2.html). Its pointer map says which pages are free,
and so keeps a deleted or revised row from coming back.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

Value = int | float | str | bytes | None
Row = tuple[Value, ...]

_TABLE_LEAF = 13
_NOT_IN_A_TREE = (2, 3, 4)  # in the pointer map: free, and the two kinds of overflow page
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_LOG_HEADER, _FRAME_HEADER = 32, 24


class Pages:
    """A database file as its write-ahead log leaves it."""

    def __init__(self, file: BinaryIO, log: BinaryIO, page_bytes: int) -> None:
        self._file, self._log, self._size = file, log, page_bytes
        self._count = file.seek(0, 2) // page_bytes
        self._frames: dict[int, int] = {}
        self._read_log()

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Every table's, each with its rowid."""
        for number in range(2, self._count + 1):
            page = self._page(number)
            if len(page) < self._size or page[0] != _TABLE_LEAF or not self._in_a_tree(number):
                continue
            for cell in range(min(int.from_bytes(page[3:5]), self._size // 4)):
                with suppress(ValueError, IndexError, struct.error):
                    yield self._cell(page, int.from_bytes(page[8 + 2 * cell : 10 + 2 * cell]))

    def _read_log(self) -> None:
        self._log.seek(0)
        salt, uncommitted = self._log.read(_LOG_HEADER)[16:24], {}
        while len(frame := self._log.read(_FRAME_HEADER + self._size)) == _FRAME_HEADER + self._size:
            if frame[8:16] != salt:  # left from before the last checkpoint
                break
            number, count = struct.unpack(">II", frame[:8])
            uncommitted[number] = self._log.tell() - self._size
            if count:
                self._frames |= uncommitted
                self._count, uncommitted = min(count, max(self._count, *self._frames)), {}

    def _page(self, number: int) -> bytes:
        file = self._log if number in self._frames else self._file
        file.seek(self._frames.get(number, (number - 1) * self._size))
        return file.read(self._size)

    def _in_a_tree(self, number: int) -> bool:
        place = (number - 2) % (self._size // 5 + 1)
        kind = self._page(number - place)[5 * (place - 1) :][:1]
        return place > 0 and int.from_bytes(kind) not in _NOT_IN_A_TREE

    def _cell(self, page: bytes, at: int) -> tuple[int, Row]:
        length, at = _varint(page, at)
        rowid, at = _varint(page, at)
        if length <= self._size - 35:
            return rowid, _record(page[at : at + length])
        if length > self._count * self._size:
            raise ValueError("longer than the file")
        least = (self._size - 12) * 32 // 255 - 23
        local = least + (length - least) % (self._size - 4)
        local = local if local <= self._size - 35 else least
        payload, following = bytearray(page[at : at + local]), int.from_bytes(page[at + local :][:4])
        while len(payload) < length:
            if not 1 < following <= self._count or len(page := self._page(following)) < self._size:
                raise ValueError("the overflow chain is broken")
            payload += page[4:]
            following = int.from_bytes(page[:4])
        if following:
            raise ValueError("the last overflow page is overwritten")
        return rowid, _record(bytes(payload[:length]))


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    raise ValueError("no length or rowid of ours is so large")


def _record(payload: bytes) -> Row:
    header_end, at = _varint(payload, 0)
    start, values = header_end, list[Value]()
    while at < header_end:
        kind, at = _varint(payload, at)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_BYTES.get(kind, 8 * (kind == 7))
        data, start = payload[start : start + size], start + size
        if kind >= 12:
            values.append(data.decode() if kind % 2 else data)
        elif kind == 7:
            values.append(struct.unpack(">d", data)[0])
        else:
            values.append(int.from_bytes(data, signed=True) if size else {8: 0, 9: 1}.get(kind))
    if start != len(payload):
        raise ValueError("the values do not fill the record")
    return tuple(values)
