"""The optics of an aerosol's two modes, from the Mie table that scripts/derive_sky_optics.py makes.

The table is derived from NASA AERONET's inversions at Lanai (Robert Frouin), Ascension Island and Mongu
(Brent Holben) and Capo Verde (Didier Tanré).
"""

from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from tauwatch.simulator.scenario import Aerosol
from tauwatch.simulator.units import Floats

_FINE_CURVATURE = 0.5  # half the growth of the fine mode's Ångström exponent per unit of ln wavelength
_AT_500_NM = 4  # in the table's wavelengths


@cache
def _table() -> dict[str, Any]:
    with files("tauwatch.simulator").joinpath("particles.npz").open("rb") as file:
        return dict(np.load(file))


@dataclass(frozen=True)
class Modes:
    """A row for the fine and for the coarse mode, and a column per wavelength."""

    depth: Floats  # at the aerosol's stated AOD
    albedo: Floats


def modes(aerosol: Aerosol, wavelength_nm: Floats) -> Modes:
    """Optical depth and single-scattering albedo."""
    x = np.log(wavelength_nm / 500)
    amounts = aerosol.aod_500 * np.array([[1 - aerosol.coarse_share], [aerosol.coarse_share]])
    if aerosol.day is None:
        shape = np.exp([-aerosol.fine_angstrom * x - _FINE_CURVATURE * x**2, 0 * x])
        return Modes(amounts * shape, np.full(shape.shape, aerosol.albedo))
    number = _number(aerosol.day)
    measured, ln_depths = _measured(number), _table()["ln_depths"][number].astype(float)
    along = _along(_table()["wavelength_nm"], wavelength_nm)
    ln_extinction, ln_scattering = ln_depths.transpose(2, 0, 1)
    shape = np.exp((ln_extinction - ln_extinction[:, [_AT_500_NM]]) @ along.T)
    shape[0] *= np.exp((measured.fine_angstrom - aerosol.fine_angstrom) * x)
    absorbed = -np.expm1((ln_scattering - ln_extinction) @ along.T)
    return Modes(amounts * shape, np.clip(1 - absorbed * (1 - aerosol.albedo) / (1 - measured.albedo), 0, 1))


def phase_functions(aerosol: Aerosol, wavelength_nm: Floats, angle_deg: Floats) -> Floats:
    """By mode, angle and wavelength. Larger spheres scatter as the table's do at a shorter wavelength."""
    from scipy.interpolate import CubicSpline

    table = _table()
    if aerosol.day is None:
        nodes, radius_um, ln_phase = (table[f"lognormal_{key}"] for key in ("nm", "radius_um", "ln_phase"))
    else:
        number = _number(aerosol.day)
        nodes, radius_um = table["wavelength_nm"], table["radius_um"][number]
        ln_phase = table["ln_phase"][number]
    similar = (wavelength_nm, wavelength_nm * radius_um / aerosol.coarse_radius_um)
    ln_phase = np.array([_along(nodes, nm) @ mode for nm, mode in zip(similar, ln_phase, strict=True)])
    spline = CubicSpline(table["angle_deg"], ln_phase.transpose(0, 2, 1), axis=1, bc_type="clamped")
    return np.asarray(np.exp(spline(angle_deg)))


def _along(nodes_nm: Floats, wavelength_nm: Floats) -> Floats:
    """A row of weights for each wavelength: a spline in ln wavelength, held beyond the ends."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(np.log(nodes_nm), np.eye(len(nodes_nm)))
    return np.asarray(spline(np.log(np.clip(wavelength_nm, nodes_nm[0], nodes_nm[-1]))))


def _number(day: str) -> int:
    days: list[str] = _table()["day"].tolist()
    if day not in days:
        raise ValueError(f"Aerosol.day is {day!r}; give None or one of {', '.join(days)}")
    return days.index(day)


def _measured(number: int) -> Aerosol:
    table = _table()
    extinction, scattering = np.exp(table["ln_depths"][number].astype(float)).transpose(2, 0, 1)
    around = [_AT_500_NM - 1, _AT_500_NM + 1]
    slope = np.diff(np.log(extinction[0, around])) / np.diff(np.log(table["wavelength_nm"][around]))
    total = extinction[:, _AT_500_NM].sum()
    return Aerosol(
        aod_500=float(total),
        coarse_share=float(extinction[1, _AT_500_NM] / total),
        fine_angstrom=float(-slope[0]),
        albedo=float(scattering[:, _AT_500_NM].sum() / total),
        coarse_radius_um=float(table["radius_um"][number]),
        day=str(table["day"][number]),
    )


def _by_kind() -> dict[str, tuple[Aerosol, ...]]:
    kinds: dict[str, tuple[Aerosol, ...]] = {}
    for number, (kind, aod_500) in enumerate(zip(_table()["kind"], _table()["aod_500"], strict=True)):
        steady = replace(_measured(number), aod_500=float(aod_500), variability=0.0)
        kinds[str(kind)] = (*kinds.get(kind, ()), steady)
    return kinds


# Real days by rising coarse radius, steady and scaled to their kind's AOD.
AEROSOLS = _by_kind()
