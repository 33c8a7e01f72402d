"""InfluxQL targets, for which the SDK has no builder, and the clauses that they share."""

from typing import Self

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.common import DataSourceRef

from tauwatch.publish.grafana import NAME
from tauwatch.publish.influx.result_points import GONE

SOURCE = DataSourceRef(type_val="influxdb", uid=NAME)
STATION = "station =~ /^${station:regex}$/"
INSTRUMENT = f"{STATION} AND instrument =~ /^${{instrument:regex}}$/"
CHANNELS = f"{INSTRUMENT} AND channel =~ /^${{channel:regex}}$/"
CLEAR = "quality = 'clear'"
NOW_MINUTES = 15
LATELY_DAYS = 2  # InfluxDB 3 Core refuses a query over more than about 72 hours
NEWEST = "ORDER BY time DESC LIMIT 1"
BY_CHANNEL = "$tag_channel nm"


class Target(Dataquery, Builder[Dataquery]):
    """A query's model, and its own builder."""

    def __init__(self, **model: object) -> None:
        self.model = model

    def build(self) -> Self:
        return self

    def to_json(self) -> dict[str, object]:
        return self.model


def within(age: str) -> str:
    """The recent past, whatever range the dashboard shows. A station's clock may be a little ahead."""
    return f"time > now() - {age} AND time <= now() + 1m"


NOW = within(f"{NOW_MINUTES}m")
LATELY = within(f"{LATELY_DAYS}d")
NONE_LATELY = f"None in {LATELY_DAYS} days"


def present(*fields: str) -> str:
    """Without the values that a revision has taken back."""
    return " AND ".join(f"{field} > {GONE:g}" for field in fields)


HAS_AOD = f"headline_nm > 0 AND {present('headline_aod', 'headline_u95')}"
CLEAR_AOD = f"{CLEAR} AND {present('aod')}"


def rows(query: str, ref: str = "A") -> Target:
    """A query whose answer is one table, with a column for each tag that it groups by."""
    return Target(refId=ref, datasource=SOURCE, rawQuery=True, query=query, resultFormat="table")


def series(query: str, alias: str = "$col", ref: str = "A") -> Target:
    """A query whose answer is a series for each column and group."""
    return Target(**rows(query, ref).model | {"resultFormat": "time_series", "alias": alias})


def binned(select: str, source: str, *conditions: str, by: str = "", step: str = "$__interval") -> str:
    """A query over the dashboard's range, with a bounded number of points."""
    groups = ", ".join(filter(None, (f"time({step})", by)))
    where = " AND ".join((*conditions, "$timeFilter"))
    return f"SELECT {select} FROM {source} WHERE {where} GROUP BY {groups} fill(none)"


def counts(field: str, values: list[str], *conditions: str) -> list[Target]:
    """How many observations have each value. InfluxQL cannot group by a field, so each is a query."""
    where = " AND ".join((INSTRUMENT, *conditions, "$timeFilter"))
    return [
        series(f"SELECT count(quality) FROM observation WHERE {field} = '{value}' AND {where}", value, value)
        for value in values
    ]
