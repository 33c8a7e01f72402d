import json
import pkgutil
import re
import shlex
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tauwatch
from tauwatch import InputError, TauwatchWarning
from tauwatch.config.load import load_config
from tauwatch.simulator import LOGGERS, DirectSun, Scenario
from tauwatch.simulator.units import HOUR
from tests.support import plugins, polarstern
from tests.support.commands import succeed
from tests.support.needs import ROOT
from tests.support.station import environment

pytestmark = pytest.mark.filterwarnings("ignore::tauwatch.TauwatchWarning")
TIMES = pd.date_range("2024-06-30 10:00", periods=60, freq="min", tz="UTC")


def assert_is_csv(frame, path):
    written = pd.read_csv(path, parse_dates=["time"]).fillna({"flags": ""})
    pd.testing.assert_frame_equal(frame, written.astype(frame.dtypes), rtol=1e-12, atol=0)


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "day [1].csv"
    path.write_text("time,dni_500\n2024-06-21 12:00:00,1.2\n2024-06-21 12:01:00,oops\n")
    return path


def test_importing_and_help_load_nothing_heavy():
    code = "import sys, tauwatch; print(*sys.modules); import tauwatch.cli; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], env=environment(), capture_output=True, text=True)
    package, cli = (set(line.split()) for line in done.stdout.splitlines())
    assert not package & {"ingest", "typer"} and not cli & {"numpy", "pandas", "scipy"}


def test_every_public_name_exists_is_documented_and_is_no_module():
    manual, names = (ROOT / "docs" / "python.md").read_text(), set(tauwatch.__all__) - {"__version__"}
    assert all(callable(getattr(tauwatch, name)) and f"`{name}" in manual for name in names)
    assert not names & {module.name for module in pkgutil.iter_modules(tauwatch.__path__)}
    assert succeed("--version").stdout == f"tauwatch {tauwatch.__version__}\n"
    assert not hasattr(tauwatch, "proces")


def test_process_gives_the_commands_csv_and_a_dataset_of_it(tmp_path, capsys):
    files, v0 = (
        [*polarstern.radiometer_files(), *polarstern.navigation_files()],
        polarstern.folder() / "v0.csv",
    )
    succeed("process", *files, "--calibration", v0, "--ozone", 280, "--out", tmp_path / "aod.csv")
    results = tauwatch.process(str(polarstern.folder() / "ps113_*"), calibration=v0, ozone_du=280)
    assert capsys.readouterr() == ("", "")
    assert len(results) == 21 and str(results.time.dtype) == "datetime64[ns, UTC]"
    assert_is_csv(results, tmp_path / "aod.csv")
    dataset = tauwatch.to_dataset(results.set_index("time")[::-1])
    np.testing.assert_array_equal(dataset.aod.sel(wavelength=510), results.aod_510)
    np.testing.assert_array_equal(dataset.time, results.time.dt.tz_localize(None))
    assert [("clear", "cloud", "invalid")[code] for code in dataset.quality.values] == list(results.quality)
    assert tauwatch.read_aod(results).equals(tauwatch.read_aod(tmp_path / "aod.csv"))


def test_skipped_input_warns_at_the_callers_line(table):
    with pytest.warns(TauwatchWarning) as caught:
        assert len(tauwatch.process(table, site=(48, 2))) == 1
    assert "line 3" in str(caught[0].message) and "calibration=" in str(caught[1].message)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"site": None}, r"give site=\(latitude, longitude, altitude_m\) for"),
        ({"site": "48,2"}, "^site is '48,2'; give degrees"),
        ({"site": (100, 2)}, "^site: latitude is 100"),
        ({"pressure_hpa": 101325}, "^pressure_hpa is 101325"),
        ({"date_order": "ymd"}, "^date_order is 'ymd'"),
        ({"units": "mm"}, "^units is 'mm'"),
        ({"calibration": {500: 1.9}}, "^calibration holds a dict"),
        ({"files": []}, "^files is empty"),
        ({"files": "nowhere/*.csv"}, "^files: no file matches"),
        ({"files": pd.DataFrame()}, "^files holds a DataFrame"),
    ],
)
def test_errors_name_the_argument(table, arguments, words):
    with pytest.raises(InputError, match=words):
        tauwatch.process(**{"files": table, "site": (48, 2)} | arguments)


