"""Calibration from a reference photometer that stands beside the instrument."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import DAY, BoolArray, FloatArray, IntArray
from processing.atmosphere.airmass import water_airmass
from processing.atmosphere.ancillary import Sources
from processing.atmosphere.extinction import dry_extinction
from processing.atmosphere.gases import channel_optics
from processing.aureole.correction import without_aureole
from processing.calibration.comparison import (
    DEFAULT_WINDOW_NS,
    Matches,
    aod_at,
    nearest_pairs,
    wavelengths_nm,
    wmo_u95,
)
from processing.calibration.langley.estimate import Estimate
from processing.calibration.langley.points import (
    Points,
    as_measured,
    in_water_band,
    plain_points,
    water_points,
)
from processing.calibration.langley.uncertainty import student_t95
from processing.calibration.levels import CLIP_SDS, LEAST_DAYS, LEAST_SD, PairedV0, clipped_median
from processing.flags import unrejected
from processing.instrument import Atmosphere, Channel, Instrument
from processing.navigation import Navigation
from processing.records import Beams, Observations, Quantity
from processing.retrieval.water import USUAL_COEFFICIENTS
from processing.robust import MAD_TO_SD
from processing.v0 import ALWAYS

FARTHEST_KM = 30.0
LEAST_PAIRS = 10
MOST_SD = 0.1  # of ln V0 from pair to pair
U95_SHARE = 0.95  # WMO's rule, as Russo 2023, Eq. 12
REFERENCE_AOD_U95, REFERENCE_WATER_U95 = 0.01, 0.1  # the second is relative
LEAST_AIRMASS_SPAN = 1.0
LEAST_WATER_RATIO = 3.0  # of the longest path through vapour to the shortest
MOST_WAVELENGTH_U95 = 0.05  # relative
MOST_EXPONENT_U95 = 0.1
_WAVELENGTHS_NM = np.arange(340.0, 901.0, 2.0)
_EXPONENTS = np.arange(0.3, 1.001, 0.005)
_RESAMPLES = 400


@dataclass(frozen=True)
class Transfer:
    """One channel's V0, for the wavelength and the water coefficients that the instrument is given."""

    channel: int
    v0: float
    relative_u95: float
    residual_sd: float  # of ln V0
    within_u95: float  # the share of the used pairs; NaN in the water band
    reason: str  # why it is refused; "" if it is not
    time: IntArray  # of each pair
    airmass: FloatArray
    residual: FloatArray  # of each pair's ln V0
    used: BoolArray
    valid_from_ns: int = ALWAYS  # the step with which its period begins

    @property
    def estimate(self) -> Estimate:
        """As a line of a calibration."""
        return Estimate(self.channel, self.v0, self.relative_u95, int(self.used.sum()), self.valid_from_ns)

    @property
    def meets_u95(self) -> bool:
        """Whether the AOD is as near the reference's as WMO asks."""
        return self.within_u95 >= U95_SHARE


@dataclass(frozen=True)
class FittedConstant:
    """A constant other than V0, or the reason why the pairs do not determine it."""

    channel: int
    values: tuple[float, ...] = ()  # the wavelength in nm, or the water band's a and b
    u95: float = np.nan  # of the last value
    reason: str = ""


def paired(
    beams: Beams, reference: Observations, window_ns: int = DEFAULT_WINDOW_NS
) -> tuple[Beams, Observations]:
    """Unrejected beams and the reference's clear rows, near each other in time and place."""
    beams = beams.take(unrejected(beams.flags) & (beams.sza_deg < 90))
    reference = reference.take(unrejected(reference.flags))
    ours, theirs = near_pairs(beams, reference, window_ns)
    return beams.take(ours), reference.take(theirs)


def near_pairs(
    rows: Beams | Observations, reference: Observations, window_ns: int = DEFAULT_WINDOW_NS
) -> tuple[IntArray, IntArray]:
    """The rows of both that are each other's nearest in time, and not known to be far apart."""
    ours, theirs = nearest_pairs(rows.time, reference.time, window_ns)
    there = reference.take(theirs)
    here = replace(there, latitude=rows.latitude[ours], longitude=rows.longitude[ours])
    near = ~(Matches(here, there, there.aod).distance_km() > FARTHEST_KM)
    return ours[near], theirs[near]


