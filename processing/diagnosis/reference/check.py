"""Findings by transfer from a reference, and what it says of a V0 that it finds right."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from statistics import median

import numpy as np

from processing.arrays import DAY, date_and_minute
from processing.diagnosis.finding import Cause, Confirmation, Diagnosis, Finding
from processing.diagnosis.record import Check, Record, Summary
from processing.diagnosis.reference.pairs import by_channel, summarise, uncalibrated
from processing.diagnosis.reference.periods import Period, correction, periods
from processing.flags import Flag
from processing.retrieval.margins import Margin, rounded_up
from processing.spans import EARLIEST, LATEST, Span
from processing.v0 import Calibration, Constant

Run = Sequence[Period]  # of one channel, one after the other
_ACCEPT = "see the V0 by transfer with `tauwatch calibration show` and apply it with `calibration accept`"
_FOR_FILES = "For files, `tauwatch transfer` writes it."


def _find(
    summaries: Sequence[Summary], record: Record, earlier: Diagnosis
) -> Iterator[Finding | Margin | Confirmation]:
    if not summaries:
        return
    calibration = record.calibration or uncalibrated(summaries)
    hardware_ns = [event.time_ns for event in record.events if event.kind == "hardware"]
    first_ns = record.half_days[0].evidence.start_ns if record.half_days else summaries[0]["time"][0]
    found = {
        channel: periods(channel, pairs, calibration, hardware_ns, first_ns)
        for channel, pairs in by_channel(summaries, earlier.spoiling).items()
    }
    wrong = [run for each in found.values() for run in _runs([period for period in each if period.wrong])]
    for runs, common in _together(wrong, found):
        yield _finding(record.name, runs, found, first_ns, common=common)
    # An instrument without a calibration needs a V0 in every channel, however near its stand-in is.
    lacking = [
        [p for p in each if p.gives_v0 and not (p.constant and (record.calibration or p.wrong))]
        for each in found.values()
    ]
    if runs := [run for each in lacking for run in _runs(each)]:
        yield _first_v0(record.name, runs)
    for each in found.values():
        yield from _least_u95(each, calibration, hardware_ns)
        for period in each:
            if period.constant and period.gives_v0 and not period.wrong:
                days = np.unique(period.pairs.day[::-1], return_index=True)[1]
                times = tuple(period.pairs.time[::-1][days].tolist())
                yield Confirmation(period.channel, times, period.error, period.level.u95)


def _runs(chosen: Sequence[Period]) -> Iterator[Run]:
    """Those that follow one another with no other between them."""
    starts = [i for i, p in enumerate(chosen) if not i or chosen[i - 1].span.end + 1 < p.span.start]
    return (chosen[start:end] for start, end in pairwise([*starts, len(chosen)]))


def _together(runs: Sequence[Run], found: Mapping[int, Run]) -> Iterator[tuple[list[Run], bool]]:
    """The runs of each finding, and whether it is the instrument's: most channels err one way at once."""
    compared = sum(bool(each) for each in found.values())

    def when(run: Run) -> tuple[int, bool]:
        return LATEST if run[-1].span.end >= LATEST else run[0].seen.start // DAY, run[-1].error > 0

    for _, group in groupby(sorted(runs, key=when), when):
        alike = list(group)
        if 2 * len(alike) > compared and (len(alike) > 1 or len(found) == 1):
            yield alike, True
        else:
            yield from (([run], False) for run in alike)


