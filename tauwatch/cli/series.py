"""Commands that work on series of AOD, whoever measured them."""

import json
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ingest.problems import InputError
from tauwatch.cli import options as o

if TYPE_CHECKING:
    from ingest.series import AodFile

_KINDS = "results, a table of time and aod_NNN, AERONET or MAN; plain or gzipped"


class _DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


DateOrder = Annotated[
    _DateOrder | None, Option(metavar="dmy|mdy", case_sensitive=False, help="For dates such as 01/02/2024.")
]
Timezone = Annotated[str | None, Option(metavar="ZONE", help="Of a table's times that name none; else UTC.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="Of a table that is not in a usual one.")]


def screen(
    files: Annotated[list[Path], Argument(metavar="AOD_FILE...", help=f"AOD: {_KINDS}.")],
    out: Annotated[Path, Option(metavar="CSV", help="Where to write a row per input row.")],
    noise: Annotated[
        float | None, Option(metavar="SD", help="The standard deviation of the AOD's noise; else estimated.")
    ] = None,
    config: Annotated[Path | None, Option(metavar="TOML", help="A config with aerosol class limits.")] = None,
    date_order: DateOrder = None,
    timezone: Timezone = None,
    encoding: Encoding = None,
) -> None:
    """Screen any series of AOD for cloud."""
    from processing.retrieval.aerosol_class import Thresholds
    from tauwatch.batch.series import LARGEST_NOISE, by_instrument, result_table, screen_series
    from tauwatch.config.load import load_config
    from tauwatch.publish.summary import summary
    from tauwatch.results import check_output, write_csv

    if noise is not None and not 0 <= noise <= LARGEST_NOISE:
        raise InputError(f"--noise is {noise:g}; give a standard deviation of AOD from 0 to {LARGEST_NOISE}")
    check_output(out, [*files, *filter(None, [config])])
    limits = load_config(config).aerosol_class.thresholds() if config else Thresholds()
    screened, report = {}, list[str]()
    for name, observations in by_instrument(_read(files, date_order, timezone, encoding)).items():
        screened[name], sd = screen_series(observations, limits, noise)
        report.extend(summary(name, screened[name]))
        if noise is None:
            report.append(f"  noise taken as {sd.min():.4f} to {sd.max():.4f}; state it with --noise")
    write_csv(out, *result_table(screened))
    o.show(*report, f"Wrote {out}", beside=out)


def compare(
    ours: Annotated[Path, Argument(metavar="OURS", help=f"The AOD to judge: {_KINDS}.")],
    references: Annotated[list[Path], Argument(metavar="REFERENCE...", help="The AOD to judge it by.")],
    as_json: Annotated[bool, Option("--json", help="Print a list with an object per channel.")] = False,
    products: Annotated[
        bool, Option("--products", help="With --json: an object per product, such as coarse AOD, instead.")
    ] = False,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Where to draw the comparison.")] = None,
    window: Annotated[float, Option(metavar="MINUTES", help="The longest time within a pair.")] = 5.0,
    solar_disc: Annotated[
        bool, Option("--solar-disc", help="Convert the reference by Eissa's Eq. 10, made for dust at 670 nm.")
    ] = False,
    instrument: Annotated[str | None, Option(metavar="NAME", help="Which one, if OURS has several.")] = None,
    reference_instrument: Annotated[
        str | None, Option(metavar="NAME", help="Which one, if the reference has several.")
    ] = None,
    date_order: DateOrder = None,
    timezone: Timezone = None,
    encoding: Encoding = None,
) -> None:
    """Match two series of AOD in time and wavelength, and say how well they agree."""
    from processing.arrays import MINUTE
    from tauwatch.batch import comparison
    from tauwatch.batch.series import one_instrument
    from tauwatch.results import check_output

    if not 0 <= window <= comparison.LONGEST_WINDOW_MIN:
        raise InputError(f"--window is {window:g}; give minutes from 0 to {comparison.LONGEST_WINDOW_MIN}")
    if plot:
        check_output(plot, [ours, *references])
    [first], rest = (_read(paths, date_order, timezone, encoding) for paths in ([ours], references))
    own = comparison.Side(*one_instrument([first], instrument, "--instrument"), first.daily)
    other = comparison.Side(
        *one_instrument(rest, reference_instrument, "--reference-instrument"), comparison.are_daily(rest)
    )
    matches = comparison.compared(own, other, round(window * MINUTE), solar_disc=solar_disc)
    for warning in comparison.warnings(matches, daily=own.daily or other.daily, solar_disc=solar_disc):
        o.warn(warning)
    if plot:
        from tauwatch.publish.plots.comparison import plot_comparison

        plot_comparison(plot, matches, own.name, other.name + " (solar disc)" * solar_disc)
    if as_json:
        print(json.dumps(comparison.as_json(matches, products=products), indent=2, allow_nan=False))
    else:
        title = o.printable(f"{own.name} against {other.name}: {len(matches.ours)} pairs")
        print(title, *comparison.as_table(matches), sep="\n")


def _read(
    paths: Sequence[Path], date_order: _DateOrder | None, timezone: str | None, encoding: str | None
) -> list["AodFile"]:
    """The files, with a warning for whatever they lost."""
    from ingest.decoders.base import Options
    from ingest.series import read_aod_file, read_aod_files

    options = Options(
        encoding=encoding, date_order=date_order.value if date_order else None, timezone=timezone
    )
    try:
        return read_aod_files(paths, o.warn, lambda path: read_aod_file(path, options))
    except InputError as error:  # the readers name the config's keys
        message = (
            str(error).replace("set date_order", "set --date-order").replace("set timezone", "set --timezone")
        )
        raise InputError(message) from None
