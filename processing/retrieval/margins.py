"""What is known against a period's rows, and what that does to their flags and uncertainty."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray
from processing.flags import Flag
from processing.records import Beams
from processing.spans import Span, merged

MOST_ADDED_U95 = 0.1  # a channel to whose uncertainty findings add more gives no AOD
UNBOUNDED = 1e3  # of `ln_signal`: nothing is known of the error. JSON has no infinity
_RUNG = 1.1


@dataclass(frozen=True, kw_only=True)
class Margin:
    """An error that the rows of a period may have. Each size is a bound that holds 19 times in 20."""

    span: Span
    channels: tuple[int, ...] = ()  # none: all of them
    flags: int = 0
    ln_signal: float = 0.0
    zenith_deg: float = 0.0  # of the sun's place, as from a clock that is minutes off
    tilt_deg: float = 0.0  # of a diffuser
    v0_u95: float = 0.0  # the least that V0's relative uncertainty can be; the others add to the AOD's


def rounded_up(size: float) -> float:
    """To the next of a ladder of sizes. A margin that changed with each new row would rewrite the past."""
    return float(f"{_RUNG ** math.ceil(math.log(size, _RUNG)):.4g}") if size > 0 else 0.0


@dataclass(frozen=True)
class RowMargins:
    """The margins of some beams, by row and, apart from the flags, by channel."""

    flags: IntArray
    ln_signal: FloatArray
    zenith_deg: FloatArray
    tilt_deg: FloatArray
    v0_u95: FloatArray
    suspect: BoolArray  # singled out from the other channels

    def added_u95(self, beams: Beams, total_slant: FloatArray, airmass: FloatArray) -> FloatArray:
        """What they add to the uncertainty of AOD: linearly, since the error is a bias that is known of."""
        slope = airmass * np.sin(np.radians(beams.sza_deg))[:, None]
        angles = np.radians(self.tilt_deg + self.zenith_deg * np.nan_to_num(np.abs(total_slant)))
        return np.asarray((self.ln_signal + slope * angles) / airmass)


def by_row(margins: Iterable[Margin], time: IntArray, channels: Sequence[int]) -> RowMargins:
    """Those that hold at each of some ascending times. Several add up."""
    shape = len(time), len(channels)
    sizes = np.zeros((4, *shape))
    found = RowMargins(
        np.zeros(len(time), np.int64), sizes[0], sizes[1], sizes[2], sizes[3], np.zeros(shape, bool)
    )
    for margin in margins if len(time) else ():
        if margin.span.end < time[0] or margin.span.start > time[-1]:
            continue
        rows = slice(time.searchsorted(margin.span.start), time.searchsorted(margin.span.end, "right"))
        columns = [i for i, channel in enumerate(channels) if channel in (margin.channels or channels)]
        if not columns:
            continue
        found.flags[rows] |= margin.flags
        found.ln_signal[rows, columns] += margin.ln_signal
        found.zenith_deg[rows, columns] += margin.zenith_deg
        found.tilt_deg[rows, columns] += margin.tilt_deg
        found.v0_u95[rows, columns] = np.maximum(found.v0_u95[rows, columns], margin.v0_u95)
        found.suspect[rows, columns] |= bool(margin.channels and margin.flags)
    return found


def withheld_flags(row: RowMargins, had_aod: BoolArray, withheld: BoolArray) -> IntArray:
    """The margins' flags, and `no_trusted_channel` where they leave a row no AOD or bound none of it."""
    none_left = had_aod.any(axis=1) & ~(had_aod & ~withheld).any(axis=1)
    unbounded = (row.ln_signal >= UNBOUNDED).all(axis=1) & (row.flags != 0)
    return np.asarray(row.flags | (none_left | unbounded) * Flag.NO_TRUSTED_CHANNEL.value)


def without(beams: Beams, margins: Iterable[Margin]) -> Beams:
    """Beams on which a calibration may rest: those that these margins flag are emptied or made invalid."""
    row = by_row((replace(m, ln_signal=1.0) for m in margins if m.flags), beams.time, beams.channels)
    hit = row.ln_signal > 0
    flags = beams.flags | (hit.any(axis=1) & hit.all(axis=1)) * Flag.NO_TRUSTED_CHANNEL.value
    return replace(beams, flags=flags, signal=np.where(hit, np.nan, beams.signal))


def differing(before: Iterable[Margin], after: Iterable[Margin]) -> list[Span]:
    """The periods whose rows may change when one set of margins replaces another."""

    def edges(margins: Iterable[Margin], sign: int) -> Iterator[tuple[int, Margin, int]]:
        for margin in margins:
            kind = replace(margin, span=Span(0, 0))
            yield from ((margin.span.start, kind, sign), (margin.span.end + 1, kind, -sign))

    surplus: dict[Margin, int] = {}
    spans, since = [], 0
    for time, kind, step in sorted([*edges(before, -1), *edges(after, 1)], key=lambda edge: edge[0]):
        if surplus and time > since:
            spans.append(Span(since, time))
        if count := surplus.pop(kind, 0) + step:
            surplus[kind] = count
        since = time
    return [Span(start, end - 1) for start, end in merged(spans)]
