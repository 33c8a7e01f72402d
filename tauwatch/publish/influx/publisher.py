"""Results as InfluxDB points, queued for each destination."""

import time
from collections.abc import Container, Iterable, Mapping, Sequence

from processing.arrays import SECOND
from processing.diagnosis.finding import FINDING_FLAGS, Finding
from processing.flags import Flag
from processing.retrieval.margins import Margin
from tauwatch.config.station import Setup
from tauwatch.publish.influx.calibration_points import entry_points
from tauwatch.publish.influx.finding_points import changed_points
from tauwatch.publish.influx.lines import Point, encoded
from tauwatch.publish.influx.result_points import publishable, result_points, retractions
from tauwatch.results import Result
from tauwatch.store.ledger import Ledger
from tauwatch.store.observations import Revision
from tauwatch.store.outbox import Outbox


class Publisher:
    """Queues points in the caller's transaction. `final_only` says, by destination, what it wants."""

    def __init__(self, outbox: Outbox, station: str, final_only: Mapping[str, bool]) -> None:
        self._outbox, self.station, self._final_only = outbox, station, final_only
        self._latencies_s: dict[str, float] = {}  # by instrument, the longest since the last heartbeat

    def revisions(self, revisions: Sequence[Revision], setups: Iterable[Setup] = ()) -> None:
        """Queue results. A revision overwrites the points of the one before it.

        The findings of `setups` tell which channels of a flagged result are the suspect ones.
        """
        margins = _flagging(revisions, setups)
        for revision in revisions if self._final_only else ():
            result = revision.result
            if revision.earlier is None and not result.flags & Flag.WILD_TIME:
                self._note_latency(result)
            self.result(revision, margins.get(result.instrument, ()))

    def result(self, revision: Revision, margins: Iterable[Margin]) -> None:
        """Queue one result, given the margins that may have flagged it."""
        if (shown := publishable(revision)) is None:
            return
        revision, result = shown, shown.result
        groups = {"": result_points(self.station, revision, margins), **retractions(self.station, revision)}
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


def _flagging(revisions: Sequence[Revision], setups: Iterable[Setup]) -> dict[str, list[Margin]]:
    """By instrument, the margins that may have flagged some results."""
    times = [each.result.time_ns for each in revisions if each.result.flags & FINDING_FLAGS]
    start, end = min(times, default=0), max(times, default=0)
    return {
        setup.name: [m for m in setup.margins if m.flags and m.span.start <= end and m.span.end >= start]
        for setup in (setups if times else ())
    }
