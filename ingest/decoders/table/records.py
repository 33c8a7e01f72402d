"""Records from the numbers of a plain table or of JSON messages."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ingest.decoders.base import Batch, Options
from ingest.decoders.table.names import DNI, KINDS, LIGHT, SPECTRAL_EXAMPLES, Field, Fields
from ingest.problems import Problems
from ingest.text.cells import BadRow, shown
from ingest.text.units import Scale
from processing.arrays import BoolArray, FloatArray, IntArray
from processing.atmosphere.passbands import WIDEST_STEP_NM, band_average
from processing.instrument import Channel
from processing.models import DEFAULT_CHANNELS
from processing.records import BROADBAND, Quantity, Readings, Samples, Series
from processing.retrieval.saturation import clipped
from processing.retrieval.transmittance import half_or_more

WRONG_UNIT = "wrong_unit"
BRIGHTEST = 3.0  # W/m²/nm: more than the sun gives at any wavelength
_SOLAR_V0 = {True: (0.0, BRIGHTEST), False: (700.0, 2800.0)}  # for spectral and broadband irradiance
_MOST_FILTERS, _MOST_CLOSE_FILTERS, _CLOSE_NM = 32, 11, 5.0  # any more columns are a spectrum
# A value in another unit adds to a column's suspicion, and a likely one takes 1 off. The third in a short
# time makes the likely ones suspect too: 8 mm of water among 12s is not 8 cm.
_SUSPICION_STEP, _SUSPECT, _MOST_SUSPICION = 500, 1000, 5000


class Light:
    """How the columns of light become channels."""

    def __init__(self, fields: Fields, options: Options) -> None:
        self.direct = _named(fields, DNI)
        grid = _grid(self.direct)
        self.spectral = bool(grid.any())
        self.bands = _covered(grid, options.channels or DEFAULT_CHANNELS) if _is_spectrum(grid) else None
        self.channels = tuple(sorted(self.bands or {round(nm) for nm in grid}))
        if self.bands is None and len(self.channels) < len(grid):
            raise BadRow("bad_header", "two dni columns round to the same nm; give each a name of its own")
        stated = {field.scale for field in self.direct if field.scale}
        if len(stated) > 1:
            raise BadRow("bad_header", "the dni columns differ in unit; give all in one")
        low, high = _SOLAR_V0[self.spectral]
        raw = options.largest_v0 is not None and not low < options.largest_v0 < high
        self.factor = stated.pop().factor if stated else math.nan if raw else 1.0

    def by_channel(self, fields: Sequence[Field], values: FloatArray) -> FloatArray:
        """The values of some columns in the signal's unit, with a column per channel."""
        if fields[0].meaning.name != DNI:
            values = values * [field.scale.factor / self.factor if field.scale else 1 for field in fields]
        grid = _grid(fields)
        if self.bands is not None:
            return band_average(grid, values, self.bands)
        result = np.full((len(values), len(self.channels)), np.nan)
        for nm, column in zip(grid, values.T, strict=True):
            if round(nm) in self.channels:
                result[:, self.channels.index(round(nm))] = column
        return result

    def signal(self, values: FloatArray) -> FloatArray:
        """The direct beam by channel; infinity where a spectrum's top is flat."""
        if self.bands is not None:
            grid, factor = _grid(self.direct), 1.0 if math.isnan(self.factor) else self.factor
            full = np.concatenate([clipped(grid, spectrum[None] * factor) for spectrum in values])
            values = np.where(full, np.inf, values)
        return self.by_channel(self.direct, values)


