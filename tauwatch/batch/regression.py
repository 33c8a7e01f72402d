"""A pyrheliometer's regression of AOD at 500 nm on its broadband AOD."""

import numpy as np

from ingest.problems import InputError
from processing.arrays import DAY, FloatArray, IntArray
from processing.calibration.comparison import aod_at, match, wavelengths_nm
from processing.records import Observations
from processing.retrieval.broadband import conversion
from processing.retrieval.broadband.conversion import REGRESSION_NM

LEAST_PAIRS = 30
LEAST_CORRELATION = 0.7
LEAST_SPAN = 0.05  # of broadband AOD, from the 5th to the 95th percentile


def regression_lines(own: Observations, reference: Observations, window_ns: int) -> str:
    """The fit to the rows that pair up within `window_ns`, as config lines."""
    pairs = match(own, reference, window_ns)
    wanted_nm = np.full(len(pairs.ours), float(REGRESSION_NM))
    baod, aod = (
        pairs.ours.column("baod"),
        aod_at(pairs.reference.aod, wavelengths_nm(pairs.reference), wanted_nm),
    )
    both = np.isfinite(baod + aod)
    return _config_lines(pairs.ours.time[both], baod[both], aod[both])


def _config_lines(time: IntArray, baod: FloatArray, aod: FloatArray) -> str:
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
