"""A radiometer's mounting from files, and its report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ingest.problems import InputError
from processing.arrays import MINUTE, SECOND
from processing.records import ATTITUDE, POSITION, Quantity, Readings, Samples
from processing.shadowband.alignment.estimate import Alignment, align
from processing.shadowband.alignment.passes import PARKED_NS, REACH, STEP_NS, Collection
from processing.shadowband.find import LONGEST_SWEEP_NS, find_sweeps
from processing.spans import Span
from tauwatch.batch.process import Inputs, Progress, add_readings, in_time_order, navigated
from tauwatch.config.station import Setup, Station
from tauwatch.pipeline.core import Pipeline
from tauwatch.store.tracks import in_order

_FLIPS = {"flip_roll": Quantity.ROLL, "flip_pitch": Quantity.PITCH}
_MARGIN_NS = LONGEST_SWEEP_NS + 2 * PARKED_NS  # a sweep that began this long ago is whole
_WORKED_AT_ONCE_NS = 30 * MINUTE


@dataclass(frozen=True)
class Aligned:
    """What came of one instrument's files."""

    setup: Setup
    sweeps: int
    alignment: Alignment
    flips: dict[str, bool | None]  # as the config should have them; None where the data cannot tell

    def as_json(self) -> dict[str, Any]:
        """For programs."""
        estimates = self.alignment.estimates.items()
        return {
            "instrument": self.setup.name,
            "sweeps": self.sweeps,
            "clear_sweeps": len(self.alignment.sights),
            **{
                key: {
                    "value": found.value,
                    "u95": found.u95,
                    "doubt": found.why_undetermined,
                    "determined": found.why_undetermined is None,
                }
                for key, found in estimates
            },
            **self.flips,
        }

    def config_lines(self) -> Iterator[str]:
        """TOML, in which all that is not determined is a comment."""
        alignment = self.alignment
        yield f"# {self.setup.name}: {self.sweeps} sweeps, {len(alignment.sights)} used. ± is 95 %."
        if self.setup.instrument.cosine_response is None:
            yield "# With no cosine_response the angles can be off by more than is stated."
        yield "# Under its [[instrument]]:"
        said = None
        for key, found in alignment.estimates.items():
            if found.value is None or found.u95 is None:
                yield f"# {key} is not determined"
            else:
                value, u95 = f"{round(found.value, 2) + 0.0:.2f}", f"± {math.ceil(100 * found.u95) / 100:.2f}"
                yield (
                    f"# {key} is not determined ({value} {u95})"
                    if found.why_undetermined
                    else f"{key} = {value}  # {u95}"
                )
            if found.why_undetermined not in (None, said):
                yield f"#   {(said := found.why_undetermined)}"
        yield "# Under [navigation]:"
        for (key, flip), wrong in zip(self.flips.items(), alignment.wrong_sign, strict=True):
            if flip is None:
                yield f"# {key} is not determined: the signal does not show the {key.removeprefix('flip_')}"
            elif wrong:
                yield f"{key} = {str(flip).lower()}  # change this: the sign is wrong"
            else:
                yield f"# {key} is right as it is"


def align_files(inputs: Inputs, station: Station, progress: Progress = lambda _: None) -> Aligned:
    """The mounting of the one shadowband radiometer whose files these are."""
    (setup, files), *others = inputs.instruments.values()
    if others:
        raise InputError(
            f"these files are from {' and '.join(inputs.instruments)}; give those of one at a time"
        )
    if setup.instrument.band is None:
        raise InputError(
            f"{setup.name} points at the sun and has no mounting to find; give a shadowband's files"
        )
    with navigated(inputs, station, progress) as pipeline:
        collector = _Collector(pipeline, setup)
        for batch in in_time_order(files, progress):
            if isinstance(batch, Readings):
                add_readings(pipeline, batch)
            else:
                collector.add(batch)
        collector.work_off(ended=True)
        inputs.check_usable()
    alignment = align(collector.collection, setup.instrument.band, setup.instrument.mounting)
    flips = {
        key: None if wrong is None else wrong != (quantity in station.flipped)
        for (key, quantity), wrong in zip(_FLIPS.items(), alignment.wrong_sign, strict=True)
    }
    return Aligned(setup, collector.collection.sweeps, alignment, flips)


class _Collector:
    """Cuts blocks of samples into sweeps, holding about half an hour of them."""

    def __init__(self, pipeline: Pipeline, setup: Setup) -> None:
        self.collection = Collection()
        self._platform, self._instrument = pipeline.platform, setup.instrument
        self._blocks: list[Samples] = []
        self._done_ns = 0

    def add(self, samples: Samples) -> None:
        self._blocks.append(samples)
        if abs(samples.time[-1] - self._blocks[0].time[0]) > _WORKED_AT_ONCE_NS:
            self.work_off(ended=False)

    def work_off(self, *, ended: bool) -> None:
        if not self._blocks:
            return
        samples = in_order(Samples.join(self._blocks))
        last = self._blocks[-1].time
        now = int(sorted(last[-5:])[len(last[-5:]) // 2])  # whatever one wild time stamp says
        until = math.inf if ended else now - _MARGIN_NS
        sweeps, _ = find_sweeps(samples, ended=True)
        by_period: dict[int, list[slice]] = {}
        for sweep in sweeps:
            if self._done_ns < (start := int(samples.time[sweep.start])) <= until:
                by_period.setdefault(start // _WORKED_AT_ONCE_NS, []).append(sweep)
        for group in by_period.values():
            self._collect(samples, group)
        self._done_ns = now - _MARGIN_NS
        rest = samples.between(now - 2 * _MARGIN_NS, now + _MARGIN_NS)
        self._blocks = [rest] if len(rest) else []

    def _collect(self, samples: Samples, sweeps: list[slice]) -> None:
        reach = _MARGIN_NS + REACH * STEP_NS + round(abs(self._instrument.mounting.clock_lag_s) * SECOND)
        span = Span(int(samples.time[sweeps[0].start]) - reach, int(samples.time[sweeps[-1].start]) + reach)
        navigation = self._platform.navigation((*POSITION, *ATTITUDE), span)
        self.collection.add(samples, sweeps, self._instrument, navigation)
