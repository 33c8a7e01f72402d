"""All that the evidence says of one set of hardware, from one change of it to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import FloatArray, IntArray
from processing.diagnosis.drift import sky
from processing.diagnosis.drift.cleanings import recoveries, routine_dirt, with_recoveries
from processing.diagnosis.drift.curve import Change
from processing.diagnosis.drift.evidence import Evidence
from processing.diagnosis.drift.geometry import Asymmetry, asymmetries
from processing.diagnosis.drift.offsets import Offset, offsets
from processing.diagnosis.drift.readings import History
from processing.diagnosis.record import Event
from processing.robust import median
from processing.spans import EARLIEST, LATEST, Span
from processing.v0 import Calibration


@dataclass(frozen=True)
class HardwarePeriod:
    """Its half days that say anything, and its cleanings."""

    span: Span
    halves: Sequence[Evidence]
    cleanings: Sequence[int]


@dataclass(frozen=True)
class Assessment:
    """A period's errors against the V0 of their own time."""

    history: History
    asymmetries: Sequence[Asymmetry]
    offsets: Sequence[Offset]  # by channel and then the common one; none if a wrong clock spoils all


def hardware_periods(history: Sequence[Evidence], events: Sequence[Event]) -> list[HardwarePeriod]:
    """Those that have evidence, in time order."""
    ordered = sorted(history, key=lambda half: half.start_ns)
    changes = sorted({event.time_ns for event in events if event.kind == "hardware"})
    cleanings = sorted({event.time_ns for event in events if event.kind == "cleaning"})
    periods = []
    for start, end in zip([EARLIEST, *changes], [*(ns - 1 for ns in changes), LATEST], strict=True):
        own = [h.since(start).until(end) for h in ordered if h.end_ns >= start and h.start_ns <= end]
        if halves := [half for half in own if half.says_anything]:
            span = Span(own[0].start_ns, end)
            periods.append(HardwarePeriod(span, halves, [ns for ns in cleanings if span.start < ns <= end]))
    return periods


def assess(
    period: HardwarePeriod, calibration: Calibration, colocated: Mapping[str, Sequence[Evidence]]
) -> Assessment:
    """First the clock and the mount, then the dirt that cleanings measured, and then what is left."""
    channels = period.halves[-1].channels
    history = History(period.halves, lambda time: calibration.at(time, channels))
    lopsided = asymmetries(history, period.span)
    mistimed = [one.span for one in lopsided if one.kind == "clock" and one.firm]
    halves = [
        h for h in period.halves if not any(s.start <= h.end_ns and h.start_ns <= s.end for s in mistimed)
    ]
    if not halves:
        return Assessment(history, lopsided, ())
    recovered = recoveries(history, period.cleanings)

    def with_dirt(time: IntArray) -> tuple[FloatArray, FloatArray]:
        v0, u95 = calibration.at(time, channels)
        return v0 * np.exp(routine_dirt(recovered, time))[:, None], u95

    if recovered or mistimed:
        history = History(halves, with_dirt)
    slightly_mistimed = any(one.kind == "clock" and not one.firm for one in lopsided)
    ignored = [sky.rayleigh_depth(history.newest.centre_nm)] * slightly_mistimed
    found = offsets(history, colocated, [each.start_ns for each in calibration.periods], ignored)
    found[-1] = replace(found[-1], curve=with_recoveries(found[-1].curve, recovered, period.cleanings))
    return Assessment(history, lopsided, _with_newer_v0(found, history, calibration))


def _with_newer_v0(found: list[Offset], history: History, calibration: Calibration) -> list[Offset]:
    """A V0 from after the last evidence ends the errors that it answers. It is not blamed for any."""
    last_ns = int(history.end[-1])
    for start_ns in (each.start_ns for each in calibration.periods if each.start_ns >= last_ns):
        v0, _ = calibration.at(np.array([start_ns - 1, start_ns]), history.newest.channels)
        moved = np.log(v0[1] / v0[0])
        common = float(median(moved))
        for index, answer in enumerate([*(moved - common).tolist(), common]):
            curve = found[index].curve
            if abs((error := curve.value(start_ns)) - answer) < abs(error) / 2:
                measured = tuple(replace(m, end_ns=min(m.end_ns, start_ns - 1)) for m in curve.measured)
                ended = replace(curve, measured=measured).adding(None, Change.step(-error, start_ns))
                found[index] = replace(found[index], curve=ended)
    return found
