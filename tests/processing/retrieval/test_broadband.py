from dataclasses import replace

import numpy as np
import pytest
from pvlib.atmosphere import gueymard94_pw
from pvlib.spectrum import spectrl2

from processing.arrays import HOUR, MINUTE
from processing.atmosphere.airmass import water_airmass
from processing.flags import Flag, quality
from processing.instrument import Atmosphere, Instrument, Pyrheliometer, Site
from processing.navigation import Navigation
from processing.records import BROADBAND, Beams, Quantity, Samples, Series
from processing.retrieval.broadband import gueymard
from processing.retrieval.broadband.conversion import LEE_KIM, fit_regression, spectral_over_broadband
from processing.retrieval.direct_beams import direct_beams
from processing.retrieval.optical_depth import retrieve
from processing.v0 import Calibration, Constant

NOON = 1_718_971_200 * 10**9
SITE = Navigation(site=Site(45.0, 0.0))
PLAIN, NO_VALUES = Instrument(), Atmosphere()
GASES = {"pressure_hpa": 1013.25, "ozone_du": 300.0, "no2_du": 0.2, "pwv_cm": 1.4}


def beams_of(dni, channel=BROADBAND, to_irradiance=1.0, instrument=PLAIN, **columns):
    """A row a minute, with the sun at 60° and 1 AU."""
    dni = np.atleast_1d(np.array(dni, float))
    ones = np.ones(len(dni))
    samples = Samples(
        time=NOON + MINUTE * np.arange(len(dni)),
        channels=(channel,),
        signal=dni[:, None],
        to_irradiance=to_irradiance * ones,
        extra={name: np.array(value) * ones for name, value in (GASES | columns).items()},
    )
    return replace(direct_beams(samples, instrument, SITE), sza_deg=60 * ones, distance_au=ones)


def observe(
    dni, instrument=PLAIN, calibration=None, atmosphere=NO_VALUES, platform=SITE, borrowed_water=None, **more
):
    beams = beams_of(dni, instrument=instrument, **more)
    return retrieve(beams, instrument, calibration, atmosphere, platform, borrowed_water)


def beam_w_m2(baod):
    """At 60° under `GASES`, from the check values."""
    return 1361.1 * np.exp(-1.99458 * 0.09998 - 1.99847 * (0.08354 + np.array(baod)))


@pytest.mark.parametrize(
    ("zenith", "pressure", "ozone", "water", "expected"),
    [
        (0, 1013.25, 350, 1.0, (1, 1, 0.11973, 0.11192, 0.02867, 1.65174, -0.33939)),
        (60, 1013.25, 300, 1.4, (1.99458, 1.99847, 0.09998, 0.08354, 0.02834, 1.58675, -0.53725)),
        (80, 1013.25, 300, 4.0, (5.58699, 5.71016, 0.07229, 0.06761, 0.02575, 1.42320, -0.88403)),
        (60, 770, 300, 0.5, (1.99458, 1.99847, 0.08210, 0.05327, 0.02834, 1.54628, -0.53211)),
    ],
)
def test_gueymard_check_values(zenith, pressure, ozone, water, expected):
    z, p, o, w = np.array([[zenith], [pressure], [ozone], [water]], float)
    dry, wet = gueymard.dry_airmass(z), water_airmass(z)
    depths = (
        gueymard.clean_dry_depth(dry, p, o, 0.2),
        gueymard.water_depth(wet, p, w),
        gueymard.no2_depth(wet, 10),
    )
    found = np.ravel([dry, wet, *depths, *gueymard.turbidity_coefficients(wet, w)])
    assert found == pytest.approx(expected, abs=6e-6)


def test_water_depth_has_no_pole_under_a_record_high():
    depth = gueymard.water_depth(
        water_airmass(np.array([60.0])), np.linspace(1030, 1085, 551), np.array([4.0])
    )
    assert depth == pytest.approx(0.1221, abs=1e-4)


def test_an_air_mass_under_one_near_the_zenith_gives_a_depth():
    zenith = np.linspace(0, 3, 31)
    assert gueymard.dry_airmass(zenith).min() < 1
    slant = gueymard.gas_slant_depth(zenith, 1013.25, 350, np.array([10.2]), 1.0)
    assert slant == pytest.approx(0.11973 + 0.11192 + 0.02867, abs=3e-4)


