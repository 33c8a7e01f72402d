"""Fitting a two-term Henyey-Greenstein phase function to a tabulated one (Eissa et al. 2015, §6.1)."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import FloatArray
from processing.aureole.phase_function import COARSE, Aerosol

AUREOLE_DEG = 6.2
LARGEST_ASYMMETRY = 0.999
_AUREOLE_WEIGHT = 20.0  # AERONET has four angles in the aureole, and 79 beyond it
_STARTS = ((0.1, 0.95, 0.6), (0.5, 0.9, 0.2))


@dataclass(frozen=True, eq=False)
class PhaseTable:
    """Phase functions at one wavelength. Each has a mean of 1 over the sphere."""

    wavelength_nm: float
    angle_deg: FloatArray  # ascending
    phase: FloatArray  # a row per retrieval, a column per angle

    def median(self) -> FloatArray:
        """The typical phase function."""
        return np.asarray(np.median(self.phase, axis=0))


def fit_phase(table: PhaseTable) -> Aerosol:
    """Least squares on the logarithm of the median, weighted to the aureole. The albedo is assumed."""
    from scipy.optimize import least_squares

    cos, wanted = np.cos(np.radians(table.angle_deg)), np.log(table.median())
    weight = np.where(table.angle_deg <= AUREOLE_DEG, _AUREOLE_WEIGHT, 1.0)

    def aerosol(terms: FloatArray) -> Aerosol:
        share, first, second = terms.tolist()
        if second > first:
            share, first, second = 1 - share, second, first
        return Aerosol(share, first, second, COARSE.albedo, wavelength_nm=table.wavelength_nm)

    def misfit(terms: FloatArray) -> FloatArray:
        return np.asarray(weight * (np.log(aerosol(terms).phase(cos)) - wanted))

    bounds = (0, 0.01, -LARGEST_ASYMMETRY), (1, LARGEST_ASYMMETRY, LARGEST_ASYMMETRY)
    fits = (least_squares(misfit, start, bounds=bounds) for start in _STARTS)
    return aerosol(min(fits, key=lambda fit: fit.cost).x)


def aureole_misfit(table: PhaseTable, aerosol: Aerosol) -> float:
    """The largest relative difference from the median within the aureole."""
    ratio = aerosol.phase(np.cos(np.radians(table.angle_deg))) / table.median()
    return float(np.abs(ratio - 1)[table.angle_deg <= AUREOLE_DEG].max())
