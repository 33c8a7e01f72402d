"""Keeping a source alive for months."""

import asyncio
import logging
import time
from collections.abc import Mapping
from typing import NoReturn

from ingest.backoff import Backoff
from ingest.problems import InputError
from ingest.sources import tail, tcp, udp
from ingest.sources.address import Address, MqttAddress, SerialAddress, TailAddress, TcpAddress, UdpAddress
from ingest.sources.base import Position, Sink
from ingest.sources.link import SILENT_BROKER, Link, SourceHealth, in_plain_words

__all__ = ["SourceHealth", "keep_reading"]

log = logging.getLogger(__name__)

STEADY_S = 10.0  # a link that lasted this long was sound, even if it brought nothing
CLOSE_S = 2.0  # how long a link may take to close politely
LONGEST_RETRY_S = 5.0  # a wire's data are lost while it is closed


async def keep_reading(
    name: str,
    address: Address,
    sink: Sink,
    health: SourceHealth,
    positions: Mapping[tuple[str, str], Position],
    *,
    station: str,
    silence_s: float,
) -> NoReturn:
    """Deliver a source's bytes to `sink` until cancelled, whatever goes wrong with it.

    `positions` is the journal's, for all sources. `health` is kept up to date in place.
    """
    own = {stream: position for (source, stream), position in positions.items() if source == name}
    label = name if str(address) in name else f"{name} ({address})"
    link = Link(name, label, station, sink, health, own)
    backoff = Backoff(longest_s=LONGEST_RETRY_S)
    while True:
        started_s, bytes_before = time.monotonic(), health.bytes
        try:
            await _read_until_silent(address, link, silence_s)
        except Exception as error:
            why = in_plain_words(error)
            if not isinstance(error, OSError | InputError) and why != health.last_error:
                log.exception("%s: unexpected fault", link.label)
            link.failed(why)
            if health.bytes > bytes_before or time.monotonic() - started_s > STEADY_S:
                backoff.reset()
            await asyncio.sleep(backoff.next_s())
        health.reconnects += 1


async def _read_until_silent(address: Address, link: Link, silence_s: float) -> None:
    """Run a reader, and return if its link should be opened afresh."""
    reopens = not isinstance(address, TailAddress | UdpAddress)
    remedy = (
        SILENT_BROKER if isinstance(address, MqttAddress) else "check that the sender is on and connected"
    )
    reader = asyncio.create_task(_read(address, link))
    link.active_s = time.monotonic()
    try:
        while True:
            left_s = silence_s if link.held else link.active_s + silence_s - time.monotonic()
            if left_s <= 0:
                # A link that is still being opened has its own time-out, which names the cause better.
                if reopens and link.health.state in ("listening", "receiving", "silent"):
                    return link.fell_silent(silence_s, remedy)
                if not reopens:
                    link.fell_silent(silence_s, remedy)
                left_s = silence_s
            await asyncio.wait([reader], timeout=left_s)
            if reader.done():
                if reader.cancelled():
                    raise ConnectionError("the link was closed")
                return reader.result()
    finally:
        await _stop(reader)


async def _stop(reader: asyncio.Task[None]) -> None:
    reader.add_done_callback(lambda task: task.cancelled() or task.exception())
    for _ in range(2):  # the second ends a farewell that gets no answer
        if reader.cancel():
            await asyncio.wait([reader], timeout=CLOSE_S)


async def _read(address: Address, link: Link) -> None:
    match address:
        case TailAddress():
            await tail.read(address, link)
        case UdpAddress():
            await udp.read(address, link)
        case TcpAddress():
            await tcp.read(address, link)
        case SerialAddress():
            from ingest.sources import serial_port

            await serial_port.read(address, link)
        case MqttAddress():
            from ingest.sources import mqtt

            await mqtt.read(address, link)
