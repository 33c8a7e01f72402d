"""Direct-sun samples that share a time stamp.

One that agrees with an earlier reading is a duplicate. Readings that follow each other under one stamp are
faster than their clock, and the first stands for all. A stamp that returns with other values is a conflict.
Each different reading is stored a nanosecond after the last, so that it is known when it comes again.
"""

from dataclasses import replace

import numpy as np

from processing.arrays import SECOND, BoolArray, FloatArray, IntArray
from processing.flags import Flag
from processing.records import POSITION, Beams, Quantity, Samples

MOST_READINGS = 200  # that are kept of one stamp
CONFLICT_STEP_NS = SECOND // 1000  # between the results of one stamp: the finest step that a CSV shows
_SHIFT, _CONFLICT = "stamp_shift_ns", "stamp_conflict"  # extra columns of stored samples
_SAME_SHARE, _ROUNDED_SHARE = 1e-4, 5e-3  # of a value: single precision with room, and three digits
_DECIMALS = range(8, -4, -1)


def stamps(samples: Samples) -> IntArray:
    """The times that the instrument gave to stored samples."""
    return samples.time - np.nan_to_num(samples.column(_SHIFT)).astype(np.int64)


def conflicting(samples: Samples) -> BoolArray:
    """Which stored samples came back to a stamp with other values."""
    return np.asarray(samples.column(_CONFLICT) == 1)


def unseen(samples: Samples, known: Samples | None = None, stamp_before: int | None = None) -> Samples:
    """What to store of samples in their stream's order, beside the `known` ones of their period."""
    time = stamps(samples)
    if known is None and (time[1:] > time[:-1]).all():
        return samples
    returns = np.r_[time[0] != stamp_before, time[1:] != time[:-1]] | conflicting(samples)
    place_in_run = np.arange(len(time)) - np.maximum.accumulate(np.arange(len(time)) * returns)
    wanted = place_in_run < MOST_READINGS // 2
    rows = Samples.join([known, samples.take(wanted)]) if known else samples.take(wanted)
    order = stamps(rows).argsort(kind="stable")
    rows, old = rows.take(order), len(known or ())
    time, new, returns = stamps(rows), order >= old, np.r_[np.zeros(old, bool), returns[wanted]][order]
    first = time.searchsorted(time)
    different = ~_duplicates(rows, new, first)
    count = np.cumsum(different)
    shift: IntArray = count - count[first]
    if shift.any():
        marks = {_SHIFT: shift.astype(float), _CONFLICT: (returns & (shift > 0)).astype(float)}
        rows = replace(rows, time=time + shift, extra={**rows.extra, **marks})
    return rows.take(new & different & (shift < MOST_READINGS))


def contested(beams: Beams, samples: Samples, known: Samples | None, *, darkened: bool) -> Samples:
    """Samples made again from the beams that have outlived theirs, where new ones come into a conflict.

    `darkened` says that a beam of zero may stand for a small reading.
    """
    flagged = beams.flags & Flag.TIME_CONFLICT.value != 0
    later = flagged & np.r_[False, flagged[:-1] & (np.diff(beams.time) == CONFLICT_STEP_NS)]
    first = np.maximum.accumulate(np.arange(len(beams)) * ~later)
    time, shift = beams.time[first], np.arange(len(beams)) - first
    place = dict(zip(POSITION, (beams.latitude, beams.longitude, beams.altitude_m), strict=True))
    lost = ~np.isin(time, stamps(known) if known else ())
    old = Samples(
        time=time + shift,
        channels=beams.channels,
        signal=beams.signal,
        to_irradiance=beams.to_irradiance,
        extra={_SHIFT: shift.astype(float), _CONFLICT: later.astype(float)}
        | {str(q): v for q, v in place.items()},
    ).take(lost)
    if not len(old):
        return old
    new = unseen(samples, replace(old, signal=np.where(darkened & (old.signal == 0), np.nan, old.signal)))
    return old.take(flagged[lost] | np.isin(time[lost], stamps(new)[conflicting(new)]))


def one_per_result(stored: Samples) -> tuple[Samples, BoolArray]:
    """The samples that get a result, and which of them are in conflict.

    Those of one stamp lie a millisecond apart, the weakest first, so it does not matter which came first.
    """
    rows = stored.take((stamps(stored) == stored.time) | conflicting(stored))
    time = stamps(rows)
    rows = rows.take(np.lexsort((*rows.signal.T[::-1], time)))
    first, after = time.searchsorted(time), time.searchsorted(time, "right")
    extra = {name: values for name, values in rows.extra.items() if name not in (_SHIFT, _CONFLICT)}
    moved = time + (np.arange(len(time)) - first) * CONFLICT_STEP_NS
    return replace(rows, time=moved, extra=extra), after - first > 1


def _duplicates(rows: Samples, new: BoolArray, first: IntArray) -> BoolArray:
    """Which new rows agree with an earlier one of their stamp, whose rows begin at `first`."""
    found, pending = np.zeros(len(rows), bool), np.flatnonzero(new & (first < np.arange(len(rows))))
    if not len(pending):
        return found
    slack = _slack(rows)
    for step in range(MOST_READINGS):
        if not len(pending := pending[first[pending] + step < pending]):
            break
        earlier = first[pending] + step
        units = np.nan_to_num(rows.to_irradiance[pending] / rows.to_irradiance[earlier], nan=1.0)
        agrees = np.zeros(len(pending), bool)
        for factor in (1.0, units[:, None]):  # the config's unit may have changed, or the copy has another
            with np.errstate(invalid="ignore"):
                gap = np.abs(rows.signal[pending] * factor - rows.signal[earlier])
            agrees |= ~(gap > np.fmax(slack[pending] * factor, slack[earlier])).any(axis=1)
        found[pending[agrees]] = True
        pending = pending[~agrees]
    return found


def _slack(rows: Samples) -> FloatArray:
    """How far each value may lie from another copy of it: its rounding, and the spread of its readings."""
    size = np.abs(np.where(np.isfinite(rows.signal), rows.signal, 0))
    digit = np.zeros(size.shape)
    for decimals in _DECIMALS:
        digit[np.abs(size.round(decimals) - size) <= 1e-12 * size] = 10.0**-decimals
    finest = np.minimum(digit.min(axis=1, keepdims=True, initial=np.inf), 1) * size.any(axis=1, keepdims=True)
    rounding = np.minimum(digit / 2, np.maximum(finest / 2, _ROUNDED_SHARE * size))
    spread = np.nan_to_num(rows.by_channel(Quantity.SPREAD))
    spread = np.divide(spread * size, 1 - spread, out=np.full(size.shape, np.inf), where=spread < 1)
    return np.asarray(rounding + _SAME_SHARE * size + spread)
