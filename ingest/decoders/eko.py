"""The CSV files that EKO's WSDAc writes for an MS-711: a column per spectrum, a row per wavelength.

WSDAc writes the hour's file anew for each spectrum, so spectra count as soon as the rows have passed the
last band. One bad row is bridged by its neighbours; more together leave the band empty.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field

import numpy as np

from ingest.decoders.base import Batch, Format, Options, State
from ingest.problems import Problems
from ingest.text.cells import FILL_VALUES, BadRow, decimal_mark, number, shown, split
from ingest.text.encoding import decode
from ingest.text.layout import COMMENT, Header, is_blank, possible_headers
from ingest.text.lines import Block, Lines, text_head
from ingest.text.times import parse_time
from processing.arrays import FloatArray
from processing.atmosphere.passbands import band_average, band_limits_nm
from processing.models import DEFAULT_CHANNELS
from processing.records import Quantity, Samples
from processing.retrieval.saturation import clipped

RANGE_NM = (300.0, 1100.0)  # the file holds zeros beyond
PEAK_ENDS_NM = 700.0  # clipping shows at the spectrum's top, so that is read whatever the channels
MAX_TABLE_BYTES = 1 << 25
ZONE_WARNING = (
    "EKO files state no time zone, so UTC is assumed and the uncertainty is widened; "
    'set timezone to that of the logging computer, such as "Europe/Athens" or "UTC"'
)
_SPECTRUM = "irradiance"  # how the name of a spectrum's column begins
_HEAD_LINES = 32
_CLOSING_ROWS = 3  # whole rows beyond the last band; fewer could be garbled ones
_HOLE_STEPS = 2.5  # one missing row is bridged, and more are not
_UNITS = {r"wm2[^n]{1,2}m": 0.001, r"mwm2nm": 0.001, r"wm2nm": 1.0, r"[^m]{1,2}wcm2nm": 0.01}
_BEGINS_TABLE = re.compile(r"\W*date\s*[\"']?\s*[,;\t|]", re.IGNORECASE)
_HEAD = re.compile(r"^\W*time\W.*\n\W*(?:memo|sensor)\W", re.IGNORECASE | re.MULTILINE)
_DIRECT = re.compile(r"dni|direct")
_NOT_DIRECT = re.compile(r"global|diffuse|horizontal|(?<![a-z])(?:ghi|dhi|gti|gni)(?![a-z])")


@dataclass
class _Table:
    """The lines of one file, kept as they came until its spectra can be used."""

    head: list[str] = field(default_factory=list)  # ends with the line that names the columns
    rows: list[tuple[int, float, str]] = field(default_factory=list)  # line number, wavelength, text
    size: int = 0
    named: bool = False  # the head is complete
    done: bool = False


class EkoDecoder:
    """Gives `Samples` in the file's unit, as soon as the rows have passed the last wavelength needed."""

    def __init__(self, name: str, problems: Problems, options: Options) -> None:
        self._name, self._problems, self._options = name, problems, options
        self._channels = dict(sorted((options.channels or DEFAULT_CHANNELS).items()))
        limits = {nm: band_limits_nm(channel) for nm, channel in self._channels.items()}
        self._covered = {
            nm: to for nm, (low, to) in limits.items() if RANGE_NM[0] <= low and to <= RANGE_NM[1]
        }
        self._last_nm = max([PEAK_ENDS_NM, *self._covered.values()])
        self._lines = Lines(name, problems, options.encoding)
        self._table = _Table()
        self._header: Header | None = None

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The spectra that `data` completes."""
        return list(self._read(self._lines.feed(data)))

    def finish(self) -> list[Batch]:
        """Of a file that is cut short, the bands that are whole."""
        return [*self._read(self._lines.finish()), *self._close()]

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        return {"lines": self._lines.state(), "table": asdict(self._table)}

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._lines.restore(state["lines"])
        self._table = _Table(**state["table"])
        self._header = _column_names(self._table.head[-1]) if self._table.named else None

    def _read(self, block: Block) -> Iterator[Samples]:
        lines = map(decode, block.data.split(b"\n")[: -2 if block.unterminated else -1])
        for line_number, line in enumerate(lines, block.first_line):
            if _BEGINS_TABLE.match(line):
                if self._table.named:
                    yield from self._close()
                self._table, self._header = _Table(), None
            table = self._table
            if table.done or is_blank(line):
                continue
            if self._header is None:
                table.head, self._header = [*table.head[-_HEAD_LINES:], line], _column_names(line)
                table.named = self._header is not None
            elif not line.startswith(COMMENT) and self._add_row(self._header, line_number, line):
                yield from self._close()

    def _add_row(self, header: Header, line_number: int, line: str) -> bool:
        """Keep a row if it is whole, and say whether it is the last one needed."""
        table = self._table
        try:
            cells = header.cells(line)
            if _lacks_a_cell(cells, header, table.head[-1]):
                raise BadRow("cell_count", "it has fewer cells than the header")
            wavelength_nm = number(cells[0], "the wavelength", decimal_mark(cells, header.separator))
            if math.isnan(wavelength_nm):
                raise BadRow("missing_value", "the wavelength is missing")
        except BadRow as error:
            self._problems.add(error.cause, f"{self._name} line {line_number}: {error}; row skipped")
            return False
        table.rows.append((line_number, wavelength_nm, line))
        table.size += len(line)
        if table.size > MAX_TABLE_BYTES:
            self._refuse("too_large", f"over {MAX_TABLE_BYTES >> 20} MiB of spectra; write a file an hour")
            self._table = _Table(head=table.head, named=True, done=True)
        return all(row[1] > self._last_nm for row in self._table.rows[-_CLOSING_ROWS:]) and (
            len(self._table.rows) > _CLOSING_ROWS
        )

    def _close(self) -> Iterator[Samples]:
        table, header = self._table, self._header
        if table.done or not table.head:
            return
        self._table = _Table(head=table.head, named=table.named, done=True)
        try:
            if header is None or not table.rows:
                raise BadRow(
                    "cut_short", "no spectra stand under a Wavelength and Irradiance line; copy it again"
                )
            if len(samples := self._samples(table, header)):
                yield samples
        except BadRow as error:
            self._refuse(error.cause, str(error))

    def _refuse(self, cause: str, message: str) -> None:
        self._problems.add(cause, f"{self._name}: {message}")

    def _samples(self, table: _Table, header: Header) -> Samples:
        labelled = _labelled_rows(table.head, header)
        times = self._times(labelled, header)
        factor = np.array([_factor(header.unit(column + 1), self._options) for column in times])
        if not times:
            return Samples(time=np.empty(0, np.int64), signal=np.empty((0, 0)), to_irradiance=factor)
        wavelength_nm, spectra = self._spectra(table, header, list(times))
        spectra[clipped(wavelength_nm, spectra * factor[:, None])] = np.inf
        signal = band_average(*_with_holes(wavelength_nm, spectra), self._channels)
        self._report_missing(signal)
        temperature = [_temperature(labelled["sensortemp"][column]) for column in times]
        extra = {Quantity.SENSOR_TEMPERATURE.value: np.array(temperature)}
        if self._options.timezone is None:
            extra[Quantity.ASSUMED_ZONE.value] = np.ones(len(times))
            if "assumed_timezone" not in self._problems.by_cause:
                self._problems.add("assumed_timezone", ZONE_WARNING)
        time = np.array(list(times.values()))
        return Samples(
            time=time, channels=tuple(self._channels), signal=signal, to_irradiance=factor, extra=extra
        )

    def _times(self, labelled: dict[str, list[str]], header: Header) -> dict[int, int]:
        """The time of each spectrum that can be used, by its place among the spectra."""
        times = {}
        rows = (labelled[label] for label in ("date", "time", "memo", "sensor"))
        for column, (date, time, memo, sensor) in enumerate(zip(*rows, strict=True)):
            if not header.keys[column + 1].startswith(_SPECTRUM):
                continue
            try:
                _check_direct(memo, sensor)
                times[column] = parse_time(f"{date} {time}", "the time", self._options)
            except BadRow as error:
                self._problems.add(
                    error.cause, f"{self._name} column {column + 2}: {error}; spectrum skipped"
                )
        return times

    def _spectra(self, table: _Table, header: Header, columns: list[int]) -> tuple[FloatArray, FloatArray]:
        """The grid and a row per spectrum, without the wavelengths that are out of order or of range."""
        wavelength_nm = np.array([row[1] for row in table.rows])
        rises = np.diff(wavelength_nm) > 0
        in_order = np.append(rises, True) & np.append(True, rises)
        if not in_order.all():
            line_number = table.rows[int(in_order.argmin())][0]
            message = f"{self._name} line {line_number}: the wavelengths do not ascend here; row skipped"
            self._problems.add("wavelength_order", message, int((~in_order).sum()))
        kept = np.flatnonzero(in_order & (wavelength_nm >= RANGE_NM[0]) & (wavelength_nm <= RANGE_NM[1]))
        rows = [(table.rows[index][0], header.cells(table.rows[index][2])[1:]) for index in kept]
        mark = decimal_mark((cell for _, cells in rows for cell in cells), header.separator)
        values = [
            [self._value(cells[at], mark, line_number) for at in columns] for line_number, cells in rows
        ]
        return wavelength_nm[kept], np.array(values).reshape(-1, len(columns)).T

    def _value(self, cell: str, mark: str | None, line_number: int) -> float:
        try:
            value = number(cell, "an irradiance", mark)
        except BadRow as error:
            self._problems.add(error.cause, f"{self._name} line {line_number}: {error}; value skipped")
            return math.nan
        return math.nan if value in FILL_VALUES else value

    def _report_missing(self, signal: FloatArray) -> None:
        for nm, values in zip(self._channels, signal.T, strict=True):
            if nm not in self._covered:
                remedy = "choose channels whose bands, three widths wide, lie within it"
                self._refuse("beyond_range", f"the {nm} nm band leaves the range of 300-1100 nm; {remedy}")
            elif np.isnan(values).any():
                self._refuse("missing_band", f"the {nm} nm band is cut off or damaged, and is left empty")


def _column_names(line: str) -> Header | None:
    """The line above the spectra, if this is it."""
    for header in possible_headers(line):
        first, *others = header.keys
        if first.startswith("wavelength") and any(key.startswith(_SPECTRUM) for key in others):
            return header
    return None


def _lacks_a_cell(cells: list[str], header: Header, header_line: str) -> bool:
    """Whether the empty cell after a row's closing separator stands where a spectrum's should."""
    return not cells[len(header.names) - 1].strip() and len(cells) < len(split(header_line, header.separator))


def _labelled_rows(head: list[str], header: Header) -> dict[str, list[str]]:
    """The rows above the spectra by their labels, with a cell for each spectrum."""
    count, found = len(header.names) - 1, {}
    for line in head:
        try:
            label, *cells = (cell.strip() for cell in split(line, header.separator))
        except BadRow:
            continue
        found[re.sub(r"[(\[].*|[^a-z]|erature", "", label.lower())] = cells
    for label in ("date", "time"):
        cells = found.get(label, [])
        if len(cells) < count or any(cells[count:]) or _lacks_a_cell([label, *cells], header, head[-1]):
            raise BadRow("bad_header", f"no {label.title()} row with a cell for each of {count} spectra")
    if any(found.get("memo", [])[count:]):  # a memo with a separator in it has spread over the cells
        found["memo"] = [" ".join(found["memo"])] * count
    labels = ("date", "time", "memo", "sensor", "sensortemp")
    return {label: (found.get(label, []) + [""] * count)[:count] for label in labels}


def _check_direct(memo: str, sensor: str) -> None:
    if _NOT_DIRECT.search(memo.lower()) and not _DIRECT.search(memo.lower()):
        raise BadRow(
            "not_direct",
            f"Memo is {shown(memo)}, which means global or diffuse light, and AOD needs the direct beam; "
            "use the collimated sensor's files, or put DNI in the Memo if these are they",
        )
    if re.match(r"ms\W?7(?!11)", sensor.lower()):
        raise BadRow("other_sensor", f"Sensor is {shown(sensor)}, whose range is not that of an MS-711")


def _factor(unit: str, options: Options) -> float:
    """From the header's unit, or else the user's, to W/m²/nm."""
    for text in (unit, options.unit or ""):
        bare = re.sub(r"\^?-1|[-^\s()/*·.]", "", text.lower().replace("²", "2"))
        for pattern, factor in _UNITS.items():
            if re.fullmatch(pattern, bare):
                return factor
    raise BadRow("bad_header", f'the unit {shown(unit)} is unknown; set unit to "W/m2/um" or "W/m2/nm"')


def _temperature(cell: str) -> float:
    try:
        return number(cell, "the temperature")
    except BadRow:
        return math.nan


def _with_holes(wavelength_nm: FloatArray, spectra: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The same with NaN where rows are missing, so that no band is drawn across them."""
    steps = np.diff(wavelength_nm)
    after = np.flatnonzero(steps > _HOLE_STEPS * np.median(steps)) if len(steps) else np.array([], int)
    middle_nm = wavelength_nm[after] + steps[after] / 2
    return np.insert(wavelength_nm, after + 1, middle_nm), np.insert(spectra, after + 1, np.nan, axis=1)


def _recognise(head: bytes) -> bool:
    lines = text_head(head).split("\n")
    named = (_column_names(line) for line in lines if "wavelength" in line.lower())
    return any(map(_BEGINS_TABLE.match, lines)) and (any(named) or bool(_HEAD.search("\n".join(lines))))


EKO = Format("eko", _recognise, EkoDecoder, model="eko-ms711")
