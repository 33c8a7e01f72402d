"""The beam's AOD against the diffuse ratio's, in quarters of an hour."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from processing.arrays import MINUTE, BoolArray, FloatArray, IntArray
from processing.atmosphere.gases import channel_optics
from processing.atmosphere.rayleigh import rayleigh_optical_depth
from processing.calibration.diffuse_ratio import (
    MOST_ZENITH_DEG,
    diffuse_depth,
    geometry_u95,
    telling_channels,
)
from processing.calibration.langley.points import as_measured
from processing.diagnosis.record import Day, Summary
from processing.flags import CLOUD, unrejected
from processing.records import BROADBAND, Quantity
from processing.retrieval.margins import Margin, by_row
from processing.retrieval.transmittance import transmittance
from processing.robust import MAD_TO_SD, median

BLOCK_NS = 15 * MINUTE
LEAST_LOSS = 0.025
_MOST_CLOUD_SHARE = 0.2  # of the rows in a steady block and its two neighbours
_MOST_SCATTER = 0.01  # of ln signal in a steady block
_COLUMNS = ("airmass", "aod", "sky_u95", "geometry_u95", "ground", "v0_u95")


class Block(NamedTuple):
    """Medians of the clear rows and of the channels. Uncertainties are of ln signal."""

    time_ns: int  # its middle
    offset: float  # of ln signal; negative for a loss. Cloud and bright ground raise it
    shared: float  # the offset that all channels reach; of three or more, all but one
    steady: bool  # no sign of cloud
    airmass: float
    aod: float  # by the diffuse ratio
    sky_u95: float
    geometry_u95: float
    ground: float  # what snow or ice would add to the offset
    v0_u95: float  # as the calibration states it

    @property
    def limit(self) -> float:
        """The largest loss that a sound instrument can seem to have."""
        return max(float((self.sky_u95**2 + self.geometry_u95**2 + self.v0_u95**2) ** 0.5), LEAST_LOSS)

    @property
    def shows_loss(self) -> bool:
        """Whether it is beyond that, and not the doing of one channel."""
        return self.offset < -self.limit and self.shared < -self.limit / 2


def summarise(day: Day) -> Summary | None:
    """None without clear rows that have a spectral diffuse signal."""
    seen = day.observations
    today = (seen.time >= day.span.start) & (seen.time <= day.span.end)
    used = today & unrejected(seen.flags) & (seen.sza_deg <= MOST_ZENITH_DEG) & (seen.dhi > 0).any(axis=1)
    if not used.any() or seen.channels[-1] == BROADBAND:
        return None
    with np.errstate(all="ignore"):  # NaN stands for a channel that says nothing
        channels, offsets, columns = _rows(day, used)
    known = np.isfinite(offsets).any(axis=1)
    if not known.any():
        return None
    common = median(offsets.T)
    values = np.column_stack([common, *columns, offsets])[known]
    numbers, starts = np.unique(seen.time[used][known] // BLOCK_NS, return_index=True)
    parts = np.split(values, starts[1:])
    middle = np.array([median(part) for part in parts])
    scatter = [median(np.abs(part[:, :1] - mid))[0] for part, mid in zip(parts, middle[:, 0], strict=True)]
    sunlit = seen.sza_deg <= MOST_ZENITH_DEG
    cloud = _cloud_share(seen.time[sunlit], seen.flags[sunlit] & CLOUD != 0, numbers)
    table = np.where(np.isfinite(middle), middle.round(4).astype(object), np.array(None))
    return {
        "first_ns": int(seen.time[today][0]),
        "channels": channels,
        "time": (numbers * BLOCK_NS + BLOCK_NS // 2).tolist(),
        "steady": ((cloud <= _MOST_CLOUD_SHARE) & (MAD_TO_SD * np.array(scatter) <= _MOST_SCATTER)).tolist(),
        "columns": table[:, 1 : 1 + len(_COLUMNS)].tolist(),
        "offsets": table[:, 1 + len(_COLUMNS) :].tolist(),
    }


def any_loss(summaries: Sequence[Summary]) -> bool:
    """A quick look, which spares a sound instrument the rest."""
    return any(
        offset is not None and offset < -LEAST_LOSS
        for summary in summaries
        for offsets in summary["offsets"]
        for offset in offsets
    )


def blocks(summaries: Sequence[Summary], faulted: Sequence[Margin]) -> list[Block]:
    """In time order, without the channels and times of the `faulted` margins."""
    found: list[Block] = []
    faulted = [replace(margin, ln_signal=1.0) for margin in faulted]
    for summary in summaries:
        offsets = np.array(summary["offsets"], float)
        if faulted:
            offsets[by_row(faulted, np.array(summary["time"]), summary["channels"]).ln_signal > 0] = np.nan
        count = np.isfinite(offsets).sum(axis=1)
        shared = np.sort(offsets, axis=1)[np.arange(len(count)), count - 1 - (count >= 3)]
        heads = zip(
            summary["time"], median(offsets.T).tolist(), shared.tolist(), summary["steady"], strict=True
        )
        enough = count >= min(2, len(summary["channels"]))
        found += [
            Block(*head, *columns)
            for head, columns, kept in zip(heads, summary["columns"], enough, strict=True)
            if kept and None not in columns
        ]
    return found


def _rows(day: Day, used: BoolArray) -> tuple[list[int], FloatArray, list[FloatArray]]:
    """The telling channels, their offsets, and `_COLUMNS`."""
    spectral = slice(int(BROADBAND in day.observations.channels), None)
    seen = day.observations.take(used).narrowed(spectral)
    beams = day.beams.take(day.beams.time.searchsorted(seen.time))
    beams = beams.narrowed(slice(int(BROADBAND in beams.channels), None))
    optics = channel_optics(as_measured(beams, day.instrument)[1], beams.channels)
    own = np.searchsorted(seen.channels, beams.channels)
    airmass, level = seen.airmass[:, None], np.cos(np.radians(seen.sza_deg))[:, None]
    rayleigh = rayleigh_optical_depth(
        optics.centre_nm,
        seen.column(Quantity.PRESSURE)[:, None],
        beams.latitude[:, None],
        beams.altitude_m[:, None],
    )
    ratio = np.where(optics.in_fits, (seen.dhi / (level * seen.dni))[:, own], np.nan)
    depth = diffuse_depth(ratio, airmass, rayleigh, optics.centre_nm)
    telling = telling_channels(optics) & np.isfinite(beams.diffuse_signal).any(axis=0)
    offsets = (depth.slant - airmass * seen.aod[:, own])[:, telling]
    v0_u95 = transmittance(beams, optics, day.calibration).v0_u95
    by_channel = depth.slant / airmass, depth.u95, geometry_u95(beams, optics), depth.ground, v0_u95
    columns = [median(np.where(np.isfinite(offsets), each[:, telling], np.nan).T) for each in by_channel]
    return np.array(beams.channels)[telling].tolist(), offsets, [seen.airmass, *columns]


def _cloud_share(time: IntArray, cloud: BoolArray, numbers: IntArray) -> FloatArray:
    first, last = (time.searchsorted((numbers + shift) * BLOCK_NS) for shift in (-1, 2))
    so_far = np.concatenate([[0], np.cumsum(cloud)])
    return np.asarray((so_far[last] - so_far[first]) / (last - first))
