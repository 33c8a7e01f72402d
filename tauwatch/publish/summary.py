"""A few lines that say what a series of observations holds."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from processing.arrays import date_and_minute
from processing.flags import REJECTED, Flag, flag_names, quality, rightly_dated, unrejected
from processing.records import Observations
from tauwatch.config.station import Setup
from tauwatch.publish import findings
from tauwatch.results import HEADLINE_NM

REMEDIES = {
    Flag.NO_POSITION: "no position is known at those times: add the navigation files that cover them",
    Flag.NO_ATTITUDE: "no roll, pitch and heading at 0.5 Hz or faster: add the motion log, or --site on land",
    Flag.NO_CALIBRATION: "no V0 holds at those times: give one with --calibration",
    Flag.CALIBRATION_MISMATCH: "V0 is not in the unit of the instrument's file: convert it",
    Flag.ASSUMED_V0: "V0 is the sun's nominal irradiance: give the instrument's own with --calibration",
}


def summary(name: str, observations: Observations) -> Iterator[str]:
    """How many observations there are of each quality, why, and the typical clear one."""
    flags = observations.flags
    qualities = Counter(map(quality, flags.tolist()))
    counts = ", ".join(f"{qualities[word]} {word}" for word in ("clear", "cloud", "invalid"))
    start, end = map(date_and_minute, observations.time[rightly_dated(flags)][[0, -1]])
    yield f"{name}: {len(flags)} observations from {start} to {end} UTC: {counts}"
    yield from _typical(observations.take(unrejected(flags)))
    raised = {flag: count for flag in Flag if (count := np.count_nonzero(flags & flag))}
    for title, wanted in (("rejected", REJECTED), ("notes", ~REJECTED)):
        if found := [f"{flag_names(flag)} {count}" for flag, count in raised.items() if flag.value & wanted]:
            yield f"  {title}: {', '.join(found)}"
    yield from (f"  {flag_names(flag)}: {remedy}" for flag, remedy in REMEDIES.items() if flag in raised)


def finding_lines(setup: Setup) -> Iterator[str]:
    """Each finding under the name of its flag, with its likely cause and what to do."""
    for finding in findings.shown(setup.diagnosis.findings):
        yield f"  {findings.title(finding)}: {findings.sentences(finding)}"


def _typical(clear: Observations) -> Iterator[str]:
    measured = np.flatnonzero(np.isfinite(clear.aod).any(axis=0))
    if len(measured):
        index = min(measured, key=lambda index: abs(clear.channels[index] - HEADLINE_NM))
        aod, u95 = np.nanmedian(clear.aod[:, index]), clear.aod_u95[:, index]
        stated = f" ± {np.nanmedian(u95):.3f} (95 %)" if np.isfinite(u95).any() else ""
        yield f"  median clear AOD at {clear.channels[index]} nm: {aod:.3f}{stated}"
