from datetime import date

import pytest

from processing.stamps.wild import wild_days


def day(text):
    return (date.fromisoformat(text) - date(1970, 1, 1)).days


CRUISE = {"2026-06-01": 600, "2026-06-02": 300}


@pytest.mark.parametrize(
    ("honest", "wild", "today"),
    [
        (CRUISE, {"2036-06-02": 3, "1980-01-06": 3}, "2026-06-02"),
        (CRUISE, {"2036-06-02": 500, "1970-01-01": 2000, "2000-01-01": 80}, "2026-06-02"),
        (CRUISE, {"2026-08-02": 3}, "2026-06-02"),
        (CRUISE, {"2006-10-17": 3}, "2026-06-02"),
        (CRUISE, {"2036-06-02": 3, "1980-01-06": 3}, "1970-01-02"),  # the computer's clock is wrong too
        (CRUISE, {"2036-06-02": 3}, "2045-01-01"),
        ({"2026-06-01": 3}, {"2036-06-02": 3}, "2026-06-02"),
        (CRUISE | {"2027-04-01": 1}, {}, "2027-04-01"),  # a gap of months
        (CRUISE | {"2026-09-01": 11}, {}, "2026-06-02"),  # the same under a clock that stood still
        (CRUISE | {"2018-05-20": 21}, {}, "2026-06-02"),  # an old archive
        ({"2010-05-01": 9000, "2026-06-02": 1}, {}, "2026-06-02"),  # the first live row after one
        ({"2012-05-01": 1, "2016-03-01": 12, "2016-03-09": 30, "2019-01-01": 1}, {}, "2026-06-02"),
        ({"2036-06-02": 3}, {}, "2026-06-02"),  # a simulation
        (CRUISE | {"2026-06-03": 300, "2026-06-04": 2}, {}, "2026-06-01"),  # a fast replay
    ],
)
def test_days_are_judged_by_their_neighbours_and_the_clock(honest, wild, today):
    rows = {day(text): count for text, count in (honest | wild).items()}
    assert wild_days(rows, rows.get, day(today)) == set(map(day, wild))
