"""The time and memory of a whole Python process."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tauwatch.service.retention import MEGABYTE

# Linux starts a process's peak memory at its parent's, so a small parent starts and measures the command.
_MEASURE = """
import resource, subprocess, sys, time
start_s = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start_s, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024)
"""


class Usage(NamedTuple):
    """From start to exit, with all threads."""

    wall_s: float
    cpu_s: float
    peak_mb: float  # resident


def timed(arguments: Sequence[str | Path], scratch: Path) -> Usage:
    """Run Python. Bytecode is kept in `scratch`, so that a second run starts as an installed program does."""
    environment = {
        **os.environ,
        "PYTHONPYCACHEPREFIX": str(scratch / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
    }
    command = [sys.executable, "-c", _MEASURE, *arguments]
    done = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE)
    wall_s, cpu_s, peak_bytes = map(float, done.stdout.split())
    return Usage(wall_s, cpu_s, peak_bytes / MEGABYTE)
