"""Each sweep's samples, cleaned, and what they tell without navigation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from processing.arrays import MILLISECOND, BoolArray, FloatArray, IntArray
from processing.flags import Flag
from processing.records import Quantity, Samples
from processing.shadowband.find import FEWEST_SAMPLES, despiked, turning
from processing.shadowband.stack import alike, at, combined, dot, stacked, total

STRAY_ANGLE_DEG = 2.0  # from the median of a sample and its neighbours
BACKWARD_STEP_DEG = 0.15
SPIKE = 0.25  # of a channel's range
MOST_DAMAGED = 0.1  # share of the rows
CLIPPED_SHARE = 0.04  # of the rows at exactly the highest value
LEAST_RANGE_TO_NOISE = 10.0
NOISE_FLOOR = 0.003  # of a channel's level: quieter channels count alike in the reference
BOTTOM = 0.1  # of the shadow's depth
ENDS_SINE = 0.1  # a band this low hides under 1 % of the sky

_MOST_SIGNALS = 12  # sweeps in a stack that is passed over many times with all its channels
_UNUSABLE = int(Flag.INCOMPLETE_SWEEP | Flag.NO_SIGNAL)
_Time = TypeVar("_Time", int, IntArray)


@dataclass(frozen=True)
class Trace:
    """The sound rows and live channels of a sweep."""

    time: IntArray
    band_deg: FloatArray
    signal: FloatArray  # a column per live channel
    noise: FloatArray  # of each of those
    live: BoolArray  # per channel of the instrument
    reference: FloatArray  # the channels that show the shadow best, combined; at most 1
    ends: BoolArray  # the rows that see the whole sky
    centre_ns: int  # of the shadow, or of the darkest stretch where there is none
    flags: int

    def take(self, rows: BoolArray) -> "Trace":
        """The chosen rows."""
        return replace(
            self,
            time=self.time[rows],
            band_deg=self.band_deg[rows],
            signal=self.signal[rows],
            noise=white_noise(self.signal[rows][::2].T)[:, 0],
            reference=self.reference[rows],
            ends=_ends(self.time[rows] - self.centre_ns, self.band_deg[rows]),
        )

    def unshaded(self) -> FloatArray:
        """Each live channel's mean signal at the `ends`."""
        return np.asarray(self.ends @ self.signal / np.count_nonzero(self.ends))


@dataclass
class _Draft:
    """A sweep while it is being cleaned."""

    logged: range
    rows: IntArray  # those still taken for sound
    flags: int = 0
    live: BoolArray = field(init=False)
    signal: FloatArray = field(init=False)  # a row per live channel
    trace: Trace | None = None


def read_traces(samples: Samples, sweeps: Sequence[slice], saturation: float | None) -> list[Trace]:
    """Set aside stray rows and dead or saturated channels, and time the shadows."""
    band, turns = samples.column(Quantity.BAND_ANGLE), turning(samples)
    logged = [range(len(samples))[sweep] for sweep in sweeps]
    drafts = [_Draft(rows, rows.start + turns[rows.start : rows.stop].nonzero()[0]) for rows in logged]
    for stack in alike(drafts, lambda draft: len(draft.rows)):
        _drop_stray_angles(stack, band)
    for stack in alike(drafts, lambda draft: len(draft.rows)):
        _flag_backward_steps(stack, band)
    for stack in alike(drafts, lambda draft: len(draft.rows), _MOST_SIGNALS):
        _drop_damage(stack, samples, saturation)
    usable = [draft for draft in drafts if not draft.flags & _UNUSABLE]
    for stack in alike(usable, lambda draft: draft.signal.shape):
        _make_traces(stack, samples.time, band)
    return [draft.trace or _empty(samples, draft) for draft in drafts]


def white_noise(signal: FloatArray) -> FloatArray:
    """Standard deviation of the sample-to-sample noise in a stack, from second differences.

    noise = median |s₋₁ - 2 s₀ + s₊₁| / (0.6745 √6)
    """
    bends = signal[..., 1:-1] * -2.0
    bends += signal[..., 2:]
    bends += signal[..., :-2]
    middle = bends.shape[-1] // 2
    np.abs(bends, out=bends).partition(middle)
    return np.asarray(bends[..., middle, None] / (0.6745 * np.sqrt(6)))


