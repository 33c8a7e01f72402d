"""The compose file and the script that starts it. No Docker engine takes part."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.deployment import Deployment, started
from tests.support.needs import ROOT, program

DEMO = "docker compose -p tauwatch-demo --profile demo"


@pytest.fixture
def fresh(tmp_path):
    return Deployment(tmp_path)


@pytest.fixture
def stack(tmp_path):
    return started(tmp_path)


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    return started(tmp_path_factory.mktemp("stack")).services()


def test_the_compose_file_passes_the_schema_and_docker_compose(stack):
    schema = ["--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml"]
    done = subprocess.run([sys.executable, "-m", "check_jsonschema", *schema], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    done = stack.config("-q")
    assert (done.returncode, done.stderr) == (0, "")


def test_compose_refuses_to_start_without_the_passwords(stack):
    uses = re.findall(r"^ +\w+_(?:PASSWORD|KEY): (.*)", (ROOT / "docker-compose.yml").read_text(), re.M)
    assert {re.fullmatch(r"\$\{(\w+):\?.*\}", use)[1] for use in uses} == set(stack.secrets())
    (stack.root / ".env").unlink()
    done = stack.config("-q")
    assert done.returncode != 0
    assert "run make up" in done.stderr


def test_every_service_is_pinned_restarted_checked_and_rotates_its_log(services):
    assert set(services) == {"tauwatch", "demo", "influxdb", "grafana", "mosquitto"}
    for name, service in services.items():
        assert service["restart"] == "unless-stopped"
        assert set(service["logging"]["options"]) == {"max-size", "max-file"}
        assert service.get("profiles") == (["demo"] if name == "demo" else None)
        if "build" not in service:
            assert re.search(r":\d+\.\d+\.\d+$", service["image"])
            assert service["healthcheck"]["test"][0] == "CMD"


def test_what_is_mounted_exists_and_the_containers_can_read_it(fresh):
    for path in (fresh.root / "deploy").rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)
    assert fresh.make("up", umask=0o077).returncode == 0
    services = fresh.services()
    mounts = [mount.split(":") for service in services.values() for mount in service.get("volumes", [])]
    folders = {target: Path(source) for source, target, _ in mounts if source.startswith("/")}
    assert len(folders) == 4
    for folder in folders.values():
        for path in [folder, *folder.rglob("*")]:
            needed = 0o005 if path.is_dir() else 0o004
            assert (path.stat().st_mode & needed == needed) == (path.name != "secrets.env"), path
    home = Path(services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert (folders[str(home.parent)] / home.name).is_file()


def test_grafana_has_each_variable_that_its_provisioning_names(services):
    text = "".join(path.read_text() for path in (ROOT / "deploy/grafana/provisioning").rglob("*.y*ml"))
    named = set(re.findall(r"(?<!\$)\$\{?([A-Z]+_[A-Z_]+)", text))
    assert {"INFLUXDB_READ_PASSWORD"} <= named <= set(services["grafana"]["environment"])


def test_ports_are_on_loopback_until_one_variable_opens_them(services, stack):
    def addresses(services):
        return {port.split(":")[0] for service in services.values() for port in service["ports"]}

    assert addresses(services) == {"127.0.0.1"}
    settings = stack.root / ".env"
    settings.write_text(settings.read_text().replace("BIND=127.0.0.1", "BIND=0.0.0.0"))
    assert addresses(stack.services()) == {"0.0.0.0"}


def test_the_manuals_overrides_are_valid(stack):
    examples = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/install.md").read_text(), re.S)
    assert examples
    for example in examples:
        (stack.root / "docker-compose.override.yml").write_text(example)
        done = stack.config("-q")
        assert done.returncode == 0, done.stderr


def test_secrets_are_random_private_unprinted_and_ignored_by_git(fresh, services):
    done = fresh.make("up", umask=0)
    secrets = set(fresh.secrets().values())
    assert len(secrets) == 7
    shown = done.stdout + done.stderr + str(fresh.calls())
    for secret in secrets:
        assert re.fullmatch("[0-9a-f]{32}", secret)
        assert secret not in shown
        assert secret not in str(services)  # another installation's
    git = [program("git"), "--git-dir", fresh.root / ".git", "--work-tree", fresh.root]
    subprocess.run([*git, "init", "--quiet"], check=True)
    for name in (".env", "station/secrets.env"):
        assert (fresh.root / name).stat().st_mode & 0o777 == 0o600
        assert subprocess.run([*git, "check-ignore", "-q", name], cwd=fresh.root).returncode == 0


def test_a_second_start_overwrites_nothing(stack):
    files = [stack.root / name for name in (".env", "station/station.toml", "station/secrets.env")]
    for path in files:
        path.write_text(path.read_text() + "# edited\n")
    before = [path.read_text() for path in files]
    assert stack.make("up").returncode == 0
    assert [path.read_text() for path in files] == before


def test_only_missing_secrets_are_added(fresh):
    (fresh.root / ".env").write_text("# MQTT_LOGGER_PASSWORD=old\nGRAFANA_ADMIN_PASSWORD=my-own")
    assert fresh.make("up").returncode == 0
    assert fresh.secrets()["GRAFANA_ADMIN_PASSWORD"] == "my-own"
    assert len(fresh.secrets()) == 7
    assert (fresh.root / ".env").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("failing", "compose"), [("inspect", "docker compose"), ("inspect|docker compose", "docker-compose")]
)
def test_up_builds_and_starts_with_either_compose(fresh, failing, compose):
    assert fresh.make("up", failing=failing).returncode == 0
    assert f"{compose} build tauwatch" in fresh.calls()
    assert fresh.calls()[-1] == f"{compose} up -d"


def test_a_loaded_image_is_not_built_again(stack):
    assert [call for call in stack.calls() if "build" in call or "pull" in call] == []


def test_the_demo_has_its_own_volumes_and_gives_way_to_the_station(fresh):
    assert fresh.make("up-demo").returncode == 0
    assert fresh.calls()[-1] == f"{DEMO} up -d demo influxdb grafana"
    assert fresh.make("up", answering="tauwatch-demo.* ps").returncode == 0
    assert fresh.calls()[-2:] == [f"{DEMO} down --volumes", "docker compose up -d"]


def test_down_keeps_the_stations_volumes(stack):
    assert stack.make("down").returncode == 0
    assert stack.calls()[-2:] == [f"{DEMO} down --volumes", "docker compose down"]


def test_images_saves_every_image(stack, services):
    assert stack.make("images", answering="config", answer=stack.config().stdout).returncode == 0
    images = sorted({service["image"] for service in services.values()})
    assert stack.calls()[-1].split() == ["docker", "save", "-o", "tauwatch-images.tar", *images]


@pytest.mark.parametrize(
    ("target", "absent", "docker", "message"),
    [
        ("up", ["docker"], {}, "Docker is not installed"),
        ("up", ["docker-compose"], {"failing": "compose"}, "Install Docker's Compose plugin"),
        ("up", [], {"failing": "info"}, "Docker does not answer"),
        ("up", [], {"failing": "^$"}, "Copy its .env here"),
        ("up-demo", [], {"answering": "compose ps"}, "the station uses the demo's ports"),
    ],
)
def test_what_prevents_a_start_is_named(fresh, target, absent, docker, message):
    for name in absent:
        (fresh.bin / name).unlink()
    done = fresh.make(target, **docker)
    assert done.returncode != 0
    assert message in done.stderr
    assert [call for call in fresh.calls() if " up " in call] == []
