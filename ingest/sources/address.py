"""Where each kind of source is. `str()` of an address is safe to show."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

Framing = Literal["auto", "message", "stream"]
PasswordReader = Callable[[str | None, Path | None], str]  # from a variable's name, or a file

MAX_RATE = 2_000_000  # bytes a second
MAX_MESSAGE = 4 * 2**20


@dataclass(frozen=True, kw_only=True)
class TailAddress:
    """Files that match a pattern, which is relative to `base` unless absolute."""

    pattern: str
    base: Path

    def __str__(self) -> str:
        return f"tail:{self.pattern}"


@dataclass(frozen=True, kw_only=True)
class SerialAddress:
    """A serial port."""

    device: Path
    baud: int = 9600
    bits: int = 8
    parity: str = "none"
    stop: int = 1
    flow: str = "none"

    def __str__(self) -> str:
        return f"serial://{self.device}?baud={self.baud}"


@dataclass(frozen=True, kw_only=True)
class TcpAddress:
    """A server to connect to."""

    host: str
    port: int
    max_rate: int = MAX_RATE

    def __str__(self) -> str:
        return f"tcp://{_endpoint(self.host, self.port)}"


@dataclass(frozen=True, kw_only=True)
class UdpAddress:
    """An address to listen on: one of this computer's, a broadcast address or a multicast group."""

    host: str
    port: int
    interface: str | None = None  # this computer's address on the network that carries the group
    framing: Framing = "auto"
    max_rate: int = MAX_RATE

    def __str__(self) -> str:
        return f"udp://{_endpoint(self.host, self.port)}"


@dataclass(frozen=True, kw_only=True)
class MqttAddress:
    """A topic filter on a broker."""

    host: str
    port: int
    topic: str
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    password_env: str | None = None
    password_file: Path | None = None
    read_password: PasswordReader | None = field(default=None, repr=False, compare=False)
    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    client_id: str | None = None
    persistent: bool = True  # False listens in a throw-away session, and leaves the service's alone
    framing: Framing = "message"
    max_message: int = MAX_MESSAGE
    max_rate: int = MAX_RATE

    def __str__(self) -> str:
        user = f"{self.username}@" if self.username else ""
        return f"{'mqtts' if self.tls else 'mqtt'}://{user}{_endpoint(self.host, self.port)}/{self.topic}"

    def secret(self) -> str | None:
        """The password. It is read at each connection, so a corrected file needs no restart."""
        if not (self.password_env or self.password_file):
            return self.password
        assert self.read_password, "parse_source was given no reader of passwords"
        return self.read_password(self.password_env, self.password_file)


Address = TailAddress | SerialAddress | TcpAddress | UdpAddress | MqttAddress


def _endpoint(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
