"""Results that can be gone through more than once, without being held in memory."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ingest.problems import InputError
from processing.arrays import FloatArray, IntArray
from processing.flags import REJECTED, Flag, rightly_dated, unrejected
from processing.records import Rows
from processing.retrieval import fine_and_coarse
from processing.spans import EARLIEST, LATEST
from processing.v0 import VERSION_COLUMN
from tauwatch.results import HEADLINE_NM, PLACE_COLUMNS, Result, channel_column, column_order
from tauwatch.settings_version import SETTINGS_COLUMN

ROWS_AT_ONCE = 2000
_SHOWN_COLUMNS = (
    *PLACE_COLUMNS,
    "angstrom_440_870",
    "pwv_cm",
    "baod",
    "dni",
    "aerosol_class",
    *fine_and_coarse.COLUMNS,
)
_PROVISIONAL, _WILD = Flag.PROVISIONAL.value, Flag.WILD_TIME.value


@dataclass
class Contents:
    """What one pass over some results finds."""

    columns: set[str] = field(default_factory=set)
    filled: set[str] = field(default_factory=set)  # the columns that have a value
    counts: Counter[str] = field(default_factory=Counter)  # rows by instrument
    versions: dict[tuple[str, int], tuple[int, int]] = field(default_factory=dict)  # first and last use
    clear_versions: dict[tuple[str, int], tuple[int, int]] = field(default_factory=dict)  # -1: none named
    # By instrument, each run of one settings version with its first and last time.
    settings: dict[str, list[tuple[int | None, int, int]]] = field(default_factory=dict)
    provisional: int = 0
    start_ns: int = 2**63
    end_ns: int = -(2**63)

    @property
    def names(self) -> list[str]:
        """The columns after those that lead every row."""
        return column_order(self.columns)

    @property
    def instruments(self) -> list[str]:
        """By name."""
        return sorted(self.counts)

    @property
    def version_codes(self) -> list[int]:
        """The calibration versions, in the order of their first use."""
        return list(dict.fromkeys(code for _, code in self.versions))

    @property
    def settings_codes(self) -> list[int]:
        """The settings versions, instrument by instrument."""
        codes = (code for runs in self.settings.values() for code, _, _ in runs if code is not None)
        return list(dict.fromkeys(codes))


def survey(rows: Iterable[Result], names: Iterable[str] = ()) -> Contents:
    """What rows hold. `names` are columns that count even if they are empty. Wild times widen no period."""
    found, wild_ns = Contents(set(names)), []
    for row in rows:
        found.filled.update(row.values)
        found.counts[row.instrument] += 1
        found.provisional += bool(row.flags & _PROVISIONAL)
        if row.flags & _WILD:
            wild_ns.append(row.time_ns)
        else:
            found.start_ns, found.end_ns = min(found.start_ns, row.time_ns), max(found.end_ns, row.time_ns)
        if VERSION_COLUMN in row.values:
            key = row.instrument, int(row.values[VERSION_COLUMN])
            found.versions[key] = found.versions.get(key, (row.time_ns,))[0], row.time_ns
        if not row.flags & REJECTED:
            key = row.instrument, int(row.values.get(VERSION_COLUMN, -1))
            found.clear_versions[key] = found.clear_versions.get(key, (row.time_ns,))[0], row.time_ns
        code = int(row.values[SETTINGS_COLUMN]) if SETTINGS_COLUMN in row.values else None
        runs = found.settings.setdefault(row.instrument, [])
        first_ns = runs.pop()[1] if runs and runs[-1][0] == code else row.time_ns
        runs.append((code, first_ns, row.time_ns))
    if wild_ns and found.start_ns > found.end_ns:
        found.start_ns, found.end_ns = wild_ns[0], wild_ns[-1]
    found.columns |= found.filled
    return found


@dataclass(frozen=True)
class Table:
    """Each call of `rows` gives the same results, in time order."""

    rows: Callable[[], Iterator[Result]]
    contents: Contents


@dataclass(frozen=True)
class Selection:
    """Which rows are wanted. Withdrawn ones never are."""

    start_ns: int = EARLIEST
    end_ns: int = LATEST  # inclusive
    instruments: tuple[str, ...] = ()  # none: all
    clear_only: bool = False

    @property
    def unwanted_flags(self) -> int:
        """A row with any of these is left out."""
        return REJECTED if self.clear_only else Flag.WITHDRAWN.value

    def among(self, instruments: Sequence[str]) -> list[str]:
        """The wanted ones of the instruments that have results."""
        if unknown := [name for name in self.instruments if name not in instruments]:
            known = ", ".join(instruments) or "none"
            raise InputError(f'--instrument: "{unknown[0]}" has no results; those that have some: {known}')
        return [name for name in instruments if name in self.instruments or not self.instruments]


@dataclass(frozen=True, kw_only=True)
class Block(Rows):
    """Results as arrays. `extra` holds the columns under their result names."""

    flags: IntArray
    instrument: IntArray  # its place in `Contents.instruments`

    @property
    def clear(self) -> "Block":
        """The rows that passed every test."""
        return self.take(unrejected(self.flags))

    def headline_nm(self) -> int | None:
        """The channel nearest 500 nm that has an AOD, if any has."""
        return next(iter(self.nearest_channels([HEADLINE_NM])), None)

    def nearest_channels(self, wavelengths_nm: Iterable[int]) -> list[int]:
        """The channels with an AOD that best stand for some wavelengths, each once."""
        filled = [nm for nm in self.channels if np.isfinite(self.column(f"aod_{nm}")).any()]
        return sorted({min(filled, key=lambda nm: abs(nm - wanted)) for wanted in wavelengths_nm if filled})

    def measured_water_cm(self) -> FloatArray:
        """Precipitable water, but not where it is a guess."""
        guessed = self.flags & (Flag.ASSUMED_WATER | Flag.WATER_FROM_HUMIDITY).value != 0
        return np.where(guessed, np.nan, self.column("pwv_cm"))


def channels_of(names: Iterable[str], *fields: str) -> tuple[int, ...]:
    """The channels that have a column of one of the fields."""
    return tuple(sorted({found[1] for found in map(channel_column, names) if found and found[0] in fields}))


def block(rows: Sequence[Result], names: Sequence[str], instruments: Sequence[str]) -> Block:
    """The named columns of some rows. Its channels are those with a column of AOD."""
    values = np.array([list(map(row.values.get, names)) for row in rows], float)
    return Block(
        time=np.array([row.time_ns for row in rows], np.int64),
        channels=channels_of(names, "aod"),
        extra=dict(zip(names, values.reshape(len(rows), len(names)).T, strict=True)),
        flags=np.array([row.flags for row in rows], np.int64),
        instrument=np.array([instruments.index(row.instrument) for row in rows], np.int64),
    )


def blocks(table: Table, names: Sequence[str]) -> Iterator[Block]:
    """The named columns of all rows, piece by piece."""
    rows = table.rows()
    while some := list(islice(rows, ROWS_AT_ONCE)):
        yield block(some, names, table.contents.instruments)


def by_instrument(table: Table) -> dict[str, Block]:
    """Each instrument's rows in memory, without wild times, and with the columns that figures use."""
    filled = table.contents.filled
    names = [name for name in filled if name in _SHOWN_COLUMNS or name.startswith("aod_")]
    parts = defaultdict(list)
    for some in blocks(table, names):
        for place in np.unique(some.instrument).tolist():
            parts[table.contents.instruments[place]].append(some.take(some.instrument == place))
    joined = ((name, Block.join(parts.pop(name))) for name in sorted(parts))
    return {name: rows.take(rightly_dated(rows.flags)) for name, rows in joined}
