from dataclasses import replace

import numpy as np
import pytest

from processing.arrays import MINUTE
from processing.atmosphere.gases import channel_optics
from processing.atmosphere.rayleigh import rayleigh_optical_depth
from processing.atmosphere.sun import sun_position
from processing.aureole.phase_function import COARSE
from processing.flags import Flag, quality
from processing.instrument import Atmosphere, Instrument
from processing.navigation import Navigation
from processing.records import Beams, Quantity, Series
from processing.retrieval import fine_and_coarse
from processing.retrieval.optical_depth import retrieve
from processing.v0 import Calibration, Constant
from validation.sao_paulo import COMPONENTS, cimel, read_aeronet

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CHANNELS = (305, 340, 380, 412, 440, 500, 610, 625, 675, 765, 870, 940, 1020, 1640)
AT = {nm: index for index, nm in enumerate(CHANNELS)}
OPTICS = channel_optics(Instrument(), CHANNELS)
MEASURED = {"pressure_hpa": 1000.0, "ozone_du": 300.0, "no2_du": 0.2}
NOTHING, NOWHERE = Atmosphere(), Navigation()


def calibration(v0, channels=CHANNELS):
    return Calibration(tuple(Constant(nm, value, 0.01) for nm, value in zip(channels, v0, strict=True)))


V0 = calibration(OPTICS.solar)


def beams_of(signal, channels=CHANNELS, extra=MEASURED, **changes):
    rows = len(signal)
    per_row = {
        "latitude": 45,
        "longitude": 0,
        "altitude_m": 0,
        "sza_deg": 0,
        "distance_au": 1,
        "to_irradiance": 1,
    }
    per_channel = {"noise_u95": 0.004, "bias_u95": 0.0, "fine_share": 0.0, "coarse_share": 0.0}
    per_channel |= {"global_signal": np.nan, "diffuse_signal": np.nan}
    return Beams(
        time=changes.get("time", np.arange(rows) * MINUTE),
        channels=channels,
        extra={name: np.full(rows, value, float) for name, value in extra.items()},
        flags=np.full(rows, changes.get("flags", 0), np.int64),
        signal=signal,
        **{name: np.full(rows, changes.get(name, value), float) for name, value in per_row.items()},
        **{
            name: np.full(signal.shape, changes.get(name, value), float)
            for name, value in per_channel.items()
        },
    )


def overhead(aod=0.2, exponent=0.0, pwv_cm=2.0):
    """One row of signals with the sun at the zenith, where every air mass is 1."""
    depth = (
        aod * (np.array(CHANNELS) / 500) ** -exponent + 300 * OPTICS.ozone_per_du + 0.2 * OPTICS.no2_per_du
    )
    depth += rayleigh_optical_depth(OPTICS.centre_nm, 1000, 45, 0)
    depth[AT[940]] += 0.6131 * pwv_cm**0.6712
    depth[AT[1020]] += 0.0023 * pwv_cm + 0.0002
    depth[AT[1640]] += 0.0014 * pwv_cm - 0.0003 + 0.0125 * 1000 / 1013.25
    return (OPTICS.solar * np.exp(-depth))[None]


def run(signal, v0=V0, atmosphere=NOTHING, navigation=NOWHERE, **changes):
    return retrieve(beams_of(signal, **changes), Instrument(), v0, atmosphere, navigation)


def test_aod_water_and_spectral_shape_are_recovered():
    result = run(overhead(0.2, 1.3) / 1.0167**2, distance_au=1.0167, extra=MEASURED | {"roll_deg": 3})
    truth = np.where(OPTICS.gives_aod, 0.2 * (np.array(CHANNELS) / 500) ** -1.3, np.nan)
    np.testing.assert_allclose(result.aod[0], truth, atol=6e-4)
    assert np.isnan(result.aod[0, [AT[305], AT[765], AT[940]]]).all()
    assert result.flags[0] == 0
    expected = MEASURED | {
        "roll_deg": 3,
        "pwv_cm": 2,
        "angstrom_beta": 0.2 * 2**-1.3,
        "angstrom_curvature": 0,
    }
    expected |= {"circumsolar_ratio": 0, "circumsolar_irradiance": 0} | {
        f"angstrom_{span}": 1.3 for span in ("440_870", "380_500", "500_870")
    }
    found = {name: column[0] for name, column in result.extra.items()}
    modes = {name: found.pop(name) for name in fine_and_coarse.COLUMNS}
    assert found == pytest.approx(expected, abs=0.004)
    assert modes["fine_aod_500"] + modes["coarse_aod_500"] == pytest.approx(0.2, abs=6e-4)


