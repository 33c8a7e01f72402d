"""The results in a station's database."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace

from processing.flags import Flag
from processing.spans import Span
from tauwatch.config.station import Station
from tauwatch.pipeline.core import Pipeline
from tauwatch.publish.export.table import Selection, Table, survey
from tauwatch.results import Result, result_columns
from tauwatch.store import observations
from tauwatch.store.database import Database


def stored_table(db: Database, station: Station, selection: Selection) -> Table:
    """The wanted rows, provisional ones flagged. Give it a `read_snapshot`, so that they stay the same."""
    present = observations.instruments(db)
    configured = [setup.name for setup in station.setups if setup.name in present]
    instruments = selection.among([*configured, *sorted(present.difference(configured))])

    def own(instrument: str) -> Iterator[Result]:
        for revision in observations.stored(db, instrument, selection.start_ns, selection.end_ns):
            row = revision.result
            if not row.flags & selection.unwanted_flags:
                yield row if revision.final else replace(row, flags=row.flags | Flag.PROVISIONAL.value)

    def rows() -> Iterator[Result]:
        return heapq.merge(*map(own, instruments), key=lambda row: row.time_ns)

    period = Span(selection.start_ns, selection.end_ns)
    return Table(rows, survey(rows(), _column_names(db, station, instruments, period)))


def _column_names(db: Database, station: Station, instruments: Sequence[str], period: Span) -> Iterator[str]:
    """A stored row has no trace of its empty columns. Retrieving one observation a day anew names them."""
    pipeline = Pipeline(db, station)
    for builder in map(
        pipeline.builder, (setup for setup in station.setups if setup.name in instruments and setup.model)
    ):
        setup = builder.setup
        for day in builder.beams.days():
            wanted = Span(max(day.start, period.start), min(day.end, period.end))
            last = observations.extent(db, setup.name, wanted, newest=1)
            if last and (seen := pipeline.observe(builder, last)):
                yield from result_columns(seen, horizontal=setup.instrument.band is not None)
