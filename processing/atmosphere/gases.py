"""What absorbs in each channel, and which channels are left for aerosol."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.atmosphere.spectra import BANDS_PWV_CM, passband
from processing.instrument import Channel, Instrument

SHORTEST_AOD_NM = 330  # ozone dominates below
DEEPEST_BAND = 0.04  # a channel with more absorption than this left uncorrected gives no AOD
DEEPEST_BAND_IN_FITS = 0.01  # nor does one with more than this enter the Ångström exponents

# Witthuhn 2017, §3.3.3 and Eqs. 15 and 16: optical depth of CO2 and CH4 at standard pressure, then that
# of water vapour as slope per cm and offset. AERONET's components show Eq. 16's offset to be positive.
_INFRARED = {1020: (0.0, 0.0023, 0.0002), 1550: (0.0007, 0.0, 0.0), 1640: (0.0089 + 0.0036, 0.0014, -0.0003)}
_INFRARED_REACH_NM = 10


@dataclass(frozen=True)
class Optics:
    """Constants of a set of channels, with one element per channel."""

    centre_nm: FloatArray
    solar: FloatArray  # W/m²/nm at 1 AU
    ozone_per_du: FloatArray
    no2_per_du: FloatArray
    co2_ch4: FloatArray  # optical depth at standard pressure
    water_per_cm: FloatArray
    water_offset: FloatArray
    uncorrected: FloatArray  # optical depth of the other bands, in the atmosphere of ASTM G173
    gives_aod: BoolArray
    in_fits: BoolArray

    def water_depth(self, pwv_cm: FloatArray) -> FloatArray:
        """Vertical optical depth of water vapour by row and channel."""
        return np.maximum(pwv_cm[:, None] * self.water_per_cm + self.water_offset, 0)


def gives_aod(nominal_nm: int) -> bool:
    """Whether a channel is free enough of ozone, oxygen and water vapour to give an ordinary AOD."""
    return nominal_nm >= SHORTEST_AOD_NM and _uncorrected(Channel(float(nominal_nm))) <= DEEPEST_BAND


def channel_optics(instrument: Instrument, channels: tuple[int, ...]) -> Optics:
    """The constants of these channels of an instrument."""
    return _optics(channels, tuple(instrument.channel(nominal_nm) for nominal_nm in channels))


@lru_cache(maxsize=64)
def _optics(names: tuple[int, ...], filters: tuple[Channel, ...]) -> Optics:
    bands = [passband(channel) for channel in filters]
    co2_ch4, water_per_cm, water_offset = (
        np.array([_infrared(channel) for channel in filters]).reshape(-1, 3).T
    )
    uncorrected = np.array([_uncorrected(channel) for channel in filters])
    usable = np.array([gives_aod(name) for name in names], bool)
    return Optics(
        centre_nm=np.array([channel.centre_nm for channel in filters]),
        solar=np.array([band.solar for band in bands]),
        ozone_per_du=np.array([band.ozone_per_du for band in bands]),
        no2_per_du=np.array([band.no2_per_du for band in bands]),
        co2_ch4=co2_ch4,
        water_per_cm=water_per_cm,
        water_offset=water_offset,
        uncorrected=uncorrected,
        gives_aod=usable,
        in_fits=usable & (uncorrected <= DEEPEST_BAND_IN_FITS),
    )


def _infrared(channel: Channel) -> tuple[float, float, float]:
    near = (terms for nm, terms in _INFRARED.items() if abs(channel.centre_nm - nm) <= _INFRARED_REACH_NM)
    return next(near, (0.0, 0.0, 0.0))


def _uncorrected(channel: Channel) -> float:
    co2_ch4, water_per_cm, water_offset = _infrared(channel)
    return abs(passband(channel).band_depth - co2_ch4 - water_per_cm * BANDS_PWV_CM - water_offset)
