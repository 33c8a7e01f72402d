"""The calibration record as InfluxDB points."""

import html
from collections.abc import Mapping

from processing.arrays import iso_time
from processing.v0 import ALWAYS
from tauwatch.publish.influx.lines import Point
from tauwatch.publish.logbook import sentence
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import HAPPENINGS, Ledger


def entry_points(tags: Mapping[str, str], ledger: Ledger, entry: Entry) -> list[Point]:
    """The entry itself and, if it can bear on V0, each channel's V0 as the entry left it.

    The latter are dated by the entry and not by their validity, so that no later entry makes them untrue.
    """
    fields: dict[str, float | str | bool] = {
        "number": entry.number,
        "kind": entry.kind,
        "who": entry.who,
        "why": entry.why,
        "source": entry.source,
        "undoes": entry.undoes or 0,
        "rolled_back": entry.number in ledger.undone,
        "text": html.escape(sentence(entry, ledger)),  # Grafana shows an annotation as HTML
    }
    # Two events may be logged for one minute, and must not overwrite each other.
    at_ns = entry.time_ns + entry.number if entry.kind in HAPPENINGS else entry.made_ns
    event = Point("calibration_event", tags, fields, at_ns)
    if not (entry.constants or entry.undoes or entry.kind == "file"):
        return [event]
    before, after = (Ledger(ledger.entries[:count]) for count in (entry.number - 1, entry.number))
    time_ns = max(entry.made_ns, entry.valid_from_ns)
    gone = {constant.channel: {"version": ""} for constant in before.origins}
    return [event] + [
        Point("calibration", {**tags, "channel": str(channel)}, values, entry.made_ns)
        for channel, values in {**gone, **_channel_fields(after, time_ns)}.items()
    ]


def _channel_fields(ledger: Ledger, time_ns: int) -> dict[int, Mapping[str, float | str]]:
    if (period := ledger.period_at(time_ns)) is None:
        return {}
    fields: dict[int, Mapping[str, float | str]] = {}
    for constant in period.constants:
        origin, v0 = ledger.origins[constant], float(constant.v0_at(time_ns))
        fields[constant.channel] = {
            "v0": v0,
            "u95": v0 * constant.relative_u95,
            "version": period.version,
            "method": origin.kind,
            "who": origin.who,
            "why": origin.why,
            "valid_from": "" if constant.valid_from_ns == ALWAYS else iso_time(constant.valid_from_ns),
        }
    return fields
