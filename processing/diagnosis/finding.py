"""A finding: something that the data say against an instrument's results."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from processing.flags import Flag
from processing.retrieval.margins import Margin
from processing.spans import LATEST, Span
from processing.v0 import Constant


class Cause(StrEnum):
    """In the order in which they are asked about. The values are stored, and name the alerts' rules."""

    TIME_OR_PLACE = "time_or_place"  # the light does not fit the sun at this clock and position
    POSITION_CONFLICT = "position_conflict"  # fixes at an impossible speed
    STUCK_SIGNAL = "stuck_signal"  # a signal, the attitude or the position is frozen
    CLOSURE = "closure"  # global irradiance is not direct plus diffuse
    FOREIGN_V0 = "foreign_v0"  # V0 is far from the sun's irradiance, or from the file's own constants
    DRIFT = "drift"  # the responsivity is not the calibration's


# These make the beam, or the sun's place, wrong: no calibration may rest on their rows.
SPOILS_BEAMS = (Cause.TIME_OR_PLACE, Cause.POSITION_CONFLICT, Cause.STUCK_SIGNAL, Cause.CLOSURE)
FINDING_FLAGS = int(
    Flag.SUSPECT_CHANNEL | Flag.SUSPECT_CALIBRATION | Flag.SUSPECT_TIME_OR_PLACE | Flag.STUCK_SIGNAL
)


@dataclass(frozen=True, kw_only=True)
class Finding:
    """Alerts, summaries, the page and the report all quote its words; rows follow its margins."""

    instrument: str
    cause: Cause
    channels: tuple[int, ...] = ()  # none: all of them
    span: Span  # from the earliest time at which it may have begun; to `LATEST` while it lasts
    begun_by_ns: int | None = None  # the latest such time, where the onset is a range
    size: float
    size_u95: float
    unit: str = ""  # of the size, such as "min" or "km"; "" for a relative change of the signal
    evidence: tuple[str, ...]  # a few words for each kind
    summary: str  # one sentence: what, how large, since when, and what it does to the AOD
    explanation: str  # the likely cause
    action: str  # what to do, with the option or command that does it
    aod_effect: float | None = None  # with the sun at its highest; None where it has no bound
    values: Mapping[str, float] = field(default_factory=dict)  # further numbers, for programs
    firm: bool = True  # False: enough to keep an alert firing, but not to raise one
    explains_light: bool = False  # the beam is another column, so its course says nothing of time or place
    common_only: bool = False  # it measures what all channels share, and leaves their own errors open
    margins: tuple[Margin, ...] = ()
    correction: tuple[Constant, ...] = ()  # the V0 that would put it right, to be proposed

    @property
    def lasts(self) -> bool:
        """Whether it holds for the newest data."""
        return self.span.end >= LATEST

    @property
    def channel(self) -> int | None:
        """Its channel, if it has just one."""
        return self.channels[0] if len(self.channels) == 1 else None


@dataclass(frozen=True)
class Confirmation:
    """A reference agrees with a channel's V0."""

    channel: int
    times_ns: tuple[int, ...]  # the last pair of each day on which it did
    error: float  # of ln signal
    u95: float

    def refutes(self, finding: Finding) -> bool:
        """Whether it saw the channel during a drift, and less than half of it."""
        begun_ns = max(finding.span.start, finding.begun_by_ns or finding.span.start)
        during = any(begun_ns <= time_ns <= finding.span.end for time_ns in self.times_ns)
        return during and abs(finding.size - self.error) > abs(self.error)


@dataclass(frozen=True)
class Diagnosis:
    """All that an instrument's record says against its rows."""

    findings: tuple[Finding, ...] = ()
    v0_margins: tuple[Margin, ...] = ()  # V0's uncertainty where it exceeds the stated one, with no fault
    confirmations: tuple[Confirmation, ...] = ()

    def refutes(self, finding: Finding) -> bool:
        """Whether a reference, which settles it, found right most of the channels that a drift blames."""
        if finding.cause != Cause.DRIFT or finding.values:  # a tilt or a clock may average out over a day
            return False
        named = finding.channels or {each.channel for each in self.confirmations}
        right = {each.channel for each in self.confirmations if each.refutes(finding)}
        return 2 * len(right.intersection(named)) > len(named)

    @cached_property
    def margins(self) -> tuple[Margin, ...]:
        """All of them."""
        return (*(margin for finding in self.findings for margin in finding.margins), *self.v0_margins)

    @cached_property
    def spoiling(self) -> tuple[Margin, ...]:
        """The margins of the rows on which no calibration may rest."""
        return tuple(m for finding in self.findings if finding.cause in SPOILS_BEAMS for m in finding.margins)
