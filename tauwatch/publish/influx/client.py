"""InfluxDB's 1.x HTTP interface, which 2.x and 3.x also serve, and what each of its answers means."""

import base64
import gzip
import os
import re
import ssl
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from enum import StrEnum
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

import aiohttp

_MAX_ANSWER_BYTES = 65536
_MAX_REASON_CHARS = 300
_COMMENT = b"# tauwatch checks that it may write"
_JSON_REASON = re.compile(r'\A\s*\{.*?"(?:error|message)"\s*:\s*"((?:[^"\\]|\\.)*)', re.DOTALL)
_NO_POINTS = re.compile(r"requires points|was empty")  # how 2.x and 3.x may answer a lone comment


@dataclass(frozen=True)
class Destination:
    """One InfluxDB database. For 2.x and 3.x, the token is the password."""

    name: str
    url: str
    database: str
    username: str = ""
    password: str = field(default="", repr=False)
    retention_policy: str = ""
    gzip: bool = False
    timeout_s: float = 20.0
    ca_file: Path | None = None

    def __post_init__(self) -> None:
        if "@" in self.url or "?" in self.url:
            raise ValueError(
                f"InfluxDB {self.name}: the url holds a login or a query;"
                " give username, password and database as settings of their own"
            )
        if not is_http_url(self.url):
            raise ValueError(f"InfluxDB {self.name}: the url must look like http://127.0.0.1:8086")


def is_http_url(url: str) -> bool:
    """Whether it names a host to reach by HTTP or HTTPS."""
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


class Fault(StrEnum):
    """Why a write failed."""

    UNREACHABLE = "unreachable"  # nothing was sent
    NO_ANSWER = "no_answer"  # the server may have the request, and may yet act on it
    BUSY = "busy"
    UNAUTHORIZED = "unauthorized"
    NO_DATABASE = "no_database"
    MISCONFIGURED = "misconfigured"  # not InfluxDB, a wrong certificate, a missing retention policy
    TOO_LARGE = "too_large"
    BAD_LINES = "bad_lines"


