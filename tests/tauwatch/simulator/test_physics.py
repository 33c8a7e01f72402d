"""The simulator against facts that it was not built from."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

from tauwatch.simulator import (
    BROKEN,
    DUST,
    MARINE,
    OVERCAST,
    POLLUTION,
    THIN,
    Radiometer,
    Scenario,
    Ship,
    Simulation,
    Sky,
    dome,
    gases,
    scattering,
)
from tauwatch.simulator.band import lit_share
from tauwatch.simulator.units import HOUR, MINUTE, SECOND

START = Scenario().start_ns
NOON = START + 160 * MINUTE
IDEAL = Radiometer(channels=(380, 510, 875), cosine_error=0, noise=0)
NO_AEROSOL = replace(MARINE, aod_500=0)


def first_minute(**changes):
    simulation = Simulation(replace(Scenario(ship=None, radiometer=IDEAL), **changes))
    start = simulation.scenario.start_ns
    samples = simulation.samples(start, start + MINUTE)
    return samples, simulation.truth(samples.time)


def test_air_masses_match_published_formulas():
    zenith = np.array([0.0, 40, 60, 70, 80, 85])
    assert gases.air_mass(zenith, "air") == pytest.approx(pvlib.atmosphere.get_relative_airmass(zenith), 2e-3)
    water = 1 / (np.cos(np.radians(zenith)) + 0.031141 * zenith**0.1 * (92.471 - zenith) ** -1.3814)
    assert gases.air_mass(zenith, "low") == pytest.approx(water, 3e-3)  # Gueymard 1998
    thin_shell = 1 / np.sqrt(1 - (np.sin(np.radians(zenith)) * 6371 / 6393) ** 2)
    assert gases.air_mass(zenith[:-1], "high") == pytest.approx(thin_shell[:-1], 1e-2)


def test_rayleigh_depth_matches_bodhaine():
    depth = gases.rayleigh_depth(np.array([350.0, 400, 500, 1000]), 1013.25)
    assert depth == pytest.approx([0.63031, 0.36022, 0.14336, 0.0086366], 4e-3)  # an older fit


def test_diffraction_holds_the_share_of_an_airy_pattern_in_its_wings():
    # Far from the centre a disc of size parameter x leaves 2 / (π x sin θ) of its light outside θ.
    ring = 8
    outside = 1 - scattering.diffracted_within(dome.RING_EDGES, 500.0, 10.0)[ring, 0]
    size = 2 * np.pi * 10 * np.exp(-1.5 * 0.65**2) / 0.5
    assert outside == pytest.approx(2 / (np.pi * size) * (1 / np.sin(dome.RING_EDGES[ring]) - 1), rel=0.05)


@pytest.mark.parametrize(("band_deg", "along"), [(90, 0.0), (60, 0.3), (30, 0.0), (140, 0.7)])
def test_shadow_equals_rays_cast_from_all_over_the_diffuser(band_deg, along):
    x, y = np.mgrid[-1:1:201j, -1:1:201j]
    points = np.tan(np.radians(5.75)) * np.stack([x, y, 0 * x], axis=-1)[np.hypot(x, y) <= 1]
    band = np.radians(band_deg)
    normal = np.array([0, np.sin(band), -np.cos(band)])
    for angle in band + np.radians([-20, -11, -8, -5, -2, 0, 3, 6, 9, 12]):
        ray = np.array([along, *np.sqrt(1 - along**2) * np.array([np.cos(angle), np.sin(angle)])])
        start, step = points - np.outer(points @ normal, normal), ray - (ray @ normal) * normal
        a, b, c = step @ step, start @ step, (start**2).sum(axis=1) - 1
        hit = points + np.outer((np.sqrt(b * b - a * c) - b) / a, ray)
        cast = np.mean(abs(hit @ normal) > np.tan(np.radians(6.75)))
        assert lit_share(*ray[1:, None, None], np.array([band_deg]), IDEAL)[0, 0] == pytest.approx(
            cast, abs=0.006
        )


@pytest.mark.parametrize("sun_zenith_deg", [0, 35, 70])
@pytest.mark.parametrize("band_deg", [45.0, 90.0])
def test_band_hides_its_share_of_an_isotropic_sky(sun_zenith_deg, band_deg):
    up, left = dome.zenith_cosines(sun_zenith_deg)[:, 0], dome.DIRECTIONS[1]
    weight = np.maximum(up, 0) * dome.SOLID_ANGLES[:, 0] / np.pi
    assert weight.sum() == pytest.approx(1, abs=0.003)
    half = np.radians(6.75)
    hidden = np.sin(np.radians(band_deg)) * (2 * half + np.sin(2 * half)) / np.pi
    assert weight @ (1 - lit_share(left[None], up[None], np.array([band_deg]), IDEAL)[0]) == pytest.approx(
        hidden, rel=0.02
    )


def test_shadow_takes_25_degrees_with_2_of_full_shade_and_widens_towards_the_axis():
    def widths(start_ns, axis_deg):
        samples, _ = first_minute(
            start_ns=start_ns, sky=Sky(NO_AEROSOL), radiometer=replace(IDEAL, axis_deg=axis_deg)
        )
        share = samples.signal[:, 2] - samples.signal[:, 2].min()
        share /= share.max()
        return np.ptp(samples.band_deg[share < 0.995]), np.ptp(samples.band_deg[share < 1e-4])

    assert widths(NOON, 0) == pytest.approx((25, 2), abs=1.1)
    assert widths(START - 2 * HOUR, 77)[0] > 45


@pytest.mark.parametrize(
    "sky",
    [Sky(), Sky(DUST), Sky(POLLUTION), Sky(clouds=(THIN,)), Sky(clouds=(BROKEN,)), Sky(clouds=(OVERCAST,))],
)
def test_level_parked_sensor_reads_the_true_global_irradiance(sky):
    samples, truth = first_minute(sky=sky)
    parked = np.isin(samples.mode, ["Z", "P"])
    # The parked band stands 7° above one horizon, where it hides 1 % of an even sky and more of a clear one.
    hidden = (truth.ghi - samples.signal)[parked] / truth.dhi[parked]
    assert ((hidden > 0) & (hidden < 0.025)).all()
    assert truth.ghi == pytest.approx(truth.dni * np.cos(np.radians(truth.sza))[:, None] + truth.dhi)


def test_thin_clean_air_sends_half_of_what_it_scatters_down():
    simulation = Simulation(Scenario(sky=Sky(NO_AEROSOL, ozone_du=0, surface_albedo=0), radiometer=IDEAL))
    truth = simulation.truth(START)
    top = simulation.v0 / 1.0141**2  # AU on 1 June
    scattered = (top - truth.dni[0]) * np.cos(np.radians(truth.sza))
    assert truth.dhi[0, 1:] == pytest.approx(scattered[1:] / 2, rel=0.03)


def test_clear_sky_resembles_the_bird_spectral_model():
    truth = Simulation(Scenario(sky=Sky(POLLUTION), radiometer=IDEAL)).truth(START)
    alpha = np.log(truth.aod[0, 0] / truth.aod[0, 2]) / np.log(877 / 381)
    bird = pvlib.spectrum.spectrl2(
        truth.sza, truth.sza, 0, 0.06, 101325, 1.238, 2, 0.3, truth.aod[0, 1], 153, alpha=alpha
    )
    ratio = np.interp([381, 508, 877], bird["wavelength"], bird["dhi"][:, 0] / (bird["dni"][:, 0] + 1e-30))
    assert (truth.dhi / truth.dni)[0] == pytest.approx(ratio, rel=0.2)


def test_langley_plot_of_the_true_beam_finds_v0():
    simulation = Simulation(Scenario(ship=None, sky=Sky(replace(MARINE, variability=0)), radiometer=IDEAL))
    truth = simulation.truth(START - np.arange(110, 185, 5) * MINUTE)
    slope, intercept = np.polyfit(pvlib.atmosphere.get_relative_airmass(truth.sza), np.log(truth.dni), 1)
    assert np.exp(intercept) * 1.0141**2 == pytest.approx(simulation.v0, rel=0.005)
    # Rayleigh and ozone are added. Aerosol lies low, so its path grows 2 % faster than the air's.
    assert -slope[2] == pytest.approx(1.02 * truth.aod[0, 2] + 0.0146 + 0.0003, abs=0.0005)


def test_tilted_sensor_sees_less_sky_and_a_dark_sea():
    level, tilted = (
        first_minute(sky=Sky(clouds=(OVERCAST,), surface_albedo=0), radiometer=replace(IDEAL, pitch_deg=tilt))
        for tilt in (0, 20)
    )
    tilt = np.radians(20)  # under a sky of 1 + 2 cos(zenith), integrated in closed form
    share = 3 / 14 * (1 + np.cos(tilt)) + 4 / (7 * np.pi) * ((np.pi - tilt) * np.cos(tilt) + np.sin(tilt))
    assert tilted[0].signal[0] / level[0].signal[0] == pytest.approx(share, abs=0.003)


@pytest.mark.parametrize("heading_deg", [0, 130, 250])
def test_beam_follows_the_reported_attitude_at_the_true_time(heading_deg):
    simulation = Simulation(
        Scenario(
            ship=Ship(heading_deg, roll_deg=10, pitch_deg=4),
            sky=Sky(NO_AEROSOL),
            radiometer=replace(IDEAL, channels=(1640,), clock_lag_s=1.5),
        )
    )
    samples = simulation.samples(START, START + 9 * SECOND)
    time = samples.time + 3 * SECOND // 2
    ship, truth = simulation.attitude(time), simulation.truth(time)
    roll, pitch, bearing, zenith = np.radians(
        [ship.roll, ship.pitch, truth.azimuth - ship.heading, truth.sza]
    )
    # Port up leans the diffuser to starboard; bow up leans it aft.
    lean = np.sin(roll) * np.sin(bearing) - np.cos(roll) * np.sin(pitch) * np.cos(bearing)
    cosine = np.cos(zenith) * np.cos(roll) * np.cos(pitch) + np.sin(zenith) * lean
    assert samples.signal[:, 0] == pytest.approx(truth.dni[:, 0] * cosine, rel=0.002)


@pytest.mark.parametrize(("aerosol", "least", "most"), [(MARINE, 0.006, 0.018), (DUST, 0.05, 0.2)])
def test_straight_shoulders_miss_the_aureole(aerosol, least, most):
    samples, truth = first_minute(sky=Sky(aerosol))
    signal = samples.signal[:, 1]
    centre = int(np.median(np.flatnonzero(signal < signal.min() + 0.005 * np.ptp(signal))))
    seconds = (samples.time - samples.time[centre]) / SECOND
    lines = [
        np.polyfit(seconds[side], signal[side], 1)[1] for side in (abs(seconds - 4) < 1, abs(seconds + 4) < 1)
    ]
    beam = truth.ghi[centre, 1] - truth.dhi[centre, 1]
    assert least < (np.mean(lines) - signal[centre]) / beam - 1 < most


def test_clouds_are_spectrally_flat_and_cover_their_share_of_the_time():
    time = START + np.arange(0, 5 * HOUR, 5 * SECOND)
    clear, cloudy = (
        Simulation(Scenario(sky=Sky(clouds=clouds), radiometer=IDEAL)).truth(time)
        for clouds in ((), (BROKEN,))
    )
    slant = cloudy.cloud_optical_depth * pvlib.atmosphere.get_relative_airmass(clear.sza)
    assert np.log(clear.dni / cloudy.dni) == pytest.approx(np.outer(slant, np.ones(3)), rel=0.002)
    assert np.mean(slant > 0) == pytest.approx(BROKEN.cover, abs=0.05)


def test_night_is_dark_and_dawn_is_finite():
    for hours, dark in ((-9, True), (-4.15, False)):
        samples, _ = first_minute(start_ns=START + round(hours * HOUR), sky=Sky(DUST, (THIN,)))
        assert np.isfinite(samples.signal).all()
        assert (samples.signal == 0).all() == dark


def test_sweep_looks_like_one_from_polarstern(data):
    real = pd.read_csv(data / "ps113" / "ps113_GUV_000350_C_180602_1450.csv")
    real = real[real.DateTimeUTC.between("2018-06-02 14:52:02", "2018-06-02 14:52:38")]
    sky = Sky(replace(MARINE, aod_500=0.13, coarse_share=0.7, variability=0))
    start = pd.Timestamp("2018-06-02 14:51:53").value
    scenario = Scenario(start, 26.55, -16.91, ship=Ship(53.6, 10, 0, 10, 0), sky=sky)
    samples = Simulation(scenario).samples(start, start + MINUTE)
    for channel in (340, 380, 443, 510, 765, 875):
        theirs = real.filter(like=f"Es{channel} ").to_numpy()[:, 0]
        ours = samples.signal[:, scenario.radiometer.channels.index(channel)]
        assert ours.max() == pytest.approx(theirs.max(), rel=0.08)
        assert ours.min() / ours.max() == pytest.approx(theirs.min() / theirs.max(), abs=0.06)
        darkest_deg = real.filter(like="BioShadeAngle").iloc[theirs.argmin(), 0]
        assert samples.band_deg[ours.argmin()] == pytest.approx(darkest_deg, abs=4)
