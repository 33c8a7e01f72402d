"""Both instruments through `process`, and through the service against that."""

import csv
import os

import numpy as np
import pytest
from pvlib.spectrum import get_reference_spectra

from ingest.problems import InputError
from processing.atmosphere.rayleigh import dutton_optical_depth, rayleigh_optical_depth
from tauwatch.batch import process as batch
from tauwatch.batch.plan import Overrides, plan
from tauwatch.results import write_csv
from tauwatch.service.settings import load_settings
from tests.support.needs import ROOT
from tests.support.sources import SerialAdapter
from tests.support.spectra import GRID_NM, arduino_log, eko_file, first_columns
from tests.support.station import Service, csv_results, stored_results, write_config
from tests.support.voyage import all_listening, settles, status_when
from tests.support.waiting import free_port, wait_until

PATRAS = {"latitude": 38.29, "longitude": 21.79}
BOZEMAN = {"latitude": 45.666596, "longitude": -111.045824, "altitude_m": 1500}
EKO = {"name": "eko", "model": "eko-ms711", "source": "tail:*.CSV"}
LED = {"name": "led", "model": "led-arduino", "calibration": "v0.txt"}


def process(folder, path, station, instrument, **sections):
    """The result rows and the warnings. The config and aod.out stay in `folder`."""
    config = write_config(folder, station=station, instrument=[instrument], **sections)
    (folder / "v0.txt").write_text("channel,v0\n520,6.4\n")
    planned, inputs = plan([path], Overrides(config=config))
    outcome = batch.process(inputs, planned)
    write_csv(folder / "aod.out", *outcome.table())
    return list(csv.DictReader((folder / "aod.out").read_text().splitlines())), outcome.problems


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def test_the_g173_spectrum_returns_its_aerosol_and_water(tmp_path):
    (tmp_path / "a.CSV").write_bytes(eko_file([1000 * get_reference_spectra(GRID_NM)["direct"].values]))
    outside = get_reference_spectra(np.arange(300.0, 1101))["extraterrestrial"].values * 1000 * 1.0163**2
    v0 = {
        nm: np.average(outside, weights=0.5 ** (((GRID_NM - nm) / 5) ** 2))
        for nm in (440, 500, 675, 870, 940)
    }
    (tmp_path / "g173.txt").write_text("channel,v0\n" + "".join(f"{nm},{v:.1f}\n" for nm, v in v0.items()))
    at_airmass_1_5 = {"latitude": 23.44 + 48.26, "longitude": 0.5}
    instrument = EKO | {"timezone": "UTC", "calibration": "g173.txt"}
    air = {"ozone_du": 344, "pressure_hpa": 1013.25}
    (row,), _ = process(tmp_path, tmp_path / "a.CSV", at_airmass_1_5, instrument, atmosphere=air)
    assert float(row["aod_500"]) == pytest.approx(0.084, abs=0.005 + 0.01 / 1.5)  # WMO's limit
    assert float(row["pwv_cm"]) == pytest.approx(1.42, rel=0.05)


def test_an_assumed_zone_is_flagged_and_its_uncertainty_is_what_local_time_would_change(tmp_path, data):
    path = data / "eko/2023100609.CSV"
    assumed, (warning,) = process(tmp_path, path, PATRAS, EKO)
    assert "set timezone" in warning
    assert all("assumed_timezone" in row["flags"] for row in assumed)
    local, warnings = process(tmp_path, path, PATRAS, EKO | {"timezone": "Europe/Athens"})
    utc, _ = process(tmp_path, path, PATRAS, EKO | {"timezone": "UTC"})
    assert not warnings
    assert not any("assumed_timezone" in row["flags"] for row in local + utc)
    for nm in (340, 500):
        change = column(utc, f"aod_{nm}") - column(local, f"aod_{nm}")
        widened = np.hypot(change, column(utc, f"aod_u95_{nm}"))
        np.testing.assert_allclose(column(assumed, f"aod_u95_{nm}"), widened, rtol=0.1)


