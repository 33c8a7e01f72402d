"""Telling systemd that the service is up and alive (sd_notify), and a watchdog for where it is absent."""

import faulthandler
import os
import socket
from contextlib import suppress


def notify(state: str) -> None:
    """Send one state, such as `READY=1`."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.setblocking(False)
            manager.sendto(state.encode(), f"\0{address[1:]}" if address.startswith("@") else address)


def alive() -> None:
    """A sign of life. With TAUWATCH_WATCHDOG_S set, the process ends if the next takes longer than that."""
    notify("WATCHDOG=1")
    if (seconds := os.environ.get("TAUWATCH_WATCHDOG_S", "")).isdecimal() and int(seconds):
        faulthandler.dump_traceback_later(int(seconds), exit=True)
