"""What is true of any simulated instrument: its sky, its gain and its calibration."""

from dataclasses import dataclass

import numpy as np

from tauwatch.simulator.scenario import GainChange
from tauwatch.simulator.units import DAY, SECOND, Floats, Times


@dataclass(frozen=True)
class Truth:
    """What a perfect retrieval would find. Two-dimensional arrays have a column per channel."""

    channels: tuple[int, ...]
    aod: Floats
    fine_aod_500: Floats
    coarse_aod_500: Floats
    cloud_optical_depth: Floats  # vertical, of the cloud in front of the sun
    pwv_cm: Floats
    dni: Floats  # in the unit of the radiometer's file, at a gain of 1
    ghi: Floats
    dhi: Floats
    gain: Floats
    sza: Floats  # apparent
    azimuth: Floats


def gain(changes: tuple[GainChange, ...], channels: tuple[int, ...], elapsed_ns: Times) -> Floats:
    """Sensitivity over that of the calibration, by time since the scenario's start and channel."""
    gains = np.ones((len(elapsed_ns), len(channels)))
    for change in changes:
        days = (elapsed_ns - round(change.start_s * SECOND)) / DAY
        factor = np.where(days >= 0, np.maximum(1 + change.step + change.per_day * days, 0), 1)
        gains[:, [change.channel in (None, channel) for channel in channels]] *= factor[:, None]
    return gains


def calibration_csv(channels: tuple[int, ...], v0: Floats) -> bytes:
    """A calibration file."""
    rows = (f"{channel},{value:.7g}\n" for channel, value in zip(channels, v0, strict=True))
    return "".join(["channel,v0\n", *rows]).encode()
