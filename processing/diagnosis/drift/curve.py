"""An error through time: a level, and the steps and ramps that move it."""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import FloatArray, IntArray

FIRM_Z, HOLDING_Z = 4.5, 3.0  # standard errors, to raise an alert and to keep one
HOLDING_SHARE = 0.7  # of the least size that is worth an alert, to keep one
UNKNOWN_SD = 1e2


@dataclass(frozen=True)
class Change:
    """A ramp or, if it ends as it starts, a step. It started between `earliest_ns` and `latest_ns`."""

    size: float
    start_ns: int
    end_ns: int
    earliest_ns: int
    latest_ns: int

    @classmethod
    def step(cls, size: float, time_ns: int) -> "Change":
        """At a known time."""
        return cls(size, time_ns, time_ns, time_ns, time_ns)

    @property
    def is_ramp(self) -> bool:
        """Whether it takes time."""
        return self.end_ns > self.start_ns

    def at(self, time: IntArray, start_ns: int | None = None) -> FloatArray:
        """What it has added by these times, if it started then."""
        since = time - (self.start_ns if start_ns is None else start_ns)
        share = np.clip(since / (self.end_ns - self.start_ns), 0, 1) if self.is_ramp else since >= 0
        return np.asarray(self.size * share)


@dataclass(frozen=True)
class Measured:
    """A part of a curve that one piece of evidence shows by itself, such as the recovery at a cleaning."""

    start_ns: int
    end_ns: int
    size: float
    sd: float
    evidence: str
    unseen: float = 0.0  # by how much more the error may exceed it


@dataclass(frozen=True, kw_only=True)
class Curve:
    """The arrays have a value for each reading, which holds from its `time` until the next."""

    level: float = 0.0
    changes: tuple[Change, ...] = ()
    measured: tuple[Measured, ...] = ()
    time: IntArray
    sd: FloatArray
    z: FloatArray  # the error in standard errors; 0 where it is too small for an alert
    holding_z: FloatArray  # 0 where it is too small to keep one
    evidence: tuple[str, ...] = ()

    @classmethod
    def unknown(cls, time_ns: int) -> "Curve":
        """Without any reading."""
        return cls(time=np.array([time_ns]), sd=np.array([UNKNOWN_SD]), z=np.zeros(1), holding_z=np.zeros(1))

    @property
    def known(self) -> bool:
        """Whether there is any evidence."""
        return bool(self.sd[-1] < 1 or self.measured)

    @property
    def strength(self) -> float:
        """The largest error that could keep an alert, in standard errors."""
        return max([float(self.holding_z.max()), *(abs(part.size) / part.sd for part in self.measured)])

    @property
    def worst_ns(self) -> int:
        """When the error is clearest."""
        part = max(self.measured, key=lambda part: abs(part.size) / part.sd, default=None)
        if part and abs(part.size) / part.sd >= self.holding_z.max():
            return part.start_ns
        return int(self.time[len(self.time) - 1 - self.holding_z[::-1].argmax()])

    def at(self, time: IntArray) -> FloatArray:
        """The best estimate."""
        return sum((change.at(time) for change in self.changes), np.full(len(time), self.level))

    def value(self, time_ns: int) -> float:
        """The best estimate at one time."""
        return float(self.at(np.array([time_ns]))[0])

    def extremes(self, time: IntArray) -> FloatArray:
        """A row each for the changes as early as they may have come, as estimated, and as late."""
        level = np.full(len(time), self.level)
        early = sum((change.at(time, change.earliest_ns) for change in self.changes), level)
        late = sum((change.at(time, change.latest_ns) for change in self.changes), level)
        return np.array([early, self.at(time), late])

    def rows(self, time: IntArray) -> IntArray:
        """The readings that hold at these times."""
        return np.maximum(self.time.searchsorted(time, "right") - 1, 0)

    def adding(self, part: Measured | None, *changes: Change) -> "Curve":
        """With more changes, and what shows them."""
        measured = (*self.measured, part) if part else self.measured
        return replace(self, changes=self.changes + changes, measured=measured)
