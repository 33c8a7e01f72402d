"""Trying every part of a station before, or while, the service runs."""

import asyncio
import logging
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ingest.sources.address import MqttAddress, TailAddress
from ingest.sources.link import in_plain_words
from processing.arrays import SECOND
from tauwatch.config.load import load_config
from tauwatch.errors import Failure
from tauwatch.publish.influx.answers import Fault, InfluxError
from tauwatch.publish.influx.client import probe
from tauwatch.publish.influx.destination import Destination
from tauwatch.publish.terminal import PartReport, size
from tauwatch.service import names
from tauwatch.service.calibration.commands import StationCalibrations
from tauwatch.service.check import assessment
from tauwatch.service.check.findings import finding_parts
from tauwatch.service.check.listen import Hearing, listen
from tauwatch.service.commands import status
from tauwatch.service.repair.commands import database_report
from tauwatch.service.repair.rebuild import has_run
from tauwatch.service.retention import MEGABYTE
from tauwatch.service.settings import Feed, Settings, load_settings
from tauwatch.store.errors import StoreError, UnavailableError
from tauwatch.store.ledger_file import LedgerFile

ENOUGH_NS = 2 * SECOND  # of records from a wire, to tell their rates
_POLL_S = 0.05
_UNDECODED = ("unusable", "unknown_format", "bad_header", "internal_error")


def check(path: Path, seconds: float) -> list[PartReport]:
    """All findings. An unusable config is an `InputError`."""
    settings = load_settings(path)
    standing = status.standing(load_config(path), path.absolute().parent)
    # A second reader would take a port's bytes, and a device server's only connection.
    heard = [
        f for f in settings.feeds if not standing.running or isinstance(f.address, TailAddress | MqttAddress)
    ]
    logging.getLogger("ingest").setLevel(logging.CRITICAL)  # the findings say the same
    hearings = [Hearing(feed) for feed in heard]
    whole = all(feed in heard for feed in settings.feeds if feed.setup is None)
    destinations = asyncio.run(_try_all(settings, hearings, seconds, check_navigation=whole))
    store = LedgerFile(settings.folder)
    return [
        PartReport(
            f"config {path}: {settings.station.name}, {'on land' if settings.station.site else 'a ship'}"
        ),
        *(PartReport("instrument names", faults=[fault]) for fault in names.unannounced(settings)),
        *([PartReport("station name", notes=[note])] if (note := names.new_station_name(settings)) else []),
        _folder(settings, running=standing.running),
        *_logbook(path),
        *_database(settings.folder, standing),
        *(assessment.source_finding(hearing, time.time_ns()) for hearing in hearings),
        *(_from_service(feed, standing) for feed in settings.feeds if feed not in heard),
        *([assessment.navigation_finding(settings.station, hearings)] if whole else []),
        *(
            assessment.calibration_finding(store.in_force(hearing.feed.setup), hearing.samples)
            for hearing in hearings
            if hearing.feed.setup and hearing.samples is not None
        ),
        *finding_parts(settings.station, hearings, store, standing),
        *(_results(standing) if len(heard) < len(settings.feeds) else ()),
        *destinations,
        *([_web(*settings.listen, running=standing.running)] if settings.listen else []),
    ]


def _logbook(path: Path) -> list[PartReport]:
    """Its loss, or what the config's calibration files are about to do to the stored results."""
    logbooks = StationCalibrations(path)
    if loss := logbooks.store.loss():
        return [PartReport("logbook", faults=[loss])]
    try:
        notes = [each.sentence(name) for name, each in logbooks.preview_files().items() if each.count]
    except (StoreError, Failure):  # the database's own part says so
        return []
    return [PartReport("the config's calibration is new to the logbook", notes=notes)] if notes else []


