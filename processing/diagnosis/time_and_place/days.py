"""What is kept of each solar day: how its light fits the sun as it is, and under each likely mistake."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from processing.arrays import DAY, HOUR, MINUTE, FloatArray, IntArray, day_and_month_swapped
from processing.diagnosis.record import Day, Summary
from processing.diagnosis.time_and_place.fit import Points, at_night, costs, night_cost
from processing.diagnosis.time_and_place.light import Course, Light, brightest_in_blocks, light_of
from processing.diagnosis.time_and_place.own_position import contradiction
from processing.records import Beams
from processing.robust import median

FEWEST_NIGHT_ROWS = 3
FEWEST_POINTS, FEWEST_WITHOUT_COLOUR = 7, 12  # gaps in cloud can line up by chance
PLAUSIBLE_COST = 6.0  # above the best trial's
_SHORTEST_COURSE_NS = 90 * MINUTE
_LEAST_RANGE = 0.08  # of the course
_NEAR_MIN = np.concatenate([np.arange(-30.0, 30), np.arange(30.0, 125, 5), np.arange(-120.0, -30, 5)])
_FAR_MIN = np.concatenate([np.arange(135.0, 721, 15), np.arange(-705.0, -120, 15)])
_OFFSETS_MIN = np.sort(np.concatenate([_NEAR_MIN, _FAR_MIN]))
_FINE_MIN = np.arange(-14.0, 15)
_LATITUDES = np.arange(-84.0, 85, 4)
_WIDEST_SCATTER = 0.035  # a day that fits no sun better has broken cloud or a faulty tracker
_HOPELESS_COST = 160.0  # of light at night, above the least: such a trial is not fitted
_MOST_OF_A_GREY_HALF_DAY = 20.0  # haze that comes or goes can give it any shape, so it only corroborates
_WIDER_COST = 20.0  # what the freedom of a wider search must earn
_WORTH_A_SEARCH = 0.012  # scatter that no clock and no named mistake takes away

MISTAKES: dict[str, Callable[[Points], Points]] = {
    "longitude_sign": lambda p: replace(p, longitude=-p.longitude),
    "latitude_sign": lambda p: replace(p, latitude=-p.latitude),
    "both_signs": lambda p: replace(p, latitude=-p.latitude, longitude=-p.longitude),
    "swapped": lambda p: replace(p, latitude=p.longitude, longitude=p.latitude),
    "date_order": lambda p: replace(p, time=day_and_month_swapped(p.time)),
}


def summarise(day: Day) -> Summary | None:
    """The solar days whose row nearest to noon lies in this UTC day."""
    light = light_of(day)
    kept = []
    for rows in _solar_days(day):
        time = day.beams.time[rows]
        found: Summary = {
            "start": int(time[0]),
            "end": int(time[-1]),
            "rows": len(rows),
            "place": [round(float(median(a[rows])), 4) for a in (day.beams.latitude, day.beams.longitude)],
        }
        if own := contradiction(day.beams.take(rows)):
            found["own"] = own
        if light is not None and light.lit[rows].any():
            found |= _trials(light, rows[light.lit[rows]], own, shadowband=day.instrument.band is not None)
        kept.append(found)
    return {"days": kept} if kept else None


def _solar_days(day: Day) -> Iterator[IntArray]:
    placed = np.flatnonzero(np.isfinite(day.beams.sza_deg + day.beams.latitude + day.beams.longitude))
    time = day.beams.time[placed]
    longitude = np.unwrap(day.beams.longitude[placed], period=360)
    number, since_midnight = np.divmod(time + (longitude / 15 * HOUR).astype(np.int64), DAY)
    for each in np.unique(number):
        rows = np.flatnonzero(number == each)
        if day.span.start <= time[rows[np.abs(since_midnight[rows] - DAY // 2).argmin()]] <= day.span.end:
            yield placed[rows]


def _points(light: Light, rows: IntArray) -> Points:
    beams = light.beams
    return Points(beams.time[rows] + light.lag_ns, beams.latitude[rows], beams.longitude[rows])


def _trials(light: Light, lit: IntArray, own: Summary | None, *, shadowband: bool) -> Summary:
    beams = light.beams
    dark = lit[at_night(_points(light, lit).cos_zenith()[:, None]) > 0]
    night = len(dark) >= FEWEST_NIGHT_ROWS
    lit = lit if night else np.setdiff1d(lit, dark)
    course = light.global_course(lit) if night and shadowband else light.course(lit)
    if not (night or _tells(course, beams)):
        return {}
    bright = _points(light, lit[brightest_in_blocks(beams.time[lit], light.brightness[lit])])
    day = _Trials(course if _tells(course, beams) else None, _points(light, course.rows), bright)
    mistakes = dict(MISTAKES)
    if np.abs(bright.longitude).max() > 90:  # no latitude
        del mistakes["swapped"]
    if own:
        mistakes["own"] = lambda p: Points(p.time, *(np.full(len(p.time), a) for a in own["place"]))
    found = day.judge(mistakes)
    if not night and course.kind != "colour" and not _rises_and_falls(course):
        found["as_is"] = min(found["as_is"], _MOST_OF_A_GREY_HALF_DAY)
    if night:
        found["night"] = [len(dark), int(beams.time[dark[0]]), round(float(beams.sza_deg[dark].max()) - 90)]
    return found if night or found["scatter"] <= _WIDEST_SCATTER else {}


def _rises_and_falls(course: Course) -> bool:
    return bool(course.value.max() - course.value[[0, -1]].max() >= _LEAST_RANGE)


def _tells(course: Course, beams: Beams) -> bool:
    return bool(
        len(course.rows) >= (FEWEST_POINTS if course.kind == "colour" else FEWEST_WITHOUT_COLOUR)
        and np.ptp(beams.time[course.rows]) >= _SHORTEST_COURSE_NS
        and np.ptp(course.value) >= _LEAST_RANGE
    )


Trial = Callable[[Points], FloatArray]  # gives cos(zenith angle), a row for each of its variants


class _Trials:
    """One day's course, if it has one, and its lit blocks."""

    def __init__(self, course: Course | None, points: Points, lit: Points) -> None:
        self._course, self._points, self._lit = course, points, lit
        self._as_is, self._has_night = points.cos_zenith(), bool(at_night(lit.cos_zenith()))

    def judge(self, mistakes: dict[str, Callable[[Points], Points]]) -> Summary:
        """Costs above the best trial's, and the clock offsets that are plausible."""
        named = [lambda p, wrong=wrong: wrong(p).cos_zenith()[None] for wrong in mistakes.values()]
        offsets = _OFFSETS_MIN
        (clock, *_), scatter = self._costs([_clocks(offsets), *named])
        offsets = np.union1d(offsets, offsets[clock.argmin()] + _FINE_MIN)
        trials = [_clocks(offsets), *named]
        (clock, *others), scatter = self._costs(trials)
        suspicious = clock[offsets == 0][0] - min(map(np.min, (clock, *others))) > PLAUSIBLE_COST
        # A pyrheliometer's course is only roughly a line, and a free latitude would take up the rest.
        exact = self._course is not None and (self._course.kind != "broadband" or self._has_night)
        if exact and (suspicious or scatter > _WORTH_A_SEARCH):
            wider = self._wider(float(offsets[clock.argmin()]))
            costs_, wide_scatter = self._costs([*trials, *(trial for trial, _ in wider.values())])
            simple, free = costs_[: len(trials)], costs_[len(trials) :]
            if min(map(np.min, simple)) - min(map(np.min, free)) > _WIDER_COST:
                name, cost = min(zip(wider, free, strict=True), key=lambda pair: pair[1].min())
                as_is = simple[0][offsets == 0][0] - cost.min() - _WIDER_COST
                variant = wider[name][1][cost.argmin()].tolist()
                return {"as_is": round(as_is, 1), "scatter": round(wide_scatter, 4), name: variant}
        best = min(map(np.min, (clock, *others)))
        ahead = float(offsets[clock.argmin()])
        apart = ((offsets - ahead + 720) % 1440 - 720)[clock <= clock.min() + PLAUSIBLE_COST]
        return {
            "as_is": round(float(clock[offsets == 0][0] - best), 1),
            "scatter": round(scatter, 4),
            "ahead": [ahead + float(apart.min()) - 1, ahead, ahead + float(apart.max()) + 1],
            "costs": {
                name: round(float(cost.min() - best), 1)
                for name, cost in zip(("clock", *mistakes), (clock, *others), strict=True)
            },
        }

    def _wider(self, ahead_min: float) -> dict[str, tuple[Trial, FloatArray]]:
        """Any latitude with any longitude near the best, and a clock that stepped; each with its variants."""
        assert self._course is not None
        near = np.unique(np.append(ahead_min + np.array([-90, -60, -40, -20, -10, 0, 10, 20, 40, 60, 90]), 0))
        grid = np.array(np.meshgrid(_LATITUDES, near)).reshape(2, -1).T
        (cost,), _ = self._costs([_places(grid)])
        fine = np.array(np.meshgrid(np.arange(-4.0, 4.1), np.arange(-12.0, 13, 2))).reshape(2, -1).T
        places = grid[cost.argmin()] + fine
        time = self._points.time
        jump = np.abs(np.diff(self._course.value, 2)) / self._course.slant[1:-1]
        after = np.unique([jump.argmax() + 1, jump.argmax() + 2, np.diff(time).argmax() + 1])
        sizes = [size for size in np.arange(-720, 721, 30) if size]
        steps = np.array(
            [
                (time[row - 1] // MINUTE + 1, time[row] // MINUTE, *pair)
                for row in after[(after >= 3) & (after <= len(time) - 3)]
                for size in sizes
                for pair in ((0, size), (size, 0))
            ],
            float,
        )
        found = {"elsewhere": (_places(places), places)}
        # A jump in one channel's signal may be cloud or the tracker; one in colour is the air mass.
        sure = self._course.kind == "colour" or self._has_night
        return found | ({"step": (_steps(steps), steps)} if sure and len(steps) else {})

    def _costs(self, trials: list[Trial]) -> tuple[list[FloatArray], float]:
        nights = [night_cost(trial(self._lit)) for trial in trials]
        if self._course is None:
            return nights, 0.0
        cos_zenith = np.concatenate([trial(self._points) for trial in trials])
        cost = np.concatenate(nights)
        possible = cost <= cost.min() + _HOPELESS_COST
        possible[: len(nights[0])] |= np.abs(cos_zenith[: len(nights[0])] - self._as_is).max(axis=1) < 1e-9
        fitted, scatter = costs(self._course, self._points.time, cos_zenith[possible])
        cost[possible] += fitted
        cost[~possible] += fitted.max()
        return np.split(cost, np.cumsum([len(each) for each in nights])[:-1]), scatter


def _clocks(ahead_min: FloatArray) -> Trial:
    return lambda points: points.cos_zenith(ahead_min[:, None])


def _places(variants: FloatArray) -> Trial:
    """Each is a latitude and a clock offset."""
    return lambda points: replace(points, latitude=variants[:, :1]).cos_zenith(variants[:, 1:])


def _steps(variants: FloatArray) -> Trial:
    """Each is the minutes since 1970 between which the clock stepped, and its offsets before and after."""
    return lambda points: points.cos_zenith(
        np.where(points.time // MINUTE < variants[:, 1:2], variants[:, 2:3], variants[:, 3:])
    )
