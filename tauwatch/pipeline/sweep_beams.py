"""A shadowband radiometer's beams: one for each sweep."""

from dataclasses import replace
from functools import partial

import numpy as np

from processing.arrays import SECOND, iso_time
from processing.records import ATTITUDE, Quantity, Samples
from processing.shadowband.find import LONGEST_GAP_NS, LONGEST_SWEEP_NS, PERSISTENCE, find_sweeps, turning
from processing.shadowband.separate import separate_sweeps
from processing.spans import Span
from tauwatch.pipeline.beam_builder import BeamBuilder, Measure, Task

_TAIL_ROWS = PERSISTENCE + 1
_CLOSING_NS = 2 * LONGEST_GAP_NS  # the samples that close a sweep begin within this of its end
_STEADY_STEP = SECOND  # a longer pause between two samples may end a sweep


class SweepBeamBuilder(BeamBuilder):
    """Measures only when a sweep may have ended."""

    _tail: Samples | None = None
    _last_fragment = 0

    def _awaited(self) -> tuple[Quantity, ...]:
        return *ATTITUDE, Quantity.LATITUDE

    def add(self, samples: Samples, now_ns: int) -> None:
        """Take samples, in any order and with repeats."""
        if not len(samples):
            return
        first, last = int(samples.time.min()), int(samples.time.max())
        seen = self._tail is not None and not self.samples.holds(first, last + LONGEST_SWEEP_NS)
        band = _band_only(samples)
        recent = Samples.join([self._tail, band]) if self._tail is not None and seen else None
        spans = self.samples.add(samples)
        if recent is None or not _uneventful(recent):
            self.close(now_ns)
            for span in spans:
                self._schedule(Span(span.start - _CLOSING_NS, span.end), now_ns)
        recent = band if recent is None else recent
        self._tail = recent.take(np.arange(max(0, len(recent) - _TAIL_ROWS), len(recent)))
        self._last_sample = int(samples.time[-1])

    def close(self, now_ns: int) -> None:
        """Look again at the sweep of the last sample: what followed it, or the data's end, may close it."""
        if self._last_sample is not None:
            self._schedule(Span(self._last_sample - _CLOSING_NS, self._last_sample), now_ns)

    def _beams(self, task: Task, ended: bool) -> tuple[Span, Measure] | None:
        margin = 2 * LONGEST_SWEEP_NS
        samples = self.samples.read(task.start - margin, task.end + margin)
        if samples is None:
            return None
        ended = ended or (self._last_sample or 0) > task.end + margin  # they went on after a long pause
        sweeps, fragments = (
            [
                run
                for run in runs
                if samples.time[run.stop - 1] >= task.start and samples.time[run.start] <= task.end
            ]
            for runs in find_sweeps(samples, ended=ended)
        )
        for fragment in fragments:
            self._count_fragment(int(samples.time[fragment.start]))
        if sweeps and self._is_left_to_another(int(samples.time[sweeps[-1].stop - 1]), task):
            sweeps.pop()
        if not sweeps:
            return None
        span = Span(int(samples.time[sweeps[0].start]), int(samples.time[sweeps[-1].stop - 1]))
        return span, partial(separate_sweeps, samples, sweeps)

    def _is_left_to_another(self, sweep_end: int, task: Task) -> bool:
        """Navigation has passed this task, but perhaps not the end of a sweep that begins in it."""
        return sweep_end > task.end and any(other.start <= sweep_end <= other.end for other in self.tasks)

    def _count_fragment(self, start: int) -> None:
        if start > self._last_fragment:
            self._last_fragment = start
            message = f"{self.setup.name} at {iso_time(start)}: the band made under half a sweep; no result"
            self.problems.add("sweep_fragment", message)


def _band_only(samples: Samples) -> Samples:
    """Without the signals, which are costly to copy."""
    extra = {str(name): samples.column(name) for name in (Quantity.BAND_ANGLE, Quantity.SWEEPING)}
    return replace(samples, channels=(), signal=samples.signal[:, :0], extra=extra)


def _uneventful(samples: Samples) -> bool:
    """Whether the band stayed parked or kept turning, so that no sweep can have ended."""
    steps = np.diff(samples.time)
    if (steps <= 0).any():
        return False
    turns = turning(samples)
    if not turns.any():
        return True
    travel = np.diff(samples.column(Quantity.BAND_ANGLE))
    return bool(
        turns.all() and (steps <= _STEADY_STEP).all() and ((travel >= 0).all() or (travel <= 0).all())
    )
