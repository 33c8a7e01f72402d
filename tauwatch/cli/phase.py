"""The command that fits a site's phase function."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tauwatch.cli.options import warn

if TYPE_CHECKING:
    from processing.aureole.phase_fit import PhaseTable
    from processing.aureole.phase_function import Aerosol

    Fits = Sequence[tuple[PhaseTable, Aerosol]]

_PLOTTED_AUREOLE_DEG = 11


def fit_phase(
    file: Annotated[Path, Argument(metavar="FILE.pfn", help="AERONET version 3 phase functions.")],
    out: Annotated[Path | None, Option(metavar="TOML", help="Also write the config lines here.")] = None,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Draw the fits.")] = None,
) -> None:
    """Fit the circumsolar correction's phase function to an AERONET file, and print it as config lines."""
    from ingest.phase_table import read_phase_tables
    from ingest.problems import InputError, Problems
    from processing.aureole import phase_fit
    from tauwatch.results import check_output, replacing

    for path in filter(None, (out, plot)):
        check_output(path, [file])
    if out is not None and out.is_file() and b"[instrument]]" in out.read_bytes().lower():
        raise InputError(f"{out} is a station's config and would be overwritten; choose another name")
    problems = Problems()
    fits = [(table, phase_fit.fit_phase(table)) for table in read_phase_tables(file, problems)]
    for problem in problems.messages():
        warn(problem)
    lines = _config_lines(fits)
    print(lines, end="")
    if out is not None:
        with replacing(out) as scratch:
            scratch.write_text(lines, encoding="utf-8")
    if plot is not None:
        with replacing(plot) as scratch:
            _draw(fits, scratch)


def _config_lines(fits: "Fits") -> str:
    from processing.aureole.phase_fit import aureole_misfit

    lines = [
        f"# The median of {len(fits[0][0].phase)} phase functions. Put these lines beside the instrument's "
        "field_of_view_deg.",
        "phase_function = [",
    ]
    for table, fit in fits:
        lines.append(
            f"  {{ wavelength_nm = {fit.wavelength_nm:g}, weight = {fit.weight:.4f}, "
            f"g1 = {fit.first_asymmetry:.4f}, g2 = {fit.second_asymmetry:.4f} }},"
            f"  # within {100 * aureole_misfit(table, fit):.0f} % up to 6 degrees"
        )
    return "\n".join([*lines, "]", ""])


def _draw(fits: "Fits", path: Path) -> None:
    import numpy as np
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.5), layout="constrained")
    for axes, last_deg in zip(figure.subplots(1, 2), (_PLOTTED_AUREOLE_DEG, 180), strict=True):
        angle_deg = np.linspace(0, last_deg, 721)
        for table, fit in fits:
            (line,) = axes.plot(
                angle_deg, fit.phase(np.cos(np.radians(angle_deg))), label=f"{fit.wavelength_nm:g} nm"
            )
            near = table.angle_deg <= last_deg
            axes.plot(table.angle_deg[near], table.median()[near], ".", color=line.get_color())
        axes.set(yscale="log", xlabel="scattering angle (°)", ylabel="phase function")
    axes.legend()
    figure.suptitle("AERONET's median phase function (dots) and the two-term Henyey-Greenstein fit (lines)")
    figure.savefig(path, format="png", dpi=110)
