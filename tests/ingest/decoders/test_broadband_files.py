import json
import random
import shutil

import netCDF4
import numpy as np
import pytest
from pvlib import iotools

from ingest.decoders.base import Options
from ingest.decoders.broadband.midc import MIDC
from ingest.decoders.broadband.surfrad import SURFRAD
from ingest.files import InputFile
from ingest.instrument_tables import read_calibration
from ingest.problems import InputError, Problems
from processing.instrument import Instrument
from processing.navigation import Navigation
from processing.records import BROADBAND, Samples
from processing.retrieval.direct_beams import direct_beams

FILES = {SURFRAD: "broadband/surfrad-slv16001.dat", MIDC: "broadband/midc_raw_20181018.txt"}
ARM = "broadband/sgpbrsC1.b1.20190705.000000.cdf"
both_formats = pytest.mark.parametrize("kind", FILES, ids=lambda kind: kind.name)


def read(path):
    file = InputFile(path)
    assert file.model == "pyrheliometer"
    return Samples.join(list(file.batches())), file.problems.counts()


def decoded(kind, pieces):
    """With a restart after each piece."""
    problems, batches = Problems(), []
    decoder = kind.decoder("file", problems, Options())
    for piece in pieces:
        batches += decoder.feed(piece)
        state, decoder = json.loads(json.dumps(decoder.state())), kind.decoder("file", problems, Options())
        decoder.restore(state)
    return Samples.join(batches + decoder.finish()), problems.counts()


def assert_same(found, expected):
    np.testing.assert_equal(found.arrays() | found.extra, expected.arrays() | expected.extra)


def assert_as_pvlib(samples, table, **names):
    assert samples.channels == (BROADBAND,)
    np.testing.assert_array_equal(samples.time, table.index.as_unit("ns").asi8)
    np.testing.assert_allclose(samples.signal[:, 0], table["dni"])
    names |= {"ghi": "ghi", "dhi": "dhi", "temperature_c": "temp_air", "humidity_pct": "relative_humidity"}
    for ours, theirs in names.items():
        np.testing.assert_allclose(samples.extra[ours], table[theirs])


def surfrad_lines(data):
    return (data / FILES[SURFRAD]).read_text().splitlines(keepends=True)


def test_surfrad_as_pvlib_reads_it_with_the_sun_where_the_file_has_it(data):
    (samples, problems), (table, _) = read(data / FILES[SURFRAD]), iotools.read_surfrad(data / FILES[SURFRAD])
    assert_as_pvlib(samples, table, pressure_hpa="pressure")
    assert problems == {}
    assert set(samples.extra["longitude"]) == {-105.92}
    error = direct_beams(samples, Instrument(), Navigation()).sza_deg - table["solar_zenith"]
    assert error[table["solar_zenith"] < 80].std() < 0.01  # at the stamp itself it is 0.05°


def test_surfrad_zenith_angles_settle_the_longitude(data):
    name, place, *rows = surfrad_lines(data)
    eastern = []
    for row in rows[900:1300]:  # the same sun, 14 h 7 min earlier, is at 105.92° E
        cells = row.split()
        cells[4:6] = map(str, divmod(int(cells[4]) * 60 + int(cells[5]) - 847, 60))
        eastern.append(" ".join(cells) + "\n")
    samples, _ = decoded(SURFRAD, [line.encode() for line in (name, place, *eastern)])
    assert (len(samples), set(samples.extra["longitude"])) == (400, {105.92})
    samples, problems = decoded(SURFRAD, ["".join([place.replace("105.92", "88.37"), *rows]).encode()])
    assert problems["bad_zenith"] == 1440 - len(samples) > 1200


def test_surfrad_values_that_fail_its_checks_are_left_out_and_counted(data):
    lines = surfrad_lines(data)
    cells = lines[1100].split()
    cells[13] = "2"
    samples, problems = decoded(SURFRAD, ["".join([*lines[:2], " ".join(cells)]).encode()])
    assert np.isnan(samples.signal[0, 0])
    assert (samples.extra["ghi"][0], problems) == (float(cells[8]), {"quality_flag": 1})


@pytest.mark.parametrize(("gap", "mark"), [(",", "."), (", ", "."), (";", ","), ("\t", ","), (" ", ",")])
def test_surfrad_saved_by_a_spreadsheet(data, tmp_path, gap, mark):
    lines = surfrad_lines(data)[:40]
    text = "".join(gap.join(line.replace(".", mark).split()) + "\r\n" for line in lines)
    (tmp_path / "a.csv").write_text(text, encoding="utf-16")
    assert_same(read(tmp_path / "a.csv")[0], decoded(SURFRAD, ["".join(lines).encode()])[0])


def test_midc_as_pvlib_reads_it(data):
    samples, problems = read(data / FILES[MIDC])
    table = iotools.read_midc(data / FILES[MIDC], iotools.midc.MIDC_VARIABLE_MAP["UAT"], raw_data=True)
    assert_as_pvlib(samples, table, pressure_hpa="Station Pressure [mBar]")
    assert problems == {}


