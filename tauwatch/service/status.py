"""How the service is doing, as `tauwatch status`, `/healthz`, `/metrics` and InfluxDB report it."""

from typing import Literal

from pydantic import BaseModel

from processing.arrays import DAY
from tauwatch.store.database import Database
from tauwatch.store.state import load_state

STATUS_KEY, REPAIR_KEY = "status", "repair"


class Repair(BaseModel):
    """When the database was rebuilt, why, and what was lost."""

    time_ns: int
    text: str


def recent_repair(db: Database, now_ns: int) -> Repair | None:
    """That of the last 24 hours."""
    saved = load_state(db, REPAIR_KEY)
    return Repair(**saved) if saved and abs(now_ns - saved["time_ns"]) < DAY else None


class SourceStatus(BaseModel):
    """One feed. Counts are since the service started."""

    name: str
    address: str
    state: str
    last_error: str | None
    last_arrival_ns: int | None
    bytes: int
    reconnects: int
    skipped: dict[str, int]  # lines and messages that could not be used, by cause
    problems: list[str]  # the first of each cause


class InstrumentStatus(BaseModel):
    """One instrument's newest result."""

    name: str
    time_ns: int | None = None
    quality: str | None = None
    flags: str = ""
    channel: int | None = None
    aod: float | None = None
    u95: float | None = None


class DestinationStatus(BaseModel):
    """One InfluxDB."""

    name: str
    state: str
    last_error: str
    last_success_ns: int | None
    points_sent: int
    lines_set_aside: int
    queued: int
    queued_bytes: int
    dropped: int


class AlertStatus(BaseModel):
    """One active alert."""

    key: str
    rule: str
    subject: str
    channel: int | None
    state: str
    severity: str
    text: str
    cause: str
    action: str
    since: str | None
    fired: str | None
    values: dict[str, float]
    acknowledged_by: str = ""
    note: str = ""  # theirs


class NotifierStatus(BaseModel):
    """One way of sending alerts. Counts are since the service started."""

    name: str
    last_error: str
    last_event: int  # the id of the last one dealt with
    queued: int
    sent: int
    dropped: int


class Status(BaseModel):
    """The whole service. It is `failing` if results cannot be stored, `degraded` for any other trouble."""

    station: str
    time_ns: int
    uptime_s: float
    state: Literal["ok", "degraded", "failing"]
    troubles: list[str]
    sources: list[SourceStatus]
    instruments: list[InstrumentStatus]
    destinations: list[DestinationStatus]
    disk_free_bytes: int
    disk_low: bool
    journal_bytes: int
    journal_backlog_bytes: int
    journal_unsaved_chunks: int
    clock_steps: int
    journal_lost_chunks: int = 0  # neither processed nor kept
    journal_damage: list[str] = []  # the latest reports of torn, damaged and deleted parts
    alerts: list[AlertStatus] = []  # they leave `state` as it is
    notifiers: list[NotifierStatus] = []
    repair: Repair | None = None  # for a day after it
