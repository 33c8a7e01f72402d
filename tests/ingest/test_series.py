import gzip
import io

import numpy as np
import pandas as pd
import pytest

from ingest.decoders.base import Options
from ingest.problems import InputError
from ingest.series import read_aod_file, read_aod_series
from processing.arrays import iso_time
from processing.flags import Flag

TABLE = "time,aod_440,aod_870\n2024-06-30T10:01:00Z,0.21,0.11\n2024-06-30T10:00:00Z,0.2,0.1\n"


def saved(folder, content):
    path = folder / "series.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    ("pattern", "title_lines", "aod", "water"),
    [
        ("*.lev20", 6, "AOD_{}nm", "Precipitable_Water(cm)"),
        ("santiago/*", 6, "AOD_{}nm", "Precipitable_Water(cm)"),
        ("*.tot_lev20", 6, "AOD_{}nm-AOD", "WV(cm)_935nm-AOD"),
        ("*.aod", 6, "AOD_Extinction-Total[{}nm]", None),
        ("lille/*", 4, "AOT_{}", "Water(cm)"),
    ],
)
def test_aeronet_agrees_with_pandas(data, pattern, title_lines, aod, water):
    paths = sorted((data / "aeronet").glob(pattern))
    assert paths
    for path in paths:
        table = pd.read_csv(path, skiprows=title_lines, na_values=[-999])
        file = read_aod_file(path)
        (series,) = file.instruments.values()
        stamps = table.filter(regex=r"^Date\(").iloc[:, 0] + " " + table["Time(hh:mm:ss)"]
        time = pd.to_datetime(stamps, format="%d:%m:%Y %H:%M:%S").to_numpy("datetime64[ns]")
        filled = set(table.dropna(axis=1, how="all"))
        assert not file.problems.by_cause and not file.daily
        assert series.channels == tuple(nm for nm in range(300, 1700) if aod.format(nm) in filled)
        np.testing.assert_array_equal(series.time, time.astype(int))
        np.testing.assert_allclose(series.aod, table[[aod.format(nm) for nm in series.channels]])
        np.testing.assert_allclose(series.column("pwv_cm"), table[water] if water else np.nan)
        if "Optical_Air_Mass" in table:
            exact_um = table["Exact_Wavelengths_of_AOD(um)_500nm"]
            np.testing.assert_allclose(series.column("wavelength_500"), 1000 * exact_um)
            np.testing.assert_allclose(series.airmass, table["Optical_Air_Mass"])
            np.testing.assert_allclose(series.longitude, table["Site_Longitude(Degrees)"])


def test_version_2_has_its_site_in_the_title_and_triplets_in_per_cent(data):
    path = data / "aeronet" / "lille" / "140610_140610_Lille.lev10"
    series, table = read_aod_file(path).instruments["Lille"], pd.read_csv(path, skiprows=4)
    assert (set(series.latitude), set(series.longitude)) == ({50.612}, {3.142})
    np.testing.assert_allclose(
        series.column("triplet_870"), table["%TripletVar_870"] * table["AOT_870"] / 100
    )


def test_the_cruise_agrees_with_netcdf4(data, tmp_path):
    import netCDF4

    path = data / "aeronet" / "microtops_arc_msm114_2.nc"
    series = read_aod_series(saved(tmp_path, gzip.compress(path.read_bytes())))
    with netCDF4.Dataset(path) as file:
        time = netCDF4.num2date(file["time"][:], file["time"].units, only_use_cftime_datetimes=False)
        np.testing.assert_array_equal(series.time, np.array(time, "datetime64[ns]").astype(int))
        columns = {f"aot_{nm}": aod for nm, aod in zip((380, 440, 500, 675, 870), series.aod.T, strict=True)}
        columns |= {"lat": series.latitude, "lon": series.longitude, "air_mass": series.airmass}
        for name, values in (columns | {"cwv": series.column("pwv_cm") / 100}).items():
            np.testing.assert_allclose(values, file[name][:].filled(np.nan))


