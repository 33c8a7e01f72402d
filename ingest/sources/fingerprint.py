"""Telling by content whether a file is the one read before. Names and inodes do not say, on a share.

All of a file is compared up to 64 KiB, and when it changes without growing. Of a larger file that grows,
the first and last 2 KiB are compared, so an edit between them that moves no byte goes unnoticed.
"""

import zlib
from dataclasses import dataclass
from typing import BinaryIO

EDGE_BYTES = 2048
SMALL_BYTES = 64 * 1024  # up to here the whole is compared at every change
_PIECE_BYTES = 2**20


@dataclass(frozen=True)
class Fingerprint:
    """Checksums of a file's first `offset` bytes: of their start, their end, and all of them."""

    offset: int = 0
    head: int = 0
    tail: int = 0
    whole: int = 0

    def matches(self, file: BinaryIO, *, thorough: bool = False) -> bool:
        """Whether `file` starts with those bytes."""
        edge = min(self.offset, EDGE_BYTES)
        if (_crc(file, 0, edge), _crc(file, self.offset - edge, edge)) != (self.head, self.tail):
            return False
        return not (thorough or self.offset <= SMALL_BYTES) or _crc(file, 0, self.offset) == self.whole

    def read_on(self, file: BinaryIO, size: int) -> tuple[bytes, bytes]:
        """The bytes just before `offset`, and up to `size` after it, from one read."""
        edge = min(self.offset, EDGE_BYTES)
        file.seek(self.offset - edge)
        data = file.read(edge + size)
        return data[:edge], data[edge:]

    def follows(self, before: bytes) -> bool:
        """Whether `before` is what was last read; if not, the file changed under the reader."""
        return zlib.crc32(before) == self.tail

    def extended(self, before: bytes, data: bytes) -> "Fingerprint":
        """The fingerprint once `data` is read too."""
        return Fingerprint(
            offset=self.offset + len(data),
            head=zlib.crc32(data[: max(EDGE_BYTES - self.offset, 0)], self.head),
            tail=zlib.crc32((before + data)[-EDGE_BYTES:]),
            whole=zlib.crc32(data, self.whole),
        )


def _crc(file: BinaryIO, start: int, size: int) -> int | None:
    """None if the file is too short."""
    file.seek(start)
    crc = 0
    while size:
        piece = file.read(min(size, _PIECE_BYTES))
        if not piece:
            return None
        crc, size = zlib.crc32(piece, crc), size - len(piece)
    return crc
