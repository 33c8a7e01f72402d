"""How well V0 is still known. See docs/calibration-methods.md.

A day's margin follows from that day and those before it, and moves on a ladder, so old rows stay as they are.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from processing.arrays import DAY, FloatArray, IntArray
from processing.calibration.comparison import SAME_CHANNEL
from processing.calibration.langley.estimate import SHARED_U95
from processing.diagnosis.finding import Diagnosis
from processing.diagnosis.record import Check, Day, Record, Summary
from processing.flags import unrejected
from processing.records import BROADBAND
from processing.retrieval.margins import Margin, rounded_up
from processing.robust import median
from processing.spans import LATEST, Span
from processing.v0 import ALWAYS, Constant

RUNG = 1.1  # the uncertainty grows in steps of this factor
FITS_TO_CONFIRM = 8
_STUDENT_T95 = 2.365  # for that many
_LONGEST_FITS_NS = 45 * DAY  # from the first of them to the last
_FEWEST_ROWS = 3
_YEAR_DAYS = 365.25

Confirmed = tuple[int, float]  # the first day that follows, and the u95 to which V0 was found right


def summarise(day: Day) -> Summary:
    """The day, its channels, and how far each is from the others of its wavelength, in ln signal."""
    seen, apart = day.observations.between(*day.span), {}
    seen = seen.narrowed(slice(BROADBAND in seen.channels, None))
    centre_nm = np.array([day.instrument.channel(nm).centre_nm for nm in seen.channels])
    alike = np.abs(np.log(centre_nm / centre_nm[:, None])) < math.log(SAME_CHANNEL)
    np.fill_diagonal(alike, val=False)
    if alike.any() and BROADBAND not in day.beams.channels:
        slant = (seen.aod * seen.airmass[:, None])[unrejected(seen.flags)]
        for index in np.flatnonzero(alike.any(axis=1)):
            gap = np.abs(slant[:, index] - median(slant[:, alike[index]].T))
            if np.isfinite(gap).sum() >= _FEWEST_ROWS:
                apart[str(seen.channels[index])] = rounded_up(float(median(gap)))
    return {"day": day.span.start // DAY, "channels": list(day.beams.channels), "apart": apart}


def _find(summaries: Sequence[Summary], record: Record, earlier: Diagnosis) -> Iterator[Margin]:
    if not summaries:
        return
    # A few rows with a wild date must not age the rest.
    dated = np.array([summary["day"] for summary in summaries], np.int64)
    start = next((a for a, b in pairwise(dated.tolist()) if b - a < _YEAR_DAYS), int(dated[0]))
    days = np.union1d(dated, dated + 1)  # tomorrow's rows are then right at once
    confirmed, rate = _confirmations(record, earlier), record.instrument.ageing_u95_per_year / _YEAR_DAYS
    alike: dict[tuple[Span, float], list[int]] = defaultdict(list)
    for channel in sorted({nm for summary in summaries for nm in summary["channels"]}):
        stated, u95 = np.full((2, len(days)), np.inf)
        given = record.calibration.constants if record.calibration else [Constant(channel, math.nan)]
        own = sorted((c for c in given if c.channel == channel), key=lambda c: c.valid_from_ns)
        for constant, after in zip(own, [*own[1:], None], strict=False):
            since = start if constant.valid_from_ns == ALWAYS else constant.valid_from_ns // DAY
            rows = days >= constant.valid_from_ns // DAY
            stated[rows] = u95[rows] = constant.relative_u95
            if not (constant.per_day and after):  # between two calibrations, its own u95 holds the change
                u95[rows] = _aged(days[rows], since, constant.relative_u95, rate, confirmed[channel])
        apart = np.array([summary["apart"].get(str(channel), 0.0) for summary in summaries])
        u95 = np.maximum(u95, apart[dated.searchsorted(days, "right") - 1])
        for step in _steps(days, np.where(u95 > stated, u95, 0.0)):
            alike[step].append(channel)
    for (span, size), channels in alike.items():
        yield Margin(span=span, channels=tuple(channels), v0_u95=size)


def _aged(days: IntArray, since: int, stated: float, rate: float, confirmed: list[Confirmed]) -> FloatArray:
    """The stated uncertainty and the change since, in quadrature. A confirmation counts if it is better."""
    kept = [(since, stated)]
    for day, u95 in confirmed:
        if day > kept[-1][0] and u95 < math.hypot(kept[-1][1], rate * (day - kept[-1][0])):
            kept.append((day, max(u95, stated)))
    from_day, base = np.array(kept).T
    last = np.maximum(from_day.searchsorted(days, "right") - 1, 0)
    u95 = np.hypot(base[last], rate * np.maximum(days - from_day[last], 0))
    least = max(stated, 1e-4)
    return np.asarray(least * RUNG ** np.floor(np.log(np.maximum(u95 / least, 1)) / math.log(RUNG)))


def _steps(days: IntArray, u95: FloatArray) -> Iterator[tuple[Span, float]]:
    firsts = np.flatnonzero(np.diff(u95, prepend=-1))
    edges = [*(days[firsts] * DAY).tolist(), LATEST + 1]
    for (start, end), size in zip(pairwise(edges), u95[firsts].tolist(), strict=True):
        if size:
            yield Span(start, end - 1), float(f"{size:.4g}")


def _confirmations(record: Record, earlier: Diagnosis) -> dict[int, list[Confirmed]]:
    """By channel and in time order: by the reference, and by each run of accepted Langley fits."""
    found: dict[int, list[Confirmed]] = defaultdict(list)
    for each in earlier.confirmations:
        u95 = rounded_up(math.hypot(each.error, each.u95))
        found[each.channel] += [(time_ns // DAY + 1, u95) for time_ns in each.times_ns]
    fits: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for fit in (fit for half in record.half_days for fit in half.langleys if fit.accepted):
        fits[fit.channel].append((fit.end_ns, fit.v0))
    hardware_ns = np.array([event.time_ns for event in record.events if event.kind == "hardware"], np.int64)
    for channel, own in fits.items():
        if record.calibration is None or len(own) < FITS_TO_CONFIRM:
            continue
        time = np.array([time_ns for time_ns, _ in own])
        error = np.log([v0 for _, v0 in own] / record.calibration.at(time, (channel,))[0][:, 0])
        runs = np.lib.stride_tricks.sliding_window_view(error, FITS_TO_CONFIRM)
        first, last = time[: len(runs)], time[FITS_TO_CONFIRM - 1 :]
        spread = _STUDENT_T95 * runs.std(axis=1, ddof=1) / math.sqrt(FITS_TO_CONFIRM)
        bound = np.hypot(np.abs(runs.mean(axis=1)) + spread, SHARED_U95)
        whole = hardware_ns.searchsorted(first) == hardware_ns.searchsorted(last)
        sound = np.isfinite(bound) & whole & (last - first <= _LONGEST_FITS_NS)
        found[channel] += zip((last[sound] // DAY + 1).tolist(), bound[sound].tolist(), strict=True)
    for each_channel in found.values():
        each_channel.sort()
    return found


AGEING = Check("ageing", summarise, _find)
