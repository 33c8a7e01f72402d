from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from processing.arrays import HOUR
from processing.atmosphere.airmass import aerosol_airmass, water_airmass
from processing.calibration.langley.fit import Method, fits, langleys
from processing.calibration.langley.uncertainty import student_t95
from processing.flags import Flag
from processing.instrument import Instrument, Sector
from processing.navigation import Navigation
from processing.records import BROADBAND
from processing.retrieval.optical_depth import retrieve
from processing.shadowband.obstructions import BEARING
from processing.v0 import Calibration, Constant
from tauwatch.simulator import DUST, MARINE, DirectSun, Scenario, Ship, Sky
from tests.support.readings import ns
from validation import langley as validation
from validation.langley import AIR, PHOTOMETER, SKIES, photometer_beams

START = ns("2024-01-04")  # the Earth is nearest the sun
STEADY = replace(MARINE, variability=0)


def morning(aerosol=STEADY, **photometer):
    scenario = Scenario(START, -20, 0, ship=Ship(speed_kn=20), sky=Sky(aerosol))
    sun = DirectSun(scenario, replace(PHOTOMETER, **photometer))
    beams, instrument = photometer_beams(sun, sun.times(START + 5 * HOUR, START + 11 * HOUR))
    if beams.channels == (BROADBAND,):
        return beams, instrument
    # The simulator's aerosol lies as low as water vapour. Lift it to where the retrieval takes it to be.
    shorter = (water_airmass(beams.sza_deg) - aerosol_airmass(beams.sza_deg))[:, None]
    return replace(
        beams, signal=beams.signal * np.exp(shorter * sun.aod(beams.time, sun.channels))
    ), instrument


def fitted(beams, instrument, *options):
    return langleys(beams, instrument, AIR, Navigation(), *options)


def dimmed(beams, factor):
    return replace(beams, signal=beams.signal * factor[:, None])


@pytest.mark.parametrize("method", Method)
def test_steady_air_gives_v0_at_1_au_from_a_moving_ship(method):
    found = fitted(*morning(channels=(305, 340, 500, 675, 765, 1020), noise=1e-4), method)
    assert [(fit.channel, fit.reason) for fit in found] == [(340, ""), (500, ""), (675, ""), (1020, "")]
    assert [fit.v0 for fit in found] == pytest.approx([1000] * 4, rel=0.004)
    assert found[1].tau == pytest.approx(0.1434 + 0.0097 + 0.08, abs=0.002)  # air, ozone and aerosol


def test_the_retrieval_agrees_with_the_fit_through_a_wide_field_in_dust():
    beams, instrument = morning(replace(DUST, variability=0), field_of_view_deg=5, noise=0)
    found = fitted(beams, instrument)
    calibration = Calibration(tuple(Constant(fit.channel, fit.v0) for fit in found))
    seen = retrieve(beams, instrument, calibration, AIR, Navigation())
    seen = seen.take((seen.airmass > 2) & (seen.airmass < 6))
    _, left_in_v0 = np.polyfit(seen.airmass, seen.aod * seen.airmass[:, None], 1)
    assert np.abs(left_in_v0).max() < 0.001
    with_aureole = fitted(
        replace(beams, fine_share=0 * beams.signal, coarse_share=0 * beams.signal), instrument
    )
    assert found[1].tau > with_aureole[1].tau + 0.01


def test_the_modified_langley_is_straight_where_the_plain_one_is_not():
    beams, instrument = morning(channels=(500, 675, 870, 940), noise=0)
    water = fits(beams, instrument, AIR, Navigation())[-1]
    assert water.langley.accepted
    assert water.langley.v0 == pytest.approx(1000, rel=0.02)
    assert np.exp(np.polyfit(water.airmass, water.ln_signal, 1)[1]) < 700


def test_the_water_band_needs_a_neighbour():
    assert "600 and 900 nm" in fitted(*morning(channels=(500, 940)))[1].reason