def _finding(name: str, runs: list[Run], found: Mapping[int, Run], first_ns: int, *, common: bool) -> Finding:
    error, u95 = median(run[-1].error for run in runs), median(run[-1].level.u95 for run in runs)
    size, newest = math.expm1(error), runs[0][-1]
    span = Span(min(run[0].span.start for run in runs), max(run[-1].span.end for run in runs))
    begun_by_ns = min(run[0].seen.start for run in runs)
    flag = Flag.SUSPECT_CALIBRATION if common else Flag.SUSPECT_CHANNEL
    channels = () if common else (newest.channel,)
    margins = [Margin(span=span, channels=channels, flags=flag.value)]
    margins += [margin for run in runs for margin in _margins(run)]
    if common and (unreached := tuple(channel for channel, each in found.items() if not each)):
        margins += [replace(margin, channels=unreached) for margin in _margins(runs[0])]
    when = f"since {date_and_minute(begun_by_ns)} UTC or earlier"
    if span.start > first_ns:
        when = f"after a change between {date_and_minute(span.start)} and {date_and_minute(begun_by_ns)} UTC"
    if span.end < LATEST:
        when += f", until {date_and_minute(span.end)} UTC at the latest"
    who = "Most channels read" if common else f"The {newest.channel} nm channel reads"
    who = "All channels read" if common and len(runs) == sum(map(bool, found.values())) else who
    count = max(int(run[-1].level.used.sum()) for run in runs)
    evidence, effect = f"{count} pairs with the reference", -error / float(newest.pairs.airmass.min())
    dirt = common and size < 0
    return Finding(
        instrument=name,
        cause=Cause.DRIFT,
        channels=channels,
        span=Span(max(span.start, first_ns), span.end),
        begun_by_ns=begun_by_ns,
        size=size,
        size_u95=u95 * (1 + size),
        evidence=(evidence,),
        summary=(
            f"{who} {100 * abs(size):.1f} ± {100 * u95 * (1 + size):.1f} % {'low' if size < 0 else 'high'} "
            f"{when}, which makes AOD up to {abs(effect):.3f} too {'high' if size < 0 else 'low'} "
            f"(evidence: {evidence})."
        ),
        explanation=(
            "A dirty diffuser or window, or a V0 that is too large."
            if dirt
            else "V0 is wrong, or a filter or its amplifier has changed since the calibration."
        ),
        action=(
            "Clean the optics and log it with `tauwatch log cleaning`."
            f" If the loss stays, {_ACCEPT}. {_FOR_FILES}"
            if dirt
            else f"If the reference is sound, {_ACCEPT}. {_FOR_FILES}"
        ),
        aod_effect=effect,
        margins=tuple(margins),
        correction=tuple(constant for run in runs for constant in _with_end(run, found[run[0].channel])),
    )


def _with_end(run: Run, whole: Run) -> list[Constant]:
    """The correction of a run, and the return to the calibration in force where the trouble is over."""
    last, constants = run[-1], correction(run)
    if last.span.end >= LATEST or last.constant is None or not constants:
        return constants
    after = next((p for p in whole if p.seen.start > last.seen.end and p.span.start <= last.span.end), None)
    return [*constants, last.constant.since(after.from_ns if after else last.span.end + 1)]


def _margins(run: Run) -> Iterator[Margin]:
    """Between two periods, the larger error holds."""
    start = run[0].span.start
    for period, after in zip(run, [*run[1:], None], strict=True):
        yields = after is not None and abs(after.error) > abs(period.error)
        end = after.span.start - 1 if after and yields else period.span.end
        size = rounded_up(abs(period.error) + period.level.sd)
        yield Margin(span=Span(start, end), channels=(period.channel,), ln_signal=size)
        start = end + 1


def _least_u95(found: Run, calibration: Calibration, hardware_ns: Sequence[int]) -> Iterator[Margin]:
    """V0 is known no better than the pairs scatter, nor than it agrees with them."""
    for period in found:
        u95 = period.level.scatter_u95
        u95 = u95 if period.wrong else math.hypot(u95, period.error)
        if period.constant and u95 > period.constant.relative_u95:
            yield Margin(span=period.span, channels=(period.channel,), v0_u95=rounded_up(u95))
    for before, period in zip([None, *found], found, strict=False):
        # Where a correction begins between pairs, the change may have come before or after that date.
        if period.constant is None or period.span.start != period.constant.valid_from_ns:
            continue
        start_ns = before.seen.end + 1 if before else EARLIEST
        if any(start_ns <= time_ns <= period.seen.start for time_ns in hardware_ns):
            continue
        times = np.array([period.span.start - 1, period.span.start])
        (old,), (new,) = calibration.at(times, (period.channel,))[0]
        if (step := abs(math.log(new / old))) > period.constant.relative_u95:
            span = Span(start_ns, period.seen.start - 1)
            yield Margin(span=span, channels=(period.channel,), v0_u95=rounded_up(step))


def _first_v0(name: str, runs: Sequence[Run]) -> Finding:
    channels = tuple(dict.fromkeys(run[0].channel for run in runs))
    evidence = f"{max(int(run[-1].level.used.sum()) for run in runs)} pairs with the reference"
    named = ", ".join(map(str, channels))
    return Finding(
        instrument=name,
        cause=Cause.DRIFT,
        channels=channels,
        span=Span(min(run[0].seen.start for run in runs), max(run[-1].span.end for run in runs)),
        size=0.0,
        size_u95=max(run[-1].level.u95 for run in runs),
        evidence=(evidence,),
        summary=f"The reference gives a first V0 at {named} nm (evidence: {evidence}).",
        explanation="No calibration holds for these readings.",
        action=f"If the reference is sound, {_ACCEPT}. {_FOR_FILES}",
        firm=False,
        correction=tuple(constant for run in runs for constant in correction(run)),
    )


REFERENCE = Check("reference", summarise, _find)
