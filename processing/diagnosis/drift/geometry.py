"""Errors that follow the sun's place in the sky: a wrong clock, and a diffuser that is not level."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from processing.arrays import HOUR, FloatArray, IntArray
from processing.diagnosis.drift import sky
from processing.diagnosis.drift.offsets import FIRM_Z, HOLDING_SHARE, HOLDING_Z
from processing.diagnosis.drift.readings import LANGLEY_LASTING, History, Readings
from processing.diagnosis.drift.robust import scatter_ratio
from processing.diagnosis.drift.trend import series, trend, weighed
from processing.robust import median

LEAST_AOD_EFFECT = 0.01
# A sun that is one minute early or late moves an intercept by about this share of the total optical depth,
# and the air mass at a zenith angle of 60° by this share, at low and middle latitudes.
INTERCEPT_PER_MINUTE, AIRMASS_PER_MINUTE = 0.02, 0.0065
LEAST_TURN_DEG = 45.0
FEWEST_TURNS, MOST_TURNS = 6, 30
AOD_SD_OVER_TURN = 0.004  # the least that is assumed
AOD_SD_OVER_NOON, AOD_SHARE_OVER_NOON = 0.01, 0.2
FEWEST_DAYS = 3
_SAME_DAY_NS = 14 * HOUR
_NEIGHBOURS_NS = HOUR
_TYPICAL_SINE = 0.75  # of the zenith angle, times the part of the sun's bearing that is east or west


@dataclass(frozen=True)
class Asymmetry:
    """A clock error in minutes, positive if it is fast, or a tilt in degrees."""

    kind: Literal["clock", "turns", "noon"]
    size: float
    sd: float
    aod_effect: float
    since_ns: int

    @property
    def firm(self) -> bool:
        """Enough to raise an alert."""
        return abs(self.size) >= FIRM_Z * self.sd and self.aod_effect >= LEAST_AOD_EFFECT

    @property
    def holds(self) -> bool:
        """Enough to keep one."""
        return abs(self.size) >= HOLDING_Z * self.sd and self.aod_effect >= HOLDING_SHARE * LEAST_AOD_EFFECT


def asymmetry(history: History) -> Asymmetry | None:
    """The clearest sign of a wrong clock or a moved mount."""
    afternoon = np.array([half.afternoon for half in history.halves])
    mornings = np.flatnonzero(~afternoon[:-1] & afternoon[1:] & (np.diff(history.start) < _SAME_DAY_NS))
    found = [_clock(history, mornings)]
    if history.newest.diffuser:
        found += [_tilt_at_turns(history), _tilt_over_noon(history, mornings)]
    return max((a for a in found if a and a.holds), key=lambda a: (a.firm, a.kind == "clock"), default=None)


def _clock(history: History, mornings: IntArray) -> Asymmetry | None:
    """A wrong air mass parts morning and afternoon V0 with the spectrum of Rayleigh scattering."""
    fits, depth = history.intercepts, sky.rayleigh_depth(history.newest.centre_nm)
    if not len(mornings) or len(depth) < 3:
        return None
    scatter = (fits.scatter[mornings] + fits.scatter[mornings + 1]) / 4
    gap = (
        history.course[mornings + 1] - history.course[mornings]
    ) / 2  # Langley's air masses differ by channel
    time = history.start[mornings]
    gaps = Readings("", time, gap, scatter, LANGLEY_LASTING**2 * scatter, LANGLEY_LASTING, True)
    fitted = trend(time, [series(gaps, np.ones(len(depth), bool), INTERCEPT_PER_MINUTE * depth[None])])
    minutes = -float(fitted.level[-1])
    effect = abs(minutes) * AIRMASS_PER_MINUTE * float(depth.max())
    return Asymmetry("clock", minutes, float(fitted.level_sd[-1]), effect, int(fitted.since[-1]))


def _tilt_at_turns(history: History) -> Asymmetry | None:
    """A tilt adds its angle times the sine of the zenith angle towards it to AOD, which jumps at a turn."""
    airmass, bearing = history.airmass.T, np.radians(history.by_block("bearing_deg").T)
    aod = median(history.slant[..., -3:].T) / airmass
    lean = np.sqrt(np.maximum(1 - airmass**-2.0, 0)) * np.array([np.cos(bearing), np.sin(bearing)])
    turn = np.abs((np.diff(history.by_block("heading_deg").T) + 180) % 360 - 180)
    jump, leaned = np.diff(aod), np.diff(lean)
    turned = (turn >= LEAST_TURN_DEG) & (np.diff(history.time.T) <= _NEIGHBOURS_NS)
    turned &= np.isfinite(jump + leaned[0])
    x, y = leaned[:, turned].T[-MOST_TURNS:], jump[turned][-MOST_TURNS:]
    if len(y) < FEWEST_TURNS:
        return None
    inverse = np.linalg.inv(x.T @ x + 0.01 * np.eye(2))  # a direction that no turn tried gets no tilt
    tilt = inverse @ x.T @ y
    scatter = max(float(np.sqrt(((y - x @ tilt) ** 2).sum() / (len(y) - 2))), AOD_SD_OVER_TURN)
    size = float(np.hypot(*tilt))
    sd = scatter * float(np.sqrt(tilt @ inverse @ tilt)) / size if size else np.inf
    since = int(history.time.T[:, 1:][turned][-MOST_TURNS:][0])
    return Asymmetry("turns", float(np.degrees(size)), float(np.degrees(sd)), size * _TYPICAL_SINE, since)


def _tilt_over_noon(history: History, mornings: IntArray) -> Asymmetry | None:
    """Afternoon less morning AOD. Many sites have a daily cycle, so only a step in it counts."""
    if len(mornings) < 2 * FEWEST_DAYS:
        return None
    aod: FloatArray = median(history.aod[:, -3:].T)[:, None]
    gap, mean = (aod[mornings + 1] - aod[mornings]) / 2, (aod[mornings + 1] + aod[mornings]) / 2
    sd = np.hypot(AOD_SD_OVER_NOON, AOD_SHARE_OVER_NOON * mean) / 2
    sd *= np.maximum(scatter_ratio(gap, sd), 1)
    fitted = trend(history.start[mornings], [weighed(gap, sd, 0.5, np.zeros(1))])
    change, level = float(fitted.change[0]), float(fitted.level[0])
    if (
        fitted.ramp[0]
        or change * level <= 0
        or (history.start[mornings] >= fitted.since[0]).sum() < FEWEST_DAYS
    ):
        return None
    effect = min(abs(change), abs(level))
    size, size_sd = np.degrees(np.array([effect, fitted.change_sd[0]]) / _TYPICAL_SINE).tolist()
    return Asymmetry("noon", size, size_sd, effect, int(fitted.since[0]))