class InfluxError(Exception):
    """A failed request. The message is in plain words and holds no secret."""

    def __init__(self, fault: Fault, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.fault = fault
        self.retry_after_s = retry_after_s


@dataclass(frozen=True)
class _Answer:
    status: int
    reason: str  # from an error in InfluxDB's JSON form, else ""
    version: str
    retry_after_s: float


class Client:
    """Requests to one destination, inside `async with`. Every failure is an InfluxError."""

    def __init__(self, destination: Destination) -> None:
        self._to = destination
        self._tls: ssl.SSLContext | None = None
        login = f"{destination.username or 'token'}:{destination.password}"
        self._login = base64.b64encode(login.encode(errors="surrogateescape")).decode()

    async def __aenter__(self) -> Self:
        has_login = self._to.username or self._to.password
        self._session = aiohttp.ClientSession(
            headers={"Authorization": f"Basic {self._login}"} if has_login else None,
            timeout=aiohttp.ClientTimeout(total=self._to.timeout_s),
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def ping(self) -> str:
        """Wait for any answer at all; returns the server's version, if it gives one."""
        return (await self._request("GET", "/ping")).version

    async def write(self, lines: Sequence[bytes]) -> None:
        """Store lines. Only 204 is success: a captive portal answers 200."""
        body, headers = b"\n".join(lines), {"Content-Type": "text/plain; charset=utf-8"}
        if self._to.gzip:
            body = gzip.compress(body, compresslevel=6)
            headers["Content-Encoding"] = "gzip"
        params = {"db": self._to.database}
        if self._to.retention_policy:
            params["rp"] = self._to.retention_policy
        answer = await self._request("POST", "/write", params, body, headers)
        if answer.status != 204:
            raise InfluxError(*self._explain(answer), answer.retry_after_s)

    async def check_write(self) -> None:
        """Write a comment, which stores nothing. If even that is refused, no line is to blame."""
        try:
            await self.write([_COMMENT])
        except InfluxError as error:
            if error.fault not in (Fault.BAD_LINES, Fault.TOO_LARGE):
                raise
            if not _NO_POINTS.search(str(error)):
                message = f"{self._to.url} refuses every write ({error}); check the url and any proxy"
                raise InfluxError(Fault.MISCONFIGURED, message) from None

    async def create_database(self) -> bool:
        """Try to create the database, which takes an administrator on 1.x."""
        name = self._to.database.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
        answer = await self._request("POST", "/query", {"q": f'CREATE DATABASE "{name}"'})
        return answer.status == 200 and not answer.reason

    def _explain(self, answer: _Answer) -> tuple[Fault, str]:
        to, status, reason = self._to, answer.status, answer.reason
        said = f"HTTP {status}: {reason}" if reason else f"HTTP {status}"
        if status in (401, 403):
            remedy = "check the username and password or token, and that they may write to"
            return Fault.UNAUTHORIZED, f'{to.url} refuses the login ({said}); {remedy} "{to.database}"'
        if status == 413:
            return Fault.TOO_LARGE, f"{to.url} finds the request too large ({said}); raise its size limit"
        if status in (400, 422) and reason:
            return Fault.BAD_LINES, said
        if "retention policy not found" in reason:
            return Fault.MISCONFIGURED, f"{to.url} says {said}; create it or correct retention_policy"
        if status == 404 and reason:
            return Fault.NO_DATABASE, f'{to.url} has no database "{to.database}" ({said}); create it'
        if status in (408, 429) or status >= 500:
            return Fault.BUSY, f"{to.url} cannot take data just now ({said})"
        remedy = "check the url (http or https, port) and any proxy or login page on the way"
        return Fault.MISCONFIGURED, f"{to.url} does not answer as InfluxDB does ({said}); {remedy}"

    async def _request(
        self,
        method: str,
        path: str,
        params: Mapping[str, str] | None = None,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> _Answer:
        url, tls = self._to.url.rstrip("/") + path, self._tls_context() or True
        try:
            async with self._session.request(
                method, url, params=params, data=body, headers=headers, ssl=tls, allow_redirects=False
            ) as response:
                content = b""
                while chunk := await response.content.read(_MAX_ANSWER_BYTES - len(content)):
                    content += chunk
        except (aiohttp.ClientError, OSError, UnicodeError) as error:
            raise InfluxError(*self._explain_silence(error)) from None
        reason = _JSON_REASON.match(content.decode(errors="replace"))
        return _Answer(
            response.status,
            self._safe(reason[1].replace(r"\"", '"').replace(r"\\", "\\")) if reason else "",
            self._safe(response.headers.get("X-Influxdb-Version", "")),
            _retry_after_s(response.headers.get("Retry-After", "")),
        )

    def _explain_silence(self, error: Exception) -> tuple[Fault, str]:
        url = self._to.url
        if isinstance(error, aiohttp.ClientSSLError):
            remedy = "check http against https, ca_file and this computer's clock"
            return Fault.MISCONFIGURED, f"TLS with {url} fails ({self._safe(str(error))}); {remedy}"
        if isinstance(error, aiohttp.ClientConnectorError):
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            return Fault.UNREACHABLE, f"cannot connect to {url} ({cause}); check the server and the link"
        if isinstance(error, TimeoutError):
            return Fault.NO_ANSWER, f"{url} gave no answer within {self._to.timeout_s:g} s"
        # Only the kind of error: aiohttp's own text can quote the request's headers.
        return Fault.NO_ANSWER, f"the connection to {url} broke ({type(error).__name__})"

    def _tls_context(self) -> ssl.SSLContext | None:
        if self._to.ca_file and not self._tls:
            try:
                self._tls = ssl.create_default_context(cafile=self._to.ca_file)
            except OSError as error:
                message = f"cannot use ca_file {self._to.ca_file} ({error.strerror}); give a PEM certificate"
                raise InfluxError(Fault.MISCONFIGURED, message) from None
        return self._tls

    def _safe(self, text: str) -> str:
        """The server's words as one short line, without the login that a proxy may echo."""
        for secret in filter(None, (self._login, self._to.password)):
            text = text.replace(secret, "***")
        if len(text) > _MAX_REASON_CHARS:  # a parse error quotes the line first and gives the cause last
            text = f"{text[: _MAX_REASON_CHARS // 2]}…{text[-_MAX_REASON_CHARS // 2 :]}"
        return "".join(char if char.isprintable() else " " for char in text)


def _retry_after_s(header: str) -> float:
    """Retry-After holds seconds or a date."""
    if header.isdecimal():
        return float(header)
    with suppress(ValueError, TypeError, OverflowError):
        return max(0.0, (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds())
    return 0.0


async def probe(destination: Destination) -> str:
    """Say what works, or raise InfluxError with what is wrong. Stores and creates nothing."""
    async with Client(destination) as client:
        server = " ".join(filter(None, ("InfluxDB", await client.ping(), "at", destination.url)))
        try:
            await client.check_write()
        except InfluxError as error:
            if error.fault is not Fault.NO_DATABASE:
                raise
            message = f"{error}, or let the service do so, which takes an administrator's rights"
            raise InfluxError(error.fault, message) from None
    return f'{server} accepts writes to "{destination.database}"'
