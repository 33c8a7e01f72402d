"""Blocked sectors from result files or a station's database, and their report."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ingest.problems import InputError, Problems, merged, usable
from ingest.series import read_aod_file
from processing.instrument import Sector
from processing.shadowband.obstructions import BEARING
from processing.shadowband.sectors import FEWEST_DAYS, Survey, Tally
from tauwatch.config.load import load_config
from tauwatch.config.station import data_folder
from tauwatch.results import HEADLINE_NM, channel_column
from tauwatch.store import observations
from tauwatch.store.database import read_store


def tally_files(paths: Sequence[Path], warn: Callable[[str], None]) -> dict[str, Tally]:
    """By instrument. One file is in memory at a time."""
    tallies: dict[str, Tally] = defaultdict(Tally)
    skipped, messages = Problems(), list[str]()
    for file in usable(dict.fromkeys(paths), read_aod_file, skipped):
        messages += file.problems.messages()
        if not any(BEARING in o.extra for o in file.instruments.values()):
            raise InputError(
                f"{file.path}: no row has {BEARING}; run `tauwatch process` again, with the ship's heading"
            )
        for name, o in file.instruments.items():
            aod = o.aod[:, o.channels.index(_nearest(o.channels))]
            tallies[name or "table"].add(o.time, o.flags, o.longitude, o.column(BEARING), o.sza_deg, aod)
    for message in merged([*skipped.messages(), *messages]):
        warn(message)
    return tallies


def tally_store(config_path: Path) -> dict[str, Tally]:
    """By instrument, from what the service has stored. One day is in memory at a time."""
    config, tallies = load_config(config_path), dict[str, Tally]()
    with read_store(data_folder(config, config_path.absolute().parent)) as db:
        for name in (section.name for section in config.instrument):
            tallies[name] = Tally()
            clear = observations.latest(db, name, clear=True)
            columns = filter(None, map(channel_column, clear.result.values if clear else ()))
            channel = _nearest([nm for field, nm in columns if field == "aod"])
            wanted = "longitude", BEARING, "sza", f"aod_{channel}"
            for time, flags, values in observations.columns_by_day(db, name, wanted):
                tallies[name].add(time, flags, *values)
    return tallies


def _nearest(channels: Sequence[int]) -> int:
    return min(channels, key=lambda channel: abs(channel - HEADLINE_NM), default=HEADLINE_NM)


def config_lines(name: str, found: Survey) -> Iterator[str]:
    """TOML for the instrument's section, with what the data leave open as comments."""
    yield f"# {' '.join(name.split())}: {found.fair_days} fair day{'s' * (found.fair_days != 1)}."
    if found.sectors:
        yield "blocked_sectors = ["
        for one in found.sectors:
            yield f"  {{ from_deg = {one.from_deg}, to_deg = {one.to_deg}, below_deg = {one.below_deg} }},"
        yield "]"
    elif found.fair_days < FEWEST_DAYS:
        yield f"# Too few to tell a shadow from cloud: that takes {FEWEST_DAYS} or more, on varied headings."
    else:
        yield "# No direction is dimmed more often than cloud explains."
    if found.never_seen:
        yield f"# The sun was never seen at {_ranges(found.never_seen)}."
    if found.seldom_seen:
        yield f"# It was seen on too few fair days at {_ranges(found.seldom_seen)}."


def _ranges(sectors: list[Sector]) -> str:
    return ", ".join(f"{one.from_deg}-{one.to_deg}°" for one in sectors)
