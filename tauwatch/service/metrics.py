"""The service's status as numbers: for Prometheus, and as InfluxDB points."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from processing.arrays import SECOND
from tauwatch.publish.influx.lines import Point
from tauwatch.service.status import Status

_HELP = {
    "healthy": "1 if nothing is wrong.",
    "storing": "1 if results are being stored.",
    "uptime_seconds": "Time since the service started.",
    "disk_free_bytes": "Free space on the data folder's disk.",
    "journal_bytes": "Size of the journal.",
    "journal_backlog_bytes": "Raw data whose results are not stored yet.",
    "journal_unsaved_chunks_total": "Pieces of raw data that were processed but could not be kept.",
    "journal_lost_chunks_total": "Pieces of live data that were neither processed nor kept.",
    "clock_steps_total": "Steps of the computer's clock.",
    "alerts_active": "Alerts that have fired and not resolved.",
    "alerts_firing": "Those of them that are neither acknowledged nor silenced.",
    "alert_firing": "For each active alert: 1, or 0 if it is acknowledged or silenced.",
    "notifier_up": "1 unless the last message failed.",
    "notifier_queued": "Messages waiting to be sent.",
    "notifier_dropped_total": "Messages refused, or dropped from a full queue.",
    "source_up": "1 unless the source is down or silent.",
    "source_bytes_total": "Bytes received.",
    "source_reconnects_total": "Times the source was opened again.",
    "source_age_seconds": "Time since bytes last arrived.",
    "source_skipped_total": "Lines and messages that could not be used.",
    "instrument_age_seconds": "Age of the newest observation.",
    "destination_up": "1 if the last write succeeded.",
    "destination_queued": "Entries waiting to be written.",
    "destination_queued_bytes": "Their size.",
    "destination_points_total": "Points written.",
    "destination_set_aside_total": "Lines that the server rejected.",
    "destination_dropped_total": "Results dropped from a full queue.",
}
_LABEL_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


class _Group(NamedTuple):
    subject: str  # "" for the service itself
    labels: dict[str, str]
    values: dict[str, float | None]


def prometheus_text(status: Status) -> str:
    """The text exposition format, version 0.0.4."""
    samples = defaultdict(list)
    for subject, labels, values in (*_groups(status), *_alerts(status)):
        text = ",".join(f'{key}="{value.translate(_LABEL_ESCAPES)}"' for key, value in labels.items())
        for name, value in values.items():
            if value is not None:
                samples[f"{subject}_{name}".lstrip("_")].append(f"{{{text}}} {float(value)!r}")
    lines = []
    for name, texts in samples.items():
        kind = "counter" if name.endswith("_total") else "gauge"
        lines += [f"# HELP tauwatch_{name} {_HELP[name]}", f"# TYPE tauwatch_{name} {kind}"]
        lines += [f"tauwatch_{name}{text}" for text in texts]
    return "\n".join(lines) + "\n"


def health_points(status: Status) -> list[Point]:
    """The same numbers in `health`, which comes first, and in `health_source` and so on."""
    return [
        Point(
            f"health_{subject}".rstrip("_"),
            labels,
            {name: float(value) for name, value in values.items() if value is not None},
            status.time_ns,
        )
        for subject, labels, values in _groups(status)
    ]


def _alerts(status: Status) -> Iterator[_Group]:
    """For Prometheus only: InfluxDB has the measurement `alert`."""
    for alert in status.alerts:
        labels = {"station": status.station, "rule": alert.rule, "subject": alert.subject}
        labels |= {"channel": "" if alert.channel is None else str(alert.channel), "severity": alert.severity}
        yield _Group("alert", labels, {"firing": alert.state == "firing"})


def _groups(status: Status) -> Iterator[_Group]:
    def age(time_ns: int | None) -> float | None:
        return None if time_ns is None else round((status.time_ns - time_ns) / SECOND, 3)

    station = {"station": status.station}
    yield _Group(
        "",
        station,
        {
            "healthy": status.state == "ok",
            "storing": status.state != "failing",
            "uptime_seconds": status.uptime_s,
            "disk_free_bytes": status.disk_free_bytes,
            "journal_bytes": status.journal_bytes,
            "journal_backlog_bytes": status.journal_backlog_bytes,
            "journal_unsaved_chunks_total": status.journal_unsaved_chunks,
            "journal_lost_chunks_total": status.journal_lost_chunks,
            "clock_steps_total": status.clock_steps,
            "alerts_active": len(status.alerts),
            "alerts_firing": sum(alert.state == "firing" for alert in status.alerts),
        },
    )
    for by in status.notifiers:
        values: dict[str, float | None] = {"up": not by.last_error, "queued": by.queued}
        yield _Group("notifier", {**station, "notifier": by.name}, {**values, "dropped_total": by.dropped})
    for source in status.sources:
        labels = {**station, "source": source.name}
        yield _Group(
            "source",
            labels,
            {
                "up": source.state not in ("silent", "down"),
                "bytes_total": source.bytes,
                "reconnects_total": source.reconnects,
                "age_seconds": age(source.last_arrival_ns),
            },
        )
        for cause, count in source.skipped.items():
            yield _Group("source", {**labels, "cause": cause}, {"skipped_total": count})
    for instrument in status.instruments:
        yield _Group(
            "instrument", {**station, "instrument": instrument.name}, {"age_seconds": age(instrument.time_ns)}
        )
    for destination in status.destinations:
        yield _Group(
            "destination",
            {**station, "destination": destination.name},
            {
                "up": not destination.last_error,
                "queued": destination.queued,
                "queued_bytes": destination.queued_bytes,
                "points_total": destination.points_sent,
                "set_aside_total": destination.lines_set_aside,
                "dropped_total": destination.dropped,
            },
        )
