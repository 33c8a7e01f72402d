"""Measures everything and prints docs/validation.md: python -m validation DATA_FOLDER."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from validation import real, simulated

INTRODUCTION = """\
# Validation

`make validation` measures every figure here and writes this page, in about ten minutes of CPU. It needs
the public instrument files in `../shared/data`, which keep their owners' terms and are not part of
tauwatch. Smaller versions of the same experiments run as tests.

## Real data"""
SIMULATED = """\
## Simulated data

Agreement with the [simulator](analyse.md#simulate-data-with-known-truth) tests the code under conditions
that no file here covers. It is not accuracy on real data."""


def main(data: Path) -> None:
    """The sections are measured side by side."""
    with ProcessPoolExecutor() as pool:
        made = [pool.submit(section) for section in simulated.SECTIONS]
        measured = [pool.submit(section, data) for section in real.SECTIONS]
        parts = INTRODUCTION, *(one.result() for one in measured), SIMULATED, *(one.result() for one in made)
    print(*parts, sep="\n\n")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "ps113").is_dir():
        sys.exit(
            "usage: python -m validation DATA_FOLDER, the folder that holds ps113 and the other real files"
        )
    main(Path(sys.argv[1]))
