import time

import pytest

from ingest.journal import Journal
from ingest.sources.base import Chunk
from processing.arrays import DAY, HOUR
from tauwatch.config.schema import StorageSection
from tauwatch.publish.influx.lines import Point, encoded
from tauwatch.service import health
from tauwatch.service.retention import MEGABYTE, MOST_STREAMS, forget_idle_streams, tidy
from tauwatch.service.settings import load_settings
from tauwatch.store.database import open_store
from tauwatch.store.outbox import Outbox
from tauwatch.store.state import save_state
from tests.support import polarstern
from tests.support.station import write_config
from tests.support.waiting import free_port

NOW = 20_000 * DAY + 12 * HOUR
LASTING = ("beams/guvis", "platform/pressure_hpa")


@pytest.fixture
def db(tmp_path):
    with open_store(tmp_path) as connection:
        yield connection


@pytest.fixture
def settings(tmp_path):
    config = write_config(
        tmp_path,
        station={"data_dir": "."},
        navigation={"sources": ["udp://127.0.0.1:10110"]},
        instrument=[polarstern.instrument()],
        influxdb={"url": f"http://127.0.0.1:{free_port()}"},
        storage={"reserve_mb": 0},
    )
    return load_settings(config)


def add_block(db, track, time_ns, size=1):
    db.execute("INSERT INTO blocks VALUES (NULL, ?1, ?2, ?2, ?2, zeroblob(?3))", (track, time_ns, size))


def add_results(db, days_ago):
    for time_ns in (NOW - days * DAY for days in days_ago):
        db.execute("INSERT INTO observations VALUES ('guvis', ?1, 'clear', 0, 1, ?1, '{}')", (time_ns,))
        for track in LASTING:
            add_block(db, track, time_ns)


def ages(db, track, unit):
    return sorted(
        (NOW - at) // unit for (at,) in db.execute("SELECT end_ns FROM blocks WHERE track = ?", (track,))
    )


def results_left(db):
    results = sorted((NOW - at) // DAY for (at,) in db.execute("SELECT time_ns FROM observations"))
    assert [ages(db, track, DAY) for track in LASTING] == [results] * len(LASTING)
    return results


@pytest.mark.parametrize(
    ("storage", "short", "hours_kept"),
    [({}, False, 25), ({"recent_mb": 20}, False, 21), ({"recent_hours": 5}, False, 6), ({}, True, 3)],
)
def test_samples_go_by_age_size_and_need_while_results_and_weather_stay(db, storage, short, hours_kept):
    add_results(db, range(40))
    for hours in reversed(range(30)):
        add_block(db, "samples/guvis", NOW - hours * HOUR, MEGABYTE)
    tidy(db, StorageSection(**storage), NOW, short_of_space=short)
    assert ages(db, "samples/guvis", HOUR) == list(range(hours_kept))
    assert results_left(db) == list(range(40))


def test_a_low_disk_takes_no_samples_that_may_still_wait_for_navigation(db):
    for _ in range(8):
        add_block(db, "samples/guvis", NOW, MEGABYTE)
    tidy(db, StorageSection(), NOW, short_of_space=True)
    assert ages(db, "samples/guvis", HOUR) == [0] * 8


def test_results_go_when_past_their_age(db):
    add_results(db, range(40))
    tidy(db, StorageSection(results_days=30), NOW)
    assert results_left(db) == list(range(31))


@pytest.mark.parametrize(("clock_days", "row_days"), [(9000, None), (0, 9000), (9000, 9000), (-9000, None)])
def test_a_wrong_clock_deletes_no_results_even_if_it_dates_them(db, clock_days, row_days):
    days_ago = [*([-row_days] if row_days else []), *range(20)]
    add_results(db, days_ago)
    tidy(db, StorageSection(results_days=30), NOW + clock_days * DAY + 1)
    assert results_left(db) == days_ago


def test_only_the_idlest_senders_are_forgotten_and_no_file_is(db, settings, caplog):
    for feed in settings.feeds:
        for number in range(MOST_STREAMS + 5):
            save_state(db, f"decoder/{feed.name}/{number}", {}, number)
    forget_idle_streams(db, settings.feeds)
    query = "SELECT min(saved_ns), count(*) FROM state WHERE key LIKE ?"
    left = [db.execute(query, (f"decoder/{feed.name}/%",)).fetchone() for feed in settings.feeds]
    assert left == [(5, MOST_STREAMS), (0, MOST_STREAMS + 5)]
    assert "5 idlest" in caplog.text


def monitor_of(settings, db, **limits):
    journal = Journal(settings.folder / "journal", **limits)
    monitor = health.Monitor(settings, journal)
    monitor.db = db
    return monitor, journal


def test_the_queue_of_a_removed_destination_is_announced_and_later_dropped(db, settings, caplog, monkeypatch):
    monitor, _ = monitor_of(settings, db)
    for name in ("influxdb", "shore"):
        Outbox(db).put(name, "a", NOW, encoded([Point("aod", {}, {"aod": 0.1}, NOW)]))
    monitor.drop_abandoned_queues()
    monitor.log_changes(status := monitor.status())
    assert status.troubles[0].startswith("1 entries are queued for [shore]")
    assert status.troubles[0] in caplog.text
    later_s = time.monotonic() + health.ABANDONED_DAYS * 86400
    monkeypatch.setattr(time, "monotonic", lambda: later_s)
    monitor.drop_abandoned_queues()
    assert Outbox(db).destinations() == ["influxdb"]
    assert "its 1 queued entries are dropped" in caplog.text


def test_losses_are_troubles_for_an_hour_and_counted_for_good(db, settings, monkeypatch):
    monitor, journal = monitor_of(settings, db, memory_bytes=10)
    journal.put(Chunk(source="guvis", stream="a", arrival_ns=NOW, data=b"1\n", live=True))
    Outbox(db, max_bytes=1).put("influxdb", "a", NOW, encoded([Point("aod", {}, {"aod": 0.1}, NOW)]))
    lost, damage, dropped = monitor.status().troubles
    assert lost.startswith("1 pieces of live data were lost")
    assert "live data are being lost" in damage
    assert dropped == "influxdb: 1 results were dropped from its full queue"
    later_s = time.monotonic() + health.LOSS_SHOWN_S
    monkeypatch.setattr(time, "monotonic", lambda: later_s)
    monitor.worked(stored=True)
    status = monitor.status()
    assert (status.state, status.journal_lost_chunks, status.journal_damage) == ("ok", 1, [damage])
    assert status.destinations[0].dropped == 1
