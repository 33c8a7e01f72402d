"""Calibration from the diffuse ratio: on real days, and on simulated hours."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ingest.instrument_tables import read_calibration
from processing.calibration.langley.fit import Fit
from processing.diagnosis.diffuse.check import DIFFUSE_RATIO
from processing.diagnosis.finding import Diagnosis, Finding
from processing.diagnosis.record import Day, Record
from processing.instrument import Atmosphere
from processing.retrieval.optical_depth import retrieve
from processing.spans import EARLIEST, LATEST, Span
from processing.v0 import Calibration, Constant
from tauwatch.batch.calibration import langley_fits
from tauwatch.batch.plan import Overrides, plan
from tauwatch.simulator import AEROSOLS, BROKEN, Radiometer, Ship, Sky
from validation.page import section, table, text
from validation.sea_states import record, scenario_at

CHANNELS = (510, 665, 750, 875, 1020, 1550, 1640)
MINUTES = 30  # from 12:07, which reaches into three quarters of an hour
ZENITHS_DEG = (25, 45, 60, 70)
LOSS = 0.05


class Sweeps:
    """A GUVis-3511 with a real one's cosine error, in 5° of roll. V0's stated uncertainty is the default."""

    def __init__(self, sky: Sky, zenith_deg: float, seed: int = 0) -> None:
        scenario = scenario_at(zenith_deg, Ship(heading_deg=40 + 70 * seed, roll_deg=5), seed)
        self._taken = record(replace(scenario, sky=sky, radiometer=Radiometer(channels=CHANNELS)), MINUTES)
        self._air = Atmosphere(sky.pressure_hpa, sky.ozone_du, sky.no2_du, sky.pwv_cm)

    def findings(self, *losses: float, cosine_file: bool = True) -> Iterator[list[Finding]]:
        """With each loss in all channels, which is the same as a V0 that is too large."""
        taken = self._taken
        if not cosine_file:
            taken = replace(taken, instrument=replace(taken.instrument, cosine_response=None))
        beams, instrument = taken.beams(), taken.instrument
        for loss in losses:
            v0 = (taken.simulation.v0 / (1 - loss)).tolist()
            calibration = Calibration(tuple(map(Constant, CHANNELS, v0)))
            day = Day(
                span=Span(EARLIEST, LATEST),
                beams=beams,
                observations=retrieve(beams, instrument, calibration, self._air, taken.navigation),
                instrument=instrument,
                calibration=calibration,
                atmosphere=self._air,
                weather=taken.navigation,
                site=None,
            )
            summary = DIFFUSE_RATIO.summarise and DIFFUSE_RATIO.summarise(day)
            past = Record(name="guvis", instrument=instrument, calibration=calibration, site=None)
            found = DIFFUSE_RATIO.find([summary] if summary else [], past, Diagnosis())
            yield [each for each in found if isinstance(each, Finding)]


def skies(number: int) -> dict[str, Sky]:
    """One day of each kind of aerosol, and clean marine air among clouds and over ice."""
    found = {kind: Sky(days[number % len(days)]) for kind, days in AEROSOLS.items()}
    marine = found["clean marine"]
    cloudy, icy = replace(marine, clouds=(BROKEN,)), replace(marine, surface_albedo=0.8)
    return found | {"broken cloud": cloudy, "ice": icy}


def simulated() -> str:
    """A loss, and a sound instrument, under each sky."""
    cells: dict[str, list[str]] = {}
    false: list[bool] = []
    for number, zenith_deg in enumerate(ZENITHS_DEG):
        for name, sky in skies(number).items():
            sweeps, sizes = Sweeps(sky, zenith_deg, number), []
            for cosine_file in (True, False):
                lossy, *sound = sweeps.findings(LOSS, 0, 0.01, cosine_file=cosine_file)
                sizes.append(f"{-100 * lossy[0].size:.1f}" if lossy else "-")
                false.extend(map(bool, sound))
            cells.setdefault(name, []).append("-" if set(sizes) == {"-"} else " / ".join(sizes))
    missed = [name for name, row in cells.items() if set(row) == {"-"}]
    return section(
        "A loss by the diffuse ratio",
        text(f"""The per cent found of a loss of {100 * LOSS:g} % in {MINUTES} minutes of sweeps, by zenith
            angle, with / without the cosine file; "-" is a miss. Always missed: {", ".join(missed)}. With V0
            right or 1 % too large, {sum(false)} of {len(false)} cases give a false finding."""),
        table(
            ("sky", *(f"{zenith}°" for zenith in ZENITHS_DEG)),
            [(name, *row) for name, row in cells.items() if name not in missed],
        ),
    )


def mfrsr(data: Path) -> list[Fit]:
    """The morning and the afternoon at 870 nm."""
    station, inputs = plan(sorted((data / "mfrsr").iterdir()), Overrides())
    return [fit for fit in langley_fits(inputs, station)[0] if fit.langley.channel == 870]


def polarstern(data: Path) -> dict[int, tuple[float, float]]:
    """By channel: the diffuse ratio's V0 over the lamp's, less 1, and its u95."""
    folder = data / "ps113"
    files = Overrides(calibration=folder / "v0.csv", cosine_response=next(folder.glob("Angular*")))
    station, inputs = plan(sorted(folder.glob("ps113_*")), files)
    lamp = {constant.channel: constant.v0 for constant in read_calibration(folder / "v0.csv").constants}
    found = [fit.by_ratio for fit in langley_fits(inputs, station)[0] if fit.by_ratio]
    return {each.channel: (each.v0 / lamp[each.channel] - 1, each.relative_u95) for each in found}


def real(data: Path) -> str:
    """Against Langley fits and a lamp."""
    halves = mfrsr(data)
    by_line = " and ".join(f"{fit.langley.v0:.3f}" for fit in halves)
    by_ratio = " and ".join(f"{fit.by_ratio.v0:.3f}" for fit in halves if fit.by_ratio)
    gaps = polarstern(data)
    return section(
        "V0 by the diffuse ratio",
        text(f"""On the MFRSR's day, morning and afternoon give {by_ratio} at 870 nm, and their Langley fits
            {by_line}. Against Polarstern's lamp calibration, in twenty minutes among clouds:"""),
        table(
            ("nm", *map(str, gaps)),
            [("V0, %", *(f"{100 * gap:+.1f} ± {100 * u95:.1f}" for gap, u95 in gaps.values()))],
        ),
    )
