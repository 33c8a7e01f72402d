"""Derive the simulator's particles.npz by Mie theory from AERONET's daily size distributions.

    python scripts/derive_sky_optics.py ../shared/data/aeronet/inversions

It needs miepython. The retrieval's tables come from other sites, or from these sites' even years.
"""

import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TABLE = Path(__file__).parents[1] / "tauwatch/simulator/particles.npz"
CREDIT = (
    "Derived from NASA AERONET Version 3 Level 2.0 inversions. Principal investigators: Robert Frouin "
    "(Lanai), Brent Holben (Ascension Island, Mongu) and Didier Tanré (Capo Verde)."
)
# Both reach beyond the light's, since a larger radius is looked up as a shorter wavelength.
WAVELENGTH_NM = np.array([100, 175, 300, 380, 500, 675, 870, 1200, 1640, 2500, 4000.0])
LOGNORMAL_NM = 500 * 2.0 ** np.arange(-3, 5.1, 0.5)
ANGLE_DEG = np.array(
    [0, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5.5, 7.5, 10, 12.5, 15, 20, 25, 30, *range(40, 181, 10)]
)
INVERTED_NM = (440, 675, 870, 1020)
QUANTILES = (0.05, 0.35, 0.65, 0.95)  # of the coarse radius among a kind's days
SEA_SALT = 1.38 - 0.001j  # assumed: AERONET gives no refractive index below an AOD of 0.4 at 440 nm
LOGNORMAL_INDEX = 1.45 - 0.002j
LOGNORMALS = ((0.15, 0.45), (2.4, 0.65))  # fine and coarse: median radius by volume, deviation of ln radius
RADII = 240
OCEAN = ("Lanai", "Ascension_Island")


class Kind(NamedTuple):
    sites: tuple[str, ...]
    aod_500: float
    angstrom: tuple[float, float]


KINDS = {
    "clean marine": Kind(OCEAN, 0.08, (0.2, 1.0)),
    "windy marine": Kind(OCEAN, 0.18, (0.0, 0.55)),
    "thin dust": Kind(("Capo_Verde",), 0.20, (0.0, 0.4)),
    "thick dust": Kind(("Capo_Verde",), 0.66, (0.0, 0.3)),
    "smoke": Kind(("Mongu",), 0.31, (1.6, 2.5)),
    "mixed": Kind(("Ascension_Island", "Capo_Verde"), 0.40, (0.6, 1.3)),
}


def read(folder: Path, site: str) -> pd.DataFrame:
    """A site's days. One without a refractive index gets the site's median."""
    days = pd.read_csv(folder / f"{site}.all.gz", skiprows=6, na_values=["-999"]).copy()
    date = pd.to_datetime(days["Date(dd:mm:yyyy)"], format="%d:%m:%Y")
    angstrom = days["Extinction_Angstrom_Exponent_440-870nm-Total"]
    aod = days["AOD_Extinction-Total[440nm]"] * (500 / 440) ** -angstrom
    days = days.assign(day=site + " " + date.dt.strftime("%Y-%m-%d"), angstrom=angstrom, aod=aod)
    if site not in OCEAN:
        days = days[date.dt.year % 2 == 1]
    return days.fillna(days.filter(regex="^Refractive").median().to_dict())


def choose(sites: dict[str, pd.DataFrame], kind: Kind) -> pd.DataFrame:
    """Days within a fifth of the kind's AOD that span its coarse radii."""
    days = pd.concat([sites[site] for site in kind.sites])
    days = days[(days.aod / kind.aod_500).between(0.8, 1.2) & days.angstrom.between(*kind.angstrom)]
    return days.sort_values(["VMR-C", "day"]).iloc[[round(q * (len(days) - 1)) for q in QUANTILES]]


def optics(radius_um: Floats, volumes: Floats, index: complex, wavelength_nm: float) -> Floats:
    """For each row of volumes: ln of extinction, of scattering and of the phase function at each angle."""
    os.environ.setdefault("MIEPYTHON_USE_JIT", "1")
    import miepython

    cosine, sizes = np.cos(np.radians(ANGLE_DEG)), 2000 * np.pi * radius_um / wavelength_nm
    efficiencies = np.array([miepython.efficiencies_mx(index, x)[:2] for x in sizes])
    intensity = np.array([miepython.i_unpolarized(index, x, cosine, norm="qsca") for x in sizes])
    area = 0.75 * volumes / radius_um
    depths = area @ efficiencies
    return np.asarray(np.log(np.hstack([depths, 4 * np.pi * area @ intensity / depths[:, 1:]])))


def of_day(day: "pd.Series[Any]", salt: bool) -> Floats:
    """By mode, wavelength and quantity. The modes part at the distribution's minimum, as AERONET's do."""
    bins = day.filter(regex=r"^\d+\.\d+$").astype(float)
    ln_bins, volume = np.log(bins.index.astype(float).to_numpy()), bins.to_numpy()
    parting = ln_bins[8 + volume[8:12].argmin()]  # between 0.44 and 0.99 µm
    ln_radius, step = np.linspace(ln_bins[0], ln_bins[-1], RADII, retstep=True)
    modes = np.interp(ln_radius, ln_bins, volume) * step * [ln_radius < parting, ln_radius >= parting]
    real, imaginary = (
        np.interp(WAVELENGTH_NM, INVERTED_NM, day.filter(regex=f"^Refractive_Index-{part}").astype(float))
        for part in ("Real", "Imaginary")
    )
    indices = np.full(len(real), SEA_SALT) if salt else real - 1j * imaginary
    rows = [optics(np.exp(ln_radius), modes, m, nm) for m, nm in zip(indices, WAVELENGTH_NM, strict=True)]
    return np.stack(rows, axis=1)


def of_lognormal(radius_um: float, deviation: float) -> Floats:
    """By wavelength and quantity."""
    deviate = np.linspace(-3.5, 3, RADII)
    radii, volume = radius_um * np.exp(deviation * deviate), np.exp(-(deviate[None] ** 2) / 2)
    return np.vstack([optics(radii, volume, LOGNORMAL_INDEX, nm) for nm in LOGNORMAL_NM])


def main(folder: Path) -> None:
    sites = {site: read(folder, site) for site in (*OCEAN, "Capo_Verde", "Mongu")}
    days = [(name, day) for name, kind in KINDS.items() for _, day in choose(sites, kind).iterrows()]
    tables = np.array([of_day(day, salt=name.endswith("marine")) for name, day in days])
    for (name, day), table in zip(days, tables, strict=True):
        aod = np.exp(table[:, :, 0]).sum(axis=0)
        print(
            f"{name:13} {day.day:28} {day['VMR-C']:.2f} µm; Mie (AERONET) AOD at 500 nm {aod[4]:.3f} "
            f"({day.aod:.3f}), at 870 nm {aod[6]:.3f} ({day['AOD_Extinction-Total[870nm]']:.3f})"
        )
    np.savez_compressed(
        TABLE,
        credit=CREDIT,
        angle_deg=ANGLE_DEG,
        wavelength_nm=WAVELENGTH_NM,
        day=[day.day for _, day in days],
        kind=[name for name, _ in days],
        aod_500=[KINDS[name].aod_500 for name, _ in days],
        radius_um=[day["VMR-C"] for _, day in days],
        ln_depths=tables[..., :2].astype(np.float32),
        ln_phase=tables[..., 2:].astype(np.float16),
        lognormal_nm=LOGNORMAL_NM,
        lognormal_radius_um=LOGNORMALS[1][0],
        lognormal_ln_phase=np.array([of_lognormal(*mode)[:, 2:] for mode in LOGNORMALS], np.float16),
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
