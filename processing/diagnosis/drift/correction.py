"""The V0 that would put an episode right."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processing.arrays import DAY, FloatArray, IntArray
from processing.diagnosis.drift.episodes import Episode
from processing.spans import LATEST, Span
from processing.v0 import Calibration, Constant

_STRAIGHT = 0.002  # of V0: a constant goes on for as long as it stays this close
_U95_RATIO = 1.3  # and its uncertainty within this factor


def correction(
    calibration: Calibration, channel: int, span: Span, episodes: Sequence[Episode]
) -> list[Constant]:
    """A channel's constants for a period, from all the episodes that bear on it, and then its old V0."""
    times = [span.start, *(c.valid_from_ns for c in calibration.constants if c.channel == channel)]
    times += [time_ns for episode in episodes for time_ns in episode.edges.tolist()]
    start = np.unique([time_ns for time_ns in times if span.start <= time_ns <= span.end])
    end = np.append(start[1:] - 1, span.end if span.end < LATEST else start[-1])
    (first, u95), (last, _) = (_corrected(calibration, channel, time, episodes) for time in (start, end))
    constants: list[Constant] = []
    for start_ns, end_ns, v0, last_v0, own_u95 in zip(
        *(each.tolist() for each in (start, end, first, last, u95)), strict=True
    ):
        if not math.isfinite(v0):
            continue
        before = constants[-1] if constants else None
        if (
            before
            and max(abs(before.v0_at(start_ns) / v0 - 1), abs(before.v0_at(end_ns) / last_v0 - 1)) < _STRAIGHT
            and 1 / _U95_RATIO < own_u95 / before.relative_u95 < _U95_RATIO
            and not (before.per_day and v0 == last_v0)
        ):
            constants[-1] = replace(before, relative_u95=max(before.relative_u95, round(own_u95, 4)))
            continue
        per_day = (last_v0 - v0) * DAY / max(end_ns - start_ns, 1)
        constants.append(
            Constant(channel, float(f"{v0:.6g}"), round(own_u95, 4), start_ns, float(f"{per_day:.6g}"))
        )
    period = calibration.period_at(span.end + 1) if constants and span.end < LATEST else None
    return constants + [
        c.since(span.end + 1) for c in (period.constants if period else ()) if c.channel == channel
    ]


def _corrected(
    calibration: Calibration, channel: int, time: IntArray, episodes: Sequence[Episode]
) -> tuple[FloatArray, FloatArray]:
    """V0 and its relative u95. A change is measured from the old V0, whose uncertainty therefore stays."""
    v0, u95 = (each[:, 0] for each in calibration.at(time, (channel,)))
    for episode in (each for each in episodes if each.edges[0] <= time[-1] and time[0] < each.edges[-1]):
        cell = episode.edges.searchsorted(time, "right") - 1
        inside = (cell >= 0) & (cell < len(episode.leeway))
        v0 = v0 * np.exp(inside * episode.curve.at(time))
        u95 = np.hypot(u95, inside * episode.leeway[cell * inside])
    return v0, u95
