"""The settings that bear on an instrument's results: as JSON values, and as they held at some time."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ingest.decoders.base import Options
from ingest.problems import InputError
from processing.instrument import Atmosphere, CosineResponse, Site
from processing.retrieval.aerosol_class import Thresholds
from processing.spans import EARLIEST, LATEST, Span
from tauwatch.config.load import checked
from tauwatch.config.station import SettingsPeriod, Setup, Station, build_setup
from tauwatch.settings_version import READING_KEYS, Values


def values_of(setup: Setup, station: Station) -> dict[str, Any]:
    """Those of the config. None is a secret, a source or an address."""
    navigation = {key: getattr(station.navigation_options, key) for key in (*READING_KEYS, "pashr_imu_ok")}
    sections = {
        "station": (asdict(station.site) if station.site else {}, {"altitude_m": 0.0}),
        "atmosphere": (asdict(station.atmosphere), {}),
        "aerosol_class": (asdict(station.class_thresholds), asdict(Thresholds())),
        "navigation": (navigation, vars(Options())),
    }
    values = dict(setup.keys)
    for section, (given, usual) in sections.items():
        values |= {f"{section}.{key}": value for key, value in given.items() if value != usual.get(key)}
    values |= {f"navigation.flip_{angle.removesuffix('_deg')}": True for angle in sorted(station.flipped)}
    if (table := setup.instrument.cosine_response) is not None:
        values["cosine_response"] = {name: array.tolist() for name, array in vars(table).items()}
    return dict(json.loads(json.dumps(values)))


def configured_period(setup: Setup, station: Station) -> SettingsPeriod:
    """The config's settings, for all time."""
    rest = station.site, station.atmosphere, station.class_thresholds, setup.water_from
    return SettingsPeriod(EARLIEST, values_of(setup, station), setup.instrument, *rest)


def setup_from(name: str, values: Values) -> Setup:
    """An instrument as it was once configured, without a calibration."""
    keys = {key: value for key, value in values.items() if "." not in key}
    table, water_from = keys.pop("cosine_response", None), keys.pop("water_from", None)
    section = checked({"instrument": [{**keys, "name": name}]}, f"the logbook of {name}").instrument[0]
    setup = build_setup(section.model_copy(update={"water_from": water_from}), Path())
    cosine = table and CosineResponse(**{key: np.array(rows, float) for key, rows in table.items()})
    return replace(setup, instrument=replace(setup.instrument, cosine_response=cosine))


def periods_of(setup: Setup, configured: SettingsPeriod) -> list[SettingsPeriod]:
    """The settings of each time, in time order."""
    dated = [replace(_period(setup.name, values, configured), start_ns=at) for at, values in setup.dated]
    return dated or [configured]


def overlapping(periods: Sequence[SettingsPeriod], span: Span) -> Iterator[tuple[Span, SettingsPeriod]]:
    """The periods that hold during a span, each with its whole extent."""
    ends = [*(period.start_ns - 1 for period in periods[1:]), LATEST]
    for period, end_ns in zip(periods, ends, strict=True):
        start_ns = -(2**63) + 1 if period is periods[0] else period.start_ns
        if start_ns <= span.end and (end_ns >= span.start or period is periods[-1]):
            yield Span(start_ns, 2**63 - 1 if period is periods[-1] else end_ns), period


def _period(name: str, values: Values, now: SettingsPeriod) -> SettingsPeriod:
    if values == now.values:
        return now
    try:
        setup = setup_from(name, values)
    except InputError:  # a plug-in's model that is gone; the version then names the config's settings
        return now

    def section(title: str) -> dict[str, Any]:
        return {key.partition(".")[2]: value for key, value in values.items() if key.startswith(f"{title}.")}

    site = Site(**section("station")) if section("station") else None
    atmosphere, thresholds = Atmosphere(**section("atmosphere")), Thresholds(**section("aerosol_class"))
    return SettingsPeriod(EARLIEST, values, setup.instrument, site, atmosphere, thresholds, setup.water_from)
