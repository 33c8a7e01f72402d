"""Findings as InfluxDB points, each at its onset."""

from collections.abc import Iterable, Iterator, Mapping

from processing.arrays import iso_time
from processing.diagnosis.finding import Finding
from tauwatch.publish.findings import shown
from tauwatch.publish.influx.lines import Point


def changed_points(
    tags: Mapping[str, str], before: Iterable[Finding], after: Iterable[Finding]
) -> Iterator[tuple[Point, bool]]:
    """Those to write when findings replace others, each with whether more than its figures has changed.

    A finding that is gone, or whose onset has moved, is overwritten as `withdrawn`.
    """
    old, new = (_by_identity(tags, findings) for findings in (before, after))
    for key in old.keys() - new.keys():
        point = old[key]
        yield Point("finding", point.tags, {**point.fields, "state": "withdrawn"}, point.time_ns), True
    for key, point in new.items():
        if point != (earlier := old.get(key)):
            yield point, not earlier or earlier.fields["state"] != point.fields["state"]


def _by_identity(tags: Mapping[str, str], findings: Iterable[Finding]) -> dict[tuple[object, ...], Point]:
    points = (_point(tags, finding) for finding in shown(findings))
    return {(*point.tags.values(), point.time_ns): point for point in points}


def _point(tags: Mapping[str, str], finding: Finding) -> Point:
    channels = " ".join(map(str, finding.channels)) or "all"
    fields: dict[str, float | str | bool] = {
        "state": "lasts" if finding.lasts else "ended",
        "until": "" if finding.lasts else iso_time(finding.span.end),
        "size": finding.size,
        "size_u95": finding.size_u95,
        "unit": finding.unit,
        "evidence": "; ".join(finding.evidence),
        "summary": finding.summary,
        "explanation": finding.explanation,
        "action": finding.action,
    }
    own = {**tags, "cause": finding.cause.value, "channels": channels}
    return Point("finding", own, fields, max(finding.span.start, 0))
