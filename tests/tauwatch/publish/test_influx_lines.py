import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tauwatch.publish.influx.lines import Point, line
from tests.support.influxd import Influxd

TIME_NS = 1_527_951_000_123_456_789
AWKWARD = st.text(st.sampled_from("ab ,=\"'\\\n\r\t#τ🚢"), min_size=1, max_size=12)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("lines")) as server:
        server.query("CREATE DATABASE tauwatch")
        yield server


def test_numbers_are_floats_and_those_not_finite_are_left_out():
    fields = {"n": 0, "aod": np.float64(0.1), "u95": np.nan, "dni": -np.inf, "final": np.True_, "quality": ""}
    point = Point("aod", {"station": "ps", "channel": "510", "cruise": ""}, fields, np.int64(7))
    assert line(point) == 'aod,channel=510,station=ps n=0.0,aod=0.1,final=true,quality="" 7'
    assert line(Point("aod", {}, {"aod": np.nan}, 7)) == ""


def test_a_measurement_that_would_be_a_comment_is_refused():
    with pytest.raises(ValueError, match="cannot name a measurement"):
        line(Point("#aod", {}, {"aod": 1.0}, 7))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_and_times_come_back_exactly(server, value):
    server.write(line(Point("numbers", {}, {"value": value, "final": False}, TIME_NS)))
    [row] = server.query("SELECT * FROM numbers")
    assert (row["time"], float(row["value"]), row["final"]) == (TIME_NS, value, False)


@given(st.lists(AWKWARD, min_size=1, max_size=30))
@example(['x" 1\naod,station=forged aod=9', "ends with \\", "\\\\", '\\"', "\\,", "\\ "])
def test_any_text_stays_text(server, texts):
    server.query("DROP MEASUREMENT texts")
    points = [Point("texts", {"tag": text}, {"note": text}, index) for index, text in enumerate(texts)]
    server.write("\n".join(map(line, points)))
    rows = server.query("SELECT * FROM texts")
    assert [row["note"] for row in rows] == texts
    stand_ins = str.maketrans("⧵␊␍␉", "\\\n\r\t")
    assert [row["tag"].translate(stand_ins) for row in rows] == texts


def test_names_come_back_unchanged(server):
    name = 'R/V "Sønne", aft=2 C:\\raw'
    server.write(line(Point("odd, name", {name: name}, {"a=b, c": 1.5}, 1)))
    assert server.query('SELECT * FROM "odd, name"') == [{"time": 1, name: name, "a=b, c": 1.5}]
