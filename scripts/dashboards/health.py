"""Health: whether data arrive, are used and get out."""

from grafana_foundation_sdk.builders.dashboard import Panel

from processing.flags import REJECTED, flag_names
from scripts.dashboards import queries as q
from scripts.dashboards.board import board
from scripts.dashboards.panels import age, bars, graph, red_when_empty, stat, steps, table


def build() -> object:
    """The dashboard."""
    panels = [*_now(), *_arrival(), *_observations(), *_storage()]
    return board("Health", "Whether data arrive, are used and get out.", "24h", "1m", panels)


def _now() -> list[Panel]:
    def newest(field: str, when: str = q.NOW) -> q.Target:
        return q.rows(f"SELECT {field} FROM health WHERE {q.STATION} AND {when} {q.NEWEST}")

    heartbeat = age("Heartbeat", "The service reports every 30 s.", newest("uptime_seconds", q.LATELY))
    uptime = stat("Uptime", "The time since the service started.", newest("uptime_seconds"))
    disk = stat("Free disk", "On the data folder's disk.", newest("disk_free_bytes"))
    steps(disk, "red", (5e8, "orange"), (1e9, "green"))
    columns = "severity, state, text, action"
    recent = f"{q.STATION} AND {q.within('30m')}"
    latest = f"SELECT last(active) AS active, {columns} FROM alert WHERE {recent} GROUP BY *"
    alerts = table(
        "Active alerts",
        "Reported in the last 30 minutes and not resolved. Without a heartbeat, an empty list says nothing.",
        q.rows(f"SELECT rule, subject, {columns} FROM ({latest}) WHERE active = 1"),
    )
    return [
        red_when_empty(heartbeat, q.NONE_LATELY).span(8),
        red_when_empty(uptime.unit("s"), "No heartbeat").span(8),
        red_when_empty(disk.unit("decbytes"), "No heartbeat").span(8),
        alerts.no_value("None reported").span(24).height(6),
    ]


def _arrival() -> list[Panel]:
    each = (
        "(SELECT non_negative_derivative(bytes_total, 1s) AS rate FROM health_source"
        f" WHERE {q.STATION} AND $timeFilter GROUP BY source)"
    )
    rates = graph(
        "Source rates",
        "What each instrument and navigation source delivers.",
        q.series(q.binned("mean(rate)", each, by="source"), "$tag_source"),
    )
    latency = graph(
        "Latency",
        "The longest time from an observation to its first result. Old files and a wrong clock show too.",
        q.series(
            q.binned("max(latency_seconds)", "health_instrument", q.STATION, by="instrument"),
            "$tag_instrument",
        ),
    )
    return [rates.unit("Bps").min(0), latency.unit("s")]


def _observations() -> list[Panel]:
    angles = 'last(roll_deg) AS "roll", last(pitch_deg) AS "pitch", max(max_tilt_deg) AS "largest tilt"'
    attitude = graph(
        "Roll and pitch",
        "The attitude at each shadowband sweep, and the largest tilt during one.",
        q.series(q.binned(angles, "observation", q.INSTRUMENT)),
    )
    rejections = bars(
        "Rejections by reason",
        "Observations of the range that are not clear, each counted once, under its leading reason.",
        *q.counts("reason", flag_names(REJECTED).split(";")),
    )
    return [attitude.unit("degree"), rejections.no_value("None")]


def _storage() -> list[Panel]:
    queued = q.binned("max(queued_bytes)", "health_destination", q.STATION, by="destination")
    backlog = graph(
        "Backlog",
        "Raw data that wait to be processed, and points that wait for each InfluxDB.",
        q.series(q.binned("max(journal_backlog_bytes)", "health", q.STATION), "raw data"),
        q.series(queued, "for $tag_destination", "B"),
    )
    disk = graph(
        "Disk",
        "Free space, and the size of the journal of raw data.",
        q.series(
            q.binned('min(disk_free_bytes) AS "free", max(journal_bytes) AS "journal"', "health", q.STATION)
        ),
    )
    return [backlog.unit("decbytes").min(0), disk.unit("decbytes").min(0)]
