"""Ranges and choices of variables from which to look at the fleet's data."""

import time
from dataclasses import replace

from processing.arrays import DAY, HOUR, MINUTE
from tests.support.fleet import END_NS, SHIP, START_NS, SUN, SWEEPS_NS
from tests.support.grafana import View

VOYAGE = View(START_NS - 5 * DAY, END_NS, END_NS, SHIP, SUN, ("440", "500", "675"))
SWEEPS = View(SWEEPS_NS - DAY, END_NS, END_NS, SHIP, "guvis", ("510", "1020"))
UNDER_CLOUD = replace(SWEEPS, now_ns=SWEEPS_NS + 3 * MINUTE)
BEAM = replace(SWEEPS, instrument="beam", channel=("500",))


def today(**choices):
    """The last hour by the real clock, which dates the service's own points."""
    return replace(VOYAGE, start_ns=time.time_ns() - HOUR, end_ns=time.time_ns(), now_ns=None, **choices)
