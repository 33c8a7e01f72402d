import json
import sqlite3
from dataclasses import replace

import numpy as np
import pytest

from alerts import manager as module
from alerts.alert import Unknown
from alerts.condition import Condition
from alerts.lifecycle import Hold
from alerts.manager import AlertManager
from processing.arrays import DAY, HOUR, MINUTE
from tauwatch.store.alerts import AlertTables
from tauwatch.store.migrations import migrate

DRIFT = Condition(rule="drift", subject="guvis", channel=665, summary="It drifts.", action="Calibrate.")
SLOW = Condition(rule="slow", subject="guvis", summary="Slow.", action="Wait.")
HOLDS = {"slow": Hold(10 * MINUTE, 5 * MINUTE)}


@pytest.fixture
def db():
    connection = sqlite3.connect(":memory:", isolation_level=None)
    migrate(connection)
    yield connection
    connection.close()


def run(db, minutes, *conditions):
    """A new manager for each report, as after a restart."""
    reports = (
        AlertManager(AlertTables(db), HOLDS).update("s", conditions, minute * MINUTE) for minute in minutes
    )
    return [(event.time_ns // MINUTE, event.kind) for events in reports for event in events]


def told(events):
    return [(event.kind, event.alert.key) for event in events if not event.quiet]


def test_only_a_firm_finding_fires_and_a_weak_one_keeps_it_firing(db):
    weak = replace(DRIFT, firm=False)
    assert run(db, range(3), weak) == []
    assert run(db, range(3, 6), DRIFT) == [(3, "fired")]
    assert run(db, range(6, 9), weak) == []
    assert run(db, range(9, 12)) == [(9, "resolved")]
    assert [event.kind for event in AlertManager(AlertTables(db)).history()] == ["resolved", "fired"]


def test_holds_start_anew_when_they_are_interrupted(db):
    assert run(db, range(10), SLOW) + run(db, [10]) == []
    assert run(db, range(11, 30), SLOW) == [(21, "fired")]
    assert run(db, range(30, 35)) + run(db, [35], SLOW) == []
    assert run(db, range(36, 50)) == [(41, "resolved")]


def test_the_unknown_neither_fires_nor_resolves(db):
    night = Unknown(SLOW.key)
    assert run(db, range(9), SLOW) + run(db, range(9, 100), night) == []
    assert run(db, range(100, 120), SLOW) == [(110, "fired")]
    assert run(db, range(120, 900), night) == []
    assert [alert.condition for alert in AlertManager(AlertTables(db)).active()] == [SLOW]


@pytest.mark.parametrize("step", [-(10**6), 10**6])
def test_a_step_of_the_clock_neither_skips_nor_stretches_a_hold(db, step):
    assert run(db, [0], SLOW) == []
    [(minute, kind)] = run(db, range(step, step + 30), SLOW)
    assert (minute - step, kind) == (10 if step < 0 else 8, "fired")


@pytest.mark.parametrize(("period", "most"), [(1, 3), (7, 3), (45, 9), (170, 13)])
def test_a_week_of_flapping_makes_a_few_events(db, period, most):
    events = []
    for start in range(0, min(7 * 1440, 600 * period), 2 * period):
        events += run(db, [start], DRIFT) + run(
            db, range(start + period, start + 2 * period, period // 8 + 1)
        )
    assert len(events) <= most
    assert events[-1][1] == "fired"
    assert [kind for _, kind in run(db, range(20_000, 21_000, 10))] == ["resolved"]
    assert db.execute("SELECT count(*) FROM alerts").fetchone() == (0,)


def test_an_escalation_is_told_once_and_needs_a_new_acknowledgement(db):
    manager, worse = AlertManager(AlertTables(db)), replace(DRIFT, severity="critical")
    run(db, [0], DRIFT)
    assert told(manager.acknowledge("drift", 1) + manager.acknowledge("drift", 2)) == [
        ("acknowledged", DRIFT.key)
    ]
    assert run(db, [1], replace(worse, firm=False)) == []
    assert manager.active()[0].state == "acknowledged"
    assert run(db, [2], worse, DRIFT) + run(db, [3], DRIFT) + run(db, [4], worse) == [(2, "escalated")]
    assert manager.active()[0].state == "firing"


def test_a_silence_in_advance_holds_back_the_news_until_it_ends(db):
    manager, other = AlertManager(AlertTables(db)), replace(DRIFT, subject="guvis2")
    manager.silence("drift/guvis", HOUR, 0)
    assert told(manager.update("s", [DRIFT, other], 1)) == [("fired", other.key)]
    assert manager.expire_silences(HOUR - 1) == []
    assert told(manager.expire_silences(HOUR)) == [("unsilenced", DRIFT.key)]
    assert told(manager.silence("all", HOUR, HOUR)) == [("silenced", DRIFT.key), ("silenced", other.key)]
    assert told(manager.update("s", [other], HOUR)) == [("resolved", DRIFT.key)]
    assert told(manager.update("s", [other, SLOW], HOUR) + manager.update("s", [other], HOUR)) == []
    assert told(manager.unsilence("all", HOUR)) == [("unsilenced", other.key)]


def test_a_clock_that_steps_back_does_not_stretch_a_silence(db):
    manager = AlertManager(AlertTables(db))
    manager.silence("drift", HOUR, 1000 * DAY)
    manager.expire_silences(DAY)
    assert [silence.until_ns for silence in manager.silences()] == [DAY + HOUR]


def test_scopes_are_apart_and_a_rollback_leaves_nothing(db):
    manager = AlertManager(AlertTables(db))
    db.execute("BEGIN")
    manager.update("a", [DRIFT], 0)
    db.rollback()
    assert (manager.active(), manager.take()) == ([], [])
    fired = manager.update("a", [DRIFT], 0)
    assert manager.update("b", [], 1) == []
    assert (manager.take(), manager.take()) == (fired, [])


def test_history_is_bounded(db, monkeypatch):
    monkeypatch.setattr(module, "MOST_EVENTS", 5)
    for number in range(9):
        AlertManager(AlertTables(db)).test(number)
    assert [event.time_ns for event in AlertManager(AlertTables(db)).history()] == [8, 7, 6, 5, 4]


def test_numpy_numbers_and_nan_become_valid_json(db):
    values = {"size": np.float32(0.5), "size_u95": np.nan}
    condition = replace(DRIFT, channel=np.int64(665), since_ns=np.int64(DAY), values=values, firm=np.True_)
    [event] = AlertManager(AlertTables(db)).update("s", [condition], 2 * DAY)
    message = json.loads(json.dumps(event.message("ship"), allow_nan=False))
    assert (message["values"], message["channel"]) == ({"size": 0.5}, 665)
    assert (message["since"], message["fired"]) == ("1970-01-02T00:00:00.000Z", "1970-01-03T00:00:00.000Z")
