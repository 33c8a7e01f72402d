"""The kinds of value that config keys take."""

import codecs
from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from ingest.text.times import time_zone
from processing.atmosphere.rayleigh import FORMULAS
from processing.models import MODELS
from tauwatch.config.plugins import installed_models, load_installed

if TYPE_CHECKING:
    RayleighFormula = str
else:
    RayleighFormula = Literal[tuple(FORMULAS)]


def _name(text: str) -> str:
    if not text.strip() or not text.isprintable() or len(text) > 80:
        raise ValueError("a name is one line of 1 to 80 printable characters")
    return text.strip()


def known_model(text: str) -> str:
    name = text.strip().lower()
    load_installed(name)
    if name not in MODELS:
        known = list(dict.fromkeys([*MODELS, *installed_models()]))
        close = get_close_matches(name, known, n=1)
        hint = f'did you mean "{close[0]}"?' if close else f"use one of {', '.join(known)}"
        raise ValueError(f'"{text}" is not a known model; {hint}')
    return name


def known_encoding(text: str) -> str:
    try:
        codecs.lookup(text)
    except LookupError:
        raise ValueError(f'"{text}" is not an encoding; use a name such as "utf-8" or "cp1252"') from None
    return text


def known_timezone(text: str) -> str:
    time_zone(text)
    return text


def http_url(text: str) -> str:
    parts = urlsplit(text)
    if "@" in text:
        raise ValueError("the address must hold no password; use username with password_env or password_file")
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or parts.port == 0:
        raise ValueError('give an address such as "http://127.0.0.1:8086"')
    return text.rstrip("/")


def listen_address(text: str) -> tuple[str, int]:
    """HOST:PORT as its two parts. Without a host it means this computer only."""
    host, _, port = text.strip().rpartition(":")
    if not port.isdecimal() or int(port) > 65535 or "/" in host:
        raise ValueError(f'"{text}" is not HOST:PORT; write it like "127.0.0.1:8050"')
    return host.strip("[]") or "127.0.0.1", int(port)


def host_and_port(text: str) -> str:
    listen_address(text)
    return text


def ascending(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise ValueError("give the lower limit first, as in [39.5, 40.5]")
    return limits


Name = Annotated[str, AfterValidator(_name)]
Positive = Annotated[float, Field(gt=0)]
Texts = Annotated[tuple[str, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)]
any_case = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class Section(BaseModel):
    """A table of the config. The docstring under a key is its meaning in the manual: run `make docs`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)
