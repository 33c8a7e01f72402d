"""What the names of a plain table or a JSON message mean."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ingest.decoders.base import Options, Source
from ingest.text import units
from ingest.text.cells import BadRow, OpenQuestion, shown
from ingest.text.layout import Header, key_of
from ingest.text.units import Scale, Units, scale_of
from processing.records import BROADBAND, Quantity

DNI = "dni"
LIGHT = (DNI, Quantity.GLOBAL.value, Quantity.DIFFUSE.value)
WAVELENGTHS = "wavelength_nm"
TIME_PARTS = ("year", "month", "day", "day_of_year", "hour", "minute", "second")
_LIGHT_KEY = re.compile(r"(dni|ghi|dhi)(?:-?([1-9]\d{2,3}(?:[.,]\d+)?)(?:nm)?)?", re.ASCII)


class Kind(NamedTuple):
    """A quantity other than light."""

    stem: str  # a pattern for its name without the unit
    units: Units
    examples: str  # of units, for messages; the first is ours
    limits: tuple[float, float]


KINDS: dict[str, Kind] = {
    Quantity.LATITUDE: Kind("lat(?:itude)?", units.NORTH, '"degrees north"', (-90, 90)),
    Quantity.LONGITUDE: Kind("lon(?:g|gitude)?", units.EAST, '"degrees east" or "degrees west"', (-180, 360)),
    Quantity.ALTITUDE: Kind("alt(?:itude)?", units.HEIGHT, '"m", "km" or "ft"', (-500, 20_000)),
    Quantity.PRESSURE: Kind("pressure", units.PRESSURE, '"hPa", "Pa", "kPa" or "inHg"', (300, 1100)),
    Quantity.WATER: Kind("pwv", units.WATER, '"cm", "mm" or "kg/m2"', (0, 8)),
    Quantity.OZONE: Kind("ozone", units.GAS_COLUMN, '"DU", "atm-cm" or "mol/m2"', (50, 800)),
    Quantity.NO2: Kind("no2", units.GAS_COLUMN, '"DU", "mol/m2" or "molec/cm2"', (0.002, 20)),
    Quantity.TEMPERATURE: Kind("temperature", units.TEMPERATURE, '"C", "K" or "F"', (-95, 65)),
    Quantity.HUMIDITY: Kind("humidity", units.HUMIDITY, '"%" or "fraction"', (1.01, 105)),
    Quantity.SENSOR_TEMPERATURE: Kind("sensortemperature", units.TEMPERATURE, '"C", "K" or "F"', (-95, 120)),
    Quantity.ANGSTROM: Kind("angstromexponent", units.PURE, '"1"', (-1, 4)),
}
_OF_INSTRUMENT = (Quantity.SENSOR_TEMPERATURE, Quantity.ANGSTROM)
_OUR_KEYS = {key_of(name): name for name in KINDS}
SPECTRAL_EXAMPLES = '"W/m2/nm", "W/m2/um", "uW/cm2/nm", "V" or "counts"'
_BROADBAND_EXAMPLES = '"W/m2", "kW/m2" or "mV"'


class Meaning(NamedTuple):
    """One of `KINDS`, or one of `LIGHT` at a wavelength."""

    name: str
    nm: float = BROADBAND

    def units(self) -> tuple[Units, str]:
        """The units that it may have, and examples of them."""
        if self.name in KINDS:
            return KINDS[self.name].units, KINDS[self.name].examples
        return (units.SPECTRAL, SPECTRAL_EXAMPLES) if self.nm else (units.IRRADIANCE, _BROADBAND_EXAMPLES)


@dataclass(frozen=True)
class Field:
    """A column that is read."""

    meaning: Meaning
    index: int
    label: str  # for messages
    scale: Scale | None  # None where nothing names a unit
    settled: bool  # the user has named the unit
    hemisphere: int | None = None  # the column of its N, S, E or W


@dataclass(frozen=True)
class Fields:
    """What is read under one header."""

    read: tuple[Field, ...]
    notes: tuple[str, ...]  # on what is not

    @property
    def has_signal(self) -> bool:
        """Whether these are an instrument's data."""
        return any(field.meaning.name == DNI for field in self.read)


def meaning_of(name: str) -> Meaning | None:
    """What one of our own names means."""
    key = key_of(name)
    if found := _LIGHT_KEY.fullmatch(key):
        return Meaning(found[1], float((found[2] or "0").replace(",", ".")))
    return Meaning(_OUR_KEYS[key]) if key in _OUR_KEYS else None


def place_of(source: Source, header: Header) -> int | None:
    """Where a column of the config stands in a header."""
    if isinstance(source, int):
        return source - 1 if source <= len(header.names) else None
    exact = [index for index, name in enumerate(header.names) if name.lower() == source.strip().lower()]
    return exact[0] if len(exact) == 1 else header.find(re.escape(key_of(source)))