class Pairs:
    """What `paired` gives, at least one row of it, and all that follows from it."""

    def __init__(
        self,
        beams: Beams,
        reference: Observations,
        instrument: Instrument,
        atmosphere: Atmosphere,
        navigation: Navigation,
    ) -> None:
        rows, self._instrument = as_measured(beams, instrument)
        beams, self._reference = beams.take(rows), reference.take(rows)
        self._sources = Sources(beams, navigation, atmosphere)
        self._water = in_water_band(beams.channels)
        self._path = self._reference.column(Quantity.WATER) * water_airmass(beams.sza_deg)
        with np.errstate(all="ignore"):
            points = plain_points(beams, self._instrument, atmosphere, navigation)
            self._ln_v0 = points.y + _as_seen(points, self._slant_aod(points, points.optics.centre_nm))
            levels = np.array([clipped_median(column)[0] for column in self._ln_v0.T])
            self._points = water_points(points, self._instrument, levels)
            a, b = self._instrument.water_coefficients or USUAL_COEFFICIENTS
            self._band_depth = a * self._path**b
        self.time, self.airmass = beams.time, points.airmass[:, 0]
        self._ln_v0[:, self._water] = self._points.y[:, self._water] + self._band_depth[:, None]

    def transfers(self) -> list[Transfer]:
        """One for each aerosol or water vapour channel and each period between its steps."""
        indices = np.flatnonzero(self._points.optics.gives_aod | self._water).tolist()
        return [transfer for index in indices for transfer in self._transfers(index)]

    def aerosol_v0(self) -> dict[int, tuple[FloatArray, FloatArray]]:
        """By aerosol channel, each pair's ln V0 and what the reference's uncertainty does to it."""
        return {
            self._points.beams.channels[index]: (self._ln_v0[:, index], self._reference_u95(index))
            for index in np.flatnonzero(self._points.optics.gives_aod).tolist()
        }

    def wavelengths(self) -> list[FittedConstant]:
        """Each aerosol channel's effective wavelength: the one at which V0 is steadiest."""
        with np.errstate(all="ignore"):
            return [
                self._wavelength(index) for index in np.flatnonzero(self._points.optics.gives_aod).tolist()
            ]

    def water_coefficients(self) -> list[FittedConstant]:
        """Each water vapour channel's a and b, in a transmittance of exp(-a (w m)^b)."""
        return [self._coefficients(index) for index in np.flatnonzero(self._water).tolist()]

    def _slant_aod(self, points: Points, wanted_nm: FloatArray) -> FloatArray:
        aod, known_nm = self._reference.aod, wavelengths_nm(self._reference)
        return points.airmass * np.column_stack(
            [aod_at(aod, known_nm, np.full(len(aod), nm)) for nm in wanted_nm]
        )

    def _transfers(self, index: int) -> Iterator[Transfer]:
        known = np.isfinite(self._ln_v0[:, index])
        columns = self.time, self.days(), self.airmass, self._ln_v0[:, index], self._reference_u95(index)
        pairs = PairedV0(*columns)[known]
        for rows in pairs.steady_periods(LEAST_PAIRS):
            valid_from_ns = pairs.midway_before(rows.start) if rows.start else ALWAYS
            yield self._transfer(index, pairs[rows], valid_from_ns)

    def _transfer(self, index: int, pairs: PairedV0, valid_from_ns: int) -> Transfer:
        level, water, airmass = pairs.level(), self._water[index], pairs.airmass
        residual, used, within, reason = pairs.ln_v0 - level.value, level.used, np.nan, ""
        if used.sum() > 1 and not water:
            within = float((np.abs(residual) / airmass <= wmo_u95(airmass))[used].mean())
        if used.sum() < LEAST_PAIRS:
            wanted = "water vapour, and our aerosol at 600 to 900 nm" if water else "AOD at this wavelength"
            reason = f"{used.sum()} clear pairs have the reference's {wanted}; {LEAST_PAIRS} are needed"
        elif level.sd > MOST_SD:
            remedy = "check the wavelength, the clock and the tracker"
            reason = f"V0 scatters by {level.sd:.0%} between pairs: {remedy}"
        return Transfer(
            channel=self._points.beams.channels[index],
            v0=float(np.exp(level.value)),
            relative_u95=max(level.u95, level.scatter_u95),
            residual_sd=level.sd,
            within_u95=within,
            reason=reason,
            time=pairs.time,
            airmass=airmass,
            residual=residual,
            used=used,
            valid_from_ns=valid_from_ns,
        )

    def _reference_u95(self, index: int) -> FloatArray:
        """What the reference's uncertainty, as it states it or else a usual one, does to each ln V0."""
        if self._water[index]:
            _, b = self._instrument.water_coefficients or USUAL_COEFFICIENTS
            return np.asarray(b * REFERENCE_WATER_U95 * self._band_depth)
        wanted_nm = np.full(len(self.time), self._points.optics.centre_nm[index])
        stated = aod_at(self._reference.aod_u95, wavelengths_nm(self._reference), wanted_nm)
        return np.asarray(np.nan_to_num(stated, nan=REFERENCE_AOD_U95) * self.airmass)

    def days(self) -> IntArray:
        """Each pair's day by the local sun."""
        beams = self._points.beams
        return (beams.time + (beams.longitude / 360 * DAY).astype(np.int64)) // DAY

    def _wavelength(self, index: int) -> FittedConstant:
        points, channel = self._points, self._points.beams.channels[index]
        width_nm, sources = self._instrument.channel(channel).fwhm_nm, self._sources
        trials = {int(nm): Channel(float(nm), width_nm) for nm in _WAVELENGTHS_NM}
        trial = replace(self._instrument, channels=trials)
        columns = sources.pressure_hpa(), sources.ozone_du(), sources.no2_du()
        slant = dry_extinction(points.beams, trial, channel_optics(trial, tuple(trials)), *columns).depth
        slant = slant + self._slant_aod(points, _WAVELENGTHS_NM)
        measured = np.isfinite(points.ln_signal[:, index])
        reached = 2 * np.isfinite(slant[measured]).sum(axis=0) > measured.sum()
        rows = measured & np.isfinite(slant[:, reached]).all(axis=1)
        days, grid_nm, airmass = self.days()[rows], _WAVELENGTHS_NM[reached], points.airmass[rows]
        if len(grid_nm) < 3:
            return FittedConstant(channel, reason="the reference has AOD at too few wavelengths")
        if len(set(days)) < LEAST_DAYS or np.ptp(np.percentile(airmass, [5, 95])) < LEAST_AIRMASS_SPAN:
            return FittedConstant(
                channel, reason=f"it takes pairs on {LEAST_DAYS} days, under a high and a low sun"
            )
        slant = slant[rows][:, reached]
        ln_v0 = points.ln_signal[rows, index, None] + slant
        best, spread = _steadiest(ln_v0 - np.median(ln_v0, axis=0), days, grid_nm)
        per_nm = np.gradient(np.median(slant / airmass, axis=0), grid_nm)[best]
        u95 = float(np.hypot(spread, REFERENCE_AOD_U95 / per_nm))
        if best in (0, len(grid_nm) - 1):
            return FittedConstant(channel, reason=f"it lies outside {grid_nm[0]:.0f} to {grid_nm[-1]:.0f} nm")
        if not u95 <= MOST_WAVELENGTH_U95 * grid_nm[best]:
            return FittedConstant(
                channel, reason=f"optical depth changes too little with it near {grid_nm[best]:.0f} nm"
            )
        return FittedConstant(channel, (float(grid_nm[best]),), u95)

    def _coefficients(self, index: int) -> FittedConstant:
        channel = self._points.beams.channels[index]
        rows = np.isfinite(self._points.y[:, index]) & (self._path > 0)
        y, path, days = self._points.y[rows, index], self._path[rows], self.days()[rows]
        if len(set(days)) < LEAST_DAYS or np.divide(*np.percentile(path, [95, 5])) < LEAST_WATER_RATIO:
            reason = f"it takes the reference's water vapour on {LEAST_DAYS} days, under a high and a low sun"
            return FittedConstant(channel, reason=reason)
        slopes, residuals = zip(*(_robust_line(path**b, y) for b in _EXPONENTS), strict=True)
        best, u95 = _steadiest(np.column_stack(residuals), days, _EXPONENTS)
        if best in (0, len(_EXPONENTS) - 1) or u95 > MOST_EXPONENT_U95 or slopes[best] >= 0:
            return FittedConstant(
                channel, reason="the signal follows the reference's water vapour too loosely"
            )
        return FittedConstant(channel, (-slopes[best], float(_EXPONENTS[best])), u95)


