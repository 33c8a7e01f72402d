"""The 95 % uncertainty of an AOD and its named parts (after Witthuhn 2017, Eqs. 17-19)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from processing.arrays import FloatArray
from processing.records import Beams, Evidence, Observations
from processing.retrieval.assumed_zone import zone_error

AUREOLE_U95 = 0.5  # share of a pyrheliometer's correction: the phase function follows the exponent
ZENITH_U95_DEG = 0.02  # refraction, and a clock that is a few seconds off
# The air mass takes aerosol to lie as high as the air, and it may be 7 km lower. Over the Earth's radius:
LAYER_HEIGHT_U95 = 1.1e-3


class Part(StrEnum):
    """What an AOD's uncertainty comes from."""

    V0 = "v0"
    AUREOLE = "aureole"
    MOTION = "motion"  # levelling, and the attitude's timing
    COSINE = "cosine"
    SHADOWBAND = "shadowband"  # motion, cosine and aureole, of a beam that was stored without them apart
    GASES = "gases"  # and Rayleigh scattering
    NOISE = "noise"
    GEOMETRY = "geometry"  # air mass and clock
    FINDINGS = "findings"
    CONVERSION = "conversion"  # from a pyrheliometer's broadband AOD


_INDEPENDENT = tuple(part for part in Part if part not in (Part.FINDINGS, Part.CONVERSION))
_ONE_SIGN = (Part.AUREOLE, Part.MOTION, Part.GEOMETRY)


@dataclass(frozen=True)
class Budget:
    """Each part's 95 % uncertainty of AOD, by row and channel."""

    parts: Mapping[Part, FloatArray]

    @classmethod
    def of(cls, observations: Observations) -> "Budget":
        """That of rows which were retrieved with their budget."""
        return cls({part: np.nan_to_num(observations.by_channel(f"u95_{part}")) for part in Part})

    def columns(self, channels: Sequence[int]) -> dict[str, FloatArray]:
        """The extra columns that `of` reads."""
        return {
            f"u95_{part}_{channel}": u95[:, index]
            for part, u95 in self.parts.items()
            for index, channel in enumerate(channels)
        }

    def total(self) -> FloatArray:
        """Independent parts add in quadrature; findings add linearly, as a bias that is known of."""
        measured = self._independent() + self.parts[Part.FINDINGS]
        return np.hypot(measured, self.parts[Part.CONVERSION]) if Part.CONVERSION in self.parts else measured

    def shares(self) -> dict[Part, FloatArray]:
        """They sum to 1. Parts in quadrature share by their squares."""
        independent, findings, total = self._independent(), self.parts[Part.FINDINGS], self.total()
        per_u95 = (independent + findings) / total**2
        shares = {part: per_u95 * self.parts[part] ** 2 / independent for part in _INDEPENDENT}
        conversion = self.parts.get(Part.CONVERSION, 0.0) / total
        return shares | {Part.FINDINGS: per_u95 * findings, Part.CONVERSION: conversion**2}

    def without(self, part: Part) -> "Budget":
        """If one part were known perfectly."""
        return Budget({**self.parts, part: 0 * self.parts[part]})

    def converted(self, gain: FloatArray, conversion_u95: FloatArray) -> "Budget":
        """That of an AOD which changes by `gain` with this one."""
        scaled = {part: np.abs(gain) * u95 for part, u95 in self.parts.items()}
        return Budget({**scaled, Part.CONVERSION: conversion_u95})

    def common(self) -> list[FloatArray]:
        """The parts whose error has one sign in all channels."""
        return [self.parts[part] for part in _ONE_SIGN]

    def _independent(self) -> FloatArray:
        return np.asarray(np.sqrt(sum(self.parts[part] ** 2 for part in _INDEPENDENT)))


def aod_uncertainty(
    beams: Beams,
    *,
    airmass: FloatArray,
    aod: FloatArray,
    total_slant: FloatArray,
    aureole_u95: FloatArray,
    v0_u95: FloatArray,
    gas_variance: FloatArray,
    findings_u95: FloatArray,
) -> tuple[Budget, FloatArray]:
    """The budget, and the part of it that changes from one observation to the next.

    `airmass` is a column. `findings_u95` is of AOD; the other uncertainties are of depth along the beam.
    """
    noise, bias = np.nan_to_num(beams.noise_u95), np.nan_to_num(beams.bias_u95)
    level, cosine, attitude = (
        np.nan_to_num(beams.column(name))[:, None] ** 2
        for name in (Evidence.LEVEL_U95, Evidence.COSINE_U95, Evidence.ATTITUDE_U95)
    )
    apart = np.isfinite(beams.column(Evidence.LEVEL_U95))[:, None]
    other_bias = np.maximum(bias**2 - level - cosine, 0)
    slope = airmass * np.sin(np.radians(beams.sza_deg))[:, None]  # the tangent, kept finite at the horizon
    geometry = (total_slant * slope * np.radians(ZENITH_U95_DEG)) ** 2
    geometry += (aod * airmass * slope**2 * LAYER_HEIGHT_U95) ** 2
    geometry += (total_slant * zone_error(beams)[:, None]) ** 2
    variances = {
        Part.V0: v0_u95**2,
        Part.AUREOLE: aureole_u95**2 + other_bias * apart,
        Part.MOTION: level + attitude,
        Part.COSINE: cosine,
        Part.SHADOWBAND: other_bias * ~apart,
        Part.GASES: gas_variance,
        Part.NOISE: np.maximum(noise**2 - attitude, 0),
        Part.GEOMETRY: geometry,
    }
    parts = {part: np.broadcast_to(np.sqrt(each) / airmass, aod.shape) for part, each in variances.items()}
    return Budget({**parts, Part.FINDINGS: findings_u95}), noise / airmass
