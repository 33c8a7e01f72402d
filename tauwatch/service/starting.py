"""Steps of the service's start that may have to wait: for a command, for room on the disk, or a repair."""

import asyncio
import errno
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from tauwatch.errors import Failure
from tauwatch.service import systemd
from tauwatch.service.health import Monitor
from tauwatch.store.errors import UnavailableError, may_be_full_disk
from tauwatch.store.lock import command_at_work, locked

log = logging.getLogger(__name__)

RETRY_S = 1.0
_COMMAND_POLL_S = 0.1


async def claim(held: ExitStack, folder: Path) -> None:
    """Hold the data folder, once any command has let go of it."""
    waiting = False
    while True:
        busy = command_at_work(folder)
        try:
            held.enter_context(locked(folder))
            return
        except Failure:
            if not (busy or command_at_work(folder)):
                raise
        if not waiting:
            log.info("%s is held by a tauwatch command; waiting for it to end", folder)
        waiting = True
        await asyncio.sleep(_COMMAND_POLL_S)


async def when_possible(step: Callable[[], Awaitable[None]], monitor: Monitor, stop: asyncio.Event) -> bool:
    """Do a step however long it takes, waiting out a full disk. False if the service is stopped first."""
    while not stop.is_set():
        task = asyncio.ensure_future(step())
        try:
            while not (await asyncio.wait([task], timeout=RETRY_S))[0]:
                _reassure_systemd()
                if stop.is_set():
                    return False
            task.result()
            return True
        except (OSError, UnavailableError) as error:
            if not _may_be_full_disk(error):
                raise
            monitor.failed(error)
        finally:
            task.cancel()
        await rest(RETRY_S, stop)
    return False


async def rest(seconds: float, stop: asyncio.Event) -> None:
    """Wait, unless the service is stopped."""
    until_s = time.monotonic() + seconds
    while not stop.is_set() and (left_s := until_s - time.monotonic()) > 0:
        _reassure_systemd()
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), min(left_s, RETRY_S))


def _reassure_systemd() -> None:
    systemd.notify("READY=1")
    systemd.alive()


def _may_be_full_disk(error: OSError | UnavailableError) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    return may_be_full_disk(error)
