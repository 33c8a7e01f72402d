"""Tables of AOD. One reader serves every layout, as they differ only in their names and title lines."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from ingest.decoders.base import Options
from ingest.files import nothing_usable
from ingest.problems import InputError, Problems
from ingest.series import names
from ingest.series.records import AodFile, in_time_order, observations
from ingest.text.cells import BadRow, shown
from ingest.text.encoding import decode
from ingest.text.layout import Column, Header, Layout
from ingest.text.lines import Lines
from ingest.text.table import Part, Table
from ingest.text.times import parse_time
from processing.arrays import FloatArray, IntArray
from processing.flags import REJECTED, Flag, quality
from processing.records import Observations
from processing.retrieval.fine_and_coarse import QUANTITIES

MOST_CHANNELS = 200
MOST_INSTRUMENTS = 1000
_TITLE_BYTES = 8192
_WORD_COLUMNS = {
    "instrument": r"instrument|aeronet site(?: name)?",
    "quality": r"quality",
    "flags": r"flags",
}
_VERDICT_FLAGS = {"clear": 0, "cloud": Flag.MARKED_CLOUD.value, "invalid": Flag.MARKED_INVALID.value}
_VERSION_2_SITE = re.compile(
    r"location=([^,;\t|\"]*)\W+long=(-?\d+(?:[.,]\d+)?)\W+lat=(-?\d+(?:[.,]\d+)?)\W+elev=(-?\d+)", re.I
)
_CLOCK_ONLY = re.compile(r"\s*\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?![\d:])")


@dataclass
class _Words:
    """A text column's distinct words. The table holds their places in this list."""

    places: dict[str, int] = field(default_factory=dict)

    def place(self, word: str) -> float:
        return self.places.setdefault(word, len(self.places))


@dataclass(frozen=True, kw_only=True)
class _Layout(Layout):
    meanings: tuple[tuple[str, float], ...]  # of `columns`: the result name, and the factor to its unit


def read_text(path: Path, content: bytes, problems: Problems, options: Options) -> AodFile:
    """Every good row. A file without any is an `InputError`."""
    words = _Words()
    table = Table(str(path), problems, options, partial(_plan, options=options, words=words))
    parts = table.feed(content) + table.finish()
    if not parts:
        causes = [problem.first for cause, problem in problems.by_cause.items() if cause != "no_header"]
        wanted = 'a header such as "time,aod_440,aod_870" and rows under it, or an AERONET file of AOD'
        raise nothing_usable("; ".join(causes) or f"{path}: no AOD found; expected {wanted}", problems)
    title = decode(Lines(str(path), Problems(), options.encoding).feed(content[:_TITLE_BYTES]).data)
    default_name, site = _site(title) or ("", {})
    spelt, found = list(words.places), defaultdict(list)
    for part in parts:
        columns = _columns(part, site)
        instrument = columns.pop("instrument", np.full(len(part.time), -1)).astype(int)
        if len(places := np.unique(instrument)) > MOST_INSTRUMENTS:
            raise InputError(f"{path}: over {MOST_INSTRUMENTS} instruments; check the column of that name")
        flags = _flags(columns, spelt, len(part.time))
        for place in places.tolist():
            rows = instrument == place
            own = {name: values[rows] for name, values in columns.items()}
            name = re.sub(r"^'(?=\s*[=+@-])", "", spelt[place]) if place >= 0 else ""
            found[name or default_name].append(
                observations(part.time[rows], flags[rows], own, str(path), problems)
            )
    instruments: dict[str, Observations] = {name: in_time_order(each) for name, each in found.items()}
    return AodFile(path, instruments, problems, daily="daily average" in title.lower())


def _site(title: str) -> tuple[str, dict[str, float]] | None:
    """AERONET's version 2 names its site above the table."""
    found = _VERSION_2_SITE.search(title)
    if found is None:
        return None
    longitude, latitude, altitude_m = (float(text.replace(",", ".")) for text in found.groups()[1:])
    return found[1].strip(), {"latitude": latitude, "longitude": longitude, "altitude_m": altitude_m}


def _columns(part: Part[_Layout], site: dict[str, float]) -> dict[str, FloatArray]:
    columns = {name: np.full(len(part.time), value) for name, value in site.items()}
    for (name, factor), values in zip(part.layout.meanings, part.values.T, strict=True):
        columns[name] = values * factor
    for name in [name for name in columns if name.startswith(names.RELATIVE_TRIPLET)]:
        channel = name.rpartition("_")[2]
        columns[f"triplet_{channel}"] = columns.pop(name) * np.abs(columns.get(f"aod_{channel}", np.nan))
    return columns


