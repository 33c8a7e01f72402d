"""The config on disk against the one that runs: whether they differ, and taking up the new one."""

import asyncio
import logging
import time
from collections.abc import Callable
from pathlib import Path

from ingest.problems import InputError
from tauwatch.config.schema import Config
from tauwatch.service.names import refuse_unannounced
from tauwatch.service.settings import Settings, fingerprint, load_settings
from tauwatch.store.database import Database, transaction
from tauwatch.store.state import load_state, save_state

log = logging.getLogger(__name__)

_RUNNING = "config/running"
_OF_THE_JOURNAL = {"journal_mb", "journal_days", "reserve_mb"}


class Reloader:
    """Reads the config again whenever `asked` is set."""

    def __init__(self, path: Path) -> None:
        self._path, self.asked = path, asyncio.Event()

    async def next_settings(self, running: Settings, refused: Callable[[str], None]) -> Settings:
        """Wait for a usable config. `refused` hears why each other one is not."""
        while True:
            await self.asked.wait()
            self.asked.clear()
            try:
                return await asyncio.to_thread(self._usable, running)
            except Exception as error:  # a plug-in may raise anything
                log.error("the config is not reloaded, and the old one stays in force: %s", error)
                refused(str(error))

    def _usable(self, running: Settings) -> Settings:
        new = load_settings(self._path)
        limits = [each.storage.model_dump(include=_OF_THE_JOURNAL) for each in (running, new)]
        if new.folder != running.folder or limits[0] != limits[1]:
            raise InputError("data_dir, journal_mb, journal_days and reserve_mb change only at a restart")
        refuse_unannounced(new)
        return new


async def stop_or_reload(
    stop: asyncio.Event, reloader: Reloader | None, running: Settings, refused: Callable[[str], None]
) -> Settings | None:
    """The settings to go on with, or None once the service is to stop."""
    if reloader is None:
        await stop.wait()
        return None
    stopped = asyncio.create_task(stop.wait())
    reloaded = asyncio.create_task(reloader.next_settings(running, refused))
    try:
        await asyncio.wait([stopped, reloaded], return_when=asyncio.FIRST_COMPLETED)
        return None if stop.is_set() else reloaded.result()
    finally:
        stopped.cancel()
        reloaded.cancel()


def note_running(db: Database, settings: Settings, refusal: str = "") -> None:
    """Record which config runs, and why the last reload was refused."""
    with transaction(db):
        save_state(db, _RUNNING, {"fingerprint": settings.fingerprint, "refusal": refusal}, time.time_ns())


def restart_pending(db: Database, config: Config, base: Path) -> str | None:
    """What to say if a running service has another config than this."""
    running = load_state(db, _RUNNING)
    if not running or running["fingerprint"] == fingerprint(config, base):
        return None
    if running["refusal"]:
        return f"the last reload was refused: {running['refusal']}"
    return "the config on disk is not the one that runs; restart the service, or reload it with SIGHUP"
