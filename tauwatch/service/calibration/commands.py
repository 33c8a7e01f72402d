"""A station's calibrations as the command line works on them, whether or not the service runs."""

import asyncio
import os
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from ingest.problems import InputError, Problems
from tauwatch.config.load import load_config
from tauwatch.config.station import ADDED_REFERENCES, Setup, build_setup, data_folder, naming
from tauwatch.errors import Failure
from tauwatch.publish.influx.delivery import DeliveryHealth, State, deliver
from tauwatch.publish.influx.destination import Destination
from tauwatch.publish.influx.publisher import Publisher
from tauwatch.service.calibration.monitor import CalibrationMonitor
from tauwatch.service.engine import Engine
from tauwatch.service.retention import MEGABYTE
from tauwatch.service.settings import build_settings
from tauwatch.store.database import DATABASE, open_store
from tauwatch.store.ledger import Ledger
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.lock import in_use, locked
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

    def for_change(self, name: str | None) -> Setup:
        """An instrument whose stored record is the one that `ledger` shows."""
        setup = self.setup(name)
        self.check_user()
        if self.ledger(setup) != self.store.ledger(setup.name):
            self.store.enter_file(setup, time.time_ns())
        return setup

    def check_user(self) -> None:
        """Before anything is written into the data folder."""
        if os.name == "posix" and self._folder.exists() and os.geteuid() == 0 != self._folder.stat().st_uid:
            owner = self._folder.owner()
            raise Failure(f"root would leave files that {owner} cannot write; run this with sudo -u {owner}")

    def recompute(self) -> Iterator[str]:
        """Bring findings and stored results up to date unless the service does, and say what happened."""
        if not (self._folder / DATABASE).is_file():
            return
        with ExitStack() as held:
            try:
                held.enter_context(locked(self._folder))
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
