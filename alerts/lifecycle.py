"""One step in an alert's life: pending, firing, resolved, forgotten.

An alert that returns within 6 hours must then be gone for 10 minutes to resolve, and that doubles with each
return. A step of the clock, or time switched off, counts for at most a quarter of a wait.
"""

from dataclasses import dataclass, replace

from alerts.alert import Alert, Kind, Phase, Unknown, rank
from alerts.condition import Condition
from processing.arrays import HOUR, MINUTE

RELAPSE_NS = 6 * HOUR  # an alert that returns within this is flapping
FIRST_FLAP_HOLD_NS = 10 * MINUTE  # it must then stay away this long to resolve, doubled with each relapse
MOST_RELAPSES = 6
LEAST_STEPS = 4  # no single step of the clock, or time switched off, is more than this fraction of a hold

Step = tuple[Alert | None, Kind | None]


@dataclass(frozen=True)
class Hold:
    """How long a trouble must last before its alert fires, and be gone before it resolves."""

    fire_ns: int = 0
    resolve_ns: int = 0


def step(alert: Alert, found: Condition | Unknown | None, hold: Hold, now_ns: int) -> Step:
    """The alert after one more report (None once there is nothing to remember), and what happened to it."""
    if alert.phase == "firing":
        return _while_firing(alert, found, hold, now_ns)
    if isinstance(found, Condition) and found.firm:
        return _towards_firing(alert, found, hold, now_ns)
    if alert.phase == "pending":
        return (_entering(alert, phase="resolved") if alert.relapses else None), None
    alert = _counted(alert, RELAPSE_NS, now_ns)
    return (alert if alert.held_ns < RELAPSE_NS else None), None


def _towards_firing(alert: Alert, found: Condition, hold: Hold, now_ns: int) -> Step:
    if alert.phase == "resolved":
        alert = _entering(alert, phase="pending")
    alert = _counted(replace(alert, condition=found), hold.fire_ns, now_ns)
    if alert.held_ns < hold.fire_ns:
        return alert, None
    fired = Alert(
        scope=alert.scope,
        condition=found,
        phase="firing",
        fired_ns=now_ns,
        peak=found.severity,
        relapses=alert.relapses,
    )
    return fired, "fired"


def _while_firing(alert: Alert, found: Condition | Unknown | None, hold: Hold, now_ns: int) -> Step:
    if isinstance(found, Unknown):
        return replace(alert, counted_ns=None), None
    if found is not None:
        alert = replace(alert, condition=found, held_ns=0, counted_ns=None)
        if found.firm and rank(found.severity) > rank(alert.peak):
            unanswered = replace(alert, acknowledged=False, acknowledged_by="", note="")
            return replace(unanswered, peak=found.severity), "escalated"
        return alert, None
    flap_ns = FIRST_FLAP_HOLD_NS << (alert.relapses - 1) if alert.relapses else 0
    hold_ns = max(hold.resolve_ns, flap_ns)
    alert = _counted(alert, hold_ns, now_ns)
    if alert.held_ns < hold_ns:
        return alert, None
    alert = replace(alert, relapses=min(alert.relapses + 1, MOST_RELAPSES))
    return _entering(alert, phase="resolved"), "resolved"


def _entering(alert: Alert, *, phase: Phase) -> Alert:
    return replace(alert, phase=phase, held_ns=0, counted_ns=None)


def _counted(alert: Alert, hold_ns: int, now_ns: int) -> Alert:
    passed_ns = 0 if alert.counted_ns is None else now_ns - alert.counted_ns
    return replace(
        alert, held_ns=alert.held_ns + min(max(passed_ns, 0), -(-hold_ns // LEAST_STEPS)), counted_ns=now_ns
    )
