"""The service's settings, for work beside it."""

from ingest.problems import InputError
from tauwatch.batch.plan import Overrides
from tauwatch.config.schema import Config
from tauwatch.config.station import naming
from tauwatch.service.settings import Settings, quiet_settings


def station_settings(overrides: Overrides, config: Config, purpose: str) -> Settings:
    """Nothing is sent from here, so none of the service's secrets is needed."""
    if overrides.config is None:
        raise InputError(f"{purpose} needs the station's --config")
    if overrides != Overrides(config=overrides.config, instrument=overrides.instrument):
        raise InputError(f"{purpose} goes by the config alone; put the other options' values in it")
    with naming(str(overrides.config)):
        return quiet_settings(config, overrides.config.absolute().parent)
