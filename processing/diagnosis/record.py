"""What the checks look at: one day in full, and then what was kept of all the days."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from typing import Any, Literal

import numpy as np

from processing.calibration.langley.record import Langley
from processing.diagnosis.drift.evidence import BLOCK_NS, Evidence
from processing.diagnosis.finding import Confirmation, Diagnosis, Finding
from processing.instrument import Atmosphere, Instrument, Site
from processing.navigation import Navigation
from processing.records import Beams, Observations
from processing.retrieval.margins import Margin
from processing.spans import Span
from processing.v0 import Calibration

Summary = dict[str, Any]  # JSON values, without NaN


@dataclass(frozen=True, kw_only=True)
class Day:
    """A UTC day. Its rows reach half a day further each way; a summary counts only what begins in `span`."""

    span: Span
    beams: Beams
    observations: Observations  # the same rows, retrieved and screened as if there were no findings
    instrument: Instrument
    calibration: Calibration | None
    atmosphere: Atmosphere
    weather: Navigation
    site: Site | None  # None on a ship
    reference: Observations | None = None  # what a reference photometer saw meanwhile


@dataclass(frozen=True)
class HalfDay:
    """A morning or an afternoon. An unfinished one has evidence, but no Langley fits yet."""

    finished: bool
    langleys: list[Langley]
    evidence: Evidence

    def without(self, margins: Iterable[Margin]) -> "HalfDay":
        """Without the fits and blocks that reach into the rows of these margins."""
        evidence, langleys = self.evidence, self.langleys
        ends = np.append(evidence.time[1:], evidence.end_ns + 1)[: len(evidence.time)]
        for margin in margins:
            start, end = margin.span
            if end < evidence.start_ns or start > evidence.end_ns:
                continue
            named = margin.channels or [*evidence.channels, *(fit.channel for fit in langleys)]
            langleys = [f for f in langleys if f.channel not in named or f.end_ns < start or f.start_ns > end]
            touched = (evidence.time <= end) & (np.minimum(ends, evidence.time + 2 * BLOCK_NS) > start)
            fitted = np.isin(evidence.channels, [fit.channel for fit in langleys])
            evidence = replace(
                evidence,
                slant=np.where(touched[:, None] & np.isin(evidence.channels, named), np.nan, evidence.slant),
                langley_v0=np.where(fitted, evidence.langley_v0, np.nan),
            )
        if evidence is self.evidence:
            return self
        return HalfDay(
            self.finished, langleys, evidence.blocks(np.asarray(np.isfinite(evidence.slant).any(axis=1)))
        )


@dataclass(frozen=True)
class Event:
    """What a person did to the instrument."""

    kind: Literal["cleaning", "hardware"]
    time_ns: int


@dataclass(frozen=True, kw_only=True)
class Record:
    """An instrument's whole past, in time order."""

    name: str
    instrument: Instrument
    calibration: Calibration | None
    site: Site | None
    timezone: tzinfo = UTC  # in which times that name none are read
    events: Sequence[Event] = ()
    summaries: Mapping[str, Sequence[Summary]] = field(default_factory=dict)  # by check
    half_days: Sequence[HalfDay] = ()
    colocated: Mapping[str, Sequence[HalfDay]] = field(default_factory=dict)  # other instruments', by name


@dataclass(frozen=True)
class Check:
    """One question. Both functions are pure, so that the service and `process` come to the same answer."""

    name: str  # its summaries are stored under it; a new name makes the service sum up all days anew
    summarise: Callable[[Day], Summary | None] | None  # a few hundred numbers at most
    # From its own summaries, the record without spoilt half days, and what the earlier checks found.
    find: Callable[[Sequence[Summary], Record, Diagnosis], Iterable[Finding | Margin | Confirmation]]
