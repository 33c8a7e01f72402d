"""Alerts from the running service to real receivers, and the commands that answer them."""

import asyncio
import json
import re
import time
from dataclasses import replace

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from alerts import notification_queue
from alerts.condition import Condition
from alerts.manager import AlertManager
from ingest.problems import InputError
from ingest.sources.mqtt import connect
from ingest.sources.url import parse_source
from processing.arrays import DAY, HOUR, MINUTE
from tauwatch.cli import app
from tauwatch.service import run as service
from tauwatch.service.commands.alerts import parse_length
from tauwatch.service.settings import load_settings
from tauwatch.store.alerts import AlertTables
from tauwatch.store.database import open_store
from tests.support.mosquitto import Mosquitto
from tests.support.receivers import Mailbox, Webhook
from tests.support.station import write_config
from tests.support.waiting import eventually, free_port

NAME = 'gu "vis", =<b>'
KEY = f"drift/{NAME}/665"
SCOPE = f"planted/{NAME}"  # in their own scope, the checks would resolve an alert that no data bear out
DRIFT = Condition(
    rule="drift", subject=NAME, channel=665, summary='Lost "3 %".', action="Act.", values={"size": -0.03}
)
STATION = {
    "station": {"name": "polar stern", "latitude": 0, "longitude": 0},
    "instrument": [{"name": NAME, "model": "guvis-3511", "source": "tail:raw/*.csv"}],
    "storage": {"reserve_mb": 0},
}


def command(config, *arguments):
    return CliRunner().invoke(app, [*arguments, "--config", str(config)])


def with_drift(config):
    settings = load_settings(config)
    settings.folder.mkdir()
    with open_store(settings.folder) as db:
        AlertManager(AlertTables(db)).update(SCOPE, [DRIFT], time.time_ns())
    return settings


def test_every_receiver_hears_each_event_once_and_in_order(tmp_path, influx, monkeypatch, caplog):
    monkeypatch.setattr(service, "REPORT_S", 0.05)
    monkeypatch.setattr(notification_queue, "LONGEST_RETRY_S", 0.1)
    caplog.set_level("INFO")
    hook, box, broker, web = Webhook(), Mailbox(), Mosquitto(tmp_path / "broker"), free_port()
    monkeypatch.setenv("HOOK", hook.url)
    monkeypatch.setenv("MAIL", box.url)
    config = write_config(
        tmp_path,
        **STATION,
        influxdb={"url": influx.url},
        shore={"url": influx.url, "database": "shore", "final_only": True},
        web={"listen": f"127.0.0.1:{web}"},
        alerts={"mqtt": broker.url("ship/alerts"), "webhook_env": "HOOK", "apprise_env": "MAIL"},
    )
    settings, heard, address = with_drift(config), [], parse_source(broker.url("ship/alerts"), tmp_path)
    kinds = ["fired", "acknowledged", "silenced", "unsilenced", "test", "test"]

    async def do(*arguments):
        return await asyncio.to_thread(command, config, *arguments)

    async def get(path):
        async with aiohttp.request("GET", f"http://127.0.0.1:{web}/{path}") as answer:
            assert answer.status == 200
            return await answer.text()

    async def with_links_down():
        await eventually(lambda: heard and "web: listening" in caplog.text)
        assert [alert["key"] for alert in json.loads(await get("healthz"))["alerts"]] == [KEY]
        metrics = {
            family.name: family.samples for family in text_string_to_metric_families(await get("metrics"))
        }
        assert [(s.labels["subject"], s.value) for s in metrics["tauwatch_alert_firing"]] == [(NAME, 1)]
        assert (await do("alerts", "ack", KEY)).output == f"Acknowledged {KEY}.\n"
        assert KEY in (await do("alerts", "silence", "drift", "--for", "12h")).output
        assert (await do("alerts", "unsilence")).exit_code == 0
        failed = await do("alerts", "test", "--seconds", "0")
        assert (failed.exit_code, failed.output[:5]) == (1, "WRONG")
        await eventually(lambda: len(heard) == 5 and "alerts by mqtt: connection refused" in caplog.text)

    async def with_links_up():
        sent = await do("alerts", "test", "--seconds", "60")
        names = ("log", "influxdb", "shore", "mqtt", "webhook", "apprise-1")
        assert sent.output.splitlines() == [f"ok     {name}: sent" for name in names]
        assert f"alert {KEY}: warning, acknowledged" in (await do("status")).output

    async def running(steps):
        stop = asyncio.Event()
        task = asyncio.create_task(service.run_service(settings, stop, alert_listener=heard.append))
        try:
            await steps()
        finally:
            stop.set()
            await task

    async def subscribed():
        async with connect(address) as client, asyncio.timeout(90):
            await client.subscribe(address.topic, qos=1)
            await running(with_links_up)
            return [await anext(client.messages) for _ in kinds]

    asyncio.run(running(with_links_down))
    with hook, box, broker:
        published = asyncio.run(subscribed())

    assert [message["event"] for message in heard] == kinds
    assert hook.received == heard == [json.loads(message.payload) for message in published]
    assert {message.qos for message in published} == {1}
    assert f"{KEY} fired" in box.received[0].get_body(("plain",)).get_content()
    assert caplog.text.count(f"alert {KEY} fired") == 1
    for database in ("tauwatch", "shore"):
        points = influx.query("SELECT * FROM alert WHERE event != 'ongoing'", database)
        assert [point["event"] for point in points] == kinds
        assert [point["firing"] for point in points[:2]] == [1, 0]
        wanted = {"station": "polar stern", "subject": NAME, "channel": "665", "size": -0.03}
        assert points[0].items() >= (wanted | {"text": DRIFT.summary}).items()
    table = "SELECT last(active) AS active, state FROM alert WHERE time > now() - 30m GROUP BY *"
    rows = [(row["rule"], row["active"], row["state"]) for row in influx.query(table)]
    assert sorted(rows) == [("drift", 1, "acknowledged"), ("test", 0, "resolved")]
    notes = influx.query("SELECT text, event, rule FROM alert WHERE time > now() - 1h AND event != 'ongoing'")
    assert len(notes) == len(kinds)
    assert "s3cret" not in caplog.text
    assert not [path for path in settings.folder.glob("*.sqlite*") if b"s3cret" in path.read_bytes()]


