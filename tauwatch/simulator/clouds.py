"""Clouds that drift past the sun."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from tauwatch.simulator.chance import Wander
from tauwatch.simulator.scenario import Clouds
from tauwatch.simulator.units import Floats

DIFFRACTED = 0.5  # the share of a large particle's extinction that stays near the sun
_BACKSCATTER = 0.11  # 3 (1 - g) / 4, for droplets with g = 0.85
_LN_DEPTH_SD = 0.5
_EDGE = 0.4  # standard deviations of the cloud field over which a cloud thickens
_ARRIVAL_S = 30.0


@dataclass(frozen=True)
class CloudEffect:
    """What all layers together do, by time."""

    depth_at_sun: Floats  # vertical optical depth of the cloud in front of the sun
    passed: Floats  # share of the light, over the whole sky, that keeps its direction
    diffused: Floats  # share that comes down from the clouds themselves


class CloudField:
    """A seeded history of the layers."""

    def __init__(self, layers: tuple[Clouds, ...], seed: int, surface_albedo: float = 0.0) -> None:
        self._surface_albedo = surface_albedo
        self._layers = [
            (
                layer,
                Wander(seed, f"gaps {n}", layer.timescale_s),
                Wander(seed, f"depth {n}", layer.timescale_s),
            )
            for n, layer in enumerate(layers)
        ]

    def effect(self, elapsed_s: Floats, air_mass: Floats) -> CloudEffect:
        """The effect at each time since the scenario's start."""
        at_sun, passed, total = np.zeros(len(elapsed_s)), np.ones(len(elapsed_s)), np.ones(len(elapsed_s))
        for layer, gaps, texture in self._layers:
            present = _ramp(np.minimum(elapsed_s - layer.start_s, layer.end_s - elapsed_s) / _ARRIVAL_S)
            if layer.cover == 0 or not present.any():
                continue
            depth = present * layer.optical_depth * np.exp(_LN_DEPTH_SD * texture(elapsed_s))
            threshold = NormalDist().inv_cdf(1 - layer.cover) if layer.cover < 1 else -np.inf
            at_sun += depth * _ramp((gaps(elapsed_s) - threshold) / _EDGE)
            passed *= 1 - layer.cover * (1 - np.exp(-(1 - DIFFRACTED) * air_mass * depth))
            total *= 1 - layer.cover * (1 - 1 / (1 + _BACKSCATTER * depth))
        total /= 1 - self._surface_albedo * (1 - total)  # light goes to and fro between surface and cloud
        return CloudEffect(at_sun, passed, total - passed)


def _ramp(x: Floats) -> Floats:
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)
