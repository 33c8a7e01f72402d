"""The clear sky against conservation of energy, DISORT, AERONET and a Monte Carlo sky."""

import gzip
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tauwatch.simulator import (
    AEROSOLS,
    DUST,
    MARINE,
    OVERCAST,
    DirectSun,
    Photometer,
    Radiometer,
    Scenario,
    Simulation,
    Sky,
    dome,
    doubling,
)
from tauwatch.simulator.clear_sky import ClearSky
from tauwatch.simulator.units import HOUR
from validation import sky_radiance

START = Scenario().start_ns
NM = np.array([305.0, 500, 1640])


def truth(aerosol, photometer=None, **sky):
    scenario = Scenario(ship=None, sky=Sky(aerosol, **sky))
    return DirectSun(scenario, photometer or Photometer((440, 500, 870))).truth(START)


@pytest.mark.parametrize("depth", [0.01, 0.5, 5.0])
def test_even_light_stays_even_over_a_white_surface(depth):
    """With no absorption anywhere, isotropic light stays as it is: all of it reaches the surface."""
    moments = depth * 0.6 ** np.arange(doubling.MOMENTS)[:, None]
    total = doubling.diffuse_transmittance(np.array([depth]), moments, 1.0)[0] + np.exp(
        -depth / doubling.COSINES
    )
    weights = np.polynomial.legendre.leggauss(len(total))[1] * doubling.COSINES
    assert total @ weights == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("case", [sky_radiance.CASES[1], sky_radiance.CASES[-1]], ids=["dust", "ice"])
def test_radiance_and_flux_are_disort_s(case):
    found = sky_radiance.compare(*case, every=19)
    assert abs(found.flux) < 0.005
    assert abs(found.near_sun) < 0.04
    assert found.elsewhere < 0.025


@pytest.mark.parametrize("zenith_deg", [0, 70, 85, 90])
@pytest.mark.parametrize("aod_500", [0, 0.5, 10])
@pytest.mark.parametrize("radius_um", [0.5, 50])
def test_no_direction_is_darker_than_black(zenith_deg, aod_500, radius_um):
    clear = ClearSky(Sky(replace(DUST, aod_500=aod_500, coarse_radius_um=radius_um)), NM)
    loads, air = np.zeros((2, 1, len(NM))), np.array([1 / max(np.cos(np.radians(zenith_deg)), 1 / 38)])
    depth, peak = clear.rayleigh + clear.modes.depth.sum(axis=0), clear.peak_depth(clear.modes.depth)
    aureole, rest = clear.patterns(loads, zenith_deg)
    amount = np.exp(air * (peak - depth)) * -np.expm1(-air * peak)
    cells = amount * aureole + clear.transmittance(loads, air) * rest
    assert (cells[dome.zenith_cosines(zenith_deg)[:, 0] > 0] > 0).all()


def test_diffuse_light_between_the_solved_loads_and_wavelengths_is_that_solved_there():
    changing = Scenario(ship=None, sky=Sky(replace(DUST, variability=0.5)))
    found = DirectSun(changing, Photometer(tuple(range(400, 900, 10)))).truth(START + HOUR)
    aod_500 = (found.fine_aod_500 + found.coarse_aod_500)[0]
    assert aod_500 == pytest.approx(found.aod[0, 10])
    assert abs(aod_500 / DUST.aod_500 - 1) > 0.03
    steady = replace(DUST, aod_500=aod_500, coarse_share=found.coarse_aod_500[0] / aod_500, variability=0)
    there = DirectSun(replace(changing, sky=Sky(steady)), Photometer((410, 500, 870))).truth(START + HOUR)
    assert found.dhi[0, [1, 10, 47]] == pytest.approx(there.dhi[0], rel=0.01)


def test_ice_brightens_the_sky_and_not_the_beam():
    for clouds, least in (((), 1.3), ((OVERCAST,), 1.8)):
        sea, ice = (truth(MARINE, surface_albedo=albedo, clouds=clouds) for albedo in (0.06, 0.8))
        assert (ice.dni == sea.dni).all()
        assert ice.dhi[0, 0] > least * sea.dhi[0, 0]


