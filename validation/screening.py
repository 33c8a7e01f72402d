"""How the cloud screen fares on real series and on a wide family of simulated one-minute skies.

Every series takes the path of `tauwatch screen`, so the
noise is estimated and not given.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ingest.problems import Problems
from ingest.series import read_aod_file, read_aod_series
from ingest.series.records import observations
from processing.arrays import MINUTE, BoolArray, FloatArray
from processing.flags import unrejected
from processing.records import Observations
from processing.retrieval.aerosol_class import Thresholds
from tauwatch.batch.series import one_instrument, screen_series
from tauwatch.simulator.clouds import CloudField
from tauwatch.simulator.scenario import Clouds

CHANNELS = (380, 440, 500, 675, 870)
NOISES_SD = (0.001, 0.003, 0.005)
THIN_CLOUD = 0.04
# In minutes: the range of the cloudy spells, that of the clear ones, and the time a cloud takes to arrive
SPELLS = {
    "short": ((3, 20), (10, 60), 1),
    "long": ((20, 90), (30, 150), 1),
    "soft": ((20, 60), (30, 150), 8),
    "hours": ((90, 180), (30, 150), 1),
}
_DAY_MIN, _EVENT_MIN = 600, 300

Texture = Callable[[Generator, int], FloatArray]


def wander(rng: Generator, rows: int, memory: float) -> FloatArray:
    """Unit variance, forgetting its past over `memory` rows."""
    keep, values = np.exp(-1 / memory), rng.normal(size=rows)
    for row in range(1, rows):
        values[row] = keep * values[row - 1] + np.sqrt(1 - keep**2) * values[row]
    return values


def _white(rng: Generator, rows: int, most: float) -> FloatArray:
    return rng.uniform(THIN_CLOUD, most, rows)


def _log_normal(rng: Generator, rows: int, depth: float, spread: float, memory: float) -> FloatArray:
    return depth * np.exp(spread * wander(rng, rows, memory))


def _walk(rng: Generator, rows: int, step: float) -> FloatArray:
    """Reflected between 0.04 and 0.2."""
    free = rng.uniform(0, 0.32) + rng.normal(0, step, rows).cumsum()
    return THIN_CLOUD + np.abs(free % 0.32 - 0.16)


def _sinusoid(rng: Generator, rows: int, amplitude: float, period: tuple[float, float]) -> FloatArray:
    phase = 2 * np.pi * (np.arange(rows) / rng.uniform(*period) + rng.random())
    return np.asarray(THIN_CLOUD + amplitude * (1 + np.sin(phase)), float)


def _simulator(rng: Generator, rows: int, depth: float, timescale_s: float) -> FloatArray:
    layer = Clouds(cover=0.8, optical_depth=depth, timescale_s=timescale_s)
    field = CloudField((layer,), int(rng.integers(1 << 30)))
    return field.effect(60.0 * np.arange(rows), np.ones(rows)).depth_at_sun.astype(np.float64)


TEXTURES: dict[str, Texture] = {
    "white, to 0.08": partial(_white, most=0.08),
    "white, to 0.3": partial(_white, most=0.3),
    "correlated over 3 min": partial(_log_normal, depth=0.06, spread=0.4, memory=3),
    "correlated over 10 min": partial(_log_normal, depth=0.1, spread=0.5, memory=10),
    "faint and smooth": partial(_log_normal, depth=0.05, spread=0.3, memory=8),
    "walk, 0.01 a minute": partial(_walk, step=0.01),
    "walk, 0.02 a minute": partial(_walk, step=0.02),
    "sinusoid, 4-12 min": partial(_sinusoid, amplitude=0.02, period=(4, 12)),
    "sinusoid, 12-30 min": partial(_sinusoid, amplitude=0.04, period=(12, 30)),
    "simulator, 1 min": partial(_simulator, depth=0.08, timescale_s=60),
    "simulator, 5 min": partial(_simulator, depth=0.1, timescale_s=300),
}


def spectrum(aod_500: FloatArray, exponent: float) -> FloatArray:
    """Ångström's law in each channel."""
    return np.asarray(aod_500[:, None] * (np.array(CHANNELS) / 500) ** -exponent)


def measured(rng: Generator, added: FloatArray, noise_sd: float) -> Observations:
    """A drifting background of any kind with `added` on top. Part of the noise is common to the channels."""
    rows, common = len(added), rng.uniform(0, 0.8)
    level = rng.uniform(0.05, 0.25) * np.exp(0.15 * wander(rng, rows, 180))
    noise = common * rng.normal(size=(rows, 1)) + np.sqrt(1 - common**2) * rng.normal(size=added.shape)
    aod = spectrum(level, rng.uniform(0.4, 1.6)) + added + noise_sd * noise
    columns = {f"aod_{nm}": values for nm, values in zip(CHANNELS, aod.T, strict=True)}
    return observations(np.arange(rows) * MINUTE, np.zeros(rows, np.int64), columns, "sky", Problems())


