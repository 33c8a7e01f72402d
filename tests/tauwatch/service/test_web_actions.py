"""A technician at the status page, in Chromium, and where the typed text ends up."""

import html
import json
import math
import re
import time
from contextlib import closing
from dataclasses import replace
from http.client import HTTPConnection
from types import SimpleNamespace

import netCDF4
import pytest
from playwright.sync_api import expect

from alerts.condition import Condition
from processing.arrays import DAY
from processing.v0 import ALWAYS
from tauwatch.service.commands.alerts import changing_alerts
from tauwatch.store.ledger import Change, Proposal
from tauwatch.store.ledger_file import LedgerFile
from tests.support.browser import chromium, visit
from tests.support.commands import succeed
from tests.support.grafana import View, queries
from tests.support.influxd import Influxd
from tests.support.station import Service, stored_results, write_config
from tests.support.voyage import PATIENCE_S, fetch
from tests.support.waiting import free_port, wait_until

pytestmark = pytest.mark.xdist_group("page actions")
PASSWORD = "Møwe-海-4711"
WHO = '=1+1 <i>"Å\'s"</i>'
LINES = ("=SUM(A1) <img src=x onerror=alert(1)> \"a\" 'b' &amp; \\", "塩 соль ملح {{x}} $y, z=1")
TEXT, ONE_LINE = "\n\u202e".join(LINES), " ".join(LINES)
ROWS = 40
ALERT = Condition(rule="disk_test", subject="mast", severity="critical", summary="It is full.", action="Act.")


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("actions"), free_port()
    rows = "".join(f"2024-06-21T11:{minute:02}:00Z,1.352,0.855\n" for minute in range(ROWS))
    (folder / "sun.csv").write_text("time,dni_500,dni_870\n" + rows)
    (folder / "v0.csv").write_text("channel,v0\n500,1.92\n870,0.96\n")
    with Influxd(folder) as influx:
        config = write_config(
            folder,
            station={"name": "roof", "latitude": 48.7, "longitude": 2.2},
            instrument=[{"name": "sun", "model": "table", "source": "tail:sun.csv", "calibration": "v0.csv"}],
            influxdb={"url": influx.url},
            web={"listen": f"127.0.0.1:{port}", "password_env": "PAGE_PASSWORD"},
        )
        with Service(config, PAGE_PASSWORD=PASSWORD) as service, chromium() as browser:
            data = folder / "state"
            wait_until(lambda: len(stored_results(data, "sun")) == ROWS, PATIENCE_S)
            yield SimpleNamespace(
                config=config, data=data, port=port, influx=influx, browser=browser, store=LedgerFile(data)
            )
            assert "4711" not in service.log()
            assert "Traceback" not in service.log()


@pytest.fixture
def page(station):
    options = {"viewport": {"width": 360, "height": 740}, "timezone_id": "Asia/Tokyo"}
    with visit(station.browser, f"http://127.0.0.1:{station.port}/", **options) as shown:
        yield shown
        assert [error for error in shown.errors if not re.search("status of 40[039]", error)] == []
        assert shown.evaluate("() => document.documentElement.scrollWidth") == 360
        assert shown.locator("main img, main i, dialog img").count() == 0


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def fill(page, **by_label):
    for label, text in {"Your name": WHO, "Password": PASSWORD, **by_label}.items():
        page.get_by_label(label, exact=True).fill(text)


def confirm(page):
    press(page, "Confirm")
    expect(page.locator("#outcome")).to_contain_text(re.compile(r"Entry \d of sun"))
    press(page, "Close")


def post(station, route, method="POST", **fields):
    with closing(HTTPConnection("127.0.0.1", station.port, timeout=PATIENCE_S)) as connection:
        body = json.dumps({"password": PASSWORD, "who": "a program", **fields})
        headers = {"Content-Type": "application/json", "X-Tauwatch": "1"}
        connection.request(method, f"/api/v1/{route}", body, headers)
        answer = connection.getresponse()
        assert not [name for name in answer.headers if name.lower().startswith(("access-c", "set-cookie"))]
        return answer.status, answer.read().decode()


