import numpy as np
import pandas as pd
import pytest

from ingest.decoders.base import Options
from ingest.problems import InputError
from processing.records import Quantity
from tests.support.guvis_text import NAMES, bits, decode, rows, text, times

REAL = "ps113/ps113_GUV_000350_C_180602_1450.csv"


def renamed(old, new):
    return [name.replace(old, new) for name in NAMES]


def without(index, table):
    return text([row[:index] + row[index + 1 :] for row in table], NAMES[:index] + NAMES[index + 1 :])


def test_real_file_equals_pandas(data):
    raw = (data / REAL).read_bytes()
    samples, problems = decode(raw)
    frame = pd.read_csv(data / REAL).rename(columns=lambda name: name.split()[0])
    assert not problems.counts()
    assert len(samples.channels) == 18
    assert np.array_equal(samples.signal, frame[[f"Es{channel}" for channel in samples.channels]])
    assert np.array_equal(samples.time, frame.DateTimeUTCISO.to_numpy("datetime64[ns]").astype(np.int64))
    assert np.array_equal(samples.extra[Quantity.SWEEPING], frame.BioShadeMode.isin(["T", "A"]))
    assert np.array_equal(samples.extra[Quantity.BAND_ANGLE], frame.BioShadeAngle)
    assert np.array_equal(samples.extra[Quantity.SENSOR_TEMPERATURE], frame.EsTemp)
    assert set(samples.to_irradiance) == {0.01}
    assert bits(decode(raw, range(0, len(raw), 20_001))[0]) == bits(samples)


@pytest.mark.parametrize(("ours", "ships"), [(Quantity.TILT_ROLL, "roll"), (Quantity.TILT_PITCH, "pitch")])
def test_tilt_has_the_axes_and_signs_of_the_ship(data, ours, ships):
    import netCDF4

    samples = decode((data / REAL).read_bytes())[0]
    with netCDF4.Dataset(data / "ps113/ps113_INS_20180602.nc") as ins:
        time = np.array(netCDF4.num2date(ins["time"][:], ins["time"].units).astype(str), "datetime64[ns]")
        motion = np.interp(samples.time, time.astype(np.int64), ins[ships][:])
    assert np.corrcoef(motion, samples.extra[ours])[0, 1] > 0.6


@pytest.mark.parametrize("prefix", ["Es", "Ed", "Ed0"])
def test_channels_are_sorted_by_wavelength(prefix):
    samples = decode(text(rows(2), renamed("Es", prefix)))[0]
    assert samples.channels == (510, 875)
    assert samples.signal[0].tolist() == [100.25, 50]


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ("?W/(cm? nm)", 0.01),
        ("ÂµW/(cmÂ² nm)", 0.01),
        ("uW cm-2 nm-1", 0.01),
        ("W/m^2/nm", 1),
        ("mW/(m² nm)", 0.001),
        ("V", np.nan),
    ],
)
def test_units(unit, factor):
    np.testing.assert_equal(decode(text(rows(1), renamed("µW/(cm² nm)", unit)))[0].to_irradiance, [factor])


def test_unknown_unit_is_asked_for():
    content = text(rows(1), renamed("µW/(cm² nm)", "lux"))
    with pytest.raises(InputError, match='line 1: the unit "lux" is unknown; set unit'):
        decode(content)
    assert decode(content, options=Options(unit="W/m2/nm"))[0].to_irradiance == [1]


def test_void_fixes_are_missing():
    fixes = [["-33.5", "170.25"], ["0", "0"], ["", ""], ["-999", "12"], ["91", "12"]]
    table = [row + fix for row, fix in zip(rows(5), fixes, strict=True)]
    extra = decode(text(table, [*NAMES, "BioGpsLatitude (°)", "BioGpsLongitude (°)"]))[0].extra
    np.testing.assert_equal(extra[Quantity.LATITUDE], [-33.5] + [np.nan] * 4)
    np.testing.assert_equal(extra[Quantity.LONGITUDE], [170.25] + [np.nan] * 4)


@pytest.mark.parametrize("spoilt", [lambda row: row[0], lambda row: row[1][15:22]], ids=["whole", "mm:ss.0"])
def test_time_survives_a_spreadsheet(spoilt):
    table = [[row[0], spoilt(row), *row[2:]] for row in rows(900)]
    assert np.array_equal(decode(text(table))[0].time, times(900))


@pytest.mark.parametrize("column", [0, 1, 2])
def test_any_one_time_column_may_be_absent(column):
    assert np.array_equal(decode(without(column, rows(900)))[0].time, times(900))


def test_damaged_millisecond_does_not_move_a_row():
    table = rows(3)
    table[1][2] = "6"
    samples, problems = decode(text(table))
    assert np.array_equal(samples.time, times(3)[[0, 2]])
    assert problems.counts() == {"bad_time": 1}


def test_lost_seconds_are_an_error():
    table = [["2021-03-04 11:22", "22:33.0", *row[2:]] for row in rows(3)]
    with pytest.raises(InputError, match=r"line 2: DateTimeUTC .* lacks the seconds"):
        decode(text(table))
    with pytest.raises(InputError, match="spreadsheet"):
        decode(without(2, [[row[0], row[0], *row[2:]] for row in rows(3)]))


def test_date_order_is_asked_for():
    content = text([[cell.replace("2021-03-04", "04/03/2021") for cell in row] for row in rows(3)])
    with pytest.raises(InputError, match=r"line 2: .*date_order"):
        decode(content)
    assert np.array_equal(decode(content, options=Options(date_order="dmy"))[0].time, times(3))


def test_no_band_is_an_error_until_a_good_header_comes():
    bandless = without(8, rows(3))
    with pytest.raises(InputError, match="line 1: no BioShadeAngle"):
        decode(bandless)
    assert len(decode(bandless + text(rows(2)), [len(bandless)], tolerate=True, restart=True)[0]) == 2


def test_rows_before_the_header_are_counted():
    samples, problems = decode(text(rows(3)).split("\n", 1)[1] + text(rows(2)))
    assert len(samples) == 2
    assert problems.counts() == {"no_header": 3}
