"""The cruise report."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from processing.arrays import FloatArray, date_and_minute, iso_date
from processing.flags import INVALID, REJECTED, Flag, flag_names, quality
from processing.retrieval import aerosol_class
from tauwatch.publish.export import averages
from tauwatch.publish.export.provenance import software
from tauwatch.publish.export.source import Source
from tauwatch.publish.export.table import Block, Selection, by_instrument, channels_of
from tauwatch.publish.flag_words import explained
from tauwatch.publish.plots import cruise, quicklook
from tauwatch.publish.report import explanations, findings, station_records
from tauwatch.publish.report.page import Html, document, facts, picture, table, tag
from tauwatch.results import replacing

_ABOUT = {
    "platform": "Platform",
    "project": "Project",
    "institution": "Institution",
    "creator_name": "Contact",
    "creator_email": "Email",
    "creator_url": "Web",
    "license": "Licence",
    "id": "Identifier",
    "keywords": "Keywords",
}
_CLOSING = {"comment": "Comment", "acknowledgement": "Acknowledgement", "references": "References"}
_DAILY_NM = (380, 440, 500, 675, 870)
_NONE = "–"


def write_report(path: Path, source: Source, selection: Selection) -> None:
    """One file, which holds its figures."""
    page = document(source.provenance.title(), _parts(source, selection))
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _parts(source: Source, selection: Selection) -> Iterator[Html]:
    provenance, contents = source.provenance, source.table.contents
    about = {"platform": provenance.station, **provenance.attributes}
    series = by_instrument(source.table)
    channels = channels_of(contents.columns, "aod") if len(series) == 1 else ()
    yield tag("h1", provenance.title())
    if "summary" in about:
        yield tag("p", about["summary"])
    period = quicklook.period(np.array([contents.start_ns, contents.end_ns]))
    yield facts(
        [
            ("Period", period),
            ("Level", "{} ({})".format(*provenance.level(contents))),
            *((label, about.get(key, "")) for key, label in _ABOUT.items()),
        ]
    )
    for name, rows in series.items():
        model = provenance.model(name)
        yield tag("h2", f"{name} ({model})" if model not in ("", name) else name)
        yield from _summary(rows)
        yield from _cautions(rows)
        yield from findings.cautions(rows, provenance.findings(name), channels)
        for section in (_track, _time_series, _daily_means, _aerosol, _quality):
            yield from section(rows)
        yield from station_records.calibration(source, name, rows)
        yield from station_records.settings(source, name)
        yield from station_records.logbook(source, name)
    yield from station_records.alerts(source, selection)
    yield tag("h2", "Methods")
    yield from (tag("p", text) for text in explanations.methods(provenance, contents))
    made = [("Software", software()), ("Written", f"{date_and_minute(time.time_ns())} UTC")]
    yield facts([*((label, about.get(key, "")) for key, label in _CLOSING.items()), *made])


def _summary(rows: Block) -> Iterator[Html]:
    day, clear = quicklook.by_day(rows), rows.clear
    nights = f", and {len(rows) - len(day):,} at night" * (len(rows) > len(day))
    days = f"{len(averages.day_starts(clear.time))} of {len(averages.day_starts(day.time))} days"
    share = _share(len(clear), len(day))
    pairs = [
        ("Observations", f"{len(day):,} in daylight{nights}"),
        ("Clear", f"{len(clear):,} ({share} of those in daylight), on {days}" if len(clear) else "none"),
    ]
    if (nm := clear.headline_nm()) is not None:
        u95 = quicklook.median(clear.column(f"aod_u95_{nm}"))
        pairs.append((f"AOD at {nm} nm", _spread(clear.column(f"aod_{nm}"), 3)))
        pairs.append(
            ("Its uncertainty", f"typically ±{u95:.3f} (95 %)" if np.isfinite(u95) else "not stated")
        )
    pairs += [
        ("Broadband AOD", _spread(clear.column("baod"), 3)),
        ("Ångström exponent", _spread(clear.column("angstrom_440_870"), 2)),
        ("Fine AOD at 500 nm", _with_u95(clear, "fine_aod_500", 3)),
        ("Coarse AOD at 500 nm", _with_u95(clear, "coarse_aod_500", 3)),
        ("Fine fraction", _with_u95(clear, "fine_fraction_500", 2)),
        ("Precipitable water (cm)", _spread(clear.measured_water_cm(), 2)),
    ]
    yield tag("h3", "Summary")
    yield facts(pairs)


def _cautions(rows: Block) -> Iterator[Html]:
    """What a reader must know before using the numbers."""
    clear = rows.clear
    for flag, text in explanations.CAUTIONS.items():
        counted = rows if flag is Flag.PROVISIONAL else clear
        if count := np.count_nonzero(counted.flags & flag.value):
            yield tag("aside", f"{count:,} of {len(counted):,} {text}")


def _track(rows: Block) -> Iterator[Html]:
    if not len(rows := cruise.placed(rows)):
        return
    fixed = cruise.is_fixed(rows)
    yield tag("h3", "Site" if fixed else "Track")
    caption = "The site." if fixed else "The track. Colour is the mean AOD of the clear observations there."
    yield picture(
        f"{caption} Any coast is approximate.", 3.2 if fixed else 5.2, partial(cruise.draw_track, rows=rows)
    )


def _time_series(rows: Block) -> Iterator[Html]:
    caption = (
        "AOD and derived products against time. Dots are clear observations, and U95 is the 95 % uncertainty."
        " The strip gives the share of each quality; night is left out."
    )
    yield tag("h3", "Time series")
    yield picture(caption, quicklook.series_height_in(rows), partial(quicklook.draw_series, rows=rows))


def _daily_means(rows: Block) -> Iterator[Html]:
    clear = rows.clear
    if (headline := clear.headline_nm()) is None:
        return
    starts = averages.day_starts(clear.time)

    def means(values: FloatArray, decimals: int) -> list[str]:
        return [_number(value, decimals) for value in averages.mean(values, starts)]

    north = averages.mean(clear.column("latitude"), starts)
    east = averages.mean_longitude(clear.column("longitude"), starts)
    columns = {
        "Date": [iso_date(each) for each in clear.time[starts]],
        "Clear": [f"{size:,}" for size in averages.sizes(starts, len(clear))],
        "Latitude": [cruise.degrees(value, "NS", 2) if value == value else _NONE for value in north],
        "Longitude": [cruise.degrees(value, "EW", 2) if value == value else _NONE for value in east],
    }
    columns |= {f"AOD {nm}": means(clear.column(f"aod_{nm}"), 3) for nm in clear.nearest_channels(_DAILY_NM)}
    deviation = averages.deviation(clear.column(f"aod_{headline}"), starts)
    columns[f"SD {headline}"] = [_number(value, 3) for value in deviation]
    columns[f"U95 {headline}"] = means(clear.column(f"aod_u95_{headline}"), 3)
    columns["α"] = means(clear.column("angstrom_440_870"), 2)
    columns["Water (cm)"] = means(clear.measured_water_cm(), 2)
    columns = {head: cells for head, cells in columns.items() if set(cells) != {_NONE}}
    caption = (
        "Means of each UTC day's clear observations; wavelengths in nm. SD is their standard deviation,"
        " U95 their mean uncertainty" + ", and α the Ångström exponent from 440 to 870 nm" * ("α" in columns)
    )
    yield tag("h3", "Daily means")
    yield table(f"{caption}.", list(columns), zip(*columns.values(), strict=True), range(1, len(columns)))


def _aerosol(rows: Block) -> Iterator[Html]:
    clear = rows.clear
    if (nm := clear.headline_nm()) is None:
        return
    codes = clear.column(aerosol_class.COLUMN)
    plane = bool(np.isfinite(codes + clear.column("angstrom_440_870")).any())

    def draw(drawn: Figure) -> None:
        panels = drawn.subplots(1, 1 + plane, squeeze=False)[0]
        quicklook.draw_spectrum(panels[0], clear)
        if plane:
            cruise.draw_classes(panels[1], clear)

    yield tag("h3", "Spectrum and aerosol classes")
    yield picture("The spectrum of AOD" + ", and the observations that have a class" * plane + ".", 3.3, draw)
    if not np.isfinite(codes).any():
        yield tag("p", "No observation has a class: that needs a well-known Ångström exponent.")
        return
    groups = {name.replace("_", " "): codes == code for code, name in enumerate(aerosol_class.CLASS_NAMES)}
    lines = [
        [
            name,
            f"{chosen.sum():,}",
            _share(chosen.sum(), len(clear)),
            _number(quicklook.median(clear.column(f"aod_{nm}")[chosen]), 3),
            _number(quicklook.median(clear.column("angstrom_440_870")[chosen]), 2),
        ]
        for name, chosen in (groups | {"no class": np.isnan(codes)}).items()
        if chosen.any()
    ]
    heads = ["Class", "Observations", "Share", f"Median AOD {nm}", "Median α"]
    caption = "A class follows from AOD and the Ångström exponent alone; it does not prove a source."
    yield table(caption, heads, lines, range(1, len(heads)))


def _quality(rows: Block) -> Iterator[Html]:
    day = quicklook.by_day(rows)
    invalid = np.count_nonzero(day.flags & INVALID)
    cloud = len(day) - len(day.clear) - invalid
    counts = quicklook.reason_counts(day, REJECTED) | quicklook.reason_counts(day, ~REJECTED)
    lines = [
        [
            flag_names(flag.value),
            quality(flag.value).replace("clear", "note"),
            explained(flag_names(flag.value))["text"],
            f"{count:,}",
            _share(count, len(day)),
        ]
        for flag, count in counts.items()
    ]
    yield tag("h3", "Data quality")
    yield tag(
        "p",
        f"In daylight, {len(day.clear):,} observations are clear, {cloud:,} cloud and {invalid:,} invalid.",
    )
    if lines:
        caption = "The flags of the observations in daylight. One may have several; a note rejects nothing."
        yield table(caption, ["Flag", "Kind", "Meaning", "Observations", "Share"], lines, range(3, 5))


def _spread(values: FloatArray, decimals: int) -> str:
    if not np.isfinite(values).any():
        return ""
    low, middle, high = (_number(each, decimals) for each in np.nanpercentile(values, (10, 50, 90)))
    return f"median {middle}; 10th to 90th percentile {low} to {high}"


def _with_u95(rows: Block, name: str, decimals: int) -> str:
    spread, u95 = _spread(rows.column(name), decimals), quicklook.median(rows.column(f"{name}_u95"))
    return f"{spread}; typically ±{u95:.{decimals}f}" if np.isfinite(u95) else spread


def _number(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}".replace("-", "−") if np.isfinite(value) else _NONE


def _share(part: int, whole: int) -> str:
    if 0 < part < whole / 1000:
        return "<0.1 %"
    return f"{100 * part / whole:.1f} %" if whole else _NONE
