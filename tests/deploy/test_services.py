"""What the containers run, run without Docker: only paths and addresses are moved."""

import asyncio
import base64
import http.client
import json
import os
import re
import shlex
import shutil
import site
import subprocess
import sysconfig
import tempfile
import venv
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlencode

import aiomqtt
import pytest

from ingest.sources.mqtt import SESSION_EXPIRY_S
from tests.support.deployment import started
from tests.support.influxd import Influxd
from tests.support.needs import ROOT, program
from tests.support.station import influx_results, tauwatch
from tests.support.waiting import free_port, wait_until

DOCKERFILE = re.findall(r"^([A-Z]+) (.*)", (ROOT / "deploy/Dockerfile").read_text().replace("\\\n", ""), re.M)
# Offline, with this environment's dependencies. pip reads the 0 as "no isolation".
OFFLINE = {
    "PIP_NO_INDEX": "1",
    "PIP_NO_BUILD_ISOLATION": "0",
    "PIP_NO_DEPS": "1",
    "PIP_IGNORE_INSTALLED": "1",
}


def instructions(name):
    return [text for instruction, text in DOCKERFILE if instruction == name]


def command_of(instruction):
    [text] = instructions(instruction)
    return json.loads(text[text.index("[") :])


def moved(text, places):
    return re.sub("|".join(map(re.escape, places)), lambda found: str(places[found[0]]), text)


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    return started(tmp_path_factory.mktemp("stack"))


@pytest.fixture(scope="module")
def services(stack):
    return stack.services()


class Broker:
    """The mosquitto service: its command, environment and files, and never as root."""

    def __init__(self, folder, service):
        for name in ("mosquitto", "mosquitto_passwd", "mosquitto_sub"):
            program(name)
        self.port, self._service = free_port(), service
        self._places = {
            "/etc/mosquitto": folder,
            "/tmp/mosquitto": folder / "private",
            "/mosquitto/data": folder,
            "listener 1883": f"listener {self.port} 127.0.0.1",
            "1883": self.port,
        }
        for path in (ROOT / "deploy/mosquitto").iterdir():
            (folder / path.name).write_text(moved(path.read_text(), self._places))
        variables = {name: moved(value, self._places) for name, value in service["environment"].items()}
        self._options = {"env": variables | {"PATH": os.environ["PATH"] + ":/usr/sbin"}, "cwd": folder}
        if os.getuid() == 0:
            self._options["user"] = int(service["user"].split(":")[0])
            for path in [folder, *folder.iterdir()]:
                shutil.chown(path, self._options["user"])

    @contextmanager
    def running(self):
        with running(self._moved(self._service["command"]), **self._options) as process:
            wait_until(lambda: process.poll() is not None or self.healthy(), 60)
            assert process.poll() is None
            yield self

    def healthy(self):
        command = self._moved(self._service["healthcheck"]["test"][1:])
        return subprocess.run(command, capture_output=True, timeout=30, **self._options).returncode == 0

    def client(self, user, **options):
        password = self._service["environment"][f"MQTT_{user.upper()}_PASSWORD"]
        return aiomqtt.Client("127.0.0.1", self.port, username=user, password=password, timeout=60, **options)

    def _moved(self, command):
        return [moved(word, self._places) for word in command]


@pytest.fixture
def broker(services):
    with tempfile.TemporaryDirectory() as folder:  # other users cannot enter tmp_path
        yield Broker(Path(folder), services["mosquitto"])


async def received(client, count):
    async with asyncio.timeout(60):
        return [(await anext(client.messages)).payload.decode() for _ in range(count)]


@pytest.mark.parametrize("login", [{}, {"username": "tauwatch", "password": "wrong"}])
def test_the_broker_refuses_anonymous_clients_and_wrong_passwords(broker, login):
    async def connect():
        async with aiomqtt.Client("127.0.0.1", broker.port, **login):
            pass

    assert not broker.healthy()
    with broker.running(), pytest.raises(aiomqtt.MqttCodeError, match="Not authorized"):
        asyncio.run(connect())


def test_a_logger_hears_alerts_and_cannot_send_them(broker):
    async def exchange():
        async with broker.client("logger") as logger, broker.client("tauwatch") as service:
            await logger.subscribe("alerts", qos=1)
            await logger.publish("alerts", "from the logger", qos=1)
            await service.publish("alerts", "from the service", qos=1)
            return await received(logger, 1)

    with broker.running():
        assert asyncio.run(exchange()) == ["from the service"]


def test_the_broker_ends_an_abandoned_session_when_tauwatch_asks_it_to_and_no_sooner():
    settings = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text().splitlines()
    assert f"persistent_client_expiration {SESSION_EXPIRY_S // 86_400}d" in settings


def test_every_folder_from_the_host_is_labelled_for_selinux(services):
    mounts = [mount for each in services.values() for mount in each.get("volumes", []) if mount[0] in "./"]
    assert len(mounts) == 4
    assert all(mount.endswith(":ro,z") for mount in mounts)


def test_the_broker_keeps_a_backlog_over_its_own_restart(broker):
    messages = [str(number) for number in range(1500)]  # Mosquitto's own limit is 1000

    async def listen(count):
        async with broker.client("tauwatch", identifier="station", clean_session=False) as client:
            await client.subscribe("data/#", qos=1)
            return await received(client, count)

    async def publish(part):
        async with broker.client("logger") as client:
            for message in part:
                await client.publish("data/guvis", message, qos=1)

    with broker.running():
        asyncio.run(listen(0))
        asyncio.run(publish(messages[:1200]))
    with broker.running():
        asyncio.run(publish(messages[1200:]))
        assert asyncio.run(listen(len(messages))) == messages