def test_commands_work_without_the_service_and_name_what_is_wrong(tmp_path):
    config = write_config(tmp_path, **STATION)
    assert "has not run" in str(command(config, "alerts", "ack", "drift").exception)
    with_drift(config)
    assert "no active alert" in str(command(config, "alerts", "ack", "dri").exception)
    assert "no silence" in str(command(config, "alerts", "unsilence", "drift").exception)
    assert "not running" in str(command(config, "alerts", "test").exception)
    assert "no alert that is active" in command(config, "alerts", "silence", "Disk", "--for", "1d").output
    shown = command(config, "alerts").output
    assert f"alert {KEY}: warning, firing since" in shown
    assert "disk is silenced until" in shown
    values = json.loads(command(config, "alerts", "--json", "--all").output)
    assert [alert["values"] for alert in values["active"] + values["history"]] == [{"size": -0.03}] * 2
    assert (values["running"], values["silences"][0]["target"]) == (False, "disk")


def test_lengths():
    assert [*map(parse_length, ("12H", "1.5 days", "1h30m"))] == [12 * HOUR, 1.5 * DAY, 90 * MINUTE]
    for text in ("12", "-1h", "0m", "2 months", "367d", "", "nan h"):
        with pytest.raises(InputError, match="such as 30m"):
            parse_length(text)


def test_a_note_stays_with_its_alert_until_that_grows_critical(tmp_path, monkeypatch):
    monkeypatch.setattr(service, "REPORT_S", 0.05)
    config = write_config(tmp_path, **STATION)
    (tmp_path / "raw").mkdir()
    settings = with_drift(config)

    def status():
        return json.loads(command(config, "status", "--json").output)

    async def steps():
        await eventually(lambda: status()["verdict"] == "warning")
        assert "CRITICAL" not in command(config, "status").output
        command(config, "alerts", "ack", "drift", "--who", "the bosun", "--why", "salt,\n\x1b[2Jrinsed")
        assert "Acknowledged by the bosun: salt,  [2Jrinsed" in command(config, "alerts").output
        with open_store(settings.folder) as db:
            worse = replace(DRIFT, severity="critical")
            AlertManager(AlertTables(db)).update(SCOPE, [worse], time.time_ns())
        await eventually(lambda: status()["verdict"] == "critical")
        assert (status()["critical_alerts"], status()["ok"]) == ([KEY], True)
        said = command(config, "status")
        assert re.match(r"CRITICAL polar stern: running for \d+ s, with 1 critical alert\n", said.output)
        assert f"CRITICAL alert {KEY}: critical, firing" in said.output
        assert "! Act." in said.output
        assert "bosun" not in said.output
        assert said.exit_code == 0  # a supervisor that restarts on 1 would cure no alert

    async def run():
        stop = asyncio.Event()
        task = asyncio.create_task(service.run_service(settings, stop))
        try:
            await steps()
        finally:
            stop.set()
            await task

    asyncio.run(run())
