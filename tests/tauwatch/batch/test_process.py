import gzip
import os
import pty
import subprocess

import numpy as np
import pandas as pd
import pytest

from tauwatch.simulator import Radiometer, Scenario, Simulation
from tests.support import polarstern
from tests.support.station import COMMAND, csv_results, environment, tauwatch, write_config


def process(folder, *arguments):
    done = tauwatch("process", *arguments, "--out", folder / "aod.csv")
    assert done.returncode == 0, done.stderr
    return pd.read_csv(folder / "aod.csv"), done


def cruise():
    return sorted(polarstern.folder().glob("ps113_*"))


@pytest.fixture(scope="module")
def expected(data):
    return pd.read_csv(data / "ps113" / "expected.csv")


def test_the_cruise_gives_its_21_sweeps_and_no_cloudy_one_is_clear(tmp_path, expected):
    ours, done = process(tmp_path, *cruise(), "--calibration", polarstern.folder() / "v0.csv")
    assert (pd.to_datetime(ours.time) - pd.to_datetime(expected.time)).abs().max() < pd.Timedelta("0.5s")
    assert (ours.sza - expected.sza).abs().max() < 0.03
    assert set(ours.quality[expected.sky == "cloud"]) == {"cloud"}
    assert (ours.quality == "clear").sum() >= 4
    assert list(ours)[:8] == [
        "time",
        "instrument",
        "latitude",
        "longitude",
        "sza",
        "airmass",
        "quality",
        "flags",
    ]
    assert not {"aod_305", "aod_765", "aod_940"} & set(ours)
    assert ours.ghi_510.notna().all()
    assert "21 observations" in done.stdout


def test_quiet_sweeps_agree_with_the_cross_check(batch_results, expected):
    ours = pd.DataFrame([values for _, values in batch_results.values()])
    with_aureole = ours.aod_510 + np.log1p(-ours.circumsolar_ratio) / ours.airmass  # as the cross-check is
    assert ((with_aureole - expected.aod_510)[expected.sky == "quiet"].abs() < 0.015).all()


def test_order_gzip_and_repeats_change_nothing(tmp_path, batch_results):
    first, second = polarstern.radiometer_files()
    (tmp_path / "z.gz").write_bytes(gzip.compress(first.read_bytes(), 1))
    lines = second.read_bytes().splitlines(keepends=True)
    (tmp_path / "again.csv").write_bytes(b"".join([lines[0], *lines[3000:6000]]))
    config = write_config(tmp_path, instrument=[polarstern.instrument()])
    process(
        tmp_path,
        second,
        tmp_path / "again.csv",
        *polarstern.navigation_files(),
        tmp_path / "z.gz",
        "--config",
        config,
    )
    assert csv_results(tmp_path / "aod.csv") == batch_results


def test_a_fixed_site_needs_no_navigation(tmp_path):
    radiometer = Radiometer(channels=(443, 510, 875), roll_deg=1.0, volts=True)
    simulation = Simulation(Scenario(ship=None, radiometer=radiometer))
    simulation.write_files(tmp_path, 400)
    files = "--calibration", tmp_path / "v0.csv", "--cosine-response", tmp_path / "cosine_response.csv"
    ours, _ = process(tmp_path, *tmp_path.glob("guvis_*"), "--site=25,-20", *files, "--pressure", 1013.25)
    truth = simulation.truth(list(csv_results(tmp_path / "aod.csv")))
    assert set(ours.quality) == {"clear"}
    assert ours.aod_510.to_numpy() == pytest.approx(truth.aod[:, 1], abs=0.015)


def test_a_flipped_roll_is_undone_by_the_config(tmp_path, nmea_batch_results):
    flipped = []
    for line in polarstern.nmea_log().decode().splitlines():
        fields = line[:-3].split(",")
        if "PSXN" in line:
            fields[2] = str(-float(fields[2]))
        flipped.append(",".join(fields) + "\n")
    (tmp_path / "nav.log").write_text("".join(flipped))
    config = write_config(tmp_path, navigation={"flip_roll": True}, instrument=[polarstern.instrument()])
    process(tmp_path, *polarstern.radiometer_files(), tmp_path / "nav.log", "--config", config)
    flipped, plain = csv_results(tmp_path / "aod.csv"), nmea_batch_results
    assert flipped.keys() == plain.keys()
    for time_ns, (quality, values) in plain.items():
        version = flipped[time_ns][1]["settings_version"]
        assert version != values["settings_version"]
        assert flipped[time_ns] == (quality, values | {"settings_version": version})


def test_a_name_stays_text_in_a_spreadsheet(tmp_path):
    ours, _ = process(tmp_path, *cruise(), "--instrument", '=SUM(1,"2")')
    assert set(ours.instrument) == {'\'=SUM(1,"2")'}
    assert ours["flags"].str.contains("assumed_v0").all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["{guvis}"], "--site=LAT,LON"),
        (["{ins}"], "only navigation"),
        (["{guvis}", "--site=north"], "--site is 'north'"),
        (["{guvis}", "--site=95,0"], "latitude is 95.0"),
        (["{guvis}", "{ins}", "--pressure", "101325"], "pressure_hpa is 101325.0"),
        (["{guvis}", "{ins}", "--calibration", "none.csv"], "none.csv: no such file"),
        (["missing.csv"], "missing.csv: no such file"),
    ],
)
def test_unusable_input_is_named(tmp_path, arguments, message):
    names = {"guvis": polarstern.radiometer_files()[0], "ins": polarstern.navigation_files()[0]}
    done = tauwatch(
        "process", *(text.format(**names) for text in arguments), "--out", "aod.csv", cwd=tmp_path
    )
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert message in done.stderr


def test_an_input_is_never_overwritten(tmp_path):
    (tmp_path / "a.csv").write_text("precious")
    done = tauwatch("process", "a.csv", "--out", "./a.csv", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "a.csv").read_text()) == (2, "precious")


def test_long_work_shows_a_progress_bar_on_a_terminal(tmp_path):
    copies = [tmp_path / f"{number}.csv" for number in range(8)]
    for copy in copies:
        copy.symlink_to(polarstern.radiometer_files()[0])
    ours, theirs = pty.openpty()
    command = [*COMMAND, "process", *copies, *polarstern.navigation_files(), "--out", tmp_path / "aod.csv"]
    with subprocess.Popen(command, env=environment(TERM="xterm"), stdout=theirs, stderr=theirs):
        os.close(theirs)
        screen = b""
        while b"Wrote" not in screen:
            screen += os.read(ours, 4096)
    os.close(ours)
    assert b"Processing" in screen
    assert b"100%" in screen
