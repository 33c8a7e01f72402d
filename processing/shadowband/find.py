"""Cuts a radiometer's samples into sweeps of the band."""

import numpy as np

from processing.arrays import SECOND, BoolArray, FloatArray, IntArray
from processing.records import Quantity, Samples

LONGEST_SWEEP_NS = 120 * SECOND
LONGEST_GAP_NS = 5 * SECOND
END_OF_TRAVEL_DEG = 2.0
SHORTEST_SPAN_DEG = 90.0
FEWEST_SAMPLES = 20
# The band has turned round, or jumped, when it stays this far behind the furthest angle it reached.
REVERSAL_DEG = 5.0
# This many samples in a row end a run. Fewer are stray rows, and the run goes on.
PERSISTENCE = 3


def turning(samples: Samples) -> BoolArray:
    """Where the band is on its way across the sky."""
    away_from_ends = np.abs(samples.column(Quantity.BAND_ANGLE) - 90) < 90 - END_OF_TRAVEL_DEG
    return np.asarray((samples.column(Quantity.SWEEPING) == 1) & away_from_ends)


def find_sweeps(samples: Samples, *, ended: bool) -> tuple[list[slice], list[slice]]:
    """The closed sweeps, and the closed runs of the band that are too short or too slow to be one.

    The last run stays open, and is in neither list, until `PERSISTENCE` samples that are not part of it
    have followed, or one sample after a gap, or the stream has `ended`. A slice may hold stray rows.
    """
    rows = np.flatnonzero(turning(samples))
    if not len(rows):
        return [], []
    time, angle = samples.time[rows], samples.column(Quantity.BAND_ANGLE)[rows]
    breaks = np.flatnonzero((np.diff(rows) > PERSISTENCE) | (np.diff(time) > LONGEST_GAP_NS)) + 1
    stretches = np.split(np.arange(len(rows)), breaks)
    runs = [run for stretch in stretches for run in np.split(stretch, _reversals(angle[stretch]))]
    followed = len(samples) - 1 - rows[-1] >= PERSISTENCE or samples.time[-1] - time[-1] > LONGEST_GAP_NS
    if not (ended or followed):
        runs.pop()
    sweeps: list[slice] = []
    fragments: list[slice] = []
    for run in runs:
        kind = sweeps if _is_sweep(time[run], angle[run]) else fragments
        kind.append(slice(int(rows[run[0]]), int(rows[run[-1]]) + 1))
    return sweeps, fragments


def despiked(values: FloatArray) -> FloatArray:
    """The running median of three along the last axis. It removes single wrong values and leaves a ramp."""
    if values.shape[-1] < 3:
        return values
    flat, median = values.ravel(), np.empty(values.shape)  # numpy is quickest on one long row
    before, middle, after = flat[:-2], flat[1:-1], flat[2:]
    high = np.maximum(before, middle)
    np.maximum(np.minimum(before, middle), np.minimum(high, after, out=high), out=median.ravel()[1:-1])
    median[..., 0], median[..., -1] = median[..., 1], median[..., -2]
    return median


def _reversals(angle: FloatArray) -> list[int]:
    """Where each further run begins in a stretch of turning."""
    smooth = despiked(angle)[: max(len(angle) - 1, 1)]  # the last value may yet prove a spike
    starts = [0]
    while True:
        rest = smooth[starts[-1] :]
        direction = np.sign(rest - rest[0])[np.argmax(np.abs(rest - rest[0]) > REVERSAL_DEG)]
        behind = np.maximum.accumulate(direction * rest) - direction * rest > REVERSAL_DEG
        lasting = np.convolve(behind, np.ones(PERSISTENCE))[: len(rest)] == PERSISTENCE
        if not lasting.any():
            return starts[1:]
        # The run ends where the reversal shows, not at the turning point: no later sample moves that.
        starts.append(starts[-1] + int(np.argmax(lasting)) - PERSISTENCE + 1)


def _is_sweep(time: IntArray, angle: FloatArray) -> bool:
    if len(time) < FEWEST_SAMPLES or time[-1] - time[0] > LONGEST_SWEEP_NS:
        return False
    return bool(np.ptp(despiked(angle)) >= SHORTEST_SPAN_DEG)
