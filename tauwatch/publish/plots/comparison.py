"""Two series of AOD against each other: in time, point by point, and by air mass."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from processing.arrays import FloatArray
from processing.calibration.comparison import Agreement, Matches, by_channel, wmo_u95
from tauwatch.publish.plots.style import BAND, GUIDE, INK, figure, time_axis, wavelength_colour
from tauwatch.results import HEADLINE_NM

_MOST_IN_TIME = 3  # channels; more would hide each other
_MOST_IN_LEGEND = 16


def plot_comparison(path: Path, matches: Matches, our_name: str, reference_name: str) -> None:
    """Draw the pairs, of which at least one must have an AOD on both sides."""
    scores = {nm: each for nm, each in by_channel(matches).items() if each.n}
    with figure(path, 10.5, 7.8) as drawn:
        axes = drawn.subplot_mosaic(
            [["time", "time"], ["scatter", "airmass"]], width_ratios=(1, 1.5), height_ratios=(1, 1.35)
        )
        _in_time(axes["time"], matches, list(scores))
        _scatter(axes["scatter"], matches, list(scores))
        _by_airmass(axes["airmass"], matches, list(scores))
        drawn.suptitle(f"{our_name} against {reference_name}", x=0.01, ha="left", fontsize=12, weight="bold")
        if len(scores) <= _MOST_IN_LEGEND:
            keys = [_key(_score(nm, each), wavelength_colour(nm)) for nm, each in scores.items()]
            drawn.legend(handles=keys, loc="outside lower center", ncols=2)


def _in_time(axes: Axes, matches: Matches, channels: list[int]) -> None:
    middle = min(channels, key=lambda nm: abs(nm - HEADLINE_NM))
    shown = channels if len(channels) <= _MOST_IN_TIME else sorted({channels[0], middle, channels[-1]})
    for ours, theirs, dots in _pairs(matches, shown):
        rings = dots | {"markersize": 1.9 * dots["markersize"], "fillstyle": "none", "markeredgewidth": 0.5}
        axes.plot(matches.reference.time.astype("datetime64[ns]"), theirs, **rings)
        axes.plot(matches.ours.time.astype("datetime64[ns]"), ours, **dots)
    keys = [_key("ours", INK), _key("reference", INK, fillstyle="none", markersize=7)]
    keys += [_key(f"{nm} nm", wavelength_colour(nm)) for nm in shown]
    axes.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(keys), borderaxespad=0)
    axes.set(title="(a) Matched observations", ylabel="AOD")
    axes.set_ylim(bottom=min(0, axes.dataLim.y0))
    time_axis(axes)


def _scatter(axes: Axes, matches: Matches, channels: list[int]) -> None:
    for ours, theirs, dots in _pairs(matches, channels):
        axes.plot(theirs, ours, **dots)
    span = min(0, *axes.dataLim.min), 1.05 * max(0.01, *axes.dataLim.max)
    axes.plot(span, span, color=GUIDE, linewidth=0.8, label="1:1", zorder=1)
    axes.set(title="(b) Point by point", xlabel="Reference AOD", ylabel="Our AOD", xlim=span, ylim=span)
    axes.legend(loc="upper left")


def _by_airmass(axes: Axes, matches: Matches, channels: list[int]) -> None:
    airmass = matches.airmass()
    label = "Air mass (1 where unknown)" if np.isnan(airmass).any() else "Air mass"
    airmass = np.nan_to_num(airmass, nan=1.0)
    grid = np.linspace(0.9, max(2, 1.03 * airmass.max()), 100)
    limit = wmo_u95(grid)
    axes.fill_between(grid, -limit, limit, color=BAND, label="WMO U95: ±(0.005 + 0.010/m)", zorder=1)
    axes.axhline(0, color=GUIDE, linewidth=0.8, zorder=1)
    for ours, theirs, dots in _pairs(matches, channels):
        axes.plot(airmass, ours - theirs, **dots)
    axes.plot(grid, np.column_stack([limit, -limit]), color=INK, linewidth=0.7, linestyle="--")
    reach = 1.2 * max(0.02, -axes.dataLim.y0, axes.dataLim.y1)
    axes.set(title="(c) Difference", xlabel=label, ylabel="Our AOD − reference")
    axes.set(xlim=grid[[0, -1]], ylim=(-reach, reach))
    axes.legend(loc="upper right")


def _pairs(matches: Matches, channels: list[int]) -> Iterator[tuple[FloatArray, FloatArray, dict[str, Any]]]:
    """Our AOD, the reference's, and how to draw them: the more points, the smaller."""
    size = float(np.interp(np.log10(len(matches.ours)), (1, 3.5), (5, 1.8)))
    dots = {"linestyle": "none", "marker": "o", "markersize": size, "markeredgewidth": 0, "alpha": 0.75}
    for nm in channels:
        index = matches.ours.channels.index(nm)
        yield (
            matches.ours.aod[:, index],
            matches.reference_aod[:, index],
            dots | {"color": wavelength_colour(nm)},
        )


def _key(label: str, colour: Any, **more: Any) -> Line2D:
    return Line2D(
        [], [], linestyle="none", marker="o", color=colour, label=label, **{"markersize": 5, **more}
    )


def _score(nm: int, each: Agreement) -> str:
    figures = f"n = {each.n}, bias {each.bias:+.4f}, RMSD {each.rmsd:.4f}, {each.within_u95:.1%} within U95"
    return f"{nm} nm: {figures}".replace("-", "−")
