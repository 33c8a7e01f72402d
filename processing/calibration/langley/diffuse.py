"""The V0 that a half day's diffuse ratio gives, and the Langley fits that it shows to be tilted.

Aerosol that changes as 1/air mass moves a Langley's V0 and leaves the line straight. The diffuse ratio
follows the aerosol from minute to minute, so its V0 does not move.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.atmosphere.ancillary import Sources
from processing.atmosphere.rayleigh import rayleigh_optical_depth
from processing.calibration.diffuse_ratio import (
    MOST_ZENITH_DEG,
    diffuse_depth,
    geometry_u95,
    telling_channels,
)
from processing.calibration.langley.points import in_water_band, plain_points
from processing.calibration.langley.record import Langley
from processing.instrument import Atmosphere, Instrument
from processing.navigation import Navigation
from processing.records import Beams
from processing.robust import median

LEAST_ROWS = 2
_GROUPS = 20  # of neighbouring readings, whose medians are free of noise but not of cloud
_LEAST_CLEAR_SHARE = 0.8  # of the readings under a cloudless sky
_MOST_SPREAD = 0.02  # of ln V0 under one, between the tenth and the ninetieth percentile


@dataclass(frozen=True)
class DiffuseV0:
    """A channel's V0 at 1 AU. Cloud beside the sun, snow and ice make it too large."""

    channel: int
    v0: float
    relative_u95: float  # over dark ground and without cloud
    ground: float  # of ln V0: what snow or ice would have added
    n: int
    cloudless: bool


def diffuse_v0(
    beams: Beams, instrument: Instrument, atmosphere: Atmosphere, navigation: Navigation
) -> dict[int, DiffuseV0]:
    """By channel, from the half of the readings with the sun highest.

    The aureole stays in the beam: it is missing from the sky by as much, and V0 rests on their sum.
    """
    if not (beams.diffuse_signal > 0).any() or not (high := beams.sza_deg <= MOST_ZENITH_DEG).any():
        return {}
    beams = beams.take(high)
    points = plain_points(beams, instrument, atmosphere, navigation)
    optics, pressure = points.optics, Sources(beams, navigation, atmosphere).pressure_hpa().value
    place = beams.latitude[:, None], beams.altitude_m[:, None]
    rayleigh = rayleigh_optical_depth(optics.centre_nm, pressure[:, None], *place)
    ratio = beams.diffuse_signal / (beams.signal * np.cos(np.radians(beams.sza_deg))[:, None])
    depth = diffuse_depth(np.where(optics.in_fits, ratio, np.nan), points.airmass, rayleigh, optics.centre_nm)
    ln_v0, u95 = points.y + depth.slant, np.hypot(depth.u95, geometry_u95(beams, optics))
    found = {}
    for i in np.flatnonzero(telling_channels(optics)).tolist():
        rows = np.flatnonzero(np.isfinite(ln_v0[:, i]))
        if len(rows) < LEAST_ROWS:
            continue
        clear = len(rows) >= _LEAST_CLEAR_SHARE * points.tried[:, i].sum()
        rows = rows[np.argsort(beams.sza_deg[rows], kind="stable")][: max(LEAST_ROWS, len(rows) // 2)]
        groups = [median(group) for group in np.array_split(ln_v0[rows, i], min(len(rows), _GROUPS))]
        low, quartile, middle, top = np.percentile(groups, [10, 25, 50, 90]).tolist()
        own_u95, ground = median(np.column_stack([u95[rows, i], depth.ground[rows, i]])).tolist()
        cloudless = bool(clear and top - low <= _MOST_SPREAD)
        v0, channel = math.exp(middle if cloudless else quartile), beams.channels[i]
        found[channel] = DiffuseV0(
            channel, v0, math.hypot(own_u95, middle - low), ground, len(rows), cloudless
        )
    return found


def tilt(langleys: Sequence[Langley], by_ratio: Mapping[int, DiffuseV0]) -> tuple[float, float] | None:
    """The error of a half day's ln V0 and its u95, where the diffuse ratio shows one.

    A Langley may lie below the diffuse ratio's V0 because of bright ground, and by any amount under cloud.
    """
    gaps = []
    for fit in langleys:
        if fit.v0 > 0 and (other := by_ratio.get(fit.channel)):
            gap = math.log(fit.v0 / other.v0)
            below = math.hypot(other.relative_u95, other.ground) if other.cloudless else math.inf
            gaps.append((gap, other.relative_u95 if gap > 0 else below))
    if not gaps:
        return None
    gap, u95 = median(np.array(gaps)).tolist()
    return (gap, u95) if abs(gap) > u95 else None


def with_tilt(langleys: Sequence[Langley], by_ratio: Mapping[int, DiffuseV0]) -> list[Langley]:
    """A tilt adds to every aerosol channel's uncertainty. Beyond both methods', it refuses the fits."""
    if (found := tilt(langleys, by_ratio)) is None:
        return list(langleys)
    gap, u95 = found
    reason = (
        f"changing aerosol has tilted the line: V0 is {abs(math.expm1(gap)):.1%} "
        f"{'above' if gap > 0 else 'below'} that of the diffuse ratio"
    )

    def judged(fit: Langley) -> Langley:
        if not fit.accepted or in_water_band((fit.channel,))[0]:
            return fit
        wider = replace(fit, v0_u95=math.hypot(fit.v0_u95, gap * fit.v0))
        return replace(wider, accepted=False, reason=reason) if refused else wider

    own_u95 = [fit.v0_u95 / fit.v0 for fit in langleys if fit.accepted and fit.channel in by_ratio]
    refused = abs(gap) > math.hypot(u95, min(own_u95, default=0))
    return [judged(fit) for fit in langleys]
