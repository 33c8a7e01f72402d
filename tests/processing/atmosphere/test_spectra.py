import numpy as np
import pytest

from processing.atmosphere.extinction import NO2_CROSS_SECTION_U95
from processing.atmosphere.spectra import passband
from processing.instrument import Channel


def through_filter(path, centre_nm):
    wavelength, values = np.loadtxt(path, usecols=(0, 1), unpack=True, encoding="latin-1")
    offset = np.linspace(-15, 15, 3001)
    return np.average(np.interp(centre_nm + offset, wavelength, values), weights=0.5 ** ((offset / 5) ** 2))


@pytest.mark.parametrize("nm", [340, 380, 412, 443, 500, 610, 675, 870, 1020, 1245, 1640])
def test_the_tables_agree_with_independent_spectra(data, nm):
    band, folder = passband(Channel(nm)), data / "reference"
    solar = through_filter(folder / "NewGuey2003.dat", nm) / 1000  # the file is in mW
    assert band.solar == pytest.approx(solar, rel=0.03)
    if 380 <= nm <= 870:
        ozone = through_filter(folder / "O3Serdyuchenko2014_293K.txt", nm) * 2.6867e16
        assert 300 * band.ozone_per_du == pytest.approx(300 * ozone, abs=6e-4)
    if nm <= 675:
        no2 = through_filter(folder / "NO2schneider1987.txt", nm) * 2.6867e16
        assert band.no2_per_du == pytest.approx(no2, rel=NO2_CROSS_SECTION_U95, abs=5e-4)


def test_nothing_is_made_up_outside_the_table():
    assert np.isnan(passband(Channel(4000.0)).solar)
