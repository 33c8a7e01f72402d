"""The notifiers that `[alerts]` asks for."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from alerts.alert import Message
from alerts.notification_queue import Notifier, NotSentError
from alerts.notifiers import to_apprise, to_webhook
from ingest.problems import InputError
from ingest.sources.address import MqttAddress
from ingest.sources.link import in_plain_words
from ingest.sources.url import parse_source
from tauwatch.config.network import exempt_loopback, is_http_url, proxy_for
from tauwatch.config.schema import AlertsSection
from tauwatch.config.secrets import broker_password, read_secret
from tauwatch.config.station import naming, resolved

MOST_APPRISE_URLS = 20
EVENTS_PER_MAIL = 20
_BETWEEN_URLS = re.compile(r"[\s,;]*\s(?=\w+://)")


def build_notifiers(section: AlertsSection, base: Path) -> Iterator[Notifier]:
    """Each has a queue of its own. No error repeats a key's value, in case the secret was put there."""
    if section.mqtt is not None:
        with naming("alerts.mqtt"):
            yield Notifier("mqtt", partial(_to_mqtt, _broker(section.mqtt, base)))
    hooks = _urls("webhook", section.webhook_env, section.webhook_file, base)
    if hooks := [section.webhook] if section.webhook else hooks:
        if len(hooks) > 1 or not is_http_url(hooks[0]):
            raise InputError("alerts: the webhook is one URL that starts with http:// or https://")
        yield Notifier("webhook", partial(_to_webhook, hooks[0]))
    for number, url in enumerate(_urls("apprise", section.apprise_env, section.apprise_file, base), 1):
        exempt_loopback()
        yield Notifier(
            f"apprise-{number}", partial(to_apprise, url), EVENTS_PER_MAIL, section.apprise_severity
        )


def _broker(url: str, base: Path) -> MqttAddress:
    address = parse_source(url, base, broker_password)
    if not isinstance(address, MqttAddress) or "+" in address.topic or "#" in address.topic:
        raise InputError("give a broker and one topic without + or #, as in mqtt://broker/ship/alerts")
    return address


def _urls(name: str, variable: str | None, file: str | None, base: Path) -> list[str]:
    """The URLs in a variable or a file: one a line or with spaces between them, and # before a comment."""
    if variable is None and file is None:
        return []
    key = f"alerts.{name}_{'env' if file is None else 'file'}"
    text = read_secret(variable, None if file is None else resolved(base, file), key)
    lines = [line.strip() for line in text.splitlines() if not line.lstrip().startswith("#")]
    urls = [url.strip("\"'") for line in lines if line for url in _BETWEEN_URLS.split(line)]
    if not 0 < len(urls) <= MOST_APPRISE_URLS or not all(re.match(r"\w+://", url) for url in urls):
        raise InputError(f"{key} must lead to 1 to {MOST_APPRISE_URLS} URLs and nothing else, one a line")
    return list(dict.fromkeys(urls))


async def _to_webhook(url: str, messages: Sequence[Message]) -> None:
    try:
        proxy = proxy_for(url)
    except InputError as error:
        raise NotSentError(str(error)) from None
    await to_webhook(url, messages, proxy)


async def _to_mqtt(address: MqttAddress, messages: Sequence[Message]) -> None:
    from ingest.sources.mqtt import connect

    try:
        async with connect(address) as client:
            for message in messages:
                await client.publish(address.topic, json.dumps(message), qos=1)
    except (OSError, InputError) as error:
        raise NotSentError(in_plain_words(error)) from None
