"""The scattered light that the band hides together with the sun."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.arrays import FloatArray
from processing.aureole.modes import COLUMNS_NM, Mode, share_columns, within
from processing.records import Evidence

INFRARED_NM = 875.0
# Shares are computed at these wavelengths, and are all but straight in ln λ between them.
_NODES_NM = {
    Mode.FINE: (300.0, 675.0, 2200.0),
    Mode.SALT: (300.0, 440.0, 675.0, INFRARED_NM, 1250.0, 1640.0),
    Mode.DUST: COLUMNS_NM,
    Mode.DUST_TWICE: COLUMNS_NM,
}
_PATTERNS = [(mode, node) for mode, nodes in _NODES_NM.items() for node in nodes]
_STEP_DEG = 0.5
DELTA_DEG = np.arange(0, 90 + _STEP_DEG / 2, _STEP_DEG)
PROFILE_DEG = np.arange(0, 25 + _STEP_DEG / 2, _STEP_DEG)  # from the band's plane


class Patterns(NamedTuple):
    """Ways in which scattered light may lie around the sun."""

    pairs: FloatArray  # the light in the two slices `PROFILE_DEG` either side of a band at `DELTA_DEG`
    infrared: int  # which pattern is the coarse mode's at `INFRARED_NM`

    @classmethod
    def of(cls, slices: Sequence[FloatArray], infrared: int) -> Self:
        """From each one's share in the slices of sky at `DELTA_DEG`, parallel to a band across the sun."""
        half, reach = np.array(slices), len(PROFILE_DEG) - 1
        whole = np.concatenate([half[:, reach:0:-1], half, np.zeros_like(half[:, :reach])], axis=1)
        around = sliding_window_view(whole, 2 * reach + 1, axis=1)
        pairs = around[..., reach:] + around[..., reach::-1] * (PROFILE_DEG > 0)
        return cls(np.ascontiguousarray(pairs.mT), infrared)


@cache
def mie_patterns() -> Patterns:
    """Each of `modes` at its nodes."""
    return Patterns.of([_slices(*each) for each in _PATTERNS], _PATTERNS.index((Mode.SALT, INFRARED_NM)))


def hidden_shares(patterns: Patterns, lit: FloatArray, delta_deg: FloatArray) -> FloatArray:
    """The share of scattered light behind the band, by sweep, sample and pattern.

    Both arrays have a row per sweep. `lit` is the share of the diffuser that a point of the sky reaches
    from each of `PROFILE_DEG`, and `delta_deg` is the sun's angle from the band's plane at each sample.
    """
    by_angle = ((1 - lit)[:, None] @ patterns.pairs[:, None])[..., 0, :]
    table = by_angle.reshape(len(by_angle), -1).T.copy()  # the sweeps one after another
    place = np.abs(delta_deg) / _STEP_DEG
    left = np.minimum(place.astype(int), len(DELTA_DEG) - 2)
    rows = left + len(DELTA_DEG) * np.arange(len(left))[:, None]
    shares = np.diff(table, axis=0).take(rows, axis=0)
    shares *= (place - left)[..., None]
    shares += table.take(rows, axis=0)
    return np.asarray(shares)


def mie_shares(
    by_pattern: FloatArray, wavelength_nm: FloatArray, droop: FloatArray
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """A beam's fine and coarse shares, and its extra columns. The arrays are by (pattern and) channel."""

    def nearest(node_nm: float) -> int:
        return int(np.abs(wavelength_nm - node_nm).argmin())

    def by_channel(mode: Mode) -> FloatArray:
        at_nodes = by_pattern[[each is mode for each, _ in _PATTERNS]]
        return at_wavelengths(at_nodes, _NODES_NM[mode], wavelength_nm.ravel())

    columns = share_columns(lambda mode, nm: by_pattern[_PATTERNS.index((mode, nm)), nearest(nm)])
    columns[Evidence.DROOP.value] = droop[nearest(INFRARED_NM)]
    return np.array([by_channel(Mode.FINE), by_channel(Mode.SALT)]), columns


def at_wavelengths(at_nodes: FloatArray, nodes_nm: Sequence[float], wavelength_nm: FloatArray) -> FloatArray:
    """Each channel's values, read at that channel's wavelengths."""
    place = np.interp(np.log(wavelength_nm), np.log(nodes_nm), np.arange(len(nodes_nm)))
    left, channel = np.minimum(place.astype(int), len(nodes_nm) - 2), np.arange(at_nodes.shape[1])
    below, above = at_nodes[left, channel], at_nodes[left + 1, channel]
    return np.asarray(below + (place - left)[..., None, None] * (above - below))


def _slices(mode: Mode, wavelength_nm: float) -> FloatArray:
    """The mode's share in each slice. Of a ring at ξ from the sun, (2/π) arcsin(sin δ / sin ξ) is within δ.

    A ring is weighted by cos ξ, for what the horizon and the diffuser's slant take from the wide ones.
    """
    edges_deg = np.geomspace(0.02, 90, 600)
    ring = np.radians(np.sqrt(edges_deg[1:] * edges_deg[:-1]))
    light = np.diff(within(mode, edges_deg, wavelength_nm)) * np.cos(ring)
    reach = np.sin(np.radians(DELTA_DEG + _STEP_DEG / 2))[:, None] / np.sin(ring)
    inside = np.arcsin(np.minimum(reach, 1)) @ light / np.pi  # on one side
    return np.diff(inside, prepend=-inside[0])