class Records:
    """Converts units, and withholds what is evidently in another unit than it claims."""

    def __init__(self, name: str, problems: Problems, place: str = "line") -> None:
        self._name, self._problems, self._place = name, problems, place
        self.unit_suspicion: dict[str, int] = {}  # by quantity; all that is remembered

    def batch(
        self, fields: Fields, light: Light | None, line: IntArray, time: IntArray, values: FloatArray
    ) -> Batch:
        """`values` has a column for each field."""
        with np.errstate(over="ignore", invalid="ignore"):
            others = {
                str(field.meaning.name): self._checked(field, line, column)
                for field, column in zip(fields.read, values.T, strict=True)
                if field.meaning.name in KINDS
            }
            _settle_position(others)
            if light is not None:
                return self._samples(fields, light, line, time, values, others)
        known = {Quantity(name): np.isfinite(column) for name, column in others.items()}
        return Readings(
            {q: Series(time=time[at], value=others[q][at]) for q, at in known.items() if at.any()}
        )

    def _samples(
        self,
        fields: Fields,
        light: Light,
        line: IntArray,
        time: IntArray,
        values: FloatArray,
        extra: dict[str, FloatArray],
    ) -> Samples:
        names = np.array([field.meaning.name for field in fields.read])
        spectral = np.array([field.meaning.nm != BROADBAND for field in fields.read])
        signal = light.signal(values[:, names == DNI])
        withheld = self._too_bright(light, line, signal) if light.spectral else np.zeros(len(time), bool)
        signal[withheld] = np.nan
        for name in LIGHT[1:]:
            own = _named(fields, name)
            if own and not own[0].meaning.nm:
                factor = (own.pop(0).scale or Scale(1.0)).factor
                extra[name] = values[:, (names == name) & ~spectral][:, 0] * factor
            if own:
                columns = light.by_channel(own, values[:, (names == name) & spectral])
                columns[withheld] = np.nan
                extra |= {
                    f"{name}_{nm}": column for nm, column in zip(light.channels, columns.T, strict=True)
                }
        for nm in _grid(light.direct) if light.bands is None else ():
            if nm != round(nm):
                extra[f"{Quantity.CENTRE}_{round(nm)}"] = np.full(len(time), nm)
        factors = np.full(len(time), light.factor)
        return Samples(time=time, channels=light.channels, signal=signal, to_irradiance=factors, extra=extra)

    def _too_bright(self, light: Light, line: IntArray, signal: FloatArray) -> BoolArray:
        known = np.isfinite(signal)
        foreign = half_or_more(signal * light.factor > BRIGHTEST, known)
        suspect = self._suspect(light.direct[0], foreign, np.asarray(known.any(axis=1)))
        if foreign.any():
            row = int(foreign.argmax())
            fault = f"dni is {signal[row][known[row]].max():g}, brighter than the sun"
            remedy = f"if it is in another unit, set unit to {SPECTRAL_EXAMPLES}"
            self._report(line, row, f"{fault}; {remedy}", foreign, suspect, "dni is brighter than the sun")
        return foreign | suspect

    def _checked(self, field: Field, line: IntArray, column: FloatArray) -> FloatArray:
        name, scale = field.meaning.name, field.scale or Scale(1.0)
        kind = KINDS[name]

        def likely(its: Scale) -> BoolArray:
            converted = column * its.factor + its.offset
            return np.asarray((converted >= kind.limits[0]) & (converted <= kind.limits[1]))

        good = likely(scale) | ((column == 0) & (name == Quantity.NO2))
        bad = ~good & ~np.isnan(column)
        foreign = bad & np.any([likely(other) for other in kind.units.values()], axis=0) if bad.any() else bad
        suspect = self._suspect(field, foreign, good)
        if bad.any():
            row = int((foreign if foreign.any() else bad).argmax())
            fault = f"{shown(field.label)} is {column[row]:g}, which {name} cannot be"
            remedy = f"if it is in another unit, set units.{name} to {kind.examples}"
            message = f"{fault}; {remedy if foreign.any() else 'left out'}"
            self._report(line, row, message, bad, suspect, f"{shown(field.label)} is impossible for {name}")
        return np.where(good & ~suspect, column * scale.factor + scale.offset, np.nan)

    def _suspect(self, field: Field, foreign: BoolArray, likely: BoolArray) -> BoolArray:
        """The rows at which a column's unit is in doubt."""
        suspect, suspicion = np.zeros(len(foreign), bool), self.unit_suspicion.get(field.meaning.name, 0)
        if field.settled or not (suspicion or foreign.any()):
            return suspect
        for row in np.flatnonzero(foreign | likely).tolist():
            suspicion = (
                min(suspicion + _SUSPICION_STEP, _MOST_SUSPICION) if foreign[row] else max(suspicion - 1, 0)
            )
            suspect[row] = suspicion > _SUSPECT
        self.unit_suspicion[field.meaning.name] = suspicion
        return suspect

    def _report(
        self, line: IntArray, row: int, message: str, bad: BoolArray, suspect: BoolArray, others: str
    ) -> None:
        """`message` is about one `row`, and `others` about the rest of the bad ones."""
        cause = WRONG_UNIT if (bad & suspect).any() else "impossible_value"
        place = f"{self._name} {self._place}"
        each = ((f"{place} {n}: {message if n == line[row] else others}", "") for n in line[bad])
        self._problems.add(cause, f"{place} {line[row]}: {message}", int(bad.sum()), each=each)


def _named(fields: Fields, name: str) -> list[Field]:
    return [field for field in fields.read if field.meaning.name == name]


def _grid(fields: Sequence[Field]) -> FloatArray:
    return np.array([field.meaning.nm for field in fields], float)


def _is_spectrum(grid_nm: FloatArray) -> bool:
    if len(grid_nm) <= _MOST_CLOSE_FILTERS:
        return False
    return bool(
        np.median(np.diff(grid_nm)) <= (WIDEST_STEP_NM if len(grid_nm) > _MOST_FILTERS else _CLOSE_NM)
    )


def _covered(grid_nm: FloatArray, channels: Mapping[int, Channel]) -> dict[int, Channel]:
    means = band_average(grid_nm, np.ones((1, len(grid_nm))), channels)[0]
    covered = {nm: channels[nm] for nm, mean in zip(sorted(channels), means, strict=True) if mean > 0}
    if not covered:
        reach = f"{grid_nm[0]:g} to {grid_nm[-1]:g} nm"
        raise BadRow("bad_header", f"the spectrum ({reach}) covers no channel; name some under channels")
    return covered


def _settle_position(columns: dict[str, FloatArray]) -> None:
    """Longitudes run to ±180, and 0, 0 is a receiver without a fix."""
    if Quantity.LATITUDE in columns:
        latitude, longitude = columns[Quantity.LATITUDE], columns[Quantity.LONGITUDE]
        longitude[longitude > 180] -= 360
        void = np.isnan(latitude + longitude) | ((latitude == 0) & (longitude == 0))
        latitude[void] = longitude[void] = np.nan
