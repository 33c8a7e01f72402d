"""Alerts, silences and their events."""

import json
from collections.abc import Iterable

from alerts.alert import Alert, Event, Kind, Silence
from tauwatch.store.database import Database


class AlertTables:
    """The `AlertStorage` of a station's database."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def in_scope(self, scope: str) -> list[Alert]:
        """A scope's alerts, in any phase."""
        return self._alerts("scope = ?", scope)

    def firing(self) -> list[Alert]:
        """The alerts of every scope that fire."""
        return self._alerts("firing")

    def save(self, alert: Alert) -> None:
        """Store an alert in place of the one with its scope and key."""
        self._db.execute(
            "INSERT OR REPLACE INTO alerts VALUES (?, ?, ?, ?)",
            (alert.scope, alert.key, alert.phase == "firing", json.dumps(alert.stored())),
        )

    def delete(self, scope: str, key: str) -> None:
        """Forget an alert."""
        self._db.execute("DELETE FROM alerts WHERE scope = ? AND key = ?", (scope, key))

    def silences(self) -> list[Silence]:
        """All silences, by target."""
        rows = self._db.execute("SELECT target, until_ns FROM alert_silences ORDER BY target")
        return [Silence(*row) for row in rows]

    def save_silence(self, target: str, length_ns: int, now_ns: int) -> None:
        """Store a silence that begins now, in place of the target's last."""
        self._db.execute(
            "INSERT OR REPLACE INTO alert_silences VALUES (?, ?, ?)", (target, now_ns + length_ns, length_ns)
        )

    def delete_silences(self, targets: Iterable[str]) -> None:
        """Forget these targets' silences."""
        self._db.executemany("DELETE FROM alert_silences WHERE target = ?", [(each,) for each in targets])

    def expire_silences(self, now_ns: int) -> int:
        """Leave no silence more than its length, delete those that have ended, and count them."""
        self._db.execute(
            "UPDATE alert_silences SET until_ns = ?1 + length_ns WHERE until_ns > ?1 + length_ns", (now_ns,)
        )
        return self._db.execute("DELETE FROM alert_silences WHERE until_ns <= ?", (now_ns,)).rowcount

    def add_event(self, kind: Kind, alert: Alert, time_ns: int, *, quiet: bool, keep: int) -> Event:
        """Give an event its number, and keep only the latest `keep`."""
        number = self._db.execute(
            "INSERT INTO alert_events (time_ns, kind, alert, quiet) VALUES (?, ?, ?, ?)",
            (time_ns, kind, json.dumps(alert.stored()), quiet),
        ).lastrowid
        assert number is not None
        self._db.execute("DELETE FROM alert_events WHERE id <= ?", (number - keep,))
        return Event(number, time_ns, kind, alert, quiet)

    def latest_events(self, count: int) -> list[Event]:
        """The newest first."""
        return self._events("ORDER BY id DESC LIMIT ?", count)

    def untaken_events(self) -> list[Event]:
        """Those added since `mark_taken`, in order."""
        return self._events("WHERE NOT taken ORDER BY id")

    def mark_taken(self) -> None:
        """Note that all events have been handed on."""
        self._db.execute("UPDATE alert_events SET taken = 1 WHERE NOT taken")

    def _alerts(self, where: str, *values: str) -> list[Alert]:
        rows = self._db.execute(f"SELECT alert FROM alerts WHERE {where}", values)
        return [Alert.restored(json.loads(text)) for (text,) in rows]

    def _events(self, which: str, *values: int) -> list[Event]:
        rows = self._db.execute(f"SELECT id, time_ns, kind, alert, quiet FROM alert_events {which}", values)
        return [
            Event(number, time_ns, kind, Alert.restored(json.loads(alert)), bool(quiet))
            for number, time_ns, kind, alert, quiet in rows
        ]
