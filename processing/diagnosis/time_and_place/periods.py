"""From the days' costs to the periods in which one mistake explains the light.

The days are given to explanations by the cheapest path (Viterbi), on which each change has a price. A period
then grows over the days that cannot tell, such as cloudy ones, up to the nearest day that speaks against it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from processing.arrays import DAY, MINUTE, BoolArray, FloatArray, IntArray
from processing.diagnosis.record import Summary
from processing.diagnosis.time_and_place.days import PLAUSIBLE_COST
from processing.spans import LATEST, Span

FIRM_COST = 30.0  # of the sun as it is, on a day that shows a mistake by itself
SMALLEST_OFFSET_MIN = 4.0
_CHANGE_COST = 20.0
_MOST_OF_A_DAY, _MOST_OF_A_NIGHT = 70.0, 150.0
_LONGEST_GAP_NS = 45 * DAY  # a period does not grow across a longer pause
_REACH_BACK_NS = 7 * DAY  # for each day that shows the mistake
_WILD_NS, _WILD_ROWS = 5 * 365 * DAY, 200  # so few rows so far from the others have a garbled date
_STEP_U95_MIN = 15.0
_MOST_STRAYS = 6
_MOST_OFFSETS = 12

Explanation = str | float  # a mistake's name, or the minutes by which the clock is ahead
AS_IS = "as_is"


@dataclass(frozen=True)
class Period:
    """Days with one mistake."""

    span: Span
    begun_by_ns: int
    explanation: Explanation
    witnesses: list[Summary]  # the days that show it


def solar_days(summaries: Sequence[Summary]) -> list[Summary]:
    """In time order and each once, cut in two where the clock stepped, and without wild-dated ones."""
    days: list[Summary] = []
    for day in sorted((day for summary in summaries for day in summary["days"]), key=lambda d: d["start"]):
        if days and day["start"] <= days[-1]["end"]:
            days[-1] = max(days[-1], day, key=lambda each: each["rows"])
        else:
            days.append(day)
    if not days:
        return []
    rows, start = (np.array([day[key] for day in days]) for key in ("rows", "start"))
    era = np.append(0, np.cumsum(np.diff(start) > _WILD_NS))
    size = np.bincount(era, rows)
    wild = size[era] < min(_WILD_ROWS, size.max() / 10)
    return [part for day, out in zip(days, wild, strict=True) if not out for part in _parts(day)]


def periods(days: Sequence[Summary]) -> Iterator[Period]:
    """Those in which the light does not fit the sun."""
    firm = [day for day in days if day.get(AS_IS, 0) >= FIRM_COST]
    if not firm:
        return
    explanations = [AS_IS, *_explanations(firm)]
    table = np.array([[cost(day, each) for each in explanations] for day in days])
    most = np.array([[_MOST_OF_A_NIGHT if "night" in day else _MOST_OF_A_DAY] for day in days])
    table = np.clip(table - PLAUSIBLE_COST / 2, 0, most)  # what aerosol does every day must not add up
    path, done = _cheapest_path(table), -1
    for state, run in groupby(range(len(days)), lambda index: int(path[index])):
        gain = table[:, 0] - table[:, state]
        shown = [index for index in run if gain[index] > PLAUSIBLE_COST]
        if not any(days[index][AS_IS] >= FIRM_COST for index in shown):
            continue
        open_ = (gain > -PLAUSIBLE_COST) & ((path == state) | (path == 0))
        earliest = days[shown[0]]["start"] - len(shown) * _REACH_BACK_NS
        open_ &= np.array([index > done and day["start"] >= earliest for index, day in enumerate(days)])
        first, last = _grown(days, open_, shown[0], -1), _grown(days, open_, shown[-1], 1)
        end = LATEST if last == len(days) - 1 else days[last]["end"]
        witnesses = [days[index] for index in shown]
        if end < LATEST and (_are_strays(witnesses) or _is_outvoted(witnesses, days)):
            continue
        done = last
        begun_by = max(witnesses[0].get("begun_by", 0), witnesses[0]["start"])
        yield Period(Span(days[first]["start"], end), begun_by, explanations[state], witnesses)


def cost(day: Summary, explanation: Explanation) -> float:
    """Of an explanation on a day, above that day's best."""
    if AS_IS not in day:
        return 0.0
    if explanation == AS_IS:
        return float(day[AS_IS])
    if "elsewhere" in day:
        return 0.0 if explanation == "elsewhere" else min(float(day[AS_IS]), _CHANGE_COST)
    if explanation == "elsewhere":
        return 3 * PLAUSIBLE_COST if day[AS_IS] < PLAUSIBLE_COST else PLAUSIBLE_COST
    if isinstance(explanation, str):
        return float(day["costs"].get(explanation, _MOST_OF_A_DAY))
    low, best, high = day["ahead"]
    apart = (explanation - best + 720) % 1440 - 720
    reach = high - best if apart > 0 else best - low
    return float(day["costs"]["clock"] + PLAUSIBLE_COST * (apart / reach) ** 2)


