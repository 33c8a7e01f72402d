"""A site's phase function, fitted to an AERONET file."""

from collections.abc import Sequence
from pathlib import Path

from ingest.phase_table import read_phase_tables
from ingest.problems import Problems
from processing.aureole.phase_fit import PhaseTable, aureole_misfit, fit_phase
from processing.aureole.phase_function import Aerosol


def phase_fits(file: Path) -> tuple[list[tuple[PhaseTable, Aerosol]], list[str]]:
    """Each wavelength's table with its fit, and what was wrong with the file."""
    problems = Problems()
    fits = [(table, fit_phase(table)) for table in read_phase_tables(file, problems)]
    return fits, list(problems.messages())


def config_lines(fits: Sequence[tuple[PhaseTable, Aerosol]]) -> str:
    """The fits as an instrument's `phase_function`."""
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
