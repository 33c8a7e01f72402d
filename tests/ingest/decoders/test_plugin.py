import json
from datetime import UTC, datetime

import numpy as np
import pytest

from ingest.decoders.base import Options
from ingest.decoders.plugin import Plugin
from ingest.problems import InputError, Problems
from processing.records import Quantity, Samples

NOON_NS = 1_718_971_200 * 10**9
TEXT = "# title\r\n2024-06-21T12:00:00 1.25\r\n\r\nnoise\r\n2024-06-21T12:01:00 1.50\r\n"


def parse(line):
    if not line.startswith("#"):
        time, value = line.split()
        return {"time": time, "dni_500": value}
    return None


def decoder(problems, options=None, **plugin):
    return Plugin("mine", __name__, **plugin).format().decoder("log", problems, options or Options())


def read(data, parse_line=parse, arrival_ns=None, **options):
    own = decoder(problems := Problems(), Options(**options), parse_line=parse_line)
    return own.feed(data, arrival_ns) + own.finish(), list(problems.messages())


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
@pytest.mark.parametrize("size", [1, 7, 1000])
def test_pieces_and_restarts_change_nothing(encoding, size):
    data, problems, batches = TEXT.encode(encoding), Problems(), []
    own = decoder(problems, parse_line=parse, unit="V")
    for start in range(0, len(data), size):
        batches += own.feed(data[start : start + size])
        state, own = json.loads(json.dumps(own.state())), decoder(problems, parse_line=parse, unit="V")
        own.restore(state)
    samples = Samples.join(batches + own.finish())
    assert samples.time.tolist() == [NOON_NS, NOON_NS + 60 * 10**9]
    assert samples.signal.tolist() == [[1.25], [1.5]] and np.isnan(samples.to_irradiance).all()
    assert problems.counts() == {"bad_line": 1}
    assert next(problems.messages()).startswith('log line 4: "noise" gives ValueError')


@pytest.mark.parametrize(
    "time",
    [datetime(2024, 6, 21, 14), datetime(2024, 6, 21, 12, tzinfo=UTC), "21.06.2024 14:00", 1718971200.0],
)
def test_a_time_in_any_form_obeys_the_timezone(time):
    (samples,), _ = read(b"x\n", lambda _: {"time": time, "dni_500": 1}, timezone="Europe/Berlin")
    assert samples.time.tolist() == [NOON_NS]


def test_a_message_needs_no_line_end_and_no_time():
    own = decoder(Problems(), parse_line=lambda line: {"dni_500": line})
    batches = [b for n, text in enumerate([b"1.25", b"1.5"], 1) for b in own.feed(text, n) + own.finish()]
    assert [(b.time[0], b.signal[0, 0]) for b in batches] == [(1, 1.25), (2, 1.5)]


def test_a_cut_last_line_gives_no_number():
    batches, problems = read(TEXT.encode()[:-3])
    assert Samples.join(batches).signal.tolist() == [[1.25]]
    assert "may be cut short" in problems[-1]


def test_a_line_of_weather_is_weather():
    (readings,), _ = read(b"x\n", lambda _: {"pressure_hpa": 990}, NOON_NS)
    assert readings.series[Quantity.PRESSURE].value.tolist() == [990]


@pytest.mark.parametrize(
    ("parse_line", "words"),
    [
        (lambda _: {}["gain"], "KeyError: 'gain' (" + __file__),
        (lambda _: (1, 2), "must return a dict or None"),
        (lambda _: {"time": 1718971200, "dni_500": 1, "presure": 1}, '"presure" is not a name'),
        (lambda _: {"time": 1718971200, "dni_500": [1]}, "not a number"),
        (lambda _: {"time": 1718971200}, "no signal"),
        (lambda _: {"dni_500": 1}, 'no "time"'),
    ],
)
def test_a_fault_of_the_function_costs_a_line_and_names_the_plugin(parse_line, words):
    batches, (problem,) = read(b"x\n", parse_line)
    assert batches == [] and words in problem and 'plug-in "mine"' in problem


class Careless:
    def __init__(self, *_):
        pass

    def feed(self, data, arrival_ns=None):
        return [Samples(time=np.array([1.5]), channels=(500,), signal=[[1]], to_irradiance=[1])]

    def state(self):
        return {"rest": b"bytes"}


def test_what_a_decoder_gives_is_checked():
    own = decoder(problems := Problems(), decoder=Careless)
    with pytest.raises(InputError, match=r'log: the plug-in "mine" failed .*int64 nanoseconds'):
        own.feed(b"x")
    own.restore(json.loads(json.dumps(own.state())))
    assert "saving its state" in next(problems.messages())
