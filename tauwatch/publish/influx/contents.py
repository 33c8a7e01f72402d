"""Asking an InfluxDB what it still holds. Each question raises `InfluxError` if it cannot be answered."""

import re
from collections.abc import Mapping

from processing.arrays import HOUR, MINUTE, SECOND
from processing.spans import EARLIEST
from tauwatch.publish.influx.client import Client
from tauwatch.publish.influx.destination import Destination

_UNITS_NS = {"h": HOUR, "m": MINUTE, "s": SECOND}
_MARGIN_NS = 10 * MINUTE  # a point this close to expiring might do so on its way


async def holds_point(client: Client, measurement: str, tags: Mapping[str, str], time_ns: int) -> bool:
    """Whether there is one at just this time."""
    query = f"SELECT * FROM {measurement} WHERE {_where(tags)} time = {time_ns}"  # InfluxQL
    return bool(await client.query(query))


async def newest_heartbeat_ns(client: Client, station: str, since_ns: int) -> int | None:
    """The time of the station's last point in `health`."""
    where = f"{_where({'station': station})} time >= {since_ns}"
    rows = await client.query(f"SELECT * FROM health WHERE {where} ORDER BY time DESC LIMIT 1")  # InfluxQL
    return int(rows[0]["time"]) if rows else None


async def kept_since_ns(client: Client, to: Destination, now_ns: int) -> int:
    """The oldest time that the retention policy takes; `EARLIEST` if it keeps all."""
    for policy in await client.query("SHOW RETENTION POLICIES"):
        if policy.get("name") == to.retention_policy if to.retention_policy else policy.get("default"):
            parts = re.findall(r"(\d+)([hms])", str(policy.get("duration")))
            if duration_ns := sum(int(count) * _UNITS_NS[unit] for count, unit in parts):
                return now_ns - duration_ns + _MARGIN_NS
    return EARLIEST


def _where(tags: Mapping[str, str]) -> str:
    escaped = {key: re.sub(r"(['\\])", r"\\\1", value).replace("\n", r"\n") for key, value in tags.items()}
    return " ".join(f"\"{key}\" = '{value}' AND" for key, value in escaped.items())
