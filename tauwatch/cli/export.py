"""Commands that publish results."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ingest.problems import InputError
from tauwatch.cli import options as o

if TYPE_CHECKING:
    from tauwatch.publish.export.table import Contents, Selection

_MINUTES_A_DAY = 1440


class Layout(StrEnum):
    CSV = "csv"
    NETCDF = "netcdf"
    MAN_POINTS = "man-points"
    MAN_SERIES = "man-series"
    MAN_DAILY = "man-daily"


Results = Annotated[
    list[Path] | None,
    Argument(metavar="[RESULTS.csv...]", help="Result files, in place of the station's store."),
]
Config = Annotated[
    Path | None,
    Option(
        "--config", metavar="TOML", help="The station's config: its results, calibrations and attributes."
    ),
]
From = Annotated[str | None, Option("--from", metavar="TIME", help="The first date or time, in UTC.")]
To = Annotated[str | None, Option("--to", metavar="TIME", help="The last; a date includes its whole day.")]
Instruments = Annotated[
    list[str] | None, Option("--instrument", metavar="NAME", help="Only this one; it may be repeated.")
]


def export(
    out: Annotated[Path, Option(metavar="OUT.csv|OUT.nc", help="The file to write.")],
    files: Results = None,
    config: Config = None,
    layout: Annotated[
        Layout | None,
        Option(
            "--format",
            case_sensitive=False,
            metavar="FORMAT",
            help="csv or netcdf, as the name says; or the Maritime Aerosol Network's layout: man-points,"
            " man-series, man-daily.",
        ),
    ] = None,
    start: From = None,
    end: To = None,
    instruments: Instruments = None,
    clear_only: Annotated[bool, Option("--clear-only", help="Leave out rejected observations.")] = False,
    series_minutes: Annotated[
        int | None, Option(min=1, max=_MINUTES_A_DAY, metavar="N", help="End a series every N minutes.")
    ] = None,
) -> None:
    """Write results for publication: CSV, CF netCDF, or series and daily averages."""
    from processing.arrays import MINUTE
    from tauwatch.publish.export import man
    from tauwatch.publish.export.dataset import write_netcdf
    from tauwatch.publish.export.source import opened, unknown_versions
    from tauwatch.publish.export.table import channels_of
    from tauwatch.results import write_csv

    layout = layout_of(out, layout)
    is_man = layout.startswith("man-")
    if series_minutes and layout not in (Layout.MAN_SERIES, Layout.MAN_DAILY):
        raise InputError("--series-minutes goes with --format man-series or man-daily; add one, or remove it")
    selection = _selection(start, end, instruments, clear_only=clear_only or is_man)
    with opened(config, files or [], selection, out, o.warn) as source:
        table, contents = source.table, source.table.contents
        lines = _described(contents, "clear observations" if selection.clear_only else "observations")
        lines.append(source.provenance.level_text(contents))
        if is_man:
            series_ns = (series_minutes or _MINUTES_A_DAY) * MINUTE
            count = man.write_man(out, table, source.provenance, layout.removeprefix("man-"), series_ns)
            lines += [man.mapping(channels_of(contents.filled, "aod")), f"Rows in the file: {count}"]
        elif layout == Layout.NETCDF:
            for message in unknown_versions(source):
                o.warn(message)
            chosen = {"--from": start, "--to": end, "--instrument": " ".join(instruments or ())}
            words = ["export", *(file.name for file in files or ()), *["--clear-only"] * clear_only]
            words += [f"{option} {value}" for option, value in chosen.items() if value]
            write_netcdf(out, table, replace(source.provenance, command=" ".join(words)))
        else:
            write_csv(out, contents.names, table.rows())
    o.show(*lines, f"Wrote {out}", beside=out)


def report(
    out: Annotated[Path, Option(metavar="HTML", help="The page to write.")],
    files: Results = None,
    config: Config = None,
    start: From = None,
    end: To = None,
    instruments: Instruments = None,
) -> None:
    """Write a cruise report: one page with its figures, which needs no network."""
    from tauwatch.publish.export.source import opened
    from tauwatch.publish.report.cruise import write_report

    if out.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"{out}: a report's name must end in .html; for a PDF, print it from a browser")
    selection = _selection(start, end, instruments)
    with opened(config, files or [], selection, out, o.warn) as source:
        write_report(out, source, selection)
    contents = source.table.contents
    o.show(
        *_described(contents, "observations"),
        source.provenance.level_text(contents),
        f"Wrote {out}",
        beside=out,
    )


def layout_of(out: Path, asked: Layout | None = None) -> Layout:
    """What a file is to hold. Its name must not say otherwise."""
    suffix = out.suffix.lower()
    named = Layout.NETCDF if suffix in (".nc", ".nc4", ".cdf", ".netcdf") else None
    if named and asked not in (None, named):
        raise InputError(f"{out} is named as netCDF, but --format is {asked}; change one of them")
    if suffix in (".xlsx", ".xls", ".ods", ".parquet", ".json", ".html", ".gz", ".zip", ".h5") and not asked:
        raise InputError(f"{out}: tauwatch writes no {suffix} file here; end the name in .csv or .nc")
    return asked or named or Layout.CSV


def _selection(
    start: str | None, end: str | None, instruments: list[str] | None, *, clear_only: bool = False
) -> "Selection":
    from ingest.formats import NO_OPTIONS
    from tauwatch.publish.export.table import Selection

    first, last = o.period(start, end, NO_OPTIONS)
    return Selection(start_ns=first, end_ns=last, instruments=tuple(instruments or ()), clear_only=clear_only)


def _described(contents: "Contents", what: str) -> list[str]:
    from processing.arrays import date_and_minute

    start, end = map(date_and_minute, (contents.start_ns, contents.end_ns))
    counts = ", ".join(f"{name} {contents.counts[name]}" for name in contents.instruments)
    state = f"{contents.provisional} still provisional"
    note = ": the cloud screen may yet change them" * bool(contents.provisional)
    return [f"{contents.counts.total()} {what} from {start} to {end} UTC ({counts}); {state}{note}"]
