"""Looking at alerts and answering them, whether or not the service runs. It needs no secret."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from alerts.alert import Event
from alerts.manager import EVERYTHING, AlertManager, covers
from ingest.problems import InputError
from processing.arrays import DAY, HOUR, MINUTE, SECOND
from tauwatch.config.load import load_config
from tauwatch.config.station import resolved
from tauwatch.errors import Failure
from tauwatch.publish.terminal import PartReport, lines, moment
from tauwatch.service.status import STATUS_KEY, AlertStatus, Status
from tauwatch.store.alerts import AlertTables
from tauwatch.store.database import Database, open_store, read_store, transaction
from tauwatch.store.errors import UnavailableError
from tauwatch.store.lock import in_use
from tauwatch.store.notifications import MessageTable
from tauwatch.store.outbox import Outbox
from tauwatch.store.state import load_state

LONGEST_SILENCE_NS = 366 * DAY
LONGEST_KEY = 500
_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), SECOND),
    **dict.fromkeys(("m", "min", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("h", "hr", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("w", "week", "weeks"), 7 * DAY),
}
_PART = r"([0-9]{1,9}(?:\.[0-9]{1,9})?) *([a-z]+) *"
_POLL_S = 0.1


def parse_length(text: str) -> int:
    """A time such as `12h`, `1.5 days` or `1h30m`, in ns."""
    spelt = text.strip().lower()
    parts = re.findall(_PART, spelt) if re.fullmatch(f"(?:{_PART})+", spelt) else []
    known = all(unit in _UNITS for _, unit in parts)
    length_ns = round(sum(float(number) * _UNITS[unit] for number, unit in parts)) if known else 0
    if not SECOND <= length_ns <= LONGEST_SILENCE_NS:
        raise InputError(f"--for is {text[:40]!r}; give a time from 1s to 366d, such as 30m, 12h or 7d")
    return length_ns


def alert_finding(alert: AlertStatus) -> PartReport:
    """An active alert as lines."""
    since = f" since {alert.since[:16].replace('T', ' ')} UTC" if alert.since else ""
    facts = [alert.text, *([f"Likely cause: {alert.cause}"] if alert.cause else [])]
    if answer := _answer(alert.acknowledged_by, alert.note):
        facts.append(f"Acknowledged{answer}")
    part = PartReport(f"alert {alert.key}: {alert.severity}, {alert.state}{since}", facts)
    part.critical = alert.severity == "critical"
    (part.faults if part.critical else part.notes).append(alert.action)
    return part


def as_lines(config: Path, *, history: bool) -> list[str]:
    """The active alerts and the silences, after the history if it is asked for."""
    folder, now_ns = _folder(config), time.time_ns()
    with read_store(folder) as db:
        manager = AlertManager(AlertTables(db))
        events, active, silences = manager.history() if history else [], manager.active(), manager.silences()
    return [
        *(_event_line(event) for event in reversed(events)),
        *lines(alert_finding(AlertStatus(**alert.described())) for alert in active),
        *([] if active else ["No alert is active."]),
        *(f"{s.target} is silenced until {moment(s.until_ns)} UTC." for s in silences if s.until_ns > now_ns),
        *([] if in_use(folder) else ["The service is not running, so this is how things last stood."]),
    ]


def as_json(config: Path, *, history: bool) -> list[str]:
    """The same for programs."""
    folder, station, now_ns = _folder(config), load_config(config).station.name, time.time_ns()
    with read_store(folder) as db:
        manager = AlertManager(AlertTables(db))
        values = {
            "version": 1,
            "station": station,
            "running": in_use(folder),
            "active": [alert.described() for alert in manager.active()],
            "silences": [vars(silence) for silence in manager.silences() if silence.until_ns > now_ns],
            **({"history": [event.message(station) for event in manager.history()]} if history else {}),
        }
    return [json.dumps(values, indent=2)]


def acknowledge(config: Path, target: str, who: str = "", note: str = "") -> list[str]:
    """Acknowledge the active alerts that a target covers."""
    target = _checked(target)
    with changing_alerts(_folder(config)) as manager:
        keys = [alert.key for alert in manager.active() if covers(target, alert.key)]
        if not keys:
            raise InputError(f'no active alert has the key "{target}"; `tauwatch alerts` lists them')
        manager.acknowledge(target, time.time_ns(), who, note)
    return [f"Acknowledged {key}." for key in keys]


def silence(config: Path, target: str, length_ns: int) -> list[str]:
    """Silence a target, and say which active alerts that means."""
    target = _checked(target)
    with changing_alerts(_folder(config)) as manager:
        manager.silence(target, length_ns, now_ns := time.time_ns())
        keys = [alert.key for alert in manager.active() if covers(target, alert.key)]
    covered = ", ".join(keys) or "no alert that is active now; check the spelling if you meant one"
    return [f"Silenced {target} until {moment(now_ns + length_ns)} UTC.", f"That covers {covered}."]


def unsilence(config: Path, target: str) -> list[str]:
    """End the silences that a target covers."""
    target = _checked(target)
    with changing_alerts(_folder(config)) as manager:
        targets = [silence.target for silence in manager.silences()]
        ended = [each for each in targets if covers(target, each)]
        if not ended and target != EVERYTHING:
            raise InputError(
                f'there is no silence of "{target}"; silenced are: {", ".join(targets) or "none"}'
            )
        manager.unsilence(target, time.time_ns())
    return [f"Ended the silence of {each}." for each in ended] or ["Nothing is silenced."]


def send_test(config: Path, seconds: float) -> list[PartReport]:
    """Hand the service a test event, and say where it has arrived within the time."""
    folder, until_s = _folder(config), time.monotonic() + seconds
    if not in_use(folder):
        raise Failure("the service sends the test, and it is not running; start it first")
    with changing_alerts(_folder(config)) as manager:
        event = manager.test(time.time_ns())
    with read_store(folder) as db:
        while True:
            findings = _arrivals(db, event)
            if time.monotonic() >= until_s or not any(finding.faults for finding in findings):
                return findings
            time.sleep(_POLL_S)


def _arrivals(db: Database, event: Event) -> list[PartReport]:
    if any(other.id == event.id for other in AlertManager(AlertTables(db)).untaken()):
        return [PartReport("service", faults=["it has not taken the test yet; see `tauwatch status`"])]
    waiting = MessageTable(db).awaiting(event.id) | Outbox(db).awaiting(event.name)
    stored = load_state(db, STATUS_KEY)
    status = stored and Status.model_validate(stored)
    if not status or any(by.last_event < event.id and by.name not in waiting for by in status.notifiers):
        return [PartReport("service", faults=["it has not reported the outcome yet; see `tauwatch status`"])]
    errors = {"log": ""} | {to.name: to.last_error for to in status.destinations}
    errors |= {by.name: by.last_error for by in status.notifiers}
    return [
        PartReport(f"{name}: still queued", faults=[error or "no answer yet"])
        if name in waiting
        else PartReport(f"{name}: not sent", faults=[error])
        if error
        else PartReport(f"{name}: sent")
        for name, error in errors.items()
    ]


def _event_line(event: Event) -> str:
    alert = event.alert
    line = f"{moment(event.time_ns)} {event.kind:12} {alert.key}: {alert.condition.summary}"
    answer = _answer(alert.acknowledged_by, alert.note)
    return f"{line} Acknowledged{answer}" if answer and event.kind == "acknowledged" else line


def _answer(who: str, note: str) -> str:
    return (f" by {who}" if who else "") + (f": {note}" if note else "")


def _checked(target: str) -> str:
    """Rules are spelt in lower case; names are the user's."""
    rule, slash, rest = target.strip().rstrip("/").partition("/")
    if not re.fullmatch(r"[a-z0-9_]+", rule.lower()) or len(target) > LONGEST_KEY or not rest.isprintable():
        raise InputError("KEY is an alert's key, its beginning such as drift or drift/guvis, or all")
    return rule.lower() + slash + rest


def _folder(config: Path) -> Path:
    return resolved(config.absolute().parent, load_config(config).station.data_dir)


@contextmanager
def changing_alerts(folder: Path) -> Iterator[AlertManager]:
    """A data folder's alerts, in a transaction on a connection of its own."""
    with read_store(folder):  # a database created here might belong to the wrong user
        pass
    try:
        with open_store(folder) as db, transaction(db):
            yield AlertManager(AlertTables(db))
    except UnavailableError as error:
        raise Failure(f"{folder} cannot be written ({error}); try again as the service's user") from None
