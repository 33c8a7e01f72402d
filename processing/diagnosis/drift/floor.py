"""A loss in all channels where whole Langley fits are few: the floor of the spectrum's grey part rises.

With the fine mode taken out, slant AOD is the coarse mode's plus the loss. The coarse mode comes and goes,
so its lower envelope gives a loss's size and date. Dust that stays lifts the envelope too, but it grows
with the air mass, and a loss does not. That decides whether the rise counts.

Where the fits raise no alert, a rise widens u95 if it follows 1/air mass better than dust would, and alerts
at 3 σ of that test.
"""

from dataclasses import replace

import numpy as np

from processing.arrays import HOUR, BoolArray, FloatArray
from processing.diagnosis.drift import sky
from processing.diagnosis.drift.curve import FIRM_Z, HOLDING_Z, Curve
from processing.diagnosis.drift.readings import History
from processing.diagnosis.drift.trend import Limits, trend, weighed

EVIDENCE = "the floor of grey AOD and air mass"
FLOOR_SD = 0.005  # of slant AOD, between the cleanest half days
FLOOR_SHARE = 0.25  # of a rise, that may be the coarse mode's while no later half day confirms it
WALK_SHARE, LEAST_COARSE_AOD = 0.25, 0.015  # of the coarse AOD, by which it changes in an hour
CYCLE, CYCLE_SD = 0.01, 0.02  # the loss that a site's coarse mode feigns by peaking at noon
DUST_SHARE_SD = 0.2  # of a rise, that dust with a daily cycle of its own can feign
LOSS_PER_LN_ODDS = 0.05  # the larger a rise, the likelier that it is dust
CONFIRMING_Z = 3.0  # less than a search needs: the floor has already said when and how much
_SHORTEST_STEP_H = 0.4


def with_floor(common: Curve, history: History, trusted: BoolArray, limits: Limits) -> Curve:
    """The floor's rise in place of a curve that raises no alert, if it is likelier a loss than dust."""
    if common.z.max() >= FIRM_Z or not history.calibrated or len(history.airmass) < 2:
        return common
    grey = _grey_slant(history, trusted)
    floor = np.fmin.reduce(grey, axis=0)
    if (floor < -limits.least_change).any():  # V0 was wrong then, so that is no floor to rise from
        return common
    floor = np.maximum(floor, 0)
    risen = _rise(history, floor, limits)
    if risen is None:
        return common
    loss = -risen.at(history.start + (history.end - history.start) // 2)
    share, sd = _share_that_is_loss(history, grey, loss, grey - loss)
    if (share - 0.5) / sd**2 < loss.max() / LOSS_PER_LN_ODDS:
        return common
    share, sd = _share_that_is_loss(history, grey, loss, grey)  # an alert must stand if all of it were dust
    z = FIRM_Z if share >= CONFIRMING_Z * sd else HOLDING_Z
    return replace(
        risen,
        # The air may have grown cleaner meanwhile, by as much as the first floor.
        sd=np.hypot(risen.sd, np.hypot(FLOOR_SD, np.nanmin(floor) / 2)),
        z=np.minimum(np.maximum(risen.z, np.minimum(risen.holding_z, HOLDING_Z)), z),
        holding_z=np.minimum(risen.holding_z, z),
    )


def _grey_slant(history: History, trusted: BoolArray) -> FloatArray:
    """By block and half day, from the channels that most blocks have."""
    used = trusted & (np.isfinite(history.blocks[1]).mean(axis=0) > 0.5)
    if not used.any():
        return history.airmass * np.nan
    weights = sky.weights(history.fine_scatter[None], used[None], np.ones((1, len(used))))[0, -1]
    return np.asarray(history.slant[..., used] @ weights[used])


def _rise(history: History, floor: FloatArray, limits: Limits) -> Curve | None:
    """Steps and ramps through the half days that no later one undercuts by much."""
    envelope = np.fmin.accumulate(floor[::-1])[::-1]
    touches = floor <= envelope + 2 * FLOOR_SD
    if not touches.any() or np.ptp(envelope[touches]) < limits.least_change:
        return None
    rise = np.where(touches, floor - np.mean(floor[floor <= envelope[0] + 2 * FLOOR_SD]), np.nan)
    airmass = history.highest_sun[0]
    confirming = np.nancumsum((np.isfinite(floor) / airmass)[::-1])[::-1]
    sd = np.hypot(FLOOR_SD * airmass, FLOOR_SHARE * rise / confirming)
    readings = weighed(-rise[:, None], sd[:, None], 0, np.zeros(1), robust=False)
    curve = trend(history.start, history.end, [replace(readings, name=EVIDENCE)], 0, limits)
    return curve if curve.changes and curve.strength >= HOLDING_Z else None


def _share_that_is_loss(
    history: History, grey: FloatArray, loss: FloatArray, coarse_slant: FloatArray
) -> tuple[float, float]:
    """With its sd: 1 if the rise of grey AOD goes as 1/air mass, 0 if not. The rest walks at random."""
    x, aod = 1 / history.airmass, grey / history.airmass
    root_h = np.sqrt(np.maximum(np.diff(history.time, axis=0) / HOUR, _SHORTEST_STEP_H))
    dy = np.diff(aod, axis=0) / root_h
    there = np.isfinite(dy)
    dx, dy = np.where(there, np.diff(x, axis=0) / root_h, 0), np.where(there, dy, 0)
    spread = (dx**2).sum(axis=0)
    slope = (dx * dy).sum(axis=0) / spread
    coarse = np.maximum(np.nansum(coarse_slant * x, axis=0) / np.isfinite(aod).sum(axis=0), LEAST_COARSE_AOD)
    # The expected walk counts as two steps beside those that the half day shows.
    walk = (2 * (WALK_SHARE * coarse) ** 2 + ((dy - slope * dx) ** 2).sum(axis=0)) / (there.sum(axis=0) + 1)
    seen = spread > 0
    design = np.column_stack([np.ones(len(loss)), loss])[seen]
    weighted = design.T * (spread / walk)[seen]
    covariance = np.linalg.inv(weighted @ design + np.diag([CYCLE_SD**-2, 1e-6]))
    share = covariance[1] @ weighted @ (slope[seen] - CYCLE)
    return float(share), float(np.hypot(covariance[1, 1] ** 0.5, DUST_SHARE_SD))
