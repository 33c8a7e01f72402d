"""Drift findings from an instrument's evidence. See docs/calibration-methods.md."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from processing.arrays import FloatArray, IntArray
from processing.diagnosis.drift import sky, wording
from processing.diagnosis.drift.evidence import Evidence
from processing.diagnosis.drift.geometry import Asymmetry, asymmetry
from processing.diagnosis.drift.offsets import offsets
from processing.diagnosis.drift.readings import History
from processing.diagnosis.finding import Diagnosis, Finding
from processing.diagnosis.record import Check, Record, Summary
from processing.v0 import ALWAYS, Calibration

MOST_HALF_DAYS = 120  # with evidence; older ones are not looked at
_HALF_DAYS_FOR_AIRMASS = 6
_NO_SISTERS: Mapping[str, Sequence[Evidence]] = MappingProxyType({})


@dataclass(frozen=True)
class Drift:
    """A channel's present responsivity against its calibration."""

    channel: int
    size: float  # relative; negative for a loss
    size_u95: float
    since_ns: int  # the latest change, or else the first evidence
    v0: float  # that would put it right; NaN without a calibration


def find_drift(
    name: str,
    history: Sequence[Evidence],
    calibration: Calibration | None,
    *,
    period_start_ns: int | None = None,
    sisters: Mapping[str, Sequence[Evidence]] = _NO_SISTERS,
) -> list[Finding]:
    """What is wrong now: a finding for each drifted channel, and at most one for the whole instrument.

    Nothing counts from before `period_start_ns`, the last cleaning or change of hardware.
    """
    others = {
        f"{sister} beside it": seen
        for sister, halves in sisters.items()
        if sister != name and (seen := [half for half in _counted(halves, None) if len(half.time)])
    }
    with np.errstate(invalid="ignore", divide="ignore"):  # NaN stands for missing evidence
        views = [_findings(name, view, others) for view in _views(history, calibration, period_start_ns)]
    if not views:
        return []
    then = {finding.channel: finding.firm for finding in views[-1]}
    return [replace(now, firm=now.firm and then[now.channel]) for now in views[0] if now.channel in then]


def channel_drift(
    history: Sequence[Evidence], calibration: Calibration | None, *, period_start_ns: int | None = None
) -> list[Drift]:
    """The best estimate for every channel that has evidence, whether or not it is worth an alert."""
    with np.errstate(invalid="ignore", divide="ignore"):
        view = next(_views(history, calibration, period_start_ns), None)
        if view is None:
            return []
        (*channels, common), _ = offsets(view, {}, _explained(view, asymmetry(view)))
    if not common.known:
        common = replace(common, size=0.0, sd=common.tolerance / 2)
    elif len(channels) == 1:
        channels = [replace(common, channel=channels[0].channel, size=0.0, sd=0.0)]
    (v0,), _ = (calibration or Calibration()).at(_now(history), view.newest.channels)
    return [
        Drift(
            channel,
            size=math.expm1(own.size + common.size),
            size_u95=2 * math.hypot(own.sd, common.sd) * math.exp(own.size + common.size),
            since_ns=max(own.since_ns, common.since_ns),
            v0=float(old) * math.exp(own.size + common.size),
        )
        for channel, own, old in zip(view.newest.channels, channels, v0, strict=True)
        if own.known
    ]


def _counted(history: Sequence[Evidence], period_start_ns: int | None) -> list[Evidence]:
    start_ns = ALWAYS if period_start_ns is None else period_start_ns
    halves = (half.since(start_ns) for half in sorted(history, key=lambda half: half.start_ns))
    return [half for half in halves if half.says_anything][-MOST_HALF_DAYS:]


def _now(history: Sequence[Evidence]) -> IntArray:
    return np.array([max(half.end_ns for half in history)])


def _views(
    history: Sequence[Evidence], calibration: Calibration | None, period_start_ns: int | None
) -> Iterator[History]:
    """The evidence against the present V0 and then, if that is another, against the V0 of its own time.

    A trouble must show in both. The first lets a correction resolve it at once; the second keeps a change
    that the calibration already follows from raising one.
    """
    halves = _counted(history, period_start_ns)
    if not halves:
        return
    times = np.append([half.end_ns for half in halves], _now(history))
    v0, v0_u95 = (calibration or Calibration()).at(times, halves[-1].channels)
    present_u95 = np.where(np.isnan(v0_u95[-1]), halves[-1].v0_u95, v0_u95[-1])
    yield History(halves, v0[-1], present_u95)
    if (np.abs(v0 - v0[-1]) > 0).any():
        yield History(halves, np.where(np.isnan(v0), v0[-1], v0)[:-1], present_u95)


def _explained(history: History, lopsided: Asymmetry | None) -> list[FloatArray]:
    """The spectrum of a wrong clock's error, for which no filter is to be blamed."""
    return [sky.rayleigh_depth(history.newest.centre_nm)] if lopsided and lopsided.kind == "clock" else []


def _findings(name: str, history: History, sisters: Mapping[str, Sequence[Evidence]]) -> list[Finding]:
    lopsided = asymmetry(history)
    _, suspects = offsets(history, sisters, _explained(history, lopsided))
    lately = history.highest_sun[0][-_HALF_DAYS_FOR_AIRMASS:]
    airmass = float(np.nan_to_num(np.fmin.reduce(lately), nan=1))
    found = {offset.channel: wording.of_offset(name, offset, airmass) for offset in suspects}
    if lopsided and (lopsided.firm or None not in found):
        found[None] = wording.of_asymmetry(name, lopsided, airmass)
    return list(found.values())


def _find(_: Sequence[Summary], record: Record, earlier: Diagnosis) -> list[Finding]:
    return find_drift(
        record.name,
        [half.evidence for half in record.half_days],
        record.calibration,
        period_start_ns=max((event.time_ns for event in record.events), default=None),
        sisters={name: [half.evidence for half in halves] for name, halves in record.colocated.items()},
    )


DRIFT = Check("drift", None, _find)