def _empty(samples: Samples, draft: _Draft) -> Trace:
    nothing, live = np.empty(0), np.zeros(len(samples.channels), bool)
    centre = _rounded(int(samples.time[draft.logged[len(draft.logged) // 2]]))
    return Trace(
        samples.time[:0], nothing, np.empty((0, 0)), nothing, live, nothing, live[:0], centre, draft.flags
    )


def _drop_stray_angles(drafts: list[_Draft], band: FloatArray) -> None:
    """Many of them show rows from two passes, as after a clock was set back."""
    angles = band[stacked([draft.rows for draft in drafts])]
    for draft, sound in zip(drafts, np.abs(angles - despiked(angles)) < STRAY_ANGLE_DEG, strict=True):
        draft.rows = draft.rows[sound]
        if len(draft.rows) / len(draft.logged) < 1 - MOST_DAMAGED:
            draft.flags |= Flag.TIME_CONFLICT.value


def _flag_backward_steps(drafts: list[_Draft], band: FloatArray) -> None:
    """Many of them show two passes as well."""
    steps = np.diff(band[stacked([draft.rows for draft in drafts])])
    backward = total(steps * np.sign(total(steps)) < -BACKWARD_STEP_DEG)
    for sweep in np.flatnonzero(backward > MOST_DAMAGED * steps.shape[1]):
        drafts[sweep].flags |= Flag.TIME_CONFLICT.value


def _drop_damage(drafts: list[_Draft], samples: Samples, saturation: float | None) -> None:
    """Keep the live channels, and the rows in which none of them is missing or spiked."""
    if len(drafts[0].rows) < FEWEST_SAMPLES:
        for draft in drafts:
            draft.flags |= Flag.INCOMPLETE_SWEEP.value
        return
    signal = stacked([samples.signal.take(draft.rows, axis=0).T for draft in drafts])
    saturated = _saturated(signal, saturation)
    for sweep in np.flatnonzero(saturated.any(axis=0)).tolist():
        drafts[sweep].flags |= Flag.SATURATED.value
    live, whole = _live_channels(signal, saturated)
    for sweep, (draft, responds) in enumerate(zip(drafts, live.any(axis=0).flat, strict=True)):
        if not responds:
            draft.flags |= Flag.NO_SIGNAL.value
            continue
        draft.live, draft.rows = live[:, sweep, 0], draft.rows[whole[sweep]]
        draft.signal = signal[draft.live, sweep]
        if len(draft.rows) < signal.shape[-1]:
            draft.signal = draft.signal.compress(whole[sweep], axis=1)
        if len(draft.rows) < FEWEST_SAMPLES:
            draft.flags |= Flag.INCOMPLETE_SWEEP.value


def _make_traces(drafts: list[_Draft], all_time: IntArray, all_band: FloatArray) -> None:
    rows = stacked([draft.rows for draft in drafts])
    time, band = all_time[rows], all_band[rows]
    signal = stacked([draft.signal for draft in drafts])
    noise = white_noise(signal[..., ::2])
    reference = reference_signal(signal, noise)
    centre, conflict = shadow_centre_ns(time, reference), _alternates(reference)
    ends = _ends(time - centre, band)
    for sweep, draft in enumerate(drafts):
        draft.trace = Trace(
            time=time[sweep],
            band_deg=band[sweep],
            signal=draft.signal.T,
            noise=noise[:, sweep, 0],
            live=draft.live,
            reference=reference[sweep],
            ends=ends[sweep],
            centre_ns=int(centre[sweep, 0]),
            flags=draft.flags | (Flag.TIME_CONFLICT.value if conflict[sweep, 0] else 0),
        )


def _ends(from_centre_ns: IntArray, band_deg: FloatArray) -> BoolArray:
    """Where the band is at its lowest, and not in front of the sun: the global signal's rows (§3.2)."""
    sine, from_shadow = np.sin(np.radians(band_deg)), np.abs(from_centre_ns)
    sine[from_shadow < from_shadow.max(axis=-1, keepdims=True) / 3] = np.inf
    return np.asarray(sine <= np.maximum(ENDS_SINE, sine.min(axis=-1, keepdims=True)))


def _alternates(reference: FloatArray) -> BoolArray:
    """Whether rows resemble the next but one far more than the next: two passes in step."""
    to_next, to_second = (
        np.abs(reference[:, 2:] - reference[:, 1:-1]),
        np.abs(reference[:, 2:] - reference[:, :-2]),
    )
    return np.asarray(total(to_next > 3 * to_second + NOISE_FLOOR) / to_next.shape[1] > 0.4)


def _saturated(signal: FloatArray, saturation: float | None) -> BoolArray:
    """Channels that reach the limit, or whose highest value is far more common than the next."""
    top = np.fmax.reduce(signal, axis=-1, keepdims=True)
    saturated = top >= (np.inf if saturation is None else saturation)
    at_top = _count(signal == top)
    for channel, sweep, _ in np.argwhere(at_top >= max(CLIPPED_SHARE * signal.shape[-1], 5)):
        values = signal[channel, sweep]
        below = values[values < top[channel, sweep]]
        if len(below) and at_top[channel, sweep, 0] > 5 * (below == below.max()).sum():
            saturated[channel, sweep] = True
    return np.asarray(saturated)


def _live_channels(signal: FloatArray, saturated: BoolArray) -> tuple[BoolArray, BoolArray]:
    """The channels that respond to light, and the rows in which all are sound. Missing values become 0."""
    missing = ~np.isfinite(signal)
    signal[missing] = 0
    least_top = LEAST_RANGE_TO_NOISE * white_noise(signal[..., ::4])
    live = ~saturated & (signal.max(axis=-1, keepdims=True) > least_top)
    if not live.any():  # as all night
        return live, np.ones(signal.shape[1:], bool)
    smooth = despiked(signal)
    top = smooth.max(axis=-1, keepdims=True)
    span = top - smooth.min(axis=-1, keepdims=True)
    smooth -= signal
    damaged = missing | (np.abs(smooth, out=smooth) > SPIKE * np.maximum(span, top))
    live &= (top > least_top) & (span > 0) & (total(signal) > 0)
    live &= _count(damaged) / signal.shape[-1] < MOST_DAMAGED
    damaged[~live[..., 0]] = False
    return live, ~damaged.any(axis=0)


def _count(marked: BoolArray) -> IntArray:
    """The `total` of marks that are rare, found faster."""
    *leading, samples = marked.shape
    counts = np.bincount(np.flatnonzero(marked) // samples, minlength=marked.size // samples)
    return counts.reshape(*leading, 1)


def reference_signal(signal: FloatArray, noise: FloatArray) -> FloatArray:
    """The channels as one curve, to which the shadow's shape is fitted: Σ w · signal / top / Σ w.

    w = contrast⁴ / ((noise / top)² + `NOISE_FLOOR`²), where contrast = 1 - lowest / top.
    """
    top = signal.max(axis=-1, keepdims=True)
    contrast = 1 - signal.min(axis=-1, keepdims=True) / top
    weight = (contrast**2 / np.hypot(noise / top, NOISE_FLOOR)) ** 2 + 1e-12
    amounts = weight / top / total(np.ascontiguousarray(weight[..., 0].T))
    return np.asarray(combined(amounts.swapaxes(0, 1), signal)[0])


def shadow_centre_ns(time: IntArray, reference: FloatArray) -> IntArray:
    """The centroid of the bottom of the deepest dip: Σ w t / Σ w, with w the depth below `BOTTOM`."""
    darkest = reference.argmin(axis=1, keepdims=True)
    lowest = at(reference, darkest)
    below = lowest + BOTTOM * (reference.max(axis=1, keepdims=True) - lowest) + 1e-12 - reference
    dip = np.cumsum(below <= 0, axis=1)
    weight = np.where(dip == at(dip, darkest), np.maximum(below, 0), 0)
    since_ns = dot(weight, (time - time[:, :1]).astype(float)) / total(weight)
    return _rounded(time[:, :1] + since_ns.astype(np.int64))


def _rounded(time_ns: _Time) -> _Time:
    return (time_ns + MILLISECOND // 2) // MILLISECOND * MILLISECOND
