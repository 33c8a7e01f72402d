"""A pyrheliometer's AOD at 550 nm against AERONET's: BSRN Palaiseau, 2024."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from tauwatch.batch import process as batch
from tauwatch.batch.plan import Overrides, plan
from tauwatch.results import write_csv

MINUTES = "broadband/PAL_2024_trainpool.txt"
SITE = (48.713, 2.208, 156.0)
LOWEST_SUN_DEG = 80
AERONET_U95 = 0.01


@dataclass(frozen=True)
class Agreement:
    """Over the file's clear minutes. The errors are of all that have a value, whatever our screen says."""

    minutes: int
    with_value: float  # a share, as are `clear`, `clearness` and the last two
    clear: float
    clearness: float  # rejected by the clearness index
    bias: float
    rmse: float
    median_u95: float
    covered: float  # errors within our 95 % uncertainty
    jointly_covered: float  # within ours and AERONET's together


def read_minutes(data: Path) -> pd.DataFrame:
    """The file's rows, with its inputs under the names and in the units of a plain table."""
    table = pd.read_csv(data / MINUTES, sep="\t", comment="#", parse_dates=["time_utc"])
    return table.assign(
        time=table["time_utc"].dt.tz_localize("UTC"),
        dni=table["bni"],
        pressure_hpa=table["merra_PS"],
        pwv_cm=table["merra_TQV"],
        ozone_du=1000 * table["merra_TO3"],
        angstrom_exponent=table["merra_ALPHA"],
    )


def clear_minutes(minutes: pd.DataFrame) -> pd.DataFrame:
    """Those that the file calls clear, with the sun high enough."""
    return minutes[(minutes["clearsky"] == 1) & (minutes["zenith"] < LOWEST_SUN_DEG)]


def write_table(minutes: pd.DataFrame, path: Path, more: Sequence[str] = ()) -> None:
    """The plain table of the beam and the gases, and of `more` columns."""
    minutes[["time", "dni", "pressure_hpa", "pwv_cm", "ozone_du", *more]].to_csv(path, index=False)


def score(minutes: pd.DataFrame, results: Path) -> Agreement:
    """A result CSV against the clear ones of `minutes`."""
    ours = pd.read_csv(results, parse_dates=["time"])
    rows = clear_minutes(minutes)[["time", "aeronet_aod550"]].merge(ours, on="time", how="left")
    error = (rows["aod_550"] - rows["aeronet_aod550"]).dropna()
    u95 = rows["aod_u95_550"][error.index]
    return Agreement(
        minutes=len(rows),
        with_value=len(error) / len(rows),
        clear=float((rows["quality"] == "clear").mean()),
        clearness=float(rows["flags"].str.contains("clearness").mean()),
        bias=float(error.mean()),
        rmse=float(np.sqrt((error**2).mean())),
        median_u95=float(u95.median()),
        covered=float((error.abs() <= u95).mean()),
        jointly_covered=float((error.abs() <= np.hypot(u95, AERONET_U95)).mean()),
    )


def agreement(minutes: pd.DataFrame, more: Sequence[str] = (), settings: str = "") -> Agreement:
    """Rows of `read_minutes` through the pipeline, with `more` columns and `settings` for the instrument."""
    with TemporaryDirectory() as folder:
        table, config, out = (Path(folder, name) for name in ("table.csv", "station.toml", "aod.csv"))
        write_table(minutes, table, more)
        config.write_text(f'[[instrument]]\nname = "pal"\nmodel = "table"\n{settings}\n', encoding="utf-8")
        station, inputs = plan([table], Overrides(config=config, site=SITE))
        write_csv(out, *batch.process(inputs, station).table())
        return score(minutes, out)


CASES: dict[str, tuple[Sequence[str], str]] = {
    "beam and gases": ((), ""),
    "with global irradiance": (["ghi"], ""),
    "with MERRA-2's exponent": (["angstrom_exponent"], ""),
    "with that and a 5° field of view": (["angstrom_exponent"], "field_of_view_deg = 5"),
    "Lee and Kim's hourly regression": ((), 'conversion = "hourly"'),
}
