import numpy as np
import pytest

from processing.atmosphere.angstrom import curvature, power_law
from validation.sao_paulo import DIRECT_SUN, cimel, read_aeronet

NM = np.array([340.0, 380, 443, 510, 665, 875, 1020])


def test_a_power_law_is_recovered_from_the_channels_in_range():
    aod = 0.07 * (NM[None] / 1000) ** -1.3
    aod[0, [1, 6]] = 5
    fit = power_law(aod, NM, 440, 870)
    assert (fit.exponent[0], fit.at(1000)[0]) == pytest.approx((1.3, 0.07))


def test_curvature_is_the_second_order_coefficient():
    x = np.log(NM[None] / 500)
    assert curvature(np.exp(-0.4 * x**2 - 1.5 * x - 1), NM, 340, 870) == pytest.approx([-0.4])


@pytest.mark.filterwarnings("error")
def test_too_short_a_span_gives_no_exponent():
    assert np.isnan(power_law(np.array([[0.3, 0.3, 0.2, 0.1, np.nan, -0.01, 0.1]]), NM, 440, 870).exponent)


def test_exponents_agree_with_aeronets(data):
    table = read_aeronet(data / DIRECT_SUN)
    channels = cimel(table).channels
    table = table.dropna(subset=(columns := [f"AOD_{nm}nm" for nm in channels]))
    exact_nm = np.array([channel.centre_nm for channel in channels.values()])
    for span in (440, 870), (380, 500), (500, 870):
        ours = power_law(table[columns].to_numpy(), exact_nm, *span).exponent
        np.testing.assert_allclose(ours, table["{}-{}_Angstrom_Exponent".format(*span)], atol=0.002)
