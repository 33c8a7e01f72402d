"""The alert messages that wait for each notifier."""

import json
from contextlib import suppress

from alerts.alert import Message
from tauwatch.store.database import Database
from tauwatch.store.errors import UnavailableError


class MessageTable:
    """The `MessageStorage` of a station's database."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def add(self, notifier: str, event: int, message: Message, *, keep: int) -> int:
        """Queue a message, keep only the latest `keep`, and count those dropped."""
        self._db.execute("INSERT INTO alert_queue VALUES (?, ?, ?)", (notifier, event, json.dumps(message)))
        return self._db.execute(
            "DELETE FROM alert_queue WHERE notifier = ?1 AND event <="
            " (SELECT event FROM alert_queue WHERE notifier = ?1 ORDER BY event DESC LIMIT 1 OFFSET ?2)",
            (notifier, keep),
        ).rowcount

    def oldest(self, notifier: str, after_event: int, count: int) -> dict[int, Message]:
        """The next messages, in order."""
        rows = self._db.execute(
            "SELECT event, message FROM alert_queue WHERE notifier = ? AND event > ? ORDER BY event LIMIT ?",
            (notifier, after_event, count),
        )
        return {event: json.loads(message) for event, message in rows}

    def remove_sent(self, notifier: str, last_event: int) -> None:
        """Remove messages up to an event. If the disk is full they stay, and that is no error."""
        with suppress(UnavailableError):
            self._db.execute(
                "DELETE FROM alert_queue WHERE notifier = ? AND event <= ?", (notifier, last_event)
            )

    def counts(self) -> dict[str, int]:
        """How many messages wait, by notifier."""
        return dict(self._db.execute("SELECT notifier, count(*) FROM alert_queue GROUP BY notifier"))

    def drop(self, notifier: str) -> None:
        """Remove all of a notifier's messages."""
        self._db.execute("DELETE FROM alert_queue WHERE notifier = ?", (notifier,))

    def awaiting(self, event: int) -> set[str]:
        """The notifiers for which an event's message is still queued."""
        rows = self._db.execute("SELECT notifier FROM alert_queue WHERE event = ?", (event,))
        return {name for (name,) in rows}
