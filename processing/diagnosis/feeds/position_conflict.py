"""Fixes that no ship could get between. `processing.fixes` has settled which to use; this reports them."""

from collections.abc import Iterator, Sequence

import numpy as np

from processing.arrays import HOUR, MINUTE
from processing.diagnosis.feeds import episodes as ep
from processing.diagnosis.finding import Cause, Diagnosis, Finding
from processing.diagnosis.record import Check, Day, Record, Summary
from processing.fixes import REACH_NS, SLACK_KM, Verdict, distance_km, out_of_reach
from processing.flags import Flag
from processing.navigation import CONFLICT_COLUMNS
from processing.records import Evidence

LEAST_STEP_KM = 25.0  # a position with one decimal moves by up to 16 km at once
_OUTCOMES = {
    Verdict.STRAYS: "the wild fixes are left out",
    Verdict.STEP: "the fixes on both sides are used, and those on one side are wrong",
    Verdict.ONE_KEPT: "the stale or stray ones are left out",
    Verdict.NONE_KEPT: "rows with no position of their own get no_position",
}


def summarise(day: Day) -> Summary | None:
    """The runs of rows with jumping fixes around them, and those whose own position jumps out and back."""
    if day.site is not None:
        return None
    beams, own, found = day.beams, ep.own_rows(day), []
    verdict, jumps, mixed, *places = map(beams.column, CONFLICT_COLUMNS)
    for rows in ep.runs(np.isfinite(verdict)):
        part = slice(max(rows.start, own.start), min(rows.stop, own.stop))
        if part.start < part.stop:
            worst = part.start + int(verdict[part].argmax())
            count = jumps[part][np.unique(beams.time[part] // MINUTE, return_index=True)[1]].sum()
            both = [round(float(column[worst]), 4) for column in places]
            more = {"verdict": int(verdict[worst]), "jumps": int(count), "mixed": bool(mixed[worst])}
            found += ep.episode(day, rows, "feed", (), places=both, **more)
    time, place = beams.time, np.array([beams.latitude, beams.longitude])
    km, interval_ns = distance_km(place[:, :-1], place[:, 1:]), np.diff(time)
    jump = out_of_reach(km, interval_ns) & (km > LEAST_STEP_KM) & (interval_ns <= REACH_NS)
    wild = np.zeros(len(time), bool)
    wild[1:-1] = jump[:-1] & jump[1:] & np.isnan(beams.column(Evidence.FIX_VERDICT))[1:-1]
    for each in ep.episodes(day, wild, "own"):
        row = int(time.searchsorted(each["start"]))
        both = place[:, row - 1 : row + 1].T.round(4).ravel().tolist()
        verdict_on_own = {"verdict": int(Verdict.NONE_KEPT), "jumps": each["rows"] + 1, "mixed": False}
        found.append(each | verdict_on_own | {"places": both})
    return {"episodes": found}


def find(summaries: Sequence[Summary], record: Record, earlier: Diagnosis) -> Iterator[Finding]:
    """A finding for each period. A wild fix or two raise no alert, and a thaw has been reported already."""
    for period in ep.periods(summaries, apart_ns=12 * HOUR):
        worst, own = max(period, key=lambda each: each["verdict"]), period[0]["kind"] == "own"
        verdict, count = Verdict(worst["verdict"]), max(sum(each["jumps"] for each in period), 1)
        north, east, other_north, other_east = worst["places"]
        km = float(distance_km(np.array([north, east]), np.array([other_north, other_east])))
        if verdict <= Verdict.STEP and (
            km < LEAST_STEP_KM or ep.explained(period, earlier, [Cause.STUCK_SIGNAL], REACH_NS)
        ):
            continue
        both = (
            f"latitudes {north:.3f} and {other_north:.3f}, longitudes {east:.3f} and {other_east:.3f}"
            if worst["mixed"]
            else f"{north:.3f},{east:.3f} and {other_north:.3f},{other_east:.3f}"
        )
        yield Finding(
            instrument=record.name,
            cause=Cause.POSITION_CONFLICT,
            span=ep.span_of(period),
            size=km,
            size_u95=SLACK_KM,
            unit="km",
            evidence=("fixes at an impossible speed",),
            summary=f"The position jumps {km:.0f} km at an impossible speed, between {both}, at least"
            f" {'once' if count == 1 else f'{count} times'} {ep.when(period)};"
            f" {'these rows get no_position' if own else _OUTCOMES[verdict]}.",
            explanation="Two devices report positions and one is wrong, or a receiver gives wild fixes.",
            action="Correct the file's position columns, or give --site."
            if own
            else "Take the wrong device off the feed, or out of navigation.sources or the files.",
            values={"jumps": float(count)},
            firm=count > 2 if own else verdict > Verdict.STRAYS,
            margins=ep.withholding(period, Flag.NO_POSITION) if own else (),
        )


POSITION_CONFLICT = Check("position_conflict", summarise, find)