def test_signals_rebuilt_from_aeronets_total_depths_return_its_aod(data):
    table = read_aeronet(data / COMPONENTS)
    instrument, time = cimel(table), table["time"].to_numpy()
    channels = tuple(instrument.channels)[:6]
    total, truth = (table[[f"AOD_{nm}nm-{part}" for nm in channels]].to_numpy() for part in ("Total", "AOD"))
    sun, airmass = sun_position(time, -23.5615, -46.734983, 786.0), table[["Optical_Air_Mass"]].to_numpy()
    beams = beams_of(
        np.exp(-airmass * total) / sun.distance_au[:, None] ** 2,
        channels,
        {
            "pressure_hpa": table["Pressure(hPa)"],
            "ozone_du": table["Ozone(Dobson)"],
            "no2_du": table["NO2(Dobson)"],
        },
        time=time,
        latitude=-23.5615,
        altitude_m=786,
        sza_deg=sun.zenith_deg,
        distance_au=sun.distance_au,
        to_irradiance=np.nan,
    )
    result = retrieve(beams, instrument, calibration([1] * 6, channels), NOTHING, NOWHERE)
    assert np.nanmax(np.abs(result.aod - truth)) < 0.004
    assert (np.isfinite(result.aod).sum(axis=0) > 0.97 * np.isfinite(truth).sum(axis=0)).all()
    assert set(result.flags) == {0, Flag.LOW_SUN}


def test_the_aureole_of_dust_is_moved_from_the_beam_to_the_sky():
    beam, gain = overhead(0.8), 0.8 * COARSE.albedo * 0.25
    result = run(beam * (1 + gain), coarse_share=0.25, fine_share=0.02, diffuse_signal=0.3)
    usable = OPTICS.gives_aod
    np.testing.assert_allclose(result.aod[0, usable], 0.8, atol=0.001)
    np.testing.assert_allclose(result.dni[0, usable], beam[0, usable], rtol=0.001)
    np.testing.assert_allclose(result.ghi, beam * (1 + gain) + 0.3)
    np.testing.assert_allclose(result.ghi, result.dni + result.dhi)
    assert result.extra["circumsolar_ratio"][0] == pytest.approx(gain / (1 + gain), abs=0.001)
    assert result.aod_u95[0, AT[500]] == pytest.approx(np.log1p(gain) / 2, rel=0.02)


def test_uncertainty_adds_its_parts_in_quadrature():
    result = run(overhead(), bias_u95=0.012)
    assert result.aod_u95[0, AT[870]] == pytest.approx(np.sqrt(0.01**2 + 0.004**2 + 0.012**2), rel=0.01)
    assert result.aod_noise[0, AT[870]] == pytest.approx(0.004, rel=0.001)
    assert result.aod_u95[0, AT[625]] > result.aod_u95[0, AT[610]] + 0.01  # O2-O2 and O2 are left in


def test_inputs_are_taken_by_priority_and_assumptions_widen_the_uncertainty():
    feed = Navigation({Quantity.PRESSURE: Series(time=np.array([0]), value=np.array([1005.0]))})
    config = Atmosphere(1010, 280, 0.3)
    own, fed, configured, guessed = results = [
        run(overhead(), atmosphere=config, navigation=feed),
        run(overhead(), atmosphere=config, navigation=feed, extra={}),
        run(overhead(), atmosphere=config, extra={}),
        run(overhead(), extra={}),
    ]
    assert [result.extra["pressure_hpa"][0] for result in results] == [1000, 1005, 1010, 1013.25]
    assert (own.flags[0], fed.flags[0]) == (0, Flag.ASSUMED_OZONE | Flag.ASSUMED_NO2)
    assert configured.flags[0] == guessed.flags[0] == fed.flags[0] | Flag.ASSUMED_PRESSURE
    for nm in 340, 610:
        assert own.aod_u95[0, AT[nm]] < configured.aod_u95[0, AT[nm]] < guessed.aod_u95[0, AT[nm]]


@pytest.mark.parametrize("reading", [0, -999, 1013, 79.5, 79_500, np.inf])
def test_a_pressure_that_cannot_be_at_the_altitude_is_set_aside(reading):
    result = run(overhead(), altitude_m=2000, extra=MEASURED | {"pressure_hpa": reading})
    assert result.extra["pressure_hpa"][0] == pytest.approx(795, abs=0.1)
    assert result.flags[0] == Flag.ASSUMED_PRESSURE | Flag.IMPLAUSIBLE_INPUT


@pytest.mark.parametrize(("altitude_m", "reading", "other"), [(0, 843, 1013), (350, 1015, 973)])
def test_the_uncertainty_covers_a_pressure_that_may_or_may_not_be_right(altitude_m, reading, other):
    result = run(overhead(), altitude_m=altitude_m, extra=MEASURED | {"pressure_hpa": reading})
    assert (result.extra["pressure_hpa"][0], result.flags[0]) == (reading, Flag.IMPLAUSIBLE_INPUT)
    assert result.aod_u95[0, AT[340]] > rayleigh_optical_depth(340, abs(reading - other), 45, 0)


def test_guessed_water_corrects_the_infrared_but_is_not_reported():
    signal = overhead()
    signal[0, AT[940]] = np.nan
    result = run(signal)
    assert result.flags[0] == Flag.ASSUMED_WATER
    assert np.isnan(result.extra["pwv_cm"][0])
    assert result.aod[0, AT[1020]] == pytest.approx(0.2, abs=0.002)
    assert run(signal, atmosphere=Atmosphere(pwv_cm=3.0)).extra["pwv_cm"][0] == 3


