"""What the service reads from, writes to and keeps, worked out from the config before it starts."""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from alerts.notification_queue import Notifier
from ingest.decoders.base import Format, Options
from ingest.formats import formats_of
from ingest.problems import InputError
from ingest.sources.address import MqttAddress
from ingest.sources.url import Address, parse_source
from tauwatch.config.load import load_config
from tauwatch.config.schema import AlertsSection, Config, InfluxSection, StorageSection, WebSection
from tauwatch.config.secrets import broker_password, configured_secret, read_secret
from tauwatch.config.station import Setup, Station, build_station, data_folder, naming, resolved
from tauwatch.config.values import listen_address
from tauwatch.publish.influx.destination import Destination
from tauwatch.service.notifiers import build_notifiers

_THERMOSTATS_C = {"guvis-3511": (39.5, 40.5)}


@dataclass(frozen=True)
class Feed:
    """One source, and whom it is for."""

    name: str
    address: Address
    silence_s: float
    options: Options
    setup: Setup | None = None  # None for navigation and weather

    def formats(self) -> list[Format]:
        """What its streams may be in."""
        return formats_of(self.setup.model if self.setup else None, self.options)


@dataclass(frozen=True)
class Settings:
    """All that the service needs."""

    station: Station
    folder: Path
    feeds: tuple[Feed, ...]
    destinations: tuple[Destination, ...]
    final_only: dict[str, bool]  # by destination
    listen: tuple[str, int] | None
    navigation_wait_s: float
    storage: StorageSection
    alerts: AlertsSection
    notifiers: tuple[Notifier, ...] = field(repr=False)  # they hold secrets
    sensor_ranges_c: dict[str, tuple[float, float] | None]  # by instrument
    web_password: str = field(default="", repr=False)  # without one, the page changes nothing
    fingerprint: str = ""  # of the config that it was made from


def journal_feed(name: str, options: Options, setup: Setup | None) -> Feed:
    """One that is only decoded, and so needs no real address."""
    return Feed(name, parse_source("tail:*.twj", Path()), 0.0, options, setup)


def load_settings(path: Path) -> Settings:
    """The settings of a config file, with the page's password, which only the service needs."""
    config = load_config(path)
    with naming(str(path)):
        base = path.absolute().parent
        return replace(build_settings(config, base), web_password=_web_password(config.web, base))


def build_settings(config: Config, base: Path) -> Settings:
    """The settings of a config whose paths are relative to `base`."""
    station = build_station(config, base)
    sections = {
        name: s for name, s in (("influxdb", config.influxdb), ("shore", config.shore)) if s is not None
    }
    return Settings(
        station=station,
        folder=data_folder(config, base),
        feeds=_feeds(config, station, base),
        destinations=tuple(_destination(name, section, base) for name, section in sections.items()),
        final_only={name: section.final_only for name, section in sections.items()},
        listen=listen_address(config.web.listen) if config.web else None,
        navigation_wait_s=config.navigation.wait_s,
        storage=config.storage,
        alerts=config.alerts,
        notifiers=tuple(build_notifiers(config.alerts, base)),
        sensor_ranges_c={i.name: i.sensor_range_c or _THERMOSTATS_C.get(i.model) for i in config.instrument},
        fingerprint=fingerprint(config, base),
    )


def quiet_settings(config: Config, base: Path) -> Settings:
    """For work beside the service. Points are only queued, so none of its secrets is needed."""
    sections = {"influxdb": config.influxdb, "shore": config.shore}
    quiet = config.model_copy(update={**dict.fromkeys(sections), "alerts": AlertsSection()})
    final_only = {name: section.final_only for name, section in sections.items() if section}
    return replace(build_settings(quiet, base), final_only=final_only)


def fingerprint(config: Config, base: Path) -> str:
    """A hash of what a config and its cosine files say. Comments and layout are no part of it."""
    content = hashlib.sha256(config.model_dump_json(exclude={"export"}).encode())
    for name in filter(None, (section.cosine_response for section in config.instrument)):
        with suppress(OSError):
            content.update(resolved(base, name).read_bytes())
    return content.hexdigest()[:8]