@pytest.mark.parametrize("kind", AEROSOLS)
def test_the_real_days_have_aeronet_s_spectra_and_are_not_the_retrieval_s(data, kind):
    for aerosol in AEROSOLS[kind][::3]:
        site, date = aerosol.day.split()
        assert site in ("Lanai", "Ascension_Island") or int(date[:4]) % 2 == 1
        days = pd.read_csv(
            data / f"aeronet/inversions/{site}.all.gz", skiprows=6, index_col=1, usecols=range(24)
        )
        day, aod = days.loc[f"{pd.Timestamp(date):%d:%m:%Y}"], truth(aerosol).aod[0]
        assert aod[1] == pytest.approx(aerosol.aod_500)
        angstrom = np.log(aod[0] / aod[2]) / np.log(870 / 440)
        assert angstrom == pytest.approx(day["Extinction_Angstrom_Exponent_440-870nm-Total"], abs=0.2)


def test_every_field_of_a_real_day_can_be_changed():
    smoke, dust = AEROSOLS["smoke"][2], AEROSOLS["thick dust"][0]
    assert smoke.albedo == pytest.approx(0.87, abs=0.03)
    assert (truth(replace(smoke, albedo=1)).dhi > 1.1 * truth(smoke).dhi).all()
    assert truth(replace(smoke, fine_angstrom=1)).aod[0, 2] > 1.3 * truth(smoke).aod[0, 2]
    small, large = (
        DirectSun(Scenario(sky=Sky(each)), Photometer((500,), field_of_view_deg=2, noise=0)).signals(START)
        for each in (dust, replace(dust, coarse_radius_um=4))
    )
    assert large > 1.03 * small
    with pytest.raises(ValueError, match="give None or one of Lanai"):
        truth(replace(dust, day="Atlantis"))


@pytest.mark.parametrize(("kind", "latitude"), [("windy marine", -72.55), ("thick dust", -52.55)])
@pytest.mark.parametrize("channel", [510, 875])
def test_a_sweep_is_like_one_under_a_monte_carlo_sky(data, kind, latitude, channel):
    """The same motion and AOD, on another day. The shadow's edges are left out: that band is another's."""
    case = data.parent / "cases/bright-aureole" / kind.replace(" ", "-")
    rows = pd.read_csv(case / "guvis.csv.gz", encoding="latin-1", nrows=918)
    time = pd.DatetimeIndex(rows.DateTimeUTCISO).as_unit("ns").asi8
    v0, aod = (pd.read_csv(case / name, index_col=0).iloc[:, 0][channel] for name in ("v0.csv", "truth.csv"))
    theirs = rows.filter(like=f"Es{channel} ").iloc[:, 0].to_numpy() / v0
    with gzip.open(case / "nav.log.gz", "rt") as log:
        stamps, sentences = zip(*(line.split() for line in log if "PSXN,23" in line), strict=True)
    angles = np.array([sentence.split(",")[2:5] for sentence in sentences], float).T
    roll, pitch, heading = (np.interp(time, pd.DatetimeIndex(stamps).as_unit("ns").asi8, x) for x in angles)

    day, radiometer = AEROSOLS[kind][1], Radiometer(channels=(channel,), cosine_error=0)
    day = replace(day, aod_500=day.aod_500 * aod / truth(day, Photometer((channel,))).aod[0, 0])
    simulation = Simulation(Scenario(int(time[0]), latitude, 8.0, 0, None, Sky(day, no2_du=0), radiometer))
    guvis, band_deg = simulation._guvis, rows.filter(like="BioShadeAngle").iloc[:, 0].to_numpy()
    attitude = replace(simulation.attitude(time), roll=roll, pitch=pitch, heading=heading)
    irradiance = guvis._irradiance(guvis.sky.light(time), guvis.sky.patterns(time[459]), attitude, band_deg)
    ratio = irradiance[:, 0] * guvis.responsivity / simulation.v0 / theirs
    assert np.median(ratio) == pytest.approx(1, abs=0.025)
    assert ratio[theirs.argmin()] == pytest.approx(1, abs=0.03)
