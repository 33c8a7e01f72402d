"""InfluxDB's line protocol, with times in ns and every number a float field."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

# Names have no escape for a line break, nor for a backslash where it could be read as an escape.
_AMBIGUOUS_BACKSLASH = re.compile(r'\\(?=[\\,= "]|\Z)')
_BACKSLASH_SIGN = "⧵"
_CONTROL_PICTURES = {code: chr(0x2400 + code) for code in range(0x20)} | {0x7F: "␡"}  # a line feed is ␊
_MEASUREMENT_ESCAPES = _CONTROL_PICTURES | str.maketrans({",": r"\,", " ": r"\ "})
_NAME_ESCAPES = _MEASUREMENT_ESCAPES | str.maketrans({"=": r"\="})
# The server quotes a refused line in an HTTP header, which other control characters make unreadable.
_STRING_ESCAPES = _CONTROL_PICTURES | str.maketrans(
    {"\\": r"\\", '"': r"\"", "\t": "\t", "\n": "\n", "\r": "\r"}
)


@dataclass(frozen=True, slots=True)
class Point:
    """One point. Writing the same measurement, tags and time again overwrites the fields it names."""

    measurement: str
    tags: Mapping[str, str]
    fields: Mapping[str, float | str | bool]
    time_ns: int


def line(point: Point) -> str:
    """The point's line, without NaN or infinite fields and empty tags; "" when no field is left."""
    fields = [f"{_name(key)}={text}" for key, value in point.fields.items() if (text := _value(value))]
    if not fields:
        return ""
    series = _series(point.measurement, tuple(point.tags.items()))
    return f"{series} {','.join(fields)} {point.time_ns:d}"


def encoded(points: Iterable[Point]) -> list[bytes]:
    """The lines of those points that have any, as the outbox takes them."""
    return [text.encode(errors="replace") for point in points if (text := line(point))]


def _value(value: float | str | bool) -> str:
    if not isinstance(value, float):
        if isinstance(value, str):
            return f'"{value.translate(_STRING_ESCAPES)}"'
        if isinstance(value, bool | np.bool_):
            return "true" if value else "false"
    return repr(float(value)) if math.isfinite(value) else ""


@lru_cache(maxsize=8192)
def _series(measurement: str, tags: tuple[tuple[str, str], ...]) -> str:
    if not measurement or measurement.startswith("#"):  # the server would skip the line as a comment
        raise ValueError(f"{measurement!r} cannot name a measurement; start the name with a letter")
    pairs = (f",{_name(key)}={_name(value)}" for key, value in sorted(tags) if value)
    return _escape(measurement, _MEASUREMENT_ESCAPES) + "".join(pairs)


@lru_cache(maxsize=1024)
def _name(text: str) -> str:
    return _escape(text, _NAME_ESCAPES)


def _escape(text: str, escapes: Mapping[int, str]) -> str:
    return _AMBIGUOUS_BACKSLASH.sub(_BACKSLASH_SIGN, text).translate(escapes)
