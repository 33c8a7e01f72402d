"""A direct-sun instrument's beams: one for each sample."""

from dataclasses import replace

import numpy as np

from processing.arrays import DAY, iso_time
from processing.flags import Flag
from processing.instrument import Instrument
from processing.navigation import Navigation
from processing.records import Beams, Quantity, Samples
from processing.retrieval.direct_beams import direct_beams
from processing.spans import Span
from processing.stamps.repeated import (
    CONFLICT_STEP_NS,
    MOST_READINGS,
    conflicting,
    contested,
    one_per_result,
    stamps,
    unseen,
)
from tauwatch.pipeline.beam_builder import BeamBuilder, Measure, Task
from tauwatch.store.tracks import in_order, pieces


class DirectBeamBuilder(BeamBuilder):
    """Waits for the ship's position unless the samples bring one, and for its heading if it casts shade."""

    longest_task_ns = DAY
    _located = False

    def add(self, samples: Samples, now_ns: int) -> None:
        """Take samples, in any order and with repeats."""
        self._located = bool(np.isfinite(samples.column(Quantity.LATITUDE)).all())
        for span in self.keep(samples, now_ns):
            self._schedule(span, now_ns)

    def keep(self, samples: Samples, now_ns: int) -> list[Span]:
        """Store the samples that are no duplicates, and say which periods all of them lie in."""
        if not len(samples):
            return []
        time = np.sort(stamps(samples))
        spans = [Span(int(time[piece][0]), int(time[piece][-1])) for piece in pieces(time)]
        for span in spans:
            self._recall(span, samples)
        known = [rows for start, end in spans if (rows := self.samples.read(start, end + MOST_READINGS))]
        new = unseen(samples, in_order(Samples.join(known)) if known else None, self._last_sample)
        self._last_sample = int(stamps(samples)[-1])
        self.samples.add(new)
        if len(conflicts := stamps(new)[conflicting(new)]):
            self._count_conflicts(int(conflicts[0]), len(conflicts), now_ns)
        return spans

    def release(self, before_ns: int) -> None:
        """For files: move the samples to the database, since a clock may return to any of their times."""
        self.samples.save(0)

    def _recall(self, span: Span, samples: Samples) -> None:
        """Samples are kept for hours and beams for years, so a returning time may meet only a beam."""
        if beams := self.beams.read(span.start, span.end + MOST_READINGS * CONFLICT_STEP_NS):
            known = self.samples.read(span.start, int(beams.time[-1]) + MOST_READINGS)
            self.samples.add(
                contested(beams, samples, known, darkened=bool(self.setup.instrument.dark_share))
            )

    def _count_conflicts(self, first_ns: int, count: int, now_ns: int) -> None:
        faults = self.time_faults
        if not faults.conflicts or abs(now_ns - faults.conflict_noticed_ns) > DAY:
            faults.conflicts, faults.first_conflict_ns = 0, first_ns
        faults.conflicts, faults.conflict_noticed_ns = faults.conflicts + count, now_ns
        cause = "the time comes again with other values, as after a clock was set back"
        message = f"{self.setup.name} at {iso_time(first_ns)}: {cause}; both rows are flagged time_conflict"
        self.problems.add("time_conflict", message, count)

    def _awaited(self) -> tuple[Quantity, ...]:
        instrument = self.setup.instrument
        heading = (Quantity.HEADING,) if instrument.blocked_sectors or instrument.funnel else ()
        return heading if self._located else (*heading, Quantity.LATITUDE)

    def _beams(self, task: Task, ended: bool) -> tuple[Span, Measure] | None:
        if (stored := self.samples.read(task.start, task.end + MOST_READINGS)) is None:
            return None
        samples, in_conflict = one_per_result(stored)
        if not len(samples):
            return None

        def measure(instrument: Instrument, navigation: Navigation) -> Beams:
            beams = direct_beams(samples, instrument, navigation)
            return replace(beams, flags=beams.flags | in_conflict * Flag.TIME_CONFLICT.value)

        return Span(int(samples.time[0]), int(samples.time.max())), measure
