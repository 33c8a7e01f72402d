"""The lock that keeps a second service out of a data folder."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tauwatch.errors import Failure

_COMMAND = "command"  # a folder, whose lock says that it is a command which holds the data folder


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a data folder. The system frees the lock however the process ends."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o644)
    try:
        while not _lock(descriptor):
            if in_use(folder):
                raise Failure(
                    f"{folder} is in use by another tauwatch; stop that one, or set another station.data_dir"
                )
            time.sleep(0.01)  # somebody was only asking
        yield
    finally:
        os.close(descriptor)


@contextmanager
def held_by_command(folder: Path) -> Iterator[None]:
    """Hold a data folder for a while. A service that starts meanwhile waits."""
    with locked(folder / _COMMAND), locked(folder):
        yield


def command_at_work(folder: Path) -> bool:
    """Whether a command holds the folder, or is about to."""
    return in_use(folder / _COMMAND)


def check_user(folder: Path) -> None:
    """Before a command writes into a data folder."""
    if os.name == "posix" and folder.exists() and os.geteuid() == 0 != folder.stat().st_uid:
        owner = folder.owner()
        raise Failure(f"root would leave files that {owner} cannot write; run this with sudo -u {owner}")


def in_use(folder: Path) -> bool:
    """Whether a service holds the folder. Asking creates nothing, and keeps no service from starting."""
    try:
        with (folder / "lock").open("rb") as file:
            return not _lock(file.fileno(), shared=True)
    except (FileNotFoundError, NotADirectoryError):
        return False


def _lock(descriptor: int, *, shared: bool = False) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
