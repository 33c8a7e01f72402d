"""A config for work on files: the station's own, if there is one, under the caller's arguments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ingest.decoders.led.multichannel import same_serial
from ingest.files import InputFile
from ingest.formats import formats_of
from ingest.problems import InputError, usable
from tauwatch.batch.process import Inputs
from tauwatch.config.instrument_keys import InstrumentSection
from tauwatch.config.load import checked, load_config
from tauwatch.config.routing import Owner, owner_of
from tauwatch.config.schema import Config
from tauwatch.config.station import Setup, Station, build_setup, build_station, resolved
from tauwatch.pipeline.reference_files import files_in
from tauwatch.store.ledger_file import LedgerFile


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """The options that the commands on files have in common."""

    config: Path | None = None
    site: Sequence[float] | None = None  # latitude, longitude and perhaps altitude in m
    calibration: Path | None = None
    cosine_response: Path | None = None
    instrument: str | None = None
    pressure_hpa: float | None = None
    ozone_du: float | None = None
    no2_du: float | None = None
    timezone: str | None = None
    date_order: str | None = None
    time_format: str | None = None
    units: Sequence[str] = ()  # the signal's unit, or NAME=UNIT for another column
    reference: Sequence[Path] = ()  # a reference photometer's files, or folders of them

    def files(self) -> list[Path]:
        """The files that they name."""
        named = self.config, self.calibration, self.cosine_response
        return [*filter(None, named), *(file for path in self.reference for file in files_in(path))]


def parse_site(text: str | None) -> list[float] | None:
    """The numbers of `--site`."""
    if text is None:
        return None
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (2, 3):
        raise InputError(f"--site is {text!r}; give degrees north and east like --site=-33.457,-70.662,560")
    return numbers


def plan(paths: Sequence[Path], overrides: Overrides, making: Path | None = None) -> tuple[Station, Inputs]:
    """The station, and the files sorted by its instruments. `making` is a calibration yet to be written."""
    config = _config(overrides)
    base = overrides.config.parent if overrides.config else Path()
    station = build_station(config.model_copy(update={"instrument": ()}), base)
    station = replace(
        station,
        reference_paths=(*station.reference_paths, *overrides.reference),
        added_references=station.added_references if overrides.config else None,
    )
    inputs, unlisted = Inputs(), dict[str, InstrumentSection]()
    serials: dict[str, str] = {}

    def owned(path: Path) -> tuple[Path, Owner]:
        return path, owner_of(path, config, base, overrides.instrument)

    for path, owner in usable(dict.fromkeys(paths), owned, inputs.skipped):
        if owner.model is None:
            options = station.navigation_options
            inputs.navigation.append(InputFile(path, options, formats_of(None, options)))
            continue
        if owner.section is None and owner.model not in unlisted:
            taken = [section.name for section in (*config.instrument, *unlisted.values())]
            unlisted[owner.model] = _unlisted(owner.model, taken, overrides)
        section = owner.section or unlisted[owner.model]
        _check_serial(owner, section, path, serials)
        if section.name not in inputs.instruments:
            if making and not making.exists() and section.calibration:
                same = resolved(base, section.calibration).resolve() == making.resolve()
                section = section.model_copy(update={"calibration": None}) if same else section
            setup = _setup(section, base, overrides, [*inputs.instruments])
            if owner.section is not None and overrides.calibration is None:
                setup = LedgerFile(resolved(base, config.station.data_dir)).in_force(setup)
                setup = replace(setup, dated=())  # files are computed as the config now stands
            inputs.instruments[section.name] = setup, []
        setup, files = inputs.instruments[section.name]
        files.append(InputFile(path, setup.options, formats_of(setup.model, setup.options)))
    if not inputs.instruments:
        lack = (
            "these files hold only navigation and weather; add the radiometer's files,"
            " or if a table's beam is not called dni, name it in a config's columns"
        )
        for file in inputs.navigation:  # a radiometer's file that is cut short may not show whose it is
            next(file.usable_batches(), None)
        causes = inputs.unusable()
        raise InputError("\n".join(causes if len(causes) == len(set(paths)) else [*causes, lack]))
    return replace(station, setups=tuple(setup for setup, _ in inputs.instruments.values())), inputs


def _config(overrides: Overrides) -> Config:
    config = load_config(overrides.config) if overrides.config else Config()
    values: dict[str, Any] = config.model_dump(exclude_none=True)
    if overrides.site is not None:
        values["station"].pop("altitude_m", None)
        values["station"].update(zip(("latitude", "longitude", "altitude_m"), overrides.site, strict=False))
    for key in ("pressure_hpa", "ozone_du", "no2_du"):
        if (value := getattr(overrides, key)) is not None:
            values["atmosphere"][key] = value
    values["navigation"] = _reading(values["navigation"], overrides)
    values["navigation"].pop("unit", None)
    values["instrument"] = [_reading(section, overrides) for section in values["instrument"]]
    return checked(values, "the options")


def _reading(section: dict[str, Any], overrides: Overrides) -> dict[str, Any]:
    """A section's values with what the options say about reading its files."""
    units = {name.strip(): unit.strip() for name, _, unit in (u.rpartition("=") for u in overrides.units)}
    given = {"timezone": overrides.timezone, "date_order": overrides.date_order, "unit": units.pop("", None)}
    given["time_format"] = overrides.time_format
    units = {**section.get("units", {}), **units}
    return section | {key: value for key, value in given.items() if value is not None} | {"units": units}


def _unlisted(model: str, taken: Sequence[str], overrides: Overrides) -> InstrumentSection:
    """An instrument that the config lacks. It never takes the name, and so the calibration, of another."""
    wishes = (overrides.instrument, model.partition("-")[0], model)
    numbered = (f"{model}-{number}" for number in range(2, len(taken) + 3))
    name = next(name for name in (*wishes, *numbered) if name is not None and name not in taken)
    values = {"instrument": [_reading({"name": name, "model": model}, overrides)]}
    return checked(values, "the options").instrument[0]


def _check_serial(owner: Owner, section: InstrumentSection, path: Path, serials: dict[str, str]) -> None:
    if owner.serial and not same_serial(
        first := serials.setdefault(section.name, owner.serial), owner.serial
    ):
        raise InputError(
            f"{path} is from unit {owner.serial}, and another file from unit {first};"
            f' give each an [[instrument]] with its serial, as in serial = "{first}"'
        )


def _setup(section: InstrumentSection, base: Path, overrides: Overrides, others: list[str]) -> Setup:
    files = {"calibration": overrides.calibration, "cosine_response": overrides.cosine_response}
    given = {key: str(path.absolute()) for key, path in files.items() if path is not None}
    if given and others:
        names = " and ".join([*others, section.name])
        raise InputError(f"these files are from {names}; give each its calibration in a config")
    return build_setup(section.model_copy(update=given), base)
