"""A signal that repeats itself: one value, a block of rows, or a whole sweep.

Equal values are a fault only where the sun's own motion must have changed them by several steps of the
logger's resolution. So noon, coarse digits, the polar day and darkness are none.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from processing.arrays import HOUR, MINUTE, BoolArray, FloatArray, IntArray
from processing.atmosphere.sun import MAX_ZENITH_DEG
from processing.diagnosis.feeds import episodes as ep
from processing.diagnosis.finding import Cause, Diagnosis, Finding
from processing.diagnosis.record import Check, Day, Record, Summary
from processing.flags import Flag
from processing.records import BROADBAND, Evidence
from processing.retrieval.margins import Margin

LEAST_ROWS, SHORTEST_NS = 4, 3 * MINUTE  # a logger may write faster than its sensor is read
LEAST_STEPS = 4.0  # of the resolution, by which the cleanest air would have changed the signal
DARK_STEPS, DARK_SHARE = 20.0, 0.02  # of the resolution, and of the channel's brightest
LONGEST_ECHO_NS = 12 * HOUR
_LEAST_ECHOED_VALUES = 10  # in rows that differ from their neighbours; fewer can recur by chance
_NO_BEAM = int(Flag.WEAK_BEAM | Flag.NIGHT | Flag.GRAZING_SUN)
_WORDS = {
    "frozen": ("does not change although the sun moves", "The sensor, its converter or the logger hangs."),
    "echo": ("repeats earlier readings to the last digit", "The logger sends old data under new times."),
}


def _repeats(day: Day) -> tuple[BoolArray, BoolArray, BoolArray, BoolArray]:
    """By row and channel what is frozen, and what clipped; by row what is wholly frozen, and what a copy."""
    beams, band = day.beams, day.instrument.band is not None
    signal = beams.by_channel(Evidence.FLAT_SIGNAL) if band else beams.signal
    signal = np.where(np.isfinite(signal), signal, np.nan)
    steps = np.array([_resolution(column) for column in signal.T])
    frozen, clipped = _frozen(day, signal, steps)
    live = (signal > 0).any(axis=0) | (beams.global_signal > 0).any(axis=0)
    whole = np.asarray(frozen.any(axis=1) & (frozen | ~live).all(axis=1))
    if band:
        return frozen, clipped, whole, _seen_before(beams.time, beams.column(Evidence.SWEEP_SUM))
    return frozen, clipped, whole, _echoes(day, signal, steps) & ~whole


def summarise(day: Day) -> Summary:
    """The day's frozen, clipped and repeated rows."""
    beams, (frozen, clipped, whole, echo) = day.beams, _repeats(day)
    found = ep.episodes(day, whole, "frozen") + ep.episodes(day, echo, "echo")
    for index in np.flatnonzero((frozen | clipped).any(axis=0)).tolist():
        channels = beams.channels[index : index + 1] if len(beams.channels) > 1 else ()
        found += ep.episodes(day, frozen[:, index] & ~whole, "frozen", channels)
        found += ep.episodes(day, clipped[:, index], "clipped", channels)
    return {"episodes": found}


def _resolution(values: FloatArray) -> float:
    """The least difference between two values; where there are few, their last decimal place."""
    levels = np.unique(values[values > 0])
    if len(levels) >= 5:
        return float(np.diff(levels).min())
    places = (n for n in range(9) if np.allclose(levels.round(n), levels, rtol=1e-7, atol=0))
    return 10.0 ** -next(places, 9)


def _least_depth(channel: int) -> float:
    """Under the optical depth of clean air on a mountain."""
    return 0.05 if channel == BROADBAND else 0.01 + 0.005 * (channel / 1000) ** -4


