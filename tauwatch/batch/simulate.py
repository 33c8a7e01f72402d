"""A folder with a simulated station's files and configs for them."""

import json
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from ingest.problems import InputError
from processing.arrays import HOUR, MINUTE, SECOND
from tauwatch.config.template import starting_values, write_config
from tauwatch.simulator import LOGGERS, DirectSun, Photometer, Scenario, Simulation, daylight_scenario

_GUVIS = "guvis-3511"
# The config's name, the folder that it follows, and its data_dir.
_CONFIGS = (("station", "raw", "state"), ("replay", "incoming", "replay-state"))
# What a model's files leave open.
_KEYS: dict[str, dict[str, object]] = {
    "eko-ms711": {"timezone": "UTC"},
    "microtops-ii": {"date_order": "mdy"},
}


def write_station(folder: Path, hours: float, model: str = _GUVIS) -> None:
    """Files in `raw/` that end now; station.toml follows them, and replay.toml waits in `incoming/`."""
    if (name := model.strip().lower()) not in (models := (_GUVIS, *LOGGERS)):
        raise InputError(f'--model: "{model}" cannot be simulated; use one of {", ".join(models)}')
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder; simulated files must not mix with real ones")
    scenario = daylight_scenario((time.time_ns() - round(hours * HOUR)) // MINUTE * MINUTE)
    if name == _GUVIS:
        _write_ship(folder, scenario, hours)
    else:
        _write_site(folder, replace(scenario, ship=None), hours, name)
    (folder / "incoming").mkdir()


def instrument_keys(model: str, photometer: Photometer) -> dict[str, object]:
    """The config's keys for a simulated direct-sun instrument, but for its name, source and calibration."""
    keys: dict[str, object] = {"model": model, **_KEYS.get(model, {})}
    if photometer.field_of_view_deg:
        keys["field_of_view_deg"] = photometer.field_of_view_deg
    if photometer.fwhm_nm and not photometer.slit_nm:
        keys["channels"] = {
            nm: {"centre_nm": nm, "fwhm_nm": photometer.fwhm_nm} for nm in photometer.channels
        }
    return keys


def _write_ship(folder: Path, scenario: Scenario, hours: float) -> None:
    Simulation(scenario).write_files(folder / "raw", hours * HOUR / SECOND)
    tables = {"calibration": "v0.csv", "cosine_response": "cosine_response.csv"}
    for name in tables.values():
        (folder / "raw" / name).rename(folder / name)
    common = starting_values("simulated", _GUVIS, None) | tables
    for config, followed, state in _CONFIGS:
        own = {
            "data_dir": state,
            "source": f"tail:{followed}/guvis_*.csv",
            "sources": [f"tail:{followed}/nav_*.log"],
            "ozone_du": scenario.sky.ozone_du,
            "no2_du": scenario.sky.no2_du,
        }
        write_config(folder / f"{config}.toml", common | own)


def _write_site(folder: Path, scenario: Scenario, hours: float, model: str) -> None:
    logger, sky = LOGGERS[model], scenario.sky
    sun = DirectSun(scenario, logger.photometer)
    logger.write_files(sun, folder / "raw", scenario.start_ns, scenario.start_ns + round(hours * HOUR))
    (folder / "v0.csv").write_bytes(logger.calibration_csv(sun))
    site = {"latitude": scenario.latitude, "longitude": scenario.longitude}
    for config, followed, state in _CONFIGS:
        own = {"name": model.partition("-")[0], "source": f"tail:{followed}/*", "calibration": "v0.csv"}
        sections: dict[str, Mapping[str, object]] = {
            "[station]": {"name": "simulated", "data_dir": state, **site},
            "[atmosphere]": {key: getattr(sky, key) for key in ("pressure_hpa", "ozone_du", "no2_du")},
            "[[instrument]]": own | instrument_keys(model, logger.photometer),
        }
        tables = ("\n".join([head, *_assignments(keys), ""]) for head, keys in sections.items())
        (folder / f"{config}.toml").write_text("\n".join(tables), encoding="utf-8")


def _assignments(keys: Mapping[str, object], within: str = "") -> Iterator[str]:
    """TOML lines, with dotted keys for inner tables."""
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _assignments(value, f"{within}{key}.")
        else:
            yield f"{within}{key} = {json.dumps(value)}"
