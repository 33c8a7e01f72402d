"""What the rules are told about a running station."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Hearing:
    """What has come from a source since the service started."""

    name: str
    heard: bool  # anything at all
    quiet_s: float  # since the last news, or the start
    silence_s: float  # how long it may be quiet
    cause: str = ""

    @property
    def live(self) -> bool:
        """Whether data are coming."""
        return self.heard and self.quiet_s <= self.silence_s


@dataclass(frozen=True, kw_only=True)
class Sweeping:
    """A shadowband radiometer, by the times of its own data."""

    name: str
    live: bool
    swept: bool  # ever
    sample_ns: int  # the newest
    sweep_ns: int  # the newest; the first sample if there has been none
    daylight: bool  # at the newest sample, and for the allowed pause before it


@dataclass(frozen=True)
class ClearValue:
    """A final, clear AOD."""

    time_ns: int
    channel: int
    aod: float
    u95: float


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """A queue and its link."""

    name: str
    tried: bool  # since the service started
    error: str  # of the last attempt
    queued: int
    blocked: bool = False  # the error will not mend itself
    fill: float = 0.0  # the share of its limit that the queue takes


@dataclass(frozen=True, kw_only=True)
class StationFacts:
    """All but the instruments."""

    disk_free_bytes: int
    reserve_bytes: float
    failure: str | None  # why nothing is stored
    lacking: Mapping[str, str | None]  # by instrument, what the navigation does not give it
    navigation: Sequence[Hearing]
    daylight: bool  # or it is not known
    destinations: Sequence[Delivery]
    notifiers: Sequence[Delivery]
    repair: str | None = None  # what a recent rebuild of the database saved and lost


@dataclass(frozen=True, kw_only=True)
class CalibrationFacts:
    """An instrument's ledger, beside its newest result."""

    calibrated_ns: int | None
    data_ns: int | None
    most_days: float
    proposed: bool
    lacking: bool | None  # results have no V0; None while none shows whether they do
    awaited: str


@dataclass(frozen=True)
class Misdated:
    """Rows with a wrong time that were noticed within the last day."""

    rows: int
    example_ns: int


@dataclass(frozen=True, kw_only=True)
class InstrumentFacts:
    """One instrument."""

    name: str
    hearing: Hearing | None  # None for a hand-held one, which is silent whenever nobody uses it
    daylight: bool | None
    has_band: bool
    sweeping: Sweeping | None  # None before a shadowband's first sample
    longest_pause_ns: int
    present: Mapping[str, float]  # the columns of its result of this moment; empty at night
    sensor_range_c: tuple[float, float] | None
    clear_values: Sequence[ClearValue]
    high_aod: float
    calibration: CalibrationFacts | None  # None while the ledger cannot be read
    wild: Misdated | None = None
    conflicting: Misdated | None = None
