"""Langley plots, the V0 that they gave against the one in force, drift, and findings."""

import math
from dataclasses import asdict

import numpy as np

from processing.arrays import MILLISECOND
from processing.calibration.langley.fit import NO_BROADBAND, Fit, fits
from processing.records import Beams
from processing.spans import LATEST
from tauwatch.pipeline.platform import WEATHER
from tauwatch.publish.findings import described, shown
from tauwatch.service.calibration.monitor import DRIFT_KEY
from tauwatch.service.web.subject import Answer, Subject
from tauwatch.store import diagnoses, half_days
from tauwatch.store.state import load_state
from tauwatch.store.tracks import Track

HALF_DAYS_SHOWN = 120
MOST_POINTS = 150  # of a channel
_DECIMALS = 4


def langley(subject: Subject, at: int = LATEST) -> Answer:
    """The last half day that began by a time and has a line, fitted once more from its stored beams."""
    periods = half_days.fitted_periods(subject.db, subject.setup.name, HALF_DAYS_SHOWN)
    place = sum(period.start // MILLISECOND <= at // MILLISECOND for period in periods) - 1
    if place < 0:
        return {"half_day": None, "note": NO_BROADBAND if subject.setup.model == "pyrheliometer" else ""}
    period, setup = periods[place], subject.setup
    beams = Track(subject.db, f"beams/{setup.name}", Beams).read(*period)
    weather, atmosphere = subject.platform.navigation(WEATHER, period), subject.settings.station.atmosphere
    found = fits(beams, setup.instrument, atmosphere, weather) if beams else []
    half_day = {
        "start_ns": period.start,
        "end_ns": period.end,
        "earlier_ns": periods[place - 1].start if place else None,
        "later_ns": periods[place + 1].start if place + 1 < len(periods) else None,
        "fits": [_with_points(fit) for fit in found],
    }
    return {"half_day": half_day, "note": ""}


def history(subject: Subject) -> Answer:
    """What is in force, each accepted Langley beside the V0 in force at its time, and drift."""
    ledger, name = subject.ledger, subject.setup.name
    accepted = [
        fit
        for half in half_days.newest(subject.db, name, HALF_DAYS_SHOWN)
        for fit in half.langleys
        if fit.accepted
    ]
    channels = []
    for channel in sorted({fit.channel for fit in accepted}):
        own = [fit for fit in accepted if fit.channel == channel]
        time = np.array([(fit.start_ns + fit.end_ns) // 2 for fit in own])
        in_force = ledger.calibration.at(time, (channel,)) if ledger.calibration else None
        channels.append(
            {
                "channel": channel,
                "time_ns": time,
                "v0": [fit.v0 for fit in own],
                "v0_u95": [fit.v0_u95 for fit in own],
                "v0_in_force": [None] * len(own) if in_force is None else in_force[0][:, 0],
            }
        )
    versions = ledger.versions()
    return {
        "version": versions[-1].period.version if versions else None,
        "waiting_for": ledger.awaited(),
        "history": channels,
        "drift": load_state(subject.db, DRIFT_KEY + name) or [],
    }


def findings(subject: Subject) -> Answer:
    """The present and past ones."""
    return {"findings": list(map(described, shown(diagnoses.load(subject.db, subject.setup.name).findings)))}


def _with_points(fit: Fit) -> Answer:
    rows = slice(None, None, max(1, math.ceil(len(fit.time) / MOST_POINTS)))
    points = {"airmass": fit.airmass, "ln_signal": fit.ln_signal, "fitted": fit.fitted}
    return {
        **{key: value for key, value in asdict(fit.langley).items() if not key.endswith("_ns")},
        **{key: column[rows].round(_DECIMALS) for key, column in points.items()},
        "used": fit.used[rows],
    }
