"""Navigation that a GPS week rollover has dated 1024 or 2048 weeks early.

A file's dates cannot tell this from a true old archive, but the instruments' data can. A day of navigation is
moved if no instrument has data within a day of it, and one has within a day of where it would land.
"""

from collections.abc import Set
from dataclasses import replace

import numpy as np

from ingest.decoders.nmea.clock import EARLIEST_DAY, ROLLOVER_DAYS
from processing.arrays import DAY, IntArray, date_and_minute, iso_date
from processing.records import Series
from processing.spans import Span

# In days. The last undoes the decoder's guess that a date before 2000 has rolled over.
SHIFTS = (ROLLOVER_DAYS, 2 * ROLLOVER_DAYS, -ROLLOVER_DAYS)


def days_of(time: IntArray) -> set[int]:
    """The UTC days, counted from 1970, of some times."""
    if not len(time):
        return set()
    first, last = int(time.min()) // DAY, int(time.max()) // DAY
    return {first} if first == last else set(np.unique(time // DAY).tolist())


def whole_day(day: int) -> Span:
    """A UTC day as a period."""
    return Span(day * DAY, (day + 1) * DAY - 1)


def shift_of(day: int, data_days: Set[int]) -> int:
    """By how many days to move a day of navigation; mostly 0."""
    for shift in (0, *SHIFTS):
        lands = day + shift
        if (shift >= 0 or lands < EARLIEST_DAY) and not data_days.isdisjoint((lands - 1, lands, lands + 1)):
            return shift
    return 0


def moved(series: Series, day: int, shift: int) -> Series:
    """The readings, with those of one day moved by `shift` days."""
    return replace(series, time=series.time + (series.time // DAY == day) * (shift * DAY))


def moved_warning(day: int, shift: int) -> str:
    """What to tell the user of the first day that was moved."""
    dated, lands = iso_date(day * DAY), iso_date((day + shift) * DAY)
    if shift < 0:
        return f"the navigation of {lands} is as old as the instrument's data, so it keeps its own date"
    return (
        f"navigation dated {dated} is {shift // 7} weeks early, as after a GPS week rollover; moved to"
        f" {lands}, where it covers the instrument's data. Update the receiver, or log with time stamps"
    )


def uncovered_warning(name: str, data: Span, fixes: Span) -> str:
    """What to tell the user of positions that miss all of an instrument's data."""
    ours, theirs = (" to ".join(map(date_and_minute, span)) for span in (data, fixes))
    return (
        f"the navigation ({theirs} UTC) covers none of the data of {name} ({ours} UTC), and no GPS week"
        " rollover explains it; add the navigation of that period, or check both clocks and time zones"
    )
