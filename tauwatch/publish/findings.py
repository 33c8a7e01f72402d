"""Findings in the words and fields that the status, the page, the report and the files share."""

from collections.abc import Iterable
from typing import Any

from processing.arrays import date_and_minute
from processing.diagnosis.finding import FINDING_FLAGS, Finding
from processing.flags import flag_names
from processing.spans import Span


def shown(findings: Iterable[Finding], span: Span | None = None) -> list[Finding]:
    """Those that are firm or flag rows, and reach into any given period: the lasting, then the newest."""
    wanted = [each for each in findings if each.firm or any(margin.flags for margin in each.margins)]
    inside = [f for f in wanted if span is None or (f.span.start <= span.end and f.span.end >= span.start)]
    return sorted(inside, key=lambda each: -each.span.end)


def title(finding: Finding) -> str:
    """The name of its flag or, if it raises none, of its cause."""
    flags = next((margin.flags & FINDING_FLAGS for margin in finding.margins), 0)
    return (flag_names(flags) or finding.cause.value).replace("_", " ")


def period(finding: Finding) -> str:
    """Such as `from 2024-06-04 05:10 UTC on`."""
    start, end = finding.span
    begun = "the start" if start <= 0 else date_and_minute(start)
    if finding.begun_by_ns is not None and start > 0 and date_and_minute(finding.begun_by_ns) != begun:
        begun = f"between {begun} and {date_and_minute(finding.begun_by_ns)}"
    if finding.lasts:
        return f"from {begun}{' UTC' * (start > 0)} on"
    return f"from {begun} to {date_and_minute(end)} UTC"


def sentences(finding: Finding) -> str:
    """What was found, its likely cause, and what to do."""
    return f"{finding.summary} {finding.explanation} {finding.action}"


def described(finding: Finding) -> dict[str, Any]:
    """As JSON values. A time is None where the period is open."""
    return {
        "cause": finding.cause.value,
        "title": title(finding),
        "channels": list(finding.channels),
        "lasts": finding.lasts,
        "firm": finding.firm,
        "period": period(finding),
        "start_ns": finding.span.start if finding.span.start > 0 else None,
        "begun_by_ns": finding.begun_by_ns,
        "end_ns": None if finding.lasts else finding.span.end,
        "size": finding.size,
        "size_u95": finding.size_u95,
        "unit": finding.unit,
        "aod_effect": finding.aod_effect,
        "evidence": list(finding.evidence),
        "summary": finding.summary,
        "explanation": finding.explanation,
        "action": finding.action,
    }
