"""Reading the config, with errors that name the key and the fix."""

import logging
import tomllib
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ingest.problems import InputError
from ingest.text.encoding import marked_encoding
from ingest.text.lines import text_head
from tauwatch.config.plugins import load_file
from tauwatch.config.schema import Config
from tauwatch.config.values import Section

log = logging.getLogger(__name__)

LARGEST_CONFIG_BYTES = 1 << 20
_SECRET_WORDS = ("password", "token", "secret")
_OWN_KEYS = ("channels", "columns")  # tables whose keys are the user's


def load_config(path: Path) -> Config:
    """The checked config. Paths in it are relative to `path`'s folder."""
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; `tauwatch init` writes a config to start from") from None
    if len(raw) > LARGEST_CONFIG_BYTES:
        raise InputError(f"{path} is over 1 MiB, the limit for a config; is it the right file?")
    text = text_head(raw)
    try:
        values = _parsed(text)
        if not repr(values).isascii() and not _is_unicode(raw):
            log.warning("%s is not in UTF-8 and is read as Western text; to be sure, save it as UTF-8", path)
        values = _lower_keys(values)
        _load_plugins(values, path)
        return checked(values, str(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}; {_syntax_hint(text, str(error))}") from None
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply; a config needs three levels") from None


def checked(values: dict[str, Any], place: str) -> Config:
    """A config from its values. `place` begins each line of the error."""
    try:
        return Config.model_validate(values)
    except ValidationError as error:
        raise InputError("\n".join(f"{place}: {_explained(detail)}" for detail in error.errors())) from None


def _load_plugins(values: dict[str, Any], path: Path) -> None:
    """They come first, because the instruments may be of their models."""
    station = values.get("station")
    if isinstance(station, dict) and "plugins" in station:
        for file in checked({"station": {"plugins": station["plugins"]}}, str(path)).station.plugins:
            try:
                load_file(path.parent / Path(file).expanduser())
            except InputError as error:
                raise InputError(f"{path}: station.plugins: {error}") from error


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # text pasted from a page has no-break spaces
        return tomllib.loads(text.replace("\xa0", " "))


def _is_unicode(raw: bytes) -> bool:
    return marked_encoding(raw) is not None or raw.decode(errors="ignore").encode() == raw


def _lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    lowered: dict[str, Any] = {}
    for key, item in value.items():
        name = key if key.lower() in lowered else key.lower()  # a second spelling is then an unknown key
        lowered[name] = item if name in _OWN_KEYS else _lower_keys(item)
    return lowered


def _syntax_hint(text: str, error: str) -> str:
    if "=" not in text and "[" not in text:
        return "this does not look like a config; give --config a file such as `tauwatch init` writes"
    if "“" in text or "”" in text:
        return 'replace the curly quotes with straight ones (")'
    if "\\" in text and any(word in error for word in ("Unescaped", "hex value", "Unicode")):
        return "write a Windows path with / or between single quotes"
    if "Cannot declare" in error or "Cannot overwrite" in error:
        return "each key and [section] may stand once; each instrument begins with [[instrument]]"
    return 'put text between quotes (name = "polarstern") and write numbers with a decimal point'


def _explained(detail: ErrorDetails) -> str:
    path, kind = detail["loc"], detail["type"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if kind == "extra_forbidden":
        return f"{key} is not a key; {_suggestion(path)}"
    if kind == "missing":
        return f"{key} is missing; add it"
    if path == ("instrument",) and kind == "tuple_type":
        return "instrument needs double brackets: write [[instrument]]"
    if kind == "model_type":
        return f"{key} is a section: write [{key}] on a line of its own, with its keys below"
    if kind == "value_error":
        cause = detail["msg"].removeprefix("Value error, ")
        return f"{key}: {cause}" if key else cause
    shown = (
        "not usable" if "://" in repr(detail["input"]) else repr(detail["input"])
    )  # it may hold a password
    return f"{key} is {shown}; it{detail['msg'].removeprefix('Input').removeprefix('Tuple')}"


def _suggestion(path: tuple[int | str, ...]) -> str:
    name, section = str(path[-1]), Config
    for part in path[:-1]:
        if part in section.model_fields:
            section = next(_sections(section.model_fields[str(part)].annotation))  # type: ignore[assignment]
    if any(word in name for word in _SECRET_WORDS) and "password_env" in section.model_fields:
        stem = "token" if "token" in name and "token_env" in section.model_fields else "password"
        return f"secrets stay out of the config: name a variable with {stem}_env, or a file with {stem}_file"
    homes = [
        home
        for home, field in Config.model_fields.items()
        if name in next(_sections(field.annotation)).model_fields
    ]
    if homes:
        return f"it belongs under {' or '.join(f'[{home}]' for home in homes)}"
    known = list(section.model_fields)
    close = get_close_matches(name, known, n=1) or [key for key in known if key.startswith(name)]
    return f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(known)}"


def _sections(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)
