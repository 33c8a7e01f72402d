"""The mounting angles and the band's axis, from where the shadow falls and how deep it is.

The shadow's place cannot tell a tilt about the band's axis from an error in the band angle's zero. Its depth
can: a tilt makes the beam jump when the ship turns, while the aerosol only wanders.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from processing.arrays import HOUR, FloatArray
from processing.atmosphere.airmass import aerosol_airmass
from processing.aureole.band import mie_patterns
from processing.instrument import Band, Mounting
from processing.robust import MAD_TO_SD
from processing.shadowband.alignment.passes import Pass, Signs
from processing.shadowband.checks import rejection_flags
from processing.shadowband.components import separate_components
from processing.shadowband.fit import fit_shadows
from processing.shadowband.geometry import COS_INCIDENCE, SUN, band_to_sun_deg, into_tilted_frame
from processing.shadowband.shadow import Scene
from processing.shadowband.stack import stacked

TILT_SD_DEG = 5.0  # before any data, about the configured angles
BAND_ZERO_SD_DEG = 3.0
PLACE_SD_DEG = 0.15  # of one shadow; and as much again is shared by all with the sun in one direction
DIRECTION_DEG = 20.0
BEAM_SD = 0.002
AEROSOL_SD = 0.015  # the change of optical depth in an hour, as a random walk
DIFFUSER_U95_DEG = 0.15  # its response is taken to be the same all round
ONE_HEADING_U95_DEG = 1.0  # the roll then stands in for turns, and the sky's own change with tilt biases that
TURN_DEG, TURN_SIGHTS = 45.0, 5
RIVAL_COST = 4.5  # three standard deviations


class Sight(NamedTuple):
    """What a clear sweep says. The sun's vectors are in the platform's frame."""

    pass_: Pass
    edge_sun: FloatArray  # a column for each of the shadow's edges
    edge_band_deg: FloatArray
    edge_delta_deg: FloatArray  # the sun's fitted angle from the band there
    sun: FloatArray  # in full shade
    depth: float  # the beam's signal on the diffuser there, at 1 AU

    @property
    def bearing_deg(self) -> float:
        """The sun's, clockwise from the bow."""
        return float(np.degrees(np.arctan2(self.sun[1], self.sun[0])) % 360)


@dataclass(frozen=True)
class AngleFit:
    """The best angles, and how each sight fits."""

    angles_deg: FloatArray  # roll, pitch, the band's axis, and what must be added to the band angle
    u95_deg: FloatArray
    place_deg: FloatArray  # each shadow's distance from its prediction
    beam_before: FloatArray  # with the configured angles, in the signal's unit
    beam_after: FloatArray


def sight(one: Pass, band: Band, mounting: Mounting, signs: Signs) -> Sight | None:
    """Fit the shadow as the retrieval does. None if that would reject the sweep."""
    trace, view = one.trace, one.view_at(one.trace.time, mounting, signs)
    if np.isnan(view).any():
        return None
    scene = Scene.of([trace], stacked([view]), one.diffuser)
    shadow = fit_shadows(scene, replace(band, axis_deg=None))
    if rejection_flags(scene, shadow).any():
        return None
    beam = separate_components(scene, shadow, [trace], mie_patterns()).beam.flat[0]
    (delta_deg,), (steepness,), (shade,) = shadow.delta_deg, shadow.steepness, shadow.shade
    edges = np.array([(steepness * side).argmax() for side in (delta_deg > 0, delta_deg < 0)])
    if not (beam > 0 and steepness[edges].all()):
        return None
    sun = one.view_at(trace.time, Mounting(clock_lag_s=mounting.clock_lag_s), signs)[SUN]
    depth = beam * one.diffuser.gain(view[None, COS_INCIDENCE] @ shade)[0] * one.distance_au**2
    return Sight(one, sun[:, edges], trace.band_deg[edges], delta_deg[edges], sun @ shade, depth)


