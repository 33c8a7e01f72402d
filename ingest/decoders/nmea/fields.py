"""The values, times and dates that sentences hold, read by their layouts."""

import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ingest.decoders.nmea.faults import Fault
from ingest.decoders.nmea.layouts import FIX_MODES, LAYOUTS, TRANSDUCERS, Layout, Value
from ingest.decoders.nmea.sentences import Sentences, word
from ingest.decoders.nmea.stamps import UNKNOWN, day_number, full_year
from ingest.decoders.readings import impossible
from processing.arrays import BoolArray, FloatArray, IntArray
from processing.records import Quantity

KINDS = {name: index for index, name in enumerate(LAYOUTS)}
UNUSED, NO_SENTENCE = -1, -2
_ADDRESS = re.compile(rb"[A-Z][A-Z0-9]{2,6}")
_SUBTYPES = {  # by a maker's address, the first fields that tell its sentences apart
    word(maker): {word(name.split(",")[1]): KINDS[name] for name in KINDS if name.startswith(f"{maker},")}
    for maker in {name.split(",")[0] for name in KINDS if "," in name}
}
_UPPER_CASE = ~word(" " * 7)  # a mask that folds the case of a word's letters

Column = tuple[Quantity, IntArray, FloatArray]  # the sentences that report a quantity, and its values


def classify(sentences: Sentences) -> IntArray:
    """Each sentence's number in `KINDS`, or `UNUSED`, or `NO_SENTENCE`."""
    address = sentences.words(sentences.first)
    ordered = np.sort(address)
    distinct = np.concatenate((ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]))
    kind = np.array([_kind(each) for each in distinct.tolist()])[distinct.searchsorted(address)]
    for maker in _SUBTYPES.keys() & distinct.tolist():
        rows = (address == maker).nonzero()[0]
        subtype = sentences.field_words(rows, 1)
        kind[rows[subtype & 0xFF >= ord("A")]] = UNUSED  # with a word first, PASHR is another sentence
        for name, number in _SUBTYPES[maker].items():
            kind[rows[subtype == name]] = number
    if len(rows := (kind == KINDS["MWV"]).nonzero()[0]):  # the true wind
        kind[rows[sentences.field_words(rows, 2) == word("T")]] = UNUSED
    return kind


@lru_cache(maxsize=1024)
def _kind(address: int) -> int:
    text = address.to_bytes(7, "little").rstrip(b"\0")
    if not _ADDRESS.fullmatch(text):
        return NO_SENTENCE
    name = text.decode()
    return KINDS.get(name if name[0] == "P" else name[2:], UNUSED)


