from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j0, j1

from processing.aureole.collimator import field_share, field_shares, ring_share, solar_disc_aod
from processing.aureole.phase_function import COARSE, FINE, SALT_AND_DUST, Aerosol
from processing.instrument import Atmosphere, FittedPhase, Instrument, Site
from processing.navigation import Navigation
from processing.records import BROADBAND, Samples
from processing.retrieval.direct_beams import direct_beams
from processing.retrieval.optical_depth import retrieve
from processing.v0 import Calibration, Constant

CHANNELS = (340, 380, 440, 500, 675, 870)
NM = np.array(CHANNELS, float)
TIME = np.array(["2024-06-21T12:00", "2024-06-21T15:00", "2024-06-21T16:30"], "datetime64[ns]").astype(int)
FIVE_DEGREES = Instrument(field_of_view_deg=5.0)


def observed(instrument, transmittance):
    signal = np.broadcast_to(transmittance, (len(TIME), len(CHANNELS)))
    samples = Samples(time=TIME, channels=CHANNELS, signal=signal, to_irradiance=np.full(len(TIME), np.nan))
    navigation = Navigation(site=Site(24.0, 0.0))
    calibration = Calibration(tuple(Constant(nm, 1.0) for nm in CHANNELS))
    return retrieve(
        direct_beams(samples, instrument, navigation), instrument, calibration, Atmosphere(), navigation
    )


def sky(aod, scattered):
    """The signal under an aerosol, with `scattered` of its depth in the field; and the air mass."""
    probe = observed(Instrument(), 0.1)
    m = probe.airmass[:, None]
    return 0.1 * np.exp(m * (probe.aod - aod)) * (1 + m * scattered), m


def diffracted(radius_um):
    """Fraunhofer's share of the extinction between 0.6° and 2.5°, for lognormal spheres."""
    deviate = np.linspace(-3, 3, 25)
    size = 2000 * np.pi * radius_um * np.exp(0.65 * deviate - 0.65**2) / NM[:, None]
    inner, outer = (size * np.radians(angle) for angle in (0.6, 2.5))
    ring = j0(inner) ** 2 + j1(inner) ** 2 - j0(outer) ** 2 - j1(outer) ** 2
    return np.average(ring, axis=1, weights=np.exp(-(deviate**2) / 2)) / 2


@pytest.mark.parametrize("aerosol", [FINE, COARSE.at(340), Aerosol(0.3, 0.99, 0.0, 1.0)])
def test_ring_share_is_the_integral_of_the_phase_function(aerosol):
    angle = np.radians(np.linspace(0.6, 2.5, 2001))
    integral = np.trapezoid(aerosol.phase(np.cos(angle)) * np.sin(angle), angle) / 2
    assert ring_share(aerosol, 0.6, 2.5) == pytest.approx(integral, rel=1e-5)
    assert ring_share(aerosol, 0, 180) == pytest.approx(1)


def test_a_single_term_misses_most_of_the_aureole_as_eissa_found():
    dust = SALT_AND_DUST
    asymmetry = dust.weight * dust.first_asymmetry + (1 - dust.weight) * dust.second_asymmetry
    assert ring_share(Aerosol(1, asymmetry, 0, 1), 0.64, 6) < 0.24 * ring_share(dust, 0.64, 6)


@pytest.mark.parametrize("field_deg", [None, 0.0, 1.2])
def test_no_field_wider_than_aeronets_means_no_correction(field_deg):
    assert not field_shares(Instrument(field_of_view_deg=field_deg), CHANNELS).any()


def test_a_broadband_channel_has_no_share():
    assert not field_shares(FIVE_DEGREES, (BROADBAND,)).any()


@pytest.mark.parametrize("radius_um", [1.9, 2.0])  # AERONET's for dust
def test_diffracting_dust_is_inside_the_u95_limit_only_with_the_correction(radius_um):
    aod = 0.4 + 0.1 * (NM / 500) ** -1.5
    signal, m = sky(aod, 0.4 * diffracted(radius_um) + 0.002)
    limit = 0.005 + 0.010 / m
    assert (np.abs(observed(FIVE_DEGREES, signal).aod - aod) < limit)[:2].all()
    assert (aod - observed(Instrument(), signal).aod > limit).all()


@pytest.mark.parametrize("radius_um", [1.7, 3.4])
def test_the_stated_uncertainty_covers_other_sizes(radius_um):
    signal, _ = sky(0.5, 0.5 * diffracted(radius_um))
    result = observed(FIVE_DEGREES, signal)
    assert (np.abs(result.aod - 0.5) < result.aod_u95).all()


def test_a_configured_phase_function_gives_back_aod_ratio_and_irradiance():
    own = Aerosol(0.3, 0.97, 0.5, COARSE.albedo, wavelength_nm=500)
    scattered = 0.5 * own.albedo * np.array([ring_share(own.at(nm), 0.6, 4) for nm in NM])
    signal, m = sky(0.5, scattered)
    result = observed(
        Instrument(field_of_view_deg=8, phase_function=(FittedPhase(500, 0.3, 0.97, 0.5),)), signal
    )
    np.testing.assert_allclose(result.aod, 0.5, atol=2e-4)
    gain = m[:, 0] * scattered[3]
    np.testing.assert_allclose(result.extra["circumsolar_ratio"], gain / (1 + gain), rtol=2e-3)
    np.testing.assert_allclose(result.extra["circumsolar_irradiance"], gain * result.dni[:, 3], rtol=2e-3)


def test_shares_follow_a_power_law_through_the_fitted_wavelengths():
    fitted = tuple(
        replace(COARSE, weight=w, wavelength_nm=nm) for w, nm in ((0.4, 1600), (0.1, 400), (0.3, 800))
    )
    at_1600, at_400, at_800 = (ring_share(aerosol, 0.6, 2.5) for aerosol in fitted)
    shares = [field_share(fitted, 5, nm) for nm in (200, 400, 800, 800 * 2**0.5)]
    assert shares == pytest.approx([at_400**2 / at_800, at_400, at_800, (at_800 * at_1600) ** 0.5])


def test_solar_disc_aod_is_eissas_equation_10():
    assert solar_disc_aod(np.array([0.0, 0.5, 2.0])) == pytest.approx([0.016, 0.512, 2.0])