def _flags(columns: dict[str, FloatArray], spelt: list[str], count: int) -> IntArray:
    """Take the quality and flags out of the columns, as bits."""
    pairs = np.column_stack([columns.pop(name, np.full(count, -1)) for name in ("quality", "flags")])
    distinct, rows = np.unique(pairs.astype(int), axis=0, return_inverse=True)
    bits = [flag_bits(*(spelt[place] if place >= 0 else "" for place in pair)) for pair in distinct.tolist()]
    return np.array(bits, np.int64)[rows.ravel()]


def flag_bits(verdict: str, flags: str) -> int:
    """The quality has the last word: someone may have edited it, or a later release added a flag."""
    bits = sum({Flag[word].value for word in re.findall(r"\w+", flags.upper()) if word in Flag.__members__})
    if not verdict or quality(bits) == verdict:
        return bits
    return bits & ~REJECTED | _VERDICT_FLAGS[verdict]


def _plan(header: Header, options: Options, words: _Words) -> _Layout | None:
    keys = [names.plain(name) for name in header.names]
    meant = [(index, *found) for index, key in enumerate(keys) if (found := names.meaning(key))]
    channels = sum(names.is_aod(name) or name == names.FITTED_TOTAL for _, name, _ in meant)
    date, clock = _matching(keys, names.DATE), _matching(keys, names.TIME)
    if not channels or not (date or clock):
        return None
    if channels > MOST_CHANNELS:
        raise BadRow("bad_header", f"over {MOST_CHANNELS} channels; keep the ones you need")
    columns: dict[str, tuple[Column, float]] = {}
    for index, name, factor in meant:
        first, _ = columns.setdefault(name, (Column(index, shown(header.names[index])[1:-1]), factor))
        if first.index != index and (names.is_aod(name) or name in QUANTITIES):
            second = shown(header.names[index])
            raise BadRow("bad_header", f'the columns "{first.name}" and {second} mean the same; remove one')
    for name, pattern in _WORD_COLUMNS.items():
        for index in _matching(keys, pattern)[:1]:
            read = partial(_verdict, words) if name == "quality" else words.place
            columns[name] = Column(index, name, words=read), 1.0
    stamp = (*date[:1], *clock[:1])
    options = _time_options([keys[index] for index in stamp], options)
    return _Layout(
        extra_cells=True,
        columns=tuple(column for column, _ in columns.values()),
        meanings=tuple((name, factor) for name, (_, factor) in columns.items()),
        time=_time_reader(stamp, options),
        time_columns=stamp,
        quick_time=(lambda stamps, _: stamps) if len(stamp) == 1 and not options.timezone else None,
    )


def _matching(keys: list[str], pattern: str) -> list[int]:
    """The columns with such a name, those in local time last."""
    found = [index for index, key in enumerate(keys) if re.fullmatch(pattern, key)]
    return sorted(found, key=lambda index: bool(re.search(names.LOCAL, keys[index])))


def _verdict(words: _Words, cell: str) -> float:
    if cell and cell.lower() not in _VERDICT_FLAGS:
        cause = f"quality is {shown(cell)}, not clear, cloud or invalid"
        raise BadRow("bad_quality", f"{cause} (rename a column that means something else)")
    return words.place(cell.lower())


def _time_options(keys: list[str], options: Options) -> Options:
    """What a header says about its times comes before the user's word, which is for other files too."""
    said = " ".join(keys)
    if re.search(names.LOCAL, said) and not options.timezone:
        raise BadRow("local_time", 'the times are local; set timezone, as in "Europe/Berlin" or "+02:00"')
    if "date dd mm" in said:
        options = replace(options, date_order="dmy")
    elif "date mm dd" in said:
        options = replace(options, date_order="mdy")
    aeronet = re.fullmatch(r"date dd mm yy(?:yy)? time hh mm ss", said)
    return replace(options, timezone=None) if aeronet or re.search("utc|gmt", said) else options


def _time_reader(stamp: tuple[int, ...], options: Options) -> Callable[[Sequence[str]], int]:
    def read(cells: Sequence[str]) -> int:
        text = cells[stamp[-1]]
        if len(stamp) == 2 and _CLOCK_ONLY.match(text):
            text = f"{cells[stamp[0]]} {text}"
        return parse_time(text, "time", options)

    return read