class Contents:
    """What the sentences of one block say. `read` adds one kind of sentence at a time."""

    def __init__(self, sentences: Sentences, fault: IntArray) -> None:
        self._sentences, self._fault = sentences, fault
        self.columns: list[Column] = []
        self.time_of_day = np.full(len(sentences), UNKNOWN)  # ns
        self.day = np.full(len(sentences), UNKNOWN)  # since 1970
        self.second_choice = np.zeros(len(sentences), bool)

    def read(self, layout: Layout, rows: IntArray) -> None:
        """Read the sentences `rows`. One with a fault gives nothing at all."""
        number = self._numbers(layout, rows)
        letters = self._letters(layout, rows)
        values = self._values(layout, number, letters)
        table = np.array([*values.values(), *self._time_and_day(layout, number)])
        fault = np.isinf(table).any(0) * Fault.BAD_FIELD.value
        for quantity, value in values.items():
            fault[impossible(quantity, value) & (fault == 0)] = Fault.OUT_OF_RANGE.value
        for index, allowed in layout.status.items():
            fault[~_among(letters[index], allowed)] = Fault.BAD_FIELD.value
        void = np.isnan(table[: len(values) or None]).all(0)
        if Quantity.LATITUDE in values:  # half a position, or 0° 0°, is a receiver without a fix
            size = np.abs(values[Quantity.LATITUDE]) + np.abs(values[Quantity.LONGITUDE])
            void |= ~(size > 0)
        for index, invalid in layout.void.items():
            void |= _among(letters[index], invalid)
        if layout.systems:
            modes = self._sentences.field_words(rows, layout.systems) >> np.arange(0, 56, 8)[:, None] & 0xFF
            void |= ~_among(modes, FIX_MODES).any(0)
        fault[void] = Fault.VOID.value
        self._fault[rows] = fault
        known = ~np.isnan(table) & (fault == 0)
        for (quantity, value), kept in zip(values.items(), known, strict=False):
            self.columns.append((quantity, rows[kept], value[kept]))
        for target, value, kept in zip(
            (self.time_of_day, self.day), table[len(values) :], known[len(values) :], strict=False
        ):
            target[rows[kept]] = value[kept]

    def read_transducers(self, rows: IntArray) -> None:
        """Read XDR sentences. Transducers are found by name, since some senders add stray fields."""
        sentences = self._sentences
        counts = sentences.count[rows] - 3
        owner = rows.repeat(counts)
        fields = np.arange(len(owner)) + (sentences.first[rows] + 1 - counts.cumsum() + counts).repeat(counts)
        kinds, names = sentences.words(fields), sentences.words(fields + 3) & _UPPER_CASE
        for quantity, kind, units, known in TRANSDUCERS:
            found = (kinds == word(kind)).nonzero()[0]
            found = found[(names[found, None] == [word(name) & _UPPER_CASE for name in known]).any(1)]
            if len(found):
                where, at = owner[found], fields[found]
                value = _in_units(sentences.numbers(at + 1), sentences.words(at + 2), units)
                empty, wrong = np.isnan(value), impossible(quantity, value)
                self._fault[where[empty]] = Fault.VOID
                self._fault[where[wrong]] = Fault.OUT_OF_RANGE
                self._fault[where[np.isinf(value)]] = Fault.BAD_FIELD
                self.columns.append((quantity, where[~empty & ~wrong], value[~empty & ~wrong]))

    def _numbers(self, layout: Layout, rows: IntArray) -> dict[int, FloatArray]:
        wanted = [value.index for value in layout.values] + [*layout.date]
        wanted += [layout.time] if layout.time else []
        index = np.array(wanted)[:, None]
        table = self._sentences.numbers(self._sentences.first[rows] + index)
        if max(wanted) > layout.needs:
            table[index > self._sentences.count[rows]] = np.nan
        return dict(zip(wanted, table, strict=True))

    def _letters(self, layout: Layout, rows: IntArray) -> dict[int, IntArray]:
        wanted = [value.index + 1 for value in layout.values if value.units] + [*layout.void, *layout.status]
        if not wanted:
            return {}
        return dict(zip(wanted, self._sentences.field_words(rows, np.array(wanted)[:, None]), strict=True))

    @staticmethod
    def _values(
        layout: Layout, number: Mapping[int, FloatArray], letters: Mapping[int, IntArray]
    ) -> dict[Quantity, FloatArray]:
        values: dict[Quantity, FloatArray] = {}
        for entry in layout.values:
            value = _value(entry, number[entry.index], letters)
            before = values.get(entry.quantity)
            values[entry.quantity] = value if before is None else np.where(np.isnan(before), value, before)
        return values

    @staticmethod
    def _time_and_day(layout: Layout, number: Mapping[int, FloatArray]) -> list[FloatArray]:
        found = [_time_of_day(number[layout.time])] if layout.time else []
        date = [number[index] for index in layout.date]
        return [*found, _day(date, layout.month_first)] if date else found


def _among(words: IntArray, letters: str) -> BoolArray:
    return np.asarray(_letter_table(letters).take(words, mode="clip"))


@lru_cache
def _letter_table(letters: str) -> BoolArray:
    return np.isin(np.arange(256), list(letters.encode()))


def _value(entry: Value, number: FloatArray, letters: Mapping[int, IntArray]) -> FloatArray:
    if entry.in_minutes:
        degrees = np.floor(number / 100)
        minutes = number - 100 * degrees
        number = _checked(degrees + minutes / 60, (minutes <= 60) & (degrees >= 0), number)
    return _in_units(number, letters[entry.index + 1], entry.units) if entry.units else number


def _in_units(number: FloatArray, unit: IntArray, factors: Mapping[str, float]) -> FloatArray:
    factor = np.zeros(len(number))
    for letter, value in factors.items():
        factor[unit == word(letter)] = value
    return _checked(number * factor, factor != 0, number)


def _time_of_day(hhmmss: FloatArray) -> FloatArray:
    hhmm = np.floor(hhmmss / 100)
    hour = np.floor(hhmm / 100)
    minute, second = hhmm - 100 * hour, hhmmss - 100 * hhmm
    good = (hour >= 0) & (hour < 24) & (minute < 60) & (second < 61)  # 60 is a leap second
    return _checked(np.rint(((hour * 60 + minute) * 60 + second) * 1e6) * 1e3, good, hhmmss)


def _day(fields: list[FloatArray], month_first: bool) -> FloatArray:
    table = np.array(fields)
    whole = np.where((table >= 0) & (table < 1e6), table, 0).astype(np.int64)
    day, month, year = (
        whole if len(whole) > 1 else (whole[0] // 10_000, whole[0] // 100 % 100, whole[0] % 100)
    )
    if month_first:
        day, month = month, day
    number, good = day_number(full_year(year), month, day)
    return _checked(number.astype(np.float64), good & (whole == table).all(0), table[0])


def _checked(result: FloatArray, good: BoolArray, number: FloatArray) -> FloatArray:
    """The result where it is good; else NaN for an empty field and infinity for a malformed one."""
    return np.where(good, result, np.abs(number) + np.inf)
