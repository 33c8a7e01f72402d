"""A fitted phase function beside AERONET's."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from processing.aureole.phase_fit import PhaseTable
from processing.aureole.phase_function import Aerosol

_PLOTTED_AUREOLE_DEG = 11


def plot_phase_functions(path: Path, fits: Sequence[tuple[PhaseTable, Aerosol]]) -> None:
    """The aureole and the whole sky, as a PNG."""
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
