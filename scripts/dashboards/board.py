"""What surrounds the panels: variables, annotations and links."""

from grafana_foundation_sdk.builders.dashboard import (
    AnnotationQuery,
    Dashboard,
    DashboardLink,
    Panel,
    QueryVariable,
)
from grafana_foundation_sdk.models import dashboard as models

from scripts.dashboards.queries import INSTRUMENT, SOURCE, STATION, Target
from tauwatch.publish.grafana import NAME


def board(title: str, description: str, span: str, refresh: str, panels: list[Panel]) -> object:
    """A dashboard that opens on the last `span`."""
    others = DashboardLink(NAME).type(models.DashboardLinkType.DASHBOARDS).tags([NAME])
    others.build().placement = None  # type: ignore[assignment]  # the SDK's default hides it in a menu
    built = Dashboard(title).uid(f"{NAME}-{title.lower()}").description(description).tags([NAME])
    built.timezone("utc").time(f"now-{span}", "now").refresh(refresh)
    built.tooltip(models.DashboardCursorSync.CROSSHAIR).link(others.include_vars(True))
    built.variables([*_variables()]).annotations([*_annotations()])
    for number, panel in enumerate(panels, 1):
        built.with_panel(panel.id(number))
    return built.build()


def _variables() -> list[QueryVariable]:
    every = models.VariableOption(text=["All"], value=["$__all"])
    channel = _variable("channel", "aod, langley", INSTRUMENT).sort(models.VariableSort.NUMERICAL_ASC)
    return [
        _variable("station", "health, observation"),
        _variable("instrument", "health_instrument, observation", STATION),
        channel.multi(True).include_all(True).current(every),
    ]


def _variable(tag: str, measurements: str, where: str = "") -> QueryVariable:
    """Without a range, InfluxDB 3 would offer only the last day's values."""
    conditions = " AND ".join(filter(None, (where, "$timeFilter")))
    query = f'SHOW TAG VALUES FROM {measurements} WITH KEY = "{tag}" WHERE {conditions}'
    variable = QueryVariable(tag).label(tag.capitalize()).datasource(SOURCE).definition(query)
    variable.query(query).refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
    return variable.sort(models.VariableSort.ALPHABETICAL_ASC).allow_custom_value(False)


def _annotations() -> list[AnnotationQuery]:
    alerts = f"{STATION} AND (subject =~ /^${{instrument:regex}}$/ OR rule != 'drift') AND event != 'ongoing'"
    return [
        _annotation("Alerts", "red", 'event AS title, text, "key" AS tags FROM alert', alerts),
        _annotation(
            "Logbook",
            "blue",
            "kind AS title, text, who AS tags FROM calibration_event",
            INSTRUMENT,
        ),
    ]


def _annotation(name: str, colour: str, select: str, where: str) -> AnnotationQuery:
    """Grafana takes the first column for the title, and drops a row that has a null."""
    target = Target(
        refId="A",
        name=name,
        query=f"SELECT {select} WHERE {where} AND $timeFilter ORDER BY time DESC LIMIT 500",
        rawQuery=True,
        fromAnnotations=True,
        textColumn="text",
        tagsColumn="tags",
    )
    return AnnotationQuery().name(name).datasource(SOURCE).enable(True).icon_color(colour).target(target)
