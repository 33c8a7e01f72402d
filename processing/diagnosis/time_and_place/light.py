"""A day's light: which rows are lit, and its course, thinned to one row in ten minutes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from processing.arrays import MINUTE, SECOND, BoolArray, FloatArray, IntArray
from processing.atmosphere.gases import channel_optics
from processing.atmosphere.rayleigh import dutton_optical_depth
from processing.atmosphere.sun import standard_pressure_hpa
from processing.diagnosis.record import Day
from processing.flags import Flag
from processing.records import BROADBAND, Beams, Quantity
from processing.retrieval.transmittance import BRIGHTEST_BEAM
from processing.robust import median

BLOCK_NS = 10 * MINUTE
SOLAR_CONSTANT_W_M2 = 1361.0
LIT_SHARE_OF_V0, LIT_SHARE_OF_BRIGHTEST = 0.08, 0.15  # twilight, the moon and dark signal stay below both
_LEAST_CONTRAST = 10.0  # where the signal has no scale, between sunlight and the dark signal
_DARK_SHARE = 0.02  # of the brightest
_FAINTEST_BLUE = 0.03  # of its brightest; below it the dark signal changes the colour
_BLUE_NM, _RED_NM = 400.0, 870.0
_LEAST_COLOUR_DEPTH = 0.06
_CLEAN_BROADBAND_DEPTH = 0.12  # per unit of air mass to the power 0.678
_USUAL_AEROSOL_DEPTH = 0.1
_SPIKE = 0.05  # of the slant depth
_UNUSABLE = Flag.OFF_SUN.value | Flag.TIME_CONFLICT.value

Kind = Literal["colour", "channel", "broadband", "global"]


@dataclass(frozen=True)
class Course:
    """A logarithm that falls in a straight line with the air mass: blue over red light, or the signal."""

    kind: Kind
    rows: IntArray  # of the beams
    value: FloatArray
    air_depth: float  # its slope in clean air

    @property
    def slant(self) -> FloatArray:
        """Roughly the slant optical depth of each point, to which its error is proportional."""
        return np.asarray(self.value.max() - self.value + 1.3 * (self.air_depth + _USUAL_AEROSOL_DEPTH))


@dataclass(frozen=True)
class Light:
    """By row of a day's beams."""

    beams: Beams
    brightness: FloatArray  # of the reddest good channel: the beam, or a shadowband's global signal
    lit: BoolArray  # too bright for anything but the sun
    red: int
    blue: int
    depth: FloatArray  # of clean air, by channel
    lag_ns: int  # that the config adds to the time stamps

    def course(self, rows: IntArray) -> Course:
        """Of the beam in some lit rows. Cloud is grey, so colour needs no clear sky; one channel does."""
        red, blue = (self._above_dark(channel)[rows] for channel in (self.red, self.blue))
        contrast = float(self.depth[self.blue] - self.depth[self.red])
        if contrast >= _LEAST_COLOUR_DEPTH:
            good = (red > 0) & (blue > _FAINTEST_BLUE * np.fmax.reduce(blue, initial=0))
            kept = brightest_in_blocks(self.beams.time[rows], np.where(good, red, np.nan))
            kept = kept[red[kept] >= 0.5 * _envelope(red[kept])]
            return _without_spikes(Course("colour", rows[kept], np.log(blue[kept] / red[kept]), contrast))
        kind: Kind = "broadband" if self.beams.channels[self.red] == BROADBAND else "channel"
        return self._cloudless(kind, rows, red, float(self.depth[self.red]))

    def global_course(self, rows: IntArray) -> Course:
        """For a shadowband, which gives no beam while the sun is thought to be down."""
        return self._cloudless("global", rows, self.brightness[rows], 1.0)

    def _above_dark(self, channel: int) -> FloatArray:
        signal = self.beams.signal[:, channel]
        dark = median(signal[self.brightness < _DARK_SHARE * np.fmax.reduce(self.brightness)])
        return np.asarray(signal - np.nan_to_num(dark))

    def _cloudless(self, kind: Kind, rows: IntArray, signal: FloatArray, depth: float) -> Course:
        kept = brightest_in_blocks(self.beams.time[rows], signal)
        kept = kept[signal[kept] >= 0.99 * _envelope(signal[kept])]
        return Course(kind, rows[kept], np.log(signal[kept]), depth)


