"""Subscribing to an MQTT broker, which keeps each message until it is on our disk."""

import asyncio
import logging
import socket
import ssl
import zlib
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ingest.problems import InputError
from ingest.sources.address import MqttAddress
from ingest.sources.base import NotStoredError
from ingest.sources.lines import Streams
from ingest.sources.link import Link, RateLimit

TIMEOUT_S = 10.0
KEEPALIVE_S = 20
SESSION_EXPIRY_S = 90 * 86_400  # outlasts a cruise; then the session of a renamed station stops filling up
BATCH = 10  # messages that are worth a commit at once: half of what Mosquitto sends unacknowledged
BATCH_S = 0.2  # how long fewer wait for company
HELD_S = 1.0  # a wait for the disk beyond this leaves the broker with messages that are no longer fresh
MOST_UNFINISHED = 8  # messages left unacknowledged because their line is not whole yet
UNUSED_TOPIC = "tauwatch/unused"

_REMEDIES = {
    "Not authorized": "the broker refuses the login; check the user name and password",
    "Bad user name or password": "the broker refuses the login; check the user name and password",
    "Connection refused": "connection refused: check the host, the port and that the broker is running",
    "CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted; check ca, the host name and the clock",
    "Disconnected": "the broker closed the connection",
    "timed out": "no answer; check the port, mqtt:// against mqtts://, and cert if the broker needs one",
}
_WITHOUT_VERSION_5 = ("Unsupported protocol version", "Operation timed out")  # it says so, or hangs up
_quiet = logging.Logger("mqtt", logging.CRITICAL)  # the library would log every failed attempt


def client_id(station: str, name: str, address: MqttAddress) -> str:
    """The same at every start, so that the broker keeps the session; another for each topic."""
    return address.client_id or f"tauwatch-{station}-{name}-{zlib.crc32(address.topic.encode()):08x}"


@asynccontextmanager
async def connect(address: MqttAddress, session: str | None = None) -> AsyncIterator[aiomqtt.Client]:
    """A connected client. With a `session` it is persistent, and acknowledges nothing by itself.

    Only MQTT 5 lets a session expire, so a session tries that before 3.1.1.
    """
    try:
        async with AsyncExitStack() as stack:
            try:
                client = await stack.enter_async_context(_connect(address, session, version_5=bool(session)))
            except aiomqtt.MqttError as error:
                if not session or not any(sign in str(error) for sign in _WITHOUT_VERSION_5):
                    raise
                client = await stack.enter_async_context(_connect(address, session, version_5=False))
            yield client
    except aiomqtt.MqttError as error:
        plain = (remedy for cause, remedy in _REMEDIES.items() if cause in str(error))
        raise ConnectionError(next(plain, str(error))) from None


@asynccontextmanager
async def _connect(
    address: MqttAddress, session: str | None, *, version_5: bool
) -> AsyncIterator[aiomqtt.Client]:
    expiry = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    expiry.SessionExpiryInterval = SESSION_EXPIRY_S
    kept: dict[str, Any] = {"clean_session": session is None}
    if version_5:
        kept = {"protocol": aiomqtt.ProtocolVersion.V5, "clean_start": False, "properties": expiry}
    client = aiomqtt.Client(
        address.host,
        address.port,
        username=address.username,
        password=address.secret(),
        identifier=session,
        tls_context=_tls(address) if address.tls else None,
        timeout=TIMEOUT_S,
        keepalive=KEEPALIVE_S,
        logger=_quiet,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        **kept,
    )
    client._client.manual_ack_set(session is not None)  # aiomqtt has no public way
    try:
        async with client:
            yield client
    finally:
        client._client._sock_close()  # aiomqtt leaves the socket of a failed login open
        if client._disconnected.done() and not client._disconnected.cancelled():
            client._disconnected.exception()  # or asyncio logs it as never retrieved


def _tls(address: MqttAddress) -> ssl.SSLContext:
    for file in filter(None, (address.ca, address.cert, address.key)):
        file.open("rb").close()  # ssl does not say which one is missing
    try:
        context = ssl.create_default_context(cafile=address.ca)
        if address.ca:  # Python 3.13 refuses an authority with no key usage, as `openssl req -x509` makes it
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if address.cert:
            context.load_cert_chain(address.cert, address.key, password="")
    except ssl.SSLError:
        raise InputError(
            "ca, cert or key cannot be used; give PEM files, the key without passphrase"
        ) from None
    return context


