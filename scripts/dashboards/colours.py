"""Colours by series name.

Grafana's schema admits only overrides whose matcher and value are objects. So series are matched by lists
of names, and not by patterns.
"""

from colorsys import hls_to_rgb, rgb_to_hls
from itertools import pairwise

from grafana_foundation_sdk.builders.dashboard import Panel
from grafana_foundation_sdk.models.dashboard import DynamicConfigValue, MatcherConfig
from matplotlib.colors import to_hex

from tauwatch.publish.plots.style import wavelength_colour

GREY = "#8e8e8e"
_BAND_EDGES_NM = (*range(290, 710, 20), *range(710, 1110, 40), *range(1110, 1711, 100))
_LEAST_LIGHTNESS = 0.42  # the plots' palette is for white paper, and Grafana's default theme is dark


def named(names: list[str]) -> MatcherConfig:
    """Matches the series that have one of these names."""
    return MatcherConfig("byNames", {"mode": "include", "names": names})


def paint(panel: Panel, colours: dict[str, str]) -> Panel:
    """Give each named series its colour."""
    for name, colour in colours.items():
        panel.with_override(named([name]), [_fixed(colour)])
    return panel


def by_wavelength(panel: Panel) -> Panel:
    """Give series such as "510 nm" the colour of their band of wavelengths."""
    for low, high in pairwise(_BAND_EDGES_NM):
        hue, lightness, saturation = rgb_to_hls(*wavelength_colour((low + high) / 2))
        colour = to_hex(hls_to_rgb(hue, max(lightness, _LEAST_LIGHTNESS), saturation))
        panel.with_override(named([f"{nm} nm" for nm in range(low, high)]), [_fixed(colour)])
    return panel


def _fixed(colour: str) -> DynamicConfigValue:
    return DynamicConfigValue("color", {"mode": "fixed", "fixedColor": colour})
