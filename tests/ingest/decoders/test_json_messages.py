"""JSON messages."""

import json

import pytest
from pytest import approx

from ingest.decoders.table.json_messages import JsonDecoder
from ingest.decoders.table.json_objects import MAX_OBJECT_BYTES
from ingest.formats import recognise
from processing.arrays import MINUTE, SECOND
from processing.records import Samples
from tests.support.decoding import damaged, decoded, in_pieces, rows, samples

TEN = 1_718_964_000 * SECOND
MESSAGES = [
    {"time": "2024-06-21T10:00:00Z", "dni_500": 1.3, "note": 'a } and a " {'},
    {"time": TEN // SECOND + 60, "dni_500": "1.4", "pwv_cm": None},
    {"time": TEN // 1_000_000 + 120_001, "dni_500": 1.5, "more": {"a": [1, 2]}},
]
LINES = "".join(json.dumps(message) + "\n" for message in MESSAGES)


@pytest.mark.parametrize(
    "data",
    [
        LINES.encode(),
        LINES.encode("utf-16"),
        json.dumps(MESSAGES).encode("utf-8-sig"),
        json.dumps(MESSAGES, indent=2).replace("\n", "\r\n").encode(),
        "".join(json.dumps(message, indent=2) for message in MESSAGES).encode(),
    ],
    ids=["lines", "utf-16", "array", "pretty array", "pretty"],
)
def test_every_framing_gives_the_same(data):
    assert recognise(data).name == "json"
    got = samples(JsonDecoder, data)
    assert got.time.tolist() == [TEN, TEN + MINUTE, TEN + 2 * MINUTE + 1_000_000]
    assert got.signal.tolist() == [[1.3], [1.4], [1.5]]
    assert rows(in_pieces(JsonDecoder, data, 1)) == rows([got])


def test_only_a_wire_dates_a_message():
    assert samples(JsonDecoder, '{"dni": 900}', TEN).time.tolist() == [TEN]
    batches, problems = decoded(JsonDecoder, '{"dni": 900}')
    assert (batches, problems.counts()) == ([], {"no_time": 1})


def test_weather_and_beams_share_a_stream():
    (weather, beam), _ = decoded(JsonDecoder, '{"ozone_du": 331}\n{"dni": 900}', TEN)
    assert (weather.series["ozone_du"].value[0], beam.signal[0, 0]) == (331, 900)


def test_a_spectrum_under_other_names():
    grid = [400 + 0.4 * n for n in range(400)]
    text = json.dumps({"at": TEN // SECOND, "sun": {"nm": grid, "direct": grid}})
    columns = {"time": "at", "wavelength_nm": "sun.nm", "dni": "sun.direct"}
    got = samples(JsonDecoder, text, columns=columns, unit="W/m2/um")
    assert (got.channels, got.to_irradiance[0]) == ((440, 500), 0.001)
    assert got.signal[0] == approx([440, 500])


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ('{"time": "2024-06', "torn_message"),
        ('{"time": 1718964000, "dni_500": 1.', "torn_message"),
        ('{"a":' * 5000, "too_deep"),
        ('{"a": "' + "x" * MAX_OBJECT_BYTES + '"}', "too_large"),
        ("{'dni': 1}", "not_json"),
        ('{"time": 1718964000, "dni": true}', "bad_number"),
        ('{"time": 1718964000, "dni": 1, "dni": 2}', "bad_header"),
        ('{"time": 1718964000, "wavelength_nm": [400, 500], "dni": [1]}', "bad_spectrum"),
        ('{"time": 1718964000, "wavelength_nm": [0.4], "dni": [1]}', "bad_spectrum"),
        ('{"time": 12, "dni": 900}', "bad_time"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_message_costs_only_itself(bad, cause):
    batches, problems = decoded(JsonDecoder, f"{bad}\n{LINES}")
    assert (len(Samples.join(batches)), problems.counts()) == (3, {cause: 1})


def test_cuts_and_restarts_change_nothing_after_damage():
    for seed in range(100):
        data = damaged(LINES.encode() * 2, seed)
        assert rows(in_pieces(JsonDecoder, data, seed)) == rows(decoded(JsonDecoder, data)[0])
