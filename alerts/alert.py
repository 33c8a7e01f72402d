"""An alert, what can happen to it, and the form in which programs are told."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, get_args

from alerts.condition import Condition, Severity
from processing.arrays import iso_time

Kind = Literal["fired", "escalated", "acknowledged", "silenced", "unsilenced", "resolved", "test"]
Phase = Literal["pending", "firing", "resolved"]
Message = dict[str, Any]  # an event as notifiers get it
MESSAGE_VERSION = 1
MOST_CHARACTERS = 2000  # of each text
_JOINERS = "\u200c\u200d"  # Persian and Indic words are spelt with them
_STORED_CONDITION = "finding"  # its key in the database


def rank(severity: Severity) -> int:
    """0 for info, 1 for warning, 2 for critical."""
    return get_args(Severity).index(severity)


@dataclass(frozen=True)
class Unknown:
    """A rule cannot tell just now, as at night: a firing alert stays as it is, and none is raised."""

    key: str


@dataclass(frozen=True, kw_only=True)
class Alert:
    """A condition, and where it stands between pending and resolved."""

    scope: str
    condition: Condition  # the latest
    phase: Phase = "pending"
    fired_ns: int | None = None
    peak: Severity = "info"  # the worst since it fired
    acknowledged: bool = False
    acknowledged_by: str = ""
    note: str = ""  # theirs
    silenced: bool = False
    announced: bool = False  # people have been told that it fires
    relapses: int = 0  # how often in a row it came back soon after resolving
    held_ns: int = 0  # how long its next phase has been due
    counted_ns: int | None = None  # when `held_ns` was last added to; None while nothing is due

    @property
    def key(self) -> str:
        """Its name in commands."""
        return self.condition.key

    @property
    def state(self) -> str:
        """`firing`, `acknowledged`, `silenced` or `resolved`."""
        if self.phase != "firing":
            return self.phase
        return "silenced" if self.silenced else "acknowledged" if self.acknowledged else "firing"

    def described(self) -> dict[str, Any]:
        """As JSON values, with times in ISO 8601."""
        condition = self.condition
        since_ns = self.fired_ns if condition.since_ns is None else condition.since_ns
        return {
            "key": self.key,
            "rule": condition.rule,
            "subject": condition.subject,
            "channel": condition.channel,
            "state": self.state,
            "severity": condition.severity,
            "text": condition.summary,
            "cause": condition.cause,
            "action": condition.action,
            "since": None if since_ns is None else iso_time(since_ns),
            "fired": None if self.fired_ns is None else iso_time(self.fired_ns),
            "values": dict(condition.values),
            "acknowledged_by": self.acknowledged_by,
            "note": self.note,
        }

    def stored(self) -> dict[str, Any]:
        """All of it as JSON values."""
        return {
            _STORED_CONDITION if name == "condition" else name: value for name, value in asdict(self).items()
        }

    @staticmethod
    def restored(values: dict[str, Any]) -> "Alert":
        """The reverse of `stored`."""
        others = {name: value for name, value in values.items() if name != _STORED_CONDITION}
        return Alert(condition=Condition(**values[_STORED_CONDITION]), **others)


@dataclass(frozen=True)
class Event:
    """A change of an alert."""

    id: int  # rises with each event of a station
    time_ns: int
    kind: Kind
    alert: Alert  # as the change left it
    quiet: bool = False  # for the record only, because of a silence

    @property
    def name(self) -> str:
        """Its place in a time series: of two events of an alert at one time, the later stands."""
        return f"alert {self.time_ns} {self.alert.key}"

    def message(self, station: str) -> Message:
        """What MQTT and the webhook carry."""
        head = {"version": MESSAGE_VERSION, "id": self.id, "time": iso_time(self.time_ns)}
        return {**head, "station": station, "event": self.kind, **self.alert.described()}


@dataclass(frozen=True)
class Silence:
    """Alerts that nobody is told of for a time."""

    target: str
    until_ns: int


def plain(condition: Condition) -> Condition:
    """With Python's own finite numbers, which JSON can hold, and each text one line of bounded length."""
    return replace(
        condition,
        channel=None if condition.channel is None else int(condition.channel),
        since_ns=None if condition.since_ns is None else int(condition.since_ns),
        values={str(name): float(value) for name, value in condition.values.items() if math.isfinite(value)},
        firm=bool(condition.firm),
        summary=one_line(condition.summary),
        cause=one_line(condition.cause),
        action=one_line(condition.action),
    )


def one_line(text: str) -> str:
    """Of bounded length, with a space for each line break and control character."""
    return "".join(c if c.isprintable() or c in _JOINERS else " " for c in text[:MOST_CHARACTERS])
