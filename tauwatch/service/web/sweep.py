"""A shadowband radiometer's newest sweep, fitted once more from its stored samples."""

from processing.arrays import SECOND
from processing.flags import quality
from processing.records import ATTITUDE, POSITION, Samples
from processing.shadowband.find import LONGEST_SWEEP_NS, find_sweeps
from processing.shadowband.separate import sweep_curve
from processing.spans import Span
from tauwatch.service.web.results import newest
from tauwatch.service.web.subject import Answer, Subject
from tauwatch.store.tracks import Track

_DECIMALS = 4


def latest_sweep(subject: Subject) -> Answer:
    """No sweep for other instruments, nor once its samples have been deleted."""
    instrument = subject.setup.instrument
    if instrument.band is None or (row := newest(subject)) is None:
        return {"sweep": None}
    around = Span(row.time_ns - LONGEST_SWEEP_NS, row.time_ns + LONGEST_SWEEP_NS)
    if (samples := Track(subject.db, f"samples/{subject.setup.name}", Samples).read(*around)) is None:
        return {"sweep": None}
    for rows in find_sweeps(samples, ended=True)[0]:
        start_ns, end_ns = int(samples.time[rows.start]), int(samples.time[rows.stop - 1])
        if start_ns <= row.time_ns <= end_ns:
            margin_ns = round((abs(instrument.mounting.clock_lag_s) + 2) * SECOND)
            period = Span(start_ns - margin_ns, end_ns + margin_ns)
            navigation = subject.platform.navigation((*POSITION, *ATTITUDE), period)
            curve = sweep_curve(samples, rows, instrument, navigation)
            return {
                "sweep": {
                    "time_ns": row.time_ns,
                    "quality": quality(row.flags),
                    "fit_residual": row.values.get("fit_residual"),
                    "band_deg": curve.band_deg.round(_DECIMALS),
                    "measured": curve.measured.round(_DECIMALS),
                    "fitted": curve.fitted.round(_DECIMALS),
                }
            }
    return {"sweep": None}