async def read(address: MqttAddress, link: Link) -> None:
    """Deliver what one connection brings, as one stream for each topic."""
    identifier = client_id(link.station, link.name, address) if address.persistent else None
    async with connect(address, identifier) as client:
        session = _Session(address, link, client)
        tasks = [asyncio.create_task(session.receive()), asyncio.create_task(session.acknowledge())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            session.streams.tear()


class _Session:
    """Messages are delivered as they come, and acknowledged in batches once they are on disk."""

    def __init__(self, address: MqttAddress, link: Link, client: aiomqtt.Client) -> None:
        self.streams = Streams(link)
        self._address = address
        self._link = link
        self._client = client
        self._limit = RateLimit(address.max_rate)
        self._delay_s = 0.0
        self._owed: list[int] = []  # ids of the messages to acknowledge, in order
        self._line_began: dict[str, int] = {}  # by topic: the message in which its unfinished line began
        self._fresh = False  # the broker has no backlog, so arrival times mean something
        self._some, self._many = asyncio.Event(), asyncio.Event()

    async def receive(self) -> None:
        async for message in self._client.messages:
            self._take(message)
            if message.qos:
                self._owed.append(message.mid)
                self._some.set()
                if len(self._owed) >= BATCH:
                    self._many.set()

    async def acknowledge(self) -> None:
        granted = await self._client.subscribe(self._address.topic, qos=1)
        if any(getattr(code, "is_failure", False) for code in granted):
            raise InputError("the broker refuses this topic; check the user's rights to it")
        while True:
            if self._fresh:
                self._link.opened()
                await self._gather()
            count = await self._acknowledge_stored()
            if not self._fresh:
                await self._check_backlog(count)

    def _take(self, message: aiomqtt.Message) -> None:
        topic, data = message.topic.value, message.payload
        self._link.heard(len(data))
        lines = self.streams.get(topic) if data else None
        if lines is None:
            return
        lines.live = self._fresh and not message.retain
        if not self._admits(message):
            lines.lose_line()
        elif self._address.framing == "message":
            lines.message(data)
        else:
            lines.feed(data)
            if len(lines.rest) <= len(data):
                self._line_began[topic] = message.mid
            if not lines.rest:
                del self._line_began[topic]

    def _admits(self, message: aiomqtt.Message) -> bool:
        size, most = len(message.payload), self._address.max_message
        if size > most:
            self._link.refuse("size", f"a message is over {most} bytes and is refused (max_message)")
            return False
        if not message.qos:
            return self._limit.admits(size, self._link)
        self._delay_s = self._limit.delay_s(size)  # the broker waits for our acknowledgement
        return True

    async def _gather(self) -> None:
        await self._some.wait()
        with suppress(TimeoutError):
            async with asyncio.timeout(BATCH_S):
                await self._many.wait()

    async def _acknowledge_stored(self) -> int:
        self._some.clear()
        self._many.clear()
        unfinished = set(self._line_began.values()).intersection(self._owed[-MOST_UNFINISHED:])
        count = min(map(self._owed.index, unfinished), default=len(self._owed))
        if count:
            await self._stored()
        for mid in self._owed[:count]:
            self._client._client.ack(mid, 1)
        del self._owed[:count]
        return count

    async def _stored(self) -> None:
        stale = asyncio.get_running_loop().call_later(HELD_S, setattr, self, "_fresh", False)
        try:
            with self._link.holding():
                await asyncio.sleep(self._delay_s)
                while True:
                    with suppress(NotStoredError):
                        return await self._link.sink.drained()
                    await asyncio.sleep(HELD_S)
        finally:
            stale.cancel()

    async def _check_backlog(self, acknowledged: int) -> None:
        """A broker with a backlog answers each acknowledgement with a message, ahead of any later reply."""
        before = len(self._owed)
        await self._client.unsubscribe(UNUSED_TOPIC)
        while len(self._client.messages):  # noqa: ASYNC110 (the other task is emptying it)
            await asyncio.sleep(0)
        await asyncio.sleep(0.005)  # for the last of them to be taken
        self._fresh = len(self._owed) - before < acknowledged or not (acknowledged or self._some.is_set())
