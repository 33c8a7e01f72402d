import numpy as np
import pytest

from ingest.series import read_aod_series
from processing.flags import Flag
from processing.retrieval.aerosol_class import CLASS_NAMES, Thresholds, classify
from tests.support.aod_series import series
from validation.screening import spectrum


def names(observations, **limits):
    codes = classify(observations, Thresholds(**limits)).column("aerosol_class")
    return [None if np.isnan(code) else CLASS_NAMES[int(code)] for code in codes]


def one(aod_500, exponent, flags=0):
    return series([0], spectrum(np.array([aod_500]), exponent), flags=flags)


@pytest.mark.parametrize(
    ("aod_500", "exponent", "name"),
    [
        (0.1, 0.5, "marine"),
        (0.5, 0.2, "dust"),
        (0.5, 1.8, "smoke_or_pollution"),
        (0.5, 0.9, "mixed"),
        (0.12, 1.5, "mixed"),
        (0.02, 0.5, None),
        (np.nan, 1, None),
    ],
)
def test_classes(aod_500, exponent, name):
    assert names(one(aod_500, exponent)) == [name]


def test_limits_can_be_moved_and_cloud_has_no_class():
    assert names(one(0.5, 0.9), dust_max_angstrom=1.0) == ["dust"]
    assert names(one(0.5, 0.2, Flag.TRIPLET)) == [None]


def test_the_burning_season_is_never_dust_and_the_air_off_the_sahara_is(data):
    smoky = names(read_aod_series(data / "aeronet" / "20240701_20241031_Sao_Paulo_level15.aod"))
    assert "dust" not in smoky and smoky.count("smoke_or_pollution") > len(smoky) / 2
    assert names(read_aod_series(data / "aeronet" / "microtops_arc_msm114_2.nc"))[0] == "dust"
