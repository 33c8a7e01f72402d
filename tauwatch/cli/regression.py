"""The command that fits a pyrheliometer's regression."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tauwatch.cli import options as o


def fit_regression(
    ours: Annotated[Path, Argument(metavar="OURS.csv", help="A pyrheliometer's results, with baod.")],
    reference: Annotated[list[Path], Argument(metavar="REFERENCE...", help="A sun photometer's AOD files.")],
    window: Annotated[float, Option(metavar="MINUTES", min=0, max=720, help="The widest gap in a pair.")] = 5,
    instrument: Annotated[str | None, Option(metavar="NAME", help="Which one of OURS.csv is meant.")] = None,
    reference_instrument: Annotated[str | None, Option(metavar="NAME", help="Which reference is.")] = None,
) -> None:
    """Fit AOD at 500 nm to a pyrheliometer's broadband AOD, and print the config lines."""
    import numpy as np

    from ingest.problems import InputError
    from ingest.series import read_aod_files
    from processing.arrays import MINUTE
    from tauwatch.batch.regression import regression_lines
    from tauwatch.batch.series import one_instrument

    if np.isnan(window):
        raise InputError("--window is not a number; give minutes")
    files = read_aod_files([ours], o.warn) + read_aod_files(reference, o.warn)
    _, own = one_instrument(files[:1], instrument, "--instrument")
    if np.isnan(own.column("baod")).all():
        raise InputError(f"{ours} has no baod; give what `tauwatch process` made of a pyrheliometer's files")
    _, theirs = one_instrument(files[1:], reference_instrument, "--reference-instrument")
    print(regression_lines(own, theirs, round(window * MINUTE)))
