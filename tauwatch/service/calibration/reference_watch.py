"""Notes as due the days whose reference has changed, also while the service was stopped."""

import logging

from ingest.problems import InputError
from processing.arrays import DAY, SECOND
from processing.retrieval.margins import differing
from processing.spans import EARLIEST, LATEST, Span
from tauwatch.config.station import Station
from tauwatch.pipeline.core import Pipeline, screened_with
from tauwatch.pipeline.references import REACH_NS, ReferenceFiles
from tauwatch.store import day_summaries, diagnoses
from tauwatch.store.database import Database, transaction
from tauwatch.store.state import load_state, save_state

log = logging.getLogger(__name__)

LOOK_EVERY_NS = 2 * SECOND
_FILES, _INSTRUMENTS = "reference/files", "reference/instruments"


class ReferenceWatch:
    """What the summaries were made with is in the database."""

    def __init__(self, db: Database, station: Station) -> None:
        self._db, self.files = db, ReferenceFiles(station)
        self._looked_ns: int | None = None
        self._diagnoses: dict[str, object] | None = None

    def follow(self, pipeline: Pipeline, now_ns: int, *, hurry: bool) -> None:
        """It costs little while nothing changes."""
        first = self._looked_ns is None
        if self._looked_ns is None or hurry or not 0 <= now_ns - self._looked_ns < LOOK_EVERY_NS:
            self._looked_ns = now_ns
            if self.files.refresh(lambda error: _unreadable(pipeline, error)) or first:
                self._follow_files(pipeline, now_ns)
        setups = [builder.setup for builder in pipeline.builders.values()]
        if (present := {s.name: s.diagnosis for s in setups if s.reference}) != self._diagnoses:
            texts = {name: diagnoses.as_text(diagnosis) for name, diagnosis in present.items()}
            self._follow_instruments(pipeline, texts, now_ns)
            self._diagnoses = dict(present)

    def rows_changed(self, pipeline: Pipeline, span: Span) -> None:
        """A reference instrument has other rows in this period. Call it in a transaction."""
        for name, builder in pipeline.builders.items():
            if not builder.setup.reference:
                day_summaries.mark(self._db, name, span)

    def _follow_files(self, pipeline: Pipeline, now_ns: int) -> None:
        before = load_state(self._db, _FILES) or {}
        after = {str(day): digest for day, digest in self.files.digests.items()}
        if days := {int(day) for day, _ in before.items() ^ after.items()}:
            with transaction(self._db):
                for name in pipeline.builders:
                    for day in days:
                        day_summaries.mark(self._db, name, Span(day * DAY, day * DAY))
                save_state(self._db, _FILES, after, now_ns)

    def _follow_instruments(self, pipeline: Pipeline, after: dict[str, str], now_ns: int) -> None:
        """Findings change a reference's rows, and so does its being named the reference or no longer."""
        if (before := load_state(self._db, _INSTRUMENTS) or {}) == after:
            return
        with transaction(self._db):
            for name in pipeline.builders if before.keys() != after.keys() else ():
                day_summaries.mark(self._db, name, Span(EARLIEST, LATEST))
            for name in before.keys() & after.keys():
                for span in differing(*(diagnoses.from_text(each[name]).margins for each in (before, after))):
                    self.rows_changed(pipeline, screened_with(span).widened(REACH_NS))
            save_state(self._db, _INSTRUMENTS, after, now_ns)


def _unreadable(pipeline: Pipeline, error: InputError) -> None:
    message = f"reference: {error}; nothing is checked against this file"
    log.warning("%s", message)
    for builder in pipeline.builders.values():
        builder.problems.add("reference_file", message)
