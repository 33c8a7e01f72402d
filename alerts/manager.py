"""The station's alerts, silences and their history, in SQLite. All writes join the caller's transaction."""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from alerts.alert import Alert, Event, Kind, Unknown, plain, rank
from alerts.condition import Condition
from alerts.lifecycle import Hold, step

SCHEMA = """
CREATE TABLE alerts (
    scope TEXT NOT NULL, key TEXT NOT NULL, firing INTEGER NOT NULL, alert TEXT NOT NULL,
    PRIMARY KEY (scope, key)
);
CREATE TABLE alert_silences (target TEXT PRIMARY KEY, until_ns INTEGER NOT NULL, length_ns INTEGER NOT NULL);
CREATE TABLE alert_events (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ns INTEGER NOT NULL,
    kind TEXT NOT NULL,
    alert TEXT NOT NULL,
    quiet INTEGER NOT NULL,
    taken INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX alert_events_new ON alert_events (id) WHERE NOT taken;
CREATE TABLE alert_queue (
    notifier TEXT NOT NULL, event INTEGER NOT NULL, message TEXT NOT NULL, PRIMARY KEY (notifier, event)
);
"""
MOST_EVENTS = 5000
EVERYTHING = "all"
_TEST = Condition(rule="test", subject="", severity="info", summary="This is a test.", action="Nothing.")


@dataclass(frozen=True)
class Silence:
    """Alerts that nobody is told of for a time."""

    target: str
    until_ns: int


def covers(target: str, key: str) -> bool:
    """Whether a target means an alert: it is `all`, the key, or the key's beginning up to a `/`."""
    return target in (EVERYTHING, key) or key.startswith(f"{target}/")