@pytest.mark.parametrize(
    ("name", "separator", "column"),
    [
        ("ps113/expected.csv", ",", "aod_510"),
        ("broadband/PAL_2024_trainpool.txt", "\t", "aeronet_aod550"),
        ("microtops/Patras_26126_20261009.excerpt.csv", ",", "AOT500"),
    ],
)
def test_other_tables_agree_with_pandas(data, name, separator, column):
    lines = [line for line in (data / name).read_text().splitlines() if line[:1] not in "#["]
    table = pd.read_csv(io.StringIO("\n".join(lines)), sep=separator)
    series = read_aod_series(data / name, Options(date_order="mdy"))
    aod = series.aod[:, series.channels.index(int(column[-3:]))]
    np.testing.assert_allclose(np.sort(aod), np.sort(table[column]))


def test_the_maritime_networks_text_is_utc_and_day_first_whatever_the_options(tmp_path):
    text = (
        "Version 3; LEVEL 2.0 Maritime Aerosol Network (MAN) Measurements\nShip_24_0,Daily Averages\n"
        "Date(dd:mm:yyyy),Time(hh:mm:ss),Air Mass,Latitude,Longitude,AOD_340nm,AOD_440nm,Water Vapor(cm),"
        "440-870nm_Angstrom_Exponent,STD_440nm,STD_Water_Vapor(cm),Last_Processing_Date(dd:mm:yyyy)\n"
        "02:03:2024,11:30:00,1.5,-10.5,-25.25,-999.000000,0.15,3.2,0.4,0.01,0.1,05:06:2024\n"
    )
    file = read_aod_file(saved(tmp_path, text), Options(date_order="mdy", timezone="+02:00"))
    series = file.instruments[""]
    assert file.daily and iso_time(series.time[0]) == "2024-03-02T11:30:00.000Z"
    assert (series.channels, series.aod[0, 0], series.airmass[0], series.longitude[0]) == (
        (440,),
        0.15,
        1.5,
        -25.25,
    )
    assert {name: values[0] for name, values in series.extra.items()} == {
        "pwv_cm": 3.2,
        "angstrom_440_870": 0.4,
    }


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        gzip.compress(TABLE.encode(), mtime=0),
        TABLE.replace(",", ";").replace(".", ",").encode("utf-16"),
        "My series\n\n" + TABLE.replace("time,aod_440,aod_870", "Time (UTC),AOD (440 nm),AOT870"),
        TABLE.replace("time", "date,time").replace("2024-06-30T", "30/06/2024,").replace("Z", ""),
    ],
)
def test_a_table_as_people_save_it(tmp_path, content):
    series = read_aod_series(saved(tmp_path, content))
    assert iso_time(series.time[0]) == "2024-06-30T10:00:00.000Z"
    assert (series.channels, series.aod.tolist()) == ((440, 870), [[0.2, 0.1], [0.21, 0.11]])


def test_results_keep_their_instruments_and_verdicts(tmp_path):
    rows = [
        "a,clear,low_sun,0.1",
        "'=b,cloud,triplet,0.2",
        "a,cloud,,0.3",
        "a,clear,outlier,0.4",
        "a,clear,,",
    ]
    text = "".join(f"2024-06-30T10:0{minute}:00Z,{row}\n" for minute, row in enumerate(rows))
    found = read_aod_file(saved(tmp_path, "time,instrument,quality,flags,aod_500\n" + text)).instruments
    assert found["a"].flags.tolist() == [Flag.LOW_SUN, Flag.MARKED_CLOUD, 0, Flag.NO_SIGNAL]
    assert found["=b"].flags.tolist() == [Flag.TRIPLET]


def test_what_is_lost_is_told(tmp_path):
    file = read_aod_file(
        saved(tmp_path, TABLE + "2024-06-30T10:02:00Z,x,0.1\n2024-06-30T10:03:00Z,9999,0.1\n")
    )
    skipped, filled = file.problems.messages()
    assert 'line 4: aod_440 is "x"' in skipped and "aod_440 is 9999" in filled
    np.testing.assert_array_equal(file.instruments[""].aod[:, 0], [0.2, 0.21, np.nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("aod", "dni"), "no AOD found"),
        (TABLE.replace("2024-06-30T", "01/02/2024 "), "date_order"),
        (TABLE.replace("time", "time (local)"), "timezone"),
        (TABLE.replace("aod_870", "AOT440"), "mean the same"),
        (b"CDF\x01\0\0", "cut off or damaged"),
    ],
)
def test_refusals_name_their_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_aod_series(saved(tmp_path, content))
