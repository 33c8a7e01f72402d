"""The findings of a clock, a date or a position that does not fit the light, or the files."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from processing.diagnosis.finding import Cause, Diagnosis, Finding
from processing.diagnosis.record import Check, Record, Summary
from processing.diagnosis.time_and_place import wording
from processing.diagnosis.time_and_place.days import MISTAKES, PLAUSIBLE_COST, summarise
from processing.diagnosis.time_and_place.own_position import KM_PER_DEG
from processing.diagnosis.time_and_place.periods import (
    AS_IS,
    FIRM_COST,
    Explanation,
    Period,
    cost,
    periods,
    solar_days,
)
from processing.flags import Flag
from processing.retrieval.margins import UNBOUNDED, Margin, rounded_up
from processing.robust import MAD_TO_SD
from processing.spans import LATEST, Span

GROSS_DEG = 3.0  # of the sun's place, or twelve minutes: beyond it no uncertainty is of use
MINUTES_PER_DEG = 4.0
_LEAST_U95_MIN, _U95_SHARE = 2.0, 0.05


def find(summaries: Sequence[Summary], record: Record, _: Diagnosis) -> Iterator[Finding]:
    """What the files' own position says, and then what the light says of the other days."""
    days = solar_days(summaries)
    stated = list(_against_the_files(days, record))
    yield from stated
    for period in periods(days):
        covered = (f.span for f in stated if any(margin.ln_signal for margin in f.margins))
        if not any(start <= period.begun_by_ns and period.span.end <= end for start, end in covered):
            yield _against_the_light(period, record)


def _against_the_files(days: Sequence[Summary], record: Record) -> Iterator[Finding]:
    for differs, group in groupby(days, lambda day: "own" in day):
        run = list(group)
        if not differs:
            continue
        own = run[0]["own"]
        span = Span(run[0]["start"], LATEST if run[-1] is days[-1] else run[-1]["end"])
        # A satellite fix beats a typed position, and so does a site that the light itself prefers.
        overruled = record.site is None or sum(cost(d, "own") - cost(d, AS_IS) for d in run) >= FIRM_COST
        farthest_deg = max(day["own"]["apart_deg"] for day in run)
        summary, explanation, action = wording.of_files(run[0], span, record, overruled=overruled)
        yield Finding(
            instrument=record.name,
            cause=Cause.TIME_OR_PLACE,
            span=span,
            size=round(own["apart_deg"] * KM_PER_DEG),
            size_u95=1.0,
            unit="km",
            evidence=("the files' own position", *["the files' zenith angle"] * (own["zenith_deg"] >= 1)),
            summary=summary,
            explanation=explanation,
            action=action,
            aod_effect=0.0 if overruled else None,
            values=dict(zip(("latitude", "longitude"), own["place"], strict=True)),
            firm=not overruled,
            margins=() if overruled else (_margin(span, farthest_deg),),
        )


def _against_the_light(period: Period, record: Record) -> Finding:
    days = period.witnesses
    ahead, u95 = _offset_min(days)
    tried: list[Explanation] = [*MISTAKES, ahead]
    totals = {name: np.mean([min(cost(day, name), FIRM_COST) for day in days]) for name in tried}
    least = min(totals.values())
    fitting = sorted((n for n in totals if totals[n] <= least + PLAUSIBLE_COST), key=totals.__getitem__)
    elsewhere = [day["elsewhere"] for day in days if "elsewhere" in day]
    latitude = None
    if period.explanation == "elsewhere":
        fitting, (latitude, ahead) = [], np.median(elsewhere, axis=0).tolist()
    clock = ahead in fitting
    names = [name for name in fitting if isinstance(name, str)]
    night = next((day["night"] for day in days if "night" in day), None)
    small = clock and not names and abs(ahead) / MINUTES_PER_DEG <= GROSS_DEG
    # A mistake that fits with nothing to adjust is the likelier one, unless the clock fits clearly better.
    vague = u95 >= wording.VAGUE_MIN
    first = clock and (vague or all(totals[ahead] < totals[name] - PLAUSIBLE_COST / 2 for name in names))
    offset = ahead if clock or latitude is not None else None
    fit = wording.Fit(offset, u95, first, names, latitude, night, small)
    summary, explanation, action = wording.of_light(fit, period, record)
    return Finding(
        instrument=record.name,
        cause=Cause.TIME_OR_PLACE,
        span=period.span,
        begun_by_ns=period.begun_by_ns if period.begun_by_ns > period.span.start else None,
        size=round(ahead, 1),
        size_u95=round(u95, 1),
        unit="min",
        evidence=(
            *["sunlight at night"] * (night is not None),
            *["the light's course over the day"] * any(day["scatter"] for day in days),
        ),
        summary=summary,
        explanation=explanation,
        action=action,
        values={"days": len(days)},
        margins=(
            _margin(period.span, min(GROSS_DEG, (abs(ahead) + u95) / MINUTES_PER_DEG) if small else 180),
        ),
    )


def _offset_min(days: Sequence[Summary]) -> tuple[float, float]:
    """By how much the clock is ahead, and the 95 % uncertainty of that."""
    ranges = np.array([day["ahead"] for day in days if "ahead" in day] or [[-60.0, 0.0, 60.0]])
    reach = (ranges[:, 2] - ranges[:, 0]) / 2
    sharp = reach <= 3 * np.quantile(reach, 0.25)
    # Where a day only rules offsets out, all that remain are equally good.
    middle = np.where(reach > 60, (ranges[:, 0] + ranges[:, 2]) / 2, ranges[:, 1])[sharp]
    near = (middle - middle[0] + 720) % 1440 - 720 + middle[0]
    ahead = float(np.median(near))
    spread = max(2 * MAD_TO_SD * np.median(np.abs(near - ahead)), np.median(reach[sharp]))
    # Aerosol's daily cycle does not average out, so more than a few days add nothing.
    u95 = max(float(spread / np.sqrt(min(len(near), 4))), _LEAST_U95_MIN, min(_U95_SHARE * abs(ahead), 5))
    return 720 - (720 - ahead) % 1440, u95


def _margin(span: Span, off_deg: float) -> Margin:
    flags = Flag.SUSPECT_TIME_OR_PLACE.value
    if off_deg > GROSS_DEG:
        return Margin(span=span, flags=flags, ln_signal=UNBOUNDED)
    return Margin(span=span, flags=flags, zenith_deg=rounded_up(off_deg))


TIME_AND_PLACE = Check("time_and_place", summarise, find)
