import gzip
import shutil

import netCDF4
import numpy as np
import pytest

from ingest.decoders.base import Options
from ingest.files import InputFile, read_file
from ingest.formats import formats_of, recognise
from ingest.problems import InputError, Problems
from processing.arrays import iso_time

DAY = "mfrsr/sgpmfrsr7nchE11.b1.20210329.070000.nc"
NOON = 2200  # a row with the sun high and clear


def edited(data, tmp_path, change):
    path = shutil.copyfile(data / DAY, tmp_path / "a.nc")
    with netCDF4.Dataset(path, "a") as dataset:
        change(dataset)
    return InputFile(path)


def test_the_day_is_read_with_its_site_and_passbands(data):
    (samples,) = read_file(data / DAY)
    assert samples.channels == (415, 500, 615, 673, 870, 940, 1625)
    assert (len(samples), iso_time(samples.time[0])) == (4320, "2021-03-29T07:00:05.000Z")
    with netCDF4.Dataset(data / DAY) as raw:
        expected = [
            raw[f"{part}_narrowband_filter5"][NOON] for part in ("direct_normal", "hemisp", "diffuse_hemisp")
        ]
    assert [
        samples.signal[NOON, 4],
        samples.extra["ghi_870"][NOON],
        samples.extra["dhi_870"][NOON],
    ] == expected
    names = ("latitude", "longitude", "altitude_m", "centre_nm_415", "fwhm_nm_940")
    assert [samples.extra[name][0] for name in names] == pytest.approx([36.881, -98.285, 360, 413.3, 6.7])


def test_the_drop_out_leaves_only_global_irradiance(data):
    file = InputFile(data / DAY)
    (samples,) = file.batches()
    lost = np.isnan(samples.signal).all(axis=1) & (samples.extra["ghi_500"] > 1)
    clock = [iso_time(time)[11:19] for time in samples.time[lost]]
    assert (clock[0], clock[-1], len(clock)) == ("18:14:25", "18:18:25", 13)
    assert np.isnan(samples.by_channel("dhi")[lost]).all()
    assert file.problems.counts()["missed_shadow"] == 13


def test_quality_bits_reject_a_value_but_overcast_keeps_its_zero(data, tmp_path):
    def change(dataset):
        dataset["qc_direct_normal_narrowband_filter2"][NOON : NOON + 3] = [8, 2, 0]
        dataset["direct_normal_narrowband_filter2"][NOON + 1 : NOON + 3] = [-0.002, -9999]
        dataset["hemisp_narrowband_filter2"][NOON + 1] = 0.4
        dataset["diffuse_hemisp_narrowband_filter2"][NOON + 1] = 0.4

    (samples,) = edited(data, tmp_path, change).batches()
    np.testing.assert_allclose(samples.signal[NOON : NOON + 3, 1], [np.nan, -0.002, np.nan])


def test_a_wild_passband_is_set_aside_and_an_unknown_unit_refused(data, tmp_path):
    beam = "direct_normal_narrowband_filter1"
    file = edited(data, tmp_path, lambda dataset: dataset[beam].setncattr("centroid_wavelength", "0.4133"))
    (samples,) = file.batches()
    assert "centre_nm_415" not in samples.extra and file.problems.counts()["bad_filter"] == 1
    with pytest.raises(InputError, match="not all in W"):
        list(edited(data, tmp_path, lambda dataset: dataset[beam].setncattr("units", "W/m^2")).batches())


def test_a_netcdf_files_model_is_its_readers(data, tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress((data / DAY).read_bytes(), 1))
    assert InputFile(tmp_path / "a.gz").model == "mfrsr"
    assert InputFile(next(data.glob("ps113/*.nc"))).model is None


def test_a_navigation_source_refuses_a_radiometers_file(data):
    content = (data / DAY).read_bytes()
    decoder = recognise(content, formats_of(None)).decoder("a.nc", Problems(), Options())
    decoder.feed(content)
    with pytest.raises(InputError, match="mfrsr data, not navigation"):
        decoder.finish()
