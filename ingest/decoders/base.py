"""The interface of every decoder."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

from ingest.problems import Problems
from processing.instrument import Channel
from processing.records import Readings, Samples

Batch = Samples | Readings
State = dict[str, Any]
Source = str | int  # a column of a file: its name, or its position from 1


@dataclass(frozen=True)
class Options:
    """The user's word on what a file leaves open. Each field is the config key of that name."""

    encoding: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    timezone: str | None = None
    unit: str | None = None
    # The config's channels, or else the model's. Empty where neither names any.
    channels: Mapping[int, Channel] = field(default_factory=dict, hash=False)
    columns: Mapping[str, Source | tuple[Source, ...]] = field(default_factory=dict, hash=False)
    units: Mapping[str, str] = field(default_factory=dict, hash=False)
    readings: int = 3
    serial: str | None = None
    largest_v0: float | None = None  # not a key: the calibration's, which shows the scale of the signal
    time_format: str | None = None
    pashr_imu_ok: int | None = None


class Decoder(Protocol):
    """Turns one stream of bytes into records. How the bytes are cut into pieces changes no record.

    A damaged record is counted in the `Problems` that the decoder was made with, and the next one is
    read. `InputError` is for a stream of which nothing can be used until the user acts; `feed` may be
    called again after it.
    """

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The records that `data` completes.

        `arrival_ns` is given for wires (serial, network), where it dates records that carry no time.
        """

    def finish(self) -> list[Batch]:
        """The stream has ended or broken off: whatever of the rest is whole. More may be fed afterwards."""

    def state(self) -> State:
        """All that the decoder remembers, as JSON values."""

    def restore(self, state: State) -> None:
        """Make a new decoder carry on from `state`."""


class Message(NamedTuple):
    """Bytes from a wire."""

    data: bytes
    arrival_ns: int
    ends: bool  # nothing continues them


@runtime_checkable
class BulkDecoder(Protocol):
    """A decoder that reads many small messages faster together than one by one."""

    def feed_messages(self, messages: Sequence[Message]) -> list[Batch]:
        """The records of `feed` on each message, with `finish` after each that ends."""


@dataclass(frozen=True)
class Format:
    """A kind of file or stream."""

    name: str
    recognise: Callable[[bytes], bool]  # given the first 64 KiB, or all if there is less
    decoder: Callable[[str, Problems, Options], Decoder]  # the string names the stream in messages
    model: str | None = None  # the instrument that writes it; None for navigation and weather
