"""How many stored results a change alters, and by how much."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from processing.arrays import DAY, iso_time
from processing.flags import quality
from processing.retrieval.margins import differing
from processing.spans import EARLIEST, LATEST, Span, merged
from processing.v0 import Calibration
from tauwatch.config.station import Setup, Station
from tauwatch.pipeline.core import Pipeline, screened_with
from tauwatch.results import Result, result_columns, results
from tauwatch.settings_version import Dated, retrieval_code
from tauwatch.store import diagnoses, observations
from tauwatch.store.database import Database

Timetable = Sequence[Sequence[int]]  # the start and the version of each period


@dataclass
class Changes:
    """A tally of one instrument's altered results. AOD is that of the channel nearest 500 nm."""

    count: int = 0
    first_ns: int = LATEST
    last_ns: int = EARLIEST
    no_longer_clear: int = 0
    newly_clear: int = 0
    compared: int = 0  # those that were or become clear, and have an AOD before and after
    sum_aod: float = 0.0
    largest_aod: float = 0.0  # with its sign

    def add(self, before: Result | None, after: Result) -> None:
        """Count a result, if it replaces a different one."""
        if before is None or before == after:
            return
        self.count += 1
        self.first_ns, self.last_ns = min(self.first_ns, after.time_ns), max(self.last_ns, after.time_ns)
        was, now = (quality(each.flags) == "clear" for each in (before, after))
        self.no_longer_clear += was and not now
        self.newly_clear += now and not was
        name = f"aod_{headline[0]}" if (headline := before.headline()) else "baod"
        if (was or now) and name in before.values and name in after.values:
            step = after.values[name] - before.values[name]
            self.compared, self.sum_aod = self.compared + 1, self.sum_aod + step
            self.largest_aod = max(self.largest_aod, step, key=abs)

    def add_stored(self, db: Database, rows: Sequence[Result]) -> None:
        """Count what storing one instrument's rows, which are in time order, would alter."""
        if rows:
            stored = observations.stored(db, rows[0].instrument, rows[0].time_ns, rows[-1].time_ns)
            before = {each.result.time_ns: each.result for each in stored}
            for row in rows:
                self.add(before.get(row.time_ns), row)

    def sentence(self, name: str, verb: str = "will change") -> str:
        """The figures, for a person."""
        if not self.count:
            return f"{name}: no stored result {verb}."
        period = " to ".join(iso_time(ns)[:16].replace("T", " ") for ns in (self.first_ns, self.last_ns))
        parts = [f"{name}: {self.count} stored results {verb}, from {period} UTC"]
        if self.largest_aod:
            mean = self.sum_aod / self.compared
            parts.append(f"AOD by {mean:+.4f} on average and {self.largest_aod:+.4f} at most")
        if self.no_longer_clear:
            parts.append(f"{self.no_longer_clear} no longer clear")
        if self.newly_clear:
            parts.append(f"{self.newly_clear} newly clear")
        return "; ".join(parts) + "."


def preview(db: Database, station: Station, changed: Mapping[str, list[Span]]) -> dict[str, Changes]:
    """By instrument, what the station's setups would make of the stored beams in some periods.

    This writes nothing. It takes the findings as they stand, though a change may alter them too.
    """
    pipeline = Pipeline(db, station)
    for setup in station.setups:
        pipeline.builder(replace(setup, diagnosis=diagnoses.load(db, setup.name)))
    found = {name: Changes() for name in pipeline.builders}
    for name, builder in pipeline.builders.items():
        for span in merged(map(screened_with, pipeline.changed(builder.setup, changed, []))):
            for day in _stored_days(db, name, span):
                if seen := pipeline.observe(builder, day):
                    columns = result_columns(seen, horizontal=builder.setup.instrument.band is not None)
                    found[name].add_stored(db, list(results(name, seen, columns)))
    return found


def _stored_days(db: Database, name: str, span: Span) -> Iterator[Span]:
    while left := observations.extent(db, name, span):
        yield Span(left.start, min(left.start + DAY - 1, left.end))
        span = Span(left.start + DAY, left.end)


def changed_periods(before: Setup, after: Setup) -> list[Span]:
    """Those in which two states of an instrument's logbook say different things."""
    tables = timetable(before.calibration), timetable(after.calibration)
    settings = other_settings(*(settings_timetable(each.dated) for each in (before, after)))
    return merged([*other_versions(*tables), *differing(before.logged, after.logged), *settings])


def settings_timetable(dated: Dated) -> list[list[int]]:
    """Of the settings that act on stored beams."""
    return [[start_ns, retrieval_code(values)] for start_ns, values in dated]


def other_settings(old: Timetable, new: Timetable) -> Iterable[Span]:
    """The periods in which others hold. The first that are entered are those that held anyway."""
    return other_versions(old, new) if old and new else ()


def timetable(calibration: Calibration | None) -> list[list[int]]:
    """Above each version stands how many uncertainties are assumed: their flag is no part of it."""
    return [
        [period.start_ns, period.code + (sum(c.u95_assumed for c in period.constants) << 32)]
        for period in (calibration.periods if calibration else ())
    ]


def other_versions(old: Timetable, new: Timetable) -> Iterable[Span]:
    """The periods in which another version holds."""
    if bool(old) != bool(new):  # with no calibration at all, the solar spectrum stands in
        yield Span(EARLIEST, LATEST - 1)
        return
    before, after = ({max(start, EARLIEST): code for start, code in table} for table in (old, new))
    was = now = None
    for start, following in pairwise([*sorted({*before, *after}), LATEST]):
        was, now = before.get(start, was), after.get(start, now)
        if was != now:
            yield Span(start, following - 1)
