"""Fine aerosol, sea salt and dust, by Mie theory on AERONET's sizes. The table's header names its sources."""

from collections.abc import Callable
from enum import StrEnum
from functools import cache
from importlib.resources import files

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.records import Beams, Evidence


class Mode(StrEnum):
    """The table's patterns of scattered light."""

    FINE = "fine"
    SALT = "salt"
    DUST = "dust"
    DUST_TWICE = "dust_twice"  # scattered twice


# A beam's `coarse_share` is that of salt. Two more are all but straight in ln λ, and are kept at two
# wavelengths: dust's share less salt's, and the share of the light that dust has scattered twice.
COLUMNS_NM = (440.0, 1640.0)
DUST_COLUMNS = (Evidence.DUST_440, Evidence.DUST_1640)
TWICE_COLUMNS = (Evidence.TWICE_440, Evidence.TWICE_1640)


def share_columns(share: Callable[[Mode, float], FloatArray]) -> dict[str, FloatArray]:
    """Those as a beam's extra columns, from an instrument's share by mode and wavelength."""
    columns = {}
    for dust, twice, nm in zip(DUST_COLUMNS, TWICE_COLUMNS, COLUMNS_NM, strict=True):
        columns[dust.value] = share(Mode.DUST, nm) - share(Mode.SALT, nm)
        columns[twice.value] = share(Mode.DUST_TWICE, nm)
    return columns


def has_mie_shares(beams: Beams) -> BoolArray:
    """Which rows' shares are of these modes. The others' are of `phase_function`'s."""
    return np.asarray(np.isfinite(beams.column(DUST_COLUMNS[0])))


def extinction(mode: Mode, wavelength_nm: FloatArray) -> FloatArray:
    """The optical depth over that at 875 nm, for 300-2200 nm."""
    rows = _table()[1][mode]
    return np.exp(np.interp(np.log(wavelength_nm), np.log(rows[:, 0]), np.log(rows[:, 1])))


def within(mode: Mode, angle_deg: FloatArray, wavelength_nm: float) -> FloatArray:
    """The share of the light taken from the beam that is scattered to within an angle of it."""
    known_deg, rows = _table()[0], np.log(_table()[1][mode])
    shares = [np.interp(np.log(wavelength_nm), rows[:, 0], column) for column in rows[:, 2:].T]
    return np.asarray(np.exp(np.interp(np.log(angle_deg), np.log(known_deg), shares, left=-np.inf)))


def all_orders(slant: FloatArray, twice_ratio: FloatArray | float) -> FloatArray:
    """The slant depth x that, scattering once, would give the aureole of all orders: (exp(g x) - 1) / g.

    There is xⁿ / n! of the light scattered n times, and each scattering keeps the part g of it in view.
    """
    return np.asarray(np.expm1(twice_ratio * slant) / twice_ratio)


@cache
def _table() -> tuple[FloatArray, dict[Mode, FloatArray]]:
    text = files(__package__).joinpath("modes.csv").read_text(encoding="ascii")
    names, *rows = (line.split(",") for line in text.splitlines() if not line.startswith("#"))
    by_mode = {mode: np.array([row[1:] for row in rows if row[0] == mode], float) for mode in Mode}
    return np.array(names[3:], float), by_mode
