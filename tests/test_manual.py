"""The manual's commands and configs, against the real program."""

import csv
import re
import shlex
import signal
import subprocess
import tomllib
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import netCDF4
import pytest
from typer.main import get_command

from ingest.problems import InputError
from tauwatch.cli import app
from tauwatch.config.load import checked
from tauwatch.config.schema import Config
from tests.support.commands import succeed
from tests.support.needs import ROOT
from tests.support.small_station import SmallStation
from tests.support.station import COMMAND, Service, environment, stored_results, tauwatch
from tests.support.waiting import free_port, wait_until
from tests.test_docs import PAGES

PATIENCE_S = 180
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# What may stand before the program's name in a line of the shell.
BEFORE = re.compile(
    r"\s*(?:\$ |sudo -u tauwatch |docker compose exec (?:-T )?tauwatch |docker compose run --rm (?:-v \S+ )?"
    r"|systemd-run .*?)?"
)


def blocks(text, *languages):
    return [body for language, body in FENCED.findall(text) if language in languages]


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_getting_started_works_as_typed(tmp_path):
    page = (ROOT / "docs/getting-started.md").read_text(encoding="utf-8")
    port, folder, said = free_port(), tmp_path, ""
    steps = blocks(page.partition("## First results")[2].replace(":8050", f":{port}"), "sh")
    with ExitStack() as stack:
        for step in steps:
            if step.startswith("tauwatch run"):
                service = stack.enter_context(
                    subprocess.Popen(shell(step, "exec"), cwd=folder, env=environment())
                )
                stack.callback(service.kill)
                wait_for_results(service, folder)
                continue
            done = subprocess.run(
                shell(f"{step}pwd"), cwd=folder, env=environment(), capture_output=True, timeout=PATIENCE_S
            )
            assert done.returncode == 0, step + (done.stdout + done.stderr).decode()
            said += done.stdout.decode()
            folder = tmp_path / said.splitlines()[-1]
        with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as browser:
            browser.request("GET", "/")
            assert b"<html" in browser.getresponse().read()
        service.send_signal(signal.SIGINT)
        assert service.wait(PATIENCE_S) == 0

    assert all(words in said for words in ("All is well.", "assumed_ozone", "first Langleys"))
    true, found = (
        {row["channel"]: float(row["v0"]) for row in rows(folder / name)}
        for name in ("v0.csv", "langley.csv")
    )
    assert found["500"] == pytest.approx(true["500"], rel=0.1)
    with netCDF4.Dataset(folder / "aod.nc") as exported:
        assert len(exported["time"]) == len(rows(folder / "aod.csv"))
    assert all((folder / name).stat().st_size for name in ("aod.png", "langley.png", "report.html"))
    assert (tmp_path / "roof/station.toml").exists()


def shell(script, how=""):
    """Bash, in which `tauwatch` is this checkout's."""
    return ["bash", "-ec", f'tauwatch() {{ {how} {shlex.join(COMMAND)} "$@"; }}\n{script}']


def wait_for_results(service, folder):
    """The time that a person takes to open a second terminal."""
    count = len(rows(folder / "aod.csv"))

    def ready():
        assert service.poll() is None
        stored = len(stored_results(folder / "state", "table"))
        return stored == count and tauwatch("status", "--config", folder / "station.toml").returncode == 0

    wait_until(ready, PATIENCE_S)


def test_backup_restore_and_verify_work_as_typed(tmp_path):
    page = (ROOT / "docs/repair.md").read_text(encoding="utf-8")
    station = SmallStation(tmp_path)
    typed = {
        words[0]: words
        for block in blocks(page, "sh")
        for words in command_lines(f"```sh\n{block}```")
        if "sudo" in block
    }

    def type_in(name):
        here = {"/etc/tauwatch": str(tmp_path), "/mnt/backup": str(tmp_path)}
        succeed(*(re.sub("|".join(here), lambda found: here[found[0]], word) for word in typed[name]))

    with Service(station.config) as service:
        backed_up = station.measure(20, 20)
        type_in("backup")
        everything = station.measure(21, 20)
        assert service.stop() == 0
        for path in (station.database, *tmp_path.glob("sun-*.csv")):
            path.unlink()
        type_in("restore")
        assert station.results().keys() == backed_up.keys()
        service.start()
        wait_until(lambda: station.results() == everything, PATIENCE_S)
        type_in("verify")


def command_lines(text):
    """The words after `tauwatch`, in code blocks and in running text."""
    lines = "".join(blocks(text, "sh", "console", "")).replace("\\\n", " ").splitlines()
    prose = FENCED.sub("", text)
    for line in lines + re.findall(r"`([^`]+)`", prose):
        if (command := line[BEFORE.match(line).end() :]).startswith("tauwatch "):
            yield shlex.split(command, comments=True)[1:]


def unknown_words(words):
    """The commands and options among them that tauwatch does not have."""
    command = get_command(app)
    for word in words:
        if word in ("|", ">", "&&", "COMMAND"):
            return
        options = [name for each in command.params for name in each.opts + each.secondary_opts]
        if word.startswith("--"):
            if word.partition("=")[0] not in ("--help", *options):
                yield word
        elif word in getattr(command, "commands", ()):
            command = command.commands[word]
        elif hasattr(command, "commands") and not word.endswith(".toml"):
            yield word


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_and_option_exists(page):
    lines = command_lines(page.read_text(encoding="utf-8"))
    assert [(words, wrong) for words in lines if (wrong := list(unknown_words(words)))] == []


def test_a_wrong_command_line_is_noticed():
    text = (
        "`tauwatch chek`\n```sh\ntauwatch alerts --config a.toml akc\n"
        "docker compose exec tauwatch tauwatch process a.csv \\\n --output b --site=1,2  # --no\n```\n"
    )
    assert [wrong for words in command_lines(text) for wrong in unknown_words(words)] == [
        "akc",
        "--output",
        "chek",
    ]


def test_the_manual_shows_every_command():
    shown = {words[0] for page in PAGES for words in command_lines(page.read_text(encoding="utf-8"))}
    assert set(get_command(app).commands) - shown == set()


def config_of(block):
    """A block without a section holds keys of an instrument."""
    values = tomllib.loads(block)
    if not values.keys() & Config.model_fields.keys():
        values = {"instrument": [{"name": "x", "model": "table", **values}]}
    if "plugins" in values.get("station", {}):  # their models would stay registered for other tests
        values["instrument"] = [each | {"model": "table"} for each in values["instrument"]]
    return checked(values, "the block")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_config_is_valid(page):
    configs = [block for block in blocks(page.read_text(encoding="utf-8"), "toml") if "[project" not in block]
    assert Config() not in [config_of(block) for block in configs]


def test_a_wrong_key_is_noticed():
    with pytest.raises(InputError, match="sauce is not a key"):
        config_of('sauce = "tail:raw/*"')
