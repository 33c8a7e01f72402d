"""The simulator's direct-sun instruments."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pvlib import iotools, solarposition, spectrum

from tauwatch.simulator import (
    BROADBAND,
    CHANGING,
    DUST,
    LOGGERS,
    THIN,
    DirectSun,
    GainChange,
    Photometer,
    Scenario,
    Ship,
    Sky,
    dome,
    gases,
    spectra,
    writers,
)
from tauwatch.simulator.sky import SkyModel
from tauwatch.simulator.units import DAY, HOUR, MINUTE

LAND = Scenario(ship=None)
START = LAND.start_ns
TIME = START + MINUTE * np.arange(60)
IDEAL = Photometer(noise=0)
SPECTRO = replace(LOGGERS["eko-ms711"].photometer, noise=0)


def test_the_sun_is_that_of_the_spa_all_along_a_voyage():
    sun = DirectSun(Scenario(ship=Ship(heading_deg=200, speed_kn=12)), IDEAL)
    time = START + 1237 * MINUTE * np.arange(400)
    place, seen = sun.voyage.attitude(time), sun.almanac.sun(time)
    spa = solarposition.spa_python(pd.to_datetime(time, utc=True), place.latitude, place.longitude)
    assert seen.zenith_deg == pytest.approx(spa.apparent_zenith.to_numpy(), abs=3e-4)
    assert seen.azimuth_deg == pytest.approx(spa.azimuth.to_numpy(), abs=3e-3)


@pytest.mark.parametrize("model", LOGGERS)
def test_a_reading_depends_on_its_time_alone(model):
    photometer = LOGGERS[model].photometer
    whole = DirectSun(LAND, photometer).signals(TIME)
    assert DirectSun(LAND, photometer).signals(TIME[:6:-7]) == pytest.approx(whole[:6:-7], rel=1e-12)
    assert not np.array_equal(DirectSun(replace(LAND, seed=1), photometer).signals(TIME), whole)


def test_an_ideal_photometer_reads_the_true_beam_times_its_gain():
    changes = (GainChange(500, start_s=1800, step=-0.03), GainChange(per_day=-0.24))
    sun = DirectSun(LAND, replace(IDEAL, gain_changes=changes))
    truth = sun.truth(TIME)
    assert sun.signals(TIME) == pytest.approx(truth.dni * truth.gain)
    assert truth.gain[30] == pytest.approx([0.995] * 3 + [0.995 * 0.97] + [0.995] * 3)


@pytest.mark.parametrize("sky", [Sky(DUST), Sky(clouds=(THIN,))], ids=["dust", "thin cloud"])
def test_the_aureole_in_view_is_that_which_the_shadowband_s_sky_has(sky):
    scenario, time = replace(LAND, sky=sky), TIME[:1]
    sun = DirectSun(scenario, replace(IDEAL, channels=(440, 870), field_of_view_deg=6))
    model = SkyModel(scenario, sun.almanac, spectra.at_filters(np.array([440.0, 870.0])))
    light, inside = model.light(time), dome.DIRECTIONS[0] > np.cos(np.radians(3))
    glows = zip(light.amounts, model.patterns(START), strict=True)
    expected = sum(amount * pattern[inside].sum(axis=0) for amount, pattern in glows)
    assert sun.signals(time) - light.dni == pytest.approx(expected, rel=0.06)


def test_spectra_average_to_the_channels_and_show_the_gas_bands():
    sun = DirectSun(LAND, replace(SPECTRO, gain_changes=(GainChange(675, step=-0.1),)))
    nm, measured = sun.spectra(TIME[:3])
    weights = 0.5 ** (((nm[:, None] - sun.channels) / 5) ** 2)
    means = measured @ weights / weights.sum(axis=0)
    assert means == pytest.approx(sun.signals(TIME[:3]))
    at = dict(zip(nm, measured[0], strict=True))
    assert at[762] < 0.7 * at[750]
    assert at[940] < 0.4 * at[870]


def test_a_pyrheliometer_is_near_the_standard_spectrum_s_900_watts():
    aerosol = replace(DUST, aod_500=0.084, coarse_share=0.2, variability=0)
    scenario = replace(LAND, sky=Sky(aerosol, ozone_du=344, pwv_cm=1.42))
    sun = DirectSun(scenario, Photometer((BROADBAND,)))
    time = sun.times(START - 3 * HOUR, START)
    time = time[[abs(sun.almanac.sun(time).zenith_deg - 48.2).argmin()]]
    standard = spectrum.get_reference_spectra()["direct"]
    truth = sun.truth(time)
    at_1_au = truth.dni[0] * sun.almanac.sun(time).distance_au ** 2
    assert at_1_au == pytest.approx(np.trapezoid(standard, standard.index), rel=0.03)
    assert sun.aod(time, 900) < truth.aod < sun.aod(time, 600)


def test_noise_steps_saturation_and_misses_are_as_set():
    time = START + np.arange(20_000) * 10**8
    true = DirectSun(LAND, replace(IDEAL, v0=4000)).signals(time)
    noisy = DirectSun(LAND, Photometer(v0=4000, noise=0.01)).signals(time) / true - 1
    assert np.cov(noisy.T) == pytest.approx(1e-4 * np.eye(7), abs=5e-6)
    counted = DirectSun(LAND, replace(IDEAL, v0=4000, step=1, saturation=3000)).signals(time)
    assert np.array_equal(counted, np.minimum(true.round(), 3000))
    missed = DirectSun(LAND, replace(IDEAL, v0=4000, miss_share=0.05)).signals(time) < true
    assert missed.all(axis=1).mean() == missed.mean() == pytest.approx(0.05, abs=0.005)


def test_changing_aerosol_scatters_langley_plots_by_three_percent_and_moves_the_exponent():
    errors, exponents = [], []
    for seed in range(4):
        sun = DirectSun(replace(LAND, seed=seed, sky=Sky(CHANGING)), Photometer((500,), period_s=300))
        time = sun.times(START, START + 60 * DAY)
        seen = sun.almanac.sun(time)
        air_mass = gases.air_mass(seen.zenith_deg, "air")
        rows = np.flatnonzero((air_mass > 2) & (air_mass < 6))
        for half in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            signal = sun.signals(time[half])[:, 0] * seen.distance_au[half] ** 2
            errors.append(np.polyfit(air_mass[half], np.log(signal / sun.v0), 1)[1])
        exponents += list(np.diff(np.log(sun.aod(time, [870, 440]))) / np.log(870 / 440))
    assert np.std(errors) == pytest.approx(0.03, abs=0.004)
    assert 0.1 < np.std(exponents) < 0.25


def test_pvlib_reads_the_surfrad_file(tmp_path):
    sun = DirectSun(LAND, LOGGERS["pyrheliometer"].photometer)
    (tmp_path / "sim.dat").write_bytes(writers.surfrad(sun, TIME))
    table, _ = iotools.read_surfrad(tmp_path / "sim.dat")
    assert np.array_equal(table.index.as_unit("ns").asi8, TIME)
    assert table.dni.to_numpy() == pytest.approx(sun.signals(TIME)[:, 0], abs=0.051)
    assert table.ghi.to_numpy() == pytest.approx(sun.truth(TIME).ghi[:, 0], abs=0.051)
    assert table.pressure.to_numpy() == pytest.approx(1013.25, abs=0.051)


def test_json_lines_hold_the_table_s_numbers():
    sun = DirectSun(LAND, SPECTRO)
    names, row = (line.split(",") for line in writers.table(sun, TIME[:1]).decode().split())
    expected = dict(zip(names, [row[0], *map(float, row[1:])], strict=True))
    assert json.loads(writers.json_lines(sun, TIME[:1])) == expected
    assert len(expected) == 802


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channels": (1640,), "fwhm_nm": 10}, "from 305 to 1095 nm"),
        ({"slit_nm": 6}, "fwhm_nm is None"),
        ({"gain_changes": (GainChange(510),)}, "GainChange.channel is 510"),
    ],
)
def test_an_impossible_photometer_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Photometer(**keys)