class _Evidence:
    """Sights as arrays. The parameters are the four angles, the band's backlash, and the logarithm of V0."""

    def __init__(self, sights: Sequence[Sight], configured: Mounting) -> None:
        passes, *columns = zip(*sights, strict=True)
        self.edge_sun, self.band_deg, self.delta_deg, self.sun, self.depth = (np.array(c).T for c in columns)
        self.edge_sun = self.edge_sun.swapaxes(0, 1)
        self.diffuser = passes[0].diffuser
        self.outward = np.array([np.sign(one.trace.band_deg[-1] - one.trace.band_deg[0]) for one in passes])
        zenith_deg = np.array([one.zenith_deg for one in passes])
        self.airmass = aerosol_airmass(zenith_deg)
        hours = np.diff([one.trace.centre_ns for one in passes]) / HOUR
        self.step_sd = np.sqrt(2 * (BEAM_SD / self.airmass[1:]) ** 2 + AEROSOL_SD**2 * np.abs(hours))
        self.step_sd[np.diff([one.channel for one in passes]) != 0] = np.inf
        direction = np.array([[one.bearing_deg for one in sights], zenith_deg]) // DIRECTION_DEG
        _, cell, counts = np.unique(direction, axis=1, return_inverse=True, return_counts=True)
        self.alike = counts[cell.ravel()]
        self.prior = np.array([configured.roll_deg, configured.pitch_deg, 0, 0, 0, 0])
        self.prior[5] = np.log(self.beam(self.prior).max())
        self.prior_sd = np.array([TILT_SD_DEG, TILT_SD_DEG, 1e4, BAND_ZERO_SD_DEG, 1.0, 1.0])
        self.place_sd = PLACE_SD_DEG

    def place_deg(self, x: FloatArray) -> FloatArray:
        sun, band_deg = into_tilted_frame(self.edge_sun, x[0], x[1]), self.band_deg + x[3]
        delta_deg = band_to_sun_deg(sun, band_deg + x[4] * self.outward, x[2])
        return np.asarray((delta_deg - self.delta_deg).mean(axis=0))

    def beam(self, x: FloatArray) -> FloatArray:
        gain = self.diffuser.gain(into_tilted_frame(self.sun, x[0], x[1])[2])
        return np.asarray(self.depth / np.maximum(gain, 0.01))

    def steps(self, x: FloatArray) -> FloatArray:
        """The change of optical depth from each sight to the next, over what is usual."""
        return np.asarray(np.diff((x[5] - np.log(self.beam(x))) / self.airmass) / self.step_sd)

    def residuals(self, x: FloatArray) -> FloatArray:
        place = self.place_deg(x) / (self.place_sd * np.sqrt(1 + self.alike))
        return np.concatenate([place, self.steps(x), (x - self.prior) / self.prior_sd])

    def widen(self, x: FloatArray) -> None:
        """Expect as much scatter as the data show, if that is more than usual."""
        self.place_sd = max(self.place_sd, scatter(self.place_deg(x)))
        self.step_sd *= max(1.0, scatter(self.steps(x)))

    def likely_starts(self) -> list[FloatArray]:
        """The two best axes: on one heading they mirror about the sun."""
        starts = [np.r_[self.prior[:2], axis_deg, self.prior[3:]] for axis_deg in range(0, 360, 4)]
        misfit = np.array([np.abs(self.place_deg(x)).mean() for x in starts])
        dips = np.flatnonzero((misfit <= np.roll(misfit, 1)) & (misfit <= np.roll(misfit, -1)))
        return [starts[dip] for dip in dips[misfit[dips].argsort()[:2]]]


def fit_angles(sights: Sequence[Sight], configured: Mounting) -> AngleFit:
    """A robust fit to two sights or more, in time order."""
    from scipy.optimize import OptimizeResult, least_squares

    evidence = _Evidence(sights, configured)

    def fits(starts: list[FloatArray]) -> list[OptimizeResult]:
        found = [least_squares(evidence.residuals, x, loss="soft_l1", f_scale=2.0) for x in starts]
        return sorted(found, key=lambda fit: fit.cost)

    first = fits(evidence.likely_starts())
    evidence.widen(first[0].x)
    best, *others = fits([fit.x for fit in first])
    u95 = 2 * np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    for other in others:
        if other.cost < best.cost + RIVAL_COST:
            u95 += np.abs((other.x - best.x + 180) % 360 - 180)
    if not has_turned(sights):
        u95 = np.hypot(u95, ONE_HEADING_U95_DEG)
    return AngleFit(
        angles_deg=(best.x[:4] + 180) % 360 - 180,
        u95_deg=np.hypot(u95[:4], DIFFUSER_U95_DEG),
        place_deg=evidence.place_deg(best.x),
        beam_before=evidence.beam(evidence.prior),
        beam_after=evidence.beam(best.x),
    )


def has_turned(sights: Sequence[Sight]) -> bool:
    """Whether the sun's bearing ever changes much within a few sights."""
    bearing_deg = np.unwrap([one.bearing_deg for one in sights], period=360)
    apart = min(TURN_SIGHTS, len(sights) - 1)
    return bool(np.abs(bearing_deg[apart:] - bearing_deg[:-apart]).max() >= TURN_DEG)


def scatter(residuals: FloatArray) -> float:
    """Their standard deviation about zero, whatever a few outliers do."""
    return float(MAD_TO_SD * np.median(np.abs(residuals)))
