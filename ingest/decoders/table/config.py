"""Checks of the config's `columns` and `units`."""

from difflib import get_close_matches
from typing import Any

from ingest.decoders.base import Source
from ingest.decoders.table.names import KINDS, LIGHT, TIME_PARTS, WAVELENGTHS, Meaning, meaning_of
from ingest.text.units import scale_of
from processing.records import Quantity

_NAMES = ("time", *TIME_PARTS, WAVELENGTHS, *LIGHT, "dni_500", *map(str, KINDS))
_IN_TWO_COLUMNS = ("time", Quantity.LATITUDE, Quantity.LONGITUDE)
_MOST_COLUMNS = 32_768


def checked_columns(given: Any) -> dict[str, Source | tuple[Source, ...]]:
    """Our names, each with the file's name or position."""
    if not isinstance(given, dict):
        raise ValueError('write it like columns = {time = "time_utc", dni = "bni"}')
    columns: dict[str, Source | tuple[Source, ...]] = {}
    for key, value in given.items():
        name = key.strip().lower()
        if name not in _NAMES and meaning_of(name) is None:
            turned = isinstance(value, str) and (value in _NAMES or meaning_of(value))
            raise ValueError(f'our name comes first: write {value} = "{key}"' if turned else _unknown(key))
        sources = tuple(value) if isinstance(value, list | tuple) else (value,)
        if not all(map(_is_source, sources)):
            raise ValueError(f"{name} needs a column's name in quotes, or its position counted from 1")
        if not 1 <= len(sources) <= (2 if name in _IN_TWO_COLUMNS else 1):
            parts = "[date, clock], or name year, month, day, hour, minute and second"
            raise ValueError(
                f"time takes one column or {parts}" if name == "time" else f"{name} takes one column"
            )
        columns[name] = sources if len(sources) > 1 else sources[0]
    return columns


def checked_units(given: dict[str, str]) -> dict[str, str]:
    """Our names, each with the unit that the file has."""
    for name, unit in given.items():
        if (meaning := meaning_of(name)) is None:
            raise ValueError(_unknown(name))
        kinds = [meaning, Meaning(meaning.name, 500)] if meaning.name in LIGHT else [meaning]
        if not any(scale_of(unit, kind.units()[0]) for kind in kinds):
            examples = "; ".join(dict.fromkeys(kind.units()[1] for kind in kinds))
            raise ValueError(f'"{unit}" is not a known unit of {name}; use {examples}')
    return given


def _is_source(source: Any) -> bool:
    return (
        bool(source.strip())
        if isinstance(source, str)
        else type(source) is int and 0 < source < _MOST_COLUMNS
    )


def _unknown(name: str) -> str:
    close = get_close_matches(name.lower(), _NAMES, n=1)
    hint = f"did you mean {close[0]}?" if close else f"they are {', '.join(_NAMES)}"
    return f'"{name}" is none of the names that tauwatch reads; {hint}'
