"""Array types and time units. Every time in tauwatch is a count of nanoseconds since 1970, UTC."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

MILLISECOND = 1_000_000
SECOND = 1000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR


def iso_time(time_ns: int) -> str:
    """ISO 8601 in UTC, to the millisecond."""
    return f"{np.datetime64(int(time_ns), 'ns').astype('datetime64[ms]')}Z"


def iso_date(time_ns: int) -> str:
    """The date in UTC: `2024-06-01`."""
    return iso_time(time_ns)[:10]


def date_and_minute(time_ns: int) -> str:
    """In UTC, for people to read: `2024-06-01 12:00`."""
    return iso_time(time_ns)[:16].replace("T", " ")


def day_and_month_swapped(time: IntArray) -> IntArray:
    """With day and month exchanged, where that gives a date."""
    moment = time.astype("datetime64[ns]")
    year, month, date = (moment.astype(f"datetime64[{unit}]") for unit in "YMD")
    months, days = (month - year).astype(np.int64), (date - month).astype(np.int64)
    other = (year.astype("datetime64[M]") + days).astype("datetime64[D]") + months
    return np.where(days < 12, (other + (moment - date)).astype(np.int64), time)
