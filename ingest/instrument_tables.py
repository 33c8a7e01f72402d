"""Small tables that describe an instrument. A fault in one would bias every result: it is an error."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ingest.decoders.base import Options
from ingest.files import read_head
from ingest.formats import NO_OPTIONS
from ingest.problems import InputError, Problems
from ingest.text.cells import BadRow, decimal_mark, is_missing, number, shown, split
from ingest.text.encoding import decode
from ingest.text.layout import COMMENT, Header, is_blank, possible_headers
from ingest.text.lines import Lines
from ingest.text.times import parse_time, time_zone
from processing.instrument import CosineResponse
from processing.records import BROADBAND
from processing.v0 import ALWAYS, DEFAULT_RELATIVE_U95, Calibration, Constant

MAX_TABLE_BYTES = 1 << 22
# No V0 is known better than this share of itself, so a smaller u95 cannot be in V0's unit.
_BEST_RELATIVE_U95 = 0.001
_WORST_RELATIVE_U95 = 0.5
_SHORTEST_NM, _LONGEST_NM = 100, 5000
_LARGEST_RESPONSE = 10.0
_CHANNEL_KEY, _V0_KEY = r"channel(?:nm)?|wavelength(?:nm)?", r"v[0₀]"


@dataclass(frozen=True)
class _Sheet:
    """A whole table: its header, and the cells of each row by line number."""

    path: Path
    header: Header
    header_line: int
    rows: dict[int, list[str]]
    mark: str | None


@contextmanager
def _at(path: Path, line: int) -> Iterator[None]:
    try:
        yield
    except BadRow as error:
        raise InputError(f"{path} line {line}: {error}") from None


def _text_lines(path: Path, encoding: str | None) -> list[str]:
    problems = Problems()
    content = read_head(path, MAX_TABLE_BYTES + 1, problems)
    if len(content) > MAX_TABLE_BYTES:
        raise InputError(
            f"{path}: over {MAX_TABLE_BYTES >> 20} MiB, too large for this table; check the path"
        )
    lines = Lines(str(path), problems, encoding)
    data = lines.feed(content).data + lines.finish().data
    for problem in problems.by_cause.values():
        raise InputError(problem.first)
    return [decode(line) for line in data.split(b"\n")]


def _read_sheet(path: Path, encoding: str | None, is_header: Callable[[Header], bool], wanted: str) -> _Sheet:
    header, header_line, rows = None, 0, dict[int, list[str]]()
    for line_number, line in enumerate(_text_lines(path, encoding), 1):
        comment = line.lstrip(' "').startswith(COMMENT)
        found = None if rows else next(filter(is_header, possible_headers(line)), None)
        if found and (header is None or not (comment or found.keys[0][:1].isdigit())):
            header, header_line = found, line_number
        elif header and not comment and not is_blank(line) and header not in possible_headers(line):
            with _at(path, line_number):
                rows[line_number] = header.cells(line + header.separator * _left_out(line, header))
    if header is None or not rows:
        raise InputError(f"{path}: expected {wanted}")
    cells = (cell.rstrip("% ") for row in rows.values() for cell in row)
    return _Sheet(path, header, header_line, rows, decimal_mark(cells, header.separator))


def _left_out(line: str, header: Header) -> int:
    """People leave out the separators of empty last cells."""
    return max(len(header.names) - len(split(line, header.separator)), 0)


def read_calibration(path: Path | str, options: Options = NO_OPTIONS) -> Calibration:
    """A table of `channel,v0`, optionally with `valid_from` and `u95` (in V0's unit, or with %)."""
    time_zone(options.timezone)
    wanted = 'a header "channel,v0" and a row such as "510,197.6" for each channel'
    sheet = _read_sheet(Path(path), options.encoding, _is_calibration_header, wanted)
    with _at(sheet.path, sheet.header_line):
        columns = [sheet.header.find(key) for key in (_CHANNEL_KEY, _V0_KEY, "valid-?from", "(?:v0)?u95%?")]
    in_percent = columns[3] is not None and "%" in sheet.header.names[columns[3]]
    entries: dict[tuple[int, int], _Entry] = {}
    for line, row in sheet.rows.items():
        with _at(sheet.path, line):
            cells = ["" if index is None else row[index].strip() for index in columns]
            entry = _entry(line, cells, in_percent, sheet.mark, options)
            first = entries.setdefault((entry.channel, entry.valid_from_ns), entry)
            if first is not entry:
                remedy = "remove one, or give each its own valid_from"
                raise BadRow("duplicate", f"channel {entry.channel} is also on line {first.line}; {remedy}")
    return Calibration(tuple(_constants(sheet.path, list(entries.values()))))


@dataclass(frozen=True)
class _Entry:
    line: int
    channel: int
    v0: float
    valid_from_ns: int
    u95: float  # NaN if there is none
    in_percent: bool


def _is_calibration_header(header: Header) -> bool:
    return all(any(re.fullmatch(wanted, key) for key in header.keys) for wanted in (_CHANNEL_KEY, _V0_KEY))


def _entry(line: int, cells: list[str], in_percent: bool, mark: str | None, options: Options) -> _Entry:
    channel_cell, v0_cell, from_cell, u95_cell = cells
    broadband = channel_cell.lower() in ("0", "broadband")
    channel = float(BROADBAND) if broadband else _wavelength(channel_cell, "channel", mark)
    if not channel.is_integer():
        raise BadRow(
            "bad_number", f"channel is {shown(channel_cell)}; give its nominal wavelength in whole nm"
        )
    v0, u95 = number(v0_cell, "v0", mark), number(u95_cell.removesuffix("%"), "u95", mark)
    if not v0 > 0:
        raise BadRow("bad_number", f"v0 is {shown(v0_cell)}; give a number above 0, or remove the row")
    if u95 <= 0:
        raise BadRow("bad_number", f"u95 is {shown(u95_cell)}; give a number above 0, or leave it empty")
    start = ALWAYS if is_missing(from_cell) else parse_time(from_cell, "valid_from", options, needs=None)
    return _Entry(line, int(channel), v0, start, u95, in_percent or u95_cell.endswith("%"))


def _constants(path: Path, entries: list[_Entry]) -> Iterator[Constant]:
    bare = [entry for entry in entries if not entry.in_percent and not math.isnan(entry.u95)]
    too_small = any(entry.u95 / entry.v0 < _BEST_RELATIVE_U95 for entry in bare)
    fractions = too_small and all(_BEST_RELATIVE_U95 <= entry.u95 <= _WORST_RELATIVE_U95 for entry in bare)
    for entry in entries:
        share = entry.u95 / (100 if entry.in_percent else 1 if fractions else entry.v0)
        if share > _WORST_RELATIVE_U95:
            cause = f"u95 is {share:.0%} of v0; give it in v0's unit, or with a % sign"
            raise InputError(f"{path} line {entry.line}: {cause}")
        assumed = math.isnan(share)
        share = DEFAULT_RELATIVE_U95 if assumed else share
        yield Constant(entry.channel, entry.v0, share, entry.valid_from_ns, u95_assumed=assumed)


def _wavelength(cell: str, name: str, mark: str | None) -> float:
    digits = re.sub(r"^(\d)[.,](\d{3})$", r"\1\2", cell.lower().removesuffix("nm").strip())  # as in 1,020
    value = number(digits, name, mark)
    if not _SHORTEST_NM <= value <= _LONGEST_NM:
        raise BadRow("bad_number", f"{name} is {shown(cell)}; give a wavelength in nm")
    return value


def read_cosine_response(path: Path | str) -> CosineResponse:
    """A table with zenith angles down its first column and wavelengths in nm across its first row."""
    wanted = "a first row of wavelengths in nm, then a row for each angle: the angle and its responses"
    sheet = _read_sheet(Path(path), None, _is_cosine_header, wanted)
    wavelengths = np.array([_wavelength(name, "wavelength", None) for name in sheet.header.names[1:]])
    if len(set(wavelengths)) < len(wavelengths):
        raise InputError(f"{path} line {sheet.header_line}: a wavelength is there twice; remove one")
    rows: dict[float, list[float]] = {}
    for line, cells in sheet.rows.items():
        with _at(sheet.path, line):
            angle = number(cells[0].strip().removesuffix("°"), "the angle", sheet.mark)
            if not 0 <= angle <= 90 or angle in rows:
                raise BadRow("bad_number", f"the angle is {shown(cells[0])}; give each once, from 0 to 90°")
            rows[angle] = [_response(cell, angle, sheet.mark) for cell in cells[1 : len(wavelengths) + 1]]
    if len(rows) < 2:
        raise InputError(f"{path}: only one angle; expected {wanted}")
    angles, across = sorted(rows), wavelengths.argsort()
    return CosineResponse(
        np.array(angles), wavelengths[across], np.array([rows[a] for a in angles])[:, across]
    )


def _is_cosine_header(header: Header) -> bool:
    with suppress(BadRow):
        return all(_wavelength(name, "wavelength", None) for name in header.names[1:])
    return False


def _response(cell: str, angle: float, mark: str | None) -> float:
    value = number(cell, "a response", mark)
    if not (0 < value < _LARGEST_RESPONSE or (value == 0 and angle == 90)):
        raise BadRow(
            "bad_number", f"a response is {shown(cell)}; give the ratio to an ideal diffuser, near 1"
        )
    return value
