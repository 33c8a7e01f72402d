"""A photometer under real aerosol: signals made from AERONET's rows, as a plain table.

The forward model shares no code with the retrieval. Air mass, ozone and NO2 are AERONET's own; Rayleigh
scattering is that of Hansen and Travis (1974), and the absorption per Dobson unit is what AERONET's
optical depth components for São Paulo imply. AERONET's calibration errors are part of this sky.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from pvlib.solarposition import nrel_earthsun_distance

from processing.arrays import FloatArray, IntArray
from processing.diagnosis.record import Event
from processing.flags import unrejected
from processing.records import Observations
from processing.v0 import Calibration, Constant
from tauwatch.batch import process as batch
from tauwatch.batch.plan import Overrides, plan
from tauwatch.config.station import Setup
from validation.sao_paulo import read_aeronet

SITES = {
    "Costa Rica, January": "costa-rica/202201*Rica.lev15.gz",
    "Costa Rica, May": "costa-rica/202205*Rica.lev15.gz",
    "Santiago": "santiago/*.lev15",
    "São Paulo": "20190101_20191231_Sao_Paulo.lev20",
}
V0 = {380: 1.2, 440: 1.8, 500: 1.9, 675: 1.5, 870: 0.95, 1020: 0.7}  # round values near the sun's
CHANNELS = tuple(V0)
NOISE_SD = 0.001  # of ln signal
_OZONE_PER_DU = np.array([0, 0, 2.6e-5, 3.9e-5, 0, 0])
_NO2_PER_DU = np.array([0.0161, 0.0131, 0.0067, 0.0003, 0, 0])
_WATER_PER_CM = np.array([0, 0, 0, 0, 0, 0.0024])

Gain = Callable[[IntArray], FloatArray]  # by time, with one column or one per channel


@dataclass(frozen=True)
class Sky:
    """AERONET's rows of one site that have every channel, in time order."""

    table: pd.DataFrame

    @property
    def time(self) -> IntArray:
        """In ns."""
        return np.asarray(self.table["time"], np.int64)

    @property
    def aod(self) -> FloatArray:
        """The truth, by row and channel."""
        return self.table[[f"AOD_{nm}nm" for nm in CHANNELS]].to_numpy(float)

    @property
    def site(self) -> list[float]:
        """Latitude, longitude and altitude in m."""
        names = "Latitude(Degrees)", "Longitude(Degrees)", "Elevation(m)"
        return [float(self.table[f"Site_{name}"].iloc[0]) for name in names]

    def between(self, start_ns: int, end_ns: int) -> "Sky":
        """Its rows of a period."""
        return Sky(self.table[(self.time >= start_ns) & (self.time <= end_ns)])

    def signals(self, gain: Gain | None = None, seed: int = 0) -> pd.DataFrame:
        """What a photometer with the constants `V0`, times `gain`, would log."""
        airmass, ozone_du, no2_du, pwv_cm = (
            self.table[[name]].ffill().bfill().to_numpy(float)
            for name in ("Optical_Air_Mass", "Ozone(Dobson)", "NO2(Dobson)", "Precipitable_Water(cm)")
        )
        pressure_hpa = 1013.25 * (1 - 2.25577e-5 * self.site[2]) ** 5.25588
        um = np.array(CHANNELS) / 1000
        rayleigh = 0.008569 * um**-4 * (1 + 0.0113 * um**-2 + 0.00013 * um**-4) * pressure_hpa / 1013.25
        depth = self.aod + rayleigh + ozone_du * _OZONE_PER_DU + no2_du * _NO2_PER_DU + pwv_cm * _WATER_PER_CM
        time = pd.DatetimeIndex(pd.to_datetime(self.time, utc=True))
        noise = np.random.default_rng(seed).normal(0, NOISE_SD, depth.shape)
        signal = np.array(list(V0.values())) * np.exp(noise - airmass * depth)
        signal *= (gain(self.time) if gain else 1) / nrel_earthsun_distance(time).to_numpy()[:, None] ** 2
        columns = {f"dni_{nm}": signal[:, index] for index, nm in enumerate(CHANNELS)}
        air = {"pressure_hpa": pressure_hpa, "ozone_du": ozone_du[:, 0], "no2_du": no2_du[:, 0]}
        return pd.DataFrame({"time": time.strftime("%Y-%m-%dT%H:%M:%SZ"), **columns, **air})

    def processed(
        self, gain: Gain | None = None, calibration: Calibration | None = None, events: Sequence[Event] = ()
    ) -> tuple[Setup, Observations]:
        """Its signals through `process`. The calibration is the right one, good to 1 %, unless given."""
        with TemporaryDirectory() as folder:
            path = Path(folder, "signals.csv")
            self.signals(gain).to_csv(path, index=False)
            station, inputs = plan([path], Overrides(site=self.site))
            ((name, (setup, files)),) = inputs.instruments.items()
            given = replace(setup, calibration=calibration or calibrated(), events=tuple(events))
            inputs.instruments[name] = given, files
            return batch.process(inputs, station).observed[0]

    def errors(self, observations: Observations) -> tuple[FloatArray, FloatArray]:
        """Our AOD less the truth, and our u95, by row and channel. NaN unless the value is clear."""
        truth = self.aod[self.time.searchsorted(observations.time)]
        error = np.where(unrejected(observations.flags)[:, None], observations.aod - truth, np.nan)
        return error, np.where(np.isfinite(error), observations.aod_u95, np.nan)


@cache
def sky(data: Path, site: str) -> Sky:
    """One of `SITES`."""
    table = pd.concat([read_aeronet(path) for path in sorted((data / "aeronet").glob(SITES[site]))])
    whole = table.dropna(subset=[f"AOD_{nm}nm" for nm in CHANNELS])
    return Sky(whole.drop_duplicates("time").sort_values("time"))


def calibrated(relative_u95: float = 0.01, v0: Mapping[int, float] = V0) -> Calibration:
    """The photometer's calibration."""
    return Calibration(tuple(Constant(nm, value, relative_u95) for nm, value in v0.items()))