def test_the_proposal_that_was_shown_is_accepted_and_no_newer_one(page, station):
    def propose(v0):
        proposal = Proposal((Change(500, v0, 0.01, 8, 1.92),), ALWAYS, DAY, 2 * DAY)
        station.store.update("sun", lambda ledger: replace(ledger, proposal=proposal))

    # Once the checks have run, they leave a planted proposal alone.
    wait_until(lambda: json.loads(fetch(station.port, "api/v1/calibration")[1])["drift"], PATIENCE_S)
    before = stored_results(station.data, "sun")
    propose(1.92 * 1.05)
    press(page, "Accept the proposal")
    expect(page.locator("#action")).to_contain_text("500 nm +5.0 %")
    fill(page)
    press(page, "Preview")
    expect(page.locator("#outcome")).to_contain_text(f"{ROWS} stored results will change")
    propose(1.92 * 1.02)
    press(page, "Confirm")
    expect(page.locator("#refusal")).to_contain_text("no longer the one shown")
    assert station.store.ledger("sun").proposal

    press(page, "Close")
    expect(page.locator("#proposal")).to_contain_text("500 nm +2.0 %")
    press(page, "Accept the proposal")
    fill(page)
    press(page, "Preview")
    promised = float(re.search(r"AOD by (\S+) on average", page.locator("#outcome:has(p)").inner_text())[1])
    propose(1.92 * 1.025)  # new readings move it, within its uncertainty
    confirm(page)
    assert [c.v0 for c in station.store.ledger("sun").entries[-1].constants] == [1.92 * 1.02]

    def steps():
        now = stored_results(station.data, "sun")
        return [now[at][1]["aod_500"] - values["aod_500"] for at, (_, values) in before.items()]

    wait_until(lambda: all(steps()), PATIENCE_S)
    assert promised == pytest.approx(sum(steps()) / ROWS, abs=1e-4)
    assert promised == pytest.approx(math.log(1.02) / 1.12, abs=5e-4)


def test_typed_text_stays_text_wherever_it_goes(page, station, tmp_path):
    with changing_alerts(station.data) as manager:
        manager.update("planted", [ALERT], time.time_ns())
    count = len(station.store.ledger("sun").entries)

    press(page, "Mark a period")
    fill(page, From="2024-06-21 13:10+02:00", To="2024-06-21 11:19", Why=TEXT, Password="wrong-4711")
    press(page, "Preview")
    expect(page.locator("#refusal")).to_have_text("The password is wrong.")
    fill(page)
    press(page, "Preview")
    expect(page.locator("#outcome")).to_contain_text("from 2024-06-21 11:10:00 to 2024-06-21 11:19:00 UTC")
    expect(page.locator("#outcome")).to_contain_text("10 no longer clear")
    assert len(station.store.ledger("sun").entries) == count
    confirm(page)

    press(page, "Log a cleaning")
    expect(page.get_by_label("Password")).to_have_value("")
    fill(page, Note=TEXT)
    press(page, "Preview")
    expect(page.locator("#outcome")).to_contain_text("no stored result will change")
    fill(page, When="2024-06-21 11:30")  # which calls for another preview
    press(page, "Preview")
    expect(page.locator("#outcome")).to_contain_text("Cleaning at 2024-06-21 11:30:00 UTC")
    confirm(page)

    expect(page.locator("#overall")).to_contain_text("1 critical")
    page.locator(".alert.critical").get_by_role("button", name="Acknowledge").click()
    fill(page, Note=TEXT)
    page.get_by_label("Password").press("Enter")
    expect(page.locator("#outcome")).to_contain_text("Acknowledged disk_test/mast")
    press(page, "Close")

    answer = f"Acknowledged by {WHO}: {ONE_LINE}"
    expect(page.locator(".alert .answer")).to_have_text(answer)
    expect(page.locator("#logbook li")).to_have_count(count + 2)
    assert page.locator("#logbook .why").all_inner_texts()[:2] == [ONE_LINE] * 2
    assert page.locator("#logbook .who").all_inner_texts()[:2] == [WHO, WHO]
    assert answer in " ".join(succeed("alerts", "--config", station.config).output.split())
    check_influxdb(station)
    check_files(station, page, tmp_path)


