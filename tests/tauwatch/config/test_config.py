import pytest

from ingest.problems import InputError
from tauwatch.config.load import load_config
from tauwatch.service.settings import load_settings

SHIP = """
[station]
name = "Süd"
[navigation]
sources = ["udp://127.0.0.1:10110"]
[[instrument]]
name = "guvis"
model = "guvis-3511"
source = "tail:raw/*.csv"
"""
INFLUX = '[influxdb]\nurl = "http://127.0.0.1:8086"\n'


def saved(folder, text, encoding="utf-8"):
    (folder / "station.toml").write_bytes(text.encode(encoding))
    return folder / "station.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_may_be_saved_by_any_editor(tmp_path, encoding):
    text = SHIP.replace("\n", "\r\n").replace("[station]", "[Station]").replace("guvis-3511", "GUVis-3511")
    config = load_config(saved(tmp_path, text, encoding))
    assert config == load_config(saved(tmp_path, SHIP))
    assert config.station.name == "Süd"


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "v0.csv").write_text("channel,v0\n510,197.5\n")
    settings = load_settings(saved(tmp_path, SHIP + 'calibration = "v0.csv"'))
    assert settings.folder == tmp_path / "state"
    assert settings.station.setups[0].calibration.constants[0].v0 == 197.5
    assert settings.listen is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHIP + "calibraton = 'a'", "instrument[1].calibraton is not a key; did you mean calibration?"),
        (SHIP + "latitude = 3", "it belongs under [station]"),
        (SHIP + "[atmosphere]\nozone = 300", "did you mean ozone_du?"),
        (
            SHIP + "[atmosphere]\npressure_hpa = 101325",
            "atmosphere.pressure_hpa is 101325; it should be less",
        ),
        (SHIP + "[atmosphere]\npressure_hpa = 1013,2", "line 11"),
        (SHIP + "[influx]", "did you mean influxdb?"),
        (SHIP + "[influxdb]", "influxdb.url is missing"),
        (SHIP + "[web]\nlisten = 'everywhere'", 'write it like "127.0.0.1:8050"'),
        (SHIP + 'calibration = "C:\\data\\v0.csv"', "between single quotes"),
        (SHIP + "calibration = “v0.csv”", "curly quotes"),
        (SHIP + "calibration = 'none.csv'", "calibration of guvis"),
        (SHIP + "timezone = 'Mars/Olympus'", "instrument[1].timezone"),
        (SHIP + SHIP[SHIP.index("[[") :], 'two instruments have the name "guvis"'),
        (SHIP.replace("3511", "3151"), 'did you mean "guvis-3511"?'),
        (SHIP.replace("[[instrument]]", "[instrument]"), "write [[instrument]]"),
        (SHIP.replace("tail:", "tial:"), "instrument[1].source"),
        (SHIP.replace('name = "Süd"', "latitude = 5"), "both latitude and longitude"),
        (SHIP.replace("sources =", "# "), "nothing says where the station is"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 2_000_000, "over 1 MiB"),
    ],
    ids=lambda value: value[-30:],
)
def test_an_error_names_the_key_and_the_fix(tmp_path, text, message):
    with pytest.raises(InputError) as raised:
        load_settings(saved(tmp_path, text))
    assert message in str(raised.value)
    assert "station.toml" in str(raised.value)


@pytest.mark.parametrize(
    "text",
    [
        SHIP + INFLUX + "password = 'hunter2'",
        SHIP + INFLUX + "password_env = 'hunter2'",
        SHIP + INFLUX + "password_file = 'hunter2'",
        SHIP + INFLUX.replace("//", "//me:hunter2@"),
        SHIP.replace("udp://127.0.0.1:10110", "mqt://me:hunter2@127.0.0.1/nav"),
        SHIP.replace('"tail:raw/*.csv"', '["mqtt://me:hunter2@127.0.0.1/raw"]'),
    ],
    ids=lambda value: value[-30:],
)
def test_no_error_repeats_a_secret(tmp_path, text):
    with pytest.raises(InputError) as raised:
        load_settings(saved(tmp_path, text))
    assert "hunter2" not in str(raised.value)


def test_a_password_comes_from_a_file_or_the_environment(tmp_path, monkeypatch):
    (tmp_path / "secret").write_text("from file\n")
    monkeypatch.setenv("MINE", "from mine")
    monkeypatch.setenv("TAUWATCH_INFLUXDB_PASSWORD", "usual")
    keys = ("password_file = 'secret'", "password_env = 'MINE'", "")
    found = [load_settings(saved(tmp_path, SHIP + INFLUX + key)).destinations[0].password for key in keys]
    assert found == ["from file", "from mine", "usual"]
