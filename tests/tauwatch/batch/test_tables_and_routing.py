"""Tables, JSON and LED logs through `process` and the service's streams, each to its own instrument."""

import csv

import pytest

from ingest.problems import InputError, Problems
from ingest.sources.base import Chunk
from processing.flags import Flag, quality
from processing.records import Readings
from tauwatch.batch import process as batch
from tauwatch.batch.plan import Overrides, plan
from tauwatch.batch.replay import routes
from tauwatch.config.load import load_config
from tauwatch.service.settings import load_settings
from tauwatch.service.streams import Streams
from tests.support.needs import ROOT
from tests.support.station import tauwatch, write_config
from validation import led_santiago

SITE = (48.7, 2.2)
SPECTRAL = "time,dni_500,dni_870\n2024-06-21T10:00Z,1.35,0.85\n"
BROADBAND = "time,dni\n2024-06-21T10:00Z,900\n"
LED = {
    "name": "led",
    "model": "led-multichannel",
    "channels": {nm: {"centre_nm": 400} for nm in range(400, 404)},
}


def led_log(*counts, unit="007"):
    return "".join(
        f"{unit},{n},900,900,900,48.70,N,2.20,E,21,6,2024,10,0,0,9.0,30.5,1001.5,9.0\n" for n in counts
    )


def planned(folder, texts, instruments=(), **overrides):
    paths = [folder / f"{number}.txt" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    config = write_config(folder, instrument=list(instruments))
    return plan(paths, Overrides(config=config, **overrides))


def owners(*arguments, **overrides):
    _, inputs = planned(*arguments, **overrides)
    return {file.path.stem: name for name, (_, files) in inputs.instruments.items() for file in files}


def observed(*arguments, **overrides):
    station, inputs = planned(*arguments, **overrides)
    return batch.process(inputs, station).observed[0][1]


def section(name, model, **more):
    return {"name": name, "model": model, **more}


def test_tables_go_to_the_instrument_that_could_have_written_them(tmp_path):
    config = [section("band", "guvis-3511"), section("eko", "eko-ms711"), section("pyr", "pyrheliometer")]
    assert owners(tmp_path, [SPECTRAL, BROADBAND], config) == {"0": "eko", "1": "pyr"}


def test_of_several_the_user_or_the_source_chooses(tmp_path):
    config = [section("a", "table"), section("b", "eko-ms711")]
    with pytest.raises(InputError, match="--instrument, one of a, b"):
        owners(tmp_path, [SPECTRAL], config)
    assert owners(tmp_path, [SPECTRAL], config, instrument="b") == {"0": "b"}
    assert owners(tmp_path, [SPECTRAL], [config[0] | {"source": "tail:*.txt"}, config[1]]) == {"0": "a"}


@pytest.mark.parametrize("name", [None, "table"])
def test_a_stranger_never_gets_another_s_calibration(tmp_path, name):
    (tmp_path / "v0.csv").write_text("channel,v0\n500,1.9\n")
    config = [section("table", "guvis-3511", calibration="v0.csv")]
    (setup,) = planned(tmp_path, [SPECTRAL], config, instrument=name)[0].setups
    assert (setup.name, setup.calibration) == ("table-2", None)
    with pytest.raises(InputError, match="each its calibration"):
        planned(tmp_path, [SPECTRAL, led_log(1)], calibration=tmp_path / "v0.csv")


def test_led_units_are_kept_apart(tmp_path):
    logs = [led_log(900), led_log(900, unit="008")]
    with pytest.raises(InputError, match='serial = "007"'):
        owners(tmp_path, logs, [LED])
    assert owners(tmp_path, logs, [LED | {"name": n, "serial": n} for n in "87"]) == {"0": "7", "1": "8"}


def test_positions_do_not_claim_a_weather_table(tmp_path):
    texts = ["2024-06-21T10:00Z,900\n", "date,ozone_du\n2024-06-21,331\n"]
    seen = observed(tmp_path, texts, [section("a", "table", columns={"time": 1, "dni": 2})], site=SITE)
    assert seen.extra["ozone_du"].tolist() == [331]


def test_a_json_file_s_own_position_and_weather_are_used(tmp_path):
    fix = '{{"time": {}, "latitude": 48.7, "longitude": 2.2, "ozone_du": 331}}\n'.format
    beam = '{"time": 1718964000, "dni_500": 1.35}\n'
    seen = observed(tmp_path, [fix(1718963999) + beam + fix(1718964001)])
    assert (seen.latitude[0], seen.extra["ozone_du"][0]) == (pytest.approx(48.7), 331)
    with pytest.raises(InputError, match="--site"):
        observed(tmp_path, [beam])


def test_palaiseau_is_read_as_the_example_maps_it(data):
    path = data / "broadband" / "PAL_2024_trainpool.txt"
    _, inputs = plan([path], Overrides(config=ROOT / "examples" / "table.toml"))
    (file,) = inputs.instruments["pyrheliometer"][1]
    parts = list(file.batches())
    assert (sum(map(len, parts)), file.problems.counts()) == (3939, {})
    assert all(220 < part.extra["ozone_du"].min() < part.extra["ozone_du"].max() < 520 for part in parts)


def test_the_flags_that_errors_name_settle_them(tmp_path):
    rows = "".join(f"06/07/2024 12:0{n},1350,{pwv}\n" for n, pwv in enumerate((7, 12, 13, 14)))
    (tmp_path / "a.csv").write_text("time,dni_500,pwv_cm\n" + rows)
    command = ["process", "a.csv", "--site=48.7,2.2", "--out", "b.csv", "--date-order", "dmy"]
    done = tauwatch(*command, "--unit", "W/m2/um", cwd=tmp_path)
    assert done.returncode == 2
    assert "--unit pwv_cm=UNIT" in done.stderr
    tauwatch(*command, "--unit", "W/m2/um", "--unit", "pwv_cm=mm", "--timezone", "+02:00", cwd=tmp_path)
    first = next(csv.DictReader((tmp_path / "b.csv").read_text().splitlines()))
    assert (first["time"], first["dni_500"], first["pwv_cm"]) == ("2024-07-06T10:00:00.000Z", "1.35", "0.7")


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        ({"columns": {"bni": "dni"}}, 'write dni = "bni"'),
        ({"columns": {"dni": 0}}, "counted from 1"),
        ({"units": {"ozone": "DU"}}, "did you mean ozone_du"),
        ({"units": {"pwv_cm": "inch"}}, '"cm", "mm"'),
    ],
)
def test_a_bad_mapping_is_explained(tmp_path, keys, hint):
    with pytest.raises(InputError, match=hint):
        load_config(write_config(tmp_path, instrument=[section("a", "table", **keys)]))


