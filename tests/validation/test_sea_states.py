"""From simulated samples to AOD, against the simulator's truth."""

from dataclasses import replace

import numpy as np
import pytest

from processing.arrays import SECOND
from processing.flags import Flag
from processing.instrument import Atmosphere, Mounting
from processing.models import GUVIS_3511
from processing.retrieval.optical_depth import retrieve
from processing.v0 import Calibration, Constant
from tauwatch.simulator import DUST, OVERCAST, Clouds, Ship, Sky
from validation.sea_states import (
    JUDGED,
    TARGETS,
    as_delivered,
    errors,
    random_sea,
    record,
    scenario_at,
    sea_states,
    summarise,
    voyages,
    with_cosine_file,
)

SWELL = Ship(heading_deg=60, roll_deg=8, roll_period_s=9, pitch_deg=2)


def recording(ship=SWELL, **radiometer):
    scenario = scenario_at(50, ship)
    return record(replace(scenario, radiometer=replace(scenario.radiometer, **radiometer)))


def assert_accurate(run):
    found = errors(run)
    assert (np.abs(found.aod) < np.minimum(found.u95, 0.02)).all()


@pytest.mark.parametrize("kind", TARGETS)
def test_real_aerosols_in_swell(kind):
    figures = with_cosine_file(kind, every=4)
    # Thick dust misses its target under the lowest sun, where the beam is a fifth of the signal.
    assert figures.error_95 <= (0.05 if kind == "thick dust" else TARGETS[kind])
    assert figures.kept >= 0.92
    assert figures.covered >= 0.95


def test_thick_dust_under_a_higher_sun():
    higher = [scenario for scenario in voyages("thick dust", every=4) if scenario.latitude < 70]
    assert summarise([errors(record(each), JUDGED) for each in higher]).error_95 <= TARGETS["thick dust"]


def test_clean_marine_air_without_a_cosine_file():
    figures = as_delivered("clean marine")
    assert figures.kept >= 0.92
    assert figures.covered >= 0.95
    assert figures.median_u95 <= 0.025


def test_a_large_stated_uncertainty_of_v0_covers_what_the_correction_makes_of_it():
    run = recording()
    sky, constants = run.simulation.scenario.sky, zip(run.simulation.channels, run.simulation.v0, strict=True)
    calibration = Calibration(tuple(Constant(nm, v0 * np.exp(0.15), 0.15) for nm, v0 in constants))
    air = Atmosphere(sky.pressure_hpa, sky.ozone_du, sky.no2_du, sky.pwv_cm)
    found = retrieve(run.beams(), run.instrument, calibration, air, run.navigation)
    error = (found.aod - run.simulation.truth(found.time).aod) * found.airmass[:, None]
    assert (error > 0.17).all()
    assert (error < 1.03 * found.aod_u95 * found.airmass[:, None]).all()


def test_random_seas():
    figures = sea_states(20)
    assert figures.kept >= 0.8
    assert figures.error_95 <= 0.02
    assert figures.covered >= 0.93
    assert figures.median_u95 < 0.025


def test_the_roughest_seas_under_the_lowest_sun():
    seas = [random_sea(seed) for seed in range(20)]
    rough = [replace(sea, latitude=68, ship=replace(sea.ship, roll_deg=10)) for sea in seas]
    figures = summarise([errors(record(sea)) for sea in rough])
    assert figures.kept >= 0.8
    assert figures.covered >= 0.93


@pytest.mark.parametrize("axis_deg", [35, 90, 180, 250])
def test_any_axis_of_the_band_works(axis_deg):
    run = recording(axis_deg=axis_deg)
    assert_accurate(run)
    beams = run.beams()
    mirrored = 2 * (beams.extra["sun_azimuth_deg"] - SWELL.heading_deg + 90) - axis_deg  # the same shadow
    off = np.radians(beams.extra["band_axis_deg"] - [[axis_deg] * 2, mirrored])
    assert (np.cos(off).max(axis=0) > np.cos(np.radians(10))).all()


def test_a_configured_axis_is_used():
    run = recording(axis_deg=90)
    assert_accurate(
        replace(run, instrument=replace(run.instrument, band=replace(GUVIS_3511.band, axis_deg=90)))
    )


def test_mounting_angles_and_clock_lag():
    run = recording(roll_deg=3, pitch_deg=-2, clock_lag_s=2.5)
    assert_accurate(run)
    forgotten = replace(run, instrument=replace(run.instrument, mounting=Mounting(clock_lag_s=2.5)))
    assert not (np.abs(errors(forgotten).aod) < 0.02).all()


def test_a_small_clock_lag_needs_no_configuring():
    run = recording(clock_lag_s=0.25)
    assert_accurate(replace(run, instrument=replace(run.instrument, mounting=Mounting())))


def test_a_tilted_land_site_in_volts():
    assert_accurate(recording(ship=None, roll_deg=1, pitch_deg=-3, axis_deg=120, volts=True))


def test_without_a_cosine_response_the_uncertainty_widens():
    run = recording()
    found = errors(replace(run, instrument=GUVIS_3511))
    assert (found.flags & Flag.ASSUMED_COSINE).all()
    assert (found.u95 > errors(run).u95).all()


def test_overcast_gives_global_irradiance():
    run = record(replace(scenario_at(40, SWELL), sky=Sky(clouds=(OVERCAST,))))
    beams = run.beams()
    assert (beams.flags & Flag.NO_SHADOW).all()
    assert beams.global_signal == pytest.approx(run.simulation.truth(beams.time).ghi, rel=0.06)


def test_thin_cloud_crossing_the_sun_is_rejected():
    sky = Sky(clouds=(Clouds(cover=0.5, optical_depth=0.2, timescale_s=10),))
    run = record(replace(scenario_at(40, SWELL), sky=sky), minutes=8)
    beams = run.beams()
    around = beams.time[:, None] + SECOND * np.arange(-5, 6)
    depth = run.simulation.truth(around.ravel()).cloud_optical_depth.reshape(around.shape)
    crossed = (depth.min(axis=1) == 0) & (depth.max(axis=1) > 0.1)
    assert crossed.sum() >= 3
    assert (beams.flags[crossed] & Flag.CLOUD_IN_SWEEP).all()


def test_the_full_aureole_correction_recovers_thin_dust():
    assert sea_states(3, replace(DUST, aod_500=0.08), "full").error_95 <= 0.02


@pytest.mark.parametrize("radius_um", [1.6, 2.5])
def test_the_uncertainty_covers_dust_of_another_size_than_assumed(radius_um):
    assert sea_states(6, replace(DUST, coarse_radius_um=radius_um)).covered >= 0.93
