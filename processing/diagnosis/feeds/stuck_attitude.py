"""Roll, pitch or heading that stays at one value while the ship moves.

One value for hours is no fault at the quay or on a calm sea. But once anything shows motion, the whole run
of that value is void: the ship may have lain otherwise all the time.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from processing.arrays import SECOND
from processing.diagnosis.feeds import episodes as ep
from processing.diagnosis.finding import Cause, Diagnosis, Finding
from processing.diagnosis.record import Check, Day, Record, Summary
from processing.fixes import KM_PER_DEG, REACH_NS
from processing.flags import Flag
from processing.records import Beams, Evidence
from processing.shadowband.obstructions import BEARING

UNDER_WAY_MS = 2.5  # faster than a ship drifts sideways
LEAST_TURN_DEG = 30.0  # of the course over ground; more than a current's set changes
_LEAST_LEG_M, _LEAST_LEGS = 100.0, 3


def summarise(day: Day) -> Summary:
    """Each run of one value, and whether the ship moved in it."""
    beams, instrument = day.beams, day.instrument
    found: list[ep.Episode] = []
    roll, pitch = beams.column(Evidence.FLAT_ROLL), beams.column(Evidence.FLAT_PITCH)
    tested, moves = np.isfinite(beams.column(Evidence.SHIP_MOVES)), beams.column(Evidence.SHIP_MOVES) == 1
    for kind, flat in (("roll", roll), ("pitch", pitch)) if np.isfinite([roll, pitch]).any() else ():
        for rows in ep.unchanged(np.where(tested & np.isnan(flat), 1e3 + np.arange(len(flat)), flat), 1) + [
            slice(row, row + 1) for row in np.flatnonzero(moves & np.isfinite(flat)).tolist()
        ]:
            if any(e["kind"] == kind and e["start"] <= beams.time[rows.start] <= e["end"] for e in found):
                continue
            stop = rows.stop if tested[rows.stop :].any() else len(beams)
            value, shown = round(float(flat[rows.start]), 4), int(moves[rows].sum())
            found += ep.episode(day, slice(rows.start, stop), kind, value=value, shown=shown)
    if day.site is None and (instrument.band or instrument.blocked_sectors or instrument.funnel):
        heading = (beams.column("sun_azimuth_deg") - beams.column(BEARING)).round(6) % 360
        for rows in ep.unchanged(heading.round(5), 2 * _LEAST_LEGS):
            value = round(float(heading[rows.start]), 4)
            found += ep.episode(day, rows, "heading", value=value, shown=int(_turns(beams.take(rows))))
    return {"episodes": sorted(found, key=lambda each: each["start"])}


def _turns(beams: Beams) -> bool:
    """Whether the ship steamed on two courses."""
    north = np.diff(beams.latitude)
    east = ((np.diff(beams.longitude) + 180) % 360 - 180) * np.cos(np.radians(beams.latitude[1:]))
    legs, interval_ns = (north + 1j * east) * KM_PER_DEG * 1000, np.diff(beams.time)
    fast = np.abs(legs) > np.maximum(UNDER_WAY_MS * interval_ns / SECOND, _LEAST_LEG_M)
    # A position with few digits moves in steps along the axes, with rests between them.
    legs = legs[1:-1][(fast[:-2] & fast[1:-1] & fast[2:]) & (interval_ns[1:-1] <= REACH_NS)]
    if len(legs) < 2 * _LEAST_LEGS:
        return False
    courses = np.sort(np.angle(legs / legs[0], deg=True))
    return bool(courses[-_LEAST_LEGS] - courses[_LEAST_LEGS - 1] > LEAST_TURN_DEG)


def find(summaries: Sequence[Summary], record: Record, _: Diagnosis) -> Iterator[Finding]:
    """One finding for the angles that froze together."""
    together: dict[tuple[int, int], list[list[ep.Episode]]] = {}
    for period in ep.periods(summaries, apart_ns=0):
        if any(each["shown"] for each in period):
            together.setdefault(ep.span_of(period), []).append(period)
    for angles in together.values():
        period = angles[0]
        values = " and ".join(f"{each[0]['kind']} stays at {each[0]['value']:.2f}°" for each in angles)
        sign = "its course changes" if period[0]["kind"] == "heading" else "the radiometer feels it move"
        yield Finding(
            instrument=record.name,
            cause=Cause.STUCK_SIGNAL,
            span=ep.span_of(period),
            size=ep.minutes(period),
            size_u95=0.0,
            unit="min",
            evidence=tuple(f"frozen {each[0]['kind']}" for each in angles),
            summary=f"The ship's {values} although {sign}, {ep.when(period)}; these rows are invalid.",
            explanation="The motion sensor or compass hangs, or its feed repeats the last attitude.",
            action="Restart it, or name another in navigation.sources; `tauwatch reprocess` takes its log.",
            margins=ep.withholding([ep.joined(period)], Flag.STUCK_SIGNAL | Flag.ATTITUDE_MISMATCH),
        )


STUCK_ATTITUDE = Check("stuck_attitude", summarise, find)