def _as_seen(points: Points, slant: FloatArray) -> FloatArray:
    """The optical depth that the instrument sees, aureole and all, where the true one is this."""
    seen = slant = np.where(points.optics.gives_aod, slant, np.nan)
    for _ in range(4):
        seen = seen + slant - without_aureole(points.beams, points.optics, seen)
    return seen


def _robust_line(x: FloatArray, y: FloatArray) -> tuple[float, FloatArray]:
    """The slope, and every point's residual."""
    used = np.ones(len(x), bool)
    for _ in range(4):
        slope = float(np.polyfit(x[used], y[used], 1)[0])
        level, used = clipped_median(y - slope * x)
    return slope, y - slope * x - level


def _steadiest(residual: FloatArray, days: IntArray, trials: FloatArray) -> tuple[int, float]:
    """The column with the least residuals, and its trial value's uncertainty by resampling the days."""
    size = np.abs(residual)
    reach = CLIP_SDS * max(MAD_TO_SD * float(np.median(size, axis=0).min()), LEAST_SD)
    cost = np.array([np.minimum(size[days == day], reach).sum(axis=0) for day in np.unique(days)])
    drawn = np.random.default_rng(0).multinomial(len(cost), np.full(len(cost), 1 / len(cost)), _RESAMPLES)
    spread = student_t95(np.array(len(cost) - 1.0)) * trials[(drawn @ cost).argmin(axis=1)].std()
    return int(cost.sum(axis=0).argmin()), float(np.hypot(spread, trials[1] - trials[0]))