@pytest.fixture(scope="module")
def database(services, tmp_path_factory):
    """With the database, users and grants that the image makes of these variables on its first start."""
    variables = services["influxdb"]["environment"]
    name = variables["INFLUXDB_DB"]
    auth = variables["INFLUXDB_HTTP_AUTH_ENABLED"] == "true"
    with Influxd(tmp_path_factory.mktemp("database"), auth=auth) as server:
        server.query(f"CREATE DATABASE {name}")
        for right in ("READ", "WRITE"):
            user, password = (variables[f"INFLUXDB_{right}_USER{end}"] for end in ("", "_PASSWORD"))
            server.query(f"CREATE USER \"{user}\" WITH PASSWORD '{password}'")
            server.query(f'GRANT {right} ON "{name}" TO "{user}"')
        yield server


def post(server, login, path, body):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    if login:
        headers["Authorization"] = "Basic " + base64.b64encode(":".join(login).encode()).decode()
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.request("POST", f"{path}?db=tauwatch", body, headers)
        response = connection.getresponse()
        return response.status, response.read()


def test_the_service_only_writes_and_grafana_only_reads(database, services):
    writer = [
        services["tauwatch"]["environment"][f"TAUWATCH_INFLUXDB_{end}"] for end in ("USERNAME", "PASSWORD")
    ]
    reader = [services["grafana"]["environment"][f"INFLUXDB_READ_{end}"] for end in ("USER", "PASSWORD")]
    select = urlencode({"q": "SELECT value FROM trial"})
    assert post(database, writer, "/write", "trial value=1 0")[0] == 204
    assert post(database, reader, "/write", "trial value=2 0")[0] == 403
    assert post(database, None, "/write", "trial value=3 0")[0] == 401
    assert post(database, reader, "/query", urlencode({"q": "DELETE FROM trial"}))[0] == 403
    assert post(database, writer, "/query", select)[0] == 403
    assert post(database, None, "/query", select)[0] == 401
    [result] = json.loads(post(database, reader, "/query", select)[1])["results"]
    assert result["series"][0]["values"] == [["1970-01-01T00:00:00Z", 1]]


def copied():
    return [name for text in instructions("COPY") for name in text.split()[:-1]]


def test_docker_is_shown_only_what_the_image_copies():
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == {*copied(), "deploy/Dockerfile"}


def test_the_images_user_is_not_root_and_owns_the_volume(services):
    [user] = instructions("USER")
    uid = int(user.split(":")[0])
    [volume] = [
        mount.split(":")[1] for mount in services["tauwatch"]["volumes"] if mount.startswith("state:")
    ]
    assert uid != 0
    assert re.search(rf"useradd --uid {uid} .* install -d -o tauwatch .* {volume}$", instructions("RUN")[-1])


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The environment variables of a fresh Python, after the Dockerfile's COPY and pip steps."""
    python, source = tmp_path_factory.mktemp("python"), tmp_path_factory.mktemp("source")
    venv.create(python, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(python)}))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    for text in instructions("COPY"):
        *names, target = text.split()
        for name in names:
            copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
            copy(ROOT / name, source / target)
    variables = dict(pair.split("=") for text in instructions("ENV") for pair in shlex.split(text))
    variables |= {"PATH": f"{python}/bin:{os.defpath}", "HOME": str(tmp_path_factory.mktemp("home"))}
    [install] = [text for text in instructions("RUN") if "pip" in text]
    subprocess.run(install, shell=True, cwd=source, env=variables | OFFLINE, check=True, timeout=300)
    shutil.rmtree(source)
    return variables


@contextmanager
def container(image, service, places, folder):
    """Runs the service's command until the image's health check passes, and later stops it as Docker does."""

    def healthy():
        check = [moved(word, places) for word in command_of("HEALTHCHECK")]
        return subprocess.run(check, env=image, capture_output=True, timeout=60).returncode == 0

    words = command_of("ENTRYPOINT") + service.get("command", command_of("CMD"))
    options = {"env": image | service["environment"], "cwd": folder}
    assert not healthy()
    with running([moved(word, places) for word in words], **options) as process:
        wait_until(lambda: process.poll() is not None or healthy(), 120)
        assert process.poll() is None
        yield
    assert process.returncode == 0


def addresses(database):
    web = f"127.0.0.1:{free_port()}"
    return {"0.0.0.0:8050": web, "127.0.0.1:8050": web, "http://influxdb:8086": database.url}


def test_the_image_runs_the_starting_config_and_fills_influxdb(
    image, stack, services, database, broker, tmp_path
):
    station, simulated = stack.root / "station", tmp_path / "simulated"
    places = addresses(database) | {
        "/station/": f"{station}/",
        "/var/lib/tauwatch": tmp_path / "state",
        "@mosquitto": f"@127.0.0.1:{broker.port}",
    }
    config = station / "station.toml"
    config.write_text(moved(config.read_text(), places))
    assert tauwatch("simulate", "--out", simulated, "--hours", 0.1).returncode == 0
    with broker.running(), container(image, services["tauwatch"], places, station):
        for pattern, folder in (("nav_*", "nav"), ("guvis_*", "raw")):
            for path in simulated.glob(f"raw/{pattern}"):
                shutil.copy(path, station / folder)
        wait_until(lambda: len(influx_results(database)) >= 3, 120)


def test_the_image_runs_the_demo_and_fills_influxdb(image, services, database, tmp_path):
    database.query("DROP SERIES FROM /.*/")
    with container(image, services["demo"], addresses(database), tmp_path):
        wait_until(lambda: database.query("SHOW MEASUREMENTS"), 120)
