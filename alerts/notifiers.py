"""Sending messages to the log, a webhook and Apprise. No error or log line repeats a URL."""

import asyncio
import logging
import threading
from collections.abc import Sequence
from concurrent.futures import Future

import aiohttp

from alerts.alert import Message
from alerts.notification_queue import NotSentError, RefusedError

log = logging.getLogger("alerts")

WEBHOOK_TIMEOUT_S = 30.0
APPRISE_TIMEOUT_S = 300.0
_NEWS = ("fired", "escalated", "unsilenced")
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.ERROR}
_ABOUT_THE_MESSAGE = (400, 413, 422)
_PROXY_REFUSES = "the proxy answers HTTP {}; check its login in HTTPS_PROXY or HTTP_PROXY, and NO_PROXY"
_QUOTING_URLS = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")


def headline(message: Message) -> str:
    """Such as `drift/guvis/665 fired (warning)`."""
    return f"{message['key']} {message['event']} ({message['severity']})"


def in_words(message: Message) -> list[str]:
    """What a person needs to know of an event, line by line."""
    if message["event"] not in _NEWS:
        return [f"It was: {message['text']}" if message["event"] == "resolved" else message["text"]]
    parts = (("Since", message["since"]), ("Likely cause", message["cause"]), ("To do", message["action"]))
    return [message["text"], *(f"{label}: {text}" for label, text in parts if text)]


async def to_log(messages: Sequence[Message]) -> None:
    """One line for each."""
    for message in messages:
        urgent = message["event"] in _NEWS and message["state"] == "firing"
        level = _LEVELS[message["severity"]] if urgent else logging.INFO
        log.log(level, "alert %s: %s", headline(message), " | ".join(in_words(message)))


async def to_webhook(url: str, messages: Sequence[Message], proxy: str | None = None) -> None:
    """POST each as JSON. Any 2xx answer is success; a redirect is not followed."""
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=WEBHOOK_TIMEOUT_S)) as session:
        for message in messages:
            try:
                async with session.post(url, json=message, proxy=proxy, allow_redirects=False) as answer:
                    status = answer.status
            except (aiohttp.ClientError, OSError, ValueError) as error:
                raise NotSentError(_silence(error)) from None
            if status == 407:
                raise NotSentError(_PROXY_REFUSES.format(status))
            if status in _ABOUT_THE_MESSAGE:
                raise RefusedError(f"the server refuses the message (HTTP {status}); check what it expects")
            if not 200 <= status < 300:
                raise NotSentError(f"the server answers HTTP {status}; check the URL and the server")


def _silence(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientHttpProxyError):
        return _PROXY_REFUSES.format(error.status)
    if isinstance(error, aiohttp.ClientProxyConnectionError):
        return "cannot connect to the proxy; check HTTPS_PROXY or HTTP_PROXY, and NO_PROXY"
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        cause = getattr(error.certificate_error, "verify_message", "").partition(",")[
            0
        ]  # then comes the host
        return (
            f"the server's certificate is refused ({cause}); the system must trust its authority,"
            " which from Python 3.13 must be made with keyUsage=keyCertSign"
        )
    return f"no answer ({type(error).__name__}); check the URL, the server and the link"


async def to_apprise(url: str, messages: Sequence[Message]) -> None:
    """One mail or chat message for all. Apprise blocks, so it gets a thread that no shutdown waits for."""
    outcome: Future[str] = Future()
    outcome.set_running_or_notify_cancel()

    def work() -> None:
        try:
            outcome.set_result(_apprise_fault(url, messages))
        except Exception as error:
            outcome.set_result(f"Apprise fails ({type(error).__name__}); check the URL")

    threading.Thread(target=work, name="apprise", daemon=True).start()
    try:
        fault = await asyncio.wait_for(asyncio.wrap_future(outcome), APPRISE_TIMEOUT_S)
    except TimeoutError:
        fault = "no answer; check the server and the link"
    if fault:
        raise NotSentError(fault)


def _apprise_fault(url: str, messages: Sequence[Message]) -> str:
    """Send, and say what went wrong; "" if nothing did."""
    for name in _QUOTING_URLS:
        logging.getLogger(name).propagate = False
        logging.getLogger(name).handlers = [logging.NullHandler()]
    import apprise

    sender = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
    if not sender.add(url):
        return "Apprise does not understand the URL; check it against Apprise's list of services"
    first = messages[0]
    title = headline(first) if len(messages) == 1 else f"{len(messages)} alert events"
    body = "\n\n".join("\n".join([f"{m['time']} {headline(m)}", *in_words(m)]) for m in messages)
    sent = sender.notify(
        title=f"tauwatch {first['station']}: {title}",
        body=body,
        body_format=apprise.NotifyFormat.TEXT,
        notify_type=apprise.NotifyType(_apprise_type(messages)),
    )
    return "" if sent else "the message was not taken; check the URL's login, the server and the link"


def _apprise_type(messages: Sequence[Message]) -> str:
    news = {message["severity"] for message in messages if message["event"] in _NEWS}
    if news - {"info"}:
        return "failure" if "critical" in news else "warning"
    return "success" if all(message["event"] == "resolved" for message in messages) else "info"
