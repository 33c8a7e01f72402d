"""A copy of the deployment files, with stand-ins for Docker that only note how they were called."""

import os
import shutil
import subprocess

import yaml

from tests.support.needs import ROOT, program

FILES = ("Makefile", "docker-compose.yml", ".gitignore")
FOLDERS = ("deploy", "tauwatch/publish/grafana/dashboards")
TOOLS = ("cat", "chmod", "dirname", "find", "grep", "mkdir", "od", "sed", "sh", "sort", "tail", "tr")
STAND_IN = """\
#!/bin/sh
call="${0##*/} $*"
echo "$call" >>../calls
if echo "$call" | grep -Eq "$FAILING"; then exit 1; fi
if echo "$call" | grep -Eq "$ANSWERING"; then cat ../answer; fi
"""


class Deployment:
    def __init__(self, folder):
        self.root, self.bin = folder / "project", folder / "bin"
        for name in FOLDERS:
            shutil.copytree(ROOT / name, self.root / name)
        for name in FILES:
            shutil.copy(ROOT / name, self.root)
        self.bin.mkdir()  # the whole PATH, so that no real Docker is in reach
        for name in TOOLS:
            (self.bin / name).symlink_to(program(name))
        for name in ("docker", "docker-compose"):
            (self.bin / name).write_text(STAND_IN)
            (self.bin / name).chmod(0o755)

    def make(self, target, *, failing="volume inspect", answering="^$", answer="an-id", umask=0o022):
        """Docker's calls that match `failing` fail, and those that match `answering` print `answer`."""
        (self.root.parent / "calls").write_text("")
        (self.root.parent / "answer").write_text(answer)
        variables = {"PATH": str(self.bin), "FAILING": failing, "ANSWERING": answering}
        return self._run(program("make"), target, env=variables, umask=umask)

    def calls(self):
        return (self.root.parent / "calls").read_text().splitlines()

    def secrets(self):
        lines = (self.root / ".env").read_text().splitlines()
        pairs = (line.split("=", 1) for line in lines if not line.startswith("#"))
        return {name: value for name, value in pairs if name.endswith(("_PASSWORD", "_KEY"))}

    def config(self, *options):
        """The real `docker-compose config`, which needs no engine."""
        command = [program("docker-compose"), "--profile", "demo", "config", *options]
        return self._run(*command, env={"PATH": os.defpath})

    def services(self):
        done = self.config()
        assert done.returncode == 0, done.stderr
        return yaml.safe_load(done.stdout)["services"]

    def _run(self, *command, **options):
        return subprocess.run(command, cwd=self.root, capture_output=True, text=True, timeout=120, **options)


def started(folder):
    """A deployment after `make up`."""
    deployment = Deployment(folder)
    done = deployment.make("up")
    assert done.returncode == 0, done.stderr
    return deployment
