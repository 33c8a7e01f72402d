"""The look that all figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ingest.problems import InputError
from tauwatch.results import replacing

INK, GUIDE, BAND = "#222222", "#666666", "#e3e6ea"
KINDS = ("png", "pdf", "svg")
# The spectrum's hues, darkened to read on white, and continued past both ends of the visible
_HUES = {
    300: "#2d0b3f",
    340: "#5b1a86",
    380: "#a052c8",
    440: "#2457d6",
    500: "#11a08a",
    550: "#55a620",
    610: "#e09a00",
    675: "#e04a1f",
    870: "#8f1230",
    1020: "#8a6a4a",
    1640: "#3c3c3c",
}
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # names come from users' files
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GUIDE,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#ececec",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "savefig.dpi": 200,
    "timezone": "UTC",
}


def wavelength_colour(wavelength_nm: float) -> tuple[float, float, float]:
    """A channel's colour, the same in every figure."""
    parts = np.array([to_rgb(hue) for hue in _HUES.values()]).T
    red, green, blue = (float(np.interp(wavelength_nm, list(_HUES), part)) for part in parts)
    return red, green, blue


def plot_kind(path: Path) -> str:
    """The image format that a file's name asks for."""
    kind = path.suffix.lower().lstrip(".") or KINDS[0]
    if kind not in KINDS:
        raise InputError(f"{path}: a plot's name must end in .png, .pdf or .svg")
    return kind


@contextmanager
def figure(path: Path, width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure in the shared style, saved when the block ends. It needs no display."""
    with mpl.rc_context(_STYLE):
        drawn = Figure(figsize=(width_in, height_in), layout="constrained")
        yield drawn
        with replacing(path) as scratch:
            drawn.savefig(scratch, format=plot_kind(path))


def time_axis(axes: Axes) -> None:
    """Label the x axis, whose values are numpy times."""
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel("Time (UTC)")
