"""The outcome of one calibration against the sun."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Langley:
    """One channel in one half of a solar day. A refused fit keeps its numbers; NaN if there was no fit."""

    channel: int
    start_ns: int
    end_ns: int
    v0: float  # at 1 AU, in the unit of the instrument's file
    v0_u95: float  # in the same unit
    tau: float  # total optical depth
    n: int
    residual_sd: float  # of ln signal
    accepted: bool
    reason: str  # why it is refused; "" if it is not