class AlertManager:
    """Keeps nothing in memory, so a restart, a rollback and a second process all see the same alerts.

    `holds` is by rule. Any other rule fires and resolves at once.
    """

    def __init__(self, connection: sqlite3.Connection, holds: Mapping[str, Hold] | None = None) -> None:
        self._db, self._holds = connection, holds or {}

    def update(self, scope: str, findings: Iterable[Condition | Unknown], now_ns: int) -> list[Event]:
        """Take all that a scope finds at present. What it no longer reports is on its way to resolving."""
        reported = {found.key: found for found in sorted(findings, key=_weight)}
        reported |= {key: plain(found) for key, found in reported.items() if isinstance(found, Condition)}
        before = {alert.key: alert for alert in self._alerts("scope = ?", scope)}
        begun = {
            key: Alert(scope=scope, finding=found)
            for key, found in reported.items()
            if isinstance(found, Condition) and found.firm
        }
        events = []
        for key, alert in sorted((begun | before).items()):
            new, kind = step(alert, reported.get(key), self._holds.get(alert.finding.rule, Hold()), now_ns)
            if new is None:
                self._db.execute("DELETE FROM alerts WHERE scope = ? AND key = ?", (scope, key))
            elif kind:
                events.append(self._record(kind, replace(new, silenced=self._is_silenced(key)), now_ns))
            elif new != before.get(key):
                self._save(new)
        return events

    def retire(self, scope: str, now_ns: int) -> list[Event]:
        """Resolve and forget the alerts of a scope that will not report again."""
        firing = self._alerts("scope = ? AND firing", scope)
        events = [self._record("resolved", replace(alert, phase="resolved"), now_ns) for alert in firing]
        self._db.execute("DELETE FROM alerts WHERE scope = ?", (scope,))
        return events

    def acknowledge(self, target: str, now_ns: int) -> list[Event]:
        """Note that somebody knows. It lasts until the alert escalates or resolves."""
        return [
            self._record("acknowledged", replace(alert, acknowledged=True), now_ns)
            for alert in self.active()
            if covers(target, alert.key) and not alert.acknowledged
        ]

    def silence(self, target: str, length_ns: int, now_ns: int) -> list[Event]:
        """Tell nobody of the target's alerts for a time, whether they fire already or not."""
        self._db.execute(
            "INSERT OR REPLACE INTO alert_silences VALUES (?, ?, ?)", (target, now_ns + length_ns, length_ns)
        )
        return self._apply_silences(now_ns)

    def unsilence(self, target: str, now_ns: int) -> list[Event]:
        """End the silences that the target covers."""
        ended = [(silence.target,) for silence in self.silences() if covers(target, silence.target)]
        self._db.executemany("DELETE FROM alert_silences WHERE target = ?", ended)
        return self._apply_silences(now_ns)

    def expire_silences(self, now_ns: int) -> list[Event]:
        """End those whose time is up. After the clock stepped back, none has more than its length left."""
        self._db.execute(
            "UPDATE alert_silences SET until_ns = ?1 + length_ns WHERE until_ns > ?1 + length_ns", (now_ns,)
        )
        ended = self._db.execute("DELETE FROM alert_silences WHERE until_ns <= ?", (now_ns,)).rowcount
        return self._apply_silences(now_ns) if ended else []

    def test(self, now_ns: int) -> Event:
        """An event that goes to every notifier and leaves no alert."""
        return self._add_event("test", Alert(scope="", finding=_TEST, phase="resolved"), now_ns, quiet=False)

    def active(self) -> list[Alert]:
        """The alerts that fire, acknowledged and silenced ones too, the worst first."""
        return sorted(self._alerts("firing"), key=lambda alert: (-rank(alert.finding.severity), alert.key))

    def silences(self) -> list[Silence]:
        """The silences that have not been ended."""
        rows = self._db.execute("SELECT target, until_ns FROM alert_silences ORDER BY target")
        return [Silence(*row) for row in rows]

    def history(self, most: int = MOST_EVENTS) -> list[Event]:
        """The latest events, the newest first."""
        return self._events("ORDER BY id DESC LIMIT ?", most)

    def untaken(self) -> list[Event]:
        """The events that `take` has yet to give, in order."""
        return self._events("WHERE NOT taken ORDER BY id")

    def take(self) -> list[Event]:
        """Each event once, whichever process recorded it: for the one that notifies."""
        if events := self.untaken():
            self._db.execute("UPDATE alert_events SET taken = 1 WHERE NOT taken")
        return events

    def _is_silenced(self, key: str) -> bool:
        return any(covers(silence.target, key) for silence in self.silences())

    def _apply_silences(self, now_ns: int) -> list[Event]:
        return [
            self._record("silenced" if silenced else "unsilenced", replace(alert, silenced=silenced), now_ns)
            for alert in self.active()
            if (silenced := self._is_silenced(alert.key)) != alert.silenced
        ]

    def _record(self, kind: Kind, alert: Alert, now_ns: int) -> Event:
        """Whoever was told of an alert also learns that it is silenced, and that it is over."""
        quiet = alert.silenced and not (alert.announced and kind in ("silenced", "resolved"))
        alert = replace(alert, announced=alert.announced or not quiet)
        self._save(alert)
        return self._add_event(kind, alert, now_ns, quiet=quiet)

    def _add_event(self, kind: Kind, alert: Alert, now_ns: int, *, quiet: bool) -> Event:
        number = self._db.execute(
            "INSERT INTO alert_events (time_ns, kind, alert, quiet) VALUES (?, ?, ?, ?)",
            (now_ns, kind, json.dumps(alert.stored()), quiet),
        ).lastrowid
        assert number is not None
        self._db.execute("DELETE FROM alert_events WHERE id <= ?", (number - MOST_EVENTS,))
        return Event(number, now_ns, kind, alert, quiet)

    def _save(self, alert: Alert) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO alerts VALUES (?, ?, ?, ?)",
            (alert.scope, alert.key, alert.phase == "firing", json.dumps(alert.stored())),
        )

    def _alerts(self, where: str, *values: str) -> list[Alert]:
        rows = self._db.execute(f"SELECT alert FROM alerts WHERE {where}", values)
        return [Alert.restored(json.loads(text)) for (text,) in rows]

    def _events(self, which: str, *values: int) -> list[Event]:
        rows = self._db.execute(f"SELECT id, time_ns, kind, alert, quiet FROM alert_events {which}", values)
        return [
            Event(number, time_ns, kind, Alert.restored(json.loads(alert)), bool(quiet))
            for number, time_ns, kind, alert, quiet in rows
        ]


def _weight(found: Condition | Unknown) -> tuple[int, int]:
    """Of several reports under one key, the heaviest counts."""
    return (found.firm, rank(found.severity)) if isinstance(found, Condition) else (-1, 0)
