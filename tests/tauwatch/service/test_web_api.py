import asyncio
import json
import sqlite3
import urllib.error
import urllib.request
from contextlib import closing

import numpy as np
import pytest

import tauwatch
from processing.flags import Flag
from tauwatch.publish.flag_words import WORDS
from tauwatch.service.web import cache
from tauwatch.service.web.api import encoded
from tauwatch.service.web.results import MOST_POINTS
from tauwatch.simulator import LOGGERS, DirectSun
from tauwatch.simulator.units import DAY, HOUR
from tests.support.station import stored_results
from tests.support.voyage import fetch
from tests.support.web_station import DIRECT, NAME, PASSWORD, SCENARIO, START

MS = 1_000_000
MIDNIGHT = START - 10 * HOUR  # by the sun
ROUTES = ("latest", "day", "sweep", "langley", "calibration", "findings", "uncertainty")


@pytest.fixture(scope="module")
def station(web_station):
    return web_station


def query(station, text):
    with closing(sqlite3.connect(f"file:{station.data}/tauwatch.sqlite?mode=ro", uri=True)) as db:
        return db.execute(text).fetchall()


def test_latest_is_the_databases_newest_row(station):
    time, (quality, values) = max(stored_results(station.data, "photometer").items())
    latest = station.get("latest")
    newest = latest["newest"]
    assert (latest["instrument"], latest["interval_s"], latest["clear"]) == ("photometer", 300, newest)
    assert (newest["time_ms"], newest["quality"], newest["final"]) == (time // MS, quality, False)
    assert newest["spectrum"] == [
        {"channel": nm, "aod": values[f"aod_{nm}"], "u95": values[f"aod_u95_{nm}"]}
        for nm in (340, 380, 440, 500, 675, 870)
    ]
    assert newest["values"]["angstrom_440_870"] == values["angstrom_440_870"]


@pytest.mark.parametrize(("at", "start"), [({}, MIDNIGHT), ({"at": "2024-05-31T13:59Z"}, MIDNIGHT - DAY)])
def test_a_day_holds_the_databases_rows_from_one_solar_midnight_to_the_next(station, at, start):
    day = station.get("day", channels="870,440,999", **at)
    stored = sorted(stored_results(station.data, "photometer").items())
    rows = [(t, *row) for t, row in stored if start <= t < start + DAY and row[1]["sza"] < 90]
    assert len(rows) > 50
    assert (day["start_ms"], day["end_ms"]) == (start // MS, (start + DAY) // MS)
    assert list(zip(day["time_ms"], day["quality"], strict=True)) == [(t // MS, q) for t, q, _ in rows]
    assert day["channels"] == [
        {
            "channel": nm,
            "aod": [values.get(f"aod_{nm}") for *_, values in rows],
            "u95": [values.get(f"aod_u95_{nm}") for *_, values in rows],
        }
        for nm in (440, 870)
    ]
    assert start - DAY < day["earlier_ms"] * MS < start


@pytest.mark.parametrize("name", ["photometer", "pyrheliometer", "guvis"])
def test_the_budget_is_that_of_the_last_clear_value(station, name):
    budget, clear = (
        station.get("uncertainty", instrument=name)["budget"],
        station.get("latest", instrument=name)["clear"],
    )
    assert budget["time_ms"] == clear["time_ms"]
    assert {"channel": budget["channel"], "aod": budget["aod"], "u95": budget["aod_u95"]} in clear["spectrum"]
    assert sum(part["share"] for part in budget["parts"]) == pytest.approx(1)
    frame = tauwatch.uncertainty(config=station.data.parent / "station.toml", instrument=name)
    assert frame["u95"].tolist() == [part["u95"] for part in budget["parts"]]


def test_after_midnight_the_day_is_the_last_with_daylight(station):
    latest = station.get("latest", instrument="night")
    assert latest["newest"]["flags"][0]["title"] == "Night"
    assert latest["newest"]["time_ms"] * MS > MIDNIGHT + DAY > latest["clear"]["time_ms"] * MS
    assert station.get("day", instrument="night")["start_ms"] == MIDNIGHT // MS


def test_a_dense_day_is_thinned_and_keeps_its_newest_row(station):
    day, times = station.get("day", instrument="pyrheliometer"), stored_results(station.data, "pyrheliometer")
    assert day["count"] == len(times) > MOST_POINTS
    assert day["time_ms"] == [time // MS for time in sorted(times)[::-2][::-1]]


def test_the_sweep_has_the_stored_fit(station):
    time, (_, values) = max(stored_results(station.data).items())
    sweep = station.get("sweep", instrument="guvis")["sweep"]
    measured, fitted = np.array(sweep["measured"]), np.array(sweep["fitted"])
    assert sweep["time_ms"] == time // MS
    assert np.ptp(sweep["band_deg"]) > 170
    assert (measured - fitted).std() / np.ptp(fitted) == pytest.approx(values["fit_residual"], rel=0.15)
    assert station.get("sweep")["sweep"] is None


def test_langley_plots_and_v0_history_are_the_stored_fits(station):
    stored = query(
        station, "SELECT langleys FROM half_days WHERE instrument = 'photometer' ORDER BY start_ns"
    )
    fits = [
        fit for (text,) in stored for fit in json.loads(text) if fit["channel"] == 500 and fit["accepted"]
    ]
    half = station.get("langley")["half_day"]
    (plotted,) = (fit for fit in half["fits"] if fit["channel"] == 500)
    assert (half["start_ms"], plotted["v0"]) == (fits[-1]["start_ns"] // MS, fits[-1]["v0"])
    used = np.array(plotted["used"])
    _, intercept = np.polyfit(np.array(plotted["airmass"])[used], np.array(plotted["ln_signal"])[used], 1)
    assert np.exp(intercept) == pytest.approx(plotted["v0"], rel=0.01)
    earlier = station.get("langley", at=np.datetime64(half["earlier_ms"], "ms"))["half_day"]
    assert (earlier["start_ms"], earlier["later_ms"]) == (fits[-2]["start_ns"] // MS, half["start_ms"])

    calibration = station.get("calibration")
    (history,) = (each for each in calibration["history"] if each["channel"] == 500)
    sun = DirectSun(SCENARIO, LOGGERS["table"].photometer)
    assert history["v0"] == [fit["v0"] for fit in fits]
    assert history["v0_in_force"] == pytest.approx([sun.v0[sun.channels.index(500)]] * 3, rel=1e-4)
    ((drift,),) = query(station, "SELECT value FROM state WHERE key = 'drift/photometer'")
    assert [each["size"] for each in calibration["drift"]] == [each["size"] for each in json.loads(drift)]


def test_every_route_answers_for_every_instrument_and_keeps_the_password(station):
    answers = [
        station.get(route, instrument=name) for route in ROUTES for name in (*DIRECT, "guvis", "empty")
    ]
    status = station.get("status")
    assert None not in answers
    assert (status["station"], status["destinations"][0]["state"]) == (NAME, "retrying")
    assert PASSWORD not in json.dumps([status, answers])


@pytest.mark.parametrize(
    ("route", "code", "cause"),
    [
        ("day?instrument=nobody", 400, '"nobody" is not one of photometer, '),
        ("day?at=yesterday", 400, "is no time; write it like"),
        ("langley?at=9999-01-01", 400, "the year must be from 1970 to 2200"),
        ("day?channels=500;1", 400, "write them like 440,870"),
        ("day?channels=" + ",".join(["500"] * 33), 400, "is not 1 to 32 wavelengths"),
        ("day?at=2024-01-01&at=2024-01-02", 400, "more than once"),
        ("latest?chanels=500", 400, '"chanels" is no parameter here; it takes instrument'),
        ("days", 404, "ask for status, latest, day"),
    ],
)
def test_a_bad_request_is_told_its_cause(station, route, code, cause):
    found, text = fetch(station.port, f"api/v1/{route}")
    assert found == code
    assert cause in json.loads(text)["error"]


@pytest.mark.parametrize("path", ["", "static/main.js", "api/v1/status", "healthz", "metrics"])
def test_routes_are_read_only_and_strict(station, path):
    url = f"http://127.0.0.1:{station.port}/{path}"
    with urllib.request.urlopen(url) as answer:
        assert answer.headers["X-Content-Type-Options"] == "nosniff"
        assert answer.headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
    with pytest.raises(urllib.error.HTTPError, match="405") as refused:
        urllib.request.urlopen(url, data=b"")
    refused.value.close()


def test_every_flag_has_words():
    assert set(WORDS) == {name.lower() for name in Flag.__members__}


def test_answers_hold_null_for_nan_and_times_in_milliseconds():
    answer = {
        "a": np.array([1.5, np.nan]),
        "b": [{"time_ns": np.array([3 * MS]), "end_ns": None, "c": np.inf}],
    }
    assert encoded(answer) == b'{"a":[1.5,null],"b":[{"time_ms":[3],"end_ms":null,"c":null}]}'


def test_many_pages_share_one_answer_and_a_crowd_is_refused(monkeypatch):
    monkeypatch.setattr(cache, "FRESH_S", cache.LONGEST_FRESH_S)
    computed = []

    def compute():
        computed.append(None)
        return b"answer"

    async def crowd():
        shared = cache.Cache()
        asking = (shared.get("key", compute) for _ in range(cache.MOST_WAITING + 1))
        return await asyncio.gather(*asking, return_exceptions=True), await shared.get("key", compute)

    (*served, refused), later = asyncio.run(crowd())
    assert (set(served), later, len(computed)) == ({b"answer"}, b"answer", 1)
    assert isinstance(refused, cache.BusyError)
