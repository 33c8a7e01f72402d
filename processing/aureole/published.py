"""A shadowband's "published" and "full" corrections, from two-term phase functions."""

from functools import cache
from math import factorial

import numpy as np

from processing.arrays import FloatArray
from processing.aureole.band import DELTA_DEG, INFRARED_NM, Patterns, at_wavelengths
from processing.aureole.phase_function import FINE, SALT_AND_DUST, Aerosol
from processing.instrument import AureoleCorrection

# Two estimates of the aureole that a sweep takes for beam disagree. Scattering theory with AERONET's
# phase functions gives about four times the 1 % of the beam that Witthuhn et al. (2017, §3.2) report for most
# skies, dust excepted. So "published" follows that figure in clean air and the theory
# in thick haze, and what it leaves out is carried as uncertainty.
CLEAN_AIR_PART = 0.25
HAZE_DEPTH = (0.2, 0.3)  # near-infrared scattering optical depths between which the part rises to 1
LEAST_DROOP = 0.5  # of the theory's, to confirm haze: a bright horizon offsets much of it under a low sun

# Shares are computed at these wavelengths, and are all but straight in ln λ between them. The longest serve
# for light that is diffracted more than once.
NODES_NM = (300.0, 510.0, 875.0, 1300.0, 2000.0, 3200.0, 6000.0)
FINE_MODE, COARSE_MODE = 0, 1  # their places in an array of shares

_DOWNWARD_AEROSOL = 0.8  # the share of scattered light that reaches the ground
_DOWNWARD_RAYLEIGH = 0.5
_RAYLEIGH_AT_1000_NM = 0.0086  # at sea level; a rough value serves here
_THEORY_U95 = 0.65  # mostly the particles' size: wide enough for radii from 1.9 to 3.4 µm
_ORDERS = (1, 2, 3)  # of diffraction


@cache
def two_term_patterns() -> Patterns:
    """Each mode at each node."""
    slices = [_slices(mode.at(node)) for mode in (FINE, SALT_AND_DUST) for node in NODES_NM]
    return Patterns.of(slices, infrared=len(NODES_NM) + NODES_NM.index(INFRARED_NM))


def channel_shares(at_nodes: FloatArray, wavelength_nm: FloatArray, coarse_slant: FloatArray) -> FloatArray:
    """The fine and the coarse shares, from those by mode, node and channel.

    Light diffracted n times has a peak n times as wide, as if of n times the wavelength. With a slant depth
    x of diffraction there is xⁿ⁻¹ / n! as much of it as of the first order.
    """
    slant = SALT_AND_DUST.weight * coarse_slant
    orders = at_wavelengths(at_nodes[COARSE_MODE], NODES_NM, np.outer(_ORDERS, wavelength_nm))
    coarse = sum(slant ** (n - 1) / factorial(n) * one for n, one in zip(_ORDERS, orders, strict=True))
    return np.array([at_wavelengths(at_nodes[FINE_MODE], NODES_NM, wavelength_nm.ravel()), coarse])


def shares_to_correct(
    by_pattern: FloatArray,
    sky_over_beam: FloatArray,
    wavelength_nm: FloatArray,
    cos_zenith: FloatArray,
    wings: FloatArray,
    setting: AureoleCorrection,
) -> tuple[FloatArray, FloatArray]:
    """The fine and coarse shares to correct for, and the relative uncertainty of what that leaves.

    The sky's brightness over the beam's, both on a level plane, tells the aerosol's slant scattering depth
    without a calibration. Cloud brightens the sky too, so haze counts only as far as `wings` confirm it.
    """
    rayleigh = _RAYLEIGH_AT_1000_NM * (wavelength_nm / 1000) ** -4.05 / cos_zenith
    brightness = np.log1p(np.maximum(sky_over_beam, 0))
    slant = np.maximum(brightness - _DOWNWARD_RAYLEIGH * rayleigh, 0) / _DOWNWARD_AEROSOL
    nearest = np.where(np.isnan(slant), np.inf, np.abs(wavelength_nm - INFRARED_NM)).argmin(axis=0)
    in_infrared = nearest[:, 0], np.arange(len(nearest))
    infrared = slant[in_infrared]
    haze = np.interp(np.minimum(infrared, wings[in_infrared] / LEAST_DROOP) * cos_zenith, HAZE_DEPTH, (0, 1))
    part = 1.0 if setting == "full" else CLEAN_AIR_PART + (1 - CLEAN_AIR_PART) * haze
    coarse = np.minimum(slant, infrared)  # the most that can be coarse, whose spectrum is flat
    shares = channel_shares(
        by_pattern.reshape(2, len(NODES_NM), *by_pattern.shape[1:]), wavelength_nm, infrared
    )
    aureole = shares[FINE_MODE] * (slant - coarse) + shares[COARSE_MODE] * coarse
    return part * shares, (1 - part + _THEORY_U95) * np.abs(aureole)


def _slices(aerosol: Aerosol) -> FloatArray:
    """The share of scattered light in each slice of the forward sky, parallel to a band across the sun."""
    angle = np.radians(DELTA_DEG)
    cos = np.outer(np.cos(angle), np.cos(angle))
    # Weighted by the cosine along the band, as the diffuser weights it on average.
    return np.asarray(2 * np.trapezoid(aerosol.phase(cos) * cos, angle) * angle[1] / (4 * np.pi))
