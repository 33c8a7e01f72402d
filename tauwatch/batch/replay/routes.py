"""Which source each recorded file is replayed to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from ingest.decoders.base import Options
from ingest.formats import formats_of
from ingest.problems import InputError, Problems, usable
from ingest.sources.address import Address, SerialAddress, TailAddress
from ingest.sources.send import file_for
from ingest.sources.url import parse_source
from tauwatch.batch.replay.recording import Recording
from tauwatch.config.load import load_config
from tauwatch.config.routing import owner_of
from tauwatch.config.schema import Config
from tauwatch.config.secrets import broker_password
from tauwatch.config.station import build_setup, reading_options


@dataclass(frozen=True)
class Route:
    """A file and where it goes."""

    recording: Recording
    address: Address
    own_file: bool = False  # nothing else is sent to that address


def plan(
    paths: Sequence[Path],
    to: str | None,
    config_path: Path | None,
    instrument: str | None,
    skipped: Problems | None = None,
) -> list[Route]:
    """Every usable file to `to`, or else by its content to a source of the config."""
    if to is None and config_path is None:
        raise InputError("say where to send: --to SOURCE (such as tail:incoming/), or --config station.toml")
    config = load_config(config_path) if config_path else None
    routes: list[Route] = []

    def opened(path: Path) -> tuple[Recording, list[str]]:
        if config is not None and config_path is not None:
            recording, urls = _configured(config, config_path.absolute().parent, path, instrument)
        else:
            recording, urls = Recording(path, Options()), []
        recording.check_usable()
        return recording, urls

    for recording, urls in usable(dict.fromkeys(paths), opened, skipped or Problems()):
        path = recording.path
        if to is None and config_path is not None:
            address = _chosen(
                path, [parse_source(url, config_path.absolute().parent, broker_password) for url in urls]
            )
        else:
            address = parse_source(to or "", Path(), broker_password)
        route = Route(recording, address)
        routes.append(_to_file(route, address, routes, paths) if isinstance(address, TailAddress) else route)
    for address in {route.address for route in routes}:
        if len({route.recording.model for route in routes if route.address == address}) > 1:
            raise InputError(f"{address} can carry one instrument, or navigation; use --config to send both")
    return routes


def _configured(config: Config, base: Path, path: Path, name: str | None) -> tuple[Recording, list[str]]:
    owner = owner_of(path, config, base, name)
    if owner.model is None:
        options, urls = reading_options(config.navigation), list(config.navigation.sources)
    elif owner.section is None:
        remedy = "add one, or leave the file out"
        raise InputError(f"{path} is from a {owner.model}, and the config has none; {remedy}")
    else:
        options = build_setup(owner.section, base).options
        urls = [owner.section.source] if owner.section.source else []
    return Recording(path, options, formats_of(owner.model, options)), urls


def _chosen(path: Path, addresses: list[Address]) -> Address:
    """The pattern that the file's name matches, or else the first source."""
    usable = [address for address in addresses if not isinstance(address, SerialAddress)]
    if not addresses:
        raise InputError(f"{path}: the config has no source for it; add one, or use --to")
    if not usable:
        raise InputError(
            f"{path}: writing to {addresses[0]} would reach the device, not the service;"
            " use --to with the port at the cable's other end"
        )
    matching = (
        a for a in usable if isinstance(a, TailAddress) and fnmatchcase(_name(path), Path(a.pattern).name)
    )
    return next(matching, usable[0])


def _name(path: Path) -> str:
    return re.sub(r"[*?\[\]]|^\.", "_", path.name.removesuffix(".gz"))


def _to_file(route: Route, address: TailAddress, earlier: list[Route], inputs: Sequence[Path]) -> Route:
    """A file of its own where the pattern allows, under its own name if that matches."""
    pattern, name = Path(address.pattern), _name(route.recording.path)
    if (address.base / pattern).is_dir() or pattern.name == "**":
        pattern /= "*"
    if "*" not in pattern.name:
        target = file_for(address)
        if target.exists() and any(target.samefile(path) for path in inputs if path.exists()):
            raise InputError(f"{target} would be replayed onto itself; send it somewhere else")
        return replace(route, own_file=len(inputs) == 1 and not target.exists())
    if not fnmatchcase(name, pattern.name):
        name = pattern.name.replace("*", Path(name).stem, 1)
    own = replace(address, pattern=str(pattern.with_name(name)))
    if any(other.address == own for other in earlier):
        raise InputError(f"two files would both become {file_for(own)}; rename one")
    if file_for(own).exists():
        raise InputError(f"{file_for(own)} exists already; remove it, or replay to another folder")
    return Route(route.recording, own, own_file=True)