def _feeds(config: Config, station: Station, base: Path) -> tuple[Feed, ...]:
    if not config.instrument:
        raise InputError("there is no [[instrument]]; add one with its name, model and source")
    feeds = {}
    for number, url in enumerate(config.navigation.sources, 1):
        with naming(f"navigation.sources[{number}]"):
            address = parse_source(url, base, broker_password)
        name = f"navigation {address}"
        feeds[name] = Feed(name, address, config.navigation.silence_s, station.navigation_options)
    for number, (section, setup) in enumerate(zip(config.instrument, station.setups, strict=True), 1):
        with naming(f"instrument[{number}].source"):
            if section.source is None:
                raise InputError('it is missing; add one such as source = "tail:raw/*.csv"')
            address = parse_source(section.source, base, broker_password)
        if setup.instrument.local_clock and section.timezone is None:
            raise InputError(
                f"instrument[{number}].timezone: it is missing, and the files of model {setup.model} state"
                ' no zone; add that of the logging computer, such as timezone = "Europe/Athens" or "UTC"'
            )
        feeds[setup.name] = Feed(setup.name, address, section.silence_s, setup.options, setup)
    located = all(map(_may_state_position, feeds.values()))
    if station.site is None and not config.navigation.sources and not located:
        raise InputError(
            "nothing says where the station is; give navigation.sources on a ship,"
            " or station.latitude and station.longitude on land"
        )
    return tuple(feeds.values())


def _may_state_position(feed: Feed) -> bool:
    if feed.setup is None or feed.setup.instrument.band:
        return False
    messages = isinstance(feed.address, MqttAddress)
    return feed.setup.instrument.files_have_position or messages or "latitude" in feed.options.columns


def _destination(name: str, section: InfluxSection, base: Path) -> Destination:
    ca_file = resolved(base, section.ca_file) if section.ca_file else None
    if ca_file is not None and not ca_file.is_file():
        raise InputError(f"{name}.ca_file: there is no file {ca_file}; check the path")
    usual = f"TAUWATCH_{name.upper()}"
    username = password = token = ""
    if section.bucket:
        token = _token(name, section, base, f"{usual}_TOKEN")
    else:
        username = section.username or os.environ.get(f"{usual}_USERNAME", "")
        password = _password(name, section, base) or read_secret(
            f"{usual}_PASSWORD", None, name, required=False
        )
    return Destination(
        name=name,
        url=section.url,
        database=section.database,
        username=username,
        password=password,
        org=section.org or "",
        bucket=section.bucket or "",
        token=token,
        never_clear=section.never_clear,
        retention_policy=section.retention_policy or "",
        gzip=section.gzip,
        timeout_s=section.timeout_s,
        ca_file=ca_file,
    )


def _token(name: str, section: InfluxSection, base: Path, usual: str) -> str:
    file = resolved(base, section.token_file) if section.token_file else None
    token = configured_secret(section.token_env, file, f"{name}.token").strip()
    if file is None and section.token_env is None:
        token = read_secret(usual, None, name, required=False).strip()
    elif not token:
        raise InputError(f"{name}: the token is empty; put it in the file or variable that the config names")
    if not (token.isascii() and token.isprintable()) or " " in token:
        raise InputError(f"{name}: the token holds a space, a line end or an unusual letter; give it alone")
    return token


def _web_password(web: WebSection | None, base: Path) -> str:
    if web is None or (web.password_env is None and web.password_file is None):
        return ""
    file = None if web.password_file is None else resolved(base, web.password_file)
    password = configured_secret(web.password_env, file, "web.password").strip()
    if not password or not password.isprintable():
        raise InputError("web: the password is empty or not one line of text; give it alone")
    return password


def _password(name: str, section: InfluxSection, base: Path) -> str:
    if section.password_env is not None or section.password_file is None:
        return configured_secret(section.password_env, None, f"{name}.password")
    return configured_secret(None, resolved(base, section.password_file), f"{name}.password").strip()
