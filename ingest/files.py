"""Input files of any known format, plain or gzipped."""

from codecs import BOM_UTF8
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from threading import Lock
from typing import BinaryIO

from ingest.decoders.base import Batch, Format, Options
from ingest.decoders.netcdf.decoder import MAX_FILE_BYTES, NETCDF, model_of
from ingest.decoders.table.formats import content
from ingest.decoders.table.records import WRONG_UNIT
from ingest.formats import HEAD_BYTES, NO_OPTIONS, PLAIN, recognise, unknown_format
from ingest.gunzip import Gunzip
from ingest.problems import InputError, Problems, UnusableFile

BLOCK_BYTES = 1 << 23
_BLANK = b" \t\r\n\0\x1a"
_FINISHING = Lock()  # netCDF is decoded at the end of a file, by a library that two threads at once can crash
# What the user must settle, since the files beside this one may be misread for the same reason
_OPEN_QUESTIONS = {WRONG_UNIT, "unknown_unit", "ambiguous_date", "ambiguous_number", "coarse_time", "refused"}
_UNREAD_KINDS = {
    b"PK\x03\x04": "a spreadsheet (xlsx, ods) or zip archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (xls); save it as CSV",
    b"BZh9": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
}


class InputFile:
    """A file whose format is known from its content. It is open only while its batches are being read."""

    def __init__(
        self, path: Path | str, options: Options = NO_OPTIONS, formats: Sequence[Format] | None = None
    ) -> None:
        self.path, self._options = Path(path), options
        found = recognise(read_head(self.path, HEAD_BYTES), formats)
        if found is None:
            raise UnusableFile(unknown_format(str(self.path), formats))
        self.format: Format = found
        self.size = self.path.stat().st_size
        self.problems = Problems()
        self.unusable = False  # known once `usable_batches` has been read
        self.bytes_read = 0  # of the file on disk

    @cached_property
    def model(self) -> str | None:
        """The instrument that wrote the file; None for navigation and weather."""
        if self.format is NETCDF:
            return model_of(read_head(self.path, MAX_FILE_BYTES))
        if self.format in PLAIN and content(read_head(self.path, HEAD_BYTES), NO_OPTIONS) == "weather":
            return None
        return self.format.model

    def batches(self, block_bytes: int = BLOCK_BYTES) -> Iterator[Batch]:
        """The records from the start. If there are faults and nothing else, that is an `InputError`."""
        self.problems.by_cause.clear()
        self.bytes_read = 0
        empty = True
        for batch in self._decoded(block_bytes):
            empty = False
            yield batch
        if empty and self.problems.by_cause:
            message = "; ".join([*self.problems.messages(), "nothing in the file can be used"])
            raise nothing_usable(message, self.problems)

    def usable_batches(self, block_bytes: int = BLOCK_BYTES) -> Iterator[Batch]:
        """The same, but a file that gives nothing is one of the `problems`."""
        started = False
        try:
            for batch in self.batches(block_bytes):
                started = True
                yield batch
        except UnusableFile as error:
            if started:  # what it gave may be wrong, and cannot be taken back
                raise
            self.unusable = True
            self.problems.by_cause.clear()
            self.problems.skip_file(error)

    def _decoded(self, block_bytes: int) -> Iterator[Batch]:
        decoder = self.format.decoder(str(self.path), self.problems, self._options)
        gunzip = Gunzip(str(self.path), self.problems, resumable=False)
        with _opened(self.path) as file:
            while data := file.read(block_bytes):
                self.bytes_read += len(data)
                for piece in gunzip.feed(data, block_bytes):
                    yield from decoder.feed(piece)
        gunzip.finish()
        with _FINISHING:
            last = decoder.finish()
        yield from last


def nothing_usable(message: str, problems: Problems) -> InputError:
    """The error for a file that has these problems and no record."""
    return InputError(message) if _OPEN_QUESTIONS & problems.by_cause.keys() else UnusableFile(message)


def read_file(path: Path | str, options: Options = NO_OPTIONS) -> list[Batch]:
    """All the records of a file. `InputFile` also tells what had to be skipped."""
    return list(InputFile(path, options).batches())


def read_head(path: Path, size: int, problems: Problems | None = None) -> bytes:
    """Up to `size` bytes of a file's content, unpacked if it is gzipped."""
    gunzip, head = Gunzip(str(path), problems or Problems(), resumable=False), b""
    block_bytes = min(size, BLOCK_BYTES)
    with _opened(path) as file:
        while data := file.read(block_bytes):
            for piece in gunzip.feed(data, block_bytes):
                head += piece
                if len(head) >= size:
                    return _readable(path, head[:size], size)
    if gunzip.unpacking and b"\n" not in head and len(head) < HEAD_BYTES:
        raise UnusableFile(f"{path}: the gzip data is cut off within its first line; copy it again")
    gunzip.finish()
    return _readable(path, head, size)


def _readable(path: Path, head: bytes, size: int) -> bytes:
    if not head.removeprefix(BOM_UTF8).strip(_BLANK) and (len(head) < size or size >= HEAD_BYTES):
        raise UnusableFile(f"{path}: the file is empty" + ", but for zero bytes" * (b"\0" in head))
    for magic, kind in _UNREAD_KINDS.items():
        if head.startswith(magic):
            raise UnusableFile(f"{path}: this is {kind}")
    return head


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        if path.is_dir():
            raise UnusableFile(f"{path}: this is a folder; name the files in it, as in {path / '*'}")
        if path.exists() and not path.is_file():
            raise UnusableFile(f"{path}: this is a pipe or device; save its data to a file first")
        with path.open("rb") as file:
            yield file
    except (FileNotFoundError, NotADirectoryError):
        if path.is_symlink():
            raise UnusableFile(f"{path}: no such file behind this link; mend the link") from None
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise UnusableFile(f"{path}: cannot be read ({error.strerror})") from None
