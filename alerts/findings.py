"""An instrument's findings as the conditions of alerts."""

from collections.abc import Iterable

from alerts.condition import Condition
from processing.diagnosis.finding import Finding

CRITICAL_AOD_EFFECT = 0.05


def conditions(findings: Iterable[Finding]) -> list[Condition]:
    """One for each cause and channel of the findings that last; of several, the firm and the larger."""
    lasting = sorted((each for each in findings if each.lasts), key=lambda each: (each.firm, _effect(each)))
    return list({condition.key: condition for condition in map(_condition, lasting)}.values())


def _effect(finding: Finding) -> float:
    return float("inf") if finding.aod_effect is None else abs(finding.aod_effect)


def _condition(finding: Finding) -> Condition:
    effect = {} if finding.aod_effect is None else {"aod_effect": finding.aod_effect}
    return Condition(
        rule=finding.cause.value,
        subject=finding.instrument,
        channel=finding.channel,
        severity="critical" if _effect(finding) >= CRITICAL_AOD_EFFECT else "warning",
        summary=finding.summary,
        cause=finding.explanation,
        action=finding.action,
        since_ns=finding.span.start,
        values={"size": finding.size, "size_u95": finding.size_u95, **effect, **finding.values},
        firm=finding.firm,
    )
