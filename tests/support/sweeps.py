"""Sweeps from a plain model, for shadows and faults that the simulator does not make."""

import numpy as np

from processing.arrays import SECOND
from processing.instrument import Site
from processing.models import GUVIS_3511
from processing.navigation import Navigation
from processing.records import Quantity, Samples
from processing.shadowband.find import find_sweeps
from processing.shadowband.separate import separate_sweeps
from validation.sea_states import EQUINOX_NOON_NS

RATE_HZ = 15


def band_samples(angles, sweeping=None, signal=None, channels=(500,)):
    """Samples at 15 Hz with the given band angles."""
    angles = np.array(angles, float)
    extra = {
        Quantity.BAND_ANGLE: angles,
        Quantity.SWEEPING: np.ones(len(angles)) if sweeping is None else np.array(sweeping, float),
    }
    return Samples(
        time=EQUINOX_NOON_NS + np.arange(len(angles)) * SECOND // RATE_HZ,
        channels=channels,
        signal=np.ones((len(angles), len(channels))) if signal is None else signal,
        to_irradiance=np.ones(len(angles)),
        extra=extra,
    )


def overhead_sweep(lit):
    """A beam of 10 from the zenith over a sky of 2, shaded by `lit(degrees from the band)`."""
    angles = np.arange(0, 180, 0.35)
    signal = 10 * lit(np.abs(angles - 90)) + 2 * (1 - 0.12 * np.sin(np.radians(angles)))
    signal += np.random.default_rng(0).normal(0, 0.005, len(angles))
    return band_samples(angles, signal=signal[:, None])


def separate_on_equator(samples):
    sweeps, _ = find_sweeps(samples, ended=True)
    return separate_sweeps(samples, sweeps, GUVIS_3511, Navigation(site=Site(0.0, 0.0)))
