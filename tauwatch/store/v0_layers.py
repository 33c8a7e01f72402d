"""Which V0 the logbook's entries leave in force. A V0 belongs to one unit, and a swap parts the units."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from processing.flags import Flag
from processing.retrieval.margins import UNBOUNDED, Margin
from processing.spans import LATEST, Span
from processing.v0 import ALWAYS, Calibration, Constant
from tauwatch.store.entry import Entry

# Keys of an entry's `details`.
PAST_SWAPS = "past_swaps"  # of a V0: it holds for every unit so far
SAME_V0 = "same_v0"  # of a swap: the V0 from before it goes on
TAKES = "takes"  # of a swap: the numbers of earlier entries whose V0 is the new unit's
INTERPOLATED = "interpolated"  # of an import: channel and start of each constant that leads to the next

Origins = dict[Constant, Entry]


def layered(entries: Iterable[Entry]) -> Origins:
    """The config's file replaces all before it. Other constants replace their channel's from their start.

    Neither touches the time of a unit for which it has no constant.
    """
    entries = list(entries)
    swaps = [entry for entry in entries if entry.kind == "hardware"]
    origins: Origins = {}
    for entry in entries:
        if not (entry.constants or entry.kind == "file"):
            continue
        taken = [swap.time_ns for swap in swaps if entry.number in swap.details.get(TAKES, ())]
        if entry.details.get(PAST_SWAPS) and not taken:
            origins = _replaced(origins, entry, entry.constants, [])
            continue
        known = [swap.time_ns for swap in swaps if swap.number < entry.number]
        since_ns = entry.time_ns if entry.kind == "hardware" else max([ALWAYS, *known, *taken])
        if entry.constants:
            placed = list(_placed(entry, since_ns, origins))
            origins = _replaced(origins, entry, placed, sorted(swap.time_ns for swap in swaps))
        else:
            origins = {c: e for c, e in origins.items() if e.kind != "file" or c.valid_from_ns < since_ns}
    return origins


def _placed(entry: Entry, since_ns: int, origins: Origins) -> Iterator[Constant]:
    """An entry's constants, of which those of the unit mounted at `since_ns` begin no earlier."""
    dated = any(constant.valid_from_ns >= since_ns for constant in entry.constants)
    for channel in dict.fromkeys(constant.channel for constant in entry.constants):
        own = [constant for constant in entry.constants if constant.channel == channel]
        early = sorted((c for c in own if c.valid_from_ns < since_ns), key=lambda c: c.valid_from_ns)
        # The dates in a spare's own file are those of its calibration, long before it was mounted.
        names_unit = entry.kind in ("file", "hardware") or (early and early[0].valid_from_ns == ALWAYS)
        extends = entry.kind != "hardware" and (dated or len(own) > 1) and any(c in origins for c in early)
        if early and names_unit and not extends:
            own = [constant for constant in own if constant.valid_from_ns >= since_ns]
            if all(constant.valid_from_ns > since_ns for constant in own):
                yield early[-1].since(since_ns)
        yield from own


def _replaced(origins: Origins, entry: Entry, new: Sequence[Constant], swaps_ns: list[int]) -> Origins:
    def unit(constant: Constant) -> int:
        return bisect_right(swaps_ns, constant.valid_from_ns)

    starts: dict[tuple[int, int], int] = {}
    for constant in new:
        key = constant.channel, unit(constant)
        starts[key] = min(constant.valid_from_ns, starts.get(key, LATEST))
    if entry.kind == "file":
        units = {each for _, each in starts}
        origins = {c: e for c, e in origins.items() if (unit(c) not in units if new else e.kind != "file")}
    kept = {c: e for c, e in origins.items() if c.valid_from_ns < starts.get((c.channel, unit(c)), LATEST)}
    return kept | dict.fromkeys(new, entry)


def left_behind(constant: Constant, origin: Entry, swaps: Iterable[Entry], time_ns: int) -> bool:
    """Whether a constant is that of a unit which had been taken down by some time."""
    return any(
        constant.valid_from_ns < swap.time_ns <= time_ns
        and not swap.details.get(SAME_V0)
        and not (origin.details.get(PAST_SWAPS) and origin.number > swap.number)
        for swap in swaps
    )


def uncalibrated(origins: Origins, swaps: Sequence[Entry]) -> Iterator[Margin]:
    """The times and channels in which only the V0 of an earlier unit is at hand."""
    calibration = Calibration(tuple(origins))
    edges = sorted({*(swap.time_ns for swap in swaps), *(c.valid_from_ns for c in origins)}) if swaps else []
    for start_ns, following_ns in pairwise([*edges, LATEST + 1]):
        holding = period.constants if (period := calibration.period_at(start_ns)) else ()
        if old := tuple(c.channel for c in holding if left_behind(c, origins[c], swaps, start_ns)):
            channels, flag = (
                ((), Flag.NO_CALIBRATION) if len(old) == len(holding) else (old, Flag.SUSPECT_CHANNEL)
            )
            span = Span(start_ns, following_ns - 1)
            yield Margin(span=span, channels=channels, flags=flag.value, ln_signal=UNBOUNDED)
