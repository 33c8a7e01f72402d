"""From the text of a source in the config to its address."""

import difflib
import ipaddress
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ingest.problems import InputError
from ingest.sources.address import (
    Address,
    MqttAddress,
    PasswordReader,
    SerialAddress,
    TailAddress,
    TcpAddress,
    UdpAddress,
)

__all__ = ["Address", "parse_source"]

LOOPBACK = "127.0.0.1"
MAX_URL = 4096
EXAMPLES = {
    "tail": "tail:raw/*.csv",
    "serial": "serial:///dev/ttyUSB0?baud=9600",
    "tcp": "tcp://192.168.1.20:4001",
    "udp": "udp://0.0.0.0:10110",
    "mqtt": "mqtt://broker/ship/nav/#",
    "mqtts": "mqtts://user@broker/ship/nav/#?password_env=MQTT_PASSWORD",
}
_ENDPOINT = re.compile(r"(?:\[(?P<v6>[0-9A-Fa-f:.]+(?:%\w+)?)\]|(?P<host>[\w.-]*))(?::(?P<port>[0-9]{1,5}))?")

_Parameters = dict[str, Callable[[str], object]]


def parse_source(url: str, base: Path, read_password: PasswordReader | None = None) -> Address:
    """The address that `url` names, with paths relative to `base`. No error repeats a password.

    Whoever will connect to it gives `read_password`, for a broker's password_env or password_file.
    """
    if len(url) > MAX_URL or "\0" in url:
        raise InputError(f"a source is one line of at most {MAX_URL} characters, such as {EXAMPLES['tail']}")
    scheme, colon, rest = url.strip().partition(":")
    scheme = scheme.lower()
    try:
        if not colon or scheme not in EXAMPLES:
            raise InputError(_unknown_kind(scheme if colon else ""))
        if scheme == "tail":
            return _tail(rest, base)
        if not rest.startswith("//"):
            raise InputError(f"{scheme}: is followed by //, as in {EXAMPLES[scheme]}")
        place, _, query = rest[2:].partition("?")
        if scheme == "serial":
            return _serial(place, query, base)
        if scheme in ("tcp", "udp"):
            return _socket(scheme, place, query)
        return _mqtt(scheme, place, query, base, read_password)
    except InputError as error:
        raise InputError(f'source "{_without_secrets(url)}": {error}') from None


def _without_secrets(url: str) -> str:
    if url.lower().startswith("tail:"):
        return url
    return re.sub(r"^(\w*:?//)?.*@", r"\1***@", url, flags=re.DOTALL).partition("?")[0]


def _unknown_kind(scheme: str) -> str:
    kinds = "a source starts with tail: (files), serial://, tcp://, udp://, mqtt:// or mqtts://"
    return kinds + (_suggestion(scheme, EXAMPLES) or f"; for example {EXAMPLES['tail']}")


def _suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), 1)
    return f'; did you mean "{close[0]}"?' if close else ""


def _tail(pattern: str, base: Path) -> TailAddress:
    pattern = pattern[2:] if pattern.startswith("///") else pattern
    if not pattern:
        raise InputError(f"name the files to follow, as in {EXAMPLES['tail']}")
    if pattern.endswith("/"):
        pattern += "*"
    return TailAddress(pattern=str(_expanded(pattern)), base=base)


def _serial(device: str, query: str, base: Path) -> SerialAddress:
    if not device or device.startswith("dev/"):
        raise InputError(f"give the device's path, with three slashes in all, as in {EXAMPLES['serial']}")
    known: _Parameters = {
        "baud": _count,
        "bits": lambda text: int(_one_of("7", "8")(text)),
        "parity": _one_of("none", "even", "odd"),
        "stop": lambda text: int(_one_of("1", "2")(text)),
        "flow": _one_of("none", "rtscts", "xonxoff"),
    }
    return SerialAddress(device=base / unquote(device), **_parameters(query, known))


