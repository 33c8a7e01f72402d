"""The command that fits a site's phase function."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ingest.problems import InputError
from tauwatch.cli.options import warn


def fit_phase(
    file: Annotated[Path, Argument(metavar="FILE.pfn", help="AERONET version 3 phase functions.")],
    out: Annotated[Path | None, Option(metavar="TOML", help="Also write the config lines here.")] = None,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Draw the fits.")] = None,
) -> None:
    """Fit the circumsolar correction's phase function to an AERONET file, and print it as config lines."""
    from tauwatch.batch.phase_function import config_lines, phase_fits
    from tauwatch.results import check_output, replacing

    for path in filter(None, (out, plot)):
        check_output(path, [file])
    if out is not None and out.is_file() and b"[instrument]]" in out.read_bytes().lower():
        raise InputError(f"{out} is a station's config and would be overwritten; choose another name")
    fits, problems = phase_fits(file)
    for problem in problems:
        warn(problem)
    lines = config_lines(fits)
    print(lines, end="")
    if out is not None:
        with replacing(out) as scratch:
            scratch.write_text(lines, encoding="utf-8")
    if plot is not None:
        from tauwatch.publish.plots.phase_function import plot_phase_functions

        with replacing(plot) as scratch:
            plot_phase_functions(scratch, fits)
