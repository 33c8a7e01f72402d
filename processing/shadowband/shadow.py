"""A stack of sweeps as the fit sees it, and the shadows that it finds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from processing.arrays import SECOND, FloatArray, IntArray
from processing.shadowband.geometry import COS_INCIDENCE, SUN
from processing.shadowband.motion import Diffuser
from processing.shadowband.stack import Stack, at, mean, stacked, total
from processing.shadowband.trace import Trace

STEEP_PER_DEG = 0.2
FULL_SHADE = 0.003  # a sample this much more lit than the darkest counts a quarter
MARGIN_DEG = 0.7  # between the fitted shadow and its shoulders
SHOULDER_DEG = 9.0  # a sample this far out on a shoulder counts a quarter

_Value = TypeVar("_Value")


class Shape(NamedTuple, Generic[_Value]):
    """The shadow's fitted parameters, each a column; or a setting for each of them."""

    offset_deg: _Value  # added to the band angle
    axis_deg: _Value
    lag_s: _Value  # beyond the configured clock lag
    log_width: _Value  # of the band's half width in degrees
    log_penumbra: _Value  # of the diffuser's half width in degrees
    taper: _Value  # the change of that logarithm per radian of band angle
    roundness: _Value  # of the diffuser; see `geometry.edge`


@dataclass(frozen=True)
class Scene(Stack):
    """The sweeps' geometry and reference signal, sample by sample."""

    seconds: FloatArray  # from the shadow's centre
    band_deg: FloatArray
    cos_band: FloatArray
    sin_band: FloatArray
    reference: FloatArray
    view: FloatArray  # the five rows of `sun_and_tilt`
    view_rate: FloatArray  # per second, towards the next sample
    centre: IntArray  # the sample at the shadow's centre
    turned: FloatArray  # the band's angle from where it is at that sample, in radians, up to a half
    diffuser: Diffuser
    expects_aureole: bool  # as bright as coarse aerosol makes it under a low sun

    @classmethod
    def of(
        cls, traces: Sequence[Trace], view: FloatArray, diffuser: Diffuser, *, expects_aureole: bool = False
    ) -> Self:
        """From traces of equal length and their stacked view."""
        seconds = stacked([trace.time - trace.centre_ns for trace in traces]) / SECOND
        band_deg = stacked([trace.band_deg for trace in traces])
        band, centre = np.radians(band_deg), np.abs(seconds).argmin(axis=1, keepdims=True)
        rate = np.empty(view.shape)
        np.divide(np.diff(view), np.diff(seconds), out=rate[..., :-1])
        rate[..., -1] = rate[..., -2]
        return cls(
            seconds=seconds,
            band_deg=band_deg,
            cos_band=np.cos(band),
            sin_band=np.sin(band),
            reference=stacked([trace.reference for trace in traces]),
            view=view,
            view_rate=rate,
            centre=centre,
            turned=(band - at(band, centre)).clip(-0.5, 0.5),
            diffuser=diffuser,
            expects_aureole=expects_aureole,
        )

    @cached_property
    def darkest(self) -> FloatArray:
        """The least of the reference signal."""
        return np.asarray(self.reference.min(axis=1, keepdims=True))

    def later(self, lag_s: FloatArray | float, rows: slice = slice(None)) -> FloatArray:
        """Rows of the view that much later, continued in a straight line at the ends."""
        seconds, numbers = self.seconds + lag_s, np.arange(self.seconds.shape[1], dtype=float)
        # Interpolating the row numbers finds ascending times much faster than a search does.
        places = [np.interp(new, old, numbers) for new, old in zip(seconds, self.seconds, strict=True)]
        left = np.array(places, int)
        view = at(self.view_rate[rows], left)
        view *= seconds - at(self.seconds, left)
        view += at(self.view[rows], left)
        return view

    def sun_rate(self, reach_s: float, rows: slice = SUN) -> FloatArray:
        """The change of the sun's vector per second, from so long before each sample to so long after."""
        return (self.later(reach_s, rows) - self.later(-reach_s, rows)) / (2 * reach_s)


@dataclass(frozen=True)
class Shadow(Stack):
    """Fitted shadows, sample by sample."""

    parameters: FloatArray  # those of `Shape`
    view: FloatArray
    gain: FloatArray  # the signal of a unit beam without the band
    delta_deg: FloatArray  # δ, the sun's angle from the band's plane
    outside_deg: FloatArray  # its angle beyond the shadow's outer edge
    lit: FloatArray  # the share of the diffuser that the sun reaches
    depth: FloatArray  # in the reference signal
    residual: FloatArray  # of the reference signal
    sky_ripple: FloatArray  # what the fit puts down to the sky's change with tilt
    steepness: FloatArray  # of `lit`, per degree
    by_roundness: FloatArray  # the slope of `lit` in the shape's roundness

    @property
    def shape(self) -> Shape[FloatArray]:
        """The parameters by name."""
        return Shape(*self.parameters)

    @property
    def cos_incidence(self) -> FloatArray:
        """cos Θ_A, of the sun's angle from the tilted diffuser's normal."""
        return np.asarray(self.view[COS_INCIDENCE])

    @cached_property
    def shade(self) -> FloatArray:
        """Each sample's part in the level of full shade, in place of the paper's one minimum (§3.2).

        weight = 1 / (1 + ((lit - least lit) / `FULL_SHADE`)²)², scaled to a sum of 1.
        """
        excess = self.lit - self.lit.min(axis=1, keepdims=True)
        weight = (excess < 0.1) / (1 + (excess / FULL_SHADE) ** 2) ** 2
        return np.asarray(weight / total(weight))

    @cached_property
    def shoulder(self) -> FloatArray:
        """The weights beside the shadow, in place of the paper's 30 samples on either side (§3.2).

        weight = 1 / (1 + (x / `SHOULDER_DEG`)²)² at x degrees beyond the shadow's margin, and 0 inside.
        """
        beyond = self.outside_deg - MARGIN_DEG
        return np.asarray((beyond > 0) / (1 + (beyond / SHOULDER_DEG) ** 2) ** 2)

    @cached_property
    def misfit(self) -> FloatArray:
        """The r.m.s. residual inside the shadow, over its depth. Steep edges count for less."""
        inside = self.outside_deg < 1
        square = mean((self.residual / (1 + (self.steepness / STEEP_PER_DEG) ** 2)) ** 2, inside)
        found = inside.any(axis=1, keepdims=True) & (self.depth > 0)
        return np.where(found, np.sqrt(square) / np.where(found, self.depth, 1), np.inf)
