"""What a station's data folder says about its service. It needs no secret, and changes nothing."""

import time
import urllib.request
from collections.abc import Iterator
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from processing.arrays import SECOND
from processing.flags import REJECTED, Flag, flag_names, quality
from tauwatch.config.schema import Config
from tauwatch.config.station import resolved
from tauwatch.config.values import listen_address
from tauwatch.errors import Failure
from tauwatch.publish import findings
from tauwatch.publish.terminal import PartReport, age, counted, duration, moment, size
from tauwatch.results import Result
from tauwatch.service.commands.alerts import alert_finding
from tauwatch.service.commands.earlier_method import EarlierMethod, earlier_method, earlier_method_finding
from tauwatch.service.reload import restart_pending
from tauwatch.service.status import STATUS_KEY, DestinationStatus, SourceStatus, Status
from tauwatch.store import diagnoses, observations
from tauwatch.store.database import DATABASE, Database, read_store
from tauwatch.store.errors import Damaged, StoreError, damaged, is_damage
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.lock import in_use
from tauwatch.store.state import load_state

STALE_NS = 30 * SECOND
REMEDIES = {
    Flag.NO_POSITION: "no position is known for that time; check the navigation sources",
    Flag.NO_ATTITUDE: "no roll, pitch and heading are known for that time; check the navigation sources",
    Flag.NO_CALIBRATION: "no V0 holds at that time; see `tauwatch calibration show`",
    Flag.CALIBRATION_MISMATCH: "V0 is not in the unit of the instrument's data; convert it",
}
_ENDED_SHOWN = 3
_ANSWER_S = 3.0
_LARGEST_ANSWER_BYTES = 1 << 22


class Newest(BaseModel):
    """An instrument's newest result, and its newest clear one."""

    name: str
    result: Result | None
    clear: Result | None


class Standing(BaseModel):
    """What `tauwatch status --json` prints."""

    version: int = 1
    station: str
    time_ns: int
    running: bool
    ok: bool = False  # the service itself, whatever its alerts; the exit status follows it
    verdict: Literal["ok", "warning", "wrong", "critical"] = "wrong"  # the worst of service and alerts
    critical_alerts: list[str] = []  # their keys, whether acknowledged, silenced or neither
    stale: bool = True  # `status` is missing or does not describe the present
    status: Status | None = None
    instruments: list[Newest] = []
    waiting_for: dict[str, str] = {}  # by instrument: what its calibration needs
    findings: dict[str, list[dict[str, Any]]] = {}  # by instrument, as the page's API gives them
    earlier_method: dict[str, EarlierMethod] = {}  # by instrument, where `reprocess --store` is due
    restart_pending: str | None = None  # if the service runs with another config
    error: str | None = None  # why the database cannot be read


def standing(config: Config, base: Path) -> Standing:
    """The stored status or, if a running service has not been able to store it, the one it serves."""
    folder = resolved(base, config.station.data_dir)
    try:
        found = Standing(station=config.station.name, time_ns=time.time_ns(), running=in_use(folder))
    except PermissionError:
        raise Failure(f"{folder} may not be read; run this as the service's user") from None
    if (folder / DATABASE).is_file():
        try:
            with read_store(folder) as db:
                found.instruments = [_newest(db, section.name) for section in config.instrument]
                for name in (section.name for section in config.instrument):
                    if shown := findings.shown(diagnoses.load(db, name).findings):
                        found.findings[name] = list(map(findings.described, shown))
                for section in config.instrument:
                    if due := earlier_method(db, section):
                        found.earlier_method[section.name] = due
                found.restart_pending = restart_pending(db, config, base) if found.running else None
                with suppress(ValidationError):  # none yet, or another version's
                    found.status = Status.model_validate(load_state(db, STATUS_KEY))
        except Damaged as error:
            found.error = str(error)
        except (StoreError, Failure) as error:
            found.error = f"{folder / DATABASE} cannot be read ({error}); try as the service's user"
            if is_damage(error):
                found.error = damaged(folder / DATABASE, error)
    try:
        found.waiting_for = _waiting_for(config, folder)
        LedgerFile(folder).require_whole()
    except (OSError, Failure) as error:
        found.error = str(error)
    if found.running and not _fresh(found.status) and config.web:
        served = served_status(*listen_address(config.web.listen))
        if served and served.station == config.station.name:
            found.status = served
    found.stale = not (found.running and _fresh(found.status))
    found.ok = not found.stale and found.status is not None and found.status.state == "ok" and not found.error
    alerts = found.status.alerts if found.status and not found.stale else []
    found.critical_alerts = [alert.key for alert in alerts if alert.severity == "critical"]
    if found.critical_alerts:
        found.verdict = "critical"
    elif found.ok:
        found.verdict = "warning" if any(alert.severity == "warning" for alert in alerts) else "ok"
    return found


