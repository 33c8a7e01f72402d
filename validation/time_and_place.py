"""Wrong clocks, dates and sites on made-up days, and sound days that must draw no finding.

The days are made here with pvlib's sun and Beer's law, and go through `process` as plain tables.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pvlib

from processing.arrays import FloatArray
from processing.diagnosis.finding import Cause, Finding
from processing.records import Observations
from tauwatch.batch.plan import Overrides, plan
from tauwatch.batch.process import process
from validation.page import section, table, text

KINDS = {"spectral": (440, 500, 675, 870), "one channel": (520,), "pyrheliometer": ()}
_OZONE_DEPTH = {440: 0.001, 500: 0.01, 520: 0.015, 675: 0.012, 870: 0.0}
_V0 = 2000.0
TRIALS = 20


@dataclass(frozen=True)
class Sky:
    """What an instrument sees, from local midnight on. It has a dark offset and noise."""

    kind: str = "spectral"
    date: str = "2024-03-06"
    latitude: float = 37.0
    longitude: float = -98.0
    days: int = 1
    aod: float = 0.1
    cycle: float = 0.0  # the amplitude of aerosol's daily cycle, as a share of it
    cloud: str = ""  # "broken", "morning", "veil" or "overcast"
    hills_deg: float = 0.0
    east_deg_per_day: float = 0.0
    seed: int = 0

    def rows(self) -> pd.DataFrame:
        """A row every three minutes, with the true time."""
        random = np.random.default_rng(self.seed)
        hours = np.arange(0.05, 24 * self.days, 0.05)
        midnight = (pd.Timestamp(self.date) - pd.Timedelta(hours=self.longitude / 15)).round("min")
        time = midnight + pd.to_timedelta(np.rint(hours * 60), "min")
        longitude = (self.longitude + self.east_deg_per_day * hours / 24 + 180) % 360 - 180
        zenith = pvlib.solarposition.spa_python(time, self.latitude, longitude)["apparent_zenith"].to_numpy()
        airmass = pvlib.atmosphere.get_relative_airmass(np.minimum(zenith, 90))
        walk = np.cumsum(random.normal(0, 0.01, len(hours))) * (self.cycle > 0)
        aod = self.aod * np.exp(walk) * (1 + self.cycle * np.sin(hours / 12 * np.pi + random.uniform(0, 6.3)))
        passed = (zenith < 90 - self.hills_deg * (hours % 24 < 12)) * self._cloud(hours, airmass, random)
        alpha, columns = random.uniform(0.3, 1.8), {}
        for nm in KINDS[self.kind]:
            depth = 0.00877 * (nm / 1000) ** -4.05 + _OZONE_DEPTH[nm] + aod * (nm / 500) ** -alpha
            columns[f"dni_{nm}"] = _V0 * np.exp(-airmass * depth)
        if not columns:
            clear = pvlib.clearsky.bird(np.minimum(zenith, 89.9), airmass, aod * 0.76**-alpha, aod, 1.5)
            columns["dni"] = clear["dni"]
        noise = 0.01 if self.kind == "one channel" else 0.003
        for name, beam in columns.items():
            columns[name] = beam * passed * random.normal(1, noise, len(hours)) + random.normal(
                3, 0.5, len(hours)
            )
        place = {"latitude": self.latitude, "longitude": longitude} if self.east_deg_per_day else {}
        return pd.DataFrame({"time": time, **place, **columns})

    def _cloud(self, hours: FloatArray, airmass: FloatArray, random: np.random.Generator) -> FloatArray:
        field = np.convolve(random.normal(size=len(hours)), np.ones(9) / 3, "same")
        depth = {
            "broken": 2 * np.maximum(field, 0),
            "morning": np.maximum(field + 1.5, 0.1) * 0.3 * (hours % 24 < 12),
            "veil": 0.1 * np.clip((13 - hours % 24) / 6, 0, 1),
            "overcast": 20 + field,
        }
        return np.asarray(np.exp(-airmass * depth.get(self.cloud, 0.0)))


def processed(
    rows: pd.DataFrame,
    site: tuple[float, float] | None,
    *,
    v0: float | None = _V0,
    timezone: str | None = None,
    date_order: str | None = None,
) -> tuple[list[Finding], Observations]:
    """This cause's findings, and the results."""
    with TemporaryDirectory() as folder:
        file, constants = Path(folder, "rows.csv"), Path(folder, "v0.csv")
        rows.to_csv(file, index=False, float_format="%.3f")
        channels = [name[4:] for name in map(str, rows) if name.startswith("dni_")]
        constants.write_text("channel,v0\n" + "".join(f"{name},{v0}\n" for name in channels))
        calibration = constants if v0 and channels else None
        given = Overrides(site=site, calibration=calibration, units=["counts"] if channels else [])
        station, inputs = plan([file], replace(given, timezone=timezone, date_order=date_order))
        ((setup, observations),) = process(inputs, station).observed
    return [each for each in setup.diagnosis.findings if each.cause is Cause.TIME_OR_PLACE], observations


