import numpy as np
import pytest
from pvlib.spectrum import get_reference_spectra

from processing.atmosphere.passbands import band_average
from processing.atmosphere.spectra import _table, passband
from processing.instrument import Channel
from processing.models import DEFAULT_CHANNELS, EKO_MS711
from processing.retrieval.saturation import clipped
from processing.retrieval.water import precipitable_water_cm

PIXELS_NM = 290 + np.cumsum(np.linspace(0.47, 0.41, 1900))


def test_the_solar_spectrum_averages_to_its_own_v0():
    grid_nm, solar = _table()[:2]
    expected = [passband(channel).solar for channel in DEFAULT_CHANNELS.values()]
    np.testing.assert_allclose(band_average(grid_nm, solar[None], DEFAULT_CHANNELS)[0], expected, rtol=1e-12)
    on_pixels = np.interp(PIXELS_NM, grid_nm, solar)[None, ::-1]
    np.testing.assert_allclose(
        band_average(PIXELS_NM[::-1], on_pixels, DEFAULT_CHANNELS)[0], expected, rtol=1e-3
    )


def test_a_band_that_is_not_covered_has_no_value():
    grid_nm = np.r_[330:495, 510:900].astype(float)
    spectrum = np.select([grid_nm == 441, grid_nm == 870], [np.nan, np.inf], 2.0)
    means = band_average(grid_nm, spectrum[None], DEFAULT_CHANNELS)[0]
    np.testing.assert_allclose(means, [np.nan, 2, np.nan, np.nan, 2, np.inf, np.nan])


def test_a_spectrum_gives_the_same_bits_in_any_company():
    spectra = np.random.default_rng(1).random((9, len(PIXELS_NM)))
    together = band_average(PIXELS_NM, np.asfortranarray(spectra), DEFAULT_CHANNELS)
    alone = [band_average(PIXELS_NM, row[None], DEFAULT_CHANNELS)[0] for row in spectra]
    np.testing.assert_array_equal(together, alone)


def test_the_water_coefficients_return_the_water_of_astm_g173():
    g173 = get_reference_spectra()
    channels = {nm: Channel(nm) for nm in (870, 940, 1040)}
    direct, outside = band_average(g173.index.values, g173[["direct", "extraterrestrial"]].values.T, channels)
    slant = np.log(outside / direct)
    dry = np.exp(np.interp(np.log(940), np.log([870, 1040]), np.log(slant[::2])))
    water = precipitable_water_cm(slant[1] - dry, 1.5, *EKO_MS711.water_coefficients)
    assert water == pytest.approx(1.42, rel=0.02)


def test_a_ceiling_in_counts_shows_as_a_repeated_stretch(data):
    table = np.loadtxt(data / "eko/2023100609.CSV", delimiter=",", skiprows=8, usecols=range(31))
    grid_nm, spectra = table[:, 0], table[:, 1:].T / 1000
    assert not clipped(grid_nm, spectra).any()
    assert not clipped(grid_nm, spectra.round(3)[[0, 0]]).any()
    ceiling = 1.2 + ((grid_nm - 560) / 200) ** 2
    found = clipped(grid_nm, np.minimum(spectra[[3, 4]], ceiling))[1]
    assert found[(grid_nm > 545) & (grid_nm < 575)].all()
    assert not found[spectra[4] < ceiling].any()