async def _try_all(
    settings: Settings, hearings: Sequence[Hearing], seconds: float, *, check_navigation: bool
) -> list[PartReport]:
    def finished() -> bool:
        if all(hearing.done for hearing in hearings):
            return True
        if not all(map(_understood, hearings)):
            return False
        return not (check_navigation and assessment.navigation_finding(settings.station, hearings).faults)

    probes = asyncio.gather(*map(_destination, settings.destinations))
    listeners = [asyncio.create_task(listen(hearing)) for hearing in hearings]
    until_s = time.monotonic() + seconds
    while time.monotonic() < until_s and not finished():  # noqa: ASYNC110 (threads fill the hearings too)
        await asyncio.sleep(_POLL_S)
    for listener in listeners:
        listener.cancel()
    await asyncio.gather(*listeners, return_exceptions=True)
    return await probes


def _understood(hearing: Hearing) -> bool:
    if isinstance(hearing.feed.address, TailAddress):
        return hearing.done
    return any(rows.time[-1] - rows.time[0] >= ENOUGH_NS for rows in hearing.rows())


def _from_service(feed: Feed, standing: status.Standing) -> PartReport:
    subject = status.source_subject(feed.name, str(feed.address))
    if standing.status is None or standing.stale:
        return PartReport(subject, faults=["the service has it, and gives no status; see `tauwatch status`"])
    for source in standing.status.sources:
        if (source.name, source.address) == (feed.name, str(feed.address)):
            part = status.source_finding(source, standing.time_ns)
            part.facts.append("as the running service reports it; stop the service to listen here")
            if not part.faults and not source.bytes:
                part.faults, part.notes = part.notes, []
            if any(cause in source.skipped for cause in _UNDECODED):
                part.faults.append("the service could not decode some or all of it")
            return part
    return PartReport(subject, faults=["the running service does not read it; restart it to use this config"])


def _results(standing: status.Standing) -> Iterator[PartReport]:
    """The service's results show what is missing in the sources that could not be heard here."""
    for newest in standing.instruments:
        part = status.result_finding(newest, standing.time_ns)
        if newest.result is not None:
            part.faults, part.notes = part.notes, []
        yield part


def _folder(settings: Settings, *, running: bool) -> PartReport:
    """Creates no folder: one made by the wrong user would keep the service out."""
    folder, storage = settings.folder, settings.storage
    part = PartReport(f"data folder {folder}")
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    try:
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as file:
            file.write(b"tauwatch")
        free = shutil.disk_usage(nearest).free
    except OSError as error:
        remedy = "run this as the service's user, give that user the folder, or set station.data_dir"
        part.faults.append(f"cannot write in {nearest} ({error.strerror}); {remedy}")
        return part
    part.subject += f": {size(free)} free{', the service is running' if running else ''}"
    if free < storage.reserve_mb * MEGABYTE:
        part.faults.append(f"that is less than storage.reserve_mb ({storage.reserve_mb:g}); free some space")
    return part


def _database(folder: Path, standing: status.Standing) -> Iterator[PartReport]:
    """A repair is a fault for as long as the service's status calls it a trouble."""
    with suppress(OSError, UnavailableError):  # `_folder` reports a folder that is not this user's
        if has_run(folder):
            part = database_report(folder)
            now = None if standing.stale else standing.status
            if now and now.repair and now.repair.text in now.troubles:
                part.faults, part.notes = part.faults + part.notes, []
            yield part


async def _destination(destination: Destination) -> PartReport:
    try:
        return PartReport(f"{destination.name}: {await probe(destination)}")
    except InfluxError as error:
        if error.fault is Fault.NO_DATABASE:
            return PartReport(destination.name, notes=[str(error)])
        return PartReport(destination.name, faults=[str(error)])


def _web(host: str, port: int, *, running: bool) -> PartReport:
    subject = f"web {host}:{port}"
    if running and port:
        if status.served_status(host, port):
            return PartReport(f"{subject}: the service answers")
        return PartReport(subject, faults=["the service does not answer there; see its log, or restart it"])
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        return PartReport(subject, faults=[in_plain_words(error)])
    return PartReport(f"{subject}: free")
