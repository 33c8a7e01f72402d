"""A half day's beams as the points of a Langley plot, with air and gases taken out."""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray
from processing.atmosphere.airmass import scattering_airmasses, water_airmass
from processing.atmosphere.ancillary import Sources
from processing.atmosphere.extinction import dry_extinction, water_extinction
from processing.atmosphere.gases import Optics, channel_optics
from processing.aureole.correction import without_aureole
from processing.flags import CLOUD, INVALID
from processing.instrument import Atmosphere, Instrument
from processing.navigation import Navigation
from processing.records import Beams
from processing.retrieval.file_constants import has_file_constants, split_by_file_constants
from processing.retrieval.transmittance import SHARP_NOISE_U95
from processing.retrieval.water import USUAL_COEFFICIENTS, WATER_CHANNELS_NM, aerosol_at
from processing.shadowband.obstructions import obstruction_flags


@dataclass(frozen=True)
class Points:
    """By row and channel. In steady air `y` is ln V0 less a constant times `x`."""

    beams: Beams
    optics: Optics
    airmass: FloatArray  # the aerosol's, as a column
    ln_signal: FloatArray  # at 1 AU; NaN where there is no sound reading
    x: FloatArray
    y: FloatArray
    tried: BoolArray  # the instrument looked, and saw the sun or a cloud
    aureole: FloatArray | float = 0.0  # what it adds to `ln_signal`, once it is out of `y`

    def within(self, chosen: BoolArray) -> "Points":
        """The same rows, with no reading outside the chosen places."""
        return replace(self, y=np.where(chosen, self.y, np.nan), tried=self.tried & chosen)


def in_water_band(channels: tuple[int, ...]) -> BoolArray:
    """Which channels take the modified Langley."""
    return np.array([nm in WATER_CHANNELS_NM for nm in channels], bool)


def as_measured(beams: Beams, instrument: Instrument) -> tuple[IntArray | slice, Instrument]:
    """The instrument as its files state it, and the rows to which that applies: most, if filters changed."""
    if not has_file_constants(beams):
        return slice(None), instrument
    return max(split_by_file_constants(beams, instrument), key=lambda kind: len(kind[0]))


def plain_points(
    beams: Beams, instrument: Instrument, atmosphere: Atmosphere, navigation: Navigation
) -> Points:
    """The signal with Rayleigh scattering and each gas put back along its own air mass."""
    optics, sources = channel_optics(instrument, beams.channels), Sources(beams, navigation, atmosphere)
    columns = sources.pressure_hpa(), sources.ozone_du(), sources.no2_du()
    gases = dry_extinction(beams, instrument, optics, *columns).depth
    if optics.water_per_cm.any():
        gases = gases + water_extinction(beams, optics, sources.pwv_cm()).depth
    _, airmass = scattering_airmasses(instrument.airmass, beams.sza_deg[:, None], beams.altitude_m[:, None])
    flags = beams.flags | obstruction_flags(beams, instrument)
    valid, cloud = (flags & INVALID == 0)[:, None], (flags & CLOUD != 0)[:, None]
    ln_signal = np.log(beams.signal * beams.distance_au[:, None] ** 2)
    sound = valid & ~cloud & np.isfinite(ln_signal) & ~(beams.noise_u95 > SHARP_NOISE_U95)
    ln_signal = np.where(sound, ln_signal, np.nan)
    x, tried = np.broadcast_to(airmass, ln_signal.shape), valid & (cloud | np.isfinite(beams.signal))
    return Points(beams, optics, airmass, ln_signal, x, ln_signal + gases, tried)


def beam_alone(points: Points, ln_v0: FloatArray) -> Points:
    """Without the aureole, as the retrieval takes it out if V0 is this."""
    slant = np.where(points.optics.gives_aod, ln_v0 - points.y, np.nan)
    aureole = np.nan_to_num(without_aureole(points.beams, points.optics, slant) - slant)
    return replace(points, y=points.y - aureole, aureole=aureole)


def water_points(points: Points, instrument: Instrument, ln_v0: FloatArray) -> Points:
    """The modified Langley plot: the aerosol that the other channels show is put back, and x is m^b."""
    _, b = instrument.water_coefficients or USUAL_COEFFICIENTS
    x, y = points.x.copy(), points.y.copy()
    for index in np.flatnonzero(in_water_band(points.beams.channels)):
        x[:, index] = water_airmass(points.beams.sza_deg) ** b
        y[:, index] += aerosol_at(points.optics.centre_nm[index], points.optics, ln_v0 - points.y)
    return replace(points, x=x, y=y)
