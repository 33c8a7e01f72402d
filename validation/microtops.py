"""Our AOD against a Microtops II's own AOT, from the same signals and constants."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from processing.arrays import FloatArray
from processing.atmosphere.airmass import no2_airmass, ozone_airmass
from processing.atmosphere.gases import channel_optics
from processing.flags import unrejected
from processing.records import Quantity
from tauwatch.batch import process as batch
from tauwatch.batch.plan import Overrides, plan

PATRAS = "microtops/Patras_26126_20261009.excerpt.csv"
CHANNELS = (440, 500, 675, 870)


@dataclass(frozen=True)
class Agreement:
    """The largest differences from the instrument's own results."""

    rows: int
    aot: dict[int, float]  # with the ozone and NO2 that it ignores added to our AOD
    aot_without_gases: dict[int, float]
    water: float  # relative
    errors: FloatArray  # with the gases, by row and channel; NaN unless clear
    u95: FloatArray  # ours


def agreement(path: Path) -> Agreement:
    """For a database file, processed with no config."""
    theirs = pd.read_csv(path, skiprows=1)
    station, inputs = plan([path], Overrides())
    ((setup, ours),) = batch.process(inputs, station).observed
    optics, zenith_deg = channel_optics(setup.instrument, CHANNELS), ours.sza_deg[:, None]
    ozone = ozone_airmass(zenith_deg, 0.0) * ours.column(Quantity.OZONE)[:, None] * optics.ozone_per_du
    no2 = no2_airmass(zenith_deg) * ours.column(Quantity.NO2)[:, None] * optics.no2_per_du
    error = (
        ours.aod[:, np.searchsorted(ours.channels, CHANNELS)]
        - theirs[[f"AOT{nm}" for nm in CHANNELS]].to_numpy()
    )
    with_gases = error + (ozone + no2) / ours.airmass[:, None]
    return Agreement(
        rows=len(ours),
        errors=np.where(unrejected(ours.flags)[:, None], with_gases, np.nan),
        u95=ours.aod_u95[:, np.searchsorted(ours.channels, CHANNELS)],
        aot=dict(zip(CHANNELS, np.abs(with_gases).max(axis=0).tolist(), strict=True)),
        aot_without_gases=dict(zip(CHANNELS, np.abs(error).max(axis=0).tolist(), strict=True)),
        water=float(np.abs(ours.column(Quantity.WATER) / theirs["WATER"].to_numpy() - 1).max()),
    )
