"""Every model's simulated data through `process` and the service. This is not accuracy on real data."""

import asyncio
import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ingest.sources.send import open_sender
from ingest.sources.url import parse_source
from processing.models import MODELS
from tauwatch.batch.simulate import instrument_keys
from tauwatch.simulator import AEROSOLS, LOGGERS, MARINE, DirectSun, Scenario, Simulation, Sky, writers
from tauwatch.simulator.units import HOUR, MINUTE
from tests.support.commands import succeed
from tests.support.mosquitto import Mosquitto
from tests.support.sources import SerialAdapter
from tests.support.station import Service, csv_results, stored_results, tauwatch, write_config
from tests.support.voyage import all_listening, append, settles, status_when
from tests.support.waiting import free_port
from tests.tauwatch.service.test_every_source import write_all
from validation import circumsolar

SKY = Sky(replace(MARINE, aod_500=0.2, coarse_share=0.3))
# The sun climbs to 50° from the zenith, and an hourly file ends on the way.
SCENARIO = Scenario(Scenario().start_ns - 2 * HOUR, ship=None, sky=SKY)
START = SCENARIO.start_ns
SITE = {
    "station": {"latitude": SCENARIO.latitude, "longitude": SCENARIO.longitude},
    "atmosphere": {"pressure_hpa": SKY.pressure_hpa, "ozone_du": SKY.ozone_du, "no2_du": SKY.no2_du},
}
SPECTRA = replace(LOGGERS["eko-ms711"], file_name="spectra_%H.txt", scale=1)
# The model, how its data are written, and the largest median error of AOD.
CASES = {
    "table": ("table", LOGGERS["table"], 0.005),
    "eko-ms711": ("eko-ms711", LOGGERS["eko-ms711"], 0.005),
    "spectra as a table": ("table", replace(SPECTRA, content=writers.table), 0.005),
    "spectra as JSON": ("table", replace(SPECTRA, content=writers.json_lines), 0.005),
    "led-arduino": ("led-arduino", LOGGERS["led-arduino"], 0.005),
    "led-multichannel": ("led-multichannel", LOGGERS["led-multichannel"], 0.005),
    "pyrheliometer": ("pyrheliometer", LOGGERS["pyrheliometer"], 0.02),
    "surfrad": ("pyrheliometer", replace(LOGGERS["pyrheliometer"], content=writers.surfrad), 0.02),
    "mfrsr": ("mfrsr", LOGGERS["mfrsr"], 0.005),
    "microtops-ii": ("microtops-ii", LOGGERS["microtops-ii"], 0.005),
}
# The sun brightens by half across the 400 nm LED's band, and Rayleigh scattering is taken at its centre.
STEEP_SUN_LIMIT = 0.015


def prepare(folder, case, end_ns):
    """The simulated instrument, its files, its section of the config, and what `process` makes of them."""
    model, logger, _ = CASES[case]
    sun = DirectSun(SCENARIO, logger.photometer)
    paths = logger.write_files(sun, folder / "raw", START, end_ns)
    (folder / "v0.csv").write_bytes(logger.calibration_csv(sun))
    keys = instrument_keys(model, logger.photometer) | {"name": case, "calibration": str(folder / "v0.csv")}
    return sun, paths, keys, processed(folder, paths, keys)


def processed(folder, paths, keys):
    succeed(
        "process",
        *paths,
        "--config",
        write_config(folder, **SITE, instrument=[keys]),
        "--out",
        folder / "aod.csv",
    )
    return csv_results(folder / "aod.csv")


async def publish(url, messages):
    async with open_sender(parse_source(url, Path())) as send:
        for message in messages:
            await send(message + b"\n")


def test_the_simulator_has_every_model():
    assert {"guvis-3511", *LOGGERS} == set(MODELS)
    assert {model for model, _, _ in CASES.values()} == set(LOGGERS)


