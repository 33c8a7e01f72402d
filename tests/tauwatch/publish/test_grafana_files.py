"""The generated dashboards and the provisioning files."""

import json
import math
import re
from itertools import combinations

import pytest
import yaml
from jsonschema import Draft7Validator
from matplotlib.colors import to_rgb

from scripts.dashboards.files import generated
from tauwatch.publish.grafana import DASHBOARDS, NAME
from tests.support.grafana import BOARDS, GROUP, PROVISIONING, queries
from tests.support.needs import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
PANELS = [panel for board in BOARDS.values() for panel in board["panels"]]


def check(data, schema, definition, model):
    definitions = json.loads((data / "grafana-schemas" / f"{schema}.schema.json").read_bytes())["definitions"]
    Draft7Validator({"definitions": definitions, "$ref": f"#/definitions/{definition}"}).validate(model)


def test_the_committed_files_are_the_generators():
    files = generated()
    stale = [path.name for path, text in files.items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "run `make dashboards`"
    assert set(DASHBOARDS.iterdir()) < files.keys()


@pytest.mark.parametrize("name", BOARDS)
def test_a_dashboard_passes_the_schemas(data, name):
    check(data, "dashboard", "Dashboard", BOARDS[name])
    for panel in BOARDS[name]["panels"]:
        if panel["type"] in ("timeseries", "xychart", "geomap"):
            check(data, panel["type"], "Options", panel["options"])
        if panel["type"] in ("timeseries", "xychart"):
            check(data, panel["type"], "FieldConfig", panel["fieldConfig"]["defaults"]["custom"])


def test_the_alert_rules_pass_the_schema_and_survive_expansion(data):
    from_group = {"orgID": GROUP["orgId"], "ruleGroup": GROUP["name"], "folderUID": GROUP["folder"]}
    for rule in GROUP["rules"]:
        check(data, "alerting", "Rule", rule | from_group)
    text = (PROVISIONING / "alerting" / "tauwatch.json").read_text()
    assert "$" not in text
    assert yaml.safe_load(text)["groups"] == [GROUP]  # Grafana reads it as YAML
    assert [rule["noDataState"] for rule in GROUP["rules"]] == ["OK", "NoData"]


def test_provisioning_fits_the_compose_file():
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["grafana"]
    text = (PROVISIONING / "datasources" / "tauwatch.yaml").read_text()
    (source,) = yaml.safe_load(text)["datasources"]
    (provider,) = yaml.safe_load((PROVISIONING / "dashboards" / "tauwatch.yaml").read_text())["providers"]
    assert set(re.findall(r"\$(\w+)", text)) < compose["environment"].keys()
    assert f"./tauwatch/publish/grafana/dashboards:{provider['options']['path']}:ro,z" in compose["volumes"]
    assert source["uid"] == provider["folder"] == GROUP["folder"] == NAME
    used = [target["datasource"] for panel in PANELS for target in (panel, *panel["targets"])]
    assert all(each == {"type": source["type"], "uid": source["uid"]} for each in used)


def test_no_query_groups_by_time_without_bounds():
    grouped = [target["query"] for *_, target in queries() if "GROUP BY time" in target["query"]]
    bounded = (
        r"\$timeFilter GROUP BY time\((\$__interval|1d)\)|time > now\(\) - 30d AND time <= now\(\) GROUP"
    )
    assert grouped
    assert [query for query in grouped if not re.search(bounded, query)] == []


@pytest.mark.parametrize("name", BOARDS)
def test_the_other_dashboards_are_linked_in_plain_sight(name):
    (link,) = BOARDS[name]["links"]
    assert "placement" not in link
    assert all(board["tags"] == link["tags"] for board in BOARDS.values())


def test_maps_draw_a_symbol_for_each_place_on_outlines_that_come_with_grafana():
    maps = [panel["options"] for panel in PANELS if panel["type"] == "geomap"]
    assert len(maps) == 2
    for options in maps:
        assert options["basemap"]["type"] == "geojson"
        assert options["basemap"]["config"]["src"] == "public/maps/countries.geojson"
        for layer in options["layers"]:
            assert layer["config"]["style"]["symbol"]["fixed"] == "img/icons/marker/circle.svg"


def test_live_and_health_stay_within_the_72_hours_of_influxdb_3_core():
    def hours(query, board):
        query = query.replace("$timeFilter", f"time > {BOARDS[board]['time']['from']}")
        found = re.search(r"time > now(?:\(\) )?- ?(\d+)([mhd])", query)
        return int(found[1]) * {"m": 1 / 60, "h": 1, "d": 24}[found[2]] if found else math.inf

    for name, _, target in queries():
        if (board := name.split("/")[0]) in ("live", "health"):
            assert hours(target["query"], board) < 72, name


@pytest.mark.parametrize("name", BOARDS)
def test_panels_are_described_and_fill_the_grid_without_overlap(name):
    def cells(panel):
        x, y, w, h = (panel["gridPos"][key] for key in "xywh")
        return {(column, row) for column in range(x, x + w) for row in range(y, y + h)}

    panels = BOARDS[name]["panels"]
    assert all(panel["description"] for panel in panels)
    assert not any(cells(a) & cells(b) for a, b in combinations(panels, 2))
    covered = set().union(*map(cells, panels))
    assert len(covered) == 24 * (max(row for _, row in covered) + 1)


def test_every_channel_has_one_colour_that_follows_its_wavelength():
    by_channel = [panel for panel in PANELS if panel["targets"][0].get("alias") == "$tag_channel nm"]
    assert len(by_channel) == 8
    for panel in by_channel:
        colours = [
            (name, to_rgb(override["properties"][0]["value"]["fixedColor"]))
            for override in panel["fieldConfig"]["overrides"]
            for name in override["matcher"]["options"]["names"]
            if name.endswith(" nm")
        ]
        assert [name for name, _ in colours] == [f"{nm} nm" for nm in range(290, 1710)]
        blue, green, red = (dict(colours)[f"{nm} nm"] for nm in (443, 532, 675))
        assert (max(blue), max(green), max(red)) == (blue[2], green[1], red[0])
