"""Which UTC days of an instrument's record a wrong clock has dated.

The verdict rests on the days that have rows and on today's date, not on the order in which the rows came.
The computer's clock alone convicts nothing, since it may be the wrong one.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

FEW_ROWS = 10
_PAUSE_DAYS, _FAR_DAYS, _VERY_FAR_DAYS = 3, 2 * 365, 8 * 365
_LOGGED_ROWS_A_DAY = 50  # a hand-held record has fewer, and single scans are normal in it
_OUTNUMBERED = 10
_DAYS_COUNTED = 30
_END_OF_1980, _START_OF_2000 = 4017, 10957  # clocks that lose power start again in 1970, 1980 or 2000


def wild_days(days: Iterable[int], rows_on: Callable[[int], int], today: int) -> set[int]:
    """Days count from 1970. `rows_on` is asked only if some of them stand apart."""
    ordered = sorted(days)

    def rows(run: list[int]) -> int:
        return sum(map(rows_on, run[-_DAYS_COUNTED:]))

    def is_ahead(run: list[int]) -> bool:
        return run[0] > today + 1

    def is_logged(run: list[int]) -> bool:
        return rows(run) >= _LOGGED_ROWS_A_DAY * len(run[-_DAYS_COUNTED:])

    def is_stray(run: list[int], beside: list[int]) -> bool:
        return len(run) <= FEW_ROWS and rows(run) <= min(FEW_ROWS, rows(beside) / _OUTNUMBERED)

    def convicts(other: list[int], era: list[int]) -> bool:
        if is_ahead(era) and not is_ahead(other) and rows(era) <= rows(other):
            return True
        if _is_reset(era):
            return other[0] > era[0] and (not is_ahead(other) or rows(era) < rows(other))
        if not is_ahead(era) and era[-1] > today - _FAR_DAYS:
            return False
        apart = max(era[0] - other[-1], other[0] - era[-1])
        return is_stray(era, other) and (apart > _VERY_FAR_DAYS or is_logged(other))

    eras = list(_runs(ordered, _FAR_DAYS))
    witnesses = [era for era in eras if not _is_reset(era)]
    wild = [era for era in eras if any(convicts(other, era) for other in witnesses if other is not era)]
    past = [day for day in ordered if _END_OF_1980 < day <= today + 1]
    if past and (ahead := [run for run in _runs(ordered, _PAUSE_DAYS) if is_ahead(run)]):
        together = [day for run in ahead for day in run if not any(day in era for era in wild)]
        wild += [together] if together and is_stray(together, past) and is_logged(past) else []
    return {day for run in wild for day in run}


def _is_reset(era: list[int]) -> bool:
    return era[0] <= _END_OF_1980 or era[0] == _START_OF_2000


def _runs(days: list[int], longest_gap: int) -> Iterator[list[int]]:
    starts = [n for n in range(len(days)) if n == 0 or days[n] - days[n - 1] > longest_gap]
    return (days[start:end] for start, end in pairwise([*starts, len(days)]))
