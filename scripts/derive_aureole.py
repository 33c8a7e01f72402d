"""Derive processing/aureole/modes.csv by Mie theory from AERONET's daily size distributions.

pip install '.[optics]'
MIEPYTHON_USE_JIT=1 python scripts/derive_aureole.py FOLDER

The folder holds the version 3, level 2 inversions as SITE.all.gz. Other sites, and the odd years of
Capo Verde and Mongu, are left out so that they can test the result.
"""

import argparse
from functools import cache
from pathlib import Path

import miepython
import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from scipy.special import roots_legendre

from processing.arrays import FloatArray

TABLE = Path(__file__).resolve().parents[1] / "processing" / "aureole" / "modes.csv"
WAVELENGTHS_NM = (300, 380, 440, 510, 675, 875, 1020, 1250, 1640, 2200)
_AUREOLE_DEG = (0.05, 0.3, 0.45, 0.6, 0.8, 1, 1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6, 7.5, 9, 11, 13, 16)
ANGLES_DEG = (*_AUREOLE_DEG, 20, 25, 32, 40, 50, 65, 90, 180)
REFERENCE_NM = 875
RADII_UM = np.geomspace(0.05, 15, 22)  # AERONET's
# Between these radii the fine mode gives way to the coarse, so salt and dust keep their own small grains.
PARTING_UM = (0.2, 0.5)
SIZES = np.geomspace(0.1, 330, 600)  # 2π radius / wavelength
DEGREE = 720  # of the Legendre series, which is then exact for the largest sphere
SALT_INDEX = 1.40 - 0.001j  # assumed, as AERONET gives none in clean air
MOST_DUST_ANGSTROM, LEAST_DUST_AOD = 0.5, 0.3  # at 870 nm; thinner dust is mixed with salt
HEADER = """\
tauwatch aerosol modes, format 1. Made by scripts/derive_aureole.py.
Mie theory (miepython) on NASA AERONET's version 3 inversions: Midway Island and Amsterdam Island (salt),
Capo Verde (dust), Mongu and the two islands (fine). dust_twice is the light that dust has scattered twice.
extinction: over that at 875 nm. Then the share of it that is scattered to within each angle, in degrees.
"""


def read_days(folder: Path, site: str, *, even_years: bool = False) -> pd.DataFrame:
    """A site's daily means."""
    days = pd.read_csv(folder / f"{site}.all.gz", skiprows=6, na_values=["-999", "-999.000000"])
    return days[days["Date(dd:mm:yyyy)"].str[-4:].astype(int) % 2 == 0] if even_years else days


def median_index(days: pd.DataFrame) -> complex:
    """The refractive index that goes with the days' sizes, over all of AERONET's wavelengths."""
    real, imaginary = (days.filter(regex=f"^Refractive_Index-{part}") for part in ("Real", "Imaginary"))
    return complex(np.nanmedian(real), -np.nanmedian(imaginary))


def part_in_mode(radius_um: FloatArray, *, coarse: bool) -> FloatArray:
    """How far each radius belongs to the mode."""
    return np.interp(np.log(radius_um), np.log(PARTING_UM), (0, 1) if coarse else (1, 0))


def mean_volume(days: pd.DataFrame, *, coarse: bool) -> FloatArray:
    """The mean dV/d ln r, with each day scaled to the same cross-section in the mode."""
    first = list(days.columns).index("0.050000")
    volume = days.iloc[:, first : first + len(RADII_UM)].dropna().to_numpy()
    area = (volume / RADII_UM * part_in_mode(RADII_UM, coarse=coarse)).sum(axis=1, keepdims=True)
    return np.asarray((volume / area).mean(axis=0))


@cache
def spheres(index: complex) -> tuple[FloatArray, FloatArray]:
    """Each size's extinction efficiency, and the Legendre moments of its scattering efficiency."""
    cos, weight = roots_legendre(DEGREE + 1)
    extinction, scattering, _, _ = miepython.efficiencies_mx(index, SIZES)
    phase = np.array([miepython.i_unpolarized(index, size, cos, norm="one") for size in SIZES])
    moments = (phase * weight) @ legvander(cos, DEGREE)
    return extinction, moments * (scattering / moments[:, 0])[:, None]


def mode(volume: FloatArray, index: complex, *, coarse: bool) -> FloatArray:
    """A row per wavelength: extinction, then the moments of scattering, over the reference's extinction."""
    radius_um = SIZES * np.array(WAVELENGTHS_NM)[:, None] / (2000 * np.pi)
    area = np.interp(np.log(radius_um), np.log(RADII_UM), volume, left=0, right=0) / radius_um
    depths = (area * part_in_mode(radius_um, coarse=coarse)) @ np.column_stack(spheres(index))
    return np.asarray(depths / depths[WAVELENGTHS_NM.index(REFERENCE_NM), 0])


def within(moments: FloatArray) -> FloatArray:
    """The light within each angle: ½ Σ χ_l (P_l-1 - P_l+1), where P_-1 is 1."""
    legendre = legvander(np.cos(np.radians(ANGLES_DEG)), DEGREE + 1)
    before = np.column_stack([legendre[:, 0], legendre[:, :DEGREE]])
    return np.asarray(moments @ (before - legendre[:, 1:]).T / 2)


def lines(name: str, depths: FloatArray, order: int = 1) -> list[str]:
    """The table's rows. Scattering again multiplies the moments (Goudsmit and Saunderson 1940)."""
    shares = within((depths[:, 1:] / depths[:, :1]) ** order)
    return [
        ",".join([name, str(nm), *(f"{value:.4g}" for value in (extinction, *row))])
        for nm, extinction, row in zip(WAVELENGTHS_NM, depths[:, 0], shares, strict=True)
    ]


def main() -> None:
    """Write the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    ocean = pd.concat([read_days(folder, site) for site in ("Midway_Island", "Amsterdam_Island")])
    desert, smoke = (read_days(folder, site, even_years=True) for site in ("Capo_Verde", "Mongu"))
    desert = desert[desert["Extinction_Angstrom_Exponent_440-870nm-Total"] < MOST_DUST_ANGSTROM]
    desert = desert[desert["AOD_Extinction-Total[870nm]"] > LEAST_DUST_AOD]
    fine = [
        mode(mean_volume(days, coarse=False), index, coarse=False)
        for days, index in ((ocean, SALT_INDEX), (smoke, median_index(smoke)))
    ]
    dust = mode(mean_volume(desert, coarse=True), median_index(desert), coarse=True)
    rows = [
        *(f"# {line}" for line in HEADER.splitlines()),
        ",".join(["mode", "wavelength_nm", "extinction", *map(str, ANGLES_DEG)]),
        *lines("fine", np.mean(fine, axis=0)),
        *lines("salt", mode(mean_volume(ocean, coarse=True), SALT_INDEX, coarse=True)),
        *lines("dust", dust),
        *lines("dust_twice", dust, order=2),
    ]
    TABLE.write_text("\n".join(rows) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
