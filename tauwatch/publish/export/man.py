"""Clear rows and their averages in the columns of the Maritime Aerosol Network's version 3 text files."""

import re
import time
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from ingest.problems import InputError
from processing.arrays import DAY, MINUTE, SECOND, IntArray, iso_date, iso_time
from processing.calibration.comparison import aod_at
from processing.records import Rows
from processing.v0 import version_name
from tauwatch.publish.export import averages
from tauwatch.publish.export.provenance import Provenance, software
from tauwatch.publish.export.table import Block, Table, blocks, channels_of
from tauwatch.results import inert, replacing

WAVELENGTHS_NM = (340, 380, 440, 500, 675, 870, 1020, 1640)
KINDS = {"points": "All Points", "series": "Series Averages", "daily": "Daily Averages"}
_MISSING = -999
_PLACE = ("Air Mass", "Latitude", "Longitude")
_WATER, _ANGSTROM, _COUNT = "Water Vapor(cm)", "440-870nm_Angstrom_Exponent", "Number_of_Observations"
# Each quantity's column, with that of its standard deviation
_QUANTITIES = {f"AOD_{nm}nm": f"STD_{nm}nm" for nm in WAVELENGTHS_NM} | {
    _WATER: "STD_Water_Vapor(cm)",
    _ANGSTROM: f"STD_{_ANGSTROM}",
}
_LAST = ("Last_Processing_Date(dd:mm:yyyy)", "AERONET_Number", "Microtops_Number")


def write_man(path: Path, table: Table, provenance: Provenance, kind: str, series_ns: int = DAY) -> int:
    """Write one instrument's clear rows, a day at a time. Returns the number of lines of data."""
    contents = table.contents
    if len(contents.instruments) > 1:
        raise InputError(
            f"this layout holds one instrument; choose {' or '.join(contents.instruments)} with --instrument"
        )
    channels = channels_of(contents.filled, "aod")
    if not reached_nm(channels):
        raise InputError(
            f"{contents.instruments[0]} has AOD at {_listed(channels)}, which gives none of this layout's"
            f" {_listed(WAVELENGTHS_NM)}; export CSV or netCDF instead"
        )
    names = [*_PLACE, *_QUANTITIES, *([] if kind == "points" else [*_QUANTITIES.values(), _COUNT])]
    ending, count = f"{_date(time.time_ns())},{_MISSING},{_MISSING}", 0
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        print(*map(_one_cell, _titles(table, provenance, kind, series_ns)), sep="\n", file=file)
        print("Date(dd:mm:yyyy)", "Time(hh:mm:ss)", *names, *_LAST, sep=",", file=file)
        for rows in _days(table, channels):
            if kind != "points":
                rows = _averaged(rows, averages.series_starts(rows.time, series_ns))
            if kind == "daily":
                rows = _averaged(rows, averages.day_starts(rows.time))
            file.writelines(f"{line},{ending}\n" for line in _lines(rows, names))
            count += len(rows)
    return count


def reached_nm(channels: Sequence[int]) -> list[int]:
    """The layout's wavelengths that these channels give."""
    ones, known = np.ones((1, len(channels))), np.array([channels], float)
    return [nm for nm in WAVELENGTHS_NM if np.isfinite(aod_at(ones, known, np.array([nm], float))[0])]


def mapping(channels: Sequence[int]) -> str:
    """How an instrument's channels fill the layout's columns."""
    reached = reached_nm(channels)
    groups = {
        "as measured": [nm for nm in reached if nm in channels],
        "from the nearest channels in log-log": [nm for nm in reached if nm not in channels],
        "not covered": [nm for nm in WAVELENGTHS_NM if nm not in reached],
    }
    parts = [f"{how}: {_listed(found)}" for how, found in groups.items() if found]
    return f"The instrument has AOD at {_listed(channels)}. Columns {'. Columns '.join(parts)}."


