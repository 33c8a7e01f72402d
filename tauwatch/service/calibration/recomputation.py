"""Keeps a running pipeline in step with the ledger and the findings, and knows which results are outdated."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ingest.instrument_tables import read_calibration
from ingest.problems import InputError
from processing.arrays import DAY, SECOND
from processing.diagnosis.finding import Diagnosis
from processing.flags import Flag
from processing.retrieval.margins import UNBOUNDED, Margin, differing
from processing.spans import EARLIEST, LATEST, Span, merged
from tauwatch.config.dated import values_of
from tauwatch.pipeline.beam_builder import BeamBuilder
from tauwatch.pipeline.core import Pipeline, screened_with
from tauwatch.pipeline.diagnosis import REACH_NS
from tauwatch.pipeline.preview import Changes, other_settings, other_versions, settings_timetable, timetable
from tauwatch.publish.influx.publisher import Publisher
from tauwatch.store import day_summaries, diagnoses, ledger_copy, observations, renaming
from tauwatch.store.database import Database, transaction
from tauwatch.store.dated_settings import last_settings, settings_entry, with_settings
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import CONFIG, Ledger
from tauwatch.store.ledger_copy import APPLIED
from tauwatch.store.ledger_file import LedgerFile, Stamp, stamp
from tauwatch.store.observations import Revision
from tauwatch.store.state import load_state, save_state

log = logging.getLogger(__name__)

ROWS_AT_ONCE = 200
SETTLED_NS = 2 * SECOND  # a calibration file that changed more recently may be half written
_OUTDATED = "calibration/outdated"
_APPLIED_DIAGNOSIS = "diagnosis/applied/"


def note_outdated(db: Database, instrument: str, spans: list[Span], now_ns: int) -> None:
    """Have the next `Recomputation` compute some periods from their beams."""
    saved = load_state(db, _OUTDATED) or {}
    if spans := merged([*spans, *(Span(*span) for span in saved.get(instrument, []))]):
        save_state(db, _OUTDATED, saved | {instrument: spans}, now_ns)


class Recomputation:
    """What it notes is in the database, so a restart goes on where it was, whatever the store did since."""

    def __init__(self, db: Database, folder: Path, pipeline: Pipeline, publisher: Publisher) -> None:
        self._db, self._pipeline, self._publisher = db, pipeline, publisher
        self._store = LedgerFile(folder)
        saved = load_state(db, _OUTDATED) or {}
        self._outdated = {
            name: [Span(*span) for span in spans]
            for name, spans in saved.items()
            if name in pipeline.builders
        }
        self._recalibrated: dict[str, Changes] = {}  # what has changed so far
        self._loss = ""
        self._new_from_ns: dict[str, int] = {}  # while the V0 of the rows before is not known
        self._configured = {name: builder.setup for name, builder in pipeline.builders.items()}
        self._followed: dict[str, tuple[Entry, ...] | None] = {}
        self._revisions: dict[str, int] = {}  # of the diagnoses in force
        self._read: dict[str, Stamp] = {}
        self._seen: dict[str, tuple[Stamp, int]] = {}

    @property
    def outdated(self) -> bool:
        """Whether any stored result has yet to be computed with the calibration and findings in force."""
        return bool(self._outdated) and not self._loss

    def follow(self, now_ns: int) -> None:
        """Put the stored calibrations and findings in force. It costs little while nothing changes."""
        if (loss := self._store.loss()) != self._loss:
            log.log(logging.ERROR if loss else logging.WARNING, "%s", loss or "the logbook is whole again")
            self._loss = loss
        if loss:
            self._hold(now_ns)
            return
        self._new_from_ns.clear()
        revisions = diagnoses.revisions(self._db)
        for name, builder in self._pipeline.builders.items():
            if name in self._configured:
                self._watch_file(builder, now_ns)
                if not self._store.ledger(name).entries:
                    self._store.enter_file(self._configured[name], now_ns)
                if self._followed.get(name) is None:
                    self._enter_settings(name, now_ns)
            ledger = self._store.ledger(name)
            if self._followed.get(name) != ledger.entries:
                self._apply(builder, ledger, now_ns)
            self._followed[name] = ledger.entries
            if revisions.get(name) != self._revisions.get(name):
                self._apply_diagnosis(builder, now_ns)
                self._revisions[name] = revisions[name]

    def take(self, now_ns: int) -> tuple[BeamBuilder, Span]:
        """The next period to compute again, newest first. Do that in the same transaction."""
        name = max(self._outdated, key=lambda name: self._outdated[name][-1].end)
        *earlier, last = self._outdated.pop(name)
        piece = observations.extent(self._db, name, last, newest=ROWS_AT_ONCE) or last
        if piece.start > last.start:
            earlier.append(Span(last.start, piece.start - 1))
        if earlier:
            self._outdated[name] = earlier
        save_state(self._db, _OUTDATED, self._outdated, now_ns)
        return self._pipeline.builders[name], Span(piece.start, last.end)

    def computable(self, name: str, span: Span) -> Span:
        """A period, without the stored results whose V0 was lost with the logbook."""
        return Span(max(span.start, self._new_from_ns.get(name, span.start)), span.end)

    def note(self, revisions: Iterable[Revision]) -> None:
        """Count what a period that was taken has changed, and log the figures once all are done."""
        for revision in revisions:
            if changes := self._recalibrated.get(revision.result.instrument):
                changes.add(revision.earlier, revision.result)
        for name in [name for name in self._recalibrated if name not in self._outdated]:
            figures = self._recalibrated.pop(name).sentence(name, "changed")
            log.info("%s Its results are up to date with the calibration", figures)

    def _hold(self, now_ns: int) -> None:
        """After a start without the logbook, new rows go by the database's copy, or else get no AOD."""
        for name, builder in self._pipeline.builders.items():
            if name in self._followed:
                continue
            self._followed[name] = None
            setup = self._store.with_file(builder.setup, now_ns).applied_to(builder.setup)
            if self._store.is_unknown:
                newest = observations.latest(self._db, name)
                since_ns = self._new_from_ns[name] = newest.result.time_ns + 1 if newest else EARLIEST
                margin = Margin(
                    span=Span(since_ns, LATEST), flags=Flag.NO_CALIBRATION.value, ln_signal=UNBOUNDED
                )
                setup = replace(builder.setup, logged=(margin,))
                with transaction(self._db):
                    self._outdated[name] = merged(
                        [*self._outdated.get(name, []), screened_with(Span(since_ns, LATEST - DAY))]
                    )
                    save_state(self._db, _OUTDATED, self._outdated, now_ns)
            builder.setup = replace(setup, diagnosis=diagnoses.load(self._db, name))

    def _watch_file(self, builder: BeamBuilder, now_ns: int) -> None:
        """Enter the config's calibration file at the start, and whenever it has been written since."""
        setup = self._configured[builder.setup.name]
        path = setup.calibration_file
        present = stamp(path) if path else None
        if setup.name in self._read:
            seen, since_ns = self._seen[setup.name]
            if present != seen:
                self._seen[setup.name] = present, now_ns
            if present != seen or present == self._read[setup.name] or 0 <= now_ns - since_ns < SETTLED_NS:
                return
        self._read[setup.name], self._seen[setup.name] = present, (present, now_ns)
        try:
            setup = replace(setup, calibration=read_calibration(path, setup.options)) if path else setup
        except (InputError, OSError) as error:
            message = f"calibration of {setup.name}: {error}; the version in force stays"
            builder.problems.add("calibration_file", message)
            log.warning("%s", message)
            return
        self._configured[setup.name] = setup
        self._store.enter_file(setup, now_ns)

    def _enter_settings(self, name: str, now_ns: int) -> None:
        """A changed config holds for the data after the last stored result."""
        if newest := observations.latest(self._db, name):
            start_ns = newest.result.time_ns + 1
        else:  # a database that is yet to be rebuilt says nothing about what had been computed
            start_ns = EARLIEST if renaming.holds(self._db, name) else now_ns
        values, span = values_of(self._configured[name], self._pipeline.station), Span(start_ns, LATEST)

        def entered(ledger: Ledger) -> Ledger:
            if last_settings(ledger) == values:
                return ledger
            return with_settings(ledger, settings_entry(ledger, values, span, CONFIG, "", now_ns))

        count = len(self._store.ledger(name).entries)
        for entry in self._store.update(name, entered).entries[count:]:
            log.info("%s: %s, for new data; `tauwatch log settings` dates it back", name, entry.source)

    def _apply(self, builder: BeamBuilder, ledger: Ledger, now_ns: int) -> None:
        name = builder.setup.name
        builder.setup = ledger.applied_to(builder.setup)
        before = load_state(self._db, APPLIED + name) or {"periods": [], "entries": []}
        periods = timetable(ledger.calibration)
        after: dict[str, Any] = {
            "periods": periods,
            "entries": [entry.made_ns for entry in ledger.entries],
            "settings": settings_timetable(ledger.settings),
            "copied": True,
        }
        if ledger.margins:
            after["margins"] = diagnoses.as_text(Diagnosis(v0_margins=ledger.margins))
        if after == before:
            return
        with transaction(self._db):
            logged = diagnoses.from_text(before.get("margins", "{}")).margins
            changed = [*other_versions(before["periods"], periods), *differing(logged, ledger.margins)]
            changed += other_settings(before.get("settings", []), after["settings"])
            outdated = self._mark(name, changed)
            for other, span in outdated:
                day_summaries.mark(self._db, other, span.widened(REACH_NS))
            # The points of format 1 lack the annotations' text.
            self._publisher.calibration(name, ledger, set(before["entries"]) if "copied" in before else ())
            ledger_copy.keep_copy(self._db, self._store.ledgers(), now_ns)
            save_state(self._db, APPLIED + name, after, now_ns)
            save_state(self._db, _OUTDATED, self._outdated, now_ns)
        if outdated:
            self._recalibrated.setdefault(name, Changes())
            log.info("%s: the calibration changed; computing its stored results again", name)

    def _apply_diagnosis(self, builder: BeamBuilder, now_ns: int) -> None:
        """No day becomes due: the checks look at rows as they are without findings."""
        name = builder.setup.name
        diagnosis = diagnoses.load(self._db, name)
        builder.setup = replace(builder.setup, diagnosis=diagnosis)
        applied, text = load_state(self._db, _APPLIED_DIAGNOSIS + name), diagnoses.as_text(diagnosis)
        if applied == text:
            return
        before = diagnoses.from_text(applied) if applied else Diagnosis()
        with transaction(self._db):
            self._mark(name, differing(before.margins, diagnosis.margins))
            self._publisher.findings(name, before.findings, diagnosis.findings)
            save_state(self._db, _APPLIED_DIAGNOSIS + name, text, now_ns)
            save_state(self._db, _OUTDATED, self._outdated, now_ns)

    def _mark(self, name: str, changed: list[Span]) -> list[tuple[str, Span]]:
        """Verdicts next to a change depend on it, and so does an instrument that takes this one's water."""
        marked = [
            (other, stored)
            for other, builder in self._pipeline.builders.items()
            for span in self._pipeline.changed(builder.setup, {name: changed}, [])
            if (stored := observations.extent(self._db, other, screened_with(span)))
        ]
        for other, stored in marked:
            self._outdated[other] = merged([*self._outdated.get(other, []), stored])
        return marked
