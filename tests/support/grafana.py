"""The shipped queries, and what Grafana does to one before and after InfluxDB answers it."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass

from processing.arrays import SECOND
from tauwatch.publish.grafana import DASHBOARDS
from tests.support.needs import ROOT

PROVISIONING = ROOT / "deploy" / "grafana" / "provisioning"
BOARDS = {path.stem: json.loads(path.read_bytes()) for path in sorted(DASHBOARDS.iterdir())}
(GROUP,) = json.loads((PROVISIONING / "alerting" / "tauwatch.json").read_bytes())["groups"]
_TAGS = ("station", "instrument", "channel", "source", "destination", "subject")
_STEPS_S = (10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_MS = SECOND // 1000


def queries():
    """Every query as (name, panel, target). A variable, annotation or rule has an empty panel."""
    for name, board in BOARDS.items():
        for panel in board["panels"]:
            for target in panel["targets"]:
                yield f"{name}/{panel['title']}/{target['refId']}", panel, target
        for variable in board["templating"]["list"]:
            yield f"{name}/variable/{variable['name']}", {}, variable
        for annotation in board["annotations"]["list"]:
            yield f"{name}/annotation/{annotation['name']}", {}, annotation["target"]
    for rule in GROUP["rules"]:
        for query in rule["data"]:
            if query["datasourceUid"] != "__expr__":
                yield f"rule/{rule['title']}/{query['refId']}", {}, query["model"]


@dataclass(frozen=True)
class View:
    """Somebody's range and choice of variables. `now_ns` sets InfluxDB's clock; None leaves it real."""

    start_ns: int
    end_ns: int
    now_ns: int | None
    station: str
    instrument: str
    channel: tuple[str, ...]
    database: str = "tauwatch"

    def step_ns(self, points=1000):
        """The range over the panel's points, as a round step of at least the panels' 10 s."""
        wanted_s = (self.end_ns - self.start_ns) / SECOND / points
        return min(_STEPS_S, key=lambda step: abs(step - wanted_s)) * SECOND

    def expanded(self, query, panel):
        query = query.replace(
            "$timeFilter", f"time >= {self.start_ns // _MS}ms and time <= {self.end_ns // _MS}ms"
        )
        if "$__interval" in query:
            query = query.replace("$__interval", f"{self.step_ns(panel['maxDataPoints']) // SECOND}s")
        if self.now_ns is not None:
            query = query.replace("now()", f"{self.now_ns // _MS}ms")
        return re.sub(r"\$\{(\w+):regex}", lambda found: _as_regex(getattr(self, found[1])), query)

    def answer(self, influx, panel, target):
        """Rows; or for a time series, {its name: {time: value}}."""
        rows = influx.query(self.expanded(target["query"], panel), self.database)
        if target.get("resultFormat") != "time_series":
            return rows
        series, alias = defaultdict(dict), target.get("alias", "$col")
        for row in rows:
            for column, value in row.items():
                if column not in ("time", *_TAGS) and value is not None:
                    name = re.sub(r"\$tag_(\w+)", lambda found, row=row: row[found[1]], alias)
                    series[name.replace("$col", column)][row["time"]] = value
        return dict(series)


def _as_regex(value):
    escaped = [
        re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", v) for v in ([value] if isinstance(value, str) else value)
    ]
    return escaped[0] if len(escaped) == 1 else f"({'|'.join(escaped)})"


def firing(influx, title, view):
    """A rule's state by series: its query, reduced to the last value and put to its threshold."""
    (rule,) = (rule for rule in GROUP["rules"] if rule["title"] == title)
    query, last, test = (part["model"] for part in rule["data"])
    assert (last["expression"], last["reducer"]) == (query["refId"], "last")
    assert (test["expression"], rule["condition"]) == (last["refId"], test["refId"])
    evaluator = test["conditions"][0]["evaluator"]
    passes = {"gt": lambda x: x > evaluator["params"][0], "lt": lambda x: x < evaluator["params"][0]}
    states = {}
    for row in influx.query(view.expanded(query["query"], {})):
        (value,) = (value for name, value in row.items() if name not in ("time", *_TAGS))
        states[tuple(row[tag] for tag in _TAGS if tag in row)] = passes[evaluator["type"]](value)
    return states
