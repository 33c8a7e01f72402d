"""Uncertainty budgets from files, or from a station's store."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ingest.problems import InputError
from processing.flags import unrejected
from tauwatch.batch.plan import Overrides, plan
from tauwatch.batch.process import processed
from tauwatch.config.load import load_config
from tauwatch.config.station import build_station, data_folder
from tauwatch.pipeline.budget import Budgets, budgets_of_each, stored_budgets
from tauwatch.store.database import read_snapshot


def budgets(files: Sequence[Path], overrides: Overrides, at_ns: int | None, channel: int | None) -> Budgets:
    """One for each instrument: at a time, or of its newest clear row. Without files, from the store."""
    if files:
        station, inputs = plan(files, overrides)
        with processed(inputs, station) as (pipeline, outcome):
            clear = {setup.name: seen.time[unrejected(seen.flags)] for setup, seen in outcome.observed}
            newest = {name: int(time[-1]) if len(time) else None for name, time in clear.items()}
            found, warnings = budgets_of_each(pipeline, newest, at_ns, channel)
        return found, outcome.problems + warnings
    if (path := overrides.config) is None:
        raise InputError("give the instrument's files, or the config of a station that has stored results")
    if replace(overrides, config=None, instrument=None, units=tuple(overrides.units)) != Overrides():
        raise InputError("stored results have the station's settings; to try others, give the files too")
    config, base = load_config(path), path.absolute().parent
    station, folder = build_station(config, base), data_folder(config, base)
    known = [setup.name for setup in station.setups]
    if not (names := [name for name in known if overrides.instrument in (None, name)]):
        raise InputError(f"{path} has no such instrument; it has {', '.join(known) or 'none'}")
    with read_snapshot(folder) as db:
        return stored_budgets(db, station, folder, names, at_ns, channel)
