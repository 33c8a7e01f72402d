"""The kinds of panel, each with the settings that all dashboards share."""

from grafana_foundation_sdk.builders.dashboard import FieldColor, Panel, ThresholdsConfig
from grafana_foundation_sdk.models.dashboard import (
    DashboardSpecialValueMapOptions,
    DataTransformerConfig,
    FieldColorModeId,
    SpecialValueMap,
    SpecialValueMatch,
    Threshold,
    ThresholdsMode,
    ValueMappingResult,
)

from scripts.dashboards.colours import GREY
from scripts.dashboards.queries import SOURCE, Target

POINTS = {"drawStyle": "points", "pointSize": 4}
LINES = {"drawStyle": "line", "lineWidth": 1, "showPoints": "always", "pointSize": 5}
_MOST_POINTS = 1000
_LEGEND = {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []}
_GRAFANA = "12.4.0"  # without a version, an XY chart's options are read as those of an older format


def _panel(kind: str, title: str, description: str, *targets: Target) -> Panel:
    panel = Panel().type(kind).plugin_version(_GRAFANA).title(title).description(description)
    return panel.datasource(SOURCE).targets([*targets]).span(12).height(8)


def graph(title: str, description: str, *targets: Target) -> Panel:
    """Points against time. No line bridges a night or an outage."""
    panel = _panel("timeseries", title, description, *targets).max_data_points(_MOST_POINTS).interval("10s")
    return panel.custom(POINTS).options({"legend": _LEGEND, "tooltip": {"mode": "multi", "sort": "none"}})


def stat(title: str, description: str, target: Target, fields: str = "", *, names: bool = False) -> Panel:
    """Large figures: the fields that match a pattern, or else every number."""
    options = {
        "reduceOptions": {"calcs": ["lastNotNull"], "fields": fields, "values": False},
        "textMode": "value_and_name" if names else "value",
        "graphMode": "none",
        "colorMode": "value",
    }
    panel = _panel("stat", title, description, target).options(options).span(4).height(4)
    return steps(panel, "text")


def age(title: str, description: str, target: Target) -> Panel:
    """How long ago a query's only row was."""
    return stat(title, description, target, "/^Time$/").unit("dateTimeFromNow")


def red_when_empty(panel: Panel, text: str) -> Panel:
    """Say this in red when there is no answer. Grafana would give it the lowest threshold's colour."""
    missing = DashboardSpecialValueMapOptions(SpecialValueMatch.NULL, ValueMappingResult(text, "red"))
    return panel.no_value(text).mappings([SpecialValueMap(missing)])


def bars(title: str, description: str, *targets: Target) -> Panel:
    """A bar for each query that has an answer."""
    options = {
        "reduceOptions": {"calcs": ["lastNotNull"], "fields": "", "values": False},
        "orientation": "horizontal",
        "displayMode": "basic",
        "valueMode": "text",
    }
    panel = _panel("bargauge", title, description, *targets).options(options).min(0).decimals(0)
    # A lone bar is labelled only if it has a display name.
    return steps(panel.display_name("${__series.name}"), "blue")


def table(title: str, description: str, target: Target) -> Panel:
    """A query's rows. Long texts wrap."""
    panel = _panel("table", title, description, target).custom({"wrapText": True})
    return panel.options({"showHeader": True, "cellHeight": "sm"})


def spectrum(title: str, description: str, target: Target) -> Panel:
    """Each column against the wavelength, which is the query's only tag."""
    options = {
        "mapping": "auto",
        "series": [{}],
        "legend": _LEGEND,
        "tooltip": {"mode": "single", "sort": "none"},
    }
    panel = _panel("xychart", title, description, target).options(options)
    return by_rising_channel(
        panel.custom({"show": "points+lines", "pointSize": {"fixed": 6}, "lineWidth": 1})
    )


def by_rising_channel(panel: Panel) -> Panel:
    """Make the tag `channel` a number, and sort by it."""
    return _sorted(_converted(panel, "channel", "number"), "channel")


def by_tags(panel: Panel, *tags: str) -> Panel:
    """Order a table's columns and rows by these tags, which Grafana gives in a new order at each refresh."""
    places = {name: place for place, name in enumerate((*tags, "Time"))}
    panel.with_transformation(DataTransformerConfig("organize", options={"indexByName": places}))
    for tag in reversed(tags):
        _sorted(panel, tag)
    return panel


def as_text(panel: Panel, column: str) -> Panel:
    """Show a column's numbers as they are. Grafana would round them to three digits."""
    return _converted(panel, column, "string")


def _converted(panel: Panel, column: str, kind: str) -> Panel:
    conversion = {"conversions": [{"targetField": column, "destinationType": kind}]}
    return panel.with_transformation(DataTransformerConfig("convertFieldType", options=conversion))


def _sorted(panel: Panel, column: str) -> Panel:
    return panel.with_transformation(DataTransformerConfig("sortBy", options={"sort": [{"field": column}]}))


def chart(title: str, description: str, layers: list[dict[str, object]], *targets: Target) -> Panel:
    """A map that fits its first layer. Its outlines come with Grafana, so it needs no tiles."""
    outlines = {
        "type": "geojson",
        "name": "Land",
        "tooltip": False,
        "config": {
            "src": "public/maps/countries.geojson",
            "rules": [],
            "style": {"color": {"fixed": GREY}, "opacity": 0.25},
        },
    }
    options = {
        "view": {"id": "fit", "allLayers": False, "layer": layers[0]["name"], "padding": 10, "zoom": 7},
        "controls": {"showZoom": True, "mouseWheelZoom": False, "showScale": True, "showAttribution": False},
        "basemap": outlines,
        "layers": layers,
        "tooltip": {"mode": "details"},
    }
    panel = _panel("geomap", title, description, *targets).options(options)
    return panel.decimals(3).max_data_points(_MOST_POINTS)


def markers(name: str, ref: str, size: int, *, legend: bool = False, **style: object) -> dict[str, object]:
    """A map's layer, with a dot for each row of one query."""
    dots = {
        "symbol": {"mode": "fixed", "fixed": "img/icons/marker/circle.svg"},  # or a label stands alone
        "size": {"fixed": size, "min": size, "max": size},
        "opacity": 0.9,
        "color": {"fixed": GREY},
    }
    return {
        "type": "markers",
        "name": name,
        "tooltip": True,
        "filterData": {"id": "byRefId", "options": ref},
        "location": {"mode": "coords", "latitude": "latitude", "longitude": "longitude"},
        "config": {"showLegend": legend, "style": dots | style},
    }


def steps(panel: Panel, lowest: str, *above: tuple[float, str]) -> Panel:
    """Colour values by the thresholds that they reach."""
    limits = [Threshold(None, lowest), *(Threshold(value, colour) for value, colour in above)]
    panel.thresholds(ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(limits))
    return panel.color_scheme(FieldColor().mode(FieldColorModeId.THRESHOLDS))