def _frozen(day: Day, signal: FloatArray, steps: FloatArray) -> tuple[BoolArray, BoolArray]:
    """By row and channel: what is frozen, and what lies at a ceiling that the config does not know of."""
    beams = day.beams
    airmass = 1 / np.cos(np.radians(np.minimum(beams.sza_deg, MAX_ZENITH_DEG)))
    lit = (day.observations.flags & _NO_BEAM == 0) & np.isfinite(airmass)
    frozen, clipped = np.zeros((2, *signal.shape), bool)
    for index, (channel, values, step) in enumerate(zip(beams.channels, signal.T, steps, strict=True)):
        top = np.fmax.reduce(values, initial=0)
        bright = values > max(DARK_STEPS * step, DARK_SHARE * top)
        for rows in ep.unchanged(
            np.where(bright | np.isnan(values), values, -np.arange(len(values))), LEAST_ROWS
        ):
            value, masses = values[rows.start], airmass[rows]
            if beams.time[rows.stop - 1] - beams.time[rows.start] < SHORTEST_NS or not lit[rows].any():
                continue
            if value * _least_depth(channel) * (np.nanmax(masses) - np.nanmin(masses)) > LEAST_STEPS * step:
                ceiling = value == top and not day.instrument.band and _is_ceiling(values, rows, masses)
                (clipped if ceiling else frozen)[rows, index] = True
    # Channels do not reach their ceilings in the same row. And with its like, a weak channel is frozen too.
    if signal.shape[1] > 1 and (frozen | clipped).any():
        for rows in ep.unchanged(np.nan_to_num(signal), LEAST_ROWS):
            if (
                not lit[rows].any()
                or 2 * (signal[rows.start] > 0).sum() <= np.isfinite(signal[rows.start]).sum()
            ):
                continue
            marked = (frozen | clipped)[rows].all(axis=0)
            at_once = rows.start == 0 or (signal[rows.start - 1] != signal[rows.start])[marked].all()
            if frozen[rows].all(axis=0).any() or (marked.sum() > 1 and at_once):
                frozen[rows], clipped[rows] = np.isfinite(signal[rows]), False
    return frozen, clipped


def _is_ceiling(values: FloatArray, rows: slice, airmass: FloatArray) -> bool:
    """Whether the highest value is reached again and again, or is held only while the sun is higher."""
    at_top = values == values[rows.start]
    if at_top.sum() > at_top[rows].sum():
        return True
    return bool((values[: rows.start] > 0).any() and np.nanmax(airmass) < 1.3 * airmass[0])


def _echoes(day: Day, signal: FloatArray, steps: FloatArray) -> BoolArray:
    """Rows that, three at a time, have been there before."""
    found = np.zeros(len(signal), bool)
    if len(signal) < LEAST_ROWS:
        return found
    filled = np.nan_to_num(signal)
    code = (filled * np.sqrt(np.arange(signal.shape[1]) + np.pi)).sum(axis=1)
    bright = (filled > np.maximum(DARK_STEPS * steps, DARK_SHARE * filled.max(axis=0)))[1:-1]
    triple = np.where(bright.any(axis=1), code[:-2] + np.e * code[1:-1] + np.pi**2 * code[2:], np.nan)
    moves = np.abs(np.diff(filled, axis=0)) > LEAST_STEPS * steps
    lively = (moves[:-1] & moves[1:] & bright).sum(axis=1)
    for rows in ep.runs(_seen_before(day.beams.time[1:-1], triple)):
        if rows.stop - rows.start > 1 and lively[rows].sum() >= _LEAST_ECHOED_VALUES:
            found[rows.start : rows.stop + 2] = True
    return found


def _seen_before(time: IntArray, code: FloatArray) -> BoolArray:
    order = code.argsort(kind="stable")
    found = np.zeros(len(code), bool)
    found[order[1:]] = (np.diff(code[order]) == 0) & (np.diff(time[order]) <= LONGEST_ECHO_NS)
    return found


def find(summaries: Sequence[Summary], record: Record, _: Diagnosis) -> Iterator[Finding | Margin]:
    """A finding for each period. Clipped values are only emptied, as any saturated channel's are."""
    for period in ep.periods(summaries):
        kind, channels = period[0]["kind"], tuple(period[0]["channels"])
        if kind == "clipped":
            yield from ep.withholding(period, Flag.SATURATED)
            continue
        fault, explanation = _WORDS[kind]
        yield Finding(
            instrument=record.name,
            cause=Cause.STUCK_SIGNAL,
            channels=channels,
            span=ep.span_of(period),
            size=ep.minutes(period),
            size_u95=0.0,
            unit="min",
            evidence=("repeated values",),
            summary=f"The signal{ep.named(channels)} {fault}, {ep.when(period)}, and gives no AOD.",
            explanation=explanation,
            action="Restart the instrument and its logger, and check the cable between them.",
            margins=ep.withholding(period, Flag.STUCK_SIGNAL),
        )


STUCK_SIGNAL = Check("stuck_signal", summarise, find)
