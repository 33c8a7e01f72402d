"""The clock lag, and the signs of roll and pitch, from the ripple that the ship's motion puts on the beam.

Swell repeats itself, so a lag one roll period away fits nearly as well, as does a flipped sign half a period
away. The best match counts only if the sweeps agree on it and the shadows fall where it puts them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.arrays import SECOND, BoolArray, FloatArray
from processing.instrument import Mounting
from processing.shadowband.alignment.passes import REACH, STEP_NS, Pass, Signs
from processing.shadowband.geometry import COS_INCIDENCE

SIGNS: tuple[Signs, ...] = ((1, 1), (-1, 1), (1, -1), (-1, -1))
STEP_S = STEP_NS / SECOND
MOST_SEARCHED = 200
CHANGE_STEPS = 10
STEADY_STEPS = 41
FEWEST_STEPS = 100
FEWEST_PASSES = 4
NOISE = 3e-4  # of the beam: a smaller ripple says nothing
RIPPLE_SIZE = (0.7, 1.4)  # over the predicted one; the sky ripples too
LEAST_MATCH = 0.7  # a pass counts if the motion explains half of its variance
PEAK_STEPS = 10  # a better match further off than this is an alias
CHANCE = 0.005  # that a rival is ruled out by luck
LEAST_LEAD = 0.1  # of the mean match, over a rival
TIMING_U95_S = 0.03  # what stamps and interpolation leave


@dataclass(frozen=True)
class LagSearch:
    """The best match of ripple and motion, and what could not be told from it."""

    lags_s: FloatArray
    match: FloatArray  # by `SIGNS` and lag: the mean over the passes of ln(variance before / after)
    lag_s: float
    u95_s: float
    signs: Signs
    passes: int  # whose ripple follows the motion
    alias_s: float | None  # another lag that fits as well
    signs_known: tuple[bool, bool]


def search_lag(passes: Sequence[Pass], mounting: Mounting) -> LagSearch:
    """Try every lag within `REACH` with every pair of signs. There must be a pass."""
    chosen = passes[:: -(-len(passes) // MOST_SEARCHED)]
    match = np.array([_matches(one, mounting) for one in chosen])
    lags_s = passes[0].lag_s + np.linspace(-REACH * STEP_S, REACH * STEP_S, 2 * REACH + 1, dtype=np.float64)
    mean = match.mean(axis=0)
    kind, step = divmod(int(mean.argmax()), len(lags_s))
    # A pass that matches at any lag is a witness, so that the choice does not favour the best one.
    match = match[match.max(axis=(1, 2)) > LEAST_MATCH]
    count = int((match[:, kind, step] > LEAST_MATCH).sum())
    if count < FEWEST_PASSES:
        return LagSearch(lags_s, mean, float(lags_s[step]), np.inf, SIGNS[0], count, None, (False, False))
    rivals = _not_ruled_out(match[:, kind, step, None, None] - match)
    roll_known, pitch_known = (not rivals[signs != signs[kind]].any() for signs in np.array(SIGNS).T)
    # A sign is only changed on evidence.
    signs = (SIGNS[kind][0] if roll_known else 1, SIGNS[kind][1] if pitch_known else 1)
    peaks = (mean >= np.roll(mean, 1, axis=1)) & (mean >= np.roll(mean, -1, axis=1))
    aliases = rivals & peaks & (np.abs(np.arange(len(lags_s)) - step) > PEAK_STEPS)
    alias_s = float(lags_s[np.where(aliases, mean, -np.inf).max(axis=0).argmax()]) if aliases.any() else None
    near = slice(max(step - PEAK_STEPS, 0), step + PEAK_STEPS + 1)
    lag_s, u95_s = _peak(lags_s[near], match[match[:, kind, step] > LEAST_MATCH, kind, near])
    return LagSearch(lags_s, mean, lag_s, u95_s, signs, count, alias_s, (roll_known, pitch_known))


def _matches(one: Pass, mounting: Mounting) -> FloatArray:
    """By signs and lag: the logarithm of the factor by which the motion lessens the signal's variance."""
    signal = _change(one.sunlit)
    if np.isfinite(signal).sum() < FEWEST_STEPS:
        return np.zeros((len(SIGNS), 2 * REACH + 1))
    weight = _steadiness(signal)
    smooth = _smooth_terms(one, weight)
    signal = np.nan_to_num(signal) * weight
    signal -= smooth @ signal @ smooth
    before, floor = signal @ signal, weight @ weight * NOISE**2
    matches = []
    for signs in SIGNS:
        gain = one.diffuser.gain(one.view(mounting, signs)[COS_INCIDENCE])
        ripple = np.nan_to_num(_change(gain) / np.maximum(np.nanmean(gain), 0.05))
        shared = np.correlate(ripple, signal * weight)
        power = np.correlate(ripple**2, weight**2)
        power -= sum(np.correlate(ripple, term) ** 2 for term in smooth * weight)
        size = np.clip(shared / np.maximum(power, 1e-12), *RIPPLE_SIZE)
        after = np.maximum(before - 2 * size * shared + size**2 * power, 0)
        matches.append(np.log((before + floor) / (after + floor)))
    return np.array(matches)


