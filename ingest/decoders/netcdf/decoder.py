"""netCDF files, classic and HDF5. They cannot be read in part, so the bytes are held until the end."""

import base64
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ingest.decoders.base import Batch, Format, Options, State
from ingest.decoders.broadband.arm import is_arm_broadband, read_arm_broadband
from ingest.decoders.mfrsr import is_mfrsr, read_mfrsr
from ingest.decoders.netcdf.datasets import Dataset, Unreadable, opened
from ingest.decoders.netcdf.navigation import read_navigation
from ingest.problems import InputError, Problems

MAX_FILE_BYTES = 128 << 20
_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")


class Reader(NamedTuple):
    """A kind of dataset."""

    model: str | None  # the instrument that writes it; None for navigation and weather
    suits: Callable[[Dataset], bool]  # goes by names and attributes, and reads no values
    read: Callable[[Dataset, str, Problems], list[Batch]]


READERS: tuple[Reader, ...] = (
    Reader("mfrsr", is_mfrsr, read_mfrsr),
    Reader("pyrheliometer", is_arm_broadband, read_arm_broadband),
)
_NAVIGATION = Reader(None, lambda _: True, read_navigation)


def recognise(head: bytes) -> bool:
    """Whether the bytes begin like a netCDF file."""
    return head.startswith(_MAGIC)


def model_of(data: bytes) -> str | None:
    """The instrument that wrote a file. None for navigation, and for damage, which decoding reports."""
    try:
        with opened(data) as dataset:
            return _reader(dataset).model
    except Unreadable:
        return None


def _reader(dataset: Dataset) -> Reader:
    return next(reader for reader in (*READERS, _NAVIGATION) if reader.suits(dataset))


class NetcdfDecoder:
    """Gives a file's records at `finish`. An incomplete file is kept, and tried again when it has grown."""

    def __init__(self, name: str, problems: Problems, options: Options, only: Reader | None = None) -> None:
        self._name, self._problems, self._only = name, problems, only
        self._held = bytearray()
        self._tried = 0  # how many bytes were held at the last attempt

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """Hold the bytes."""
        if self._tried and self._tried == len(self._held) and recognise(data):
            self._held, self._tried = bytearray(), 0  # the incomplete file is given up for a new one
        if len(self._held) + len(data) > MAX_FILE_BYTES:
            self._held, self._tried = bytearray(), 0
            raise InputError(f"{self._name}: larger than {MAX_FILE_BYTES >> 20} MiB; split the file by day")
        self._held += data
        return []

    def finish(self) -> list[Batch]:
        """The file's records, if it is whole."""
        if len(self._held) == self._tried:
            return []
        data, self._held, self._tried = bytes(self._held), bytearray(), 0
        if not any(magic.startswith(data[: len(magic)]) for magic in _MAGIC):
            raise InputError(
                f"{self._name}: not the start of a netCDF file; deliver each file whole and once"
            )
        found = Problems()  # counted only if the attempt succeeds
        try:
            with opened(data) as dataset:
                reader = _reader(dataset)
                if self._only is not None and reader.model != self._only.model:
                    held, wanted = (each.model or "navigation" for each in (reader, self._only))
                    raise InputError(f"{self._name}: these are {held} data, not {wanted}; narrow the source")
                batches = reader.read(dataset, self._name, found)
        except Unreadable:
            self._held, self._tried = bytearray(data), len(data)
            cause = f"cut off or damaged ({len(data)} bytes); if no more is on its way, copy it again"
            self._problems.add("incomplete_file", f"{self._name}: the netCDF file is {cause}")
            return []
        for cause, problem in found.by_cause.items():
            self._problems.add(cause, problem.first, problem.count)
        return batches

    def state(self) -> State:
        """The bytes held."""
        return {"held": base64.b64encode(self._held).decode(), "tried": self._tried}

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._held, self._tried = bytearray(base64.b64decode(state["held"])), state["tried"]


NETCDF = Format("netcdf", recognise, NetcdfDecoder)


def netcdf_of(model: str | None) -> Format | None:
    """The format of one model's netCDF files, whose decoder refuses the others. None if it writes none."""
    only = next((reader for reader in (*READERS, _NAVIGATION) if reader.model == model), None)
    return only and Format(NETCDF.name, recognise, partial(NetcdfDecoder, only=only), model)
