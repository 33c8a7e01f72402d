"""What each of InfluxDB's answers means, and each kind of silence."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from enum import StrEnum

import aiohttp

from tauwatch.publish.influx.destination import Destination

MAX_ANSWER_BYTES = 65536
_MAX_REASON_CHARS = 300
# Patterns, because a long answer is cut short and is then no longer JSON.
_JSON_TEXT = r'\A\s*\{{.*?"(?:{})"\s*:\s*"((?:[^"\\]|\\.)*)'
_LINE_REASON, _REASON, _VERSION, _CODE = (
    re.compile(_JSON_TEXT.format(keys), re.DOTALL)
    for keys in ("error_message", "error|message", "version", "code")
)
_PROXY_LOGIN = "the proxy refuses the login (HTTP 407); correct it in HTTPS_PROXY or HTTP_PROXY"


class Fault(StrEnum):
    """Why a write failed."""

    UNREACHABLE = "unreachable"  # nothing was sent
    NO_ANSWER = "no_answer"  # the server may have the request, and may yet act on it
    BUSY = "busy"
    UNAUTHORIZED = "unauthorized"
    NO_DATABASE = "no_database"  # and one may be created
    MISCONFIGURED = "misconfigured"  # not InfluxDB, a wrong certificate, a missing bucket or retention policy
    KEEPS_OLD_VALUES = "keeps_old_values"  # a revision might not replace a `clear`
    TOO_LARGE = "too_large"
    BAD_LINES = "bad_lines"


class InfluxError(Exception):
    """A failed request. The message is in plain words and holds no secret."""

    def __init__(self, fault: Fault, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.fault = fault
        self.retry_after_s = retry_after_s


@dataclass(frozen=True)
class Answer:
    """A response, with its texts made fit for a log."""

    status: int
    reason: str = ""  # from an error in InfluxDB's JSON form
    text: str = ""  # a body that is neither JSON nor a page, as are some errors of version 3
    code: str = ""  # only the errors of 2.x and Cloud have one
    version: str = ""
    build: str = ""
    retry_after_s: float = 0.0
    content: bytes = field(default=b"", repr=False, compare=False)  # as it came: never log it

    @property
    def no_points(self) -> bool:
        """Whether the only objection to a write is that it held no point."""
        return self.status == 400 and bool(re.search("requires points|was empty", self.reason or self.text))


def read_answer(status: int, headers: Mapping[str, str], content: bytes, secrets: Iterable[str]) -> Answer:
    """`secrets` are blanked, since a proxy may echo the login."""
    body = content[:MAX_ANSWER_BYTES].decode(errors="replace").strip()
    hidden = sorted(filter(None, secrets), key=len, reverse=True)

    def found(pattern: re.Pattern[str]) -> str:
        match = pattern.match(body)
        return _one_line(match[1].replace(r"\"", '"').replace(r"\\", "\\"), hidden) if match else ""

    return Answer(
        status,
        reason=found(_LINE_REASON) or found(_REASON),
        text="" if body.startswith(("{", "<")) else _one_line(body, hidden),
        code=found(_CODE),
        version=_one_line(headers.get("X-Influxdb-Version", ""), hidden) or found(_VERSION),
        build=_one_line(headers.get("X-Influxdb-Build", ""), hidden),
        retry_after_s=_retry_after_s(headers.get("Retry-After", "")),
        content=content,
    )


def refusal(to: Destination, answer: Answer, *, bucket: bool, plain_errors: bool = False) -> InfluxError:
    """Why a write, to a `bucket` or else to a database, was not taken."""
    status, reason = answer.status, answer.reason
    if plain_errors and status in (400, 422):
        reason = reason or answer.text
    said = f"HTTP {status}: {reason}" if reason else f"HTTP {status}"
    name = to.v2_bucket if bucket else to.database
    fault = Fault.MISCONFIGURED
    if status in (401, 403):
        login = "the token, and that it" if bucket else "the username and password or token, and that they"
        fault = Fault.UNAUTHORIZED
        message = f'{to.url} refuses the login ({said}); check {login} may write to "{name}"'
    elif status == 407:
        message = _PROXY_LOGIN
    elif status == 413:
        fault, message = (
            Fault.TOO_LARGE,
            f"{to.url} finds the request too large ({said}); raise its size limit",
        )
    elif status in (400, 422) and reason:
        fault, message = Fault.BAD_LINES, said
    elif "retention policy not found" in reason:
        message = f"{to.url} says {said}; create it or correct retention_policy"
    elif status == 404 and bucket and answer.version.lstrip("v").startswith("1."):
        message = f"{to.url} is InfluxDB {answer.version}; give database and a login instead of bucket"
    elif status == 404 and bucket and reason:
        remedy = "create it, with a retention that outlasts your data, or correct org and bucket"
        message = f'{to.url} has no bucket "{name}" ({said}); {remedy}'
    elif status == 404 and reason:
        fault, message = Fault.NO_DATABASE, f'{to.url} has no database "{name}" ({said}); create it'
    elif status in (408, 429) or status >= 500:
        fault, message = Fault.BUSY, f"{to.url} cannot take data just now ({said})"
    else:
        remedy = "check the url (http or https, port) and any proxy or login page on the way"
        message = f"{to.url} does not answer as InfluxDB does ({said}); {remedy}"
    return InfluxError(fault, message, answer.retry_after_s)


def silence(to: Destination, error: Exception) -> InfluxError:
    """Why there was no answer. aiohttp's own text is left out: it can quote headers and the proxy's login."""
    if isinstance(error, aiohttp.ClientHttpProxyError):
        if error.status == 407:
            return InfluxError(Fault.MISCONFIGURED, _PROXY_LOGIN)
        remedy = "check the link and the proxy's rules, or list the host in NO_PROXY"
        message = f"the proxy does not connect to {to.url} (HTTP {error.status}); {remedy}"
        return InfluxError(Fault.UNREACHABLE if error.status >= 500 else Fault.MISCONFIGURED, message)
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        cause = getattr(error.certificate_error, "verify_message", "")
        remedy = (
            "give its authority's certificate as ca_file, and check the host's name and this computer's clock"
        )
        return InfluxError(Fault.MISCONFIGURED, f"the certificate of {to.url} is refused ({cause}); {remedy}")
    if isinstance(error, aiohttp.ClientSSLError):
        message = f"TLS with {to.url} fails ({error.strerror}); check http against https"
        return InfluxError(Fault.MISCONFIGURED, message)
    if isinstance(error, aiohttp.ClientConnectorError):
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        message = f"cannot connect to {to.url} ({cause}); check the server and the link"
        if isinstance(error, aiohttp.ClientProxyConnectionError):
            remedy = "check HTTPS_PROXY or HTTP_PROXY, or list the host in NO_PROXY"
            message = f"cannot connect to the proxy for {to.url} ({cause}); {remedy}"
        return InfluxError(Fault.UNREACHABLE, message)
    if isinstance(error, TimeoutError):
        return InfluxError(Fault.NO_ANSWER, f"{to.url} gave no answer within {to.timeout_s:g} s")
    return InfluxError(Fault.NO_ANSWER, f"the connection to {to.url} broke ({type(error).__name__})")


def _one_line(text: str, secrets: Iterable[str]) -> str:
    for secret in secrets:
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
