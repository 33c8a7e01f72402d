"""`verify`, `backup`, `restore` and `resend`. Only the last needs the service's secrets."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from ingest.journal.reading import list_segments
from ingest.problems import InputError
from processing.arrays import iso_time
from processing.spans import EARLIEST, Span
from tauwatch.config.load import load_config
from tauwatch.config.station import data_folder
from tauwatch.errors import Failure
from tauwatch.publish.influx.answers import InfluxError
from tauwatch.publish.influx.client import Client
from tauwatch.publish.influx.contents import kept_since_ns
from tauwatch.publish.influx.delivery import DeliveryHealth, State, deliver
from tauwatch.publish.influx.destination import Destination
from tauwatch.publish.terminal import PartReport, size
from tauwatch.service.repair.rebuild import has_run
from tauwatch.service.resend import Resender, request_resend, resending
from tauwatch.service.retention import MEGABYTE
from tauwatch.service.settings import Settings, load_settings
from tauwatch.service.status import recent_repair
from tauwatch.store import observations
from tauwatch.store.database import DATABASE, Database, open_store, read_store, transaction
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.lock import check_user, held_by_command, in_use
from tauwatch.store.outbox import Outbox
from tauwatch.store.repair.backup import JOURNAL, write_backup
from tauwatch.store.repair.integrity import IntegrityCheck
from tauwatch.store.repair.restore import restore_backup

_POLL_S = 0.02
_FAULTS_SHOWN = 10


def _station(path: Path) -> tuple[str, Path]:
    config = load_config(path)
    return config.station.name, data_folder(config, path.absolute().parent)


def verify(path: Path) -> list[PartReport]:
    """Read all of the database, the journal and the logbook."""
    _, folder = _station(path)
    if not has_run(folder):
        raise InputError(f"{folder} holds no data: `tauwatch run` has not run with this config yet")
    return [database_report(folder), _journal_report(folder / JOURNAL), _logbook_report(folder)]


def database_report(folder: Path) -> PartReport:
    """Whether it is whole, with a note of any recent repair."""
    part = PartReport(f"database {folder / DATABASE}")
    if damage := IntegrityCheck(folder).damage():
        remedy = "the running service is about to" if in_use(folder) else "start the service, and it will"
        part.faults.append(f"it is damaged ({damage}); {remedy} salvage and rebuild it")
        return part
    with read_store(folder) as db:
        part.subject += f": whole, {observations.count(db)} results"
        if repair := recent_repair(db, time.time_ns()):
            part.notes.append(f"{iso_time(repair.time_ns)}: {repair.text}")
    return part


def _journal_report(folder: Path) -> PartReport:
    if not folder.is_dir():
        return PartReport(f"journal {folder}", faults=["it is gone; `tauwatch restore` a backup"])
    segments, reports = list_segments(folder), list[str]()
    count = sum(
        isinstance(item, tuple)
        for segment in segments
        for item in segment.items(reports.append, growing=segment is segments[-1] and in_use(folder.parent))
    )
    part = PartReport(f"journal {folder}: {count} pieces of raw data in {len(segments)} files")
    part.faults += reports[:_FAULTS_SHOWN]
    if reports:
        part.faults.append(f"{len(reports)} place(s) in all; `tauwatch restore` mends what a backup holds")
    return part


def _logbook_report(folder: Path) -> PartReport:
    logbook = LedgerFile(folder)
    part = PartReport(f"logbook {logbook.path}")
    try:
        logbook.require_whole()
        ledgers = logbook.ledgers()
    except Failure as error:
        part.faults.append(str(error))
        return part
    part.subject += f": {sum(len(ledger.entries) for ledger in ledgers.values())} entries"
    for name, ledger in ledgers.items():
        if [entry.number for entry in ledger.entries] != list(range(1, len(ledger.entries) + 1)):
            part.faults.append(f"entries of {name} are missing or out of order; `tauwatch restore` a backup")
    return part


def backup(path: Path, out: Path, *, journal: bool) -> str:
    """Write a backup, and say so."""
    station, folder = _station(path)
    if out.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"--out {out} is inside the data folder; give a place on another disk")
    if has_run(folder):
        for part in (database_report(folder), _logbook_report(folder)):
            if part.faults:  # it must not take a good backup's place
                raise Failure(f"{part.subject}: {part.faults[0]}. No backup was made")
    write_backup(folder, out, station, journal=journal)
    parts = "logbook, references, database and journal" if journal else "logbook, references and database"
    return f"{out}: {size(out.stat().st_size)}, with the {parts}. Copy the config and its files yourself."


def restore(path: Path, archive: Path) -> Iterator[str]:
    """Put a backup in place, and say what became of the rest."""
    station, folder = _station(path)
    if not archive.is_file():
        raise InputError(f"there is no file {archive}; give one that `tauwatch backup` made")
    check_user(folder)
    if in_use(folder):
        raise Failure(f"{folder} is in use; stop the service (`systemctl stop tauwatch`), then restore")
    with held_by_command(folder):
        done = restore_backup(archive, folder, station)
    yield f"Restored the backup of {done.header.station} from {iso_time(done.header.made_ns)}."
    if done.later_entries:
        yield f"{done.later_entries} later logbook entries stay."
    if done.kept:
        yield f"What it replaced is kept in {done.kept}."
    yield "Start the service: it computes what the journal has gained since."


def resend(path: Path, span: Span, instrument: str | None, destination: str | None) -> Iterator[str]:
    """Leave it to the running service, or else send it all here."""
    settings = load_settings(path)
    wanted = [to for to in settings.destinations if destination in (None, to.name)]
    if not wanted:
        raise InputError(f"{path} has no [{destination or 'influxdb'}], so there is nowhere to send to")
    with read_store(settings.folder) as db:
        known = observations.instruments(db) | {setup.name for setup in settings.station.setups}
    if instrument is not None and instrument not in known:
        raise InputError(f'there is no instrument "{instrument}"; give one of {", ".join(sorted(known))}')
    check_user(settings.folder)
    with ExitStack() as held:
        if not (running := in_use(settings.folder)):
            held.enter_context(held_by_command(settings.folder))
        db = held.enter_context(open_store(settings.folder))
        for to in wanted:
            if (since_ns := asyncio.run(_kept_since_ns(to))) > span.start:
                yield f"{to.name}: its retention policy takes nothing before {iso_time(since_ns)}."
            with transaction(db):
                kept = Span(max(span.start, since_ns), span.end)
                request_resend(
                    db, settings, time.time_ns(), kept, destinations=[to.name], instrument=instrument
                )
        if running:
            yield "The running service sends it, beside its live results; `tauwatch status` shows the queue."
            return
        healths = [(to, asyncio.run(_send(db, settings, to))) for to in wanted]
    for to, health in healths:
        refused = f", which refused {health.lines_set_aside} more" if health.lines_set_aside else ""
        yield f"{to.name}: {health.points_sent} points delivered to {to.url}{refused}."
    if errors := [f"{to.name}: {health.last_error}" for to, health in healths if health.last_error]:
        raise Failure(f"{'; '.join(errors)}. The service sends the rest when it runs")


async def _kept_since_ns(to: Destination) -> int:
    with suppress(InfluxError):
        async with Client(to) as client:
            return await kept_since_ns(client, to, time.time_ns())
    return EARLIEST


async def _send(db: Database, settings: Settings, to: Destination) -> DeliveryHealth:
    """Until all is delivered, or the first fault."""
    outbox, health, wake = (
        Outbox(db, round(settings.storage.outbox_mb * MEGABYTE)),
        DeliveryHealth(),
        asyncio.Event(),
    )
    resender, delivery = (
        Resender(db, settings, outbox),
        asyncio.create_task(deliver(outbox, to, health, wake)),
    )
    while health.state in (State.STARTING, State.OK) and (
        resending(db, to.name) or outbox.backlog(to.name).entries
    ):
        resender.step(time.time_ns())
        wake.set()
        if (await asyncio.wait([delivery], timeout=_POLL_S))[0]:
            delivery.result()
    delivery.cancel()
    await asyncio.wait([delivery])
    return health
