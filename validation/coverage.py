"""How often the truth lies within `aod_u95`, in every real data set that has a reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ingest.series import read_aod_series
from ingest.series.records import in_time_order
from processing.arrays import FloatArray
from processing.calibration.comparison import aod_at, match, wavelengths_nm
from processing.flags import unrejected
from processing.records import Observations
from tauwatch.api.frames import result_frame
from tauwatch.batch import process as batch
from tauwatch.batch.calibration import reference_pairs, write_calibration
from tauwatch.batch.plan import Overrides, plan
from tauwatch.config.station import Setup
from validation import aeronet_sky, led_santiago, microtops, palaiseau
from validation.page import section, share, table, text

STEADY = {
    "Costa Rica": ("Costa Rica, January", "Costa Rica, May"),
    "Santiago": ("Santiago",),
    "São Paulo": ("São Paulo",),
}
_BESIDE_KM = 1.0  # on some days the LED photometers stood elsewhere in the city
_PS113_CHANNELS = (380, 443, 510, 665, 875)


@dataclass(frozen=True)
class Coverage:
    """Of clear values, each channel counting by itself."""

    n: int
    within: float
    median_u95: float


def covered(error: FloatArray, u95: FloatArray) -> Coverage:
    """NaN marks a value that is not clear or has no reference."""
    known = np.isfinite(error)
    error, u95 = error[known], u95[known]
    return Coverage(len(error), float(np.mean(np.abs(error) <= u95)), float(np.median(u95)))


def steady(data: Path, sites: Sequence[str]) -> tuple[Setup, Coverage]:
    """A steady photometer with a V0 good to 1 %, under the aerosol of these `SITES` as one record."""
    sky = aeronet_sky.Sky(pd.concat([aeronet_sky.sky(data, site).table for site in sites]))
    setup, ours = sky.processed()
    return setup, covered(*sky.errors(ours))


def transferred(
    files: Sequence[Path],
    config: Path,
    known: Sequence[Path],
    held_out: Sequence[Path],
    reference: Sequence[Path] = (),
) -> Coverage:
    """With V0 by transfer from the `known` AERONET files, scored against the `held_out` ones."""
    with TemporaryDirectory() as folder:
        v0 = Path(folder, "v0.csv")
        station, inputs = plan(files, Overrides(config=config), making=config.with_name("v0.csv"))
        transfers = reference_pairs(inputs, station, _aeronet(known))[0].transfers()
        write_calibration(v0, [each.estimate for each in transfers if not each.reason])
        station, inputs = plan(files, Overrides(config=config, calibration=v0, reference=reference))
    ((setup, ours),) = batch.process(inputs, station).observed
    pairs = match(ours, _aeronet(held_out))
    known_nm, count = wavelengths_nm(pairs.reference), len(pairs.ours)
    centres_nm = [setup.instrument.channel(channel).centre_nm for channel in ours.channels]
    truth = np.column_stack([aod_at(pairs.reference.aod, known_nm, np.full(count, nm)) for nm in centres_nm])
    beside = ~(pairs.distance_km() > _BESIDE_KM)
    return covered((pairs.ours.aod - truth)[beside], pairs.ours.aod_u95[beside])


def led_2020(data: Path, unit: str) -> Coverage:
    """V0 from every other day, scored on the rest."""
    days, channels = sorted((data / "aeronet" / "santiago").iterdir()), led_santiago.UNITS[unit]
    with TemporaryDirectory() as folder:
        config = Path(folder, "station.toml")
        lines = [f"channels.{name} = {{centre_nm = {nm}}}" for name, nm, _ in channels]
        config.write_text("\n".join(["[[instrument]]", 'name = "led"', 'model = "led-multichannel"', *lines]))
        return transferred(sorted((data / "led-santiago" / unit).iterdir()), config, days[::2], days[1::2])


def led_2018(data: Path, *, with_reference: bool) -> Coverage:
    """V0 from late October and November, scored on every other day from mid-December."""
    folder, days = data / "led-santiago-2018", sorted((data / "aeronet" / "santiago-2018").iterdir())
    known = [day for day in days if "20181018" <= day.name < "201812"]
    later = [day for day in days if day.name >= "20181215"]
    reference = [day for day in days if day not in later[1::2]] if with_reference else []
    return transferred([folder / "unit-001.TXT.gz"], folder / "station.toml", known, later[1::2], reference)


def pyrheliometer(data: Path) -> Coverage:
    """From the beam and the gases alone."""
    minutes = palaiseau.read_minutes(data)
    with TemporaryDirectory() as folder:
        palaiseau.write_table(minutes, path := Path(folder, "table.csv"))
        ours = _clear([path], site=palaiseau.SITE)
    rows = ours.merge(palaiseau.clear_minutes(minutes)[["time", "aeronet_aod550"]], on="time")
    return covered((rows["aod_550"] - rows["aeronet_aod550"]).to_numpy(), rows["aod_u95_550"].to_numpy())


def own_aot(data: Path) -> Coverage:
    """A Microtops II against its own AOT, less the gases that it leaves in."""
    found = microtops.agreement(data / microtops.PATRAS)
    return covered(found.errors, found.u95)


def polarstern(data: Path) -> Coverage:
    """Against a plain implementation, in the channels in which that can be trusted."""
    folder = data / "ps113"
    files = Overrides(calibration=folder / "v0.csv", cosine_response=next(folder.glob("Angular*")))
    expected = pd.read_csv(folder / "expected.csv")[[f"aod_{nm}" for nm in _PS113_CHANNELS]]
    station, inputs = plan(sorted(folder.glob("ps113_*")), files)
    ((_, ours),) = batch.process(inputs, station).observed
    columns, clear = np.searchsorted(ours.channels, _PS113_CHANNELS), unrejected(ours.flags)
    return covered((ours.aod[:, columns] - expected.to_numpy())[clear], ours.aod_u95[clear][:, columns])


def coverage(data: Path) -> str:
    """The page's section."""
    found = {
        "LED 009, Santiago 2020": led_2020(data, "009"),
        "LED 010, Santiago 2020": led_2020(data, "010"),
        "LED of 2018, from mid-December": led_2018(data, with_reference=False),
        "the same, with AERONET as `--reference` on the other days": led_2018(data, with_reference=True),
        "pyrheliometer, Palaiseau": pyrheliometer(data),
        "Microtops II against its own AOT less gases (no truth)": own_aot(data),
        "Polarstern against the plain implementation (no truth: it ignores the aureole)": polarstern(data),
        **{f"made signals, {name}": steady(data, sites)[1] for name, sites in STEADY.items()},
    }
    return section(
        "How often the truth lies within u95",
        text("""Clear values, each channel counted; the target is 95 %. The truth is AERONET, whose own 0.01
            is not allowed for. The LEDs are scored on days that gave neither their V0 nor a reference. The
            made signals put a steady photometer with an exact V0, stated as good to 1 %, under AERONET's
            aerosol: they test that u95 stays small (at most 0.012), not accuracy."""),
        table(
            ("data", "values", "within u95", "median u95"),
            [(name, each.n, share(each.within), f"{each.median_u95:.3f}") for name, each in found.items()],
        ),
    )


def _aeronet(paths: Sequence[Path]) -> Observations:
    return in_time_order([read_aod_series(path) for path in paths])


def _clear(files: Sequence[Path], site: Sequence[float]) -> pd.DataFrame:
    station, inputs = plan(files, Overrides(site=site))
    rows = result_frame(*batch.process(inputs, station).table())
    return rows[rows["quality"] == "clear"]
