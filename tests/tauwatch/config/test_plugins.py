import os

import pytest
from typer.testing import CliRunner

import tauwatch
from tauwatch import InputError, TauwatchWarning
from tauwatch.cli import app
from tauwatch.config.load import load_config
from tests.support import plugins, station
from tests.support.needs import ROOT
from tests.support.plugins import GASES, SITE, TIMES, assert_true_aod, sunlog_lines
from tests.support.station import Service, csv_results, stored_results, write_config
from tests.support.waiting import wait_until

pytestmark = pytest.mark.filterwarnings("ignore::tauwatch.TauwatchWarning")
SUNLOG = {"name": "sun", "model": "sunlog", "source": "tail:raw/*.log", "calibration": "v0.csv"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "raw").mkdir()
    (tmp_path / "raw" / "a.log").write_text("".join(sunlog_lines()))
    (tmp_path / "v0.csv").write_text(plugins.V0)
    monkeypatch.chdir(tmp_path)
    with plugins.forgetting_plugins():
        yield tmp_path


@pytest.fixture
def site(folder, monkeypatch):
    """The example installed, and a broken plug-in beside it."""
    plugins.install_example(site := folder / "site")
    plugins.install(site, "rotten", "import gone_library", {"tauwatch.instruments": {"rotten": "rotten"}})
    monkeypatch.syspath_prepend(site)
    return site


def process(files="raw/*.log", **more):
    return tauwatch.process(files, site=tuple(SITE.values()), calibration="v0.csv", **GASES, **more)


def test_an_installed_plugin_needs_no_config_and_a_broken_one_does_not_matter(site, folder):
    with (folder / "raw" / "a.log").open("a") as file:
        file.write("SUN 20240621 1\n")
    with pytest.warns(TauwatchWarning, match=rf'a.log line {len(TIMES) + 1}: .*plug-in "sunlog"'):
        results = process()
    assert set(results.instrument) == {"sunlog"}
    assert_true_aod(results.aod_500)


def test_an_unknown_file_names_each_plugins_reason(site, folder):
    (folder / "odd.txt").write_text("SUN is shining\n")
    with pytest.raises(InputError, match=r'(?s)no known format.*"rotten".*gone_library.*"sunlog".*line 1'):
        process("odd.txt")
    with pytest.raises(InputError, match='did you mean "sunlog"'):
        load_config(write_config(folder, instrument=[SUNLOG | {"model": "sunlg"}]))


def test_the_service_gives_the_results_of_process_beside_a_broken_plugin(site, folder):
    broken = {"name": "other", "model": "rotten", "source": "tail:v0.csv"}
    config = write_config(folder, station=SITE, atmosphere=GASES, instrument=[SUNLOG, broken])
    expected, log, lines = (
        tauwatch.process("raw/a.log", config=config),
        folder / "raw" / "a.log",
        sunlog_lines(),
    )
    log.write_text("".join(lines[:20]) + lines[20][:25])
    with Service(config, PYTHONPATH=f"{ROOT}{os.pathsep}{site}") as service:
        wait_until(lambda: len(stored_results(folder / "state", "sun")) == 20, 60)
        service.kill()
        with log.open("a") as file:
            file.write("".join(lines[20:])[25:])
        service.start()
        wait_until(lambda: len(stored_results(folder / "state", "sun")) == len(lines), 60)
        stored = tauwatch.stored_results(config)
        assert 'the plug-in "rotten"' in service.log()
    assert_true_aod(stored.aod_500)
    assert stored.time.equals(expected.time) and stored.aod_500.equals(expected.aod_500)
    assert "provisional" in stored["flags"].iloc[-1] and "provisional" not in stored["flags"].iloc[0]
    part = tauwatch.stored_results(config, instrument="sun", start=stored.time[3], end=stored.time[6])
    assert part.time.tolist() == stored.time[3:6].tolist()
    assert tauwatch.stored_results(config, end="2000-01-01").empty
    with pytest.raises(InputError, match=r"^instrument: .moon.*sun"):
        tauwatch.stored_results(config, instrument="moon")


def test_a_configs_file_works_in_check_and_in_workers(folder):
    own = SITE | {"plugins": [str(plugins.EXAMPLE / "sunlog.py")]}
    config = write_config(folder, station=own, atmosphere=GASES, instrument=[SUNLOG])
    checked = CliRunner().invoke(app, ["check", "--config", str(config)])
    assert checked.exit_code == 0 and "440 500 870 nm" in checked.stdout, checked.stdout
    done = station.tauwatch("reprocess", "raw", "--config", config, "--jobs", 2, "--out", "aod.csv")
    assert done.returncode == 0, done.stderr
    assert_true_aod([values["aod_500"] for _, values in csv_results(folder / "aod.csv").values()])


def test_the_examples_config_loads_twice_and_clashes_with_the_installed_one(folder, request):
    config = plugins.EXAMPLE / "station.toml"
    with plugins.forgetting_plugins():
        assert load_config(config) == load_config(config)
    request.getfixturevalue("site")
    with pytest.raises(InputError, match="and of an installed plug-in"):
        load_config(config)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (None, "cannot be read"),
        ("x = 1", "adds no instrument"),
        ("def (", "SyntaxError"),
        ("\nraise SystemExit(3)", r"SystemExit: 3 \(.*mine.py line 2\)"),
        ("import tauwatch\ntauwatch.register_instrument('mfrsr', parse_line=dict)", "has a model or format"),
        ("import tauwatch\ntauwatch.register_instrument('sunlog', parse_line=dict)", "sunlog.py has regist"),
    ],
)
def test_a_file_that_fails_is_named(folder, source, words):
    if source:
        (folder / "mine.py").write_text(source)
    config = write_config(folder, station={"plugins": [str(plugins.EXAMPLE / "sunlog.py"), "mine.py"]})
    with pytest.raises(InputError, match=f"station.plugins: the plug-in .*mine.py .*{words}"):
        load_config(config)


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        ("My Sun", {"parse_line": dict}, "lower-case"),
        ("nmea", {"parse_line": dict}, "has a model or format"),
        ("mine", {}, "either parse_line or decoder"),
        ("mine", {"decoder": dict}, "needs recognise"),
        ("mine", {"parse_line": dict, "unit": "lux"}, "unit 'lux' is unknown"),
        ("mine", {"parse_line": dict, "channels": {500: 501}}, r"\(centre_nm, fwhm_nm\)"),
        ("mine", {"parse_line": dict, "channels": {500: (0.5, 10)}}, "centre_nm is 0.5"),
    ],
)
def test_a_wrong_registration_is_refused(model, keys, words):
    with pytest.raises(InputError, match=words):
        tauwatch.register_instrument(model, **keys)


def test_a_greedy_plugin_takes_no_table_and_two_are_not_guessed_between(folder):
    for model in ("greedy", "greedier"):
        tauwatch.register_instrument(model, parse_line=lambda _: {"time": 1718971200, "dni_999": 1})
    (folder / "table.csv").write_text("time,dni_500\n2024-06-21 12:00:00,1.2\n")
    config = write_config(folder, instrument=[{"name": "g", "model": "greedy"}])
    assert process("table.csv", config=config).instrument.tolist() == ["table"]
    with pytest.raises(InputError, match="the plug-ins greedy and greedier read it"):
        process()