def test_a_config_from_a_word_processor(tmp_path, caplog):
    (tmp_path / "a.toml").write_bytes('# 48°N\n[station]\nname\xa0=\xa0"Kiel"\n'.encode("cp1252"))
    assert (load_config(tmp_path / "a.toml").station.name, caplog.text) == ("Kiel", "")
    (tmp_path / "a.toml").write_bytes('[station]\nname = "Томск"\n'.encode("cp1251"))
    load_config(tmp_path / "a.toml")
    assert "save it as UTF-8" in caplog.text


def test_what_each_source_accepts(tmp_path):
    config = write_config(
        tmp_path,
        navigation={"sources": ["tail:nav/*"]},
        instrument=[section(name, name, source=f"tail:{name}/*") for name in ("led-arduino", "guvis-3511")],
    )

    def decoded(feed, text):
        chunk = Chunk(
            source="a", stream="s", data=text.encode(), arrival_ns=1, live=True, begins=True, ends=True
        )
        return Streams(feed, Problems()).decode(chunk)

    navigation, direct, band = load_settings(config).feeds
    for text in SPECTRAL, '{"dni_500": 1.35}':
        assert decoded(direct, text)[0].signal[0, 0] == 1.35
        assert decoded(navigation, text) == decoded(band, text) == []
    assert isinstance(decoded(navigation, '{"ozone_du": 331}')[0], Readings)
    (tmp_path / "a.csv").write_text(SPECTRAL)
    (route,) = routes.plan([tmp_path / "a.csv"], None, config, None)
    assert route.address.pattern == "led-arduino/a.csv"


def test_a_stream_with_its_own_position_needs_no_site():
    assert load_settings(ROOT / "examples" / "led-multichannel.toml").station.site is None


@pytest.mark.parametrize(
    ("counts", "verdict", "flag"),
    [
        ((900, 890, 895), "clear", Flag.UNSCREENED),
        ((900, 600, 895), "invalid", Flag.OFF_SUN),
        ((900, 4095, 895), "clear", Flag.SATURATED),
    ],
)
def test_an_led_sample_s_verdict(tmp_path, counts, verdict, flag):
    (tmp_path / "v0.csv").write_text("channel,v0\n" + "".join(f"{nm},1700\n" for nm in LED["channels"]))
    seen = observed(tmp_path, [led_log(*counts)], [LED], calibration=tmp_path / "v0.csv")
    assert (quality(seen.flags[0]), seen.flags[0] & flag) == (verdict, flag)
    assert (seen.aod[0, 0] > 0) == (flag == Flag.UNSCREENED)


@pytest.mark.parametrize(("unit", "stamps"), [("009", 3534), ("010", 3488)])
def test_santiago_is_read_whole_and_follows_aeronet(data, unit, stamps):
    seen, problems = led_santiago.observed(data, unit)
    assert (len(seen), problems) == (stamps, [])
    for score in led_santiago.agreement(data, unit, seen).values():
        assert score.pairs > 300
        assert score.rmsd < 0.05
        assert score.over_a_tenth < 0.01