@pytest.mark.parametrize("channels", [(500,), (415, 500, 870)])
def test_cloud_and_tracker_misses_are_the_points_left_out(channels):
    beams, instrument = morning(channels=channels, period_s=60)
    factor, first = np.ones(len(beams)), np.argmax(aerosol_airmass(beams.sza_deg) < 6)
    factor[first + 5 : first + 20] = 0.93
    factor[first + 50 : first + 62] = np.linspace(0.1, 0.9, 12)
    factor[first + 30 :: 17] = 0
    factor[first + 40] = 1.3
    for fit in fits(dimmed(beams, factor), instrument, AIR, Navigation()):
        assert fit.langley.accepted
        assert fit.langley.v0 == pytest.approx(1000, rel=0.004)
        assert fit.used.tolist() == (factor[beams.time.searchsorted(fit.time)] == 1).tolist()
        assert np.std((fit.ln_signal - fit.fitted)[fit.used]) == pytest.approx(0.001, rel=0.3)


def test_readings_behind_the_ships_structure_are_left_out():
    beams, instrument = morning(channels=(500,), period_s=60)
    bearing_deg = np.where(np.arange(len(beams)) // 10 % 2, 180.0, 90.0)
    beams = replace(beams, extra={**beams.extra, BEARING: bearing_deg})
    instrument = replace(instrument, blocked_sectors=(Sector(170, 190),))
    (fit,) = fits(beams, instrument, AIR, Navigation())
    assert fit.langley.accepted
    assert set(bearing_deg[beams.time.searchsorted(fit.time)]) == {90}


def test_a_slow_noisy_photometer_is_not_refused_for_its_noise():
    noisy = replace(PHOTOMETER, noise=0.02, period_s=300)
    found = validation.simulated(Sky(STEADY), noisy, days=10)
    assert found.accepted > 0.9
    assert found.covered > 0.95


def test_each_refusal_has_its_reason():
    beams, instrument = morning()
    airmass, rows = aerosol_airmass(beams.sza_deg), np.arange(len(beams))
    cases = {
        "too few readings": beams.take(slice(0, None, 9)),
        "cloud or a weak beam": replace(beams, flags=(rows % 4 > 0) * Flag.NO_SHADOW.value),
        "span": beams.take(airmass < 3),
        "below that of clean air": dimmed(beams, np.exp(0.2 * airmass)),
        "too hazy": dimmed(beams, np.exp(-airmass)),
        "thin cloud": dimmed(beams, np.exp(0.03 * np.sin(rows / 3))),
    }
    for reason, spoiled in cases.items():
        fit = fitted(spoiled, instrument)[0]
        assert reason in fit.reason
        assert not fit.accepted
        assert np.isfinite([fit.v0, fit.v0_u95, fit.tau, fit.residual_sd]).all()


@pytest.mark.parametrize("method", Method)
def test_nothing_to_fit_gives_refusals(method):
    beams, instrument = morning(channels=(500, 870, 940))
    dark, full = (replace(beams, signal=np.full(beams.signal.shape, value)) for value in (0.0, np.inf))
    for empty in beams.take(slice(1)), beams.take(slice(-2, None)), dark, full:
        found = fitted(empty, instrument, method)
        assert [(fit.accepted, fit.n, np.isnan(fit.v0)) for fit in found] == [(False, 0, True)] * 3
    assert fitted(beams.take(slice(0)), instrument, method) == []
    assert fitted(morning(channels=(BROADBAND,))[0], Instrument(), method) == []


def test_aerosol_that_leaves_the_line_straight_is_within_the_uncertainty():
    beams, instrument = morning(noise=1e-4)
    fit = fitted(dimmed(beams, np.full(len(beams), np.exp(-0.03))), instrument)[1]  # AOD grows by 0.03/m
    assert fit.residual_sd < 0.001
    assert 25 < 1000 - fit.v0 < fit.v0_u95 < 80


@pytest.mark.parametrize("sky", ["marine", "changing", "broken cloud"])
def test_the_uncertainty_covers_the_errors_without_dwarfing_them(sky):
    found = validation.simulated(SKIES[sky], days=15)
    assert found.accepted > 0.8
    assert found.covered >= 0.93
    assert found.median_u95 < 3.2 * found.rms_error


def test_a_sky_of_thin_cloud_is_refused():
    assert validation.simulated(SKIES["thin cloud"], days=8).accepted < 0.05


def test_a_shadowband_on_a_rolling_ship():
    found = validation.rolling_ship([0], Sky(STEADY))
    assert (found.accepted, found.covered) == (1, 1)
    assert found.rms_error < 0.01


def test_student_t():
    freedom = np.array([1, 2, 3, 5, 10, 100.0])
    assert student_t95(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=0.03)
