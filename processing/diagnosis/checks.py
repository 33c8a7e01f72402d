"""The questions that are asked of an instrument's data, in their order.

First whether the light fits the sun, then whether the feeds are sane, and only then whether the calibration
holds. Each day is summed up once; the findings follow from all the summaries together.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from processing.arrays import DAY
from processing.atmosphere.half_days import half_days
from processing.calibration.langley.fit import langleys
from processing.diagnosis.ageing import AGEING
from processing.diagnosis.diffuse.check import DIFFUSE_RATIO
from processing.diagnosis.drift.check import DRIFT
from processing.diagnosis.drift.evidence import gather
from processing.diagnosis.feeds.closure import CLOSURE
from processing.diagnosis.feeds.foreign_v0 import FOREIGN_V0
from processing.diagnosis.feeds.position_conflict import POSITION_CONFLICT
from processing.diagnosis.feeds.stuck_attitude import STUCK_ATTITUDE
from processing.diagnosis.feeds.stuck_position import STUCK_POSITION
from processing.diagnosis.feeds.stuck_signal import STUCK_SIGNAL
from processing.diagnosis.finding import Cause, Confirmation, Diagnosis, Finding
from processing.diagnosis.record import Check, Day, HalfDay, Record, Summary
from processing.diagnosis.reference.check import REFERENCE
from processing.diagnosis.time_and_place.check import TIME_AND_PLACE
from processing.flags import Flag
from processing.retrieval.margins import Margin

CHECKS: tuple[Check, ...] = (
    # Does the light fit the sun?
    TIME_AND_PLACE,
    # Are the feeds sane?
    STUCK_POSITION,
    POSITION_CONFLICT,
    STUCK_ATTITUDE,
    STUCK_SIGNAL,
    CLOSURE,
    FOREIGN_V0,
    # Does the calibration hold?
    REFERENCE,
    DIFFUSE_RATIO,
    DRIFT,
    # How well is V0 still known?
    AGEING,
)
_SUN_HAS_SET_DEG = 82.0  # no Langley fit reaches this far

Failed = Callable[[str, Exception], None]  # told of a check's fault, by its name; the others then go on


def _raise(_: str, error: Exception) -> None:
    raise error


def summarising_checks() -> list[str]:
    """The names of those that keep something of each day."""
    return [check.name for check in CHECKS if check.summarise]


def summarise(day: Day, failed: Failed | None = None) -> dict[str, Summary]:
    """What each check keeps of a day."""
    kept = {}
    for check in CHECKS:
        try:
            if check.summarise and (summary := check.summarise(day)) is not None:
                kept[check.name] = summary
        except Exception as error:
            (failed or _raise)(check.name, error)
    return kept


def half_days_of(day: Day, last_beam_ns: int) -> Iterator[HalfDay]:
    """The mornings and afternoons that begin in a day. `last_beam_ns` is the instrument's newest."""
    for beams in half_days(day.beams):
        start_ns, end_ns = int(beams.time[0]), int(beams.time[-1])
        if day.span.start <= start_ns <= day.span.end:
            # An instrument that is switched off at dusk sends nothing to say that its afternoon has ended.
            over = last_beam_ns > end_ns or bool(beams.sza_deg[-1] > max(beams.sza_deg[0], _SUN_HAS_SET_DEG))
            fits = langleys(beams, day.instrument, day.atmosphere, day.weather) if over else []
            observations = day.observations.between(start_ns, end_ns)
            yield HalfDay(over, fits, gather(observations, fits, day.instrument, day.calibration))


def diagnose(record: Record, failed: Failed | None = None) -> Diagnosis:
    """The findings of all the checks. None rests on a half day's rows that an earlier one found spoilt."""
    diagnosis = Diagnosis()
    for check in CHECKS:
        try:
            found = list(check.find(record.summaries.get(check.name, ()), record, diagnosis))
        except Exception as error:
            (failed or _raise)(check.name, error)
            continue
        new = Diagnosis(
            tuple(each for each in found if isinstance(each, Finding) and not diagnosis.refutes(each)),
            tuple(each for each in found if isinstance(each, Margin)),
            tuple(each for each in found if isinstance(each, Confirmation)),
        )
        # A V0 in another unit leaves the beams sound, but is no drift.
        spoilt = new.spoiling or [m for m in new.margins if m.flags & Flag.CALIBRATION_MISMATCH.value]
        if spoilt:
            record = replace(record, half_days=[half.without(spoilt) for half in record.half_days])
        diagnosis = Diagnosis(
            tuple(old for old in diagnosis.findings if not _explained(old, new)) + new.findings,
            diagnosis.v0_margins + new.v0_margins,
            diagnosis.confirmations + new.confirmations,
        )
    return diagnosis


def _explained(finding: Finding, later: Diagnosis) -> bool:
    """Columns that close once they are swapped do so only under the right sun."""
    periods = (each.span.widened(DAY) for each in later.findings if each.explains_light)
    return finding.cause == Cause.TIME_OR_PLACE and any(
        start <= finding.span.start and finding.span.end <= end for start, end in periods
    )
