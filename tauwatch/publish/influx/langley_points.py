"""Langley fits and each channel's drift as InfluxDB points."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict

from processing.diagnosis.drift.check import Drift
from processing.diagnosis.record import HalfDay
from tauwatch.publish.influx.lines import Point


def fit_points(tags: Mapping[str, str], half: HalfDay) -> list[Point]:
    """A half day's fits, each beside the V0 that was in force."""
    in_force = dict(zip(half.evidence.channels, half.evidence.v0.tolist(), strict=True))
    points = []
    for fit in half.langleys:
        fields = {
            key: value for key, value in asdict(fit).items() if key not in ("channel", "start_ns", "end_ns")
        }
        if fit.channel in in_force:
            fields |= {"v0_in_force": in_force[fit.channel], "ratio": fit.v0 / in_force[fit.channel]}
        points.append(Point("langley", {**tags, "channel": str(fit.channel)}, fields, fit.start_ns))
    return points


def drift_points(tags: Mapping[str, str], drifts: Iterable[Drift], time_ns: int) -> list[Point]:
    """Each channel's responsivity against its calibration."""
    return [
        Point("drift", {**tags, "channel": str(d.channel)}, {"size": d.size, "size_u95": d.size_u95}, time_ns)
        for d in drifts
    ]
