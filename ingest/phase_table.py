"""AERONET's phase function files (.pfn, version 3 inversions)."""

import re
from pathlib import Path

import numpy as np

from ingest.files import read_head
from ingest.problems import InputError, Problems
from ingest.text.cells import BadRow, decimal_mark, number, shown
from ingest.text.encoding import decode
from ingest.text.layout import COMMENT, Header, is_blank, possible_headers
from ingest.text.lines import Lines
from processing.arrays import FloatArray
from processing.aureole.phase_fit import AUREOLE_DEG, PhaseTable

MAX_FILE_BYTES = 64 << 20
_ANGLE = re.compile(r"(\d{1,3}(?:[.,]\d+)?) *\[ *([1-9]\d{2,3}) *nm *\]", re.ASCII | re.IGNORECASE)
_MODE = "phasefunctionmode"
_LEAST_AUREOLE_ANGLES = 3
_MEAN_OVER_SPHERE = (0.7, 1.4)  # 1, but for the coarse steps across the forward peak


def read_phase_tables(path: Path, problems: Problems) -> list[PhaseTable]:
    """The whole aerosol's phase functions, by ascending wavelength. Skipped rows are counted."""
    header, angles, rows = None, dict[int, tuple[int, float]](), []
    for line_number, line in enumerate(_lines(path, problems), 1):
        try:
            if header is None:
                header = next(filter(_angles, possible_headers(line)), None)
                angles = _angles(header) if header else {}
            elif not (is_blank(line) or line.startswith(COMMENT) or _ANGLE.search(line)):
                rows += _row(header, line, list(angles))
        except BadRow as error:
            problems.add(error.cause, f"{path} line {line_number}: {error}; row skipped")
    if header is None:
        raise InputError(f"{path}: no columns such as 1.710000[440nm]; give an AERONET version 3 .pfn file")
    if not rows:
        raise InputError(
            "; ".join([*problems.messages(), f'{path}: no whole phase function of mode "Total"'])
        )
    wavelength_nm, angle_deg = np.array(list(angles.values())).T
    values = np.array(rows)
    return [
        _table(path, nm, angle_deg[wavelength_nm == nm], values[:, wavelength_nm == nm])
        for nm in np.unique(wavelength_nm).tolist()
    ]


def _lines(path: Path, problems: Problems) -> list[str]:
    content = read_head(path, MAX_FILE_BYTES + 1, problems)
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: over {MAX_FILE_BYTES >> 20} MiB; download a shorter period")
    lines = Lines(str(path), problems, None)
    return [decode(line) for line in (lines.feed(content).data + lines.finish().data).split(b"\n")]


def _angles(header: Header) -> dict[int, tuple[int, float]]:
    """Wavelength and scattering angle by column."""
    matches = enumerate(map(_ANGLE.fullmatch, header.names))
    return {index: (int(found[2]), float(found[1].replace(",", "."))) for index, found in matches if found}


def _row(header: Header, line: str, columns: list[int]) -> list[list[float]]:
    """A line's values; none for the lines of the fine or the coarse mode alone."""
    cells = header.cells(line)
    if _MODE in header.keys and cells[header.keys.index(_MODE)].strip().lower() != "total":
        return []
    mark = decimal_mark((cells[index] for index in columns), header.separator)
    values = [number(cells[index], header.names[index], mark) for index in columns]
    for index, value in zip(columns, values, strict=True):
        if not value > 0:
            raise BadRow("missing_value", f"{header.names[index]} is {shown(cells[index])}, not above 0")
    return [values]


def _table(path: Path, wavelength_nm: float, angle_deg: FloatArray, phase: FloatArray) -> PhaseTable:
    order = np.argsort(angle_deg)
    table = PhaseTable(wavelength_nm, angle_deg[order], phase[:, order])
    angle = np.radians(table.angle_deg)
    mean = np.trapezoid(table.median() * np.sin(angle), angle) / 2
    if (angle_deg <= AUREOLE_DEG).sum() < _LEAST_AUREOLE_ANGLES or not _MEAN_OVER_SPHERE[
        0
    ] < mean < _MEAN_OVER_SPHERE[1]:
        raise InputError(
            f"{path}: the values at {wavelength_nm:g} nm are not a whole phase function from 0° to 180° "
            f"with a mean of 1 (theirs is {mean:.3g}); use the file as AERONET gives it"
        )
    return table
