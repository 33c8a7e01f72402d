"""Results as InfluxDB points, queued for each destination."""

import time
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence

from processing.arrays import SECOND
from processing.diagnosis.finding import Finding
from processing.flags import REJECTED, flag_names, quality
from processing.retrieval.optical_depth import gives_aod
from processing.v0 import VERSION_COLUMN
from tauwatch.publish.influx.calibration_points import entry_points
from tauwatch.publish.influx.finding_points import changed_points
from tauwatch.publish.influx.lines import Point, encoded
from tauwatch.results import TEXT_COLUMNS, Result, channel_column, spelt
from tauwatch.store.ledger import Ledger
from tauwatch.store.observations import Revision
from tauwatch.store.outbox import Outbox

_FIELD_NAMES = {"aod_u95": "u95"}


class Publisher:
    """Queues points in the caller's transaction. `final_only` says, by destination, what it wants."""

    def __init__(self, outbox: Outbox, station: str, final_only: Mapping[str, bool]) -> None:
        self._outbox, self.station, self._final_only = outbox, station, final_only
        self._latencies_s: dict[str, float] = {}  # by instrument, the longest since the last heartbeat

    def revisions(self, revisions: Iterable[Revision]) -> None:
        """Queue results. A revision overwrites the points of the one before it."""
        for revision in revisions if self._final_only else ():
            result = revision.result
            if revision.earlier is None:
                self._note_latency(result)
            groups = {"": result_points(self.station, revision), **_retractions(self.station, revision)}
            for destination, final_only in self._final_only.items():
                for part, points in groups.items() if revision.final or not final_only else ():
                    key = f"{result.time_ns}{part} {result.instrument}"
                    self._outbox.put(destination, key, result.time_ns, encoded(points))

    def calibration(self, instrument: str, ledger: Ledger, published: Container[int]) -> None:
        """Queue the entries whose `made_ns` is new, and those that they may have rolled back or restored."""
        undone = {entry.undoes for entry in ledger.entries}
        for entry in ledger.entries if self._final_only else ():
            if entry.made_ns not in published or entry.number in undone:
                points = entry_points(self.tags(instrument), ledger, entry)
                for destination in self._final_only:
                    key = f"calibration {entry.made_ns} {instrument}"
                    self._outbox.put(destination, key, entry.made_ns, encoded(points))

    def findings(self, instrument: str, before: Iterable[Finding], after: Iterable[Finding]) -> None:
        """Queue what has changed among an instrument's findings."""
        for point, news in changed_points(self.tags(instrument), before, after):
            key = f"finding {point.time_ns} {point.tags['cause']} {point.tags['channels']} {instrument}"
            for destination, final_only in self._final_only.items():
                if news or not final_only:
                    self._outbox.put(destination, key, point.time_ns, encoded([point]))

    def tags(self, instrument: str) -> dict[str, str]:
        """Those of all an instrument's points."""
        return {"station": self.station, "instrument": instrument}

    def points(self, key: str, points: Sequence[Point], *, frequent: bool = False) -> None:
        """Queue other points of one time. Frequent ones spare a link that is for final values only."""
        for destination, final_only in self._final_only.items():
            if points and not (frequent and final_only):
                self._outbox.put(destination, key, points[0].time_ns, encoded(points), expendable=frequent)

    def health(self, points: Sequence[Point]) -> None:
        """Queue the service's state. A link for final values only gets the latest heartbeat and no more."""
        time_ns = points[0].time_ns
        points = [*points, *self._latency_points(time_ns)]
        for destination, final_only in self._final_only.items():
            key, wanted = ("health", points[:1]) if final_only else (f"health {time_ns}", points)
            self._outbox.put(destination, key, time_ns, encoded(wanted), expendable=True)

    def _note_latency(self, result: Result) -> None:
        latency_s = round((time.time_ns() - result.time_ns) / SECOND, 3)
        longest_s = self._latencies_s.get(result.instrument, latency_s)
        self._latencies_s[result.instrument] = max(latency_s, longest_s)

    def _latency_points(self, time_ns: int) -> list[Point]:
        latencies_s, self._latencies_s = self._latencies_s, {}
        return [
            Point(
                "health_instrument",
                {"station": self.station, "instrument": name},
                {"latency_seconds": s},
                time_ns,
            )
            for name, s in latencies_s.items()
        ]


def result_points(station: str, revision: Revision) -> list[Point]:
    """A point per channel in `aod`, and one in `observation` with all the rest."""
    result = revision.result
    tags = {"station": station, "instrument": result.instrument}
    verdict = quality(result.flags)
    rest: dict[str, float | str | bool] = {
        "quality": verdict,
        "flags": flag_names(result.flags),
        "final": revision.final,
        **_summary(result),
    }
    channels: dict[int, dict[str, float | str | bool]] = defaultdict(dict)
    for name in revision.earlier.values if revision.earlier else ():
        if found := channel_column(name):
            channels[found[1]] = {}
        elif name in TEXT_COLUMNS:
            rest[name] = ""  # a class or version that no longer holds must not stay
    for name, value in spelt(result.values).items():
        if found := channel_column(name):
            channels[found[1]][_FIELD_NAMES.get(found[0], found[0])] = value
        else:
            rest[name] = value
    points = [Point("observation", tags, rest, result.time_ns)]
    for channel, fields in channels.items():
        # InfluxDB keeps a field that a rewrite leaves out, so `clear` must never stand beside a stale AOD.
        lacking = verdict == "clear" and (not fields or (gives_aod(channel) and "aod" not in fields))
        fields.update(quality="invalid" if lacking else verdict, final=revision.final)
        if VERSION_COLUMN in rest:
            fields[VERSION_COLUMN] = rest[VERSION_COLUMN]
        points.append(Point("aod", {**tags, "channel": str(channel)}, fields, result.time_ns))
    return points


def _summary(result: Result) -> dict[str, float | str]:
    """What InfluxQL could not work out. `reason` and `headline_nm` are always there, and so never stale."""
    reason = flag_names(result.flags & REJECTED).partition(";")[0] or "none"
    if (headline := result.headline()) is None:
        return {"reason": reason, "headline_nm": 0}
    channel, aod, u95 = headline
    return {"reason": reason, "headline_nm": channel, "headline_aod": aod, "headline_u95": u95}


def _retractions(station: str, revision: Revision) -> dict[str, list[Point]]:
    """For each channel or text that has gone, a point that says so; for one that is back, none.

    These are queued on their own. The next revision takes this one's place in the queue, and knows nothing
    of what had gone before.
    """
    result, earlier = revision.result, revision.earlier
    if earlier is None or earlier.values.keys() == result.values.keys():
        return {}
    before, after = _parts(earlier.values), _parts(result.values)
    tags = {"station": station, "instrument": result.instrument}
    groups: dict[str, list[Point]] = {f"/{part}": [] for part in after - before}
    for part in before - after:
        if part in TEXT_COLUMNS:
            point = Point("observation", tags, {part: ""}, result.time_ns)
        else:
            verdict = quality(result.flags).replace("clear", "invalid")
            point = Point("aod", {**tags, "channel": part}, {"quality": verdict}, result.time_ns)
        groups[f"/{part}"] = [point]
    return groups


def _parts(names: Iterable[str]) -> set[str]:
    """The channels and the texts among a result's columns."""
    channels = {str(found[1]) for name in names if (found := channel_column(name))}
    return channels | TEXT_COLUMNS.keys() & names
