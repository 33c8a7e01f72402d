"""An instrument's results at a glance. Only the panels that it has data for are drawn."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator

from processing.arrays import DAY, HOUR, MINUTE, FloatArray, IntArray, date_and_minute, iso_date
from processing.flags import CLOUD, INVALID, REJECTED, Flag, flag_names
from tauwatch.publish.export import averages
from tauwatch.publish.export.table import Block
from tauwatch.publish.plots.style import BAND, GUIDE, INK, figure, time_axis, wavelength_colour

REJECTED_COLOUR, INVALID_COLOUR = "#9a9fa6", "#b5651d"
SHOWN_NM = (380, 440, 500, 675, 870, 1020)
_SHOWN_WHEN_LONG_NM = (380, 500, 870)
_LONG_NS = 8 * DAY  # beyond this a day is too narrow to show its course, so its mean is marked
_MOST_ERROR_BARS = 120
_MOST_DOTS = 30_000
_STRIP_BINS = 240
_OFF_SCALE = 0.002  # the share of clear values at each end that may not stretch an axis
_HEIGHT_IN = {"aod": 2.9, "strip": 0.3, "product": 1.25, "below": 2.7}


def plot_quicklook(path: Path, series: Mapping[str, Block]) -> None:
    """One instrument below the other."""
    heights = [series_height_in(rows) + _HEIGHT_IN["below"] + 0.4 for rows in series.values()]
    with figure(path, 10.5, sum(heights)) as drawn:
        parts = drawn.subfigures(len(series), squeeze=False, height_ratios=heights)[:, 0]
        for part, height, (name, rows) in zip(parts, heights, series.items(), strict=True):
            assumed = " (V0 from the solar spectrum)" * bool((rows.flags & Flag.ASSUMED_V0.value).any())
            part.suptitle(
                f"{name}: {period(rows.time)}{assumed}", x=0.01, ha="left", fontsize=12, weight="bold"
            )
            above, below = part.subfigures(
                2, height_ratios=(height - _HEIGHT_IN["below"], _HEIGHT_IN["below"])
            )
            draw_series(above, rows)
            spectrum, reasons = below.subplots(1, 2, width_ratios=(1.4, 1))
            draw_spectrum(spectrum, rows.clear)
            draw_reasons(reasons, rows)


def period(time: IntArray) -> str:
    """Such as `2018-06-02 14:50 to 15:10 UTC`."""
    start, end = map(date_and_minute, time[[0, -1]])
    return f"{start} to {end[11:] if start[:10] == end[:10] else end} UTC"


def dated_axis(axes: Axes, time: IntArray) -> None:
    """A time axis whose label names the data's dates. The usual corner note names the last tick's."""
    time_axis(axes)
    axes.xaxis.get_offset_text().set_visible(False)
    axes.set_xlabel(f"Time (UTC), {' to '.join(dict.fromkeys(iso_date(each) for each in time[[0, -1]]))}")


def by_day(rows: Block) -> Block:
    """The rows with the sun up."""
    return rows.take(rows.flags & Flag.NIGHT.value == 0)


def reason_counts(rows: Block, mask: int) -> dict[Flag, int]:
    """How many rows have each of some flags, the most frequent first."""
    counts = {flag: int(np.count_nonzero(rows.flags & flag.value)) for flag in Flag if flag.value & mask}
    return {flag: counts[flag] for flag in sorted(counts, key=lambda flag: -counts[flag]) if counts[flag]}


def series_height_in(rows: Block) -> float:
    """What `draw_series` needs."""
    return _HEIGHT_IN["aod"] + _HEIGHT_IN["strip"] + _HEIGHT_IN["product"] * len(_products(rows.clear)) + 0.8


def draw_series(drawn: Figure | SubFigure, rows: Block) -> None:
    """AOD, the verdicts and the derived products against time."""
    rows = by_day(rows) or rows
    clear, products = rows.clear, _products(rows.clear)
    heights = [_HEIGHT_IN["aod"], _HEIGHT_IN["strip"], *[_HEIGHT_IN["product"]] * len(products)]
    aod, strip, *others = drawn.subplots(len(heights), sharex=True, height_ratios=heights)
    length = int(rows.time[-1] - rows.time[0])
    _aod(aod, rows, long=length > _LONG_NS)
    _verdicts(strip, rows)
    for axes, (label, values) in zip(others, products.items(), strict=True):
        _dots(axes, clear.time, values, "#3d5a80", long=length > _LONG_NS)
        low, high = _range(values)
        room = max(0.1 * (high - low), 0.05 * abs(high), 0.01 if "AOD" in label else 0.05)
        axes.set(ylabel=label, ylim=(low - room, high + room))
    margin = max(length // 60, MINUTE // 2)
    aod.set_xlim(*_dates(np.array([rows.time[0] - margin, rows.time[-1] + margin])))
    dated_axis([strip, *others][-1], rows.time)
    drawn.align_ylabels()


def draw_spectrum(axes: Axes, clear: Block) -> None:
    """The median of the clear rows, with their spread and typical uncertainty."""
    channels = clear.nearest_channels(clear.channels)
    converted = np.isfinite(clear.column("baod")).any()
    title = "AOD converted from broadband" if converted else "Spectrum of the clear observations"
    axes.set(title=title, xlabel="Wavelength (nm)", ylabel="AOD")
    if not channels:
        return say_empty(axes, "No clear observation")
    low, middle, high = np.array(
        [np.nanpercentile(clear.column(f"aod_{nm}"), (10, 50, 90)) for nm in channels]
    ).T
    u95 = np.array([median(clear.column(f"aod_u95_{nm}")) for nm in channels])
    axes.vlines(channels, low, high, color="#ccd2d9", linewidth=8, label="10th to 90th percentile")
    label = "median ± typical U95" if np.isfinite(u95).any() else "median"
    axes.errorbar(channels, middle, u95, color=GUIDE, linewidth=0.7, capsize=2, label=label)
    axes.scatter(channels, middle, 24, [wavelength_colour(nm) for nm in channels], zorder=3)
    axes.set(xscale="log", xlim=(channels[0] / 1.08, channels[-1] * 1.08))
    ticks = channels[:1]
    for nm in channels[1:]:
        if np.log(nm / ticks[-1]) > 0.075 * np.log(channels[-1] / channels[0]):  # room for its label
            ticks.append(nm)
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_ylim(min(0, 1.3 * axes.dataLim.y0), 1.3 * max(axes.dataLim.y1, 0.01))
    axes.legend(loc="upper right", ncols=2, columnspacing=1)
    return None


def draw_reasons(axes: Axes, rows: Block) -> None:
    """Why daytime rows were rejected. One may have several reasons."""
    rows = by_day(rows)
    counts = reason_counts(rows, REJECTED)
    axes.set(
        title=f"Rejected in daylight: {len(rows) - len(rows.clear):,} of {len(rows):,}", xlabel="Observations"
    )
    if not counts:
        return say_empty(axes, "None" if len(rows) else "All are at night:\ncheck the site and the time zone")
    colours = [REJECTED_COLOUR if flag.value & CLOUD else INVALID_COLOUR for flag in counts]
    bars = axes.barh([flag_names(flag.value) for flag in counts], list(counts.values()), 0.7, color=colours)
    axes.bar_label(bars, [f"{count:,}" for count in counts.values()], padding=3, fontsize=8.5)
    axes.set(ylim=(max(len(counts), 5) - 0.5, -0.6), xlim=(0, 1.18 * max(counts.values())))
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.grid(False, axis="y")
    return None


def say_empty(axes: Axes, text: str) -> None:
    """Words in place of data."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GUIDE)
    axes.set(xticks=[], yticks=[], xlabel="", ylabel="")


