"""Evidence as readings of each channel's ln responsivity, which is 0 where the calibration is right.

Each kind of reading comes with the covariance that the sky and the instrument's noise give it.

Ultraviolet Langley fits cover other hours than the rest, so those channels' ratios come from the fit in 1/air
mass alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.arrays import FloatArray, IntArray
from processing.calibration.langley.fit import ULTRAVIOLET_BELOW_NM
from processing.diagnosis.drift import sky
from processing.diagnosis.drift.evidence import BLOCK_NS, Evidence
from processing.robust import median
from processing.v0 import DEFAULT_RELATIVE_U95

# Standard deviations, of ln signal unless they are shares.
LANGLEY_SD = 0.03  # at 500 nm, from aerosol that changes during the fit
LANGLEY_SD_PER_AOD = 0.3  # the same in thick haze
LANGLEY_GREY_SD = 0.025  # in all channels alike
LANGLEY_LASTING = 0.25  # the share of these that is too slow to average out
DAILY_CYCLE_PER_AOD = 0.35  # haze that peaks at noon lowers every V0, and no mean removes that
OWN_SD = 0.003  # of one channel alone: temperature, cosine response
ROUGHNESS = 0.015  # the share of AOD by which two instruments' channels may differ
BEND = 0.025  # the share of AOD by which a part of the spectrum may leave those of `sky.aerosols`
BAND_SHARE = 0.5  # of the estimated depth of an uncorrected band, which is taken off
SPECTRUM_CHANGING = 0.6  # the share of a spectrum's misfit that changes with the weather
RATIO_SD_PER_U95 = 0.25  # much of a calibration's uncertainty is common to its channels
RATIO_SMOOTH = 0.4  # the share of the rest's variance that close channels share: a lamp's or a sky's error
COLOCATED_SD = 0.01
COLOCATED_REACH_NM = 12.0
LEAST_AOD, FINE_AOD = 0.05, 0.1
FEWEST_BLOCKS, LEAST_AIRMASS_RATIO = 4, 1.8  # of a fit through the day
MOST_CHANGE_IN_FIT = 0.015  # of V0 within a half day, for its Langley fit to count
LARGEST_SKY_OFFSET = 0.05  # what haze does to V0 for days on end; more is the instrument's


@dataclass(frozen=True)
class Readings:
    """A row per half day or block; `scatter` and `bias` are a covariance between channels for each."""

    name: str
    time: IntArray
    value: FloatArray
    scatter: FloatArray  # changes from row to row
    bias: FloatArray  # stays
    lasting: float  # the share of the scatter that is too slow to average out
    sees_grey: bool  # it can tell a loss in all channels from aerosol


class History:
    """Half days that say something, side by side, on the channels of the newest.

    `v0_at` gives the V0 to hold them against and its relative u95, by time and channel; NaN for none.
    """

    def __init__(
        self, halves: Sequence[Evidence], v0_at: Callable[[IntArray], tuple[FloatArray, FloatArray]]
    ) -> None:
        self.halves, self.newest = halves, halves[-1]
        self.start = np.array([half.start_ns for half in halves])
        self.end = np.array([half.end_ns for half in halves])
        (first, _), (last, u95) = v0_at(self.start), v0_at(self.end)
        self.calibrated = bool(np.isfinite(last).any())
        self.v0_u95 = np.where(np.isnan(u95), self._by_channel("v0_u95"), u95)
        self.v0_u95 = np.where(np.isnan(self.v0_u95), self.newest.v0_u95, self.v0_u95)
        steady = np.abs(np.log(last / first)) <= MOST_CHANGE_IN_FIT
        self.langley = np.where(
            steady, np.log(self._by_channel("langley_v0") / np.sqrt(first * last)), np.nan
        )
        self.noise_sd = np.nan_to_num(median(self._by_channel("noise_sd")))
        self.time, self.airmass = self.by_block("time"), self.by_block("airmass")
        self.block_start = np.concatenate([half.time for half in halves])
        self.block_end = np.concatenate([half.block_ends for half in halves])
        self._counts = np.array([len(half.time) for half in halves])
        v0 = v0_at(self.block_start + (self.block_end - self.block_start) // 2)[0]
        used = np.repeat(self._by_channel("v0"), self._counts, axis=0)
        slant = np.concatenate([self._aligned(half, half.slant) for half in halves])
        slant += np.where(np.isnan(used) & np.isnan(v0), 0, np.log(v0 / used))
        self.slant = self._padded(np.split(slant, self._counts.cumsum()[:-1]))
        self.slant -= self.airmass[..., None] * self.newest.band_depth
        spectra = sky.aerosols(tuple(self.newest.centre_nm))
        self.typical, self._aerosol = spectra.mean(axis=0), spectra.T @ spectra / len(spectra)
        self._bends = sky.smooth(self.newest.centre_nm, BEND * self.typical)
        self._gases = self.newest.gas_sd.T @ self.newest.gas_sd
        self._bands = sky.diagonal(BAND_SHARE * self.newest.band_depth)
        ratio_sd = RATIO_SD_PER_U95 * np.maximum(median(self.v0_u95), DEFAULT_RELATIVE_U95)
        self._ratios = RATIO_SMOOTH * sky.smooth(self.newest.centre_nm, ratio_sd)
        self._ratios += (1 - RATIO_SMOOTH) * sky.diagonal(ratio_sd)

    def by_block(self, name: str) -> FloatArray:
        """A field by block and half day, with NaN after a half day's last block."""
        return self._padded([getattr(half, name) for half in self.halves])

    @cached_property
    def aod(self) -> FloatArray:
        """By half day and channel."""
        return median(self.slant / self.airmass[..., None])

    @cached_property
    def blocks(self) -> tuple[FloatArray, FloatArray]:
        """Air mass and slant AOD of all the blocks, in time order."""
        there = np.isfinite(self.time.T)
        return self.airmass.T[there], self.slant.swapaxes(0, 1)[there]

    @cached_property
    def _gross_error(self) -> FloatArray:
        """By half day. Taken for haze, a large loss would widen the scatter enough to hide itself."""
        grey = median(np.where(np.isnan(self.airmass_fit), self.langley, self.airmass_fit).T)
        rows, gross = np.flatnonzero(np.isfinite(grey)), np.zeros(len(grey))
        if len(rows) >= 3:
            around = np.clip(np.arange(len(rows)), 1, len(rows) - 2) + np.array([[-1], [0], [1]])
            near = grey[rows][around]
            agreed = np.clip(0, near.min(axis=0), near.max(axis=0))  # the least that three in a row show
            gross[rows] = agreed - np.clip(agreed, -LARGEST_SKY_OFFSET, LARGEST_SKY_OFFSET)
        return gross

    @cached_property
    def _net_aod(self) -> FloatArray:
        return median((self.slant + self._gross_error[:, None]) / self.airmass[..., None])

    @cached_property
    def _haze(self) -> FloatArray:
        return np.asarray(np.minimum(self._load(self.aod), self._load(self._net_aod)))

    @cached_property
    def highest_sun(self) -> tuple[FloatArray, FloatArray]:
        """Air mass and slant AOD of each half day's block with the least air mass."""
        best = np.nan_to_num(self.airmass, nan=np.inf).argmin(axis=0), np.arange(len(self.halves))
        return self.airmass[best], self.slant[best]

    @cached_property
    def intercepts(self) -> Readings:
        """V0 by Langley fit, and by the part of AOD that follows 1/air mass. Both see the same aerosol."""
        by_blocks, langley = self.airmass_fit, self._langley_of_same_hours()
        fitted = np.isfinite(langley)
        # Where only some channels have a fit, a mix of the two would spoil the ratios.
        whole = (fitted | np.isnan(by_blocks)).all(axis=1, keepdims=True)
        paired = (~fitted | np.isfinite(by_blocks)).all(axis=1, keepdims=True)
        value = np.where(whole, np.where(paired, (langley + by_blocks) / 2, langley), by_blocks)
        load = self._haze[:, None, None]
        size = np.maximum(LANGLEY_SD, LANGLEY_SD_PER_AOD * load)
        own = sky.diagonal(np.hypot(OWN_SD, self.noise_sd / 2))
        # Dust is in all channels alike, so no spectrum tells its changes from the instrument's.
        dust = np.fmin.reduce(np.fmin(self.aod, self._net_aod), axis=1)[:, None, None]
        grey_sd = np.fmax(LANGLEY_GREY_SD, LANGLEY_SD_PER_AOD * dust)
        scatter = size**2 * self._smooth() + grey_sd**2 + own + (self._gases + self._bands) / 4
        bias = LANGLEY_LASTING**2 * scatter + self._ratios + sky.diagonal(self.newest.band_depth)
        bias += (DAILY_CYCLE_PER_AOD * load) ** 2 * self._smooth()
        return Readings("Langley fits and air mass", self.start, value, scatter, bias, LANGLEY_LASTING, True)

    @cached_property
    def fine_scatter(self) -> FloatArray:
        """The covariance between channels of all that is in a block's slant AOD but the coarse mode."""
        fine = sky.aerosols(tuple(self.newest.centre_nm), (0.0,))
        spectra = fine.T @ fine / len(fine) + self._bends
        gases = self._gases + self._bands
        return FINE_AOD**2 * spectra + gases + sky.diagonal(np.hypot(OWN_SD, self.noise_sd / 2))

    def spectra(self) -> Readings:
        """Each half day's spectrum with the sun at its highest, where a wrong V0 shows most."""
        return self._spectral(self.start, *self.highest_sun)

    def block_spectra(self, rows: slice) -> Readings:
        """The spectrum of each of some blocks."""
        airmass, slant = self.blocks
        return self._spectral(self.block_start[rows], airmass[rows], slant[rows])

    def against(self, name: str, other: Sequence[Evidence]) -> Readings:
        """The difference from another instrument's AOD at the same times."""
        own, newest = self.newest, other[-1]
        alike = [half for half in other if half.channels == newest.channels]
        time = np.concatenate([half.time for half in alike])
        aod = np.concatenate([half.slant / half.airmass[:, None] for half in alike])
        match = np.abs(own.centre_nm[:, None] - newest.centre_nm).argmin(axis=1)
        near = np.abs(newest.centre_nm[match] - own.centre_nm) <= COLOCATED_REACH_NM
        theirs = sky.aerosols(tuple(newest.centre_nm)).mean(axis=0)[match]
        aod = np.where(near, (aod - newest.band_depth)[:, match] * self.typical / theirs, np.nan)
        block = np.minimum(time.searchsorted(np.nan_to_num(self.time) - BLOCK_NS / 3), len(time) - 1)
        together = np.abs(time[block] - self.time) <= BLOCK_NS / 3
        apart = np.where(together[..., None], aod[block] * self.airmass[..., None] - self.slant, np.nan)
        airmass = np.nan_to_num(median(np.where(together, self.airmass, np.nan)), nan=1)[:, None]
        own_sd = np.hypot(OWN_SD, 2 * ROUGHNESS * airmass * self._haze[:, None] * self.typical)
        scatter = sky.diagonal(own_sd) + COLOCATED_SD**2
        their_u95 = newest.v0_u95[match]
        bias = (
            scatter + self._ratios + sky.diagonal(RATIO_SD_PER_U95 * their_u95) + (their_u95.mean() / 2) ** 2
        )
        return Readings(name, self.start, median(apart), scatter, bias, 0.5, True)

    def _spectral(self, time: IntArray, airmass: FloatArray, slant: FloatArray) -> Readings:
        airmass = np.nan_to_num(airmass, nan=1)[:, None, None]
        load = self._load(slant / airmass[:, 0])[:, None, None]
        misfit = airmass**2 * (load**2 * self._smooth() + self._gases)
        bands = airmass**2 * self._bands
        own = sky.diagonal(np.hypot(OWN_SD, self.noise_sd / 2))
        scatter = SPECTRUM_CHANGING**2 * (misfit + bands) + own
        bias = misfit + (1 - SPECTRUM_CHANGING**2) * bands + self._ratios
        return Readings("the Ångström curve", time, -slant, scatter, bias, 1.0, False)

    def _langley_of_same_hours(self) -> FloatArray:
        """Ultraviolet channels are fitted under a higher sun, so changing aerosol moves their V0 otherwise.

        In their place stands the fit through the blocks, moved as the other channels' Langley fits differ
        from theirs.
        """
        ultraviolet = np.array(self.newest.channels) < ULTRAVIOLET_BELOW_NM
        if ultraviolet.all() or not ultraviolet.any():
            return self.langley
        covariance = (
            LANGLEY_SD**2 * self._smooth() + LANGLEY_GREY_SD**2 + OWN_SD**2 * np.eye(len(ultraviolet))
        )
        apart = sky.predicted(covariance, self.langley - self.airmass_fit, ~ultraviolet)
        return np.where(ultraviolet, self.airmass_fit + apart, self.langley)

    def _smooth(self) -> FloatArray:
        return self._aerosol + self._bends

    def _load(self, aod: FloatArray) -> FloatArray:
        """About the AOD at 500 nm, whatever one channel says."""
        return np.asarray(np.fmax(np.abs(median((aod / self.typical).T)), LEAST_AOD))

    @cached_property
    def airmass_fit(self) -> FloatArray:
        """Minus the slope of AOD against 1/air mass, by half day and channel."""
        there = np.isfinite(self.slant)
        x = np.where(there, 1 / self.airmass[..., None], 0)
        count = there.sum(axis=0)
        wide = x.max(axis=0) >= LEAST_AIRMASS_RATIO * np.where(there, x, 1).min(axis=0)
        away = there * (x - x.sum(axis=0) / count)
        slope = (away * x * np.where(there, self.slant, 0)).sum(axis=0) / (away**2).sum(axis=0)
        return np.where(wide & (count >= FEWEST_BLOCKS), -slope, np.nan)

    def _by_channel(self, name: str) -> FloatArray:
        return np.array([self._aligned(half, getattr(half, name)) for half in self.halves])

    def _aligned(self, half: Evidence, values: FloatArray) -> FloatArray:
        if half.channels == self.newest.channels:
            return values
        found = np.minimum(np.searchsorted(half.channels, self.newest.channels), len(half.channels) - 1)
        return np.where(np.array(half.channels)[found] == self.newest.channels, values[..., found], np.nan)

    @staticmethod
    def _padded(parts: list[FloatArray]) -> FloatArray:
        counts = np.array([len(part) for part in parts])
        padded = np.full((len(parts), max(counts.max(), 1), *parts[0].shape[1:]), np.nan)
        padded[np.arange(padded.shape[1]) < counts[:, None]] = np.concatenate(parts)
        return padded.swapaxes(0, 1)
