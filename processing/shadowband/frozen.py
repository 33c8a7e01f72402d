"""What a sweep shows of frozen feeds. It is kept with the beam, since samples and navigation soon go."""

from collections.abc import Sequence

import numpy as np

from processing.arrays import SECOND, BoolArray, FloatArray
from processing.fixes import distance_km
from processing.flags import CLOUD, Flag
from processing.navigation import Navigation
from processing.records import Beams, Evidence, Quantity, Samples
from processing.shadowband.results import Sweep

# Standard deviations of the accelerometers, which read about twice the ship's motion.
MOVING_DEG, RESTING_DEG = 0.7, 0.2
WAVE_PERIODS_S = np.geomspace(3, 14, 40)
LEAST_RIPPLE = 0.004  # standard deviation, over the brightest signal
# Cloud can leave such a ripple too. But roll and pitch never rest on a ship that yaws or is under way.
WAVE_SHARE, WAVE_SHARE_IN_SWELL, WAVE_SHARE_AT_SEA = 0.85, 0.45, 0.25
SWELL_DEG, YAW_DEG, UNDER_WAY_KM_S = 2.0, 0.5, 0.002  # the angles are ranges within a sweep
_FEWEST_SECONDS = 15
_DARKEST_ROWS = 64
_SAME_DEG = 1e-9


def note_signals(beams: Beams, sweeps: Sequence[Sweep], samples: Samples, saturation: float | None) -> None:
    """Keep the value of a channel that is flat through a sweep, and a sum by which a copy is known."""
    for sweep in sweeps:
        trace, row = sweep.trace, sweep.row
        if np.isfinite(beams.extra["fit_residual"][row]):
            darkest = np.sort(trace.signal[:, -1])[:_DARKEST_ROWS]
            _keep(beams, Evidence.SWEEP_SUM, row, darkest.sum() + trace.signal.min(axis=0).sum())
        if beams.sza_deg[row] < 90 and not trace.live.all():
            signal = samples.signal[sweep.logged]
            flat = (signal == signal[0]).all(axis=0) & (signal[0] > 0) & (signal[0] < (saturation or np.inf))
            for index in np.flatnonzero(flat).tolist():
                _keep(beams, f"{Evidence.FLAT_SIGNAL}_{beams.channels[index]}", row, signal[0, index])


def note_attitude(beams: Beams, sweeps: Sequence[Sweep], samples: Samples, navigation: Navigation) -> None:
    """Keep a ship's roll or pitch that is flat through a sweep, and void the sweep if the ship did move."""
    for sweep in sweeps:
        angles = sweep.attitude.angles_deg[1:]
        flat = np.ptp(angles, axis=1) < _SAME_DEG
        moves = bool(flat.any()) and _moves(sweep, samples, navigation, flat)
        _keep(beams, Evidence.SHIP_MOVES, sweep.row, moves)
        for index in np.flatnonzero(flat).tolist():
            _keep(
                beams, (Evidence.FLAT_ROLL, Evidence.FLAT_PITCH)[index], sweep.row, angles[index, 0].round(6)
            )
        if moves:
            beams.flags[sweep.row] &= ~CLOUD
            beams.flags[sweep.row] |= Flag.ATTITUDE_MISMATCH | Flag.STUCK_SIGNAL


def _keep(beams: Beams, name: str, row: int, value: float) -> None:
    assert isinstance(beams.extra, dict)
    if name not in beams.extra:
        beams.extra[str(name)] = np.full(len(beams), np.nan)
    beams.extra[name][row] = value


def _moves(sweep: Sweep, samples: Samples, navigation: Navigation, flat: BoolArray) -> bool:
    """By the radiometer's own tilt, or else by a ripple, which counts for more at sea."""
    tilt_deg = _unexplained_tilt_deg(sweep, samples, sweep.attitude.angles_deg[1:][~flat])
    if tilt_deg <= RESTING_DEG or tilt_deg >= MOVING_DEG:
        return tilt_deg >= MOVING_DEG
    heading, roll, pitch = sweep.attitude.angles_deg
    if not flat.all():
        return bool(np.ptp(roll + pitch) > SWELL_DEG and _wave_share(sweep) > WAVE_SHARE_IN_SWELL)
    time = sweep.trace.time[[0, -1]]
    way_km = distance_km(*np.array(navigation.position(time)[:2]).T)
    at_sea = (
        np.ptp(np.unwrap(heading, period=360)) > YAW_DEG or way_km > UNDER_WAY_KM_S * np.ptp(time) / SECOND
    )
    return _wave_share(sweep) > (WAVE_SHARE_AT_SEA if at_sea else WAVE_SHARE)


def _unexplained_tilt_deg(sweep: Sweep, samples: Samples, live_deg: FloatArray) -> float:
    """The accelerometers' standard deviation, less what follows a live angle; NaN without them."""
    tilt = np.array(
        [samples.column(name)[sweep.logged] for name in (Quantity.TILT_ROLL, Quantity.TILT_PITCH)]
    )
    known = np.isfinite(tilt).all(axis=0)
    if 2 * known.sum() <= len(known) or not np.ptp(tilt[:, known], axis=1).any():
        return np.nan
    start = sweep.trace.time[0]
    seconds = (samples.time[sweep.logged][known] - start) / SECOND
    live = [np.interp(seconds, (sweep.trace.time - start) / SECOND, angle) for angle in live_deg]
    means = _by_step(seconds, np.array([*tilt[:, known], *live]), 1.0)
    if means.shape[1] < _FEWEST_SECONDS:
        return np.nan
    terms = np.column_stack([np.ones(means.shape[1]), *means[2:], *map(np.gradient, means[2:])])
    left = means[:2].T - terms @ np.linalg.lstsq(terms, means[:2].T, rcond=None)[0]
    return float(np.sqrt(left.var(axis=0).sum()))


def _by_step(seconds: FloatArray, values: FloatArray, step_s: float) -> FloatArray:
    """Means over steps of time, which an engine's vibration does not survive."""
    _, step, count = np.unique((seconds - seconds[0]) // step_s, return_inverse=True, return_counts=True)
    return np.array([np.bincount(step, row) / count for row in values])


def _wave_share(sweep: Sweep) -> float:
    """The share of what the fit leaves over that swings with the period of one wave; 0 if little is left."""
    residual = np.asarray(sweep.residual)
    if not residual.ndim or not np.isfinite(residual).all() or residual.std() < LEAST_RIPPLE:
        return 0.0
    seconds = (sweep.trace.time - sweep.trace.time[0]) / SECOND
    seconds, residual = _by_step(seconds, np.array([seconds, residual]), 0.5)
    if seconds[-1] < _FEWEST_SECONDS:
        return 0.0
    residual = residual - np.polyval(np.polyfit(seconds, residual, 1), seconds)
    waves = np.exp(2j * np.pi * seconds / WAVE_PERIODS_S[:, None])
    return float(2 * np.abs((waves * residual).mean(axis=1)).max() ** 2 / residual.var())