def _change(values: FloatArray) -> FloatArray:
    """Over a second, along the last axis. This keeps the swell's ripple and little of the slower clouds."""
    return values[..., CHANGE_STEPS:] - values[..., :-CHANGE_STEPS]


def _steadiness(change: FloatArray) -> FloatArray:
    """A weight for each step, so that a cloud in one part of a pass does not drown the rest."""
    known, window = np.isfinite(change), np.ones(STEADY_STEPS)
    squares, count = (np.convolve(values, window, "same") for values in (np.nan_to_num(change) ** 2, known))
    local = squares / np.maximum(count, 1)
    quiet = np.quantile(local[known], 0.25) + NOISE**2
    return np.asarray(known / (1 + local / (4 * quiet)))


def _smooth_terms(one: Pass, weight: FloatArray) -> FloatArray:
    """Orthonormal rows for what is not motion: a drift, and the sky behind the band."""
    time, band = np.linspace(-1, 1, len(one.band_deg)), np.radians(np.nan_to_num(one.band_deg))
    from_sun = band - np.radians(one.trace.band_deg[one.trace.signal.argmin()])
    terms = _change(np.array([time, time**2, np.sin(band), np.sin(2 * band), 1 / (0.1 + from_sun**2)]))
    _, sizes, rows = np.linalg.svd(terms * weight, full_matrices=False)
    return np.asarray(rows[sizes > 1e-9 * sizes[0]])


def _not_ruled_out(lead: FloatArray) -> BoolArray:
    """Where the passes, along the first axis, do not agree that the best match leads."""
    error = lead.std(axis=0, ddof=1) / np.sqrt(len(lead))
    return np.asarray(lead.mean(axis=0) <= np.maximum(_student(len(lead), CHANCE) * error, LEAST_LEAD))


def _peak(lags_s: FloatArray, match: FloatArray) -> tuple[float, float]:
    """The weighted mean of the passes' own best lags, and its uncertainty from their scatter."""
    left = np.exp(-match)  # the variance that is left is a parabola in the lag
    step = left.argmin(axis=1).clip(1, len(lags_s) - 2)
    before, at, after = (left[np.arange(len(left)), step + shift] for shift in (-1, 0, 1))
    bend = np.maximum(before - 2 * at + after, 1e-9)
    lags = lags_s[step] + STEP_S * np.clip((before - after) / (2 * bend), -1, 1)
    weight = np.minimum(bend / at, np.median(bend / at))  # so that no few passes decide
    weight /= weight.sum()
    lag_s = float(weight @ lags)
    error = np.sqrt(weight**2 @ (lags - lag_s) ** 2 * len(lags) / (len(lags) - 1))
    return lag_s, float(np.hypot(_student(len(lags), 0.025) * error, TIMING_U95_S))


def _student(count: int, tail: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 1 - tail))