def median(values: FloatArray) -> float:
    """Of the values that are there; NaN if there is none."""
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def dot_size(count: int) -> float:
    """In points: the more dots, the smaller."""
    return float(np.interp(np.log10(max(count, 1)), (1.3, 3, 4.3), (5, 2.4, 1.3)))


def thinned(count: int) -> slice:
    """No more dots than can be told apart."""
    return slice(None, None, count // _MOST_DOTS + 1)


def _products(clear: Block) -> dict[str, FloatArray]:
    columns = {
        "Ångström exponent\n440–870 nm": clear.column("angstrom_440_870"),
        "Fine AOD\n500 nm": clear.column("fine_aod_500"),
        "Coarse AOD\n500 nm": clear.column("coarse_aod_500"),
        "Direct normal\n(W/m²)": clear.column("dni"),
        "Precipitable\nwater (cm)": clear.measured_water_cm(),
    }
    return {label: values for label, values in columns.items() if np.isfinite(values).any()}


def _aod(axes: Axes, rows: Block, *, long: bool) -> None:
    clear, rejected = rows.clear, rows.take(rows.flags & REJECTED != 0)
    headline = clear.headline_nm() or rows.headline_nm()
    axes.set_ylabel("Aerosol optical depth")
    if headline is None:
        axes.text(0.5, 0.5, "No observation has an AOD", transform=axes.transAxes, ha="center", color=GUIDE)
        axes.set_yticks([])
        return
    channels = clear.nearest_channels(_SHOWN_WHEN_LONG_NM if long else SHOWN_NM)
    curves: dict[str, tuple[str, Any]] = {f"{nm} nm": (f"aod_{nm}", wavelength_colour(nm)) for nm in channels}
    if np.isfinite(clear.column("baod")).any():
        curves["broadband"] = "baod", INK
    keys: list[Any] = []
    for label, (name, colour) in curves.items():
        _dots(axes, clear.time, clear.column(name), colour, long=long)
        keys.append(Line2D([], [], linestyle="none", marker="o", markersize=5, color=colour, label=label))
    keys += _uncertainty(axes, clear, headline)
    if long:
        keys.append(Line2D([], [], **_mean_marks("white"), label="daily mean"))
    aod, u95 = clear.column(f"aod_{headline}"), np.nan_to_num(clear.column(f"aod_u95_{headline}"))
    screened = rejected.column(f"aod_{headline}")
    ranges = [_range(each) for each in (*(clear.column(name) for name, _ in curves.values()), aod + u95)]
    low, high = (np.min(ranges), np.max(ranges)) if curves else _range(screened)
    top = 1.2 * max(high, 0.02)
    axes.set_ylim(low - 0.05 * top if low < 0 else 0, top)
    if np.isfinite(screened).any():
        some = thinned(len(rejected))
        marks: dict[str, Any] = {
            "linestyle": "none",
            "color": REJECTED_COLOUR,
            "markeredgewidth": 0.6,
            "marker": "x",
        }
        axes.plot(
            _dates(rejected.time[some]),
            screened[some],
            **marks,
            ms=dot_size(len(rows)) * 1.2,
            zorder=1.6,
            rasterized=True,
        )
        keys.append(Line2D([], [], **marks, markersize=5, label=f"rejected, {headline} nm"))
    beyond = np.count_nonzero(rows.column(f"aod_{headline}") > top)
    if beyond:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
        text = f"above the scale at {headline} nm: {beyond:,}"
        axes.text(
            0.995, 0.98, text, transform=axes.transAxes, ha="right", va="top", size=8, color=GUIDE, bbox=box
        )
    where: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    axes.legend(
        handles=keys, ncols=len(keys), handletextpad=0.3, columnspacing=1.0, handlelength=1.3, **where
    )


def _uncertainty(axes: Axes, clear: Block, nm: int) -> list[Any]:
    """Error bars for a few rows; for many they run together, and are drawn as a band."""
    aod, u95 = clear.column(f"aod_{nm}"), clear.column(f"aod_u95_{nm}")
    if not np.isfinite(u95).any():
        return []
    label, some = f"U95, {nm} nm", thinned(len(clear))
    if len(clear) <= _MOST_ERROR_BARS:
        colour = wavelength_colour(nm)
        return [
            axes.errorbar(
                _dates(clear.time),
                aod,
                u95,
                fmt="none",
                color=colour,
                lw=0.7,
                capsize=2,
                zorder=1.8,
                label=label,
            )
        ]
    red, green, blue = (0.78 + 0.22 * part for part in wavelength_colour(nm))
    pale = red, green, blue
    bounds = (aod - u95)[some], (aod + u95)[some]
    axes.vlines(_dates(clear.time[some]), *bounds, colors=[pale], linewidth=1.6, zorder=1, rasterized=True)
    return [Patch(color=pale, label=label)]


def _verdicts(axes: Axes, rows: Block) -> None:
    """The share of each quality through time, which also shows the rows that have no AOD."""
    usual_ns = int(np.median(np.diff(rows.time))) if len(rows) > 1 else 0
    length = int(rows.time[-1] - rows.time[0])
    width = max(length // _STRIP_BINS, min(usual_ns, HOUR), 1) if length else MINUTE // 4
    bins, starts = np.unique((rows.time - rows.time[0] + width // 2) // width, return_index=True)
    invalid = rows.flags & INVALID != 0
    cloud = (rows.flags & CLOUD != 0) & ~invalid
    below, keys = np.zeros(len(bins)), []
    for label, colour, chosen in (
        ("clear", "#a9d3f0", ~(cloud | invalid)),
        ("cloud", REJECTED_COLOUR, cloud),
        ("invalid", INVALID_COLOUR, invalid),
    ):
        share = averages.mean(chosen.astype(float), starts)
        axes.bar(_dates(rows.time[0] + bins * width), share, width / DAY, below, color=colour, linewidth=0)
        below += share
        keys.append(Patch(color=colour, label=label))
    axes.set(ylim=(0, 1), yticks=[])
    axes.set_title("Quality", size=8.5, pad=3)
    axes.grid(False)
    axes.spines["left"].set_color(BAND)
    axes.legend(
        handles=keys,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        borderaxespad=0,
        borderpad=0.1,
        handlelength=1,
        fontsize=8,
    )


def _dots(axes: Axes, time: IntArray, values: FloatArray, colour: Any, *, long: bool) -> None:
    some = thinned(len(time))
    dots: dict[str, Any] = {
        "markersize": dot_size(len(time)),
        "markeredgewidth": 0,
        "alpha": 0.35 if long else 0.9,
    }
    axes.plot(_dates(time[some]), values[some], "o", color=colour, rasterized=True, **dots)
    if long:
        days = averages.day_starts(time)
        axes.plot(_dates(averages.mean_time(time, days)), averages.mean(values, days), **_mean_marks(colour))


def _mean_marks(colour: Any) -> dict[str, Any]:
    return {"ls": "none", "marker": "D", "ms": 4, "mfc": colour, "mec": INK, "mew": 0.6, "zorder": 4}


def _range(values: FloatArray) -> tuple[float, float]:
    """All of a few values; of many, all but the wildest."""
    low, high = np.nanquantile(values, (_OFF_SCALE, 1 - _OFF_SCALE), method="nearest")
    return float(low), float(high)


def _dates(time: IntArray) -> Any:
    return time.astype("datetime64[ns]")
