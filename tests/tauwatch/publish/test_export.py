"""Export from a station's store and from files, as CSV and netCDF."""

import gzip
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray
from compliance_checker.runner import CheckSuite, ComplianceChecker

from ingest.problems import InputError
from ingest.series import read_aod_series
from processing.flags import Flag, flag_names, quality
from processing.spans import Span
from processing.v0 import Constant
from tauwatch.publish.export import table
from tauwatch.publish.export.dataset import to_dataset
from tauwatch.store import observations
from tauwatch.store.database import open_store
from tauwatch.store.entry import Entry
from tauwatch.store.ledger_file import LedgerFile
from tests.support import polarstern
from tests.support.commands import invoke
from tests.support.engine import NAVIGATION, Bench
from tests.support.publishing import NOON_NS, cells, row, saved
from tests.support.station import write_config
from tests.support.voyage import radiometer_log
from tests.support.waiting import free_port


@pytest.fixture(scope="module")
def ship(tmp_path_factory):
    """The Polarstern data in a store that is still open, and as `process` gives them."""
    folder = tmp_path_factory.mktemp("ship")
    sections = {
        "instrument": [polarstern.instrument()],
        "navigation": {"sources": ["tail:nav.log"]},
        "export": {"title": "PS113 Ångström", "license": "CC-BY-4.0"},
    }
    config = write_config(folder, **sections)
    (folder / "nav.log").write_bytes(polarstern.nmea_log())
    for out in ("batch.csv", "batch.nc"):
        invoke(
            "process",
            *polarstern.radiometer_files(),
            folder / "nav.log",
            "--config",
            config,
            "--out",
            folder / out,
        )
    with Bench(config) as bench:
        bench.put(NAVIGATION, polarstern.nmea_log())
        bench.put("guvis", radiometer_log())
        bench.wait(60)
        bench.settle()
        absent = {"url": f"http://127.0.0.1:{free_port()}", "password_file": "absent"}
        write_config(folder, **sections, influxdb=absent)
        yield folder


def assert_follows_cf(path):
    CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".txt")
    passed, broke = ComplianceChecker.run_checker(
        str(path), ["cf:1.8"], 0, "strict", output_filename=str(report)
    )
    assert passed and not broke, report.read_text()


def flags_of(data, index):
    return {
        meaning
        for variable in (data.flags_invalid, data.flags_cloud, data.flags_note)
        for mask, meaning in zip(variable.flag_masks, variable.flag_meanings.split(), strict=True)
        if variable.values[index] & mask
    }


def test_the_stores_csv_is_that_of_process_but_for_the_provisional_mark(ship):
    said = invoke("export", "--config", ship / "station.toml", "--out", ship / "live.csv").output
    marked = ["provisional" in each["flags"] for each in cells(ship / "live.csv")]
    assert 0 < sum(marked) <= 5 and marked == sorted(marked)
    assert f"{sum(marked)} still provisional" in said
    assert (ship / "live.csv").read_text().replace(";provisional", "") == (ship / "batch.csv").read_text()


def test_the_netcdf_follows_cf_and_holds_the_csvs_values_and_the_calibration(ship):
    invoke("export", "--config", ship / "station.toml", "--out", ship / "live.nc")
    assert_follows_cf(ship / "live.nc")
    data, rows = xarray.load_dataset(ship / "live.nc"), cells(ship / "batch.csv")
    assert list(data.time.values) == [np.datetime64(each["time"][:-1]) for each in rows]
    for name in ("aod", "aod_u95", "ghi"):
        np.testing.assert_array_equal(
            data[name].sel(wavelength=510), [float(r[f"{name}_510"] or "nan") for r in rows]
        )
    assert [data.quality.flag_meanings.split()[code] for code in data.quality.values] == [
        r["quality"] for r in rows
    ]
    assert flags_of(data, -1) == {*rows[-1]["flags"].split(";"), "provisional"}
    assert {"aod_u95", "quality", "calibration_version"} <= set(data.aod.ancillary_variables.split())
    assert data.calibration_version.flag_meanings == rows[0]["calibration_version"]
    v0 = {float(each["channel"]): float(each["v0"]) for each in cells(polarstern.folder() / "v0.csv")}
    assert dict(zip(data.calibration_channel.values, data.calibration_v0.values, strict=True)) == v0
    assert data.calibration_origin.values[0].startswith("calibration file v0.csv")
    assert (data.title, data.license) == ("PS113 Ångström", "CC-BY-4.0")
    differing = ["flags_note", "calibration_origin"]
    xarray.testing.assert_equal(
        *(d.drop_vars(differing) for d in (data, xarray.load_dataset(ship / "batch.nc")))
    )


def test_several_instruments_and_every_flag_survive_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "ROWS_AT_ONCE", 7)
    flags = [flag for flag in Flag if flag is not Flag.WITHDRAWN]
    rows = [row(n * 86_400.001, flags=flag, circumsolar_irradiance=0.01) for n, flag in enumerate(flags)]
    broadband = {"baod": 0.1, "baod_u95": 0.02, "dni": 900.0, "circumsolar_irradiance": 5.0}
    rows.insert(1, row(1, name="=pyr", channels=(), aod_550=0.15, **broadband))
    invoke("export", saved(tmp_path / "a.csv", rows), "--out", tmp_path / "a.nc")
    assert_follows_cf(tmp_path / "a.nc")
    data = xarray.load_dataset(tmp_path / "a.nc")
    xarray.testing.assert_identical(data.drop_attrs(deep=False), to_dataset(rows).drop_attrs(deep=False))
    assert data.time.values.astype("datetime64[ns]").astype(int).tolist() == [each.time_ns for each in rows]
    assert list(data.instrument.values[data.instrument_index]) == [each.instrument for each in rows]
    assert [";".join(flags_of(data, n)) for n in range(len(rows))] == [flag_names(r.flags) for r in rows]
    np.testing.assert_array_equal(data.circumsolar_irradiance[:2], [0.01, np.nan])
    np.testing.assert_array_equal(data.circumsolar_irradiance_broadband[:2], [np.nan, 5])
    assert data.dni_broadband[1] == 900


