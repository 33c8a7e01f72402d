"""The operational rules on a real database, under the test's own clock."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from alerts.condition import Condition
from ingest.journal import Journal
from ingest.problems import InputError
from processing.arrays import DAY, HOUR, MINUTE, SECOND
from processing.flags import Flag
from processing.records import Series
from processing.spans import Span
from processing.v0 import Constant
from tauwatch.results import Result
from tauwatch.service.alerting import Alerting
from tauwatch.service.health import Monitor
from tauwatch.service.settings import load_settings
from tauwatch.store import observations
from tauwatch.store.database import transaction
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import Proposal
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.tracks import Track
from tests.support import polarstern
from tests.support.engine import NAVIGATION, Bench
from tests.support.station import write_config

MIDNIGHT = int(np.datetime64("2026-12-21", "ns").astype(int))
GUVIS = {"name": "guvis", "model": "guvis-3511", "source": "tail:raw/*.csv"}
EQUATOR = {"latitude": 0.0, "longitude": 0.0}  # the sun is over 10° from about 06:42 to 17:14


class Station(Bench):
    def __init__(self, folder, **sections):
        super().__init__(write_config(folder, **{"instrument": [GUVIS], **sections}))
        self.now_ns, self.events, self.bytes = MIDNIGHT, [], defaultdict(int)

    def crash(self):
        super().crash()
        self.uptime_s = 0.0
        journal = Journal(self.settings.folder / "journal", max_bytes=10**9, keep_days=1, reserve_bytes=0)
        self.monitor = Monitor(self.settings, journal)
        self.alerting = Alerting(self.settings, self.db, self.outbox, self.monitor)
        self.status = self.monitor.status().model_copy(update={"disk_free_bytes": 10**12})

    def tick(self, seconds):
        self.now_ns, self.uptime_s = self.now_ns + seconds * SECOND, self.uptime_s + seconds
        for source in self.status.sources:
            source.bytes = self.bytes[source.name]
        self.status.uptime_s = self.uptime_s
        self.events += self.alerting.tick(self.now_ns, self.status)

    def store(self, track, value=0.0):
        rows = Track(self.db, track, Series)
        rows.add(Series(time=np.array([self.now_ns]), value=np.array([value])))
        rows.save(self.now_ns)

    def until(self, hour, *, samples=False, flags=None, aod=0.1, temperature_c=40.0):
        """Every five minutes: perhaps samples, and with `flags` a sweep and its result."""
        while self.now_ns < MIDNIGHT + hour * HOUR:
            if samples or flags is not None:
                self.store("samples/guvis")
            if flags is not None:
                self.store("beams/guvis")
                values = {"aod_510": aod, "aod_u95_510": 0.02, "sensor_temperature_c": temperature_c}
                result = Result("guvis", self.now_ns, int(flags), values)
                observations.revise(self.db, "guvis", Span(self.now_ns, self.now_ns), [result], self.now_ns)
            self.tick(300)

    def story(self):
        """Each event with the hour in which it happened."""
        return [((e.time_ns - MIDNIGHT) // HOUR, e.kind, e.alert.key) for e in self.events]


@pytest.mark.parametrize("parked", [False, True])
def test_nights_and_an_overcast_day_raise_nothing(tmp_path, parked):
    with Station(tmp_path, station=EQUATOR) as station:
        station.until(6.5, samples=parked)
        station.until(17.5, flags=Flag.NO_SHADOW, aod=3.0)
        station.until(30.5, samples=parked)
        station.until(32, flags=0)
        assert station.story() == []


def test_the_polar_night_raises_nothing_on_a_ship_until_it_sails_into_daylight(tmp_path):
    with Station(tmp_path, navigation={"sources": ["tail:nav"]}) as station:
        station.store("platform/latitude", 80.0)
        station.store("platform/longitude", 0.0)
        station.until(35)
        assert station.story() == []
        station.store("platform/latitude", 40.0)
        station.store("platform/longitude", 0.0)
        station.until(36)
        navigation = station.settings.feeds[0].name
        assert [key for *_, key in station.story()] == ["silent_source/guvis", f"silent_source/{navigation}"]


@pytest.mark.parametrize(
    ("trouble", "rule"),
    [
        ({}, "silent_source/guvis"),
        ({"samples": True}, "stalled_band/guvis"),
        ({"flags": 0, "temperature_c": 42.0}, "sensor_temperature/guvis"),
        ({"flags": 0, "aod": 0.9}, "high_aod/guvis"),
        ({"flags": Flag.NO_ATTITUDE}, "navigation_lost"),
    ],
)
def test_a_daytime_alert_outlasts_the_night_a_restart_and_a_clock_step(tmp_path, trouble, rule):
    with Station(tmp_path, station=EQUATOR) as station:
        station.now_ns += 14 * HOUR
        station.until(15, flags=0)
        station.until(17.5, **trouble)
        station.until(19)
        station.now_ns -= 90 * MINUTE
        station.until(29)
        station.crash()
        station.until(30.5)
        station.until(32, **trouble)
        station.until(34, flags=0)
        assert station.story() == [(15, "fired", rule), (32, "resolved", rule)]


def test_calibration_alerts_follow_the_store(tmp_path):
    with Station(tmp_path, station=EQUATOR) as station:
        store = LedgerFile(station.settings.folder)
        station.now_ns += 8 * HOUR
        station.until(9, flags=Flag.NO_CALIBRATION)
        assert store.waiting_for("guvis") in station.alerting.manager.active()[0].condition.cause
        old = Entry(kind="file", made_ns=MIDNIGHT - 400 * DAY, who="", constants=(Constant(510, 1.9),))
        store.add("guvis", old)
        station.until(10, flags=0)
        store.update("guvis", lambda ledger: replace(ledger, proposal=Proposal((), 0, 0, 0)))
        station.until(11, flags=0)
        store.path.write_text("damaged")
        station.until(12, flags=0)
        assert station.story() == [
            (8, "fired", "no_calibration/guvis"),
            (9, "resolved", "no_calibration/guvis"),
            (9, "fired", "calibration_old/guvis"),
            (10, "fired", "proposal_waiting/guvis"),
        ]


@pytest.mark.parametrize(("navigation", "wanted"), [(True, []), (False, ["navigation_lost"])])
def test_the_real_cruise_raises_nothing_unless_its_navigation_is_missing(tmp_path, navigation, wanted):
    sections = {"navigation": {"sources": ["tail:nav"], "wait_s": 0}, "instrument": [polarstern.instrument()]}
    with Station(tmp_path, **sections) as station:
        station.tick(5)
        if navigation:
            station.put(NAVIGATION, polarstern.nmea_log())
        for path in polarstern.radiometer_files():
            station.put("guvis", path.read_bytes(), path.name)
        for _ in range(8):
            station.tick(30)
        assert len(station.results()) == 21
        assert [key for *_, key in station.story()] == wanted


def test_many_instruments_take_turns_and_a_removed_one_loses_its_alerts(tmp_path):
    many = [GUVIS | {"name": f"g{number}"} for number in range(25)]
    with Station(tmp_path, station=EQUATOR, instrument=many) as station:
        station.now_ns += 12 * HOUR
        station.until(13.5)
        assert {key for *_, key in station.story()} == {f"silent_source/g{n}" for n in range(25)}
        with transaction(station.db):
            for name in ("g0", "g1"):
                condition = Condition(rule="drift", subject=name, summary="It drifts.", action="Act.")
                station.alerting.report(f"drift/{name}", [condition], station.now_ns)
    with Station(tmp_path, station=EQUATOR, instrument=many[:1]) as station:
        station.tick(5)
        assert [alert.key for alert in station.alerting.manager.active()] == ["drift/g0", "silent_source/g0"]
        assert [kind for _, kind, _ in station.story()] == ["resolved"] * 25


@pytest.mark.parametrize(
    ("alerts", "message"),
    [
        ({"webhook": "http://me:s3cret@127.0.0.1/"}, "use webhook_env"),
        ({"webhook": "s3cret"}, "starts with http"),
        ({"apprise": "mailto://me:s3cret@127.0.0.1"}, "did you mean apprise_"),
        ({"apprise_env": "mailto://me:s3cret@127.0.0.1"}, "not set"),
        ({"apprise_file": "mailto://me:s3cret@127.0.0.1"}, "cannot be read"),
        ({"apprise_file": "station.toml"}, "URLs and nothing else"),
        ({"apprise_file": "a", "apprise_env": "B"}, "only one of"),
        ({"mqtt": "mqtt://me:s3cret@127.0.0.1/a/#"}, "without \\+ or #"),
    ],
)
def test_bad_notifiers_are_refused_without_their_secret(tmp_path, alerts, message):
    with pytest.raises(InputError, match=message) as caught:
        load_settings(write_config(tmp_path, station=EQUATOR, instrument=[GUVIS], alerts=alerts))
    assert "s3cret" not in str(caught.value)


def test_a_file_of_urls_may_come_from_windows(tmp_path):
    text = '# the crew\r\n"json://127.0.0.1/a"\r\n\r\njson://127.0.0.1/b, json://127.0.0.1/s3cret\r\n'
    (tmp_path / "urls").write_bytes(text.encode("utf-16"))
    config = write_config(tmp_path, station=EQUATOR, instrument=[GUVIS], alerts={"apprise_file": "urls"})
    settings = load_settings(config)
    urls = [notifier.send.args[0] for notifier in settings.notifiers]
    assert urls == [f"json://127.0.0.1/{path}" for path in ("a", "b", "s3cret")]
    assert "s3cret" not in repr(settings)