def kept(series: Observations) -> BoolArray:
    """The rows that `tauwatch screen` calls clear."""
    return unrejected(screen_series(series, Thresholds())[0].flags)


def spells(rng: Generator, texture: Texture, kind: str) -> FloatArray:
    """A day's cloud optical depth, with clear spells between the cloudy ones."""
    cloudy_min, clear_min, edge_min = SPELLS[kind]
    least, most = np.array([clear_min, cloudy_min]).T
    lengths = rng.uniform(least, most, (_DAY_MIN, 2)).ravel()
    cloudy = lengths.cumsum().searchsorted(np.arange(_DAY_MIN)) % 2
    return np.asarray(np.convolve(cloudy, np.ones(edge_min) / edge_min, "same") * texture(rng, _DAY_MIN))


def isolated_minutes(rng: Generator) -> FloatArray:
    """A day on which 2 to 20 % of the minutes have cloud."""
    return np.asarray((rng.random(_DAY_MIN) < rng.uniform(0.02, 0.2)) * _white(rng, _DAY_MIN, 0.1))


def cloud_scores(
    day: Callable[[Generator], FloatArray], noise_sd: float, days: int = 12
) -> tuple[float, float]:
    """The shares of the minutes with thin cloud that are rejected, and of the clear ones that are kept."""
    rng = np.random.default_rng(1)
    depths = [day(rng) for _ in range(days)]
    clear = np.array([kept(measured(rng, spectrum(depth, 0), noise_sd)) for depth in depths])
    return float(1 - clear[np.array(depths) >= THIN_CLOUD].mean()), float(clear[np.array(depths) == 0].mean())


def plume(rng: Generator) -> tuple[FloatArray, float]:
    """Smoke that passes in 10 to 60 minutes: its AOD at 500 nm, and its exponent."""
    shape = np.exp(-(((np.arange(_EVENT_MIN) - 150) / (rng.uniform(10, 60) / 2)) ** 2))
    return rng.uniform(0.2, 1.5) * shape, rng.uniform(1.3, 2.0)


def front(rng: Generator, exponents: tuple[float, float] = (0.15, 0.5)) -> tuple[FloatArray, float]:
    """Dust that arrives in 10 to 60 minutes, on a ramp or a smooth step, and stays."""
    x = (np.arange(_EVENT_MIN) - 150) / rng.uniform(10, 60)
    shape = np.clip(x + 0.5, 0, 1) if rng.random() < 0.5 else 0.5 + 0.5 * np.tanh(3 * x)
    return rng.uniform(0.2, 0.8) * shape, rng.uniform(*exponents)


EVENTS: dict[str, Callable[[Generator], tuple[FloatArray, float]]] = {
    "smoke plume": plume,
    "dust front": front,
    "grey dust front": partial(front, exponents=(0.0, 0.15)),
}


def event_score(name: str, patchiness: float, noise_sd: float, events: int = 20) -> float:
    """The share of an event's minutes that is kept. Its patches last up to 8 minutes."""
    rng, shares = np.random.default_rng(2), []
    for _ in range(events):
        aod, exponent = EVENTS[name](rng)
        patchy = aod * (1 + patchiness * wander(rng, len(aod), rng.uniform(0.5, 8)))
        shares.append(kept(measured(rng, spectrum(patchy, exponent), noise_sd))[aod > 0.02].mean())
    return float(np.mean(shares))


def santiago_kept(data: Path) -> float:
    """The share of AERONET's Level 1.5 points that is kept."""
    files = [read_aod_file(path) for path in sorted((data / "aeronet" / "santiago").iterdir())]
    return float(kept(one_instrument(files, None, "")[1]).mean())


def lille_scores(data: Path) -> tuple[float, float]:
    """Of Level 1.0 on two cloudy days: AERONET's rejects that we reject, and its keepers that we keep."""
    ours, theirs = list[bool](), list[bool]()
    for path in sorted((data / "aeronet" / "lille").glob("*.lev10")):
        raw = read_aod_series(path)
        ours.extend(kept(raw))
        theirs.extend(np.isin(raw.time, read_aod_series(path.with_suffix(".lev15")).time))
    clear, keeper = np.array(ours), np.array(theirs)
    return float(1 - clear[~keeper].mean()), float(clear[keeper].mean())
