import contextlib
import math
import random
from itertools import product

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.decoders.base import Options
from ingest.decoders.netcdf import datasets
from ingest.decoders.netcdf import decoder as netcdf
from ingest.decoders.netcdf.decoder import NETCDF
from ingest.problems import InputError, Problems
from processing.arrays import SECOND
from processing.records import Quantity as Q
from tests.support.readings import collect, decode, ns

T0 = ns("2021-06-02T12:00")
KINDS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]


@pytest.fixture(scope="module")
def make(tmp_path_factory):
    def make(
        name="roll",
        values=(1.5,),
        kind=KINDS[0],
        since="seconds since 2021-06-02 12:00",
        grows=True,
        **attributes,
    ):
        path = tmp_path_factory.mktemp("netcdf") / "a.nc"
        with netCDF4.Dataset(path, "w", format=kind) as dataset:
            dataset.createDimension("time", None if grows else len(values))
            dataset.createVariable("time", "f8", ("time",)).units = since
            dataset["time"][:] = np.arange(len(values))
            dataset.createVariable(name, "f8", ("time",), fill_value=-999).setncatts(
                {"units": "deg"} | attributes
            )
            dataset[name][:] = values
        return path.read_bytes()

    return make


def test_polarstern_attitude_has_scaled_times(data):
    raw = (data / "ps113/ps113_INS_20180602.nc").read_bytes()
    found, problems = decode(NETCDF, raw, cuts=(3, 5000))
    assert NETCDF.recognise(raw[:65536])
    assert (set(found), problems.counts()) == ({Q.LATITUDE, Q.LONGITUDE, Q.ROLL, Q.PITCH, Q.HEADING}, {})
    time, roll = np.array(found[Q.ROLL], object).T
    assert (time[0], time[-1]) == (ns("2018-06-02T14:45"), ns("2018-06-02T15:15"))
    assert set(np.diff(time)) == {99_000_000, 100_000_000, 101_000_000}
    with netCDF4.Dataset(data / "ps113/ps113_INS_20180602.nc") as dataset:
        assert roll.tolist() == dataset["roll"][:].tolist()


def test_polarstern_weather_is_converted(data):
    found, _ = decode(NETCDF, (data / "ps113/ps113_MET_20180602.nc").read_bytes())
    expected = {Q.PRESSURE: 1020, Q.TEMPERATURE: 19, Q.HUMIDITY: 73}
    assert {quantity: pairs[1] for quantity, pairs in found.items()} == {
        quantity: (ns("2018-06-02T14:46"), pytest.approx(value)) for quantity, value in expected.items()
    }


def test_arm_samples_keep_their_true_times(data):
    found, _ = decode(NETCDF, (data / "navigation/marnavM1.a1.20180201.000000.nc").read_bytes())
    assert len(found[Q.HEADING]) == 916
    assert found[Q.HEADING][0] == (ns("2018-02-01T08:44:59.437"), pytest.approx(90.97, abs=0.01))


@pytest.mark.parametrize(
    ("name", "value", "attributes", "quantity", "expected"),
    [
        ("x", 2, {"standard_name": "platform_roll_starboard_up"}, Q.ROLL, -2),
        ("x", 2, {"standard_name": "platform_pitch_fore_down"}, Q.PITCH, -2),
        ("x", 10, {"standard_name": "platform_yaw_fore_port"}, Q.HEADING, 350),
        ("Heading", math.pi, {"units": "radians"}, Q.HEADING, 180),
        ("lon", 350, {"units": "degrees_east"}, Q.LONGITUDE, -10),
        ("atmos_pressure", 98.5, {"units": "kPa"}, Q.PRESSURE, 985),
        ("pressure", 985, {"units": "mbar"}, Q.PRESSURE, 985),
        ("tcwv", 25, {"units": "kg m**-2"}, Q.WATER, 2.5),
        ("tco3", 300 * 2.1415e-5, {"units": "kg m-2"}, Q.OZONE, 300),
        ("no2", 2.687e15, {"units": "molec/cm^2"}, Q.NO2, 0.1),
    ],
)
def test_names_units_and_signs(make, name, value, attributes, quantity, expected):
    found, _ = decode(NETCDF, make(name, [value], **attributes))
    assert found == {quantity: [(T0, pytest.approx(expected, rel=2e-4))]}