@pytest.fixture
def station(tmp_path):
    rows = [row(0), row(60, flags=Flag.TRIPLET), row(120, flags=Flag.WITHDRAWN), row(43_199.5), row(43_200)]
    (tmp_path / "state").mkdir()
    with open_store(tmp_path / "state") as db:
        observations.revise(db, "sun", Span(0, 2 * NOON_NS), rows, 0)
        observations.revise(db, "old", Span(0, 2 * NOON_NS), [row(30, name="old")], 0)
    return write_config(tmp_path, instrument=[{"name": "sun", "model": "table", "calibration": "gone.csv"}])


@pytest.mark.parametrize(
    ("options", "clocks"),
    [
        ("", "12:00:00 12:00:30 12:01:00 23:59:59 00:00:00"),
        ("--to 2024-06-01 --instrument sun", "12:00:00 12:01:00 23:59:59"),
        ("--from 2024-06-01T14:00:30+02:00 --to 2024-06-01T12:01", "12:00:30 12:01:00"),
        ("--clear-only --to 2024-06-01T13:00", "12:00:00 12:00:30"),
    ],
)
def test_rows_are_chosen_alike_from_store_and_file_and_none_is_withdrawn(station, options, clocks):
    whole, out = station.with_name("whole.csv"), station.with_name("out.csv")
    invoke("export", "--config", station, "--out", whole)
    for source in (["--config", station], [whole]):
        invoke("export", *source, "--out", out, *options.split())
        assert [each["time"][11:19] for each in cells(out)] == clocks.split()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out a.csv --instrument moon", '"moon" has no results; those that have some: sun, old'),
        ("--out a.csv --from 2030-01-01", "no results for this choice"),
        ("--out a.csv --from 2024-06-02 --to 2024-06-01", "is after --to"),
        ("--out a.csv --from soon", "not a time such as 2024-06-30"),
        ("--out a.xlsx", "end the name in .csv or .nc"),
        ("--out a.nc --format man-daily", "named as netCDF"),
        ("--out a.txt --format man-daily", "choose old or sun with --instrument"),
        ("--out state/tauwatch.sqlite", "would be overwritten"),
    ],
)
def test_unusable_arguments_are_explained(station, monkeypatch, options, message):
    monkeypatch.chdir(station.parent)
    with pytest.raises(InputError, match=re.escape(message)):
        invoke("export", "--config", station, *options.split())
    assert not list(station.parent.glob("*a.*"))


def test_a_version_that_was_rolled_back_keeps_its_constants(station):
    store = LedgerFile(station.parent / "state")
    store.add("sun", Entry(kind="lamp", made_ns=NOON_NS, who="a technician", constants=(Constant(500, 1.9),)))
    rows = [row(0, calibration_version=store.calibration("sun").periods[0].code)]
    store.roll_back("sun", None, "a technician", "", NOON_NS + 1)
    file, out = saved(station.with_name("a.csv"), rows), station.with_name("a.nc")
    assert "are not included" in invoke("export", file, "--out", out).output
    invoke("export", file, "--config", station, "--out", out)
    data = xarray.load_dataset(out)
    assert data.calibration_v0.item() == 1.9
    assert data.calibration_origin.item() == "lamp; entered 2024-06-01 by a technician"


def test_a_result_file_as_people_save_it_gives_the_clean_one(ship, tmp_path):
    clean = (ship / "batch.csv").read_text()
    head, *lines = clean.splitlines()
    text = "\r\n".join(["Cruise PS113", head.upper(), "", *reversed(lines), ""]).replace(",", "\t")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(re.sub(r"(?<!:\d\d)\.", ",", text).encode("utf-16")))
    shutil.copy(ship / "batch.csv", tmp_path / "b.csv")
    said = invoke("export", tmp_path / "a.csv.gz", tmp_path / "b.csv", "--out", tmp_path / "out.csv").output
    assert "21 rows stand in more than one file" in said
    assert (tmp_path / "out.csv").read_text() == clean


def test_files_that_disagree_or_are_no_results_are_refused(tmp_path):
    first = saved(tmp_path / "a.csv", [row(0)])
    second = saved(tmp_path / "b.csv", [replace(row(0), flags=Flag.TRIPLET.value)])
    with pytest.raises(InputError, match="different results for sun at 2024-06-01T12:00"):
        invoke("export", first, second, "--out", tmp_path / "out.csv")
    second.write_text("time,aod_500\n2024-06-01T12:00,0.1\n")
    with pytest.raises(InputError, match="no results found"):
        invoke("export", second, "--out", tmp_path / "out.csv")


def test_our_netcdf_reads_back_as_our_csv_does(tmp_path, data):
    series = []
    for name in ("aod.csv", "aod.nc"):
        invoke("process", *data.glob("ps113/ps113_*"), "--out", tmp_path / name)
        series.append(read_aod_series(tmp_path / name))
    from_csv, from_netcdf = series
    assert from_netcdf.channels == from_csv.channels
    assert list(map(quality, from_netcdf.flags)) == list(map(quality, from_csv.flags))
    for name in ("time", "aod", "aod_u95", "airmass"):
        np.testing.assert_array_equal(getattr(from_netcdf, name), getattr(from_csv, name))
