"""`tauwatch rename`. The logbook changes first, in one step; the rest follows here or at the next start."""

import asyncio
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from ingest.problems import InputError
from tauwatch.config.dated import values_of
from tauwatch.config.load import load_config
from tauwatch.config.station import Setup
from tauwatch.errors import Failure
from tauwatch.publish.influx.answers import InfluxError
from tauwatch.publish.influx.client import Client
from tauwatch.publish.influx.destination import Destination
from tauwatch.service import names
from tauwatch.service.calibration.commands import StationCalibrations
from tauwatch.service.resend import ALL_TIME, request_resend
from tauwatch.service.settings import Settings, build_settings, quiet_settings
from tauwatch.store import observations, renaming
from tauwatch.store.database import DATABASE, Database, open_store, transaction
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import Ledger
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.lock import held_by_command
from tauwatch.store.outbox import Outbox


def rename_instrument(path: Path, old: str, new: str, who: str, why: str) -> Iterator[str]:
    """Carry an instrument's whole record to the name that the config now gives it. It may be repeated."""
    with _stopped(path) as (settings, db):
        _configured(settings, old, new)
        logbook, former = LedgerFile(settings.folder), names.former_names(settings)
        if former.get(old) != new:
            if old in former or (old not in logbook.ledgers() and not renaming.holds(db, old)):
                raise InputError(f'{settings.folder} has no instrument "{old}"; check its spelling')
            if renaming.holds(db, new) or logbook.ledger(new).entries or former.get(new, old) != old:
                raise InputError(
                    f'"{new}" has a record of its own, and two cannot be joined; choose another name'
                )
            entry = Entry(
                kind="rename", made_ns=time.time_ns(), who=who, why=why, details={"from": old, "to": new}
            )
            logbook.rename(old, new, replace(entry, source=f"from {old} to {new}"))
        before = [settings.station.name, *names.station_names(db)][-1]
        names.follow_renames(db, settings, time.time_ns())
        yield f"{old} is now {new}, with its results, logbook, findings, alerts and file positions."
        yield from _remove_series(path, settings, db, {"station": before, "instrument": old})


def keep_apart(path: Path, old: str, new: str) -> Iterator[str]:
    """Give a new instrument a record of its own, so that it is no longer taken for an old one."""
    with _stopped(path) as (settings, _):
        values = values_of(_configured(settings, old, new), settings.station)

        def begun(ledger: Ledger) -> Ledger:
            return replace(ledger, first_settings=ledger.first_settings or values)

        LedgerFile(settings.folder).update(new, begun)
        yield f"{new} starts a record of its own, and reads all the files that its source names."


def rename_station(path: Path, old: str, new: str, who: str, why: str) -> Iterator[str]:
    """Publish the history under the name that the config now gives the station."""
    with _stopped(path) as (settings, db):
        if settings.station.name != new or old == new:
            raise InputError(
                f'{path}: the station is "{settings.station.name}"; give it its new name there first'
            )
        if old not in names.station_names(db):
            raise InputError(f'the station in {settings.folder} was never "{old}"; check its spelling')
        logbook, text = LedgerFile(settings.folder), f"of the station from {old} to {new}"
        for name, ledger in logbook.ledgers().items():
            if not ledger.entries or ledger.entries[-1].source != text:
                logbook.add(name, Entry(kind="rename", made_ns=time.time_ns(), who=who, why=why, source=text))
        names.follow_renames(db, settings, time.time_ns())
        yield f"The station {old} is now {new}."
        for name in sorted(
            {*observations.instruments(db), *logbook.ledgers(), *names.former_names(settings)}
        ):
            yield from _remove_series(path, settings, db, {"station": old, "instrument": name})


@contextmanager
def _stopped(path: Path) -> Iterator[tuple[Settings, Database]]:
    StationCalibrations(path).check_user()
    settings = quiet_settings(load_config(path), path.absolute().parent)
    if not (settings.folder / DATABASE).is_file() and not LedgerFile(settings.folder).ledgers():
        raise InputError(f"{settings.folder} holds no record yet, so changing the config is enough")
    with ExitStack() as held:
        try:
            held.enter_context(held_by_command(settings.folder))
        except Failure:
            raise Failure("the service is running; stop it, rename, and start it again") from None
        yield settings, held.enter_context(open_store(settings.folder))


def _configured(settings: Settings, old: str, new: str) -> Setup:
    setups = {setup.name: setup for setup in settings.station.setups}
    if new not in setups or old in setups:
        raise InputError(f'the config must have the instrument "{new}" and no "{old}"; change it there first')
    return setups[new]


def _remove_series(path: Path, settings: Settings, db: Database, tags: Mapping[str, str]) -> Iterator[str]:
    """Only what is sent again in its place: the server may hold older results, and alone holds the health."""
    if not settings.final_only:
        return
    series = ", ".join(f"{tag}={value}" for tag, value in tags.items())
    stay = f"the old series ({series}) stay"
    name = names.former_names(settings).get(tags["instrument"], tags["instrument"])
    if (stored := observations.extent(db, name, ALL_TIME)) is None:
        yield f"InfluxDB: {stay}, as the database has no results to send instead."
        return
    with transaction(db):
        Outbox(db).drop_instrument(tags["instrument"])
        request_resend(db, settings, time.time_ns(), instrument=name)
    try:
        destinations = build_settings(load_config(path), path.absolute().parent).destinations
    except InputError as error:
        yield f"InfluxDB: {stay} ({error}); repeat this command once that is mended."
        return
    for to in destinations:
        try:
            asyncio.run(_delete(to, tags, stored.start))
            outcome = f"the old series ({series}) are removed."
        except InfluxError as error:
            outcome = f"{stay} ({error}); repeat this command later, or delete them on the server."
        yield f"{to.name}: {outcome} The service sends the history under the new name when it starts."


async def _delete(to: Destination, tags: Mapping[str, str], start_ns: int) -> None:
    async with Client(to) as client:
        await client.delete(("aod", "observation", "langley", "finding"), tags, start_ns)
        await client.delete(("calibration", "calibration_event"), tags, ALL_TIME.start)
