"""Aerosol from the ratio of sky to beam, which needs no V0 and ignores an even film on the diffuser.

Most of what aerosol takes from the beam arrives as diffuse light. With μ the cosine of the zenith angle,

    s = ln(1 + DHI / (μ DNI)) - (the same in clean air over the sea)

is the aerosol's depth along the beam, less what it absorbs or sends back to space. That part is put back by
factors from `scripts/derive_diffuse_ratio.py`. Cloud beside the sun and bright ground only ever raise s.
"""

from dataclasses import dataclass

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.atmosphere.gases import Optics
from processing.flags import Flag
from processing.records import Beams, Evidence

MOST_ZENITH_DEG = 75.0
SEA_ALBEDO = 0.06
# What s lacks, as a share of itself: a + b ln(air mass), for coarse and for fine aerosol.
COARSE_LACK, FINE_LACK = (0.06, 0.16), (0.57, 0.27)
# The 95 % error of the result, as a share of each mode's depth. Smoke absorbs, and sulphate does not.
# Thin coarse aerosol is mostly sea salt, which absorbs nothing; thick may be dark dust, or carry soot.
SALT_U95, DUST_U95, FINE_U95 = 0.04, 0.14, 0.5
THICK_AOD, SOOTY_FINE_AOD = 0.3, 0.12  # at 500 nm
# Of the diffuse signal, likewise a + b ln(air mass): its cosine response, and what band and masts hide.
SKY_U95 = (0.06, 0.1)
LEAST_COSINE_U95, LEAST_LEVEL_U95_DEG = 0.01, 0.4  # where the beam states none
BRIGHTEST_ALBEDO = 0.8  # snow and ice, in the near infrared
_AEROSOL_REFLECTS = 0.2  # of the ground's light, per unit of AOD
_FINE_ANGSTROM = 2.0
_BLUE_NM, _RED_NM, _LEAST_SPAN_NM = 500, 870, 150
_INFRARED_FROM_NM, _GREEN_FROM_NM = 650, 490
_FAR_NM, _FAR_COSINE_FACTOR = 1100, 2.5  # a GUVis's cosine error beyond that wavelength, over that below it
_LEAST_SKY = 0.7  # of clean air's diffuse ratio; less is no measurement of the sky


@dataclass(frozen=True)
class DiffuseDepth:
    """By row and channel, along the beam. NaN where the ratio says nothing."""

    slant: FloatArray  # the aerosol's optical depth
    u95: FloatArray  # from the kind of aerosol, and the diffuse signal's own error
    ground: FloatArray  # by how much snow or ice would have raised `slant`


def telling_channels(optics: Optics) -> BoolArray:
    """Those from 650 nm up, where air scatters little. Where there is only one, the next joins it."""
    usable = optics.in_fits & (optics.centre_nm >= _GREEN_FROM_NM)
    longest = np.sort(optics.centre_nm[usable])[-2:]
    return np.asarray(usable & (optics.centre_nm >= longest.min(initial=_INFRARED_FROM_NM)))


def diffuse_depth(
    ratio: FloatArray, airmass: FloatArray, rayleigh: FloatArray, centre_nm: FloatArray
) -> DiffuseDepth:
    """`ratio` is DHI / (μ DNI) and `rayleigh` the vertical depth, by row and channel; `airmass` a column."""
    clean = clean_air(airmass, rayleigh)
    seen = np.log1p(np.where(ratio > _LEAST_SKY * np.expm1(clean), ratio, np.nan))
    scattered = seen - clean
    aerosol = np.maximum(scattered, 0)
    share = fine_share(aerosol, centre_nm)
    known = np.nan_to_num(share, nan=0.5)
    coarse_lack, fine_lack, sky_u95 = (a + b * np.log(airmass) for a, b in (COARSE_LACK, FINE_LACK, SKY_U95))
    slant = scattered + aerosol * (coarse_lack + known * (fine_lack - coarse_lack))
    kind = np.abs(slant) * _relative_u95(aerosol / airmass, share, centre_nm)
    reflected = _sky_albedo(rayleigh) + _AEROSOL_REFLECTS * aerosol / airmass
    return DiffuseDepth(
        slant, np.hypot(kind, sky_u95 * -np.expm1(-seen)), (BRIGHTEST_ALBEDO - SEA_ALBEDO) * reflected
    )


def clean_air(airmass: FloatArray, rayleigh: FloatArray) -> FloatArray:
    """ln(1 + DHI / (μ DNI)) without aerosol: air lets 1 / (1 + m τ / 2) through, and returns the sea's."""
    slant = airmass * rayleigh
    return np.asarray(slant - np.log1p(slant / 2) + SEA_ALBEDO * _sky_albedo(rayleigh))


def fine_share(scattered: FloatArray, centre_nm: FloatArray) -> FloatArray:
    """Of each channel's depth, from its rise between 870 and 500 nm. NaN without two such channels."""
    blue, red = (_nearest(scattered, centre_nm, nm) for nm in (_BLUE_NM, _RED_NM))
    if centre_nm[red] - centre_nm[blue] < _LEAST_SPAN_NM:
        return np.full(scattered.shape, np.nan)
    shape = centre_nm**-_FINE_ANGSTROM
    fine = (scattered[:, [blue]] - scattered[:, [red]]) * shape / (shape[blue] - shape[red])
    return np.asarray(np.clip(fine / np.maximum(scattered, 1e-6), 0, 1))


def geometry_u95(beams: Beams, optics: Optics) -> FloatArray:
    """Of the beam on a level plane, by row and channel: the cosine response and the levelling."""
    level = np.radians(LEAST_LEVEL_U95_DEG) * np.tan(np.radians(beams.sza_deg))
    level = np.fmax(beams.column(Evidence.LEVEL_U95), level)[:, None]
    cosine = np.fmax(beams.column(Evidence.COSINE_U95), LEAST_COSINE_U95)[:, None]
    unmeasured = (beams.flags & Flag.ASSUMED_COSINE.value != 0)[:, None] & (optics.centre_nm > _FAR_NM)
    return np.asarray(np.hypot(level, np.where(unmeasured, _FAR_COSINE_FACTOR * cosine, cosine)))


def _relative_u95(aod: FloatArray, share: FloatArray, centre_nm: FloatArray) -> FloatArray:
    """It grows with the AOD and the fine share. Among smoke, coarse grains may be as dark as fine ones."""
    blue, share = [_nearest(aod, centre_nm, _BLUE_NM)], np.nan_to_num(share, nan=1)
    thick = np.minimum(np.fmax(aod[:, blue], aod) / THICK_AOD, 1) ** 2
    coarse = SALT_U95 + (DUST_U95 - SALT_U95) * thick
    sooty = np.minimum(np.nan_to_num(aod * share)[:, blue] / SOOTY_FINE_AOD, 1) ** 2
    return np.asarray(coarse + np.maximum(share, sooty * share[:, blue]) * (FINE_U95 - coarse))


def _nearest(values: FloatArray, centre_nm: FloatArray, nm: float) -> int:
    """Of the channels that have values."""
    return int(np.where(np.isfinite(values).any(axis=0), np.abs(centre_nm - nm), np.inf).argmin())


def _sky_albedo(rayleigh: FloatArray) -> FloatArray:
    """The share of the ground's light that air sends back down."""
    return rayleigh / (1 + 1.5 * rayleigh)
