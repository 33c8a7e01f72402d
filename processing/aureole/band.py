"""The scattered light that the band hides together with the sun."""

from functools import cache
from math import factorial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.arrays import FloatArray
from processing.aureole.phase_function import FINE, SALT_AND_DUST, Aerosol
from processing.instrument import AureoleCorrection

# Two estimates of the aureole that a sweep takes for beam disagree. Scattering theory with AERONET's
# phase functions gives about four times the 1 % of the beam that Witthuhn et al. (2017, §3.2) report for most
# skies, dust excepted. So by default the correction follows the published figure in clean air and the theory
# in thick haze, and what it leaves out is carried as uncertainty.
CLEAN_AIR_PART = 0.25
HAZE_DEPTH = (0.2, 0.3)  # near-infrared scattering optical depths between which the part rises to 1
LEAST_DROOP = 0.5  # of the theory's, to confirm haze: a bright horizon offsets much of it under a low sun

# Shares are computed at these wavelengths, and are all but straight in ln λ between them. The longest serve
# for light that is diffracted more than once.
NODES_NM = (300.0, 510.0, 875.0, 1300.0, 2000.0, 3200.0, 6000.0)
INFRARED_NM = 875.0
FINE_MODE, COARSE_MODE = 0, 1  # their places in an array of shares

_STEP_DEG = 0.5
_DELTA_DEG = np.arange(0, 90 + _STEP_DEG / 2, _STEP_DEG)
PROFILE_DEG = np.arange(0, 25 + _STEP_DEG / 2, _STEP_DEG)  # from the band's plane
_DOWNWARD_AEROSOL = 0.8  # the share of scattered light that reaches the ground
_DOWNWARD_RAYLEIGH = 0.5
_RAYLEIGH_AT_1000_NM = 0.0086  # at sea level; a rough value serves here
_THEORY_U95 = 0.65  # mostly the particles' size: wide enough for radii from 1.9 to 3.4 µm
_ORDERS = (1, 2, 3)  # of diffraction


def hidden_shares(lit: FloatArray, delta_deg: FloatArray) -> FloatArray:
    """The share of singly scattered light behind the band, by sweep, sample, mode (fine, coarse) and node.

    Both arguments have a row per sweep. `lit` is the share of the diffuser that a point of the sky reaches
    from each of `PROFILE_DEG`, and `delta_deg` is the sun's angle from the band's plane at each sample.
    """
    by_angle = ((1 - lit)[:, None] @ _slice_pairs()[:, :, None])[..., 0, :]
    table = by_angle.reshape(2, len(NODES_NM), -1).transpose(2, 0, 1).copy()  # the sweeps one after another
    place = np.abs(delta_deg) / _STEP_DEG
    left = np.minimum(place.astype(int), len(_DELTA_DEG) - 2)
    rows = left + len(_DELTA_DEG) * np.arange(len(left))[:, None]
    shares = np.diff(table, axis=0).take(rows, axis=0)
    shares *= (place - left)[..., None, None]
    shares += table.take(rows, axis=0)
    return np.asarray(shares)


def channel_shares(at_nodes: FloatArray, wavelength_nm: FloatArray, coarse_slant: FloatArray) -> FloatArray:
    """The fine and the coarse shares, from those by mode, node and channel.

    Light diffracted n times has a peak n times as wide, as if of n times the wavelength. With a slant depth
    x of diffraction there is xⁿ⁻¹ / n! as much of it as of the first order.
    """
    slant = SALT_AND_DUST.weight * coarse_slant
    orders = _interpolated(at_nodes[COARSE_MODE], np.outer(_ORDERS, wavelength_nm))
    coarse = sum(slant ** (n - 1) / factorial(n) * one for n, one in zip(_ORDERS, orders, strict=True))
    return np.array([_interpolated(at_nodes[FINE_MODE], wavelength_nm.ravel()), coarse])


def _interpolated(at_nodes: FloatArray, wavelength_nm: FloatArray) -> FloatArray:
    """Each channel's values, read at that channel's wavelengths."""
    place = np.interp(np.log(wavelength_nm), np.log(NODES_NM), np.arange(len(NODES_NM)))
    left, channel = np.minimum(place.astype(int), len(NODES_NM) - 2), np.arange(at_nodes.shape[1])
    below, above = at_nodes[left, channel], at_nodes[left + 1, channel]
    return np.asarray(below + (place - left)[..., None, None] * (above - below))


def shares_to_correct(
    at_nodes: FloatArray,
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
    shares = channel_shares(at_nodes, wavelength_nm, infrared)
    aureole = shares[FINE_MODE] * (slant - coarse) + shares[COARSE_MODE] * coarse
    return part * shares, (1 - part + _THEORY_U95) * np.abs(aureole)


@cache
def _slice_pairs() -> FloatArray:
    """The light in the two slices `PROFILE_DEG` either side of a band at `_DELTA_DEG`, by mode and node."""
    half = np.array([[_slices(mode.at(node)) for node in NODES_NM] for mode in (FINE, SALT_AND_DUST)])
    reach = len(PROFILE_DEG) - 1
    whole = np.concatenate([half[..., reach:0:-1], half, np.zeros_like(half[..., :reach])], axis=2)
    around = sliding_window_view(whole, 2 * reach + 1, axis=2)
    return np.ascontiguousarray((around[..., reach:] + around[..., reach::-1] * (PROFILE_DEG > 0)).mT)


def _slices(aerosol: Aerosol) -> FloatArray:
    """The share of scattered light in each slice of the forward sky, parallel to a band across the sun."""
    angle = np.radians(_DELTA_DEG)
    cos = np.outer(np.cos(angle), np.cos(angle))
    # Weighted by the cosine along the band, as the diffuser weights it on average.
    return np.asarray(2 * np.trapezoid(aerosol.phase(cos) * cos, angle) * angle[1] / (4 * np.pi))
