"""Findings from the diffuse ratio. They need no history, but can only be losses."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from processing.arrays import date_and_minute
from processing.diagnosis.diffuse.blocks import BLOCK_NS, any_loss, blocks, summarise
from processing.diagnosis.diffuse.losses import Level, Loss, losses
from processing.diagnosis.finding import Cause, Diagnosis, Finding
from processing.diagnosis.record import Check, Record, Summary
from processing.flags import Flag
from processing.retrieval.margins import Margin, rounded_up
from processing.spans import LATEST, Span
from processing.v0 import Calibration, Constant

_COLOUR_U95 = 0.25  # of the loss: it is measured in the infrared, and dirt is not quite grey
_CLEAN = "Rinse the diffuser, check that it is level, and log it with `tauwatch log cleaning`."
_ACCEPT = (
    "See the corrected V0 with `tauwatch calibration show` and apply it with `calibration accept`. "
    "For files, `tauwatch langley` prints it."
)
_CALIBRATE = "If the loss stays, give a calibration; `tauwatch langley` prints the V0 that the sky implies."


def _find(summaries: Sequence[Summary], record: Record, earlier: Diagnosis) -> Iterator[Finding]:
    if not any_loss(summaries):
        return
    found = blocks(summaries, [margin for finding in earlier.findings for margin in finding.margins])
    halves = record.half_days[:1]
    first_ns = min([summaries[0]["first_ns"], *(half.evidence.start_ns for half in halves)])
    for start_ns, end_ns in pairwise(_edges(record, earlier, first_ns // BLOCK_NS * BLOCK_NS)):
        # A block across an edge mixes the two sides.
        own = [b for b in found if start_ns + BLOCK_NS // 2 <= b.time_ns <= end_ns - BLOCK_NS // 2]
        for loss in losses(own, Span(start_ns, end_ns - 1)):
            yield _finding(record, loss)


def _edges(record: Record, earlier: Diagnosis, first_ns: int) -> list[int]:
    """No loss reaches across a cleaning, new hardware, a new V0, or into one that is already found."""
    times = {event.time_ns for event in record.events}
    times |= {period.start_ns for period in (record.calibration or Calibration()).periods}
    for finding in earlier.findings:
        if finding.cause in (Cause.DRIFT, Cause.FOREIGN_V0) and finding.margins and not finding.channels:
            times |= {finding.span.start, finding.span.end + 1}
    return [first_ns, *sorted(time_ns for time_ns in times if first_ns < time_ns < LATEST), LATEST + 1]


def _finding(record: Record, loss: Loss) -> Finding:
    span, levels, first_ns = loss.span, loss.levels, loss.blocks[0].time_ns
    told = loss.measured[-1] if span.end >= LATEST else min(loss.measured, key=lambda level: level.offset)
    size, u95 = math.expm1(told.offset), told.u95 * math.exp(told.offset)
    effect = -told.offset / min(block.airmass for block in loss.blocks)
    when = f"since {date_and_minute(first_ns)} UTC or earlier"
    if loss.onset_seen:
        when = f"after a change between {date_and_minute(span.start)} and {date_and_minute(first_ns)} UTC"
    if span.end < LATEST:
        when += f", until {date_and_minute(span.end + 1)} UTC at the latest"
    evidence = "the ratio of sky to beam"
    remedy = _ACCEPT if record.calibration else _CALIBRATE
    flag = Flag.SUSPECT_CALIBRATION.value
    return Finding(
        instrument=record.name,
        cause=Cause.DRIFT,
        span=span,
        begun_by_ns=first_ns,
        size=size,
        size_u95=u95,
        evidence=(evidence,),
        summary=(
            f"All channels read {-100 * size:.1f} ± {100 * u95:.1f} % low {when}, which makes AOD up to "
            f"{effect:.3f} too high (evidence: {evidence})."
        ),
        explanation="Salt or dirt on the diffuser, a V0 that is too large, or a tilt away from the sun.",
        action=f"{_CLEAN} {remedy}" if span.end >= LATEST else remedy,
        aod_effect=effect,
        common_only=True,
        margins=tuple(
            Margin(span=level.span, flags=flag, ln_signal=rounded_up(level.u95 - level.offset))
            for level in levels
        ),
        correction=tuple(_correction(record.calibration or Calibration(), levels)),
    )


def _correction(calibration: Calibration, levels: Sequence[Level]) -> Iterator[Constant]:
    """Every channel's V0 times the loss, and the old V0 again once that is over."""
    period, end_ns = calibration.period_at(levels[0].span.start), levels[-1].span.end
    for old in period.constants if period else ():
        for level in levels:
            factor, start_ns = math.exp(level.offset), level.span.start
            u95 = math.hypot(old.relative_u95, level.u95, _COLOUR_U95 * level.offset)
            v0 = float(f"{old.v0_at(start_ns) * factor:.6g}")
            yield Constant(old.channel, v0, round(u95, 4), start_ns, old.per_day * factor)
    after = calibration.period_at(end_ns + 1) if period and end_ns < LATEST else None
    yield from (old.since(end_ns + 1) for old in (after.constants if after else ()))


DIFFUSE_RATIO = Check("diffuse_ratio", summarise, _find)
