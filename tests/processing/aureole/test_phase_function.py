import numpy as np
import pandas as pd
import pytest

from processing.aureole.phase_function import COARSE, COARSE_RADIUS_UM, FINE, fine_fraction, henyey_greenstein


@pytest.mark.parametrize("aerosol", [FINE, COARSE, FINE.at(1640), COARSE.at(380)])
def test_mean_over_the_sphere_is_one(aerosol):
    angle = np.linspace(0, np.pi, 20001)
    assert np.trapezoid(aerosol.phase(np.cos(angle)) * np.sin(angle), angle) / 2 == pytest.approx(1, abs=1e-4)


def test_fine_fraction_follows_the_exponent():
    assert fine_fraction(np.array([-1, 0, 1, 2, 3, np.nan])).tolist() == [0, 0, 0.5, 1, 1, 0.5]


@pytest.mark.parametrize("angle_deg", [1.71, 3.93, 6.16, 12.86, 30.75, 90.0])
def test_the_modes_give_the_phase_functions_they_were_fitted_to(data, angle_deg):
    stem = data / "aeronet" / "20240701_20241031_Sao_Paulo_level15"
    phase, depth = (pd.read_csv(stem.with_suffix(suffix), skiprows=6) for suffix in (".pfn", ".aod"))
    fine = depth["AOD_Extinction-Fine[675nm]"] / depth["AOD_Extinction-Total[675nm]"]
    cos = np.cos(np.radians(angle_deg))
    mixed = fine * FINE.phase(cos) + (1 - fine) * COARSE.phase(cos)
    assert (mixed / phase[f"{angle_deg:.6f}[675nm]"]).median() == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("wavelength_nm", [440, 675, 870, 1020])
def test_the_forward_peak_follows_aeronet_at_every_wavelength(data, wavelength_nm):
    stem = data / "aeronet" / "20240701_20241031_Sao_Paulo_level15"
    phase, depth = (pd.read_csv(stem.with_suffix(suffix), skiprows=6) for suffix in (".pfn", ".aod"))
    at = f"[{wavelength_nm}nm]"
    fine = depth[f"AOD_Extinction-Fine{at}"] / depth[f"AOD_Extinction-Total{at}"]
    for angle_deg in (0, 1.71):
        cos = np.cos(np.radians(angle_deg))
        mixed = fine * FINE.at(wavelength_nm).phase(cos) + (1 - fine) * COARSE.at(wavelength_nm).phase(cos)
        assert (mixed / phase[f"{angle_deg:.6f}{at}"]).median() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("wavelength_nm", [340, 675, 1640])
def test_the_coarse_peak_is_as_high_as_diffraction_by_its_radius(wavelength_nm):
    size = 2 * np.pi * COARSE_RADIUS_UM * 1000 / wavelength_nm
    peak = COARSE.weight * henyey_greenstein(1.0, COARSE.at(wavelength_nm).first_asymmetry)
    assert peak == pytest.approx(size**2 / 2 / COARSE.albedo, rel=0.15)
