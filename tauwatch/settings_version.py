"""The short name of all the settings, and of the software's method, that made a result.

A result is made in three stages, perhaps months apart: its bytes are read, its beam is measured, and its
optical depth is retrieved. The version is the exclusive or of a hash for each, so a stored beam can carry
the first two and every new retrieval adds its own.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

METHOD = 1  # raise it whenever the same bytes and settings give other results than in the last release
SETTINGS_COLUMN = "settings_version"

Values = Mapping[str, Any]  # JSON values by config key, without those that have their default
Dated = Sequence[tuple[int, Values]]  # in time order; each holds from its time until the next

READING_KEYS = ("date_order", "time_format", "timezone", "columns", "units", "unit", "serial", "readings")
_BEAM_KEYS = (
    *("model", "channels", "saturation", "cosine_response", "aureole", "band_axis_deg"),
    *("mount_roll_deg", "mount_pitch_deg", "clock_lag_s"),
    *("station.latitude", "station.longitude", "station.altitude_m"),
)


def settings_name(code: int) -> str:
    """Such as `s03e51a7c`."""
    return f"s{code:08x}"


def settings_code(name: str) -> int:
    """The reverse of `settings_name`."""
    return int(name.removeprefix("s"), 16)


def reading_part(values: Values) -> dict[str, Any]:
    """Those that say how bytes are read."""
    return {k: v for k, v in values.items() if k in READING_KEYS or k.startswith("navigation.")}


def beam_part(values: Values) -> dict[str, Any]:
    """Those that act when a beam is measured."""
    return {key: value for key, value in values.items() if key in _BEAM_KEYS}


def retrieval_part(values: Values) -> dict[str, Any]:
    """Those that the retrieval is given: all but the reading ones."""
    reading = reading_part(values)
    return {key: value for key, value in values.items() if key not in reading}


def beam_code(read_with: Values, measured_with: Values) -> int:
    """What a beam carries."""
    return _hash("reading", reading_part(read_with)) ^ _hash("beam", METHOD, beam_part(measured_with))


def retrieval_code(values: Values) -> int:
    """What a retrieval adds to it."""
    return _hash("retrieval", METHOD, retrieval_part(values))


def explained(codes: Iterable[int], known: Iterable[Values]) -> dict[int, dict[str, Any]]:
    """The values behind the versions that some known settings can have made, together or alone.

    Where the beam had another value than the retrieval, the key has the beam's, which is the one that acts.
    """
    known, methods = list(known), range(1, METHOD + 1)
    readings = {_hash("reading", part): part for part in map(reading_part, known)}
    beams = {_hash("beam", n, part): (n, part) for part in map(beam_part, known) for n in methods}
    retrievals = {_hash("retrieval", n, p): (n, p) for p in map(retrieval_part, known) for n in methods}
    found = {}
    for code, reading, beam in product(codes, readings, beams):
        if (rest := code ^ reading ^ beam) in retrievals:
            (beam_method, measured), (method, retrieved) = beams[beam], retrievals[rest]
            others = {key: value for key, value in retrieved.items() if key not in _BEAM_KEYS}
            found[code] = {"method": method, **measured, **others, **readings[reading]}
            if beam_method != method:
                found[code]["method of the beam"] = beam_method
            if waiting := differing_keys(measured, beam_part(retrieved)):
                found[code]["changed since the beam"] = {key: retrieved.get(key) for key in waiting}
    return found


def settings_at(dated: Dated, time_ns: int) -> Values:
    """Those that hold at a time."""
    return next((values for start, values in reversed(dated) if start <= time_ns), dated[0][1])


def overlaid(dated: Dated, values: Values, start_ns: int, until_ns: int | None) -> Dated:
    """With other settings for one period, both ends included."""
    table = [*(each for each in dated if each[0] < start_ns), (start_ns, values)]
    if until_ns is not None and dated:
        table += [
            (until_ns + 1, settings_at(dated, until_ns + 1)),
            *(e for e in dated if e[0] > until_ns + 1),
        ]
    return [each for place, each in enumerate(table) if place == 0 or each[1] != table[place - 1][1]]


def differing_keys(before: Values, after: Values) -> list[str]:
    """By name."""
    return sorted(key for key in {*before, *after} if before.get(key) != after.get(key))


def in_words(values: Values) -> str:
    """Such as `method = 1; rayleigh = "dutton"`."""
    return "; ".join(f"{key} = {_shown(key, value)}" for key, value in values.items())


def changes(before: Values, after: Values) -> str:
    """Such as `mount_roll_deg from the default to 2.0`."""
    return "; ".join(
        f"{key} from {_shown(key, before.get(key))} to {_shown(key, after.get(key))}"
        for key in differing_keys(before, after)
    )


def _shown(key: str, value: Any) -> str:
    if value is None:
        return "the default"
    return f"table {_hash(value):08x}" if key == "cosine_response" else json.dumps(value, ensure_ascii=False)


def _hash(*content: Any) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(content, sort_keys=True).encode()).digest()[:4])