def _days(table: Table, channels: tuple[int, ...]) -> Iterator[Rows]:
    names = [
        "airmass",
        "latitude",
        "longitude",
        "pwv_cm",
        "angstrom_440_870",
        *(f"aod_{nm}" for nm in channels),
    ]
    for _, rows in groupby(table.rows(), lambda row: row.time_ns // DAY):
        yield Rows.join([_points(block) for block in blocks(Table(rows.__iter__, table.contents), names)])


def _points(block: Block) -> Rows:
    aod = block.by_channel("aod")
    known_nm = np.broadcast_to(np.array(block.channels, float), aod.shape)
    columns = dict(zip(_PLACE, map(block.column, ("airmass", "latitude", "longitude")), strict=True))
    for nm in reached_nm(block.channels):
        own = nm in block.channels
        columns[f"AOD_{nm}nm"] = (
            block.column(f"aod_{nm}") if own else aod_at(aod, known_nm, np.full(len(aod), float(nm)))
        )
    columns |= {_WATER: block.measured_water_cm(), _ANGSTROM: block.column("angstrom_440_870")}
    return Rows(time=block.time, extra=columns)


def _averaged(rows: Rows, starts: IntArray) -> Rows:
    columns = {name: averages.mean(rows.column(name), starts) for name in (*_PLACE, *_QUANTITIES)}
    columns |= {std: averages.deviation(rows.column(name), starts) for name, std in _QUANTITIES.items()}
    columns["Longitude"] = averages.mean_longitude(rows.column("Longitude"), starts)
    columns[_COUNT] = averages.sizes(starts, len(rows)).astype(float)
    return Rows(time=averages.mean_time(rows.time, starts), extra=columns)


def _lines(rows: Rows, names: Sequence[str]) -> Iterator[str]:
    values = np.nan_to_num(np.column_stack([rows.column(name) for name in names]), nan=_MISSING)
    formats = [".0f" if name == _COUNT else ".6f" for name in names]
    for time_ns, row in zip(rows.time.tolist(), values.tolist(), strict=True):
        second_ns = min(time_ns + SECOND // 2, time_ns // DAY * DAY + DAY - 1)  # the nearest of its own day
        yield ",".join([_date(second_ns), iso_time(second_ns)[11:19], *map(format, row, formats)])


def _titles(table: Table, provenance: Provenance, kind: str, series_ns: int) -> list[str]:
    """Four lines, which is what programs that read the network's files skip."""
    contents, about = table.contents, provenance.attributes
    cut = "midnight UTC" if series_ns == DAY else f"every {series_ns / MINUTE:g} minutes of the clock"
    series = f" A series ends with a pause of over 2 minutes and at {cut}."
    method = {"points": "", "series": series, "daily": f"{series} A day is the mean of its series."}[kind]
    versions = " ".join(map(version_name, contents.version_codes)) or "not stated"
    provisional = f" {contents.provisional} observations are provisional." if contents.provisional else ""
    whose = [provenance.title(), contents.instruments[0], about.get("institution")]
    contact = {"PI": "creator_name", "Email": "creator_email", "Licence": "license"}
    return [
        f"{software()}: {KINDS[kind]}. These are not Maritime Aerosol Network or AERONET data and have"
        " none of their quality levels. Only the columns follow that network's layout.",
        _plain(" / ".join(filter(None, whose))),
        f"Cloud-screened automatically.{method} {mapping(channels_of(contents.filled, 'aod'))}"
        f" Calibration: {versions}.{provisional} {provenance.level_text(contents)}",
        _plain(" / ".join(f"{label}={about.get(key, 'not stated')}" for label, key in contact.items())),
    ]


def _plain(text: str) -> str:
    """The user's text, without the words by which readers know a file of daily averages."""
    return re.sub(r"(?i)(daily) (average)", r"\1-\2", _one_cell(text))


def _one_cell(text: str) -> str:
    """One line, which a spreadsheet neither splits nor computes."""
    kept = (letter if letter.isprintable() and letter not in ',;|"' else " " for letter in text)
    return inert(" ".join("".join(kept).split()))


def _date(time_ns: int) -> str:
    return ":".join(reversed(iso_date(time_ns).split("-")))


def _listed(wavelengths_nm: Sequence[int]) -> str:
    return f"{' '.join(map(str, wavelengths_nm))} nm" if wavelengths_nm else "no wavelength"