@pytest.mark.parametrize(
    "since",
    [
        "seconds since 2021-6-2 12:00:00 0:00",
        "s since 2021-06-02T14:00:00+02:00",
        "Hours since 2021-06-02 6:00 -6",
    ],
)
def test_time_origins(make, since):
    assert decode(NETCDF, make(since=since))[0] == {Q.ROLL: [(T0, 1.5)]}


def test_fill_values_are_dropped_and_impossible_ones_counted(make):
    found, problems = decode(NETCDF, make(values=[-999, math.nan, 500, 2]))
    assert (found, problems.counts()) == ({Q.ROLL: [(T0 + 3 * SECOND, 2)]}, {"out_of_range": 1})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"units": "grad"}, "roll has the unknown units 'grad'"),
        ({"since": "months since 2021-01-01"}, "time has the units 'months since"),
        ({"name": "pressure", "standard_name": "sea_water_pressure"}, "no position, attitude or weather"),
    ],
)
def test_refusals(make, arguments, message):
    with pytest.raises(InputError, match=message):
        decode(NETCDF, make(**arguments))


def test_the_size_limit(monkeypatch, make):
    monkeypatch.setattr(netcdf, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="larger than"):
        decode(NETCDF, make())


@pytest.mark.parametrize(
    ("kind", "grows", "length"), [*product(KINDS[:3], [True, False], [1, 3000]), ("NETCDF4", True, 3000)]
)
def test_a_half_copied_file_waits_for_the_rest(make, kind, grows, length):
    raw, problems = make(values=[1.5] * length, kind=kind, grows=grows), Problems()
    decoder = NETCDF.decoder("a.nc", problems, Options())
    for piece in (raw[:2], raw[2:100], raw[100:-8], raw[-8:-1]):
        assert decoder.feed(piece) + decoder.finish() + decoder.finish() == []
    assert problems.counts() == {"incomplete_file": 4}
    found = collect(decoder.feed(raw[-1:]) + decoder.finish())
    assert found == {Q.ROLL: [(T0 + step * SECOND, 1.5) for step in range(length)]}
    assert decoder.finish() == []


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=16)
@given(st.integers(), st.sampled_from(KINDS))
def test_the_file_after_a_damaged_one_is_read(make, seed, kind):
    rng, good = random.Random(seed), make(kind=kind)
    raw = bytearray(good)
    for _ in range(3):
        raw[rng.randrange(8, len(raw))] = rng.randrange(256)
    decoder = NETCDF.decoder("a.nc", Problems(), Options())
    decoder.feed(bytes(raw))
    with contextlib.suppress(InputError):
        decoder.finish()
    assert collect(decoder.feed(good) + decoder.finish()) == {Q.ROLL: [(T0, 1.5)]}


def test_a_tail_of_zeros_is_not_data(make):
    found, problems = decode(NETCDF, make(values=[1.5] * 100)[:-400] + bytes(400))
    assert (found, problems.counts()) == ({}, {"incomplete_file": 1})


def test_damage_that_hangs_the_hdf5_library(data, monkeypatch):
    monkeypatch.setattr(datasets, "TRIAL_SECONDS", 2.0)
    rng, raw = random.Random(309), bytearray((data / "ps113/ps113_MET_20180602.nc").read_bytes())
    for _ in range(3):
        raw[rng.randrange(8, len(raw))] = rng.randrange(256)
    found, problems = decode(NETCDF, bytes(raw))
    assert (found, problems.counts()) == ({}, {"incomplete_file": 1})