def _waiting_for(config: Config, folder: Path) -> dict[str, str]:
    store = LedgerFile(folder)
    known = [s.name for s in config.instrument if s.calibration is None or store.ledger(s.name).entries]
    return {name: store.waiting_for(name) for name in known if store.waiting_for(name)}


def served_status(host: str, port: int) -> Status | None:
    """What /healthz answers, if a tauwatch listens there."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}/healthz"
    opener = urllib.request.OpenerDirector()  # no proxy, no redirect, and 503 is an answer
    opener.add_handler(urllib.request.HTTPHandler())
    with suppress(OSError, HTTPException, ValueError), opener.open(url, timeout=_ANSWER_S) as answer:
        return Status.model_validate_json(answer.read(_LARGEST_ANSWER_BYTES))
    return None


def _fresh(status: Status | None) -> bool:
    return status is not None and abs(time.time_ns() - status.time_ns) < STALE_NS


def _newest(db: Database, name: str) -> Newest:
    result, clear = (observations.latest(db, name, clear=clear) for clear in (False, True))
    return Newest(name=name, result=result.result if result else None, clear=clear.result if clear else None)


def parts(found: Standing) -> Iterator[PartReport]:
    """The service, its results, and unless they are out of date its sources, queues and disk."""
    yield _service(found)
    if found.restart_pending:
        yield PartReport("config: a restart is pending", notes=[found.restart_pending])
    yield from (result_finding(newest, found.time_ns) for newest in found.instruments)
    yield from (_findings(name, own, advise=found.stale) for name, own in found.findings.items())
    yield from (earlier_method_finding(name, due) for name, due in found.earlier_method.items())
    for name, awaited in found.waiting_for.items():
        yield PartReport(f"calibration of {name}", notes=[f"waiting for {awaited}"])
    if (status := found.status) is None or found.stale:
        return
    yield from map(alert_finding, status.alerts)
    yield from (source_finding(source, found.time_ns) for source in status.sources)
    yield from (_destination(destination, found.time_ns) for destination in status.destinations)
    for by in status.notifiers:
        notes = [by.last_error, f"{by.dropped} messages were dropped" if by.dropped else ""]
        yield PartReport(
            f"alerts by {by.name}: {by.sent} sent, {by.queued} queued", [], [*filter(None, notes)]
        )
    subject = f"disk: {size(status.disk_free_bytes)} free, journal {size(status.journal_bytes)}"
    disk = PartReport(f"{subject}, of which {size(status.journal_backlog_bytes)} in work")
    if status.disk_low:
        disk.faults.append("that is less than storage.reserve_mb; free some space")
    if status.journal_unsaved_chunks:
        disk.notes.append(f"{status.journal_unsaved_chunks} pieces of raw data were processed but not kept")
    if status.journal_lost_chunks:
        disk.notes.append(f"{status.journal_lost_chunks} pieces of raw data were lost")
    disk.notes += status.journal_damage
    yield disk


def _service(found: Standing) -> PartReport:
    status, faults = found.status, [found.error] if found.error else []
    last = f"its last report was {age(status.time_ns, found.time_ns)}" if status else "it has made no report"
    if not found.running:
        faults.append(f"{last}; start it with `systemctl start tauwatch` or `tauwatch run`")
        return PartReport(f"{found.station}: not running", faults=faults)
    if status is None or found.stale:
        faults.append(f"{last}; unless it is just starting, check the free disk and `journalctl -u tauwatch`")
        return PartReport(f"{found.station}: running, but its status is stale", faults=faults)
    state: str = status.state
    if count := len(found.critical_alerts):
        state = ("" if state == "ok" else f"{state}, ") + f"with {count} critical alert{'s' * (count > 1)}"
        faults += [f"{key} is critical: see below" for key in found.critical_alerts]
    subject = f"{found.station}: running for {duration(status.uptime_s * SECOND)}, {state}"
    notes = [f"the computer's clock has stepped {status.clock_steps} time(s)"] if status.clock_steps else []
    parts = [part.name for part in status.sources] + [part.name for part in status.destinations]
    for trouble in (
        each for each in status.troubles if each != found.error
    ):  # a part's own lines give its cause
        faults.append(
            next((f"{name}: see below" for name in parts if trouble.startswith(f"{name}: ")), trouble)
        )
    return PartReport(subject, notes=notes, faults=faults, critical=bool(count))


def _findings(name: str, described: list[dict[str, Any]], *, advise: bool) -> PartReport:
    """While the service runs, their alerts say what to do."""
    lasting, ended = ([each for each in described if each["lasts"] == lasts] for lasts in (True, False))
    line = "{title}, {period}: {summary}"
    return PartReport(
        f"findings of {name}: {len(lasting)} lasting, {len(ended)} ended",
        facts=[line.format_map(each) for each in ended[:_ENDED_SHOWN]],
        notes=[(line + " {action}" * advise).format_map(each) for each in lasting],
    )


def result_finding(newest: Newest, now_ns: int) -> PartReport:
    """The latest AOD with its age, or why there is none."""
    if (result := newest.result) is None:
        reason = "it takes a whole measurement from the instrument's source"
        return PartReport(f"{newest.name}: no result yet", notes=[reason])
    part = PartReport(f"{newest.name}: {_described(result, now_ns)}")
    if quality(result.flags) != "clear":
        part.notes += [remedy for flag, remedy in REMEDIES.items() if result.flags & flag]
        last = _described(newest.clear, now_ns) if newest.clear else "none so far"
        part.facts.append(f"last clear: {last}")
    return part


def _described(result: Result, now_ns: int) -> str:
    when = f"{moment(result.time_ns)} UTC, {age(result.time_ns, now_ns)}"
    if quality(result.flags) == "clear" and (headline := result.headline()):
        return "AOD {1:.3f} ± {2:.3f} at {0} nm".format(*headline) + f" ({when})"
    reasons = flag_names(result.flags & REJECTED).replace(";", ", ")
    return f"no AOD, {quality(result.flags)}: {reasons} ({when})"


def source_subject(name: str, address: str) -> str:
    """A navigation feed's name holds its address already."""
    return name if name.endswith(address) else f"{name} {address}"


def source_finding(source: SourceStatus, now_ns: int) -> PartReport:
    """A source as the service sees it."""
    part = PartReport(f"{source_subject(source.name, source.address)}: {source.state}")
    if source.last_arrival_ns is not None:
        part.subject += f", {size(source.bytes)}, last {age(source.last_arrival_ns, now_ns)}"
    if source.state in ("silent", "down"):
        part.faults.append(source.last_error or source.state)
    elif source.last_arrival_ns is None:
        part.notes.append("nothing has arrived since the service started")
    if source.skipped:
        part.notes += [f"skipped or corrected: {counted(source.skipped)}", *source.problems]
    return part


def _destination(to: DestinationStatus, now_ns: int) -> PartReport:
    last = f"last write {age(to.last_success_ns, now_ns)}" if to.last_success_ns else "nothing written yet"
    part = PartReport(f"{to.name}: {to.state}, {to.queued} queued ({size(to.queued_bytes)}), {last}")
    if to.last_error:
        part.faults.append(to.last_error)
    if to.lines_set_aside or to.dropped:
        part.notes.append(f"{to.lines_set_aside} lines rejected, {to.dropped} dropped from a full queue")
    return part
