"""The command that fits a pyrheliometer's regression."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tauwatch.cli import options as o

if TYPE_CHECKING:
    from processing.arrays import FloatArray, IntArray

LEAST_PAIRS = 30
LEAST_CORRELATION = 0.7
LEAST_SPAN = 0.05  # of broadband AOD, from the 5th to the 95th percentile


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
    from ingest.series import read_aod_file
    from processing.arrays import MINUTE
    from processing.calibration.comparison import aod_at, match, wavelengths_nm
    from processing.retrieval.broadband.conversion import REGRESSION_NM
    from tauwatch.batch.series import one_instrument

    if np.isnan(window):
        raise InputError("--window is not a number; give minutes")
    files = [read_aod_file(path) for path in (ours, *reference)]
    for problem in (message for file in files for message in file.problems.messages()):
        o.warn(problem)
    _, own = one_instrument(files[:1], instrument, "--instrument")
    if np.isnan(own.column("baod")).all():
        raise InputError(f"{ours} has no baod; give what `tauwatch process` made of a pyrheliometer's files")
    _, theirs = one_instrument(files[1:], reference_instrument, "--reference-instrument")
    pairs = match(own, theirs, round(window * MINUTE))
    wanted_nm = np.full(len(pairs.ours), float(REGRESSION_NM))
    baod, aod = (
        pairs.ours.column("baod"),
        aod_at(pairs.reference.aod, wavelengths_nm(pairs.reference), wanted_nm),
    )
    both = np.isfinite(baod + aod)
    print(_config_lines(pairs.ours.time[both], baod[both], aod[both]))


def _config_lines(time: "IntArray", baod: "FloatArray", aod: "FloatArray") -> str:
    import numpy as np

    from ingest.problems import InputError
    from processing.arrays import DAY
    from processing.retrieval.broadband import conversion

    if len(time) < LEAST_PAIRS:
        raise InputError(
            f"{len(time)} clear rows have a reference AOD at or on both sides of 500 nm, and a fit needs "
            f"{LEAST_PAIRS}; give files of the same days, check their time zones, or widen --window"
        )
    low, high = np.percentile(baod, [5, 95])
    if high - low < LEAST_SPAN or np.ptp(aod) == 0:
        raise InputError(f"the AOD hardly varies (baod {low:.3f} to {high:.3f}); add clean and hazy days")
    line, r = conversion.fit_regression(baod, aod)
    if r < LEAST_CORRELATION:
        raise InputError(f"the two series hardly agree (r = {r:.2f}); check their places and time zones")
    terms = ", ".join(f"{name} = {value:.4f}" for name, value in vars(line).items())
    return (
        f"# {len(time)} pairs on {len(np.unique(time // DAY))} days, baod mostly {low:.3f} to {high:.3f}: "
        f"r = {r:.3f}, RMSE {line.rmse:.4f}. Put these lines in the [[instrument]].\n"
        'conversion = "fitted"\n'
        f"regression = {{ {terms} }}"
    )
