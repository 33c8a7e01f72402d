"""Errors that follow the sun's place in the sky: a wrong clock, and a diffuser that is not level."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from processing.arrays import HOUR, FloatArray, IntArray
from processing.diagnosis.drift import sky
from processing.diagnosis.drift.curve import FIRM_Z, HOLDING_SHARE, HOLDING_Z
from processing.diagnosis.drift.episodes import episodes
from processing.diagnosis.drift.readings import LANGLEY_LASTING, History, Readings
from processing.diagnosis.drift.robust import scatter_ratio
from processing.diagnosis.drift.trend import Limits, series, trend, weighed
from processing.robust import median
from processing.spans import Span

LEAST_AOD_EFFECT = 0.01
# A sun that is one minute early or late moves an intercept by about this share of the total optical depth,
# and the air mass at a zenith angle of 60° by this share, at low and middle latitudes.
INTERCEPT_PER_MINUTE, AIRMASS_PER_MINUTE = 0.02, 0.0065
LEAST_TURN_DEG = 45.0
FEWEST_TURNS, MOST_TURNS = 6, 30
AOD_SD_OVER_TURN = 0.004  # the least that is assumed
AOD_SD_OVER_NOON, AOD_SHARE_OVER_NOON = 0.01, 0.2
FEWEST_DAYS = 3
_DAILY_CYCLE_AOD = 0.02  # half the gap that a site's own afternoons may have
DEG_PER_MINUTE = 0.25  # the most that the sun's zenith angle changes
_SAME_DAY_NS = 14 * HOUR
_NEIGHBOURS_NS = HOUR
_LEAST_SPREAD_NM = 100.0  # of the channels, to tell Rayleigh scattering from aerosol
_TYPICAL_SINE = 0.75  # of the zenith angle, times the part of the sun's bearing that is east or west


@dataclass(frozen=True)
class Asymmetry:
    """A clock error in minutes, positive if it is fast, or a tilt in degrees."""

    kind: Literal["clock", "turns", "noon"]
    size: float
    sd: float
    aod_effect: float
    span: Span
    bounds: tuple[tuple[Span, float], ...]  # of its size through time, 19 times in 20

    @property
    def firm(self) -> bool:
        """Enough to raise an alert."""
        return abs(self.size) >= FIRM_Z * self.sd and self.aod_effect >= LEAST_AOD_EFFECT

    @property
    def holds(self) -> bool:
        """Enough to keep one."""
        return abs(self.size) >= HOLDING_Z * self.sd and self.aod_effect >= HOLDING_SHARE * LEAST_AOD_EFFECT


def asymmetries(history: History, span: Span) -> list[Asymmetry]:
    """The signs of a wrong clock or a moved mount; of those at one time, the clearest."""
    afternoon = np.array([half.afternoon for half in history.halves])
    mornings = np.flatnonzero(~afternoon[:-1] & afternoon[1:] & (np.diff(history.start) < _SAME_DAY_NS))
    found = [*_clock(history, mornings, span)]
    if history.newest.diffuser:
        found += [*_tilt_at_turns(history, span), *_tilt_over_noon(history, mornings, span)]
    kept: list[Asymmetry] = []
    for one in sorted(found, key=lambda one: not one.firm):
        if one.holds and not any(k.span.start <= one.span.end and one.span.start <= k.span.end for k in kept):
            kept.append(one)
    return kept


def _clock(history: History, mornings: IntArray, span: Span) -> Iterator[Asymmetry]:
    """A wrong air mass parts morning and afternoon V0 with the spectrum of Rayleigh scattering."""
    fits, depth = history.intercepts, sky.rayleigh_depth(history.newest.centre_nm)
    # The haze of a single day can have nearly that spectrum.
    if len(mornings) < 2 or len(depth) < 3 or np.ptp(history.newest.centre_nm) < _LEAST_SPREAD_NM:
        return
    scatter = (fits.scatter[mornings] + fits.scatter[mornings + 1]) / 4
    # Not the Langley fits, whose air masses differ by channel.
    gap = (history.airmass_fit[mornings + 1] - history.airmass_fit[mornings]) / 2
    time = history.start[mornings]
    gaps = Readings("", time, gap, scatter, LANGLEY_LASTING**2 * scatter, LANGLEY_LASTING, True)
    minutes = series(gaps, np.ones(len(depth), bool), -INTERCEPT_PER_MINUTE * depth[None])
    per_minute = AIRMASS_PER_MINUTE * float(depth.max())
    least = LEAST_AOD_EFFECT / per_minute
    limits = Limits(least_change=least, tolerance=np.full(len(time), least))
    curve = trend(time, history.end[mornings + 1], [minutes], -1, limits)
    for one in episodes(curve, span, least / 2):
        yield Asymmetry("clock", one.size, one.sd, abs(one.size) * per_minute, one.span, tuple(one.bounds()))


def _tilt_at_turns(history: History, span: Span) -> list[Asymmetry]:
    """A tilt adds its angle times the sine of the zenith angle towards it to AOD, which jumps at a turn."""
    airmass, bearing = history.airmass.T, np.radians(history.by_block("bearing_deg").T)
    aod = median(history.slant[..., -3:].T) / airmass
    lean = np.sqrt(np.maximum(1 - airmass**-2.0, 0)) * np.array([np.cos(bearing), np.sin(bearing)])
    turn = np.abs((np.diff(history.by_block("heading_deg").T) + 180) % 360 - 180)
    jump, leaned = np.diff(aod), np.diff(lean)
    turned = (turn >= LEAST_TURN_DEG) & (np.diff(history.time.T) <= _NEIGHBOURS_NS)
    turned &= np.isfinite(jump + leaned[0])
    x, y = leaned[:, turned].T, jump[turned]
    time = history.time.T[:, :-1][turned].astype(np.int64)
    found: list[Asymmetry] = []
    for first in range(0, len(y) if len(y) >= FEWEST_TURNS else 0, MOST_TURNS):
        after = first + MOST_TURNS
        turns = slice(max(min(first, len(y) - MOST_TURNS), 0), after)
        size, sd = np.degrees(_tilt(x[turns], y[turns])).tolist()
        own = Span(
            int(time[first]) if first else span.start, int(time[after]) - 1 if after < len(y) else span.end
        )
        effect = float(np.radians(size)) * _TYPICAL_SINE
        one = Asymmetry("turns", size, sd, effect, own, ((own, size + 2 * sd),))
        if one.holds and found and found[-1].span.end + 1 == own.start:
            before = found.pop()
            clearer = before if before.firm and not one.firm else one
            one = replace(clearer, span=Span(before.span.start, own.end), bounds=before.bounds + one.bounds)
        found += [one] * one.holds
    return found


def _tilt(leaned: FloatArray, jump: FloatArray) -> tuple[float, float]:
    """In radians, with its standard deviation."""
    inverse = np.linalg.inv(leaned.T @ leaned + 0.01 * np.eye(2))  # a direction that no turn tried gets none
    tilt = inverse @ leaned.T @ jump
    scatter = max(float(np.sqrt(((jump - leaned @ tilt) ** 2).sum() / (len(jump) - 2))), AOD_SD_OVER_TURN)
    size = float(np.hypot(*tilt))
    return size, scatter * float(np.sqrt(tilt @ inverse @ tilt)) / size if size else np.inf


def _tilt_over_noon(history: History, mornings: IntArray, span: Span) -> Iterator[Asymmetry]:
    """Afternoon less morning AOD. Many sites have a daily cycle, so only a step in it counts."""
    if len(mornings) < 2 * FEWEST_DAYS:
        return
    aod: FloatArray = median(history.aod[:, -3:].T)[:, None]
    gap, mean = (aod[mornings + 1] - aod[mornings]) / 2, (aod[mornings + 1] + aod[mornings]) / 2
    sd = np.hypot(AOD_SD_OVER_NOON, AOD_SHARE_OVER_NOON * mean) / 2
    sd *= np.maximum(scatter_ratio(gap, sd), 1)
    time, to_deg = history.start[mornings], float(np.degrees(1 / _TYPICAL_SINE))
    limits = Limits(least_change=LEAST_AOD_EFFECT, tolerance=np.full(len(time), _DAILY_CYCLE_AOD))
    curve = trend(time, history.end[mornings + 1], [weighed(gap, sd, 0.5, np.zeros(1))], 0, limits)
    for one in episodes(curve, span, LEAST_AOD_EFFECT / 2):
        if one.onset and not one.onset.is_ramp:
            days = ((time >= one.onset.start_ns) & (time <= one.span.end)).sum()
            bounds = tuple((cell, size * to_deg) for cell, size in one.bounds())
            if days >= FEWEST_DAYS:
                yield Asymmetry(
                    "noon", abs(one.size) * to_deg, one.sd * to_deg, abs(one.size), one.span, bounds
                )
