import numpy as np
import pytest
from pvlib.atmosphere import get_relative_airmass

from processing.atmosphere.airmass import (
    aerosol_airmass,
    no2_airmass,
    ozone_airmass,
    rayleigh_airmass,
    water_airmass,
)


@pytest.mark.filterwarnings("error")
def test_kastens_formulas_agree_with_pvlib_down_to_and_below_the_horizon():
    zenith = np.arange(0.0, 120)
    np.testing.assert_allclose(rayleigh_airmass(zenith), get_relative_airmass(zenith, "kastenyoung1989"))
    np.testing.assert_allclose(aerosol_airmass(zenith), get_relative_airmass(zenith, "kasten1966"))


def test_a_higher_layer_has_a_smaller_air_mass():
    zenith = np.array([80.0])
    assert water_airmass(zenith) == pytest.approx(5.71016, rel=1e-5)
    assert ozone_airmass(zenith, 0.0) == pytest.approx(5.21, abs=0.01)
    assert no2_airmass(zenith) == pytest.approx(ozone_airmass(zenith, 0.0), rel=0.01)  # both stratospheric
    assert ozone_airmass(zenith, 0.0) < rayleigh_airmass(zenith) < water_airmass(zenith)