def light_of(day: Day) -> Light | None:
    """None if no channel has a signal."""
    beams = day.beams
    seen = beams.global_signal if day.instrument.band else beams.signal
    seen = np.where(np.isfinite(seen) & (beams.flags & _UNUSABLE == 0)[:, None], seen, np.nan)
    count = np.isfinite(seen).sum(axis=0)
    spectral = np.array(beams.channels) != BROADBAND
    centre_nm, solar = np.zeros(len(spectral)), np.full(len(spectral), SOLAR_CONSTANT_W_M2)
    usable, depth = ~spectral, np.full(len(spectral), _CLEAN_BROADBAND_DEPTH)
    if spectral.any():
        optics = channel_optics(day.instrument, tuple(name for name in beams.channels if name != BROADBAND))
        centre_nm[spectral], solar[spectral] = optics.centre_nm, optics.solar
        usable[spectral] = optics.gives_aod
        pressure_hpa = standard_pressure_hpa(float(np.nan_to_num(median(beams.altitude_m))))
        depth[spectral] = dutton_optical_depth(optics.centre_nm, pressure_hpa)
    usable &= (2 * count >= count.max(initial=1)) & (seen > 0).any(axis=0)
    if not usable.any():
        return None
    strongest = np.nan_to_num(np.maximum(seen, 0)).sum(axis=0)  # among channels of one wavelength
    red = int(np.lexsort((-strongest, np.where(usable, np.abs(centre_nm - _RED_NM), np.inf)))[0])
    blue = int(np.argmin(np.where(usable & spectral, np.abs(centre_nm - _BLUE_NM), np.inf)))
    blue = blue if spectral[red] else red
    # A logger that repeats its last reading into the night is stuck, and its clock may be right.
    repeated = np.append(False, (np.diff(np.nan_to_num(seen), axis=0) == 0).all(axis=1))
    lit = _lit(seen[:, red], _full_scale(day, red, solar[red]), beams.sza_deg) & ~repeated
    lit &= (beams.sza_deg < 90) | _no_glitch(seen[:, usable], seen[:, red])
    return Light(
        beams, seen[:, red], lit, red, blue, depth, round(day.instrument.mounting.clock_lag_s * SECOND)
    )


def brightest_in_blocks(time: IntArray, signal: FloatArray) -> IntArray:
    """The place of each block's largest positive value."""
    known = np.flatnonzero(signal > 0)
    order = known[np.lexsort((-signal[known], time[known] // BLOCK_NS))]
    return np.asarray(order[np.unique(time[order] // BLOCK_NS, return_index=True)[1]])


def _full_scale(day: Day, channel: int, solar: float) -> float:
    """About what the sun gives above the atmosphere, in the signal's unit. NaN if nothing says."""
    beams = day.beams
    name = beams.channels[channel]
    scales = [solar / beams.to_irradiance, beams.column(f"{Quantity.OWN_V0}_{name}")]
    if day.calibration is not None:
        scales.append(day.calibration.at(beams.time[[0, -1]], (name,))[0][:, 0])
    scales.append(np.array([(day.instrument.saturation or np.nan) / 2]))
    return float(np.fmax.reduce([float(median(scale)) for scale in scales]))


def _lit(signal: FloatArray, full_scale: float, sza_deg: FloatArray) -> BoolArray:
    ordered = np.sort(signal[np.isfinite(signal)])
    brightest = ordered[-min(3, len(ordered))]
    lit = signal > LIT_SHARE_OF_BRIGHTEST * max(brightest, 0)
    if brightest <= 2 * BRIGHTEST_BEAM * full_scale:
        return np.asarray(lit & (signal > LIT_SHARE_OF_V0 * full_scale))
    # With no scale, a dark offset is flat and dark noise is rough. Sunlight is neither.
    steps = np.abs(np.diff(np.log(np.where(signal > 0, signal, 1e-9 * abs(brightest) + 1e-300))))[lit[1:]]
    smooth = len(steps) > 0 and np.quantile(steps, 0.5) < 0.1
    by_day = signal[(sza_deg < 85) & np.isfinite(signal)]
    dark = abs(ordered[len(ordered) // 20])
    varied = brightest > _LEAST_CONTRAST * dark or (len(by_day) > 0 and brightest > 2 * dark)
    return np.asarray(lit & ((sza_deg < 90) | (smooth and varied and ordered[0] > -0.1 * brightest)))


def _no_glitch(channels: FloatArray, signal: FloatArray) -> BoolArray:
    """The sun shines on most channels, and about as brightly in the row before or after."""
    steady = np.abs(np.diff(signal)) < 0.25 * signal[1:]
    shone = channels > _FAINTEST_BLUE * np.fmax.reduce(channels, axis=0)
    return np.asarray((np.append(steady, False) | np.append(False, steady)) & (shone.mean(axis=1) > 0.5))


def _envelope(signal: FloatArray) -> FloatArray:
    """The least curve over a signal that only rises and then only falls, as a clear day's does."""
    return np.asarray(np.minimum(np.maximum.accumulate(signal), np.maximum.accumulate(signal[::-1])[::-1]))


def _without_spikes(course: Course) -> Course:
    if len(course.rows) < 3:
        return course
    value = np.pad(course.value, 1, "edge")
    usual = median(np.array([value[:-2], value[1:-1], value[2:]]))
    kept = np.abs(course.value - usual) <= _SPIKE * course.slant
    return Course(course.kind, course.rows[kept], course.value[kept], course.air_depth)
