"""`tauwatch grafana push`, against a stand-in that follows Grafana's documented API."""

import json
import sys

import pytest

from tauwatch.cli import main
from tauwatch.publish.grafana import DASHBOARDS
from tests.support.grafana_server import PASSWORD, TOKEN, USER, StandIn
from tests.support.station import write_config
from tests.support.waiting import free_port

READ_PASSWORD = 're"ad-s3cret'
INFLUX = ("--influxdb", "http://127.0.0.1:8086")  # only stored: nothing connects to it


@pytest.fixture
def grafana():
    with StandIn() as server:
        yield server


@pytest.fixture
def push(grafana, monkeypatch, capsys):
    """Runs the command, and gives its exit status and all that it printed, which must hold no secret."""

    def run(*arguments, url=grafana.url, **variables):
        usual = {"GRAFANA_TOKEN": TOKEN, "GRAFANA_PASSWORD": "", "no_proxy": "*"}
        usual |= {"INFLUXDB_READ_USER": "reader", "INFLUXDB_READ_PASSWORD": READ_PASSWORD}
        for name, value in (usual | variables).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(sys, "argv", ["tauwatch", "grafana", "push", "--url", url, *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        text = "".join(capsys.readouterr())
        assert not any(secret in text for secret in (TOKEN, PASSWORD, "s3cret"))
        return ended.value.code, text

    return run


def test_a_bucket_is_read_with_a_token_of_its_own(grafana, push, tmp_path):
    keys = {"url": INFLUX[1], "org": "ship", "bucket": "sun", "never_clear": True}
    config = write_config(tmp_path, influxdb=keys)
    status, text = push("--config", config, INFLUXDB_READ_USER="")
    source = grafana.sources["tauwatch"]
    assert (status, source["basicAuth"], source["jsonData"]["dbName"]) == (0, False, "sun")
    assert source["jsonData"]["httpHeaderName1"] == "Authorization"
    assert grafana.secrets == {"httpHeaderValue1": f"Token {READ_PASSWORD}"}
    assert "they show no AOD" in text

    grafana.health = 400, {"status": "ERROR", "message": "database not found"}
    assert "influx v1 dbrp create" in push("--config", config)[1]
    assert "httpHeaderName1" not in grafana.sources["tauwatch"]["jsonData"]


def test_it_installs_everything_and_a_repeat_changes_nothing(grafana, push, tmp_path):
    config = write_config(tmp_path, influxdb={"url": INFLUX[1], "database": "ship", "username": "writer"})
    status, text = push("--config", config)
    assert (status, text.count("created")) == (0, 6)
    assert f"dashboard Live: created, {grafana.url}/d/tauwatch-live" in text
    source = grafana.sources["tauwatch"]
    assert (source["type"], source["url"], source["basicAuthUser"]) == ("influxdb", INFLUX[1], "reader")
    assert source["jsonData"] == {"dbName": "ship", "httpMode": "GET", "version": "InfluxQL"}
    for path in DASHBOARDS.iterdir():
        stored = grafana.boards[f"tauwatch-{path.stem}"]
        assert stored["dashboard"] == json.loads(path.read_bytes()) | {"id": 7, "version": 1}
        assert stored["meta"]["folderUid"] == "tauwatch"

    grafana.writes.clear()
    status, text = push(INFLUXDB_READ_USER="", INFLUXDB_READ_PASSWORD="")
    assert (status, text.count("unchanged"), grafana.writes) == (0, 6, [])
    assert grafana.secrets == {"basicAuthPassword": READ_PASSWORD}


def test_a_repeat_restores_a_dashboard_and_keeps_what_else_was_set_in_grafana(grafana, push):
    grafana.folders["theirs"] = {"uid": "theirs", "title": "tauwatch"}
    push(*INFLUX)
    grafana.sources["tauwatch"]["jsonData"]["tlsSkipVerify"] = True
    grafana.boards["tauwatch-live"]["dashboard"]["panels"] = []
    status, text = push("--database", "other", INFLUXDB_READ_USER="", INFLUXDB_READ_PASSWORD="")
    source = grafana.sources["tauwatch"]
    assert (status, text.count("updated"), list(grafana.folders)) == (0, 2, ["theirs"])
    assert (source["jsonData"]["dbName"], source["jsonData"]["tlsSkipVerify"]) == ("other", True)
    assert (source["url"], source["basicAuthUser"]) == (INFLUX[1], "reader")
    assert grafana.boards["tauwatch-live"]["dashboard"]["panels"][0]["title"] == "AOD now"


def test_what_files_provision_is_left_alone(grafana, push):
    push(*INFLUX)
    grafana.sources["tauwatch"]["readOnly"] = True
    grafana.boards["tauwatch-live"] = {"dashboard": {}, "meta": {"provisioned": True}}
    status, text = push(*INFLUX)
    assert (status, text.count("a provisioning file sets it")) == (0, 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_secrets_come_from_files_as_editors_save_them(grafana, push, tmp_path, encoding):
    for name, secret in {"token": TOKEN, "password": PASSWORD, "read": "other-s3cret"}.items():
        (tmp_path / name).write_text(f"{secret}\r\n", encoding)
    assert push(*INFLUX, "--token-file", tmp_path / "token", GRAFANA_TOKEN="")[0] == 0
    login = "--user", USER, "--password-file", tmp_path / "password"
    assert push(*login, "--influxdb-password-file", tmp_path / "read", GRAFANA_TOKEN="")[0] == 0
    assert grafana.secrets == {"basicAuthPassword": "other-s3cret"}


@pytest.mark.parametrize(
    ("arguments", "variables", "status", "message"),
    [
        ((), {}, 2, "give InfluxDB's address"),
        (INFLUX, {"GRAFANA_TOKEN": ""}, 2, "set GRAFANA_TOKEN"),
        (INFLUX, {"GRAFANA_TOKEN": "s3cret\nmore"}, 2, "one line"),
        (INFLUX, {"GRAFANA_TOKEN": "“s3cret”"}, 2, "unusual letter"),
        (INFLUX, {"GRAFANA_TOKEN": "wrong-s3cret"}, 1, "Invalid login Bearer ***); check the token"),
        (("--user", USER), {"GRAFANA_PASSWORD": "wrong"}, 1, "Invalid login Basic ***)"),
        (("--user", USER), {}, 2, "set GRAFANA_PASSWORD"),
        (("--token-file", TOKEN), {}, 2, "--token-file cannot be read"),
        (("--ca-file", "absent.pem"), {}, 2, "there is no file"),
        (("--influxdb", "http://me:s3cret@127.0.0.1"), {}, 2, "--influxdb must hold no login"),
        (INFLUX, {"url": "127.0.0.1:3000"}, 2, "--url is not an address"),
        (INFLUX, {"url": "http://127.0.0.1:port"}, 2, "--url is not an address"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(grafana, push, arguments, variables, status, message):
    code, text = push(*arguments, **variables)
    assert (code, grafana.writes) == (status, [])
    assert message in text


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((403, '{"message": "Permissions needed: datasources:read"}'), "role Admin"),
        ((302, ""), "redirects"),
        ((200, "<html>Log in to the ship's network</html>"), "does not answer as Grafana does"),
        ((200, "{}"), "does not answer as Grafana does"),
        ((502, "<html>A message from the proxy</html>"), "does not answer as Grafana does"),
        ((404, "Not here"), "check --url"),
    ],
)
def test_another_answer_is_explained(grafana, push, answer, message):
    grafana.answer = answer
    status, text = push(*INFLUX)
    assert status == 1
    assert message in text


def test_a_dead_server_a_name_in_use_and_an_unreadable_database_are_explained(grafana, push):
    assert "cannot be reached" in push(url=f"http://127.0.0.1:{free_port()}")[1]
    grafana.sources["other"] = {"uid": "other", "name": "tauwatch"}
    assert "rename it" in push(*INFLUX)[1]
    grafana.sources.clear()
    grafana.health = 400, {"status": "ERROR", "message": f"authorization failed for {READ_PASSWORD}"}
    status, text = push(*INFLUX)
    assert (status, len(grafana.boards)) == (1, 4)
    assert "cannot read InfluxDB" in text
    assert "authorization failed for ***" in text
