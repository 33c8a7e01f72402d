import re
import socket
from contextlib import ExitStack, contextmanager, suppress

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, demo, visit
from tests.support.station import stored_results
from tests.support.web_station import NAME


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def station(web_station):
    return web_station


@pytest.fixture
def page(browser, station):
    with visit(browser, f"http://127.0.0.1:{station.port}/", viewport={"width": 360, "height": 740}) as shown:
        yield shown
        assert shown.errors == []


def switch(page, instrument):
    page.get_by_role("navigation").get_by_role("button", name=instrument, exact=True).click()


def last_aod(station, instrument, channel):
    _, (_, values) = max(stored_results(station.data, instrument).items())
    return f"{values[f'aod_{channel}']:.3f}"


@contextmanager
def busy(port):
    with ExitStack() as held:
        with suppress(OSError):  # then it is busy already
            held.enter_context(socket.create_server(("127.0.0.1", port)))
        yield


def test_the_demo_is_live_shows_its_drift_and_says_when_it_has_stopped(browser):
    with busy(8050), demo("--speed", 120) as (process, url), visit(browser, url) as page:
        assert re.fullmatch(r"http://127\.0\.0\.1:(?!8050/)\d+/", url)
        expect(page.locator("#aod")).to_have_text(re.compile(r"0\.0[5-9]\d"))
        first = re.escape(page.locator("#headline").inner_text().split()[0])
        expect(page.locator("#aod")).to_have_text(re.compile(rf"^(?!{first})0\.\d\d\d"))
        expect(page.locator("#age")).to_contain_text("ahead of the clock")
        expect(page.locator("#sweep svg[role=img] .fit")).to_have_count(1)
        expect(page.locator(".alert .what")).to_have_text(["Drift: guvis, 665 nm", "Proposal waiting: guvis"])
        expect(page.locator(".alert").first).to_contain_text("What to do:")
        expect(page.locator("#findings li b")).to_have_text(["Suspect channel: 665 nm"])
        switch(page, "spectro")
        expect(page.locator("#langley svg[role=img] .line")).to_have_count(4)
        expect(page.locator("#history svg[role=img]")).to_be_visible()
        expect(page.locator("#overall")).to_have_text("1 critical alert")
        assert page.errors == []
        assert not page.locator("#stale").is_visible()

        process.terminate()
        expect(page.locator("#stale")).to_contain_text("What you see is out of date")
        expect(page.locator("#trust")).to_contain_text("Out of date")
        assert [address for address in page.requested if not address.startswith(url)] == []


def test_markup_stays_text_and_a_replay_is_not_called_live(page, station):
    expect(page.locator("#aod")).to_have_text(last_aod(station, "photometer", 500))
    expect(page.locator("h1")).to_have_text(NAME)
    assert page.locator("h1 *").count() == 0
    expect(page.locator("#trust")).to_contain_text("Past data, not live")
    expect(page.locator("#age")).to_contain_text(
        re.compile(r"Measured \d+\.\d years ago, received \d+ (s|min) ago")
    )
    expect(page.locator("#history svg[role=img]")).to_be_visible()
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360


def test_the_keyboard_chooses_channels_and_days_and_reads_values(page, station):
    page.get_by_role("button", name="440 nm").press("Enter")
    expect(page.get_by_role("img", name="AOD through the day at 380, 440, 500, 675, 870 nm")).to_be_visible()
    expect(page.get_by_role("button", name="440 nm")).to_be_focused()
    page.locator("#day .plot").press("ArrowLeft")
    expect(page.locator("#day .tip")).to_contain_text(f"440 nm: {last_aod(station, 'photometer', 440)}")
    expect(page.locator("#day-title")).to_have_text("AOD on 1 Jun 2024")
    page.get_by_role("button", name="Earlier day").press("Enter")
    expect(page.locator("#day-title")).to_have_text("AOD on 31 May 2024")


def test_each_instrument_shows_its_value_or_why_it_has_none(page, station):
    for instrument, channel in (("pyrheliometer", 500), ("led", 520)):
        switch(page, instrument)
        expect(page.locator("#now-title")).to_contain_text(f"{channel} nm")
        expect(page.locator("#headline")).to_contain_text(last_aod(station, instrument, channel))
        expect(page.locator("#day svg[role=img]")).to_be_visible()
        expect(page.locator("#spectrum")).to_be_hidden()
    for instrument, why in (
        ("uncalibrated", "Waiting for a first calibration"),
        ("night", "Night"),
        ("empty", re.compile("Waiting for data|Source silent|Source down")),
    ):
        switch(page, instrument)
        expect(page.locator(".absent")).to_have_text(why)
        expect(page.locator("#aod")).to_have_count(0)


def test_an_old_value_is_not_shown_as_the_present_one(page, station):
    def an_hour_later(route):
        status = station.get("status")
        route.fulfill(json=status | {"time_ms": status["time_ms"] + 3_600_000})

    expect(page.locator("#aod")).to_be_visible()
    page.route("**/api/v1/status", an_hour_later)
    expect(page.locator("#trust")).to_have_text("Out of date")
    expect(page.locator("#aod")).to_have_count(0)
    expect(page.locator(".last")).to_contain_text(last_aod(station, "photometer", 500))


def test_without_a_password_the_logbook_is_read_and_the_controls_say_how_to_turn_them_on(page, station):
    expect(page.locator("#logbook li", has_text="V0 from the config")).to_contain_text("photometer.csv")
    for control in ("Log a cleaning", "Mark a period"):
        page.get_by_role("button", name=control).click()
        expect(page.get_by_role("dialog")).to_contain_text("set password_file or password_env under [web]")
        assert page.locator("dialog input").count() == 0
        page.keyboard.press("Escape")
    fields = {"password": "", "who": "anybody", "instrument": "photometer"}
    refused = page.request.post(
        f"{page.url}api/v1/actions/cleaning", data=fields, headers={"X-Tauwatch": "1"}
    )
    assert refused.status == 403
    assert "cleaning" not in [entry["kind"] for entry in station.get("logbook")["entries"]]