def test_a_beam_made_from_the_check_values_returns_its_aerosol():
    beta = np.array([0.01, 0.1, 0.4])
    baod = beta * (1.58675 - 0.53725 * beta)
    seen = observe(beam_w_m2(baod))
    assert seen.channels == (500, 550)
    assert seen.extra["baod"] == pytest.approx(baod, abs=2e-5)
    assert seen.extra["angstrom_beta"] == pytest.approx(beta, abs=2e-5)
    assert seen.aod == pytest.approx(beta[:, None] * np.array([0.5, 0.55]) ** -1.3, abs=5e-5)
    assert set(seen.flags) == {Flag.ASSUMED_V0 | Flag.ASSUMED_ANGSTROM}


@pytest.mark.parametrize("angstrom", [0.0, 0.5, 1.3, 2.0])
def test_conversion_against_a_spectral_model(angstrom):
    zenith, aod_500 = np.array([20.0, 60, 75, 20, 60]), np.array([0.1, 0.1, 0.1, 0.6, 0.6])
    airmass = water_airmass(zenith)

    def beam(aod):
        sky = spectrl2(zenith, zenith, 0, 0.2, 101325, airmass, 1.4, 0.3, aod, dayofyear=1, alpha=angstrom)
        return np.trapezoid(sky["dni"], sky["wavelength"], axis=0)

    baod = np.log(beam(0 * aod_500) / beam(aod_500)) / airmass
    assert baod * spectral_over_broadband(baod, airmass, 1.4, angstrom, 500) == pytest.approx(
        aod_500, rel=0.06
    )


def test_an_exponent_column_beats_the_config_unless_it_is_impossible():
    dusty = Instrument(pyrheliometer=Pyrheliometer(angstrom=0.0))
    seen = observe(beam_w_m2([0.2] * 3), dusty, angstrom_exponent=[1.3, np.nan, 13])
    assert seen.aod[0] == pytest.approx(observe(beam_w_m2(0.2)).aod[0])
    assert seen.aod[1:] == pytest.approx(0.2, abs=2e-5)
    notes = [0, Flag.ASSUMED_ANGSTROM, Flag.ASSUMED_ANGSTROM | Flag.IMPLAUSIBLE_INPUT]
    assert list(seen.flags & ~Flag.ASSUMED_V0.value) == notes


@pytest.mark.parametrize(("period", "aod_500"), [("hourly", 0.287), ("daily", 0.287), ("monthly", 0.270)])
def test_the_papers_regressions(period, aod_500):
    seen = observe(beam_w_m2([0.2, 0.4]), Instrument(pyrheliometer=Pyrheliometer(LEE_KIM[period])))
    at_twice = {"hourly": 0.589, "daily": 0.611, "monthly": 0.522}[period]
    assert seen.aod[:, 0] == pytest.approx([aod_500, at_twice], abs=1e-4)
    assert seen.aod[:, 1] == pytest.approx(seen.aod[:, 0] * 1.1**-1.3)
    own = LEE_KIM[period].slope * seen.extra["baod_u95"]
    assert seen.aod_u95[:, 0] == pytest.approx(np.hypot(1.96 * 0.134, own))


def test_a_fit_returns_its_line():
    baod = np.repeat([0.1, 0.2, 0.3], 2)
    line, r = fit_regression(baod, 1.4 * baod + 0.02 + np.tile([0.01, -0.01], 3))
    assert (line.slope, line.intercept, line.rmse) == pytest.approx((1.4, 0.02, 0.01 * 1.5**0.5))
    assert r == pytest.approx(0.9962, abs=1e-4)


def test_clearness_index():
    clear_ghi = 500 / observe(800, ghi=500).extra["clearness_index"][0]
    assert clear_ghi == pytest.approx(1098 * 0.5 * np.exp(-0.057 / 0.5), rel=0.05)  # Haurwitz's clear sky
    ghi = clear_ghi * np.array([0.91, 0.89, np.nan])
    assert list(observe([800] * 3, ghi=ghi).flags & Flag.CLEARNESS > 0) == [False, True, False]
    lenient = Instrument(pyrheliometer=Pyrheliometer(least_clearness=0))
    assert set(map(quality, observe([800] * 3, lenient, ghi=-ghi).flags)) == {"clear"}