def sources_of(options: Options, name: str) -> tuple[Source, ...]:
    """The columns that the config gives for one of our names."""
    given = options.columns.get(name, ())
    return given if isinstance(given, tuple) else (given,)


def names_anything(header: Header, options: Options, *, signal: bool) -> bool:
    """Whether a header has a direct beam, or else weather or position."""
    meanings = [meaning_of(name) for name in options.columns if _places(options, name, header)]
    meanings += [meaning for _, meaning, _ in _plain(header)]
    names = {meaning.name for meaning in meanings if meaning}
    return DNI in names if signal else any(name in KINDS and name not in _OF_INSTRUMENT for name in names)


def fields_of(header: Header, options: Options) -> Fields:
    """The config's columns, and then those with our own names."""
    found: dict[Meaning, Field] = {}
    absent = {}
    for name in options.columns:
        if meaning := meaning_of(name):
            if places := _places(options, name, header):
                found[meaning] = _field(meaning, header, places, _suffix(header.keys[places[0]])[1], options)
            else:
                absent[meaning] = f"there is no column {sources_of(options, name)[0]!r} for columns.{name}"
    mapped, taken = set(found), {field.index for field in found.values()}
    for index, meaning, suffix in _plain(header):
        if index in taken or meaning in mapped:
            continue
        if meaning in found:
            both = f"{shown(found[meaning].label)} and {shown(header.names[index])}"
            raise BadRow("bad_header", f"the columns {both} mean the same; remove one")
        found[meaning] = _field(meaning, header, [index], suffix, options)
    notes = [f"{note}; check its spelling" for meaning, note in absent.items() if meaning not in found]
    notes += _unread(header, found)
    return Fields(tuple(_useful(found)), tuple(notes))


def _places(options: Options, name: str, header: Header) -> list[int]:
    places = [place_of(source, header) for source in sources_of(options, name)]
    return [] if None in places else [place for place in places if place is not None]


@lru_cache(maxsize=1024)
def _suffix(key: str) -> tuple[str | None, str]:
    """The quantity that a key such as `pressurepa` begins with, and the unit that it ends in."""
    for name, kind in KINDS.items():
        if (found := re.fullmatch(f"(?:{kind.stem})(.*)", key)) and (
            not found[1] or scale_of(found[1], kind.units)
        ):
            return name, found[1]
    return None, ""


def _plain(header: Header) -> Iterator[tuple[int, Meaning, str]]:
    """The columns with our names, or with a quantity's name and a known unit."""
    for index, key in enumerate(header.keys):
        if meaning := meaning_of(key):
            yield index, meaning, ""
            continue
        name, suffix = _suffix(key)
        if name and scale_of(header.unit(index) or suffix, KINDS[name].units):
            yield index, Meaning(name), suffix


def _unread(header: Header, found: dict[Meaning, Field]) -> Iterator[str]:
    taken = {field.index for field in found.values()}
    for index, key in enumerate(header.keys):
        if index not in taken and (name := _suffix(key)[0]) and Meaning(name) not in found:
            yield f"{shown(header.names[index])} has no known unit and is not read; call it {name}, or map it"


def _field(meaning: Meaning, header: Header, places: list[int], suffix: str, options: Options) -> Field:
    """`units` comes first, then the header's unit, then `unit`."""
    known, examples = meaning.units()
    label, stated = header.names[places[0]], header.unit(places[0]) or suffix
    key = "unit" if meaning.name == DNI else f"units.{meaning.name}"
    forced = next(
        (u for name, u in options.units.items() if meaning_of(name) in (meaning, Meaning(meaning.name))), None
    )
    standby = options.unit if meaning.name == DNI else None
    unit = forced or (stated if stated and scale_of(stated, known) else standby or stated)
    scale = scale_of(unit, known) if unit else None
    if unit and scale is None:
        raise OpenQuestion(
            "bad_header", f"the unit {shown(unit)} of {shown(label)} is unknown; set {key} to {examples}"
        )
    if meaning.name in LIGHT[1:] and not meaning.nm and scale and math.isnan(scale.factor):
        raise BadRow("bad_header", f"{shown(label)} is not an irradiance; give it in W/m2, or remove it")
    return Field(meaning, places[0], label, scale, bool(forced or standby), *places[1:2])


def _useful(found: dict[Meaning, Field]) -> Iterator[Field]:
    """Spectral columns beat the broadband one, and half a position is none."""
    spectral = any(meaning.name == DNI and meaning.nm for meaning in found)
    signal = spectral or Meaning(DNI) in found
    located = Meaning(Quantity.LATITUDE) in found and Meaning(Quantity.LONGITUDE) in found
    for meaning in sorted(found):
        if meaning.name in (Quantity.LATITUDE, Quantity.LONGITUDE):
            wanted = located
        elif meaning.name in LIGHT and meaning.nm:
            wanted = spectral
        elif meaning.name == DNI:
            wanted = not spectral
        else:
            wanted = signal or meaning.name not in (*LIGHT, *_OF_INSTRUMENT)
        if wanted:
            yield found[meaning]
