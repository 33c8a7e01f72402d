"""Calibration constants and the periods in which they hold."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from processing.arrays import DAY, BoolArray, FloatArray, IntArray

ALWAYS = -(2**63) + 1
DEFAULT_RELATIVE_U95 = 0.02  # the change between two lamp calibrations (Witthuhn 2017, §4.1.2)
VERSION_COLUMN = "calibration_version"


@dataclass(frozen=True)
class Constant:
    """A channel's signal outside the atmosphere at 1 AU, in the unit of the instrument's file."""

    channel: int
    v0: float
    relative_u95: float = DEFAULT_RELATIVE_U95
    valid_from_ns: int = ALWAYS
    per_day: float = 0.0  # the change of V0 from `valid_from_ns` on, between two dated calibrations
    u95_assumed: bool = False  # nobody stated `relative_u95`; no part of the version

    def v0_at(self, time: IntArray | int) -> FloatArray | float:
        """V0 at times in which the constant holds."""
        return self.v0 + self.per_day * ((time - self.valid_from_ns) / DAY) if self.per_day else self.v0

    def since(self, time_ns: int) -> "Constant":
        """The same V0, as a constant that begins later."""
        return replace(self, v0=float(self.v0_at(time_ns)), valid_from_ns=time_ns)


@dataclass(frozen=True)
class Period:
    """The constants that hold together from `start_ns` until the next period, by ascending channel."""

    start_ns: int
    constants: tuple[Constant, ...]

    @cached_property
    def code(self) -> int:
        """A hash of the constants: the same numbers are the same version, wherever they come from."""
        text = ";".join(
            f"{c.channel},{c.v0:.9g},{c.relative_u95:.6g}"
            + (f",{c.per_day:.9g},{c.valid_from_ns}" if c.per_day else "")
            for c in self.constants
        )
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4])

    @property
    def version(self) -> str:
        """The hash as users see it."""
        return version_name(self.code)


def version_name(code: int) -> str:
    """Such as `v03e51a7c`. The letter keeps a spreadsheet from reading a number."""
    return f"v{code:08x}"


def version_code(name: str) -> int:
    """The reverse of `version_name`."""
    return int(name.removeprefix("v"), 16)


@dataclass(frozen=True)
class Calibration:
    """Each constant holds until the channel's next one begins."""

    constants: tuple[Constant, ...] = ()

    def at(self, time: IntArray, channels: tuple[int, ...]) -> tuple[FloatArray, FloatArray]:
        """V0 and its relative 95 % uncertainty by time and channel; NaN where no constant holds."""
        v0 = np.full((len(time), len(channels)), np.nan)
        u95 = v0.copy()
        places = self._places(time)
        for place in np.unique(places[places >= 0]):
            rows = places == place
            for constant in self.periods[place].constants:
                if constant.channel in channels:
                    where = rows, channels.index(constant.channel)
                    v0[where], u95[where] = constant.v0_at(time[rows]), constant.relative_u95
        return v0, u95

    def u95_assumed(self, time: IntArray, channels: tuple[int, ...]) -> BoolArray:
        """By time and channel: whether a constant holds whose uncertainty nobody stated."""
        assumed = [{c.channel for c in period.constants if c.u95_assumed} for period in self.periods]
        table = np.array([[nm in each for nm in channels] for each in (*assumed, set())], bool)
        return table[self._places(time)]

    @cached_property
    def periods(self) -> tuple[Period, ...]:
        """In time order. A new one begins whenever any channel's constant does."""
        holding: dict[int, Constant] = {}
        periods = []
        for start_ns, beginning in groupby(_by_time(self.constants), lambda constant: constant.valid_from_ns):
            holding.update((constant.channel, constant) for constant in beginning)
            periods.append(Period(start_ns, tuple(holding[channel] for channel in sorted(holding))))
        return tuple(periods)

    def period_at(self, time_ns: int) -> Period | None:
        """What holds at one time."""
        place = self._places(np.array([time_ns]))[0]
        return self.periods[int(place)] if place >= 0 else None

    def version_codes(self, time: IntArray) -> FloatArray:
        """The version that holds at each time; NaN where none does."""
        return np.array([*(period.code for period in self.periods), np.nan])[self._places(time)]

    def _places(self, time: IntArray) -> IntArray:
        starts = np.array([period.start_ns for period in self.periods], np.int64)
        return starts.searchsorted(time, "right") - 1


def _by_time(constants: Iterable[Constant]) -> list[Constant]:
    return sorted(constants, key=lambda constant: constant.valid_from_ns)