def test_the_service_needs_the_zone(tmp_path):
    with pytest.raises(InputError, match=r"instrument\[1\].timezone: it is missing"):
        load_settings(write_config(tmp_path, station=PATRAS, instrument=[EKO]))


@pytest.mark.parametrize("model", ["eko-ms711", "led-arduino"])
def test_the_examples_are_fit_to_run(model):
    assert load_settings(ROOT / f"examples/{model}.toml").station.setups[0].model == model


def test_an_hourly_file_that_gains_columns_gives_the_batch_result(tmp_path, data):
    path, web = data / "eko/2023100609.CSV", free_port()
    process(tmp_path, path, PATRAS, EKO | {"timezone": "UTC"}, web={"listen": f"127.0.0.1:{web}"})

    def stored():
        return stored_results(tmp_path / "state", "eko")

    def heard():
        return status_when(web, lambda status: status["sources"])["sources"][0]["bytes"]

    with Service(tmp_path / "station.toml") as service:
        for count in (1, 2, 29, 30):
            text, before = first_columns(path.read_bytes(), count), heard()
            with (tmp_path / path.name).open("wb", buffering=0) as file:
                half = file.write(text[: len(text) // 2])
                wait_until(lambda least=before + half - 1000: heard() >= least, 60)
                assert len(stored()) < count
                if count == 29:
                    service.kill()
                    service.start()
                file.write(text[half:])
            wait_until(lambda count=count: len(stored()) == count, 60)
        settles(stored, csv_results(tmp_path / "aod.out"))


def test_the_arduino_on_a_serial_port_gives_the_batch_result(tmp_path, data):
    path, web = data / "led-bozeman/march22_2022.csv", free_port()
    wire = path.read_bytes().replace(b": ,", b": \t").replace(b",\n", b"\n").replace(b"\n", b"\r\n")
    with SerialAdapter(tmp_path / "tty") as port:
        instrument = LED | {"source": f"serial://{port.path}?baud=9600"}
        rows, _ = process(tmp_path, path, BOZEMAN, instrument, web={"listen": f"127.0.0.1:{web}"})
        assert np.isfinite(column(rows, "aod_520")).sum() == 134
        with Service(tmp_path / "station.toml"):
            status_when(web, all_listening)
            while wire:
                wire = wire[os.write(port.wire, wire[:1000]) :]
            settles(lambda: stored_results(tmp_path / "state", "led"), csv_results(tmp_path / "aod.out"))


def test_the_config_chooses_the_formulas(tmp_path, data):
    path, air = data / "led-bozeman/march23_2022.csv", {"pressure_hpa": 840}
    usual, dutton, young = (
        process(tmp_path, path, BOZEMAN, LED | keys, atmosphere=air)[0][60:]
        for keys in ({}, {"rayleigh": "Dutton"}, {"airmass": "young"})
    )
    more_rayleigh = dutton_optical_depth(520.0, 840) - rayleigh_optical_depth(520.0, 840, 45.67, 1500)
    np.testing.assert_allclose(column(usual, "aod_520") - column(dutton, "aod_520"), more_rayleigh, rtol=0.05)
    cosine = np.cos(np.radians(column(young, "sza")))
    assert (column(young, "airmass") != column(usual, "airmass")).all()
    np.testing.assert_allclose(column(young, "airmass") * cosine, 0.995, atol=0.012)


def test_uncalibrated_and_saturated_readings_keep_their_rows(tmp_path):
    (tmp_path / "log").write_bytes(arduino_log(("18:00:00", "4.50"), ("18:01:11", "5.01")))
    rows, _ = process(tmp_path, tmp_path / "log", BOZEMAN, {"name": "led", "model": "led-arduino"})
    assert [("no_calibration" in row["flags"], "saturated" in row["flags"]) for row in rows] == [
        (True, False),
        (True, True),
    ]
