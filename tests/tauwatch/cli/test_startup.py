import json
import os
import subprocess
import sys

import pytest

from tauwatch.simulator import Scenario, Simulation

# Runs command lines one after the other in a new process, and says what that has left behind.
SCRIPT = """
import json, os, sys
import typer
from tauwatch.cli import app, main

def helps(command, words):
    yield [*words, "--help"]
    for name, below in getattr(command, "commands", {}).items():
        yield from helps(below, [*words, name])

lines = [sys.argv[1:]] if sys.argv[1:] else list(helps(typer.main.get_command(app), []))
for sys.argv[1:] in lines:
    try:
        main()
    except SystemExit as exit:
        assert not exit.code
heavy = sorted({"numpy", "pandas", "scipy", "pyarrow"} & set(sys.modules))
print(json.dumps({"lines": lines, "heavy": heavy, "threads": os.environ.get("OPENBLAS_NUM_THREADS")}))
"""


def after(*arguments, **variables):
    environment = {name: value for name, value in os.environ.items() if "_NUM_THREADS" not in name}
    command = [sys.executable, "-c", SCRIPT, *map(str, arguments)]
    done = subprocess.run(command, env=environment | variables, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_no_help_imports_a_heavy_library():
    left = after()
    assert ["--help"] in left["lines"] and ["process", "--help"] in left["lines"]
    assert any(len(line) == 3 for line in left["lines"])
    assert left["heavy"] == []
    assert left["threads"] == "1"


@pytest.mark.parametrize(("name", "threads"), [("OPENBLAS_NUM_THREADS", "3"), ("OMP_NUM_THREADS", None)])
def test_the_users_number_of_threads_stands(name, threads):
    assert after("--version", **{name: "3"})["threads"] == threads


def test_processing_a_shadowband_imports_neither_pandas_nor_scipy(tmp_path):
    files = Simulation(Scenario()).write_files(tmp_path, 120)
    left = after("process", *files, "--calibration", tmp_path / "v0.csv", "--out", tmp_path / "aod.csv")
    assert left["heavy"] == ["numpy", "pyarrow"]