def test_without_a_calibration_only_an_absolute_instrument_gives_aod():
    absolute = run(overhead() * 100, None, to_irradiance=0.01)
    assert absolute.flags[0] == Flag.ASSUMED_V0
    assert absolute.aod[0, AT[500]] == pytest.approx(0.2, abs=0.001)
    assert absolute.aod_u95[0, AT[500]] > 0.05
    volts = run(overhead(), None, to_irradiance=np.nan)
    assert volts.flags[0] & Flag.NO_CALIBRATION
    assert np.isnan([volts.aod, volts.dni]).all()


def test_volts_become_irradiance_through_v0_in_the_channels_that_have_one():
    result = run(overhead() * 7, calibration([7 * OPTICS.solar[AT[500]]], [500]), to_irradiance=np.nan)
    assert quality(int(result.flags[0])) == "clear"
    assert np.flatnonzero(np.isfinite(result.aod)).tolist() == [AT[500]]
    assert result.dni[0, AT[500]] == pytest.approx(overhead()[0, AT[500]])


@pytest.mark.parametrize("to_irradiance", [1, np.nan])
@pytest.mark.parametrize("factor", [0.01, 0.1, 10, 100])
def test_a_v0_in_another_unit_gives_no_aod(factor, to_irradiance):
    signal, v0 = overhead(), calibration(OPTICS.solar * factor)
    result = run(signal, v0, to_irradiance=to_irradiance, global_signal=1.2 * signal)
    assert result.flags[0] & Flag.CALIBRATION_MISMATCH
    assert np.isnan(result.aod).all()


def test_one_mistyped_v0_costs_only_its_channel():
    result = run(overhead(), calibration(OPTICS.solar * np.where(np.array(CHANNELS) == 500, 10, 1)))
    assert result.flags[0] == Flag.IMPLAUSIBLE_INPUT
    assert np.isfinite(result.aod[0, [AT[440], AT[500]]]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("signal", "changes", "flags", "has_aod"),
    [
        (overhead(-0.005), {}, 0, True),
        (overhead(-0.05), {}, Flag.NEGATIVE_AOD, True),
        (overhead(5), {}, Flag.WEAK_BEAM, False),
        (-overhead(), {}, Flag.WEAK_BEAM, False),
        (overhead() * np.nan, {}, Flag.NO_SIGNAL, False),
        (overhead() * np.inf, {}, Flag.NO_SIGNAL | Flag.SATURATED, False),
        (overhead(2), {"sza_deg": 71}, Flag.LOW_SUN, True),
        (overhead(), {"sza_deg": 95}, Flag.NIGHT, False),
        (overhead(), {"sza_deg": np.nan, "latitude": np.nan}, Flag.NO_POSITION, False),
        (overhead(), {"flags": Flag.CLOUD_IN_SWEEP}, Flag.CLOUD_IN_SWEEP, False),
    ],
)
def test_a_row_without_a_sound_aod_says_why(signal, changes, flags, has_aod):
    result = run(signal, extra=MEASURED | {"pwv_cm": 2}, global_signal=1.25, **changes)
    assert result.flags[0] == flags
    assert np.isfinite(result.aod[0, AT[500]]) == has_aod
    assert (result.ghi == 1.25).all()


def test_a_lone_channel_below_zero_is_suspect_and_its_uncertainty_reaches_zero():
    signal = overhead(0.05)
    signal[0, AT[440]] = overhead(-0.05)[0, AT[440]]
    result = run(signal, extra=MEASURED | {"pwv_cm": 2})
    assert result.flags[0] == Flag.SUSPECT_CHANNEL
    assert result.aod[0, AT[440]] < -0.04 < 0 < result.aod[0, AT[440]] + result.aod_u95[0, AT[440]]
    assert result.aod_u95[0, AT[500]] < 0.02


def test_a_row_does_not_depend_on_its_batch():
    rng = np.random.default_rng(4)
    signal = np.concatenate([overhead(aod, alpha) for aod, alpha in rng.uniform(0, 2, (60, 2))])
    signal[rng.random(signal.shape) < 0.1] = np.nan
    beams = beams_of(
        signal, sza_deg=rng.uniform(0, 95, 60), fine_share=0.02, coarse_share=0.2, diffuse_signal=0.2
    )
    beams = replace(beams, extra={}, latitude=rng.uniform(-80, 80, 60), altitude_m=rng.uniform(0, 900, 60))
    whole = retrieve(beams, Instrument(), V0, NOTHING, NOWHERE)
    for rows in [slice(0, 0), slice(3, 20), *(slice(row, row + 1) for row in range(60))]:
        part, same = retrieve(beams.take(rows), Instrument(), V0, NOTHING, NOWHERE), whole.take(rows)
        np.testing.assert_equal((part.arrays(), part.extra), (same.arrays(), same.extra))
