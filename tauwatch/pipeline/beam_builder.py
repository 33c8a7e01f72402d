"""From one instrument's samples to its beams.

A beam is a function of the samples and readings around its time, not of when they came. So the only
thing to keep track of is which periods have had news since they were last measured.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ingest.problems import Problems
from processing.arrays import HOUR, SECOND
from processing.instrument import Instrument
from processing.navigation import Navigation
from processing.records import Beams, Evidence, Quantity, Samples
from processing.shadowband.obstructions import with_bearing_and_wind
from processing.spans import Span
from tauwatch.config.dated import configured_period, overlapping, periods_of
from tauwatch.config.station import SettingsPeriod, Setup
from tauwatch.pipeline.platform import WEATHER, Platform
from tauwatch.settings_version import beam_code
from tauwatch.store import time_faults
from tauwatch.store.database import Database
from tauwatch.store.tracks import Track

Measure = Callable[[Instrument, Navigation], Beams]


@dataclass
class Task:
    """A period to measure."""

    start: int
    end: int
    since_ns: int  # by the computer's clock; it only limits the wait for navigation


class BeamBuilder(ABC):
    """Keeps an instrument's beams in step with its samples and the platform's readings."""

    longest_task_ns = HOUR  # its samples are in memory all at once

    def __init__(self, db: Database, setup: Setup, platform: Platform, moving: bool) -> None:
        self.time_faults = time_faults.load(db, setup.name)
        self.setup = replace(setup, wild_days=setup.wild_days or tuple(self.time_faults.wild_days))
        self.samples = Track(db, f"samples/{setup.name}", Samples)
        self.beams = Track(db, f"beams/{setup.name}", Beams)
        self.tasks: list[Task] = []
        self.problems = Problems()
        self._platform = platform
        self._configured = configured_period(setup, platform.station)
        self._dated, self._periods = setup.dated, periods_of(setup, self._configured)
        self._moving = moving
        self._lag = round(setup.instrument.mounting.clock_lag_s * SECOND)
        self._last_sample: int | None = None
        self._measured_until: int | None = None

    def settings_during(self, span: Span) -> list[tuple[Span, SettingsPeriod]]:
        """The settings that hold in a period, each with the whole time in which it does."""
        if self.setup.dated is not self._dated or self.setup.instrument is not self._configured.instrument:
            self._configured = configured_period(self.setup, self._platform.station)
            self._dated, self._periods = self.setup.dated, periods_of(self.setup, self._configured)
        return list(overlapping(self._periods, span))

    def state(self) -> dict[str, Any]:
        """What a restart needs, as JSON values."""
        return {
            "tasks": [[task.start, task.end, task.since_ns] for task in self.tasks],
            "last_sample": self._last_sample,
            "measured_until": self._measured_until,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Carry on from `state`."""
        self.tasks = [Task(*task) for task in state["tasks"]]
        self._last_sample, self._measured_until = state["last_sample"], state["measured_until"]

    @abstractmethod
    def add(self, samples: Samples, now_ns: int) -> None:
        """Take samples, in any order and with repeats."""

    def keep(self, samples: Samples, now_ns: int) -> list[Span]:
        """Store samples without measuring them, and say which periods they lie in."""
        return self.samples.add(samples)

    def release(self, before_ns: int) -> None:
        """For files: free the memory of the samples before a time."""
        self.samples.forget_unsaved(before_ns)

    def close(self, now_ns: int) -> None:  # noqa: B027 (most beams need no later sample)
        """Look again at the last samples: what followed them, or the data's end, may complete a beam."""

    def reconsider(self, span: Span, now_ns: int) -> None:
        """The platform's motion or position is known better for a period, by the navigation's clock."""
        if self._measured_until is None:
            return
        start, end = span.start - self._lag, min(span.end - self._lag, self._measured_until)
        if start <= end and self.samples.holds(start, end):
            self._schedule(Span(start, end), now_ns)

    def ready_task(self, now_ns: int, wait_ns: int) -> Task | None:
        """A period that navigation has passed, or that has waited long enough for it."""
        for task in self.tasks:
            awaited = self._awaited() if self._moving else ()
            waited = not 0 <= now_ns - task.since_ns < wait_ns  # the clock may have stepped back
            if waited or self._platform.has_passed(awaited, task.end + self._lag):
                return task
        return None

    def measure(self, task: Task, *, ended: bool = False) -> Span | None:
        """Do a task: compute its beams anew, and say which period they cover."""
        self.tasks.remove(task)
        if (found := self._beams(task, ended)) is None:
            return None
        span, measure = found
        parts = [(own, self._measured(span, measure, each)) for own, each in self.settings_during(span)]
        self.beams.remove(*span)
        for own, beams in parts:
            self.beams.add(beams.take((beams.time >= own.start) & (beams.time <= own.end)))
        self._measured_until = max(span.end, self._measured_until or span.end)
        return span

    def work_off(self, *, ended: bool) -> None:
        """Where no navigation is to come: do all tasks, and save the beams."""
        while task := self.ready_task(0, wait_ns=0):
            self.measure(task, ended=ended)
        self.beams.save(0)

    @abstractmethod
    def _awaited(self) -> tuple[Quantity, ...]:
        """What a beam needs from a ship's navigation."""

    @abstractmethod
    def _beams(self, task: Task, ended: bool) -> tuple[Span, Measure] | None:
        """The period that a task's samples cover, and what makes their beams."""

    def _measured(self, span: Span, measure: Measure, settings: SettingsPeriod) -> Beams:
        if settings.values.get("model") != self._configured.values.get("model"):
            settings = self._configured  # the samples were read as this model's
        lag = round(settings.instrument.mounting.clock_lag_s * SECOND)
        quantities = [quantity for quantity in self._platform.tracks if quantity not in WEATHER]
        navigation = self._platform.navigation(quantities, span.widened(abs(lag) + 2 * SECOND), settings)
        beams = measure(settings.instrument, navigation)
        code = np.full(len(beams), float(beam_code(self._configured.values, settings.values)))
        extra = {**beams.extra, **navigation.evidence(beams.time + lag), Evidence.SETTINGS.value: code}
        return with_bearing_and_wind(replace(beams, extra=extra), settings.instrument, navigation)

    def _schedule(self, span: Span, now_ns: int) -> None:
        for start in range(span.start, span.end + 1, self.longest_task_ns):
            end = min(start + self.longest_task_ns, span.end)
            for task in reversed(self.tasks[-8:]):
                low, high = min(start, task.start), max(end, task.end)
                if (
                    start <= task.end + SECOND
                    and task.start <= end + SECOND
                    and high - low <= self.longest_task_ns
                ):
                    task.start, task.end = low, high
                    break
            else:
                self.tasks.append(Task(start, end, now_ns))