@pytest.mark.parametrize("station", ["BMS", "UOSMRL", "UTPASRL", "STAC", "UNLV", "ORNL", "ULL", "NWTC"])
def test_midc_columns_of_other_stations(tmp_path, station):
    names = iotools.midc.MIDC_VARIABLE_MAP[station]
    decoys = "Direct UVA [W/m^2],Global Normal [W/m^2],Global 40-South PSP [W/m^2]"
    row = ",".join(str(10 + index) for index in range(len(names)))
    (tmp_path / "a.csv").write_text(
        f"DATE (MM/DD/YYYY),PST,{decoys},{','.join(names)}\n07/04/2020,09:05,1,2,3,{row}\n"
    )
    samples, _ = read(tmp_path / "a.csv")
    value = {meaning: 10 + index for index, meaning in enumerate(names.values())}
    assert samples.time[0] == np.datetime64("2020-07-04T17:05", "ns").astype(int)
    assert (samples.signal[0, 0], samples.extra["ghi"][0]) == (
        value.get("dni_chp1") or value["dni"],
        value["ghi"],
    )


def test_midc_clock_and_fault_values():
    rows = "2020,366,2400,-7999\n2020,5,7,800\n2021,366,0,1\n2020,5,1260,1\n2020,5,2401,1\n"
    samples, problems = decoded(MIDC, [f"Year,DOY,EST,Direct Normal [W/m^2]\n{rows}".encode()])
    assert list(samples.time) == list(
        np.array(["2021-01-01T05:00", "2020-01-05T05:07"], "M8[ns]").astype(int)
    )
    np.testing.assert_equal(samples.signal[:, 0], [np.nan, 800])
    assert problems == {"bad_time": 3}


@pytest.mark.parametrize("row", ["2020.0;5.0;1205.0", "2,020;5;1,205", "2.020;5;1.205", "2 020;5;1 205,00"])
def test_midc_times_as_a_spreadsheet_dresses_them(row):
    samples, _ = decoded(MIDC, [f"Year;DOY;MST;Direct Normal [W/m^2]\n{row};800\n".encode()])
    assert samples.time[0] == np.datetime64("2020-01-05T19:05", "ns").astype(int)


def test_midc_without_a_measured_beam_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("Year,DOY,PST,Direct Normal (calc) [W/m^2]\n2020,5,1200,800\n")
    with pytest.raises(InputError, match="no column holds a pyrheliometer's direct beam"):
        read(tmp_path / "a.csv")


@both_formats
def test_pieces_and_restarts_change_nothing(data, kind):
    content = (data / FILES[kind]).read_bytes()[:20_000].rpartition(b"\n")[0] + b"\n"
    pieces = [content[start : start + 97] for start in range(0, len(content), 97)]
    assert_same(decoded(kind, pieces)[0], decoded(kind, [content])[0])


@both_formats
def test_damage_costs_only_its_own_rows(data, kind):
    lines, chance = (data / FILES[kind]).read_bytes().splitlines(keepends=True)[:300], random.Random(1)
    whole, _ = decoded(kind, [b"".join(lines)])
    for index in range(5, 300, 3):
        cut = chance.randrange(8, 60)
        lines[index] = lines[index][:cut] + chance.randbytes(6) + b"\n"
    samples, problems = decoded(kind, [b"".join(lines)])
    assert len(samples) == len(whole) - 99 and sum(problems.values()) >= 99
    assert_same(samples, whole.take(np.isin(whole.time, samples.time)))


def test_arm_as_the_library_reads_it(data):
    samples, problems = read(data / ARM)
    with netCDF4.Dataset(data / ARM) as dataset:
        dataset.set_auto_mask(False)
        np.testing.assert_array_equal(
            samples.time // 10**9, dataset["base_time"][:] + dataset["time_offset"][:]
        )
        np.testing.assert_array_equal(samples.signal[:, 0], dataset["short_direct_normal"][:])
        np.testing.assert_array_equal(samples.extra["ghi"], dataset["down_short_hemisp"][:])
        np.testing.assert_array_equal(samples.extra["dhi"], dataset["down_short_diffuse_hemisp"][:])
    place = [samples.extra[name][0] for name in ("latitude", "longitude", "altitude_m", "stamp_lag_s")]
    assert (place, problems) == (pytest.approx([36.605, -97.485, 318, -30]), {})


def test_arm_leaves_out_what_is_bad_and_keeps_what_is_indeterminate(data, tmp_path):
    path = shutil.copyfile(data / ARM, tmp_path / "a.cdf")
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["short_direct_normal"][1000:1003] = [700, 700, -9999]
        dataset["qc_short_direct_normal"][1000:1003] = [4, 8, 1]
    samples, problems = read(path)
    np.testing.assert_equal(samples.signal[1000:1003, 0], [np.nan, 700, np.nan])
    assert problems == {"quality_flag": 2}


@pytest.mark.parametrize("name", ["0", "Broadband"])
def test_a_calibration_names_the_broadband_channel(tmp_path, name):
    (tmp_path / "v0.csv").write_text(f"channel,v0\n{name},1350\n")
    (constant,) = read_calibration(tmp_path / "v0.csv").constants
    assert (constant.channel, constant.v0) == (BROADBAND, 1350)
