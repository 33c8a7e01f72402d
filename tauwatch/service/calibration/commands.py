"""A station's calibrations as the command line works on them, whether or not the service runs."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ingest.problems import InputError, Problems
from processing.spans import EARLIEST, LATEST, Span
from tauwatch.config.dated import values_of
from tauwatch.config.load import load_config
from tauwatch.config.station import ADDED_REFERENCES, Setup, build_setup, build_station, data_folder, naming
from tauwatch.errors import Failure
from tauwatch.pipeline.preview import Changes, changed_periods, preview
from tauwatch.publish.influx.delivery import DeliveryHealth, State, deliver
from tauwatch.publish.influx.destination import Destination
from tauwatch.publish.influx.publisher import Publisher
from tauwatch.results import channel_column
from tauwatch.service.calibration.monitor import CalibrationMonitor
from tauwatch.service.engine import Engine
from tauwatch.service.retention import MEGABYTE
from tauwatch.service.settings import build_settings
from tauwatch.settings_version import Values
from tauwatch.store import observations
from tauwatch.store.database import DATABASE, open_store, read_snapshot
from tauwatch.store.ledger import Ledger
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.lock import check_user, held_by_command, in_use
from tauwatch.store.outbox import Outbox

DELIVER_S = 60.0  # what a slow link has not taken by then is left to the service


class StationCalibrations:
    """It needs none of the service's secrets; without them, points are only queued."""

    def __init__(self, path: Path) -> None:
        self._config, self._base = load_config(path), path.absolute().parent
        self._folder = data_folder(self._config, self._base)
        self.store, self.added_references = LedgerFile(self._folder), self._folder / ADDED_REFERENCES
        with naming(str(path)):
            self._setups = [build_setup(section, self._base) for section in self._config.instrument]
        if not self._setups:
            raise InputError(f"{path} has no [[instrument]]; add one with its name and model")

    def setups(self, name: str | None) -> list[Setup]:
        """The named instrument, or all."""
        found = [setup for setup in self._setups if name in (None, setup.name)]
        if not found:
            raise InputError(f'the config has no instrument "{name}"; give one of {self._names()}')
        return found

    def setup(self, name: str | None) -> Setup:
        """The named instrument, or the only one."""
        first, *others = self.setups(name)
        if others:
            raise InputError(f"the config has several instruments; give --instrument, one of {self._names()}")
        return first

    def ledger(self, setup: Setup) -> Ledger:
        """The record, as the service has it or will have it when it starts."""
        ledger = self.store.ledger(setup.name)
        return (
            ledger if ledger.entries and in_use(self._folder) else self.store.with_file(setup, time.time_ns())
        )

    def preview(self, setup: Setup, after: Ledger) -> dict[str, Changes]:
        """By instrument, what one instrument's logbook would do to the stored results if it were `after`."""
        return self._preview({setup.name: after})

    def preview_files(self) -> dict[str, Changes]:
        """The same for the config's calibration files, as far as the logbook has yet to take them in."""
        return self._preview({s.name: self.store.with_file(s, time.time_ns()) for s in self._setups})

    def preview_giving_up(self) -> dict[str, Changes]:
        """The same for going on without the entries that the file has lost."""
        left = self.store.without_lost(self._setups, time.time_ns())
        return self._preview({setup.name: left[setup.name] for setup in self._setups}, everywhere=True)

    def _preview(self, ledgers: Mapping[str, Ledger], *, everywhere: bool = False) -> dict[str, Changes]:
        if not (self._folder / DATABASE).is_file():
            return {}
        before = [self.store.ledger(setup.name).applied_to(setup) for setup in self._setups]
        after = tuple(ledgers[s.name].applied_to(s) if s.name in ledgers else s for s in before)
        changed = {
            old.name: [Span(EARLIEST, LATEST)] if everywhere else changed_periods(old, new)
            for old, new in zip(before, after, strict=True)
        }
        if not any(changed.values()):
            return {name: Changes() for name in ledgers}
        with read_snapshot(self._folder) as db:
            return preview(db, replace(build_station(self._config, self._base), setups=after), changed)

    def first_result_ns(self, setup: Setup) -> int | None:
        """The time of an instrument's oldest stored result."""
        if not (self._folder / DATABASE).is_file():
            return None
        with read_snapshot(self._folder) as db:
            return observations.first_ns(db, setup.name)

    def channels(self, setup: Setup) -> list[int]:
        """Those that the config, the logbook or the newest clear result know an instrument to have."""
        known = {*setup.instrument.channels, *(constant.channel for constant in self.ledger(setup).origins)}
        if (self._folder / DATABASE).is_file():
            with read_snapshot(self._folder) as db:
                row = observations.latest(db, setup.name, clear=True)
            known.update(
                found[1] for name in (row.result.values if row else ()) if (found := channel_column(name))
            )
        return sorted(known)

    def settings(self, setup: Setup) -> Values:
        """What the config says of all that bears on an instrument's results."""
        return values_of(setup, build_station(self._config, self._base))

    def for_change(self, name: str | None) -> Setup:
        """An instrument whose stored record is the one that `ledger` shows."""
        setup = self.setup(name)
        self.check_user()
        self.store.require_whole()
        if self.ledger(setup) != self.store.ledger(setup.name):
            self.store.enter_file(setup, time.time_ns())
        return setup

    def check_user(self) -> None:
        """Before anything is written into the data folder."""
        check_user(self._folder)

    def recompute(self) -> Iterator[str]:
        """Bring findings and stored results up to date unless the service does, and say what happened."""
        if not (self._folder / DATABASE).is_file():
            return
        with ExitStack() as held:
            try:
                held.enter_context(held_by_command(self._folder))
            except Failure:
                yield "The running service takes this up within seconds, and brings its results up to date."
                return
            sections = {"influxdb": self._config.influxdb, "shore": self._config.shore}
            final_only = {name: section.final_only for name, section in sections.items() if section}
            settings = build_settings(self._config.model_copy(update=dict.fromkeys(sections)), self._base)
            db = held.enter_context(open_store(self._folder))
            outbox = Outbox(db, round(settings.storage.outbox_mb * MEGABYTE))
            problems: dict[str, Problems] = defaultdict(Problems)
            publisher = Publisher(outbox, settings.station.name, final_only)
            engine, monitor = (
                Engine(db, settings, publisher, problems),
                CalibrationMonitor(db, settings, publisher),
            )
            yield f"{sum(1 for _ in engine.catch_up(monitor, time.time_ns()))} stored results changed."
            yield from (f"warning: {text}" for each in problems.values() for text in each.messages())
            yield from self._deliver(outbox)

    def _deliver(self, outbox: Outbox) -> Iterator[str]:
        later = "stay queued until the service runs"
        try:
            destinations = build_settings(self._config, self._base).destinations
        except InputError as error:
            yield f"The points for InfluxDB {later}: {error}"
            return
        for to in destinations:
            health = asyncio.run(_drain(outbox, to))
            if left := outbox.backlog(to.name).entries:
                yield f"{to.name}: {left} entries {later}."  # the delivery has logged any fault
            else:
                refused = f", which refused {health.lines_set_aside} more" if health.lines_set_aside else ""
                yield f"{to.name}: {health.points_sent} points delivered to {to.url}{refused}."

    def _names(self) -> str:
        return ", ".join(setup.name for setup in self._setups)


async def _drain(outbox: Outbox, to: Destination) -> DeliveryHealth:
    health, until_s = DeliveryHealth(), time.monotonic() + DELIVER_S
    delivery = asyncio.create_task(deliver(outbox, to, health, asyncio.Event()))
    while outbox.backlog(to.name).entries and health.state in (State.STARTING, State.OK):
        if (await asyncio.wait([delivery], timeout=0.05))[0]:
            delivery.result()
        if time.monotonic() > until_s:
            break
    delivery.cancel()
    await asyncio.wait([delivery])
    return health
