"""The calibration record as InfluxDB points."""

from collections.abc import Mapping

from processing.arrays import iso_time
from processing.v0 import ALWAYS
from tauwatch.publish.influx.lines import Point
from tauwatch.store.ledger import EVENTS, Entry, Ledger


def entry_points(tags: Mapping[str, str], ledger: Ledger, entry: Entry) -> list[Point]:
    """The entry itself and, unless it is an event, each channel's V0 as the entry left it.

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
    }
    if entry.kind in EVENTS:
        # Two events may be logged for one minute, and must not overwrite each other.
        return [Point("calibration_event", tags, fields, entry.time_ns + entry.number)]
    before, after = (Ledger(ledger.entries[:count]) for count in (entry.number - 1, entry.number))
    time_ns = max(entry.made_ns, entry.valid_from_ns)
    gone = {constant.channel: {"version": ""} for constant in before.origins}
    return [Point("calibration_event", tags, fields, entry.made_ns)] + [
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
