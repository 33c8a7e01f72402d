"""What motion correction does to the 875 nm ripple of the Polarstern cruise, while the band is parked."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ingest.files import read_file
from processing.arrays import SECOND, FloatArray, IntArray
from processing.atmosphere.sun import sun_position
from processing.instrument import Mounting
from processing.navigation import Navigation
from processing.records import Quantity, Readings, Samples
from processing.shadowband.geometry import sun_and_tilt
from processing.shadowband.motion import motion_corrected, ship_attitude

CHANNEL = 875
SHORTEST_PERIOD_NS = 15 * SECOND
STEADY_RANGE = 0.03  # of the uncorrected signal, so that the choice cannot favour the correction


@dataclass(frozen=True)
class Ripple:
    """The median over steady periods of the relative standard deviation about a parabola."""

    periods: int
    raw: float
    corrected: float


def read_cruise(data: Path) -> tuple[Samples, Navigation]:
    """The radiometer's samples, and the ship's attitude and weather."""
    batches = [batch for path in sorted(data.glob("ps113/ps113_*")) for batch in read_file(path)]
    series = {
        name: one for batch in batches if isinstance(batch, Readings) for name, one in batch.series.items()
    }
    return Samples.join([batch for batch in batches if isinstance(batch, Samples)]), Navigation(series)


def ripple(samples: Samples, navigation: Navigation, mounting: Mounting) -> Ripple:
    """The ripple before and after the correction."""
    signal = samples.signal[:, samples.channels.index(CHANNEL)]
    sun = sun_position(samples.time, *navigation.position(samples.time))
    heading, roll, pitch = ship_attitude(navigation, samples.time, mounting)
    view = sun_and_tilt(sun.zenith_deg, sun.azimuth_deg - heading, roll, pitch, mounting)
    corrected = motion_corrected(signal, view[2], np.cos(np.radians(sun.zenith_deg)), 1.0)
    parked = np.flatnonzero((samples.column(Quantity.SWEEPING) == 0) & np.isfinite(corrected))
    steady = [
        rows
        for rows in np.split(parked, np.flatnonzero(np.diff(samples.time[parked]) > 5 * SECOND) + 1)
        if np.ptp(samples.time[rows]) >= SHORTEST_PERIOD_NS
        and np.ptp(signal[rows]) < STEADY_RANGE * signal[rows].mean()
    ]
    before, after = (
        float(np.median([_scatter(samples.time[rows], values[rows]) for rows in steady]))
        for values in (signal, corrected)
    )
    return Ripple(len(steady), before, after)


def _scatter(time: IntArray, values: FloatArray) -> float:
    seconds = (time - time[0]) / SECOND
    return float((values / np.polyval(np.polyfit(seconds, values, 2), seconds)).std())
