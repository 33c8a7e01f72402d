"""A direct-sun instrument's beams: one for each sample."""

import numpy as np

from processing.arrays import DAY
from processing.navigation import Navigation
from processing.records import Beams, Quantity, Samples
from processing.retrieval.direct_beams import direct_beams
from processing.spans import Span
from tauwatch.pipeline.beam_builder import BeamBuilder, Task


class DirectBeamBuilder(BeamBuilder):
    """Waits for the ship's position unless the samples bring one, and for its heading if it casts shade."""

    longest_task_ns = DAY
    _located = False

    def add(self, samples: Samples, now_ns: int) -> None:
        """Take samples, in any order and with repeats."""
        self._located = bool(np.isfinite(samples.column(Quantity.LATITUDE)).all())
        for span in self.samples.add(samples):
            self._schedule(span, now_ns)

    def _awaited(self) -> tuple[Quantity, ...]:
        instrument = self.setup.instrument
        heading = (Quantity.HEADING,) if instrument.blocked_sectors or instrument.funnel else ()
        return heading if self._located else (*heading, Quantity.LATITUDE)

    def _beams(self, task: Task, ended: bool) -> tuple[Span, Beams, Navigation] | None:
        if (samples := self.samples.read(task.start, task.end)) is None:
            return None
        span = Span(int(samples.time[0]), int(samples.time[-1]))
        navigation = self._navigation(span)
        return span, direct_beams(samples, self.setup.instrument, navigation), navigation
