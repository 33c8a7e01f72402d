"""The station's alerts, silences and their history. All writes join the caller's transaction."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from alerts.alert import Alert, Event, Kind, Silence, Unknown, one_line, plain, rank
from alerts.condition import Condition
from alerts.lifecycle import Hold, step
from alerts.storage import AlertStorage

MOST_EVENTS = 5000
EVERYTHING = "all"
_TEST = Condition(rule="test", subject="", severity="info", summary="This is a test.", action="Nothing.")


def covers(target: str, key: str) -> bool:
    """Whether a target means an alert: it is `all`, the key, or the key's beginning up to a `/`."""
    return target in (EVERYTHING, key) or key.startswith(f"{target}/")


class AlertManager:
    """Keeps nothing in memory, so a restart, a rollback and a second process all see the same alerts.

    `holds` is by rule. Any other rule fires and resolves at once.
    """

    def __init__(self, storage: AlertStorage, holds: Mapping[str, Hold] | None = None) -> None:
        self._storage, self._holds = storage, holds or {}

    def update(self, scope: str, conditions: Iterable[Condition | Unknown], now_ns: int) -> list[Event]:
        """Take all that a scope finds at present. What it no longer reports is on its way to resolving."""
        reported = {found.key: found for found in sorted(conditions, key=_weight)}
        reported |= {key: plain(found) for key, found in reported.items() if isinstance(found, Condition)}
        before = {alert.key: alert for alert in self._storage.in_scope(scope)}
        begun = {
            key: Alert(scope=scope, condition=found)
            for key, found in reported.items()
            if isinstance(found, Condition) and found.firm
        }
        events = []
        for key, alert in sorted((begun | before).items()):
            new, kind = step(alert, reported.get(key), self._holds.get(alert.condition.rule, Hold()), now_ns)
            if new is None:
                self._storage.delete(scope, key)
            elif kind:
                events.append(self._record(kind, replace(new, silenced=self._is_silenced(key)), now_ns))
            elif new != before.get(key):
                self._storage.save(new)
        return events

    def retire(self, scope: str, now_ns: int) -> list[Event]:
        """Resolve and forget the alerts of a scope that will not report again."""
        events = []
        for alert in self._storage.in_scope(scope):
            if alert.phase == "firing":
                events.append(self._record("resolved", replace(alert, phase="resolved"), now_ns))
            self._storage.delete(scope, alert.key)
        return events

    def acknowledge(self, target: str, now_ns: int, who: str = "", note: str = "") -> list[Event]:
        """Note that somebody knows, until the alert escalates or resolves. A new note replaces the last."""
        return [
            self.acknowledge_one(alert, now_ns, who, note)
            for alert in self.active()
            if covers(target, alert.key) and (not alert.acknowledged or note not in ("", alert.note))
        ]

    def acknowledge_one(self, alert: Alert, now_ns: int, who: str, note: str) -> Event:
        """The same for an active alert alone, without those whose keys begin with its own."""
        answered = replace(alert, acknowledged=True, acknowledged_by=one_line(who), note=one_line(note))
        return self._record("acknowledged", answered, now_ns)

    def silence(self, target: str, length_ns: int, now_ns: int) -> list[Event]:
        """Tell nobody of the target's alerts for a time, whether they fire already or not."""
        self._storage.save_silence(target, length_ns, now_ns)
        return self._apply_silences(now_ns)

    def unsilence(self, target: str, now_ns: int) -> list[Event]:
        """End the silences that the target covers."""
        self._storage.delete_silences(
            [each.target for each in self.silences() if covers(target, each.target)]
        )
        return self._apply_silences(now_ns)

    def expire_silences(self, now_ns: int) -> list[Event]:
        """End those whose time is up. After the clock stepped back, none has more than its length left."""
        ended = self._storage.expire_silences(now_ns)
        return self._apply_silences(now_ns) if ended else []

    def test(self, now_ns: int) -> Event:
        """An event that goes to every notifier and leaves no alert."""
        return self._storage.add_event(
            "test", Alert(scope="", condition=_TEST, phase="resolved"), now_ns, quiet=False, keep=MOST_EVENTS
        )

    def active(self) -> list[Alert]:
        """The alerts that fire, acknowledged and silenced ones too, the worst first."""
        return sorted(self._storage.firing(), key=lambda alert: (-rank(alert.condition.severity), alert.key))

    def silences(self) -> list[Silence]:
        """The silences that have not been ended."""
        return self._storage.silences()

    def history(self, most: int = MOST_EVENTS) -> list[Event]:
        """The latest events, the newest first."""
        return self._storage.latest_events(most)

    def untaken(self) -> list[Event]:
        """The events that `take` has yet to give, in order."""
        return self._storage.untaken_events()

    def take(self) -> list[Event]:
        """Each event once, whichever process recorded it: for the one that notifies."""
        if events := self.untaken():
            self._storage.mark_taken()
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
        self._storage.save(alert)
        return self._storage.add_event(kind, alert, now_ns, quiet=quiet, keep=MOST_EVENTS)


def _weight(found: Condition | Unknown) -> tuple[int, int]:
    """Of several reports under one key, the heaviest counts."""
    return (found.firm, rank(found.severity)) if isinstance(found, Condition) else (-1, 0)
