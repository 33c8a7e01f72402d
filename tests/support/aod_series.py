"""AOD series for the cloud screen: made-up skies, and real ones from AERONET."""

import numpy as np
import pandas as pd

from processing.arrays import MINUTE
from processing.flags import CLOUD, INVALID, Flag
from processing.records import Observations
from processing.screening.screen import screen
from validation.screening import CHANNELS, spectrum, wander


def series(time, aod, channels=CHANNELS, noise_u95=0.004, flags=0):
    zeros, blank = np.zeros(len(time)), np.full(aod.shape, np.nan)
    return Observations(
        time=np.asarray(time, np.int64),
        channels=channels,
        flags=np.zeros(len(time), np.int64) + flags,
        latitude=zeros,
        longitude=zeros,
        sza_deg=zeros,
        airmass=zeros + 1,
        aod=aod,
        aod_u95=np.full(aod.shape, 0.02),
        aod_noise=np.full(aod.shape, noise_u95),
        dni=blank,
        ghi=blank,
        dhi=blank,
    )


def sky(rng, added, cadence_min=1.0, noise_u95=0.004):
    """A slowly changing background with `added` on top, as an instrument would measure it."""
    rows = len(added)
    background = spectrum(0.12 * np.exp(0.2 * wander(rng, rows, 180 / cadence_min)), 1.1)
    noise = noise_u95 / 2 * (0.8 * rng.normal(size=(rows, 1)) + 0.6 * rng.normal(size=added.shape))
    return series(
        np.arange(rows) * round(cadence_min * MINUTE), background + added + noise, noise_u95=noise_u95
    )


def cloud_spells(rng, rows, depth, spread, memory, cadence_min=1.0):
    """Cloud optical depth: spells of 3 to 90 minutes, log-normal about `depth`, between clear ones."""
    lengths = rng.uniform([20, 3], [120, 90], (rows, 2)).ravel()
    cloudy = np.cumsum(lengths).searchsorted(np.arange(rows) * cadence_min) % 2
    return cloudy * depth * np.exp(spread * wander(rng, rows, memory / cadence_min))


def ps113(data, noise_u95):
    """The cruise's cross-check series, and each sweep's sky."""
    table = pd.read_csv(data / "ps113" / "expected.csv")
    time = np.array(table["time"].str.rstrip("Z"), "datetime64[ns]").astype(np.int64)
    flags = (table["sky"] == "cloud").to_numpy() * Flag.CLOUD_IN_SWEEP.value
    aod = table.filter(like="aod_").to_numpy()
    return series(time, aod, (380, 443, 510, 665, 875), noise_u95, flags), table["sky"].to_numpy()


def clear(observations):
    return screen(observations).flags & (CLOUD | INVALID) == 0
