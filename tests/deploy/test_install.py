"""The package works when installed, away from the checkout. Nothing here needs a network."""

import csv
import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.needs import ROOT, program
from tests.support.waiting import free_port

ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT_"))}
PACKAGES = ("ingest", "processing", "tauwatch")


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A new git repository of the working tree's files, less those that git ignores."""
    folder = tmp_path_factory.mktemp("repository")
    git = program("git")
    run(git, "init", "--quiet", cwd=folder)
    files = run(git, "--work-tree", ROOT, "ls-files", "-z", "--others", "--exclude-standard", cwd=folder)
    for name in files.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    run(git, "add", ".", cwd=folder)
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    run(git, *settings, "commit", "--quiet", "-m", "Working tree", cwd=folder)
    return folder


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, repository, tmp_path_factory):
    """A fresh environment that holds tauwatch, and borrows the dependencies of this one."""
    folder = tmp_path_factory.mktemp(request.param)
    environment = folder / "environment"
    venv.create(environment, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(environment)}))
    # Python reads no .pth file in a folder added this way, so the editable checkout stays out of sight.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    source = f"git+{repository.as_uri()}"
    if request.param == "wheel":  # by way of the sdist, as a release is built
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, repository, cwd=folder)
        [source] = folder.glob("*.whl")
    options = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-cache-dir"]
    run(environment / "bin/python", "-m", "pip", "install", *options, source, cwd=folder)
    return environment


def test_every_file_is_installed_and_imported_from_there(installed, repository, tmp_path):
    for package in PACKAGES:
        code = f"import {package}; print({package}.__path__[0])"
        folder = Path(run(installed / "bin/python", "-c", code, cwd=tmp_path).strip())
        assert folder.is_relative_to(installed)
        source = repository / package
        assert [path for path in source.rglob("*") if not (folder / path.relative_to(source)).exists()] == []


def test_process_runs_on_the_polarstern_files(installed, data, tmp_path):
    files = sorted((data / "ps113").glob("ps113_*"))
    options = ["--calibration", data / "ps113/v0.csv", "--out", "aod.csv"]
    run(installed / "bin/tauwatch", "process", *files, *options, cwd=tmp_path)
    with (tmp_path / "aod.csv").open(encoding="utf-8") as file:
        qualities = [row["quality"] for row in csv.DictReader(file)]
    assert len(qualities) == 21
    assert qualities.count("clear") >= 4


def test_the_demo_prints_aod(installed, tmp_path):
    options = ["--speed", "120", "--duration", "6", "--listen", f"127.0.0.1:{free_port()}"]
    printed = run(installed / "bin/tauwatch", "demo", *options, cwd=tmp_path)
    assert len(re.findall(r"AOD.*\d\.\d\d", printed)) >= 2, printed