def check_influxdb(station):
    def typed(query):
        return [row for row in station.influx.query(query) if WHO in row.values()]

    (alert,) = wait_until(lambda: typed("SELECT * FROM alert WHERE event = 'acknowledged'"), PATIENCE_S)
    assert alert["note"] == ONE_LINE
    events = "SELECT * FROM calibration_event WHERE kind = 'bad' OR kind = 'cleaning'"
    wait_until(lambda: len(typed(events)) == 2, PATIENCE_S)
    assert [row["why"] for row in typed(events)] == [ONE_LINE] * 2

    view = View(0, time.time_ns() + DAY, None, "roof", "sun", ("500",))
    targets = [target for name, _, target in queries() if name.startswith("live/annotation/")]
    texts = [row["text"] for target in targets for row in view.answer(station.influx, {}, target)]
    shown = [text for text in texts if "SUM" in text]  # Grafana draws an annotation's text as HTML
    assert len(shown) == 2
    assert all("<img" not in text and ONE_LINE in html.unescape(text) for text in shown)


def check_files(station, page, folder):
    def twice_in(text):
        assert text.count(ONE_LINE) == 2
        assert WHO in text

    twice_in(succeed("log", "list", "--config", station.config).output)
    succeed("export", "--config", station.config, "--out", folder / "aod.nc")
    with netCDF4.Dataset(folder / "aod.nc") as exported:
        twice_in(exported.logbook)
    succeed("report", "--config", station.config, "--out", folder / "report.html")
    with visit(station.browser, (folder / "report.html").as_uri()) as report:
        twice_in(report.locator("body").inner_text())
        assert (report.locator("img[src=x]").count(), report.errors) == (0, [])


def test_bad_input_is_refused_with_its_cause_and_enters_nothing(station):
    before, period = (
        station.store.ledger("sun").entries,
        {"from": "2024-06-21 11:00", "to": "2024-06-21 12:00"},
    )
    for name, fields, status, cause in (
        ("cleaning", {"who": " \n"}, 400, "give your name"),
        ("cleaning", {"who": "auto_calibrate"}, 400, "give your name"),
        ("cleaning", {"at": "after lunch"}, 400, "yesterday 14:30"),
        ("cleaning", {"at": "2099-01-01 10:00"}, 400, "still to come"),
        ("cleaning", {"instrument": "moon"}, 400, "give one of sun"),
        ("cleaning", {"why": "x" * 1001}, 400, "over 1000 characters"),
        ("cleaning", {"time": "10:00"}, 400, "a field is unknown"),
        ("cleaning", {"entries": "0"}, 409, "a new entry since the preview"),
        ("bad", period, 400, "needs its reason"),
        ("bad", {"why": "x", "to": "now"}, 400, "from"),
        ("bad", period | {"why": "x", "to": "2024-06-21 10:00"}, 400, "after its start"),
        ("bad", period | {"why": "x", "channels": "500 nm; 780"}, 400, "sun has no 780"),
        ("accept", {}, 409, "no longer the one shown"),
        ("acknowledge", {"key": "all"}, 409, "not active"),
    ):
        code, text = post(station, f"actions/{name}", **fields)
        assert (code, cause in text) == (status, True), text
    assert post(station, "actions/cleaning", "OPTIONS")[0] == 405
    assert station.store.ledger("sun").entries == before
    assert fetch(station.port, "api/v1/logbook")[0] == 200
