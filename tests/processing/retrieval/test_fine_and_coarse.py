import numpy as np
import pytest

from ingest.series import read_aod_series
from processing.calibration.comparison import wavelengths_nm
from processing.retrieval import fine_and_coarse as modes
from processing.retrieval.fine_and_coarse import COARSE, COLUMNS, FINE, FRACTION, QUANTITIES, fine_and_coarse
from validation.fine_and_coarse import gaps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CIMEL = np.array([380.0, 440, 500, 675, 870])
GUVIS = np.array([380.0, 412, 443, 510, 610, 665, 694, 875])
SKIES = {  # fine and coarse AOD at 500 nm
    "very clean": (0.015, 0.015),
    "marine": (0.02, 0.06),
    "smoke": (0.3, 0.01),
    "mixed": (0.2, 0.2),
    "dust at the singularity": (0.002, 0.3),
}


def spectrum(fine, coarse, nm=CIMEL):
    x = np.log(nm / 500)
    return fine * np.exp(-2 * x - 0.8 * x * x) + coarse * np.exp(0.15 * x)


def split(aod, u95=0.01, common=0.0, nm=CIMEL):
    aod = np.atleast_2d(aod)
    return fine_and_coarse(aod, np.full(aod.shape, u95), [np.full(aod.shape, common)], nm)


def test_aeronets_inputs_give_its_coarse_aod(data):
    theirs = read_aod_series(next(data.glob("aeronet/costa-rica/202201*ONEILL*")))
    ours = split(theirs.aod, 0.001, nm=wavelengths_nm(theirs)[0])
    gap = np.abs(ours[COARSE] - theirs.column(COARSE))
    assert np.isfinite(gap).sum() > 100
    assert np.nanmedian(gap) < 0.0005


def test_coarse_aod_through_the_whole_retrieval_is_aeronets(data):
    gap, u95 = gaps(data)[COARSE]
    assert len(gap) > 150
    assert np.mean(np.abs(gap) <= 0.01) >= 0.95
    assert np.mean(np.abs(gap) <= u95) >= 0.95


@pytest.mark.parametrize("sky", SKIES.values(), ids=SKIES)
def test_two_known_modes_are_told_apart(sky):
    found = split(spectrum(*sky), 0.001)
    for name, truth in zip(QUANTITIES, (*sky, sky[0] / sum(sky)), strict=True):
        assert abs(found[name][0] - truth) <= found[f"{name}_u95"][0] < 0.25


@pytest.mark.parametrize("nm", [CIMEL, GUVIS, CIMEL[[1, 3, 4]]], ids=len)
@pytest.mark.parametrize("kind", ["independent", "common", "fading"])
def test_the_channels_errors_alone_stay_within_u95(monkeypatch, nm, kind):
    monkeypatch.setattr(modes, "METHOD_U95", 0.0)
    random = np.random.default_rng(1).normal(0, 0.005, (1000, len(nm) if kind == "independent" else 1))
    errors = random * ((nm / nm[0]) ** -2 if kind == "fading" else 1)
    for label, sky in SKIES.items():
        true = spectrum(*sky, nm)
        exact, found = split(true, 1e-5, nm=nm), split(true + errors, nm=nm)
        for name in QUANTITIES:
            given = np.isfinite(found[name])
            assert given.mean() > 0.5
            within = np.abs(found[name] - exact[name]) <= found[f"{name}_u95"] + 1e-9
            assert within[given].mean() >= 0.93, (label, name)


def test_an_error_common_to_the_channels_goes_to_the_coarse_mode(monkeypatch):
    monkeypatch.setattr(modes, "METHOD_U95", 0.0)
    common, unknown = split(spectrum(0.2, 0.2), common=0.01), split(spectrum(0.2, 0.2))
    assert common[f"{COARSE}_u95"][0] == pytest.approx(0.01, abs=0.003)
    assert unknown[f"{FINE}_u95"][0] > 2 * common[f"{FINE}_u95"][0]


def test_a_channel_off_the_curve_widens_the_uncertainty():
    sound = spectrum(0.05, 0.05)
    wide, narrow = (split(aod, 0.002)[f"{FINE}_u95"][0] for aod in (sound + (CIMEL == 675) * 0.03, sound))
    assert wide > 2 * narrow


def test_what_cannot_be_known_is_empty():
    clean, usual = spectrum(0.003, 0.003), spectrum(0.1, 0.1)
    found = split([clean, np.where(CIMEL == 870, -0.001, usual), np.where(CIMEL == 870, np.nan, usual)])
    assert all(np.isnan(found[name]).all() for name in COLUMNS)
    assert split(usual[:4], nm=CIMEL[:4]) == {}


def test_a_bad_channel_that_would_turn_sea_salt_into_smoke_leaves_the_row_empty():
    aod = spectrum(0.015, 0.05, GUVIS) + (GUVIS == 665) * 0.08
    assert np.isnan(split(aod, 0.02, nm=GUVIS)[FINE])


def test_a_flat_or_rising_spectrum_is_all_coarse():
    found = split([0.3 * (CIMEL / 500) ** rise for rise in (0.15, 0.15 + 1e-9, 0.5)])
    assert found[FRACTION] == pytest.approx(0, abs=1e-3)
    assert (found[f"{FRACTION}_u95"] >= 0.1).all()


def test_a_row_does_not_depend_on_the_others():
    random = np.random.default_rng(2)
    aod = spectrum(*random.uniform(0, 0.2, (2, 40, 1)), GUVIS) + random.normal(0, 0.004, (40, len(GUVIS)))
    aod[random.random(aod.shape) < 0.1] = np.nan
    together = split(aod, nm=GUVIS)
    alone = [split(row, nm=GUVIS) for row in aod]
    for name in COLUMNS:
        np.testing.assert_array_equal(together[name], [each[name][0] for each in alone])
