"""Drift findings from an instrument's evidence. See docs/calibration-methods.md.

Each channel's offset from the others, and their common offset, are searched for steps and ramps of 4 σ.
Errors count from any period that agrees with the calibration. The worst channel is set aside first, lest it
accuse its neighbours. Each period with an error is a finding, even once it has ended.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from processing.diagnosis.drift import wording
from processing.diagnosis.drift.correction import correction
from processing.diagnosis.drift.episodes import Episode, episodes
from processing.diagnosis.drift.evidence import Evidence
from processing.diagnosis.drift.offsets import LEAST_CHANGE, LEAST_GREY_CHANGE, LEAST_OFFSET, Offset
from processing.diagnosis.drift.period import Assessment, HardwarePeriod, assess, hardware_periods
from processing.diagnosis.drift.readings import History
from processing.diagnosis.finding import Cause, Diagnosis, Finding
from processing.diagnosis.record import Check, Event, Record, Summary
from processing.flags import Flag
from processing.retrieval.margins import Margin
from processing.spans import LATEST, Span, merged
from processing.v0 import Calibration

_HALF_DAYS_FOR_AIRMASS = _FEWEST_HALF_DAYS_ANEW = 6
_ALONE: Mapping[str, Sequence[Evidence]] = MappingProxyType({})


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
    events: Sequence[Event] = (),
    colocated: Mapping[str, Sequence[Evidence]] = _ALONE,
    earlier: Sequence[Finding] = (),
) -> list[Finding]:
    """A finding for each period in which a channel, or all of them, read wrong; also for those that ended.

    Periods and channels whose V0 an `earlier` finding already faults are left to that one.
    """
    others = {
        f"{other} beside it": seen
        for other, halves in colocated.items()
        if other != name and (seen := sorted((h for h in halves if len(h.time)), key=lambda h: h.start_ns))
    }
    calibration = calibration or Calibration()
    with np.errstate(invalid="ignore", divide="ignore"):  # NaN stands for missing evidence
        return [
            finding
            for period in hardware_periods(history, events)
            for finding in _findings(name, period, calibration, others, earlier)
        ]


def channel_drift(
    history: Sequence[Evidence], calibration: Calibration | None, *, events: Sequence[Event] = ()
) -> list[Drift]:
    """The best estimate for every channel that has evidence, whether or not it is worth an alert."""
    calibration, periods = calibration or Calibration(), hardware_periods(history, events)
    if not periods or periods[-1].span.end < LATEST:
        return []
    with np.errstate(invalid="ignore", divide="ignore"):
        assessed = assess(periods[-1], calibration, {})
    if not assessed.offsets:
        return []
    now_ns, channels = max(half.end_ns for half in history), assessed.history.newest.channels
    (v0,), _ = calibration.at(np.array([now_ns]), channels)
    common, drifts = assessed.offsets[-1].curve, []
    unseen_sd = max(float(np.median(assessed.history.v0_u95[-1])), LEAST_OFFSET) / 2
    for channel, own, old in zip(channels, assessed.offsets, v0.tolist(), strict=False):
        curves = [curve for curve in (own.curve, common) if curve.known]
        if own.curve.known or (common.known and len(channels) == 1):
            size = sum(curve.value(now_ns) for curve in curves)
            sds = [c.sd[-1] if c.sd[-1] < 1 else c.measured[-1].sd for c in curves]
            u95 = 2 * math.hypot(*sds, 0 if common.known else unseen_sd) * math.exp(size)
            starts = [change.start_ns for curve in curves for change in curve.changes]
            since_ns = max(starts, default=int(assessed.history.start[0]))
            drifts.append(Drift(channel, math.expm1(size), u95, since_ns, old * math.exp(size)))
    return drifts


def _episodes(assessed: Assessment, span: Span, earlier: Sequence[Finding]) -> list[tuple[Offset, Episode]]:
    found = []
    for offset in (offset for offset in assessed.offsets if offset.suspect):
        common, channels = offset.channel is None, assessed.history.newest.channels
        settled = [each for each in earlier if common or not each.common_only]
        taken = _faulted(settled, channels if offset.channel is None else (offset.channel,))
        taken += [one.span for one in assessed.asymmetries if one.firm and (common or one.kind == "clock")]
        least = (LEAST_GREY_CHANGE if common else LEAST_CHANGE) / 2
        found += [(offset, episode) for episode in episodes(offset.curve, span, least, taken)]
    return found


def _findings(
    name: str,
    period: HardwarePeriod,
    calibration: Calibration,
    colocated: Mapping[str, Sequence[Evidence]],
    earlier: Sequence[Finding],
) -> Iterator[Finding]:
    assessed = assess(period, calibration, colocated)
    history, channels = assessed.history, assessed.history.newest.channels
    for one in assessed.asymmetries:
        yield wording.of_asymmetry(name, one, _least_airmass(history, one.span))
    found = _episodes(assessed, period.span, earlier)
    ended = [
        (o.channel, e.span.end) for o, e in found if o.channel and e.firm and e.span.end < period.span.end
    ]
    later = [half for half in period.halves if ended and half.start_ns > max(end for _, end in ended)]
    if 2 * len({channel for channel, _ in ended}) >= len(channels) and len(later) >= _FEWEST_HALF_DAYS_ANEW:
        # So many are set aside for past faults that too few would be left to judge the present by.
        rest = replace(period, span=Span(later[0].start_ns, period.span.end), halves=later)
        before = _episodes(assessed, Span(period.span.start, rest.span.start - 1), earlier)
        since = _episodes(assess(rest, calibration, colocated), rest.span, earlier)
        found = [e for e in before + since if e[0].channel] + [e for e in found if not e[0].channel]
    for offset, episode in found:
        span = episode.span
        begun_ns = episode.onset.latest_ns if episode.onset else span.start
        last_ns = min(span.end, int(history.start[-1]))
        outlasted = sum(begun_ns < time_ns < last_ns for time_ns in period.cleanings) * (span.end >= LATEST)
        finding = wording.of_episode(name, offset, episode, _least_airmass(history, span), outlasted)
        constants = [
            constant
            for channel in finding.channels or sorted({c.channel for c in calibration.constants})
            if episode.firm
            for constant in correction(
                calibration, channel, span, [e for o, e in found if e.firm and o.channel in (None, channel)]
            )
        ]
        margins = tuple(_margins(offset, episode, found, channels))
        yield replace(finding, margins=margins, correction=tuple(constants))


def _margins(
    offset: Offset, episode: Episode, found: Sequence[tuple[Offset, Episode]], channels: tuple[int, ...]
) -> Iterator[Margin]:
    """No flag goes with one that is not firm, nor with channels that may be at fault instead."""
    if not episode.large:
        return
    own = () if offset.channel is None else (offset.channel,)
    flag = (Flag.SUSPECT_CHANNEL if own else Flag.SUSPECT_CALIBRATION).value * episode.firm
    span = episode.span
    beside = [
        (o.channel, e)
        for o, e in found
        if o.channel is not None and e.large and e.span.start <= span.end and span.start <= e.span.end
    ]
    named = {channel for channel, _ in beside}
    instead: tuple[int, ...] = ()
    if own and 2 * len(named) >= len(channels):  # no majority is left to say which half has moved
        if episode is max((e for _, e in beside), key=lambda e: (e.span.end, abs(e.size))):
            instead = tuple(channel for channel in channels if channel not in named)
    elif offset.alternative and offset.alternative.channel not in (None, *named):
        instead = (offset.alternative.channel or 0,)
    for cell, size in episode.bounds():
        yield Margin(span=cell, channels=own, flags=flag, ln_signal=size)
        if instead:
            yield Margin(span=cell, channels=instead, ln_signal=size)


def _faulted(earlier: Sequence[Finding], channels: Sequence[int]) -> list[Span]:
    """The periods in which the V0 of all these channels is already found wrong."""
    faults = [each for each in earlier if each.firm and each.cause in (Cause.FOREIGN_V0, Cause.DRIFT)]
    spans = [Span(-LATEST, LATEST)]
    for channel in channels:
        own = merged(each.span for each in faults if channel in (each.channels or channels))
        spans = [Span(max(a.start, b.start), min(a.end, b.end)) for a in spans for b in own]
        spans = [span for span in spans if span.start <= span.end]
    return spans


def _least_airmass(history: History, span: Span) -> float:
    lately = history.highest_sun[0][history.start <= span.end][-_HALF_DAYS_FOR_AIRMASS:]
    return float(np.nan_to_num(np.fmin.reduce(lately, initial=np.nan), nan=1))


def _find(_: Sequence[Summary], record: Record, earlier: Diagnosis) -> list[Finding]:
    return find_drift(
        record.name,
        [half.evidence for half in record.half_days],
        record.calibration,
        events=record.events,
        colocated={name: [half.evidence for half in halves] for name, halves in record.colocated.items()},
        earlier=earlier.findings,
    )


DRIFT = Check("drift", None, _find)
