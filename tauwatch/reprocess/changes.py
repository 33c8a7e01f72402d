"""What `--store` is about to do to the stored results, and the logbook's entry for it."""

import time
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby

from processing.arrays import DAY, SECOND
from processing.spans import Span
from tauwatch.config.dated import values_of
from tauwatch.pipeline.preview import Changes
from tauwatch.reprocess.run import Reprocessed
from tauwatch.results import Result
from tauwatch.service.settings import Settings
from tauwatch.settings_version import Values
from tauwatch.store import observations
from tauwatch.store.database import Database, read_snapshot
from tauwatch.store.dated_settings import settings_entry
from tauwatch.store.ledger import Ledger
from tauwatch.store.ledger_file import LedgerFile

SAME_SWEEP_NS = 10 * SECOND  # a sweep's time moves a little with its samples and with the method


class Replacement:
    """By instrument, the period that new results cover and how they differ from the stored ones."""

    def __init__(self, outcome: Reprocessed, settings: Settings) -> None:
        self._setups, self._settings = outcome.setups, settings
        self.changes = {setup.name: Changes() for setup in outcome.setups}
        self._spans: dict[str, Span] = {}
        with read_snapshot(settings.folder) as db:
            for _, of_day in groupby(outcome.table()[1], lambda row: row.time_ns // DAY):
                rows = list(of_day)
                for setup in outcome.setups:
                    if own := [row for row in rows if row.instrument == setup.name]:
                        self._compare(db, own, SAME_SWEEP_NS if setup.instrument.band else 0)

    def enter(self, who: str, why: str) -> Mapping[str, int]:
        """Put the config's settings in force for those periods. Gives the numbers of the new entries."""
        logbook, numbers = LedgerFile(self._settings.folder), {}
        for setup in (setup for setup in self._setups if setup.name in self._spans):
            values, count = values_of(setup, self._settings.station), len(logbook.ledger(setup.name).entries)
            ledger = logbook.update(setup.name, partial(self._entered, setup.name, values, who, why))
            if len(ledger.entries) > count:
                numbers[setup.name] = len(ledger.entries)
        return numbers

    def _entered(self, name: str, values: Values, who: str, why: str, ledger: Ledger) -> Ledger:
        changes = self.changes[name]
        why = " ".join(filter(None, [why, changes.sentence("reprocess --store", "changed")]))
        ledger = replace(ledger, first_settings=ledger.first_settings or dict(values))
        entry = settings_entry(ledger, values, self._spans[name], who, why, time.time_ns())
        return ledger.adding(entry) if entry.source or changes.count else ledger

    def _compare(self, db: Database, rows: list[Result], within_ns: int) -> None:
        name, span = rows[0].instrument, Span(rows[0].time_ns, rows[-1].time_ns)
        self._spans[name] = Span(self._spans.get(name, span).start, span.end)
        stored = [
            e.result for e in observations.stored(db, name, *span.widened(within_ns)) if e.result.values
        ]
        times = [row.time_ns for row in stored]
        for row in rows:
            place = bisect_left(times, row.time_ns - within_ns)
            if place < len(times) and times[place] <= row.time_ns + within_ns:
                self.changes[name].add(stored[place], row)
