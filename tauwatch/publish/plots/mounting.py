"""The evidence for a mounting, and the sky around an instrument."""

from collections.abc import Mapping
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.projections.polar import PolarAxes

from ingest.problems import InputError
from processing.shadowband.alignment.estimate import Alignment
from processing.shadowband.alignment.lag import LagSearch
from processing.shadowband.sectors import COLUMNS, RINGS, Survey
from tauwatch.publish.plots.style import BAND, GUIDE, INK, figure, time_axis

MOST_PANELS = 6
_ACCENT = "#2457d6"
_SIGNS = {
    "signs as configured": _ACCENT,
    "roll flipped": "#e09a00",
    "pitch flipped": "#11a08a",
    "both": "#bbbbbb",
}


def draw_alignment(path: Path, name: str, alignment: Alignment) -> None:
    """The ripple's match by lag, the beam before and after, and the shadows' places."""
    with figure(path, 8, 8) as drawn:
        drawn.suptitle(f"Mounting of {name}")
        lag, beam, place = drawn.subplots(3, 1)
        if alignment.search is not None:
            _draw_lag(
                lag, alignment.search, determined=alignment.estimates["clock_lag_s"].why_undetermined is None
            )
        if (fit := alignment.fit) is not None:
            time = np.array([one.pass_.trace.centre_ns for one in alignment.sights], "datetime64[ns]")
            usual = np.median(fit.beam_after)
            beam.plot(time, fit.beam_before / usual, ".", color="#aaaaaa", label="configured angles")
            beam.plot(time, fit.beam_after / usual, ".", color=_ACCENT, label="fitted angles")
            beam.set(title="A tilt makes the beam jump when the ship turns", ylabel="Beam over its median")
            beam.legend()
            time_axis(beam)
            place.plot([one.bearing_deg for one in alignment.sights], fit.place_deg, ".", color=_ACCENT)
            place.set(title="The shadow's place, less its prediction", ylabel="Degrees", xlim=(0, 360))
            place.set(xlabel="The sun's bearing from the bow (°)", xticks=range(0, 361, 45))
        for axes in (lag, beam, place):
            if not axes.has_data():
                axes.set_axis_off()
                axes.text(0.5, 0.5, "Too few clear sweeps", ha="center", color=GUIDE)


def _draw_lag(axes: Axes, search: LagSearch, *, determined: bool) -> None:
    for order, ((label, colour), match) in enumerate(zip(_SIGNS.items(), search.match, strict=True)):
        axes.plot(search.lags_s, match, color=colour, label=label, linewidth=1.2, zorder=9 - order)
    best = f"best at {search.lag_s:.2f} s" if determined else "not determined"
    axes.set(title=f"The ripple against the ship's motion: {best}", xlabel="Clock lag (s)")
    axes.set_ylabel("ln(variance before / after)")
    axes.legend(ncols=2)


def draw_sectors(path: Path, surveys: Mapping[str, Survey]) -> None:
    """For each instrument, the sky from above with the bow at the top."""
    if len(surveys) > MOST_PANELS:
        raise InputError(f"{path}: over {MOST_PANELS} instruments to draw; choose one with --instrument")
    with figure(path, 5.6 * len(surveys) + 1, 6) as drawn:
        for place, (name, found) in enumerate(surveys.items(), 1):
            axes = cast(PolarAxes, drawn.add_subplot(1, len(surveys), place, projection="polar"))
            axes.set(theta_offset=np.pi / 2, theta_direction=-1, facecolor=BAND, axisbelow=False)
            axes.set_title(f"{name}: the sun's bearing and elevation\nGrey: never seen. Outlined: proposed.")
            edges = np.linspace(0, 2 * np.pi, COLUMNS + 1), np.linspace(90, 0, RINGS + 1)
            mesh = axes.pcolormesh(*edges, 100 * found.dimmed_share.T, cmap="YlOrRd", vmin=0, vmax=100)
            for sector in found.sectors:
                arc = np.radians(sector.from_deg + np.linspace(0, sector.width_deg, 60))
                zenith_deg = np.repeat([90, 90 - sector.below_deg], len(arc))
                axes.fill(np.r_[arc, arc[::-1]], zenith_deg, fill=False, edgecolor=INK, linewidth=1.6)
            axes.set_rgrids([30, 60], ["60°", "30°"])
            axes.set_ylim(0, 90)
        drawn.colorbar(mesh, shrink=0.7, label="Observations dimmed on fair days (%)")
