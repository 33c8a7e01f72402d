"""A position that stays the same to the last digit while the ship steams on.

That alone is a ship at the quay. It takes a speed over ground, a receiver's clock that has stopped as well,
or a jump at the end to where a ship could have got meanwhile. The rows keep their AOD while its uncertainty
can cover the sun's misplacement.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from processing.arrays import HOUR, MINUTE, FloatArray
from processing.diagnosis.feeds import episodes as ep
from processing.diagnosis.finding import Cause, Diagnosis, Finding
from processing.diagnosis.record import Check, Day, Record, Summary
from processing.fixes import KM_PER_DEG, distance_km, out_of_reach
from processing.flags import Flag
from processing.records import Evidence
from processing.retrieval.margins import UNBOUNDED, Margin, rounded_up
from processing.spans import Span

LEAST_ROWS, SHORTEST_NS = 5, 10 * MINUTE
UNDER_WAY_KN = 2.0
FASTEST_KM_H, SLOWEST_KM_H = 40.0, 4.0  # of a research ship under way
_KM_PER_MILE = 1.852
_LOST_DEG = 10.0  # of the sun's place


def summarise(day: Day) -> Summary | None:
    """Each run of one position, with what speaks against it."""
    if day.site is not None:
        return None
    beams, found = day.beams, []
    place, time = np.array([beams.latitude, beams.longitude]), beams.time
    located = np.flatnonzero(np.isfinite(place).all(axis=0))
    for rows in ep.unchanged(place.T.round(9), LEAST_ROWS):
        last = rows.stop - 1
        if time[last] - time[rows.start] < SHORTEST_NS:
            continue
        here, jump_km = place[:, last], 0.0
        digit_km = KM_PER_DEG * 10.0 ** -next((n for n in range(4) if _has_places(here, n)), 4)
        if len(after := located[located > last][:1]):
            km = distance_km(here[:, None], place[:, after])
            if out_of_reach(km, time[after] - time[last])[0] and km[0] > 1.5 * min(digit_km, 12):
                jump_km = float(km[0])
        speed = beams.column(Evidence.SPEED)[rows]
        steaming = np.flatnonzero(speed > UNDER_WAY_KN)
        run_km = _KM_PER_MILE * (speed * np.gradient(time[rows] - time[last]))[steaming].sum() / HOUR
        signs = {}
        if len(steaming) >= LEAST_ROWS and run_km > max(1.0, 1.5 * min(digit_km, 12)):
            signs["speed over ground"] = int(time[rows][steaming[0]])
        for held in ep.unchanged(beams.column(Evidence.FIX_TIME)[rows], LEAST_ROWS):
            if np.ptp(time[rows][held]) >= SHORTEST_NS:
                signs.setdefault("the receiver's stopped clock", int(time[rows][held.start]))
        value = here.round(6).tolist()
        found += ep.episode(day, rows, "position", value=value, jump_km=jump_km, signs=signs)
    return {"episodes": found}


def _has_places(place: FloatArray, count: int) -> bool:
    return bool(np.allclose(place.round(count), place, rtol=0, atol=1e-8))


def find(summaries: Sequence[Summary], record: Record, _: Diagnosis) -> Iterator[Finding]:
    """A finding for each run that something speaks against."""
    for period in ep.periods(summaries, apart_ns=0):
        whole, signs = ep.joined(period), dict[str, int]()
        for each in reversed(period):
            signs |= each["signs"]
        jump_km, hours = whole["jump_km"], (whole["end"] - whole["start"]) / HOUR
        if not 0 < jump_km <= FASTEST_KM_H * (hours + 0.25):
            jump_km = 0.0
        else:
            signs[f"a jump of {jump_km:.0f} km at the end"] = whole["end"] - round(
                jump_km / SLOWEST_KM_H * HOUR
            )
        if not signs:
            continue
        whole["start"] = max(whole["start"], min(signs.values()))
        far_km = jump_km or FASTEST_KM_H * (whole["end"] - whole["start"]) / HOUR
        north, east = whole["value"]
        yield Finding(
            instrument=record.name,
            cause=Cause.STUCK_SIGNAL,
            span=ep.span_of([whole]),
            size=far_km,
            size_u95=0.0 if jump_km else far_km,
            unit="km",
            evidence=tuple(signs),
            summary=f"The position is frozen at {north:.3f},{east:.3f} {ep.when([whole])}, going by"
            f" {' and '.join(signs)}; it may be {far_km:.0f} km off, and the AOD's uncertainty covers that.",
            explanation="The receiver hangs, or its feed repeats the last fix.",
            action="Restart it, or name another in navigation.sources; `tauwatch reprocess` takes its log.",
            margins=tuple(_margins(whole, jump_km, level=record.instrument.band is not None)),
        )


def _margins(whole: ep.Episode, jump_km: float, *, level: bool) -> Iterator[Margin]:
    """For the way that the ship can have made: within one hour, two, four and so on."""
    start, hours = whole["start"], 1
    while start <= whole["end"]:
        end = whole["start"] + hours * HOUR
        off_deg = rounded_up(min(FASTEST_KM_H * hours, 1.2 * jump_km or np.inf) / KM_PER_DEG)
        yield Margin(
            span=Span(start, end if end < whole["end"] else whole["until"]),
            flags=Flag.STUCK_SIGNAL.value,
            zenith_deg=off_deg,
            tilt_deg=off_deg if level else 0.0,
            ln_signal=UNBOUNDED if off_deg > _LOST_DEG else 0.0,
        )
        start, hours = end + 1, 2 * hours


STUCK_POSITION = Check("stuck_position", summarise, find)
