"""The service's alerts: conditions into the alert manager, and its events to every notifier and InfluxDB."""

from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from itertools import cycle, islice

from alerts.alert import Alert, Event, Message, Unknown
from alerts.condition import Condition
from alerts.manager import AlertManager
from alerts.notification_queue import NotificationQueue, Notifier, drop_other_queues
from alerts.notifiers import to_log
from alerts.rules import holds, instrument_verdicts, station_verdicts
from tauwatch.publish.influx.lines import Point, encoded
from tauwatch.service.health import Monitor
from tauwatch.service.rule_inputs import RuleInputs
from tauwatch.service.settings import Settings
from tauwatch.service.status import Status
from tauwatch.store.alerts import AlertTables
from tauwatch.store.database import Database, transaction
from tauwatch.store.notifications import MessageTable
from tauwatch.store.outbox import Outbox

AlertListener = Callable[[Message], None]
INSTRUMENTS_PER_TICK = 10  # more take turns
REPEAT_S = 600.0  # how often InfluxDB hears that an alert goes on
_SCOPE = "operations"


class Alerting:
    """`listener` is given each event's message, after it is committed."""

    def __init__(
        self,
        settings: Settings,
        db: Database,
        outbox: Outbox,
        monitor: Monitor,
        listener: AlertListener = lambda _: None,
    ) -> None:
        self._settings, self._db, self._outbox, self._listener = settings, db, outbox, listener
        self.manager = AlertManager(AlertTables(db), holds(settings.alerts.backlog_minutes))
        notifiers = (Notifier("log", self._tell_locally, hears_all=True), *settings.notifiers)
        self._queues = [NotificationQueue(MessageTable(db), notifier) for notifier in notifiers]
        monitor.notification_queues = self._queues[1:]
        self._inputs = RuleInputs(settings, db)
        self._instruments = {feed.name: feed for feed in settings.feeds if feed.setup}
        self._turns = cycle(self._instruments.values())
        self._repeated_s: float | None = None  # by uptime; None until the first tick

    def jobs(self) -> Iterator[tuple[str, Callable[[], Awaitable[object]]]]:
        """The tasks that send, by name."""
        return ((f"alerts by {queue.name}", queue.run) for queue in self._queues)

    def report(self, scope: str, conditions: Iterable[Condition | Unknown], now_ns: int) -> list[Event]:
        """Take all of a scope's present conditions, in the caller's transaction, on the event loop's thread.

        Name an instrument's scope `KIND/INSTRUMENT`: its alerts then end when it leaves the config.
        """
        events = self.manager.update(scope, conditions, now_ns)
        self._publish()
        return events

    def tick(self, now_ns: int, status: Status) -> list[Event]:
        """Apply the operational rules, and publish what commands have done, in a transaction of its own."""
        due = self._repeated_s is None or status.uptime_s - self._repeated_s >= REPEAT_S
        with transaction(self._db):
            if self._repeated_s is None:
                self._forget_unconfigured(now_ns)
            self.manager.expire_silences(now_ns)
            for feed in islice(self._turns, min(INSTRUMENTS_PER_TICK, len(self._instruments))):
                verdicts = instrument_verdicts(self._inputs.instrument(feed, status, now_ns))
                self.manager.update(f"{_SCOPE}/{feed.name}", filter(None, verdicts), now_ns)
            self.manager.update(
                _SCOPE, filter(None, station_verdicts(self._inputs.station(status, now_ns))), now_ns
            )
            events = self._publish()
            for alert in self.manager.active() if due else ():  # 1 ns on, so as to overwrite no event
                self._queue_point(f"ongoing {alert.key}", alert, "ongoing", now_ns + 1)
        if due:
            self._repeated_s = status.uptime_s
        return events

    def _forget_unconfigured(self, now_ns: int) -> None:
        drop_other_queues(MessageTable(self._db), [queue.name for queue in self._queues])
        for alert in self.manager.active():
            subject = alert.condition.subject
            if alert.scope.partition("/")[2] == subject != "" and subject not in self._instruments:
                self.manager.retire(alert.scope, now_ns)

    def _publish(self) -> list[Event]:
        events = self.manager.take()
        for event in events:
            for queue in self._queues:
                queue.put(event, self._settings.station.name)
            self._queue_point(event.name, event.alert, event.kind, event.time_ns)
        return events

    def _queue_point(self, key: str, alert: Alert, kind: str, time_ns: int) -> None:
        point = alert_point(self._settings.station.name, alert, kind, time_ns)
        for destination in self._settings.destinations:
            self._outbox.put(destination.name, key, time_ns, encoded([point]), expendable=kind == "ongoing")

    async def _tell_locally(self, messages: Sequence[Message]) -> None:
        await to_log(messages)
        for message in messages:
            self._listener(message)


def alert_point(station: str, alert: Alert, kind: str, time_ns: int) -> Point:
    """A point in the measurement `alert`."""
    condition, described = alert.condition, alert.described()
    channel = "" if condition.channel is None else str(condition.channel)
    tags = {"station": station, "rule": condition.rule, "subject": condition.subject, "channel": channel}
    words = ("key", "state", "severity", "text", "cause", "action", "since", "acknowledged_by", "note")
    fields: dict[str, float | str | bool] = {
        **{name: value for name, value in condition.values.items() if name not in (*tags, "time")},
        **{name: described[name] or "" for name in words},
        "event": kind,
        "active": float(alert.phase == "firing"),
        "firing": float(alert.state == "firing"),
    }
    return Point("alert", tags, fields, time_ns)
