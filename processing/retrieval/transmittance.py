"""The share of the sun's beam that reaches the instrument, and the checks that V0 fits the file."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray
from processing.atmosphere.gases import Optics
from processing.flags import Flag, unrejected
from processing.records import Beams, Quantity
from processing.v0 import DEFAULT_RELATIVE_U95, Calibration

SOLAR_SPECTRUM_U95 = 0.06  # the maker's irradiance scale and the reference spectrum together
V0_OFF_BY = 3.0  # a factor between V0 and the solar spectrum that ageing filters do not explain
BRIGHTEST_BEAM = 1.5  # transmittance
DARKEST_SUNNY_SKY = 0.15  # global transmittance, when the beam gives most of it
SHARP_NOISE_U95 = 0.2  # a noisier beam says nothing about V0


@dataclass(frozen=True)
class Transmittance:
    """By row and channel, apart from the flags."""

    value: FloatArray  # NaN without a usable V0
    v0_u95: FloatArray  # relative
    to_irradiance: FloatArray  # from the signal's unit to W/m²/nm
    flags: IntArray


def transmittance(beams: Beams, optics: Optics, calibration: Calibration | None) -> Transmittance:
    """Signal over V0 at the day's distance.

    Without a calibration V0 is the one that the file gives, or else the solar spectrum. A calibration often
    lacks the water band, which no plain Langley fit gives, so there the file's V0 still serves.
    """
    factor = beams.to_irradiance[:, None]
    solar_v0, absolute = optics.solar / factor, np.isfinite(beams.to_irradiance)
    if calibration is None:
        v0, v0_u95 = solar_v0, np.full(solar_v0.shape, SOLAR_SPECTRUM_U95)
        flags = absolute * Flag.ASSUMED_V0.value
    else:
        v0, v0_u95 = calibration.at(beams.time, beams.channels)
        flags = np.zeros(len(beams), np.int64)
    own_v0 = beams.by_channel(Quantity.OWN_V0)
    own = (own_v0 > 0) & ((calibration is None) | (np.isnan(v0) & ~optics.gives_aod))
    v0, v0_u95 = np.where(own, own_v0, v0), np.where(own, DEFAULT_RELATIVE_U95, v0_u95)
    unstated = own | (calibration or Calibration()).u95_assumed(beams.time, beams.channels)
    flags |= (unstated & optics.gives_aod & ~np.isnan(beams.signal)).any(axis=1) * Flag.ASSUMED_V0_U95.value
    outside = v0 / beams.distance_au[:, None] ** 2
    # A channel that outshines the sun is not in the unit that its file claims, and counts as one in volts.
    scaled = absolute[:, None] & ~(np.isfinite(beams.signal) & (beams.signal > V0_OFF_BY * solar_v0))
    off_scale = ((v0 > V0_OFF_BY * solar_v0) | (v0 < solar_v0 / V0_OFF_BY)) & optics.gives_aod & scaled
    unfit = off_scale | _impossible(beams, outside)
    checked = np.isfinite(v0) & ~np.isnan(beams.signal) & optics.gives_aod
    mismatch = half_or_more(unfit, checked)
    blank = np.isnan(beams.signal).all(axis=1) & (beams.flags & Flag.SATURATED.value == 0)
    flags |= (np.isnan(v0).all(axis=1) & ~blank) * Flag.NO_CALIBRATION.value
    flags |= mismatch * Flag.CALIBRATION_MISMATCH.value
    flags |= (unfit.any(axis=1) & ~mismatch) * Flag.IMPLAUSIBLE_INPUT.value
    unfit |= mismatch[:, None]
    to_irradiance = np.where(scaled, factor, np.where(unfit, np.nan, optics.solar / v0))
    return Transmittance(np.where(unfit, np.nan, beams.signal / outside), v0_u95, to_irradiance, flags)


def half_or_more(holds: BoolArray, among: BoolArray) -> BoolArray:
    """The rows in which something holds for at least half of the channels that count."""
    count = (holds & among).sum(axis=1)
    return np.asarray((count > 0) & (2 * count >= among.sum(axis=1)))


def _impossible(beams: Beams, outside: FloatArray) -> BoolArray:
    """A beam brighter than the sun, or a sharp shadow under what would be a very dark sky."""
    level = np.cos(np.radians(beams.sza_deg))[:, None]
    sunny = (beams.global_signal > 0) & (2 * beams.signal * level > beams.global_signal)
    too_dark = sunny & (beams.global_signal < DARKEST_SUNNY_SKY * outside * level)
    too_bright = beams.signal > BRIGHTEST_BEAM * outside
    sound = np.isfinite(beams.signal) & ~(beams.noise_u95 > SHARP_NOISE_U95)
    return np.asarray((too_dark | too_bright) & sound & unrejected(beams.flags)[:, None])
