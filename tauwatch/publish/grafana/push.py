"""Installing the data source, the folder and the dashboards. Each has a fixed uid, so none is made twice."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ingest.problems import InputError
from tauwatch.errors import Failure
from tauwatch.publish.grafana import DASHBOARDS, NAME
from tauwatch.publish.grafana.server import Grafana

_SOURCE = f"/datasources/uid/{NAME}"
_GRAFANAS_OWN = ("id", "version")


@dataclass(frozen=True)
class Influx:
    """How Grafana reaches InfluxDB. What is empty stays as Grafana has it."""

    url: str = ""
    database: str = ""
    user: str = ""
    password: str = field(default="", repr=False)
    bucket: bool = False  # the database is a bucket, and a password with no user is a token


def push(grafana: Grafana, influx: Influx) -> Iterator[str]:
    """Install everything, and say of each part what was done. Last, have Grafana try the data source."""
    sources = grafana.request("GET", "/datasources")
    if not isinstance(sources, list):
        raise Failure(f"{grafana.url} does not answer as Grafana does; check --url")
    if any(source["name"] == NAME and source["uid"] != NAME for source in sources):
        raise Failure(f"{grafana.url} has another data source named {NAME}; rename it in Grafana first")
    yield f"data source {NAME}: {_data_source(grafana, influx)}"
    folder, done = _folder(grafana)
    yield f"folder {NAME}: {done}"
    for path in sorted(DASHBOARDS.glob("*.json")):
        board = json.loads(path.read_bytes())
        done = _dashboard(grafana, board, folder)
        yield f"dashboard {board['title']}: {done}, {grafana.url}/d/{board['uid']}"
    try:
        grafana.request("GET", f"{_SOURCE}/health")
    except Failure as error:
        if influx.bucket:
            raise Failure(
                f"all is installed, but Grafana cannot read InfluxDB: {error}. Give a token that may read the"
                " bucket by INFLUXDB_READ_PASSWORD. On Cloud and before 2.4, InfluxQL also needs a database"
                " mapped to the bucket: `influx v1 dbrp create --default`, with the bucket's name as --db"
            ) from None
        raise Failure(
            f"all is installed, but Grafana cannot read InfluxDB: {error}. Give the address as Grafana's"
            " computer sees it by --influxdb, and the login by INFLUXDB_READ_USER and INFLUXDB_READ_PASSWORD"
        ) from None
    yield "Grafana can read InfluxDB"


def _data_source(grafana: Grafana, influx: Influx) -> str:
    old = grafana.find(_SOURCE)
    if old is None:
        if not influx.url:
            raise InputError(
                "Grafana has no data source yet; give InfluxDB's address by --influxdb or --config"
            )
        new = {"uid": NAME, "name": NAME, "type": "influxdb", "access": "proxy"}
        grafana.request("POST", "/datasources", _configured(new, influx))
        return "created"
    if old.get("readOnly"):
        return "left as it is, since a provisioning file sets it"
    if (new := _configured(old, influx)) == old:
        return "unchanged"
    grafana.request("PUT", _SOURCE, new)
    return "updated"


def _configured(source: dict[str, Any], influx: Influx) -> dict[str, Any]:
    """Settings made in Grafana, such as those of TLS, are kept. So is a secret that is not sent."""
    settings = {"dbName": NAME, "httpMode": "GET", **(source.get("jsonData") or {}), "version": "InfluxQL"}
    source = {**source, "jsonData": settings}
    if influx.url:
        source["url"] = influx.url
    if influx.database:
        settings["dbName"] = influx.database
    if influx.bucket and influx.password and not influx.user:
        settings["httpHeaderName1"] = "Authorization"
        return source | {
            "basicAuth": False,
            "secureJsonData": {"httpHeaderValue1": f"Token {influx.password}"},
        }
    if influx.password and settings.get("httpHeaderName1") == "Authorization":
        del settings["httpHeaderName1"]  # it would override the new login
    if influx.user or influx.password:  # 2.x and 3.x take any name beside a token
        source |= {"basicAuth": True, "basicAuthUser": influx.user or source.get("basicAuthUser") or "token"}
    if influx.password:
        source["secureJsonData"] = {"basicAuthPassword": influx.password}
    return source


def _folder(grafana: Grafana) -> tuple[str, str]:
    """The uid of the folder, which may have been renamed, or made by hand or by the alert rules' file."""
    if grafana.find(f"/folders/{NAME}"):
        return NAME, "unchanged"
    for folder in grafana.request("GET", "/folders"):
        if folder["title"].lower() == NAME:
            return folder["uid"], "unchanged"
    grafana.request("POST", "/folders", {"uid": NAME, "title": NAME})
    return NAME, "created"


def _dashboard(grafana: Grafana, board: dict[str, Any], folder: str) -> str:
    if old := grafana.find(f"/dashboards/uid/{board['uid']}"):
        if old["meta"].get("provisioned"):
            return "left as it is, since a provisioning file sets it"
        if {key: value for key, value in old["dashboard"].items() if key not in _GRAFANAS_OWN} == board:
            return "unchanged"
        folder = old["meta"].get("folderUid", folder)  # somebody may have moved it
    body = {"dashboard": board, "folderUid": folder, "overwrite": True, "message": "tauwatch grafana push"}
    grafana.request("POST", "/dashboards/db", body)
    return "updated" if old else "created"