def _are_strays(witnesses: Sequence[Summary]) -> bool:
    """A few rows at night and nothing else. They are invalid as it is, and say little of their neighbours."""
    nights = (day["night"][0] if "night" in day else 0 for day in witnesses)
    return not any(day["scatter"] for day in witnesses) and sum(nights) <= _MOST_STRAYS


def _is_outvoted(witnesses: Sequence[Summary], days: Sequence[Summary]) -> bool:
    """Among many days that fit, one will have had odd aerosol."""
    firm = [day for day in witnesses if day[AS_IS] >= FIRM_COST]
    fitting = sum(day.get(AS_IS, FIRM_COST) < PLAUSIBLE_COST for day in days)
    return len(firm) == 1 and "night" not in firm[0] and firm[0][AS_IS] < FIRM_COST * np.sqrt(fitting)


def _parts(day: Summary) -> list[Summary]:
    if "step" not in day:
        return [day]
    last, first, *offsets = day["step"]
    # The rows between the two points may lie on either side of the step, and go with the wrong one.
    # So do those of the times that a clock which was put back has stamped twice.
    twice = max(offsets[0] - offsets[1], 0)
    cut = int(last - twice if offsets[1] else first + twice) * MINUTE
    cut = min(max(cut, day["start"] + 1), day["end"])
    shared = {key: value for key, value in day.items() if key not in ("step", "night")}
    parts = [shared | {"end": cut - 1}, shared | {"start": cut, "begun_by": int(first) * MINUTE}]
    for part, ahead in zip(parts, offsets, strict=True):
        part |= {
            AS_IS: day[AS_IS] if ahead else 0.0,
            "ahead": [ahead - _STEP_U95_MIN, ahead, ahead + _STEP_U95_MIN],
            "costs": {"clock": 0.0},
        } | ({"night": day["night"]} if ahead and "night" in day else {})
    return parts


def _explanations(firm: Sequence[Summary]) -> list[Explanation]:
    names = {name for day in firm for name, cost in day.get("costs", {}).items() if cost <= PLAUSIBLE_COST}
    names |= {"elsewhere" for day in firm if "elsewhere" in day}
    offsets = sorted({day["ahead"][1] for day in firm if "ahead" in day})
    offsets = [each for each in offsets if abs(each) >= SMALLEST_OFFSET_MIN]
    return [*offsets[:: len(offsets) // _MOST_OFFSETS + 1], *offsets[-1:], *sorted(names - {"clock"})]


def _cheapest_path(table: FloatArray) -> IntArray:
    """The explanation of each day. The first is that nothing is wrong, with which a record begins."""
    states = np.arange(table.shape[1])
    total, came_from = _CHANGE_COST * (states > 0), []
    for row in table:
        came_from.append(np.where(total <= total.min() + _CHANGE_COST, states, total.argmin()))
        total = np.minimum(total, total.min() + _CHANGE_COST) + row
    path = [int(total.argmin())]
    for earlier in came_from[:0:-1]:
        path.append(int(earlier[path[-1]]))
    return np.array(path[::-1])


def _grown(days: Sequence[Summary], open_: BoolArray, index: int, step: int) -> int:
    while 0 <= index + step < len(days) and open_[index + step]:
        if abs(days[index + step]["start"] - days[index]["start"]) > _LONGEST_GAP_NS:
            break
        index += step
    return index
