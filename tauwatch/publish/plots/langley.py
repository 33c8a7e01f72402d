"""Calibrations with the points behind them."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from processing.arrays import HOUR, BoolArray
from processing.calibration.comparison import wmo_u95
from processing.calibration.langley.estimate import Estimate
from processing.calibration.langley.fit import Fit
from processing.calibration.transfer import Transfer
from processing.v0 import ALWAYS
from tauwatch.publish.langley_tables import period
from tauwatch.publish.plots.style import BAND, GUIDE, INK, figure, time_axis, wavelength_colour

_MOST_HALF_DAYS = 4
_MOST_KEYS_IN_ROW = 7
_LEAST_REACH_PCT = 2.0


def plot_langleys(path: Path, name: str, fits: Sequence[Fit], estimates: Sequence[Estimate]) -> None:
    """The best half days with their residuals, and below them every accepted V0."""
    halves = [list(group) for _, group in groupby(fits, lambda fit: fit.langley.start_ns)]
    best = sorted(halves, key=_merit, reverse=True)[:_MOST_HALF_DAYS]
    shown = sorted(best, key=lambda half: half[0].langley.start_ns)
    rows = [[f"{kind}{n}" for n in range(len(shown))] for kind in ("line", "residual")]
    rows += [["v0"] * len(shown)] * bool(estimates)
    with figure(path, max(9, 3.6 * len(shown)), 6.5 + 2.3 * bool(estimates)) as drawn:
        mosaic: Any = rows
        axes = drawn.subplot_mosaic(mosaic, height_ratios=(2.4, 1, 1.2)[: len(rows)])
        for n, half in enumerate(shown):
            _half_day(axes[f"line{n}"], axes[f"residual{n}"], half)
        axes["line0"].set_ylabel("ln signal at 1 AU")
        axes["residual0"].set_ylabel("Residual (%)")
        if estimates:
            _v0_in_time(axes["v0"], fits, estimates)
        chosen = f": the best {len(shown)} of {len(halves)} half days" * (len(shown) < len(halves))
        refused = Line2D([], [], color=GUIDE, linestyle=":", label="refused fit")
        _frame(
            drawn, f"Langley plots of {name}{chosen}", sorted({fit.langley.channel for fit in fits}), refused
        )


def plot_transfers(path: Path, title: str, transfers: Sequence[Transfer]) -> None:
    """Each pair's V0 in time, and the AOD's difference from the reference by air mass."""
    with figure(path, 10, 7) as drawn:
        in_time, by_airmass = drawn.subplots(2)
        aerosol = [each for each in transfers if np.isfinite(each.within_u95)]
        for each in transfers:
            _dots(in_time, each.time.astype("datetime64[ns]"), 100 * each.residual, each.used, each.channel)
            if each.valid_from_ns != ALWAYS:
                step = np.datetime64(each.valid_from_ns, "ns")
                in_time.plot(
                    [step, step],
                    [0, 1],
                    ":",
                    color=wavelength_colour(each.channel),
                    transform=in_time.get_xaxis_transform(),
                )
        for each in aerosol:
            _dots(by_airmass, each.airmass, -each.residual / each.airmass, each.used, each.channel)
        grid = np.linspace(1, max([2, *(each.airmass.max() for each in aerosol)]), 100)
        by_airmass.fill_between(grid, -wmo_u95(grid), wmo_u95(grid), color=BAND, zorder=1)
        by_airmass.plot(grid, np.outer(wmo_u95(grid), [1, -1]), color=INK, linewidth=0.7, linestyle="--")
        reach = _reach_pct([each.residual_sd for each in [t for t in transfers if not t.reason] or transfers])
        stepped = any(each.valid_from_ns != ALWAYS for each in transfers)
        in_time.set(
            title="(a) V0 of each pair" + ", with steps dotted" * stepped,
            ylabel="From the result (%)",
            ylim=(-reach, reach),
        )
        time_axis(in_time)
        by_airmass.set(title="(b) AOD with this V0, and WMO's U95 limits", xlabel="Air mass")
        by_airmass.set(ylabel="Our AOD − reference", ylim=(-reach / 100, reach / 100))
        _frame(drawn, title, sorted({each.channel for each in transfers}))


def _merit(half: Sequence[Fit]) -> tuple[int, int]:
    return sum(fit.langley.accepted for fit in half), sum(fit.langley.n for fit in half)


def _half_day(lines: Axes, residuals: Axes, half: Sequence[Fit]) -> None:
    for fit in half:
        langley = fit.langley
        _dots(lines, fit.airmass, fit.ln_signal, fit.used, langley.channel)
        _dots(residuals, fit.airmass, 100 * (fit.ln_signal - fit.fitted), fit.used, langley.channel)
        order = np.flatnonzero(fit.used)[np.argsort(fit.airmass[fit.used])]
        x, y = np.append(0, fit.airmass[order]), np.append(np.log(langley.v0), fit.fitted[order])
        style = "-" if langley.accepted else ":"
        lines.plot(x, y, style, color=wavelength_colour(langley.channel), linewidth=0.9)
    fitted = np.concatenate([[np.log(fit.langley.v0), *fit.fitted] for fit in half])
    if np.isfinite(fitted).any():  # thick cloud would squeeze the lines together
        lines.set_ylim(np.nanmin(fitted) - 0.3, np.nanmax(fitted) + 0.1)
    else:
        lines.text(0.5, 0.5, "too few readings to fit", ha="center", transform=lines.transAxes)
    first, reach = half[0].langley, _reach_pct([fit.langley.residual_sd for fit in half])
    lines.set_title(f"{period(first.start_ns, first.end_ns)}\n{_merit(half)[0]} of {len(half)} accepted")
    lines.set_xlim(left=0)
    residuals.axhline(0, color=GUIDE, linewidth=0.8)
    residuals.set(xlabel="Air mass", xlim=lines.get_xlim(), ylim=(-reach, reach))


def _v0_in_time(axes: Axes, fits: Sequence[Fit], estimates: Sequence[Estimate]) -> None:
    for place, estimate in enumerate(estimates):
        own = [fit for fit in fits if fit.langley.accepted and fit.langley.channel == estimate.channel]
        aside_ns = round(
            HOUR * ((place + 0.5) / len(estimates) - 0.5)
        )  # so that the bars do not hide each other
        time = np.array([(fit.time[0] + fit.time[-1]) // 2 + aside_ns for fit in own], "datetime64[ns]")
        v0, u95 = np.array([(fit.langley.v0, fit.langley.v0_u95) for fit in own]).T * 100 / estimate.v0
        colour = wavelength_colour(estimate.channel)
        axes.errorbar(time, v0 - 100, u95, fmt="o", color=colour, markersize=3.5, linewidth=0.7)
    axes.axhline(0, color=GUIDE, linewidth=0.8)
    axes.set(title="Accepted V0, with its 95 % uncertainty", ylabel="From the estimate (%)")
    time_axis(axes)


def _dots(axes: Axes, x: Any, y: Any, used: BoolArray, channel: int) -> None:
    colour, size = wavelength_colour(channel), 3.5 if len(x) < 150 else 2.2
    axes.plot(x[used], y[used], "o", color=colour, markersize=size, markeredgewidth=0, alpha=0.8)
    axes.plot(x[~used], y[~used], "x", color=colour, markersize=3.5, markeredgewidth=0.5, alpha=0.6)


def _reach_pct(sds: Sequence[float]) -> float:
    return max([_LEAST_REACH_PCT, *(500 * sd for sd in sds if np.isfinite(sd))])


def _frame(drawn: Figure, title: str, channels: Sequence[int], *more: Line2D) -> None:
    keys = [
        Line2D([], [], linestyle="", marker="o", color=wavelength_colour(nm), label=f"{nm} nm")
        for nm in channels
    ]
    keys += [Line2D([], [], linestyle="", marker="x", color=GUIDE, label="not used"), *more]
    drawn.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), _MOST_KEYS_IN_ROW))
    drawn.suptitle(title, x=0.01, ha="left", fontsize=12, weight="bold")
