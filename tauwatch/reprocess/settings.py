"""The service's settings, for work beside it."""

from dataclasses import replace

from ingest.problems import InputError
from tauwatch.batch.plan import Overrides
from tauwatch.config.schema import AlertsSection, Config
from tauwatch.config.station import naming
from tauwatch.service.settings import Settings, build_settings


def station_settings(overrides: Overrides, config: Config, purpose: str) -> Settings:
    """Nothing is sent from here, so none of the service's secrets is needed."""
    if overrides.config is None:
        raise InputError(f"{purpose} needs the station's --config")
    if overrides != Overrides(config=overrides.config, instrument=overrides.instrument):
        raise InputError(f"{purpose} goes by the config alone; put the other options' values in it")
    sections = {"influxdb": config.influxdb, "shore": config.shore}
    quiet = config.model_copy(update={**dict.fromkeys(sections), "alerts": AlertsSection()})
    with naming(str(overrides.config)):
        settings = build_settings(quiet, overrides.config.absolute().parent)
    return replace(settings, final_only={name: s.final_only for name, s in sections.items() if s})
