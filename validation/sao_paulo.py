"""Our optical depth components and AOD against AERONET's for São Paulo, 2019."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from pvlib.solarposition import nrel_earthsun_distance

from processing.arrays import FloatArray
from processing.atmosphere.airmass import aerosol_airmass, ozone_airmass, rayleigh_airmass
from processing.atmosphere.gases import channel_optics
from processing.atmosphere.rayleigh import rayleigh_optical_depth
from processing.atmosphere.sun import sun_position
from processing.instrument import Channel, Instrument

COMPONENTS = "aeronet/20190101_20191231_Sao_Paulo.tot_lev20"
DIRECT_SUN = "aeronet/20190101_20191231_Sao_Paulo.lev20"
CIMEL_FWHM_NM = {340: 2.0, 380: 2.0, 440: 10.0, 500: 10.0, 675: 10.0, 870: 10.0, 1020: 10.0}
SITE = "-23.5615,-46.734983,786"
V0 = {340: 1.0, 380: 1.2, 440: 1.8, 500: 1.9, 675: 1.5, 870: 0.95}  # any round values near the sun's will do
COLUMNS = {"pressure_hpa": "Pressure(hPa)", "ozone_du": "Ozone(Dobson)", "no2_du": "NO2(Dobson)"}


@dataclass(frozen=True)
class Agreement:
    """The largest differences over all rows and wavelengths: in optical depth, and relative for air mass."""

    rows: int
    rayleigh: float
    ozone: float  # times its own air mass over air's, as AERONET lists it so that its components add up
    vertical_ozone: float  # without that factor
    no2: float
    water: float
    rayleigh_airmass: float
    aerosol_airmass: float


def read_aeronet(path: Path) -> pd.DataFrame:
    """An AERONET version 3 table, with a `time` column in ns."""
    table = pd.read_csv(path, skiprows=6, na_values=["-999"]).dropna(axis=1, how="all").copy()
    stamps = pd.to_datetime(table.iloc[:, 0] + " " + table.iloc[:, 1], format="%d:%m:%Y %H:%M:%S")
    return table.assign(time=stamps.to_numpy("datetime64[ns]").astype(np.int64))


def cimel(table: pd.DataFrame) -> Instrument:
    """The sun photometer of a table, at the exact wavelengths that it states."""
    exact_nm = {nm: 1000 * table[f"Exact_Wavelengths_of_AOD(um)_{nm}nm"].median() for nm in CIMEL_FWHM_NM}
    return Instrument(channels={nm: Channel(exact_nm[nm], fwhm) for nm, fwhm in CIMEL_FWHM_NM.items()})


def agreement(data: Path) -> Agreement:
    """Computed from each row's time, place, pressure and gas columns."""
    table = read_aeronet(data / COMPONENTS)
    pwv_cm = (
        read_aeronet(data / DIRECT_SUN).set_index("time")["Precipitable_Water(cm)"].reindex(table["time"])
    )
    optics = channel_optics(cimel(table), tuple(CIMEL_FWHM_NM))

    def column(name: str) -> FloatArray:
        return table[[name]].to_numpy(float)

    def worst(ours: FloatArray, component: str) -> float:
        theirs = table[[f"AOD_{nm}nm-{component}" for nm in CIMEL_FWHM_NM]].to_numpy(float)
        return float(np.nanmax(np.abs(ours - theirs)))

    latitude, longitude, altitude_m = (
        column(f"Site_{name}") for name in ("Latitude(Degrees)", "Longitude(Degrees)", "Elevation(m)")
    )
    sun = sun_position(table["time"].to_numpy(), latitude[:, 0], longitude[:, 0], altitude_m[:, 0])
    airmass = column("Optical_Air_Mass")[:, 0]
    vertical_ozone = column("Ozone(Dobson)") * optics.ozone_per_du
    zenith_deg = sun.zenith_deg[:, None]
    return Agreement(
        rows=len(table),
        rayleigh=worst(
            rayleigh_optical_depth(optics.centre_nm, column("Pressure(hPa)"), latitude, altitude_m),
            "Rayleigh",
        ),
        ozone=worst(
            vertical_ozone * ozone_airmass(zenith_deg, altitude_m) / rayleigh_airmass(zenith_deg), "O3"
        ),
        vertical_ozone=worst(vertical_ozone, "O3"),
        no2=worst(column("NO2(Dobson)") * optics.no2_per_du, "NO2"),
        water=worst(optics.water_depth(pwv_cm.to_numpy(float)), "WaterVapor"),
        rayleigh_airmass=float(np.abs(rayleigh_airmass(sun.zenith_deg) / airmass - 1).max()),
        aerosol_airmass=float(np.abs(aerosol_airmass(sun.zenith_deg) / airmass - 1).max()),
    )


@dataclass(frozen=True)
class Closure:
    """Our AOD less AERONET's at one wavelength."""

    rows: int  # of AERONET's
    within_u95: float  # share inside 0.005 + 0.010 / m; a row without an AOD of ours counts as outside
    bias: float
    largest: float


def closure(data: Path, *, exact: bool, columns: tuple[str, ...] = tuple(COLUMNS)) -> dict[int, Closure]:
    """Signals rebuilt from AERONET's total optical depths, as a plain table through `tauwatch process`.

    `exact` configures the photometer's wavelengths and widths; otherwise there is no config.
    """
    table = read_aeronet(data / COMPONENTS)
    with TemporaryDirectory() as name:
        folder = Path(name)
        _signals(table, columns).to_csv(folder / "signals.csv", index=False)
        (folder / "v0.csv").write_text("channel,v0\n" + "".join(f"{nm},{v0}\n" for nm, v0 in V0.items()))
        (folder / "station.toml").write_text(_config(cimel(table)))
        options = [f"--site={SITE}", "--calibration=v0.csv", *(["--config=station.toml"] if exact else [])]
        command = [sys.executable, "-m", "tauwatch", "process", "signals.csv", "--out=aod.csv", *options]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        ours = pd.read_csv(folder / "aod.csv", index_col="time", parse_dates=["time"])
    ours = ours.reindex(pd.to_datetime(table["time"], utc=True))
    limit = 0.005 + 0.010 / table["Optical_Air_Mass"].to_numpy()
    found = {}
    for nm in V0:
        truth = table[f"AOD_{nm}nm-AOD"].to_numpy()
        known = np.isfinite(truth)
        error = (ours[f"aod_{nm}"].to_numpy() - truth)[known]
        within = float(np.mean(np.abs(error) <= limit[known]))
        found[nm] = Closure(len(error), within, float(np.nanmean(error)), float(np.nanmax(np.abs(error))))
    return found


def _signals(table: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
    time = pd.DatetimeIndex(pd.to_datetime(table["time"], utc=True))
    squared = nrel_earthsun_distance(time).to_numpy() ** 2
    signals = {
        f"dni_{nm}": v0 * np.exp(-table["Optical_Air_Mass"] * table[f"AOD_{nm}nm-Total"]) / squared
        for nm, v0 in V0.items()
    }
    air = {name: table[COLUMNS[name]] for name in columns}
    return pd.DataFrame({"time": time.strftime("%Y-%m-%dT%H:%M:%SZ"), **signals, **air})


def _config(instrument: Instrument) -> str:
    lines = [
        f"channels.{nm} = {{ centre_nm = {channel.centre_nm:.1f}, fwhm_nm = {channel.fwhm_nm} }}"
        for nm, channel in instrument.channels.items()
        if nm in V0
    ]
    return "\n".join(["[[instrument]]", 'name = "cimel"', 'model = "table"', *lines, ""])
