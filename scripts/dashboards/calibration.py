"""Calibration: Langley fits against the stored V0, and drift."""

from grafana_foundation_sdk.builders.dashboard import Panel
from grafana_foundation_sdk.models.dashboard import DynamicConfigValue

from scripts.dashboards import queries as q
from scripts.dashboards.board import board
from scripts.dashboards.colours import GREY, by_wavelength, named, paint
from scripts.dashboards.panels import LINES, POINTS, as_text, by_rising_channel, graph, table

_ACCEPTED = f"FROM langley WHERE {q.CHANNELS} AND accepted = true AND $timeFilter"


def build() -> object:
    """The dashboard."""
    ratio = graph(
        "Langley V0 against the stored value",
        "How far each accepted half day's V0 lies from the one in force. Changing aerosol scatters single"
        " fits by a few percent; a lasting offset is what counts.",
        q.series(f"SELECT ratio - 1 {_ACCEPTED} GROUP BY channel", q.BY_CHANNEL),
    )
    drift = graph(
        "Drift",
        "The estimated change of each channel's responsivity. A final_only link does not carry it.",
        q.series(q.binned("last(size)", "drift", q.CHANNELS, by="channel"), q.BY_CHANNEL),
    )
    centred = POINTS | {"pointSize": 6, "axisCenteredZero": True}
    graphs = [by_wavelength(panel).custom(centred).unit("percentunit").height(10) for panel in (ratio, drift)]
    panels = [*graphs, _findings(), *_tables(), _history()]
    return board("Calibration", "Whether the stored V0 still holds, and its record.", "90d", "5m", panels)


def _findings() -> Panel:
    panel = table(
        "Findings",
        "What the data say against the results: the newest 100 by their onset, whatever the range.",
        q.rows(
            "SELECT state, until, summary, action, cause, channels FROM finding"
            f" WHERE {q.INSTRUMENT} AND state != 'withdrawn' ORDER BY time DESC LIMIT 100"
        ),
    )
    return panel.no_value("Nothing found").span(24).height(6)


def _tables() -> list[Panel]:
    drift = table(
        "Latest drift",
        "Each channel's last estimate of the range, with its 95 % uncertainty.",
        q.rows(
            'SELECT size * 100 AS "change, %", size_u95 * 100 AS "± %" FROM drift'
            f" WHERE {q.CHANNELS} AND $timeFilter GROUP BY channel {q.NEWEST}"
        ),
    )
    columns = "v0, u95, method, valid_from"
    latest = (
        f"SELECT last(version) AS version, {columns} FROM calibration WHERE {q.CHANNELS} GROUP BY channel"
    )
    stored = table(
        "Stored V0",
        "Each channel's V0 as the newest entry left it, in the unit of the instrument's files.",
        q.rows(f"SELECT {columns}, version FROM ({latest}) WHERE version != '' GROUP BY channel"),
    )
    record = table(
        "Record",
        "The newest 100 calibrations, rollbacks, cleanings and hardware changes, whatever the range.",
        q.rows(
            "SELECT number, kind, who, why, rolled_back FROM calibration_event"
            f" WHERE {q.INSTRUMENT} ORDER BY time DESC LIMIT 100"
        ),
    )
    as_text(by_rising_channel(drift), "channel").decimals(2)
    as_text(by_rising_channel(stored), "v0")  # its size depends on the instrument, so no decimals suit all
    return [drift.span(9), stored.span(15), record.span(24).height(6)]


def _history() -> Panel:
    panel = graph(
        "V0 at $channel nm",
        "Each accepted Langley fit, and the V0 in force at the time, in the unit of the instrument's files.",
        q.series(f"SELECT v0 {_ACCEPTED} GROUP BY channel", q.BY_CHANNEL),
        q.series(f"SELECT v0_in_force {_ACCEPTED} GROUP BY channel", "stored", "B"),
    )
    dashed = DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [10, 10]})
    paint(by_wavelength(panel), {"stored": GREY}).with_override(named(["stored"]), [dashed])
    panel.unit("sci").decimals(4)
    return panel.custom(LINES).repeat("channel").repeat_direction("h").max_per_row(3).span(24).height(7)
