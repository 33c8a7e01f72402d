"""Keeps the verdict on an instrument's wrongly dated days in step with its beams."""

from collections.abc import Iterable
from dataclasses import replace

from ingest.problems import Problem
from processing.arrays import DAY, iso_date
from processing.spans import Span
from processing.stamps.wild import wild_days
from tauwatch.pipeline.beam_builder import BeamBuilder
from tauwatch.pipeline.rollover import whole_day


class WildDays:
    """It remembers how many beams each day has."""

    def __init__(self, builder: BeamBuilder) -> None:
        self._builder = builder
        self._rows: dict[int, int | None] = {day.start // DAY: None for day in builder.beams.days()}

    def review(self, measured: Iterable[Span], now_ns: int) -> list[Span]:
        """Judge anew, given the periods with new beams. Returns the days whose verdict has changed."""
        builder, faults = self._builder, self._builder.time_faults
        for span in measured:
            self._rows.update(dict.fromkeys(range(span.start // DAY, span.end // DAY + 1)))
        wild = sorted(wild_days(self._rows, self._rows_on, now_ns // DAY))
        changed = sorted({*wild} ^ {*builder.setup.wild_days})
        rows = sum(map(self._rows_on, wild))
        if rows > faults.wild_rows or {*wild} - {*faults.wild_days}:
            faults.wild_noticed_ns = now_ns
        faults.wild_days, faults.wild_rows = wild, rows
        if changed:
            builder.setup = replace(builder.setup, wild_days=tuple(wild))
        if rows:
            builder.problems.by_cause["wild_time"] = Problem(wild_warning(builder.setup.name, wild), rows)
        else:
            builder.problems.by_cause.pop("wild_time", None)
        return [whole_day(day) for day in changed]

    def _rows_on(self, day: int) -> int:
        if (count := self._rows[day]) is None:
            count = self._rows[day] = len(self._builder.beams.read(*whole_day(day)) or ())
        return count


def wild_warning(name: str, days: Iterable[int]) -> str:
    """What to tell the user of an instrument's wild days."""
    first, *others = (iso_date(day * DAY) for day in days)
    dates = f"{first} to {others[-1]}" if len(others) > 1 else " and ".join([first, *others])
    return f"{name}: rows dated {dates} lie far from all others and are flagged wild_time; check its clock"
