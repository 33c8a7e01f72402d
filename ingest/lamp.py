"""Dated lamp calibrations, in the JSON layout that TROPOS keeps for its GUVis-3511."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ingest.decoders.base import Options
from ingest.files import read_head
from ingest.instrument_tables import MAX_TABLE_BYTES
from ingest.problems import InputError
from ingest.text.cells import BadRow, shown
from ingest.text.lines import text_head
from ingest.text.times import parse_time
from processing.arrays import DAY
from processing.atmosphere.spectra import passband
from processing.instrument import Instrument
from processing.records import BROADBAND
from processing.v0 import DEFAULT_RELATIVE_U95, Calibration, Constant

MOST_DATES, MOST_CHANNELS = 200, 200
SPECTRUM_U95 = 0.03  # published solar spectra differ by this much within a filter
LAMP_UNIT = "uW/cm2/nm"
_PER_WATT = {LAMP_UNIT: 100.0, "W/m2/nm": 1.0, "mW/m2/nm": 1000.0}  # an irradiance of 1 W/m²/nm
_PER_VOLT = {"V": 1.0, "mV": 1000.0}
_FACTOR_UNIT = r"v(?:olts?)?(?:per)?(?:u|micro|[µμ])wcm[2²]nm1?"
_LAYOUT = '{"_CHANNEL": [510], "calibration": {"2019-04-09": {"calibF": [0.1919], "stored": true}}}'


@dataclass(frozen=True)
class Lamp:
    """One day's calibration."""

    time_ns: int
    factors: Mapping[int, float]  # by channel, in V per µW/cm²/nm
    stored: bool  # written into the instrument, which from then on converts its volts with it


def is_lamp_file(path: Path) -> bool:
    """Whether a calibration file is JSON and not a table."""
    return text_head(read_head(path, 4096)).lstrip().startswith(("{", "["))


def read_lamps(path: Path) -> list[Lamp]:
    """The file's calibrations in time order."""
    content = read_head(path, MAX_TABLE_BYTES + 1)
    if len(content) > MAX_TABLE_BYTES:
        raise InputError(
            f"{path}: over {MAX_TABLE_BYTES >> 20} MiB, too large for calibrations; check the path"
        )
    try:
        return _lamps(json.loads(text_head(content), object_pairs_hook=_lower_keys))
    except BadRow as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not JSON ({error}); expected {_LAYOUT}") from None


def _lower_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        name = key.strip(" _").lower()
        if name in values:
            raise BadRow("duplicate", f"{shown(key)} stands twice; remove one")
        values[name] = value
    return values


def _lamps(values: Any) -> list[Lamp]:
    channels, dated = (
        values.get(key) if isinstance(values, dict) else None for key in ("channel", "calibration")
    )
    if not (isinstance(channels, list) and isinstance(dated, dict) and channels and dated):
        raise BadRow("no_header", f"expected {_LAYOUT}")
    if len(dated) > MOST_DATES or len(channels) > MOST_CHANNELS:
        raise BadRow("too_long", f"over {MOST_DATES} dates or {MOST_CHANNELS} channels; remove some")
    if not all(type(channel) is int and 0 <= channel <= 5000 for channel in channels):
        raise BadRow("bad_number", "_CHANNEL must hold nominal wavelengths in whole nm")
    if len(set(channels)) < len(channels):
        raise BadRow("duplicate", "a channel stands twice in _CHANNEL; remove one")
    unit = str(values.get("calibf_units", f"V/({LAMP_UNIT})"))
    if not re.fullmatch(_FACTOR_UNIT, re.sub(r"[\W_]", "", unit.lower())):
        raise BadRow("bad_unit", f"_calibF_units is {shown(unit)}; convert the factors to V / ({LAMP_UNIT})")
    lamps = sorted((_lamp(date, each, channels) for date, each in dated.items()), key=lambda x: x.time_ns)
    if len({lamp.time_ns for lamp in lamps}) < len(lamps):
        raise BadRow("duplicate", "two calibrations have the same date; remove one")
    return lamps


def _lamp(date: str, values: Any, channels: list[int]) -> Lamp:
    time_ns = parse_time(date, "a calibration's date", Options(), needs=None)
    factors = values.get("calibf") if isinstance(values, dict) else None
    if not isinstance(factors, list) or len(factors) != len(channels):
        raise BadRow("bad_number", f"{date}: calibF must hold {len(channels)} values; write null for a gap")
    if not isinstance(stored := values.get("stored", False), bool):
        raise BadRow("bad_number", f"{date}: stored must be true or false, without quotes")
    given = {c: f for c, f in zip(channels, factors, strict=True) if f is not None and c != BROADBAND}
    for channel, factor in given.items():
        if type(factor) not in (int, float) or not 1e-12 < factor < 1e12:
            cause = f"calibF of {channel} nm is {shown(str(factor))}"
            raise BadRow("bad_number", f"{date}: {cause}; give a number above 0, or null")
    return Lamp(time_ns, given, stored)


def lamp_calibration(lamps: list[Lamp], instrument: Instrument, unit: str = LAMP_UNIT) -> Calibration:
    """V0 for files in `unit`: the solar spectrum through each filter, times the lamp's factor.

    The factor is linear in time between a channel's dates, and stays after the last. A file in irradiance
    has already been divided by the factor then stored in the instrument.
    """
    spelt = unit.lower().replace("µ", "u").replace("μ", "u").replace("²", "2").replace("^", "")
    name = next((name for name in (*_PER_VOLT, *_PER_WATT) if name.lower() == spelt), None)
    if name is None:
        raise InputError(f"the unit is {shown(unit)}; give one of {', '.join([*_PER_VOLT, *_PER_WATT])}")
    constants: list[Constant] = []
    for channel in sorted({channel for lamp in lamps for channel in lamp.factors}):
        solar = passband(instrument.channel(channel)).solar
        if math.isfinite(solar):
            constants += _constants([lamp for lamp in lamps if channel in lamp.factors], channel, solar, name)
    if not constants:
        remedy = 'mark those that were written into the instrument "stored": true, or for volts give --unit V'
        raise InputError(f"no calibration gives a V0 for files in {name}; {remedy}")
    return Calibration(tuple(constants))


def _constants(lamps: list[Lamp], channel: int, solar: float, unit: str) -> Iterator[Constant]:
    scale = solar * _PER_WATT[LAMP_UNIT] * _PER_VOLT[unit] if unit in _PER_VOLT else math.nan
    for lamp, following in zip(lamps, [*lamps[1:], None], strict=True):
        factor = lamp.factors[channel]
        if lamp.stored and unit in _PER_WATT:
            scale = solar * _PER_WATT[unit] / factor
        change = following.factors[channel] - factor if following else 0.0
        per_day = change * DAY / (following.time_ns - lamp.time_ns) if following else 0.0
        # Nobody knows when between the two dates the change came about.
        u95 = max(DEFAULT_RELATIVE_U95, abs(change) / (2 * factor + change))
        if math.isfinite(scale):
            yield Constant(
                channel, scale * factor, math.hypot(u95, SPECTRUM_U95), lamp.time_ns, scale * per_day
            )
