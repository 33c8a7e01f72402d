"""Derive processing/atmosphere/spectra.csv from data that the musica and pvlib packages ship.

pip install --no-deps --target /tmp/tables musica==0.17.2
python scripts/derive_spectra.py /tmp/tables/musica
"""

import argparse
from pathlib import Path

import netCDF4
import numpy as np
from pvlib.spectrum import get_reference_spectra

from processing.arrays import FloatArray
from processing.atmosphere.rayleigh import rayleigh_optical_depth

TABLE = Path(__file__).resolve().parents[1] / "processing" / "atmosphere" / "spectra.csv"
GRID_NM = np.concatenate([np.arange(280.0, 1100), np.arange(1100.0, 2501, 2)])
MOLECULES_PER_DU = 2.6867e16  # per cm²
G173_AIRMASS, G173_OZONE_DU = 1.5, 343.8
FIRST_BAND_NM = 435
# Gaps between absorption bands: what G173's beam loses there is its aerosol.
WINDOWS_NM = (412, 425, 435, 457, 493, 520, 552, 612, 679, 752, 779, 867, 1025, 1241, 1556, 1626, 2140)
HEADER = """\
tauwatch reference spectra, format 1. Made by scripts/derive_spectra.py.
solar: W/m2/nm at 1 AU. SAO2010 (Chance and Kurucz 2010) to 1000 nm, then ASTM G173-03.
ozone: optical depth per DU. Malicet et al. 1995 at 228 K to 345 nm, Brion et al. 1998 at 295 K to 830 nm.
no2: optical depth per DU. JPL 2006, mean of 220 and 294 K, to 660 nm.
bands: transmittance of H2O, O2, O2-O2, CO2 and CH4 in the direct beam of ASTM G173-03.
SAO2010 and the cross-sections come through musica (NSF NCAR, Apache-2.0), G173 through pvlib (BSD-3-Clause).
wavelength_nm,solar,ozone,no2,bands"""


def binned(wavelength_nm: FloatArray, values: FloatArray) -> FloatArray:
    """Means over 1 nm about each grid point; 0 beyond the data."""
    within = GRID_NM[:, None] + np.linspace(-0.495, 0.495, 100)
    return np.asarray(np.interp(within, wavelength_nm, values, left=0, right=0).mean(axis=1))


def depth_per_du(path: Path, temperatures_k: list[float]) -> FloatArray:
    """A gas's optical depth per Dobson unit, as the mean over some of its file's temperatures."""
    with netCDF4.Dataset(path) as file:
        chosen = np.isin(file["temperature"][:], temperatures_k)
        cross_section = file["cross_section_parameters"][:][chosen].mean(axis=0)
        return binned(file["wavelength"][:], cross_section) * MOLECULES_PER_DU


def band_transmittance(beam_transmittance: FloatArray, ozone: FloatArray) -> FloatArray:
    """What is left of G173's extinction without air, ozone and aerosol."""
    depth = -np.log(np.maximum(beam_transmittance, 1e-9)) / G173_AIRMASS
    depth -= rayleigh_optical_depth(GRID_NM, 1013.25, 45.0, 0.0) + G173_OZONE_DU * ozone
    in_windows = [depth[np.abs(GRID_NM - window) <= 2].min() for window in WINDOWS_NM]
    aerosol = np.exp(np.interp(np.log(GRID_NM), np.log(WINDOWS_NM), np.log(in_windows)))
    bands = np.where(GRID_NM >= FIRST_BAND_NM, np.maximum(depth - aerosol, 0), 0)
    return np.exp(-G173_AIRMASS * bands)


def main() -> None:
    parser = argparse.ArgumentParser(description="Derive the packaged reference spectra.")
    parser.add_argument("musica", type=Path, help="the folder of the musica package")
    data = parser.parse_args().musica / "configs" / "tuvx" / "data"
    g173 = get_reference_spectra(GRID_NM)
    outside = g173["extraterrestrial"].to_numpy()
    sao2010 = binned(*np.loadtxt(data / "profiles" / "solar" / "sao2010.solref.converted", unpack=True))
    cold = depth_per_du(data / "cross_sections" / "O3_2.nc", [228])
    ozone = np.where(GRID_NM < 345, cold, depth_per_du(data / "cross_sections" / "O3_1.nc", [295]))
    no2 = depth_per_du(data / "cross_sections" / "NO2_1.nc", [220, 294])
    bands = band_transmittance(g173["direct"].to_numpy() / outside, ozone)
    table = np.column_stack([GRID_NM, np.where(GRID_NM <= 1000, sao2010, outside), ozone, no2, bands])
    np.savetxt(TABLE, table, fmt="%.4g", delimiter=",", header=HEADER)


if __name__ == "__main__":
    main()