def test_langley_gives_the_commands_fits_and_a_calibration(tmp_path):
    scenario, logger = Scenario(ship=None), LOGGERS["table"]
    sun, site = DirectSun(scenario, logger.photometer), (scenario.latitude, scenario.longitude)
    files = logger.write_files(sun, tmp_path, scenario.start_ns - 5 * HOUR, scenario.start_ns)
    printed = pd.DataFrame(
        json.loads(succeed("langley", *files, "--site={},{}".format(*site), "--json").stdout)
    )
    fits = tauwatch.langley(files, site=site)
    assert fits.v0.equals(printed.v0) and fits.accepted.any() and str(fits.start.dt.tz) == "UTC"
    combined = tauwatch.langley(files, site=site, combine=True)
    assert combined.set_index("channel").v0[500] == pytest.approx(sun.v0[sun.channels.index(500)], rel=0.02)
    combined.to_csv(tmp_path / "new.csv", index=False)
    results = tauwatch.process(files, site=site, calibration=tmp_path / "new.csv")
    assert results.aod_500.iloc[-1] == pytest.approx(sun.aod(scenario.start_ns, 500)[0, 0], abs=0.02)
    with pytest.raises(InputError, match=r"^airmass is \(6, 2\)"):
        tauwatch.langley(files, airmass=(6, 2))


def test_a_dataframe_is_screened_as_its_file_is(tmp_path):
    frame = pd.DataFrame({"aod_440": 0.5, "aod_870": 0.45}, index=TIMES)
    frame.iloc[20] += 0.1
    frame.to_csv(tmp_path / "aod.txt", index_label="time")
    succeed("screen", tmp_path / "aod.txt", "--out", tmp_path / "aod.csv")
    screened = tauwatch.screen(frame.tz_convert("Asia/Kolkata"))
    assert screened.index[screened.quality != "clear"].tolist() == [20]
    assert_is_csv(screened, tmp_path / "aod.csv")
    assert tauwatch.screen(frame.tz_localize(None), timezone="+02:00").time[0].hour == 8
    with pytest.raises(InputError, match=r"^noise is 5"):
        tauwatch.screen(frame, noise=5)


def test_compare_finds_a_known_offset(data):
    path = data / "aeronet" / "20190101_20191231_Sao_Paulo.lev20"
    theirs = tauwatch.read_aod(path)
    ours = theirs[["time", "instrument"]].assign(aod_500=theirs.aod_500 + 0.02)
    (row,) = tauwatch.compare(ours, path).itertuples()
    assert (row.channel, row.n) == (500, theirs.aod_500.count()) and row.bias == pytest.approx(
        0.02, abs=0.001
    )
    with pytest.raises(InputError, match=r"widen window_minutes$"):
        tauwatch.compare(pd.DataFrame({"time": TIMES, "aod_500": 0.1}), theirs)


def test_every_block_of_the_manual_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    shell, python, toml = ([text for own, text in blocks if own == kind] for kind in ("sh", "python", "toml"))
    assert len(shell) + len(python) + len(toml) == len(blocks)
    for line in shell:
        succeed(*shlex.split(line)[1:])
    names = {"__name__": "manual"}
    with plugins.forgetting_plugins():
        with warnings.catch_warnings():
            for text in python:
                exec(text, names)
        assert len(names["clear"]) and names["agreement"].bias.abs().max() < 1e-9
        packets = np.zeros(len(plugins.TIMES), names["RECORD"])
        packets["mark"], packets["time_ns"] = b"SP", plugins.TIMES
        packets["volts"] = plugins.SUN.signals(plugins.TIMES)[:, [0, 2]]
        Path("a.bin").write_bytes(packets.tobytes())
        Path("v0.csv").write_text(plugins.V0)
        results = tauwatch.process("a.bin", site=list(plugins.SITE.values()), calibration="v0.csv")
        np.testing.assert_allclose(results.aod_870, plugins.SUN.aod(plugins.TIMES, 870)[:, 0], atol=0.01)
    two_eye, (config, project) = next(text for text in python if "two-eye" in text), toml
    with plugins.forgetting_plugins():
        Path("two_eye.py").write_text(two_eye)
        Path("station.toml").write_text(config)
        Path("a.log").write_text("@2024-06-21 12:00:00 1500 2200\n")
        assert tauwatch.process("a.log", config="station.toml", site=(48, 2)).instrument[0] == "roof"
    with plugins.forgetting_plugins():
        plugins.install(
            tmp_path / "site", "two_eye", two_eye, tomllib.loads(project)["project"]["entry-points"]
        )
        monkeypatch.syspath_prepend(tmp_path / "site")
        Path("station.toml").write_text(config.replace("plugins =", "# "))
        load_config(Path("station.toml"))
        assert tauwatch.process("a.log", config="station.toml", site=(48, 2)).instrument[0] == "roof"
