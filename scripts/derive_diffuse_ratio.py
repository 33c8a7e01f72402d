"""Prints the factors of processing/calibration/diffuse_ratio.py, and how well those in use fit.

    python -m scripts.derive_diffuse_ratio FOLDER

FOLDER holds AERONET's daily inversions. Their size distributions go through Mie theory (miepython), and the
fluxes over a sea come from PythonicDISORT, with a Henyey-Greenstein phase function of the same asymmetry.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import miepython
import numpy as np
import pandas as pd
from PythonicDISORT import pydisort

from processing.arrays import FloatArray
from processing.atmosphere.rayleigh import rayleigh_optical_depth
from processing.calibration import diffuse_ratio

# The refractive index of the days on which the AOD is too low for AERONET to give one.
SITES = {
    "Midway_Island": 1.40 - 0.002j,
    "Amsterdam_Island": 1.40 - 0.002j,
    "Capo_Verde": 1.48 - 0.002j,
    "Mongu": 1.51 - 0.021j,
}
DAYS_PER_SITE = 12
CENTRES_NM = np.array([500.0, 670.0, 870.0, 1020.0, 1640.0])
AIRMASSES = np.array([1.05, 1.5, 2.2, 3.5])
RAYLEIGH = rayleigh_optical_depth(CENTRES_NM, 1013.25, 30.0, 0.0)
_STREAMS = 12
_RADII_UM = np.geomspace(0.05, 15, 43)


def days(folder: Path, site: str) -> Iterator[tuple[FloatArray, complex]]:
    """Volume distributions and refractive indices from the even years, spread over the range of AOD."""
    table = pd.read_csv(folder / f"{site}.all.gz", skiprows=6, encoding="latin-1").replace(-999, np.nan)
    radii = [name for name in table.columns if name[0].isdigit()]
    table = table[table["Date(dd:mm:yyyy)"].str[-4:].astype(int) % 2 == 0].dropna(subset=radii)
    table = table.sort_values("AOD_Extinction-Total[870nm]")
    for place in np.linspace(0.04, 0.96, DAYS_PER_SITE):
        day = table.iloc[int(place * len(table))]
        real, imaginary = (day[f"Refractive_Index-{part}_Part[870nm]"] for part in ("Real", "Imaginary"))
        volume = np.interp(np.log(_RADII_UM), np.log(np.array(radii, float)), day[radii].to_numpy(float))
        yield volume, complex(real, -imaginary) if np.isfinite(real + imaginary) else SITES[site]


def optics(volume: FloatArray, index: complex, centre_nm: float) -> tuple[float, float, float]:
    """Extinction, scattering and asymmetry."""
    extinction, scattering, _, asymmetry = miepython.efficiencies_mx(
        index, 2e3 * np.pi * _RADII_UM / centre_nm
    )
    area = 0.75 * volume / _RADII_UM * np.log(_RADII_UM[1] / _RADII_UM[0])
    return area @ extinction, area @ scattering, area @ (scattering * asymmetry) / (area @ scattering)


def sky_over_beam(aerosol: tuple[float, float, float], rayleigh: float, airmass: float) -> float:
    """DHI / (μ DNI) under one mixed layer."""
    (aod, scattering, asymmetry), order = aerosol, np.arange(_STREAMS + 1)
    moments = scattering * asymmetry**order + rayleigh * ((order == 0) + 0.1 * (order == 2))
    moments, depth = moments / moments[0], aod + rayleigh
    down = pydisort(
        depth,
        (scattering + rayleigh) / depth,
        _STREAMS,
        moments,
        1 / airmass,
        1.0,
        0.0,
        only_flux=True,
        f_arr=moments[-1],
        BDRF_Fourier_modes=[diffuse_ratio.SEA_ALBEDO],
    )[2]
    diffuse, direct = down(depth)
    return float(diffuse / direct)


def skies(folder: Path, site: str) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The diffuse ratio, the air mass and the true slant AOD, with a row for each day and sun."""
    ratios, slants = [], []
    for volume, index in days(folder, site):
        aerosols = [optics(volume, index, nm) for nm in CENTRES_NM]
        for airmass in AIRMASSES:
            ratios.append([sky_over_beam(*pair, airmass) for pair in zip(aerosols, RAYLEIGH, strict=True)])
            slants.append([airmass * aod for aod, _, _ in aerosols])
    return np.array(ratios), np.tile(AIRMASSES, DAYS_PER_SITE)[:, None], np.array(slants)


def report(by_site: dict[str, tuple[FloatArray, FloatArray, FloatArray]]) -> Iterator[str]:
    """A least-squares fit of the relative error from 670 nm up, and the errors with the present factors."""
    ratio, airmass, true = (np.concatenate(parts) for parts in zip(*by_site.values(), strict=True))
    scattered = np.log1p(ratio) - diffuse_ratio.clean_air(airmass, RAYLEIGH)
    fine = diffuse_ratio.fine_share(scattered, CENTRES_NM)
    terms = np.stack([share * np.log(airmass) ** n for share in (1 - fine, fine) for n in (0, 1)], axis=-1)
    lack = (true / scattered - 1)[:, 1:].ravel()
    factors = np.linalg.lstsq(terms[:, 1:].reshape(-1, 4), lack)[0]
    yield "COARSE_LACK, FINE_LACK = ({:.2f}, {:.2f}), ({:.2f}, {:.2f})".format(*factors)
    for site, (ratio, airmass, true) in by_site.items():
        found = diffuse_ratio.diffuse_depth(ratio, airmass, RAYLEIGH, CENTRES_NM)
        low, high = np.percentile((found.slant / true - 1)[:, 1:], [2.5, 97.5])
        inside = (np.abs(found.slant - true) <= found.u95).mean(axis=0).round(2)
        yield f"{site}: AOD {low:+.0%} to {high:+.0%}; within u95 at {CENTRES_NM} nm: {inside}"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python -m scripts.derive_diffuse_ratio FOLDER, which holds AERONET's inversions")
    print(*report({site: skies(Path(sys.argv[1]), site) for site in SITES}), sep="\n")
