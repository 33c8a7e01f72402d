"""Generated tables and ship's logs, with faults put in, through `process`."""

import numpy as np

from processing.arrays import MINUTE, SECOND, iso_time
from processing.atmosphere.sun import sun_position
from processing.diagnosis.finding import Cause
from tauwatch.batch.plan import Overrides, plan
from tauwatch.batch.process import process
from tests.support.readings import ns, sentence

START = ns("2024-06-21T05:00")
SITE = (48.0, 2.0, 0.0)
FEEDS = (Cause.POSITION_CONFLICT, Cause.STUCK_SIGNAL, Cause.CLOSURE, Cause.FOREIGN_V0)
_SUN_AND_DEPTH = {440: (1.83, 0.36), 500: (1.93, 0.25), 870: (0.95, 0.07), 0: (1361, 0.25)}


def minutes(count, start=START):
    return start + np.arange(count) * MINUTE


def sky(time, place=SITE[:2], channels=(440, 500, 870), noise=0.001, horizontal=False):
    """A clear sky's columns. Channel 0 is broadband."""
    sun = sun_position(time, *place, 0.0)
    level, columns = np.maximum(np.cos(np.radians(sun.zenith_deg)), 1e-3), {}
    for nm in channels:
        outside, depth = _SUN_AND_DEPTH[nm]
        beam = outside / sun.distance_au**2 * np.exp(-depth / level)
        beam *= np.random.default_rng(nm).normal(1, noise, len(time))
        suffix, diffuse = f"_{nm}" if nm else "", 0.08 * outside * np.sqrt(level - 1e-3)
        columns[f"dni{suffix}"] = beam
        if horizontal:
            columns |= {f"ghi{suffix}": beam * level + diffuse, f"dhi{suffix}": diffuse}
    return columns


def table(folder, time, columns, digits=5):
    rows = (
        ",".join([iso_time(at), *(f"{value:.{digits}f}" for value in values)])
        for at, *values in zip(time, *columns.values(), strict=True)
    )
    (folder / "sun.csv").write_text("\n".join([",".join(["time", *columns]), *rows]) + "\n")
    return folder / "sun.csv"


def fix(time, north, east, knots=None, own_time=None):
    """A stamped GGA, or with a speed an RMC, in the north-east of the globe."""
    clock = iso_time(own_time or time)[11:19].replace(":", "")
    place = f"{int(north):02}{north % 1 * 60:07.4f},N,{int(east):03}{east % 1 * 60:07.4f},E"
    body = (
        f"GPGGA,{clock},{place},1,08,1.0,0,M,,M,,"
        if knots is None
        else f"GPRMC,{clock},A,{place},{knots},90,210624,,"
    )
    return f"{iso_time(time)} {sentence(body)}"


def voyage(hours, step_s=20):
    """The times and longitudes of a ship that steams east along 48° N at 12 knots."""
    time = np.arange(START - 5 * MINUTE, START + (60 * hours + 5) * MINUTE, step_s * SECOND)
    return time, east_at(time)


def east_at(time):
    return 2 + 0.3 * (time - START) / (60 * MINUTE)


def log(folder, lines):
    (folder / "nav.log").write_text("\n".join(lines) + "\n")
    return folder / "nav.log"


def run(*files, **overrides):
    """The rows, and the findings on feeds."""
    station, inputs = plan(list(files), Overrides(**overrides))
    ((setup, rows),) = process(inputs, station).observed
    return rows, [finding for finding in setup.diagnosis.findings if finding.cause in FEEDS]
