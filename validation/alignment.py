"""Mounting errors and clock lags recovered from the simulator. This is not accuracy on real data."""

from dataclasses import dataclass, replace

import numpy as np

from processing.instrument import Mounting
from processing.shadowband.alignment.estimate import Alignment, align
from processing.shadowband.alignment.passes import Collection
from processing.shadowband.find import find_sweeps
from tauwatch.simulator import Scenario
from validation.sea_states import random_sea, record

TILT_DEG, LAG_S = 2.0, 1.5
LEG_S = 300.0


@dataclass(frozen=True)
class Figures:
    """Of one config key, over the seas."""

    determined: float  # share of the seas
    worst_error: float  # of those
    median_u95: float
    covered: float  # share of all estimates, determined or not, that are within their uncertainty


def misaligned(seed: int, turn_deg: float = 90.0) -> Scenario:
    """A random sea with a degree of roll or more, the sun 20 to 50° high, and a tilt in any direction."""
    scenario, random = random_sea(seed), np.random.default_rng([seed, 1])
    assert scenario.ship is not None
    towards = random.uniform(0, 2 * np.pi)
    radiometer = replace(
        scenario.radiometer,
        channels=(510, 875),
        roll_deg=TILT_DEG * np.cos(towards),
        pitch_deg=TILT_DEG * np.sin(towards),
        axis_deg=random.uniform(-180, 180),
        clock_lag_s=LAG_S * random.choice([-1, 1]),
    )
    ship = replace(scenario.ship, roll_deg=max(scenario.ship.roll_deg, 1), turn_deg=turn_deg, leg_s=LEG_S)
    return replace(scenario, latitude=random.uniform(40, 70), ship=ship, radiometer=radiometer)


def aligned(scenario: Scenario, minutes: int) -> Alignment:
    """What the data give to a station whose config has no mounting."""
    recording, collection = record(scenario, minutes), Collection()
    instrument = replace(recording.instrument, mounting=Mounting())
    sweeps, _ = find_sweeps(recording.samples, ended=True)
    collection.add(recording.samples, sweeps, instrument, recording.navigation)
    assert instrument.band is not None
    return align(collection, instrument.band, instrument.mounting)


def recovery(seas: int, minutes: int, turn_deg: float = 90.0) -> dict[str, Figures]:
    """The figures for each config key."""
    rows: dict[str, list[tuple[float, float, bool]]] = {}
    for seed in range(seas):
        scenario = misaligned(seed, turn_deg)
        for key, found in aligned(scenario, minutes).estimates.items():
            true = getattr(scenario.radiometer, key.removeprefix("mount_").removeprefix("band_"))
            error = np.nan if found.value is None else abs((found.value - true + 180) % 360 - 180)
            rows.setdefault(key, []).append((error, found.u95 or np.nan, found.why_undetermined is None))
    figures = {}
    for key, values in rows.items():
        error, u95, determined = np.array(values).T
        figures[key] = Figures(
            determined=float(determined.mean()),
            worst_error=float(error[determined == 1].max()) if determined.any() else np.nan,
            median_u95=float(np.nanmedian(u95)),
            covered=float((error <= u95)[np.isfinite(error)].mean()),
        )
    return figures
