"""The formulas that a config can choose, against the figures of Morales (2022)."""

import numpy as np
import pytest
from pvlib.atmosphere import get_relative_airmass
from pvlib.solarposition import spa_python

from ingest.files import read_file
from processing.atmosphere.airmass import young_airmass
from processing.atmosphere.rayleigh import (
    dutton_optical_depth,
    hansen_travis_optical_depth,
    rayleigh_optical_depth,
)
from processing.atmosphere.sun import sun_position

BOZEMAN = (45.666596, -111.045824, 1500.0)


def test_youngs_air_mass_is_that_of_the_true_zenith_angle():
    time = np.arange("2022-03-23T13:40", "2022-03-23T19:00", 10, "datetime64[m]").astype("datetime64[ns]")
    expected = get_relative_airmass(spa_python(time, *BOZEMAN)["zenith"].values, "young1994")
    apparent = sun_position(time.astype(np.int64), *BOZEMAN).zenith_deg
    np.testing.assert_allclose(young_airmass(apparent, 1500.0), expected, rtol=2e-4)
    assert np.isnan(young_airmass(np.array([91.0]), 0.0)).all()


def test_duttons_formula_gives_the_reports_values_at_520_nm():
    np.testing.assert_allclose(
        dutton_optical_depth(520.0, np.array([843, 839.9])), [0.1031, 0.1027], atol=5e-5
    )


def test_hansen_and_travis_stay_close_to_bodhaine():
    nm = np.array([340.0, 380, 440, 500, 675, 870])
    np.testing.assert_allclose(
        hansen_travis_optical_depth(nm, 900), rayleigh_optical_depth(nm, 900, 45, 0), rtol=0.005
    )


@pytest.mark.parametrize(("day", "total", "aerosol"), [(22, 0.1695, 0.0664), (23, 0.1592, 0.0565)])
def test_langley_lines_give_the_reports_optical_depths(data, day, total, aerosol):
    (samples,) = read_file(data / f"led-bozeman/march{day}_2022.csv")
    airmass = young_airmass(sun_position(samples.time, *BOZEMAN).zenith_deg, 1500.0)
    log_volts, kept = np.log(samples.signal[:, 0]), np.ones(len(samples), bool)
    for _ in range(5):  # clouds pass on both days
        line = np.polyfit(airmass[kept], log_volts[kept], 1)
        residual = log_volts - np.polyval(line, airmass)
        kept = np.abs(residual) < 2.5 * residual[kept].std()
    assert -line[0] == pytest.approx(total, abs=0.003)
    assert -line[0] - dutton_optical_depth(520.0, 843 if day == 22 else 839.9) == pytest.approx(
        aerosol, abs=0.003
    )
