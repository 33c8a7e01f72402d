"""Grafana's own alert rules. They hold no dollar sign, which provisioning may expand."""

from grafana_foundation_sdk.builders.alerting import Query, Rule
from grafana_foundation_sdk.models.alerting import RelativeTimeRange

from scripts.dashboards.queries import Target, rows
from tauwatch.publish.grafana import NAME

_EXPRESSION = "__expr__"
_DAY_S = 86_400
_GIVEN_BY_THE_GROUP = ("folderUID", "orgID", "ruleGroup")


def build() -> object:
    """The provisioning file."""
    rules = [
        {key: value for key, value in rule.build().to_json().items() if key not in _GIVEN_BY_THE_GROUP}
        for rule in (_drift(), _heartbeat())
    ]
    group = {"orgId": 1, "name": NAME, "folder": NAME, "interval": "1m", "rules": rules}
    return {"apiVersion": 1, "groups": [group]}


def _drift() -> Rule:
    query = (
        "SELECT last(firing) FROM alert WHERE rule = 'drift' AND time > now() - 1d"
        " GROUP BY station, subject, channel"
    )
    rule = _rule("drift", "Calibration drift", query, 1, "gt", 0).labels({"severity": "warning"})
    text = {
        "summary": "The calibration of {{ .Labels.subject }} at {{ .Labels.station }} has moved.",
        "description": "The Health dashboard and `tauwatch alerts` give the size, the cause and what to do.",
    }
    return rule.annotations(text).for_val("0s").no_data_state("OK").exec_err_state("KeepLast")


def _heartbeat() -> Rule:
    """A silent station has no series in a short window, so this takes a long one and fills it with zeros.

    The newest bin may have only just begun, so the one before it counts too.
    """
    query = (
        "SELECT moving_average(count(uptime_seconds), 2) FROM health WHERE time > now() - 30d"
        " AND time <= now() GROUP BY time(10m), station fill(0)"
    )
    rule = _rule("heartbeat", "Missing heartbeat", query, 30, "lt", 0.25).labels({"severity": "critical"})
    text = {
        "summary": "{{ .Labels.station }} has sent no heartbeat for over 10 minutes.",
        "description": "Check the station's power, its service, its clock and the link to it.",
    }
    return rule.annotations(text).for_val("2m").no_data_state("NoData").exec_err_state("Error")


def _rule(uid: str, title: str, query: str, days: int, comparison: str, limit: float) -> Rule:
    """A rule that fires for each series whose last value passes the limit."""
    data = (
        Query("A").datasource_uid(NAME).model(Target(**rows(query).model | {"resultFormat": "time_series"}))
    )
    last = _expression("B", type="reduce", expression="A", reducer="last", settings={"mode": "dropNN"})
    test = _expression(
        "C",
        type="threshold",
        expression="B",
        conditions=[{"evaluator": {"type": comparison, "params": [limit]}}],
    )
    data.relative_time_range(RelativeTimeRange(days * _DAY_S, 0))
    return Rule(title).uid(f"{NAME}-{uid}").queries([data, last, test]).condition("C")


def _expression(ref: str, **model: object) -> Query:
    source = {"type": _EXPRESSION, "uid": _EXPRESSION}
    query = Query(ref).datasource_uid(_EXPRESSION).model(Target(refId=ref, datasource=source, **model))
    return query.relative_time_range(RelativeTimeRange(0, 0))
