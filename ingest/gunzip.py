"""Unpacks a stream where it is gzipped, and passes it on where it is not."""

import base64
import zlib
from collections.abc import Iterator

from ingest.decoders.base import State
from ingest.problems import Problems, UnusableFile

MAGIC = b"\x1f\x8b"
PIECE_BYTES = 1 << 23
# zlib cannot save its state, so resuming means unpacking the member's bytes again.
MAX_RESUMABLE_BYTES = 1 << 24


class Gunzip:
    """Looks for gzip at the start, after each gzip member and after each `finish`."""

    def __init__(self, name: str, problems: Problems, resumable: bool = True) -> None:
        self._name, self._problems, self._resumable = name, problems, resumable
        self._mode = "start"  # or "plain", "gzip", or "lost" until the next `finish`
        self._head = b""
        self._inflater = zlib.decompressobj()
        self._member: bytearray | None = None

    @property
    def unpacking(self) -> bool:
        """Whether the stream is within gzip data."""
        return self._mode == "gzip"

    def feed(self, data: bytes, piece_bytes: int = PIECE_BYTES) -> Iterator[bytes]:
        """The content of `data`. What is unpacked comes in pieces of at most `piece_bytes`."""
        while data and self._mode != "lost":
            if self._mode == "start":
                data, self._head = self._head + data, b""
                if data == MAGIC[:1]:
                    self._head = data
                    return
                self._begin("gzip" if data.startswith(MAGIC) else "plain")
            if self._mode == "plain":
                yield data
                return
            yield from self._inflate(data, piece_bytes)
            data = self._inflater.unused_data

    def finish(self) -> None:
        """The stream has ended or broken off."""
        if self._mode == "gzip":
            self._problems.add("cut_gzip", f"{self._name}: the gzip data is cut off; read as far as it goes")
        self._begin("start")

    def abandon(self) -> None:
        """Skip everything up to the next `finish`."""
        self._begin("lost")

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        member = None if self._member is None else base64.b64encode(self._member).decode()
        return {"mode": self._mode, "head": self._head.hex(), "member": member}

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._begin(state["mode"])
        self._head = bytes.fromhex(state["head"])
        if self._mode == "gzip" and state["member"] is None:
            self.abandon()
            cause = f"a restart within gzip data over {MAX_RESUMABLE_BYTES >> 20} MiB, so the rest is skipped"
            self._problems.add("lost_gzip", f"{self._name}: {cause}; read the file with `tauwatch process`")
        elif self._mode == "gzip":
            for _ in self._inflate(base64.b64decode(state["member"]), PIECE_BYTES):
                pass

    def _begin(self, mode: str) -> None:
        self._mode, self._head, self._member = mode, b"", None
        if mode == "gzip":
            self._inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
            self._member = bytearray() if self._resumable else None

    def _inflate(self, data: bytes, piece_bytes: int) -> Iterator[bytes]:
        if self._member is not None and len(self._member) + len(data) <= MAX_RESUMABLE_BYTES:
            self._member += data
        else:
            self._member = None
        try:
            while not self._inflater.eof and (piece := self._inflater.decompress(data, piece_bytes)):
                yield piece
                data = self._inflater.unconsumed_tail
        except zlib.error as error:
            self.abandon()
            raise UnusableFile(f"{self._name}: the gzip data is damaged ({error}); copy it again") from None
        if self._inflater.eof:
            self._begin("start")
