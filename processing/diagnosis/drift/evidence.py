"""What one half of a solar day says about an instrument's calibration, in a few hundred numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from processing.arrays import MINUTE, BoolArray, FloatArray, IntArray
from processing.atmosphere.gases import channel_optics, gives_aod
from processing.calibration.langley.record import Langley
from processing.flags import REJECTED, Flag
from processing.instrument import Instrument
from processing.records import BROADBAND, Observations, Quantity
from processing.retrieval.transmittance import SOLAR_SPECTRUM_U95
from processing.robust import median
from processing.v0 import DEFAULT_RELATIVE_U95, Calibration

FORMAT = 1
BLOCK_NS = 30 * MINUTE
LATEST_NS = 15 * MINUTE  # the last block, whose median follows a step within eight minutes
FEWEST_ROWS = 3  # of a block
LARGEST_AIRMASS = 6.0
BROADBAND_NM = 700.0  # about where spectral AOD equals broadband AOD
_UNUSABLE = REJECTED & ~int(Flag.NEGATIVE_AOD | Flag.ANGSTROM_RANGE)  # a wrong V0 causes these two
_OZONE_SD_DU, _GUESSED_OZONE_SD_DU = 20.0, 40.0
_NO2_SD_DU, _WATER_SD_CM = 0.2, 1.0
_BY_BLOCK = ("time", "airmass", "heading_deg", "bearing_deg", "slant")


@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence:
    """A half day's Langley fits, and the medians of its clear rows in blocks. NaN marks what is unknown."""

    start_ns: int
    end_ns: int
    afternoon: bool
    diffuser: bool  # the beam comes from a level diffuser, so a tilt changes it
    channels: tuple[int, ...]
    # By channel:
    centre_nm: FloatArray
    v0: FloatArray  # that `slant` is computed with; NaN if it was not the calibration's
    v0_u95: FloatArray  # relative
    langley_v0: FloatArray  # of accepted fits
    noise_sd: FloatArray  # of one row's ln signal
    gas_sd: FloatArray  # a row each for ozone, NO2 and water vapour: the optical depth that may be left
    band_depth: FloatArray  # of absorption that is not corrected
    # By block:
    time: IntArray  # of its first row
    airmass: FloatArray
    heading_deg: FloatArray
    bearing_deg: FloatArray  # of the sun, clockwise from the bow
    slant: FloatArray  # AOD times air mass, with a column per channel

    @property
    def says_anything(self) -> bool:
        """False for night and overcast."""
        return bool(len(self.time) or np.isfinite(self.langley_v0).any())

    @property
    def block_ends(self) -> IntArray:
        """The latest time that each block's last row can have."""
        return np.append(self.time[1:] - 1, self.end_ns)[: len(self.time)]

    def until(self, end_ns: int) -> Self:
        """Without what was measured after a time."""
        if end_ns >= self.end_ns:
            return self
        kept = self.blocks(self.block_ends <= end_ns)
        return replace(kept, end_ns=end_ns, langley_v0=self.langley_v0 * np.nan)

    def since(self, start_ns: int) -> Self:
        """Without what was measured before a time."""
        if start_ns <= self.start_ns:
            return self
        kept = self.blocks(self.time >= start_ns)
        return replace(kept, start_ns=start_ns, langley_v0=self.langley_v0 * np.nan)

    def blocks(self, chosen: BoolArray) -> Self:
        """With only these blocks."""
        return replace(self, **{name: getattr(self, name)[chosen] for name in _BY_BLOCK})

    def to_json(self) -> dict[str, Any]:
        """Plain numbers and lists, with None for NaN."""
        return {"format": FORMAT} | {f.name: _plain(getattr(self, f.name)) for f in fields(self)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The reverse of `to_json`."""
        if stored.get("format") != FORMAT:
            raise ValueError(
                f"drift evidence has format {stored.get('format')}, and this tauwatch reads {FORMAT}: "
                "use the version that wrote it"
            )
        values: dict[str, Any] = {f.name: stored[f.name] for f in fields(cls)}
        values |= {name: np.array(value, float) for name, value in values.items() if isinstance(value, list)}
        values["slant"] = values["slant"].reshape(len(stored["time"]), len(stored["channels"]))
        values |= {"channels": tuple(stored["channels"]), "time": np.array(stored["time"], np.int64)}
        return cls(**values)


def gather(
    observations: Observations,
    langleys: Sequence[Langley],
    instrument: Instrument,
    calibration: Calibration | None,
) -> Evidence:
    """The evidence of one half day, finished or not, whose rows were retrieved with `calibration`."""
    if not len(observations):
        raise ValueError("drift evidence needs at least one observation, even a cloudy one")
    observations = _as_measured(observations)
    channels = tuple(nm for nm in observations.channels if nm == BROADBAND or gives_aod(nm))
    columns = np.searchsorted(observations.channels, channels)
    clear = observations.take(
        (observations.flags & _UNUSABLE == 0)
        & (observations.airmass <= LARGEST_AIRMASS)
        & np.isfinite(observations.aod[:, columns]).any(axis=1)
    )
    v0, v0_u95 = (calibration or Calibration()).at(np.append(clear.time, observations.time[-1]), channels)
    slant = clear.aod[:, columns] * clear.airmass[:, None] + np.nan_to_num(np.log(v0[-1] / v0[:-1]))
    assumed = (observations.flags & Flag.ASSUMED_V0.value).any()
    fitted = {fit.channel: fit.v0 for fit in langleys if fit.accepted}
    return Evidence(
        start_ns=int(observations.time[0]),
        end_ns=int(observations.time[-1]),
        afternoon=bool(observations.sza_deg[-1] > observations.sza_deg[0]),
        diffuser=instrument.band is not None or bool(np.isfinite(clear.dhi[:, columns]).any()),
        channels=channels,
        v0=v0[-1],
        v0_u95=np.nan_to_num(v0_u95[-1], nan=SOLAR_SPECTRUM_U95 if assumed else DEFAULT_RELATIVE_U95),
        langley_v0=np.array([fitted.get(channel, np.nan) for channel in channels]),
        noise_sd=median(clear.aod_noise[:, columns] * clear.airmass[:, None]) / 2,
        **_optics(instrument, channels, bool((clear.flags & Flag.ASSUMED_OZONE.value).any())),
        **_blocks(clear, slant),
    )


def _as_measured(observations: Observations) -> Observations:
    """A pyrheliometer's spectral AODs are one measurement, its broadband AOD."""
    if not np.isfinite(observations.column("baod")).any():
        return observations
    first = {name: array[:, :1] for name, array in observations.arrays().items() if array.ndim == 2}
    return replace(
        observations, channels=(BROADBAND,), **first | {"aod": observations.column("baod")[:, None]}
    )


def _optics(instrument: Instrument, channels: tuple[int, ...], ozone_assumed: bool) -> dict[str, Any]:
    if channels == (BROADBAND,):
        return {"centre_nm": np.array([BROADBAND_NM]), "gas_sd": np.zeros((3, 1)), "band_depth": np.zeros(1)}
    optics = channel_optics(instrument, channels)
    ozone = optics.ozone_per_du * (_GUESSED_OZONE_SD_DU if ozone_assumed else _OZONE_SD_DU)
    gas_sd = np.array([ozone, optics.no2_per_du * _NO2_SD_DU, optics.water_per_cm * _WATER_SD_CM])
    return {"centre_nm": optics.centre_nm, "gas_sd": gas_sd, "band_depth": optics.uncorrected}


def _blocks(clear: Observations, slant: FloatArray) -> dict[str, Any]:
    spans = _spans(clear.time)
    rows = np.full(
        (max((end - start for start, end in spans), default=0), len(spans), slant.shape[1] + 1), np.nan
    )
    for block, (start, end) in enumerate(spans):
        rows[: end - start, block] = np.column_stack([clear.airmass[start:end], slant[start:end]])
    medians = median(rows)
    medians[np.isfinite(rows).sum(axis=0) < FEWEST_ROWS] = np.nan
    middle = np.array([(start + end) // 2 for start, end in spans], np.int64)
    heading_deg = clear.column(Quantity.HEADING)[middle]
    return {
        "time": clear.time[np.array([start for start, _ in spans], np.int64)],
        "airmass": medians[:, 0],
        "heading_deg": heading_deg,
        "bearing_deg": (clear.column("sun_azimuth_deg")[middle] - heading_deg) % 360,
        "slant": medians[:, 1:],
    }


def _spans(time: IntArray) -> list[tuple[int, int]]:
    """Half hours by the clock, longer where rows are few, and then the latest quarter of an hour."""
    if len(time) < FEWEST_ROWS:
        return []
    latest = min(int(time.searchsorted(time[-1] - LATEST_NS, "right")), len(time) - FEWEST_ROWS)
    cuts = [0]
    for cut in [*(np.flatnonzero(np.diff(time[:latest] // BLOCK_NS)) + 1).tolist(), latest]:
        if cut - cuts[-1] >= FEWEST_ROWS:
            cuts.append(cut)
    return [*pairwise(cuts), (latest, len(time))]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    return list(value) if isinstance(value, tuple) else value