@pytest.mark.parametrize("case", CASES)
def test_process_comes_near_the_truth_and_within_its_uncertainty(tmp_path, case):
    sun, _, _, results = prepare(tmp_path, case, START + HOUR)
    clear = {time: values for time, (quality, values) in results.items() if quality == "clear"}
    assert len(results) == 3600 / sun.photometer.period_s
    assert len(clear) >= 0.7 * len(results)
    truth = sun.truth(list(clear))
    for channel, true in zip(sun.channels, truth.aod.T, strict=True):
        if channel in (936, 940):
            assert [row["pwv_cm"] for row in clear.values()] == pytest.approx(truth.pwv_cm, rel=0.1)
            continue
        names = (f"aod_{channel}", f"aod_u95_{channel}") if channel else ("baod", "baod_u95")
        aod, u95 = np.array([[row[name] for name in names] for row in clear.values()]).T
        assert abs(np.median(aod - true)) < (STEEP_SUN_LIMIT if channel == 400 else CASES[case][2]), channel
        assert (abs(aod - true) < u95).all(), channel


@pytest.mark.parametrize("model", LOGGERS)
def test_simulate_writes_files_and_a_config_that_process_takes(tmp_path, model):
    succeed("simulate", "--model", model.upper(), "--hours", 0.25, "--out", tmp_path)
    files = (tmp_path / "raw").iterdir()
    succeed("process", *files, "--config", tmp_path / "station.toml", "--out", tmp_path / "aod.csv")
    rows = [values for _, values in csv_results(tmp_path / "aod.csv").values()]
    name = next(name for name in ("aod_500", "aod_520", "aod_525") if name in rows[0])
    assert len(rows) >= 15
    assert np.median([row[name] for row in rows if name in row]) == pytest.approx(0.075, abs=0.03)


def test_simulate_names_the_models_and_writes_nothing_for_another(tmp_path):
    done = tauwatch("simulate", "--model", "cimel", "--out", tmp_path / "new")
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert all(model in done.stderr for model in MODELS)


def test_one_service_with_every_instrument_stores_what_process_gives(tmp_path):
    web, end_ns, expected, sections, deliveries = free_port(), START + 22 * MINUTE, {}, [], []
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path / "broker"))
        port = stack.enter_context(SerialAdapter(tmp_path / "tty"))
        wires = {"spectra as JSON": broker.url("spectra"), "led-arduino": f"serial://{port.path}"}
        for number, case in enumerate(CASES):
            _, paths, keys, expected[case] = prepare(tmp_path / str(number), case, end_ns)
            (followed := tmp_path / str(number) / "followed").mkdir()
            sections.append(keys | {"source": wires.get(case, f"tail:{followed}/*")})
            deliveries += [(case, followed / path.name, path.read_bytes()) for path in paths]
        paths = Simulation(SCENARIO).write_files(tmp_path / "guvis", 180)[:1]
        keys = {"name": "guvis", "model": "guvis-3511", "calibration": str(tmp_path / "guvis/v0.csv")}
        expected["guvis"] = processed(tmp_path / "guvis", paths, keys)
        sections.append(keys | {"source": "tail:guvis/guvis_*.csv"})

        config = write_config(tmp_path, **SITE, instrument=sections, web={"listen": f"127.0.0.1:{web}"})
        service = stack.enter_context(Service(config))
        status_when(web, all_listening)
        for case, path, data in deliveries:
            if case == "led-arduino":
                write_all(port.wire, data)
            elif case in wires:
                asyncio.run(publish(wires[case], data.splitlines()))
            else:
                append(path, data)
        for case, results in expected.items():
            assert results
            settles(lambda case=case: stored_results(tmp_path / "state", case), results)
        assert service.stop() == 0
    assert "Traceback" not in service.log()


def test_the_demo_prints_both_instruments_aligned_and_near_the_truth():
    done = tauwatch("demo", "--speed", 120, "--duration", 6, "--listen", f"127.0.0.1:{free_port()}")
    found = re.findall(
        r"Z  (guvis  |spectro)  clear   AOD 5\d0 nm (\S+) ± (\S+)  \(truth (\S+)\)", done.stdout
    )
    assert {name for name, *_ in found} == {"guvis  ", "spectro"}
    assert all(abs(float(aod) - float(truth)) < float(u95) for _, aod, u95, truth in found)


def test_dust_in_a_wide_field_of_view_is_inside_the_wmo_limit_only_with_the_circumsolar_correction():
    assert circumsolar.errors(corrected=True, aerosol=AEROSOLS["thin dust"][2]).share_inside().min() >= 0.95
    assert circumsolar.errors(corrected=True).share_inside()[2:].min() >= 0.95  # thick dust, from 440 nm on
    assert circumsolar.errors(corrected=False).share_inside().max() == 0
