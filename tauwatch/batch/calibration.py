"""Calibrations from files: by the sun, or by a reference."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ingest.problems import InputError
from processing.arrays import MINUTE, iso_date, iso_time
from processing.atmosphere.half_days import LONGEST_HALF_DAY_NS, half_days
from processing.calibration.comparison import DEFAULT_WINDOW_NS
from processing.calibration.langley.estimate import Estimate
from processing.calibration.langley.fit import NO_BROADBAND, Fit, Method, fits, spectral
from processing.calibration.transfer import FARTHEST_KM, Pairs, paired
from processing.diagnosis.finding import SPOILS_BEAMS
from processing.navigation import Navigation
from processing.records import Beams, Observations
from processing.retrieval.margins import without
from processing.spans import Span
from processing.v0 import ALWAYS
from tauwatch.batch.process import Inputs, Progress, measured
from tauwatch.config.station import Setup, Station
from tauwatch.pipeline.beam_builder import BeamBuilder
from tauwatch.pipeline.core import Pipeline
from tauwatch.pipeline.diagnosis import diagnose_all
from tauwatch.pipeline.platform import WEATHER
from tauwatch.results import replacing


def only_setup(inputs: Inputs) -> Setup:
    """The instrument to calibrate."""
    if len(inputs.instruments) > 1:
        names = " and ".join(inputs.instruments)
        raise InputError(f"these files are from {names}; calibrate one instrument at a time")
    ((setup, _),) = inputs.instruments.values()
    return setup


def langley_fits(
    inputs: Inputs,
    station: Station,
    method: Method = Method.CLASSIC,
    airmass: tuple[float, float] | None = None,
    progress: Progress = lambda _: None,
) -> tuple[list[Fit], list[str]]:
    """The fits of every half day in the files, and what was wrong with the files."""
    setup, found = only_setup(inputs), list[Fit]()
    with measured(inputs, station, progress) as pipeline:
        diagnose_all(pipeline)
        builder = pipeline.builder(setup)
        for day, beams in _days(builder, LONGEST_HALF_DAY_NS, NO_BROADBAND):
            for half in half_days(beams):
                if day.start <= half.time[0] <= day.end:
                    weather = _weather(pipeline, half)
                    found += fits(half, setup.instrument, station.atmosphere, weather, method, airmass)
    problems = _problems(inputs, builder)
    if not found:
        cause = "no aerosol or water channel has a reading by day; check the site and the time zone"
        raise InputError("\n".join([*problems, f"{setup.name}: {cause}"]))
    return found, problems


def reference_pairs(
    inputs: Inputs,
    station: Station,
    reference: Observations,
    window_ns: int = DEFAULT_WINDOW_NS,
    progress: Progress = lambda _: None,
) -> tuple[Pairs, list[str]]:
    """The files' beams beside a reference's rows, and what was wrong with the files."""
    setup = only_setup(inputs)
    with measured(inputs, station, progress) as pipeline:
        diagnose_all(pipeline)
        builder = pipeline.builder(setup)
        days = _days(builder, 0, "a pyrheliometer has no V0 to transfer; see `tauwatch fit-regression`")
        parts = [paired(beams, reference.between(*day), window_ns) for day, beams in days]
        problems = _problems(inputs, builder)
        if not any(len(ours) for ours, _ in parts):
            period = " to ".join(iso_date(time) for time in reference.time[[0, -1]])
            cause = (
                f"no reading of {setup.name} lies within {window_ns / MINUTE:g} min and {FARTHEST_KM:g} km "
                f"of a clear one of the reference ({period}); check the days, the site and the time zones"
            )
            raise InputError("\n".join([*problems, cause]))
        beams, theirs = Beams.join([p[0] for p in parts]), Observations.join([p[1] for p in parts])
        return Pairs(beams, theirs, setup.instrument, station.atmosphere, _weather(pipeline, beams)), problems


def write_calibration(path: Path, estimates: Sequence[Estimate]) -> None:
    """A calibration CSV. It has the column `valid_from` if a V0 steps."""
    dated = any(each.valid_from_ns != ALWAYS for each in estimates)
    lines = ["channel,v0,u95" + ",valid_from" * dated]
    for each in estimates:
        start = "" if each.valid_from_ns == ALWAYS else iso_time(each.valid_from_ns)
        lines.append(f"{each.channel},{each.v0:.6g},{100 * each.relative_u95:.2f}%" + f",{start}" * dated)
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="ascii")


def _days(builder: BeamBuilder, margin_ns: int, if_broadband: str) -> Iterator[tuple[Span, Beams]]:
    """Each UTC day with the spectral beams in and around it."""
    broadband = anything = False
    for day in builder.beams.days():
        if (beams := builder.beams.read(day.start - margin_ns, day.end + margin_ns)) is None:
            continue
        beams = without(beams, (*builder.setup.diagnosis.spoiling, *builder.setup.marked_bad))
        if np.isnan((narrow := spectral(beams)).signal).all() and narrow.channels != beams.channels:
            broadband = True
        else:
            anything = True
            yield day, narrow
    if broadband and not anything:
        raise InputError(f"{builder.setup.name}: {if_broadband}")


def _weather(pipeline: Pipeline, beams: Beams) -> Navigation:
    return pipeline.platform.navigation(WEATHER, Span(int(beams.time[0]), int(beams.time[-1])))


def _problems(inputs: Inputs, builder: BeamBuilder) -> list[str]:
    spoilt = (
        f"{each.instrument}: {each.summary} Those rows are left out. {each.action}"
        for each in builder.setup.diagnosis.findings
        if each.cause in SPOILS_BEAMS and each.margins
    )
    return [*inputs.problems(builder.problems), *spoilt]
