"""The circumsolar light in a collimator's field of view (Eissa et al. 2015).

Only the light beyond AERONET's field counts (as in Russo 2023, §2.3), so that results compare with AERONET's.
"""

from functools import lru_cache

import numpy as np

from processing.arrays import FloatArray
from processing.aureole.modes import Mode, share_columns, within
from processing.aureole.phase_function import Aerosol, site_aerosol
from processing.instrument import FittedPhase, Instrument
from processing.records import BROADBAND

AERONET_FIELD_DEG = 1.2  # the full angle

SOLAR_DISC_LIMITS = (
    "Eissa et al. 2015, Eq. 10 was fitted at 670 nm only, at one desert site (Abu Dhabi), to AERONET "
    "version 2 AODs mostly under 0.8, against an instrument good to 0.03. It is untested at other "
    "wavelengths and for other aerosol, and its offset of 0.016 is far more than circumsolar light "
    "explains in clean air."
)


def solar_disc_aod(aeronet_aod: FloatArray) -> FloatArray:
    """AERONET's AOD as the solar disc alone would give it (Eq. 10). It holds within `SOLAR_DISC_LIMITS`."""
    return 0.992 * aeronet_aod + 0.016


def ring_share(aerosol: Aerosol, inner_deg: float, outer_deg: float) -> float:
    """The share of scattered light between two angles from the sun: ½ ∫ P sin ξ dξ (Eqs. 4 and 5).

    Circumsolar over beam irradiance is this times the slant optical depth of scattering.
    """
    return aerosol.within(outer_deg) - aerosol.within(inner_deg)


def field_shares(instrument: Instrument, channels: tuple[int, ...]) -> FloatArray:
    """The shares of scattered light that the collimator adds: a row for fine and one for coarse aerosol."""
    shares = np.zeros((2, len(channels)))
    field_deg, fitted = instrument.field_of_view_deg, instrument.phase_function
    if field_deg is not None and field_deg > AERONET_FIELD_DEG:
        for index, name in enumerate(channels):
            if name != BROADBAND:
                centre_nm = instrument.channel(name).centre_nm
                shares[:, index] = (
                    site_share(fitted, field_deg, centre_nm)
                    if fitted
                    else [mode_share(mode, field_deg, centre_nm) for mode in (Mode.FINE, Mode.SALT)]
                )
    return shares


def field_columns(instrument: Instrument, rows: int) -> dict[str, FloatArray]:
    """The beams' extra columns that go with `field_shares`, where those are of the Mie modes."""
    field_deg = instrument.field_of_view_deg or 0
    if field_deg <= AERONET_FIELD_DEG or instrument.phase_function:
        return {}
    return share_columns(lambda mode, nm: np.full(rows, mode_share(mode, field_deg, nm)))


@lru_cache(maxsize=1024)
def mode_share(mode: Mode, field_deg: float, wavelength_nm: float) -> float:
    """The share of a mode's extinction that goes into a field of this full angle, beyond AERONET's."""
    inner, outer = within(mode, np.array([AERONET_FIELD_DEG, field_deg]) / 2, wavelength_nm)
    return float(outer - inner)


@lru_cache(maxsize=1024)
def site_share(fitted: tuple[FittedPhase, ...], field_deg: float, wavelength_nm: float) -> float:
    """The `field_share` of a site's own phase function, which stands for either mode."""
    return field_share(tuple(map(site_aerosol, fitted)), field_deg, wavelength_nm)


def field_share(phase_function: tuple[Aerosol, ...], field_deg: float, wavelength_nm: float) -> float:
    """The share in a field of this full angle, beyond AERONET's.

    A phase function known at one wavelength widens with wavelength. For several, the share follows a power
    law through the two on either side, or the two nearest.
    """
    ring = AERONET_FIELD_DEG / 2, field_deg / 2
    if len(phase_function) == 1:
        return ring_share(phase_function[0].at(wavelength_nm), *ring)
    known = sorted(phase_function, key=lambda aerosol: aerosol.wavelength_nm)
    place = sum(aerosol.wavelength_nm < wavelength_nm for aerosol in known[1:-1])
    short, long = known[place : place + 2]
    step = np.log(wavelength_nm / short.wavelength_nm) / np.log(long.wavelength_nm / short.wavelength_nm)
    return float(min(ring_share(short, *ring) ** (1 - step) * ring_share(long, *ring) ** step, 1.0))
