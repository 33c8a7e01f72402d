"""What alerts need of a database. Every write joins the caller's transaction."""

from collections.abc import Iterable
from typing import Protocol

from alerts.alert import Alert, Event, Kind, Message, Silence


class AlertStorage(Protocol):
    """Alerts, silences and the history of events."""

    def in_scope(self, scope: str) -> list[Alert]:
        """A scope's alerts, in any phase."""

    def firing(self) -> list[Alert]:
        """The alerts of every scope that fire."""

    def save(self, alert: Alert) -> None:
        """Store an alert in place of the one with its scope and key."""

    def delete(self, scope: str, key: str) -> None:
        """Forget an alert."""

    def silences(self) -> list[Silence]:
        """All silences, by target."""

    def save_silence(self, target: str, length_ns: int, now_ns: int) -> None:
        """Store a silence that begins now, in place of the target's last."""

    def delete_silences(self, targets: Iterable[str]) -> None:
        """Forget these targets' silences."""

    def expire_silences(self, now_ns: int) -> int:
        """Leave no silence more than its length, delete those that have ended, and count them."""

    def add_event(self, kind: Kind, alert: Alert, time_ns: int, *, quiet: bool, keep: int) -> Event:
        """Give an event its number, and keep only the latest `keep`."""

    def latest_events(self, count: int) -> list[Event]:
        """The newest first."""

    def untaken_events(self) -> list[Event]:
        """Those added since `mark_taken`, in order."""

    def mark_taken(self) -> None:
        """Note that all events have been handed on."""


class MessageStorage(Protocol):
    """The messages that wait for each notifier, by the number of their event."""

    def add(self, notifier: str, event: int, message: Message, *, keep: int) -> int:
        """Queue a message, keep only the latest `keep`, and count those dropped."""

    def oldest(self, notifier: str, after_event: int, count: int) -> dict[int, Message]:
        """The next messages, in order."""

    def remove_sent(self, notifier: str, last_event: int) -> None:
        """Remove messages up to an event. If the disk is full they stay, and that is no error."""

    def counts(self) -> dict[str, int]:
        """How many messages wait, by notifier."""

    def drop(self, notifier: str) -> None:
        """Remove all of a notifier's messages."""