def _socket(scheme: str, place: str, query: str) -> TcpAddress | UdpAddress:
    place = place.rstrip("/")
    host, port = _endpoint(f":{place}" if place.isdigit() else place, scheme)
    if port is None or (scheme == "tcp" and not host):
        raise InputError(f"give the host and the port, as in {EXAMPLES[scheme]}")
    if scheme == "tcp":
        return TcpAddress(host=host, port=port, **_parameters(query, {"max_rate": _count}))
    known: _Parameters = {
        "interface": _ipv4,
        "framing": _one_of("auto", "message", "stream"),
        "max_rate": _count,
    }
    return UdpAddress(host=host or LOOPBACK, port=port, **_parameters(query, known))


def _mqtt(
    scheme: str, place: str, query: str, base: Path, read_password: PasswordReader | None
) -> MqttAddress:
    def path(text: str) -> Path:
        return base / _expanded(text)

    known: _Parameters = dict.fromkeys(("username", "password_env", "client_id"), str)
    known |= dict.fromkeys(("password_file", "ca", "cert", "key"), path)
    known |= {"framing": _one_of("message", "stream"), "max_message": _count, "max_rate": _count}
    authority, _, topic = place.partition("/")
    if "@" in topic or ("@" in query and ":" in authority and "@" not in authority and not topic):
        raise InputError("write @ in a topic as %40, and give a password by password_env or password_file")
    login, _, endpoint = authority.rpartition("@")
    host, port = _endpoint(endpoint, scheme)
    if not host or not topic:
        raise InputError(f"give the broker and the topic, as in {EXAMPLES[scheme]}")
    username, _, password = login.partition(":")
    given = {"username": unquote(username) or None, "password": unquote(password) or None}
    tls = scheme == "mqtts"
    address = MqttAddress(
        host=host,
        port=port or (8883 if tls else 1883),
        topic=_topic(unquote(topic)),
        tls=tls,
        read_password=read_password,
        **(given | _parameters(query, known)),
    )
    _check_credentials(address)
    return address


def _check_credentials(address: MqttAddress) -> None:
    passwords = sum(bool(way) for way in (address.password, address.password_env, address.password_file))
    if passwords > 1:
        raise InputError("give the password one way only: password_env or password_file")
    if passwords and not address.username:
        raise InputError("a password needs a user name, as in mqtt://user@broker/topic")
    if not address.tls and (address.ca or address.cert or address.key):
        raise InputError("certificates need TLS; start the source with mqtts://")
    if address.key and not address.cert:
        raise InputError("key needs its certificate; add cert=FILE")


def _topic(topic: str) -> str:
    levels = topic.split("/")
    if "#" in levels[:-1] or any(len(level) > 1 and ("#" in level or "+" in level) for level in levels):
        raise InputError("+ and # stand for whole levels of a topic, and # comes last, as in ship/+/nav/#")
    return topic


def _endpoint(text: str, scheme: str) -> tuple[str, int | None]:
    match = _ENDPOINT.fullmatch(text)
    if not match:
        raise InputError(f"the host or the port cannot be read; write them as in {EXAMPLES[scheme]}")
    port = int(match["port"]) if match["port"] else None
    if port is not None and not 0 < port < 2**16:
        raise InputError("the port is a number from 1 to 65535")
    return match["v6"] or match["host"], port


def _parameters(query: str, known: _Parameters) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for item in filter(None, query.split("&")):
        name, _, text = item.partition("=")
        name = name.lower()
        if name not in known:
            shown = f' "{name}"' if text and name.isidentifier() else ""  # else it may be part of a password
            raise InputError(
                f"unknown parameter{shown} (known: {', '.join(known)}){_suggestion(name, known)}"
            )
        if name in values or not text:
            raise InputError(f"give {name} once, with a value: {name}=...")
        try:
            values[name] = known[name](unquote(text))
        except InputError as error:
            raise InputError(f"{name} {error}") from None
    return values


def _expanded(path: str) -> Path:
    return Path.home() / path[2:] if path.startswith("~/") else Path(path)


def _count(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,11}", text):
        raise InputError("is a whole number above zero")
    return int(text)


def _ipv4(text: str) -> str:
    try:
        return str(ipaddress.IPv4Address(text))
    except ValueError:
        raise InputError("is this computer's IPv4 address on that network, such as 192.168.1.5") from None


def _one_of(*choices: str) -> Callable[[str], str]:
    def choose(text: str) -> str:
        if text.lower() not in choices:
            raise InputError(f"is one of {', '.join(choices)}")
        return text.lower()

    return choose