def ahead(rows: pd.DataFrame, minutes: float | FloatArray) -> pd.DataFrame:
    """As a clock that is so far ahead would stamp them."""
    return rows.assign(time=rows["time"] + pd.to_timedelta(minutes, "min"))


Trial = Callable[[Sky, np.random.Generator], tuple[bool, bool]]  # whether it was found, and rightly named


def _clock(*sizes: int) -> Trial:
    def trial(sky: Sky, random: np.random.Generator) -> tuple[bool, bool]:
        minutes = int(random.choice(sizes) * random.choice([-1, 1]))
        found, _ = processed(ahead(sky.rows(), minutes), (sky.latitude, sky.longitude))
        near = (abs((f.size - minutes + 720) % 1440 - 720) <= f.size_u95 for f in found)
        return bool(found), any(near) and "the clock is" in found[0].explanation.lower()

    return trial


def _site(words: str, typed: Callable[[float, float], tuple[float, float]]) -> Trial:
    def trial(sky: Sky, _: np.random.Generator) -> tuple[bool, bool]:
        if words == "swapped":
            sky = replace(sky, longitude=round(sky.longitude / 2, 2))
        found, _results = processed(sky.rows(), typed(sky.latitude, sky.longitude))
        return bool(found), any(words in each.explanation for each in found)

    return trial


def _date(sky: Sky, random: np.random.Generator) -> tuple[bool, bool]:
    month, day = random.choice(np.arange(1, 13), 2, replace=False)
    rows = replace(sky, date=f"2024-{month:02}-{day:02}").rows()
    rows = rows[rows["time"].dt.day <= 12].assign(time=lambda r: r["time"].dt.strftime("%d/%m/%Y %H:%M:%S"))
    found, _ = processed(rows, (sky.latitude, sky.longitude), date_order="mdy")
    return bool(found), any("--date-order" in each.action for each in found)


def _sound(sky: Sky, random: np.random.Generator) -> tuple[bool, bool]:
    sky = replace(
        sky,
        aod=sky.aod * random.choice([1, 3]),
        cycle=random.uniform(0, 0.6),
        cloud=str(random.choice(["", "", "broken", "morning", "veil", "overcast"])),
        hills_deg=random.choice([0, 15]),
        latitude=random.choice([sky.latitude, sky.latitude, 78, -78]),
        east_deg_per_day=random.choice([0, 0, 12, -12]),
    )
    rows = sky.rows()
    rows = rows[: random.choice([len(rows), len(rows), int(random.integers(100, 300))])]
    site = None if sky.east_deg_per_day else (sky.latitude, sky.longitude)
    return bool(processed(rows, site, v0=random.choice([0, _V0, 0.7 * _V0, 1.5 * _V0]))[0]), False


MISTAKES: dict[str, Trial] = {
    "clock 20-30 min off": _clock(20, 30),
    "clock 1-2 h off": _clock(60, 90, 120),
    "clock 3-12 h off": _clock(180, 210, 330, 345, 480, 570, 720),
    "longitude's sign": _site("longitude has the wrong sign", lambda lat, lon: (lat, -lon)),
    "latitude's sign": _site("latitude has the wrong sign", lambda lat, lon: (-lat, lon)),
    "latitude and longitude swapped": _site("swapped", lambda lat, lon: (lon, lat)),
    "day and month swapped": _date,
}


def outcomes(trial: Trial, kind: str, count: int, seed: int = 1) -> FloatArray:
    """A row for each random day: whether there was a finding, and whether it named the mistake."""
    random, found = np.random.default_rng(seed), []
    for _ in range(count):
        sky = Sky(
            kind=kind,
            date=str(np.datetime64("2024-01-01") + random.integers(366)),
            latitude=round(random.uniform(10, 60) * random.choice([-1, 1]), 2),
            longitude=round(random.uniform(10, 180) * random.choice([-1, 1]), 2),
            aod=random.uniform(0.03, 0.25),
            cycle=random.uniform(0, 0.2),
            cloud=str(random.choice(["", "", "broken"])),
            seed=int(random.integers(1 << 30)),
        )
        found.append(trial(sky, random))
    return np.array(found, float)


def sweep() -> str:
    """The validation page's section."""
    rows = [
        (name, *("{:.0f}, {:.0f}".format(*outcomes(trial, kind, TRIALS).sum(axis=0)) for kind in KINDS))
        for name, trial in MISTAKES.items()
    ]
    sound = (f"{outcomes(_sound, kind, 5 * TRIALS)[:, 0].sum():.0f} of {5 * TRIALS}" for kind in KINDS)
    return section(
        "Wrong clock, date or site",
        text(f"""Of {TRIALS} single days at 10-60° north or south in any season, a third with broken cloud:
            how many drew a finding, and how many named the mistake. Sound days add cloud, hills, a daily
            cycle of aerosol of up to 60 %, a wrong V0 or none, a ship's run, the polar day and short
            records."""),
        table(("mistake", *KINDS), [*rows, ("none: false findings", *sound)]),
    )