@pytest.mark.parametrize(
    ("dni", "flag"),
    [
        (np.nan, Flag.NO_SIGNAL),
        (-2, Flag.WEAK_BEAM),
        (beam_w_m2(1.3), Flag.WEAK_BEAM),
        (1200, Flag.NEGATIVE_AOD),
        (9000, Flag.CALIBRATION_MISMATCH),
    ],
)
def test_an_unusable_beam_says_why(dni, flag):
    assert observe(dni).flags[0] == flag | Flag.ASSUMED_V0 | Flag.ASSUMED_ANGSTROM


def test_volts_need_a_calibration():
    millivolts, calibration = beam_w_m2(0.1) * 0.008, Calibration((Constant(BROADBAND, 1361.1 * 0.008),))
    seen = observe(millivolts, calibration=calibration, to_irradiance=np.nan)
    assert (seen.extra["baod"][0], seen.extra["dni"][0]) == pytest.approx((0.1, beam_w_m2(0.1)), rel=2e-4)
    assert observe(millivolts, to_irradiance=np.nan).flags[0] & Flag.NO_CALIBRATION
    assert observe(beam_w_m2(0.1), calibration=calibration).flags[0] & Flag.CALIBRATION_MISMATCH


def test_each_source_of_water_in_its_turn():
    nan, borrowed_water = np.nan, Series(time=np.array([NOON + MINUTE - HOUR]), value=np.array([1.4]))
    columns = {"pwv_cm": [1.4, nan, nan, nan], "temperature_c": 15, "humidity_pct": [50, 50, 50, 0.5]}
    seen = observe([800] * 4, borrowed_water=borrowed_water, atmosphere=Atmosphere(pwv_cm=1.4), **columns)
    assert seen.extra["pwv_cm"] == pytest.approx([1.4, 1.4, gueymard94_pw(15, 50), 1.4])
    notes = [0, Flag.WATER_FROM_SISTER, Flag.WATER_FROM_HUMIDITY, Flag.ASSUMED_WATER]
    assert list(seen.flags & ~(Flag.ASSUMED_V0 | Flag.ASSUMED_ANGSTROM).value) == notes
    assert (np.diff(seen.extra["baod_u95"]) > 0).all()
    assert np.isnan(observe(800, pwv_cm=nan).extra["pwv_cm"][0])


def test_the_platforms_humidity_serves():
    air = {Quantity.TEMPERATURE: 25.0, Quantity.HUMIDITY: 80.0}
    series = {name: Series(time=np.array([NOON]), value=np.array([value])) for name, value in air.items()}
    seen = observe(700, platform=Navigation(series), pwv_cm=np.nan)
    assert seen.extra["pwv_cm"][0] == pytest.approx(gueymard94_pw(25, 80))


def test_circumsolar_light_is_taken_out_or_else_covered():
    left, taken = (
        observe(beam_w_m2(0.5), Instrument(field_of_view_deg=field), angstrom_exponent=0.2)
        for field in (None, 5)
    )
    ratio, change = taken.extra["circumsolar_ratio"][0], (taken.extra["baod"] - left.extra["baod"])[0]
    assert 0.03 < ratio < 0.15
    assert change == pytest.approx(-np.log(1 - ratio) / 1.99847, rel=1e-4)
    assert taken.extra["dni"][0] == pytest.approx(beam_w_m2(0.5) * (1 - ratio))
    assert taken.extra["baod_u95"][0] < left.extra["baod_u95"][0] > change


def test_a_row_does_not_depend_on_its_batch():
    dni, instrument = np.linspace(100, 950, 19), Instrument(field_of_view_deg=5)
    beams = beams_of(dni, ghi=dni / 1.5, pwv_cm=np.nan, temperature_c=dni / 40, humidity_pct=60)
    whole = retrieve(beams, instrument, None, NO_VALUES, SITE)
    for row in range(len(dni)):
        one = retrieve(beams.take(slice(row, row + 1)), instrument, None, NO_VALUES, SITE)
        for name, values in (one.arrays() | one.extra).items():
            np.testing.assert_array_equal(values[0], (whole.arrays() | whole.extra)[name][row], name)


def test_broadband_and_spectral_rows_of_one_instrument_keep_their_own_results():
    parts = [beams_of(1.1, channel=500), beams_of(800)]
    both = retrieve(Beams.join(parts), PLAIN, None, NO_VALUES, SITE)
    alone = [retrieve(part, PLAIN, None, NO_VALUES, SITE).aod[0, 0] for part in parts]
    assert list(both.aod[:, 0]) == alone
