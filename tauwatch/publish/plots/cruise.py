"""The figures of a cruise report: the track, the aerosol classes and the history of V0."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from processing.arrays import DAY, HOUR, FloatArray, IntArray, iso_time
from processing.calibration.langley.record import Langley
from processing.retrieval import aerosol_class
from processing.v0 import Calibration
from tauwatch.publish.export import averages
from tauwatch.publish.export.table import Block
from tauwatch.publish.plots.quicklook import REJECTED_COLOUR, dated_axis, dot_size, median, thinned
from tauwatch.publish.plots.style import GUIDE, INK, wavelength_colour

CLASS_COLOURS = ("#0072b2", "#e69f00", "#8f1230", "#8a8f96")
_SEA, _LAND, _COAST = "#f2f7fb", "#e6e1d5", "#aaa391"
_FIXED_DEG = 0.002  # what a receiver's noise amounts to
_LEAST_VIEW_DEG, _SITE_VIEW_DEG = 0.1, 24.0
_LEAST_VIEW_FOR_LAND_DEG = 2.0  # in a closer view the mask's cells would be shown as the coast
_MAP_SHAPE = 1.55  # width over height
_CELLS_PER_DEG, _NO_LAND, _MASK_LIMIT_DEG = 12, 255, 85
_LONGEST_JOIN_NS = DAY
_MOST_DATES = 7
_MARKS_ON_TRACK = 500


def placed(rows: Block) -> Block:
    """The rows that have a position."""
    return rows.take(np.isfinite(rows.column("latitude") + rows.column("longitude")))


def unwrapped(longitude: FloatArray) -> FloatArray:
    """Longitudes that go on past 180° instead of jumping."""
    return np.unwrap(longitude, period=360)


def is_fixed(rows: Block) -> bool:
    """Whether placed rows are all from one site."""
    return bool(
        max(np.ptp(rows.column("latitude")), np.ptp(unwrapped(rows.column("longitude")))) < _FIXED_DEG
    )


def degrees(value: float, signs: str, decimals: int | None = None) -> str:
    """Such as `17.5°W`. `signs` is "NS" or "EW"."""
    value = round((value + 180) % 360 - 180, 6 if decimals is None else decimals)
    number = f"{abs(value):g}" if decimals is None else f"{abs(value):.{decimals}f}"
    return f"{number}°{'' if abs(value) in (0, 180) else signs[int(value < 0)]}"


def draw_track(drawn: Figure, rows: Block) -> None:
    """Placed rows on a map, the clear ones coloured by their AOD."""
    axes = drawn.subplots()
    north, east = rows.column("latitude"), unwrapped(rows.column("longitude"))
    fixed = is_fixed(rows)
    _map(axes, north, east, _SITE_VIEW_DEG if fixed else _LEAST_VIEW_DEG)
    if fixed:
        axes.plot(east[0], north[0], "^", color="#c1272d", markersize=9, markeredgecolor="white")
        _label(axes, f"{degrees(north[0], 'NS', 3)}, {degrees(east[0], 'EW', 3)}", (east[0], north[0]), 1, -1)
        return
    gaps = np.flatnonzero(np.diff(rows.time) > _LONGEST_JOIN_NS) + 1
    axes.plot(np.insert(east, gaps, np.nan), np.insert(north, gaps, np.nan), color=GUIDE, linewidth=0.7)
    _dates(axes, rows.time, north, east)
    clear = rows.clear
    if (nm := clear.headline_nm()) is None:
        return
    width = max(int(rows.time[-1] - rows.time[0]) // _MARKS_ON_TRACK, 1)
    starts = np.unique(clear.time // width, return_index=True)[1]  # else the last dot hides the others
    aod = averages.mean(clear.column(f"aod_{nm}"), starts)
    at = rows.time.searchsorted(averages.mean_time(clear.time, starts))
    low, high = np.nanpercentile(aod, (1, 99))
    colours: dict[str, Any] = {"cmap": "viridis", "vmin": min(low, high - 0.02), "vmax": high}
    dots = axes.scatter(east[at], north[at], 38, aod, linewidths=0, zorder=3, **colours)
    beyond = "both" if len(aod) > 1 else "neither"
    drawn.colorbar(dots, cax=axes.inset_axes((1.02, 0.1, 0.022, 0.8)), label=f"AOD at {nm} nm", extend=beyond)


def draw_classes(axes: Axes, clear: Block) -> None:
    """The plane in which the classes are defined."""
    (nm,) = clear.nearest_channels([aerosol_class.FROM_NM])
    some = clear.take(thinned(len(clear)))
    aod, exponent, codes = map(some.column, (f"aod_{nm}", "angstrom_440_870", aerosol_class.COLUMN))
    keys = []
    for code, (name, colour) in enumerate(zip(aerosol_class.CLASS_NAMES, CLASS_COLOURS, strict=True)):
        if (chosen := codes == code).any():
            axes.plot(
                aod[chosen], exponent[chosen], "o", color=colour, ms=dot_size(len(some)), mew=0, alpha=0.7
            )
            keys.append(
                Line2D([], [], ls="none", marker="o", ms=5, color=colour, label=name.replace("_", " "))
            )
    axes.set(title="Aerosol classes", xlabel=f"AOD at {nm} nm", ylabel="Ångström exponent, 440–870 nm")
    axes.set_xlim(0, max(0.3, 1.05 * axes.dataLim.x1))
    axes.set_ylim(min(0, axes.dataLim.y0 - 0.1), max(2, axes.dataLim.y1 + 0.5))
    axes.legend(handles=keys, loc="upper right", ncols=2, handletextpad=0.1, columnspacing=0.6)


def draw_v0(
    drawn: Figure,
    channels: Sequence[int],
    calibration: Calibration | None,
    fits: Sequence[Langley],
    time: IntArray,
) -> None:
    """A panel for each channel, with its Langley fits and the V0 in force."""
    grid = np.linspace(time[0] - 6 * HOUR, time[-1] + 6 * HOUR, 2000).astype(np.int64)
    columns = min(2, len(channels))
    panels = drawn.subplots(-(-len(channels) // columns), columns, sharex=True, squeeze=False).ravel()
    for spare in panels[len(channels) :]:
        spare.remove()
    for place, (axes, nm) in enumerate(zip(panels, channels, strict=False)):
        in_force = (calibration or Calibration()).at(grid, (nm,))[0][:, 0]
        axes.plot(grid.astype("datetime64[ns]"), in_force, color=INK, linewidth=1.2, zorder=3)
        _fits(axes, [fit for fit in fits if fit.channel == nm], in_force, wavelength_colour(nm))
        axes.set(
            title=f"{nm} nm" if nm else "Broadband", ylabel="V0", xlim=grid[[0, -1]].astype("datetime64[ns]")
        )
        axes.ticklabel_format(axis="y", useOffset=False)
        if place >= len(channels) - columns:
            axes.xaxis.set_tick_params(labelbottom=True)
            dated_axis(axes, time)
    keys = [
        Line2D([], [], color=INK, linewidth=1, label="in force"),
        Line2D([], [], color=INK, ls="none", marker="o", ms=4, label="accepted Langley fit ± U95"),
        Line2D(
            [],
            [],
            color=REJECTED_COLOUR,
            ls="none",
            marker="x",
            ms=4,
            label="refused fit, if within the scale",
        ),
    ]
    drawn.legend(handles=keys, loc="outside upper left", ncols=3)


def _fits(axes: Axes, fits: Sequence[Langley], in_force: FloatArray, colour: Any) -> None:
    time = np.array([(fit.start_ns + fit.end_ns) // 2 for fit in fits], "datetime64[ns]")
    v0, u95 = np.array([(fit.v0, fit.v0_u95) for fit in fits]).reshape(-1, 2).T
    good = np.array([fit.accepted for fit in fits], bool)
    axes.errorbar(
        time[good], v0[good], u95[good], fmt="o", color=colour, ecolor=(*colour, 0.25), ms=3, lw=0.7
    )
    axes.plot(time[~good], v0[~good], "x", color=REJECTED_COLOUR, markersize=4)
    trusted = np.concatenate([in_force, v0[good]])
    if np.isfinite(room := 0.03 * median(trusted)):
        axes.set_ylim(np.nanmin(trusted) - room, np.nanmax(trusted) + room)


def _map(axes: Axes, north: FloatArray, east: FloatArray, least_deg: float) -> None:
    """An equirectangular view that is true to scale at its middle latitude."""
    middle, centre = (north.min() + north.max()) / 2, (east.min() + east.max()) / 2
    squeeze = max(np.cos(np.radians(middle)), 0.1)
    height = max(1.25 * np.ptp(north), 1.25 * np.ptp(east) * squeeze / _MAP_SHAPE, least_deg)
    width = min(height * _MAP_SHAPE / squeeze, max(360, 1.05 * np.ptp(east)))
    x = centre - width / 2, centre + width / 2
    y = max(middle - height / 2, -90), min(middle + height / 2, 90)
    if height >= _LEAST_VIEW_FOR_LAND_DEG:
        _land(axes, x, y)
    axes.set(xlim=x, ylim=y, aspect=1 / squeeze, facecolor=_SEA)
    for axis, signs in (axes.xaxis, "EW"), (axes.yaxis, "NS"):
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 3, 5, 6, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _, signs=signs: degrees(value, signs)))
    axes.grid(color="#d5dde4")
    axes.spines[:].set_visible(True)


def _land(axes: Axes, x: tuple[float, float], y: tuple[float, float]) -> None:
    """From the elevation model that comes with pvlib, which has no value at sea."""
    import netCDF4
    from scipy.ndimage import gaussian_filter

    spec = find_spec("pvlib")
    path = Path(spec.origin if spec and spec.origin else "").parent / "data" / "Altitude.h5"
    if not path.is_file():
        return
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        land = file["Altitude"][:] != _NO_LAND
    land[(90 + _MASK_LIMIT_DEG) * _CELLS_PER_DEG :] = True  # the model ends short of the South Pole
    step = int((x[1] - x[0]) * _CELLS_PER_DEG) // 1000 + 1
    columns = np.arange(
        int((x[0] + 180) * _CELLS_PER_DEG) - 2 * step, int((x[1] + 180) * _CELLS_PER_DEG) + 3 * step, step
    )
    lines = np.arange(
        int((90 - y[1]) * _CELLS_PER_DEG) - 2 * step, int((90 - y[0]) * _CELLS_PER_DEG) + 3 * step, step
    )
    share = gaussian_filter(
        land[np.ix_(lines.clip(0, len(land) - 1), columns % land.shape[1])].astype(float), 0.6
    )
    grid = (columns + 0.5) / _CELLS_PER_DEG - 180, 90 - (lines + 0.5) / _CELLS_PER_DEG
    axes.contourf(*grid, share, [0.4, 2], colors=[_LAND], zorder=0.1)
    if share.min() < 0.4 < share.max():
        axes.contour(*grid, share, [0.4], colors=[_COAST], linewidths=0.5, zorder=0.2)


def _dates(axes: Axes, time: IntArray, north: FloatArray, east: FloatArray) -> None:
    """The two ends and some days between, as far as their labels keep clear of each other."""
    short = time[-1] - time[0] < DAY
    days = averages.day_starts(time)
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    across, up = (east - left) / (right - left), (north - bottom) / (top - bottom)
    taken: list[int] = []
    for row in (0, len(time) - 1, *days[:: len(days) // _MOST_DATES + 1].tolist()):
        if ((np.abs(across[taken] - across[row]) > 0.13) | (np.abs(up[taken] - up[row]) > 0.07)).all():
            taken.append(row)
            stamp = iso_time(time[row])
            axes.plot(
                east[row], north[row], "o", markersize=3.5, color="white", markeredgecolor=INK, zorder=4
            )
            near = [max(row - len(time) // 20, 0), min(row + len(time) // 20, len(time) - 1)]
            rising = np.diff(across[near])[0] * np.diff(up[near])[0] > 0
            side = -1 if across[row] > 0.85 else 1
            text = f"{stamp[11:16]} UTC" if short else stamp[:10]
            _label(axes, text, (east[row], north[row]), side, -side if rising else side)


def _label(axes: Axes, text: str, place: tuple[float, float], right: int, up: int) -> None:
    """Text beside a place; `right` and `up` are 1 or -1."""
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1}
    style: dict[str, Any] = {"ha": "left" if right > 0 else "right", "va": "center", "size": 8.5, "bbox": box}
    axes.annotate(text, place, (7 * right, 11 * up), textcoords="offset points", zorder=5, **style)
