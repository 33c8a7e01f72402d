"""The aureole of the fine and coarse aerosol that a row's own spectrum shows.

    signal = beam (1 + coarse share · all_orders(coarse) + fine share · fine · exp(g · coarse))

with the modes' slant depths. The near infrared tells the coarse depth, as the fine mode fades there.
"""

from typing import NamedTuple

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.atmosphere.gases import Optics
from processing.aureole.modes import COLUMNS_NM, DUST_COLUMNS, TWICE_COLUMNS, Mode, all_orders, extinction
from processing.records import Beams, Evidence

SALT_TO_DUST = (0.1, 0.3)  # coarse AODs between which it turns from salt to dust; salt is seldom thicker
V0_SD = 0.01
FINE_SPECTRUM_SD = 0.25  # of the fine depth: how far a day's spectrum strays from the mode's
COARSE_SPECTRUM_SD = 0.04
USUAL_WATER_SD_CM = 1.0
OUTLIER_SD = 2.0  # a channel this far from the others' fit counts half
FINE_FOR_COARSE_U95 = 0.5  # of the fine depth in the longest channel: what may pass for coarse
NEAR_SOURCE_U95 = 0.7  # of the aureole of dust, whose grains are larger near its source than at Capo Verde
LEAST_DROOP = 0.5  # of the theory's, as on the Polarstern. Less than this is put down to cloud or horizon
_STEPS = 4
_FINE_AT_500_NM = 3.7  # over its depth at 875 nm
_THICKEST_SLANT = 8.0
_TWICE_RATIO = (0.01, 0.6)  # its limits, for sweeps whose shares are near 0


class Split(NamedTuple):
    """Columns of slant depth at 875 nm."""

    fine: FloatArray
    coarse: FloatArray
    coarse_variance: FloatArray


def physical_aureole(
    beams: Beams, optics: Optics, measured_slant: FloatArray, suspect: BoolArray | np.bool_
) -> tuple[FloatArray, FloatArray]:
    """What the aureole takes from the slant depth, and the u95 that this row's aerosol adds."""
    centre_nm, known = optics.centre_nm, np.isfinite(measured_slant)
    used = known & ~suspect
    used = np.where(used.any(axis=1, keepdims=True), used, known)
    measured = np.where(known, measured_slant, 0)
    airmass = 1 / np.maximum(np.cos(np.radians(beams.sza_deg)), 0.05)[:, None]
    gases = airmass * np.nan_to_num(optics.uncorrected + USUAL_WATER_SD_CM * optics.water_per_cm)
    floor = V0_SD**2 + (np.nan_to_num(beams.noise_u95) / 2) ** 2 + gases**2
    fine_share, salt_share = np.nan_to_num(beams.fine_share), np.nan_to_num(beams.coarse_share)
    by_dust, twice = (_by_channel(beams, names, centre_nm) for names in (DUST_COLUMNS, TWICE_COLUMNS))
    twice_ratio = np.clip(twice / np.maximum(salt_share + by_dust, 1e-9), *_TWICE_RATIO)
    fine_shape, salt_shape, dust_shape = (extinction(m, centre_nm) for m in (Mode.FINE, Mode.SALT, Mode.DUST))

    scale = np.maximum(_sum(np.where(used, np.abs(measured), 0)) / used.sum(axis=1)[:, None].clip(1), V0_SD)
    split, misfit = Split(scale / 4, scale / 2, scale**2), np.zeros(measured.shape)
    for step in range(_STEPS + 1):
        dust = np.interp(split.coarse / airmass, SALT_TO_DUST, (0, 1))
        shape, share = salt_shape + dust * (dust_shape - salt_shape), salt_share + dust * by_dust
        fine, coarse = split.fine * fine_shape, np.clip(split.coarse * shape, 1e-9, _THICKEST_SLANT)
        orders = all_orders(coarse, twice_ratio)
        by_coarse = np.log1p(np.maximum(share * orders, -0.5))
        by_fine = fine_share * (1 + twice_ratio * orders) * np.exp(-by_coarse)
        if step < _STEPS:
            variance = floor + (FINE_SPECTRUM_SD * fine) ** 2 + (COARSE_SPECTRUM_SD * coarse) ** 2
            weight = used / (variance + (misfit / OUTLIER_SD) ** 2)
            seen = fine_shape * (1 - by_fine), shape * (1 - by_coarse / coarse)
            split = _fitted(measured, *seen, weight, scale)
            misfit = measured - split.fine * seen[0] - split.coarse * seen[1]

    aureole = by_coarse + np.log1p(np.maximum(by_fine * fine, -0.5))
    faintest_fine = np.where(used, fine, np.inf).min(axis=1, keepdims=True, initial=_THICKEST_SLANT)
    coarse_u95 = np.hypot(2 * np.sqrt(split.coarse_variance), FINE_FOR_COARSE_U95 * faintest_fine)
    by_amount = coarse_u95 * shape * by_coarse / coarse
    return aureole, np.hypot(
        by_amount, np.hypot(_unconfirmed(beams, split), NEAR_SOURCE_U95 * dust) * aureole
    )


def _fitted(
    measured: FloatArray, fine: FloatArray, coarse: FloatArray, weight: FloatArray, scale: FloatArray
) -> Split:
    """Weighted least squares of two spectra, with no amount under 0.

    The prior, that the two are about equal at 500 nm, counts only where the channels cannot part them.
    """
    prior = (2 * scale) ** -2
    ff, cc = _sum(weight * fine**2) + _FINE_AT_500_NM**2 * prior, _sum(weight * coarse**2) + prior
    fc = _sum(weight * fine * coarse) - _FINE_AT_500_NM * prior
    fy, cy = _sum(weight * fine * measured), _sum(weight * coarse * measured)
    determinant = ff * cc - fc**2
    amount = np.clip((ff * cy - fc * fy) / determinant, 0, np.maximum(cy / cc, 0))
    return Split(np.maximum((fy - fc * amount) / ff, 0), amount, ff / determinant)


def _unconfirmed(beams: Beams, split: Split) -> FloatArray:
    """The part of the aureole that a sweep's shoulders do not show; 0 for a collimator."""
    droop = beams.column(Evidence.DROOP)[:, None] / np.maximum(split.coarse, 1e-9)
    return np.asarray(np.nan_to_num(1 - np.clip(droop, LEAST_DROOP, 1)))


def _by_channel(beams: Beams, names: tuple[Evidence, Evidence], centre_nm: FloatArray) -> FloatArray:
    short, long = (beams.column(name)[:, None] for name in names)
    return np.asarray(short + (long - short) * np.interp(np.log(centre_nm), np.log(COLUMNS_NM), (0, 1)))


def _sum(values: FloatArray) -> FloatArray:
    """A column of sums over the channels, in order, so that no row's depends on the number of rows."""
    return np.asarray(sum(values.T, np.zeros(len(values))))[:, None]
