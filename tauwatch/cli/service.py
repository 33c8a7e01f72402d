"""Commands that run the service."""

from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from tauwatch.cli import options as o

if TYPE_CHECKING:
    import asyncio


def run(config: o.StationConfig) -> None:
    """Run the service until it is stopped."""
    import os
    import signal

    for number in (signal.SIGINT, signal.SIGTERM):  # the imports take a while, and nothing is open yet
        signal.signal(number, lambda *_: os._exit(0))
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the config is yet to be read

    import asyncio

    from tauwatch.service.reload import Reloader
    from tauwatch.service.run import run_service
    from tauwatch.service.settings import load_settings

    reloader = Reloader(config)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: reloader.asked.set())
    settings = load_settings(config)
    start_logging("INFO")

    async def job(stop: asyncio.Event) -> None:
        if hasattr(signal, "SIGHUP"):
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reloader.asked.set)
        await run_service(settings, stop, reloader=reloader)

    until_stopped(job)


def demo(
    speed: Annotated[float, Option(metavar="N", min=0.1, max=10_000, help="Times real time.")] = 60,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="Stop after this long on the clock.")
    ] = None,
    listen: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help="The status page's address; by default port 8050, or a free one."),
    ] = None,
    influxdb: Annotated[
        str | None,
        Option(metavar="URL", help="Also write there, as TAUWATCH_INFLUXDB_USERNAME with _PASSWORD."),
    ] = None,
) -> None:
    """Run the service on a simulated ship, and print AOD as it comes."""
    from functools import partial
    from pathlib import Path
    from tempfile import TemporaryDirectory

    from tauwatch.service.demo import run_demo

    start_logging("WARNING")
    with TemporaryDirectory(prefix="tauwatch-demo-") as folder:
        until_stopped(partial(run_demo, Path(folder), speed, duration, listen, influxdb))


def start_logging(level: str) -> None:
    """Log to standard error with times in UTC. No control character from an input gets through."""
    import logging
    import time

    class Formatter(logging.Formatter):
        def formatMessage(self, record: logging.LogRecord) -> str:
            when = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
            return f"{when} {record.levelname:7} {o.printable(record.message).replace(chr(10), ' ')}"

    handler = logging.StreamHandler()
    handler.setFormatter(Formatter())
    logging.basicConfig(level="WARNING", handlers=[handler])
    for package in ("alerts", "ingest", "tauwatch"):
        logging.getLogger(package).setLevel(level)


def until_stopped(job: Callable[["asyncio.Event"], Coroutine[Any, Any, None]]) -> None:
    """Run a job with an event that SIGTERM and Ctrl-C set."""
    import asyncio
    import signal

    async def main() -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            try:
                loop.add_signal_handler(number, stop.set)
            except NotImplementedError:  # Windows
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        await job(stop)

    asyncio.run(main())
