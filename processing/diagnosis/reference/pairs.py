"""What is kept of a day's pairs with the reference, and all the days' pairs by channel."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from processing.arrays import FloatArray
from processing.atmosphere.gases import channel_optics
from processing.calibration.langley.fit import spectral
from processing.calibration.levels import PairedV0
from processing.calibration.transfer import Pairs, paired
from processing.diagnosis.record import Day, Summary
from processing.flags import CLOUD, Flag
from processing.retrieval.margins import Margin, by_row
from processing.retrieval.transmittance import transmittance
from processing.robust import median
from processing.v0 import Calibration, Constant

MOST_PAIRS = 24  # of a day: they share their errors, so more add little
# A wrong V0 sets these, so they must not keep the reference from showing it.
_CLOUD = CLOUD & ~(Flag.ANGSTROM_RANGE | Flag.WEAK_BEAM).value


def summarise(day: Day) -> Summary | None:
    """Each pair's ln V0 by channel, and the V0 that serves where there is no calibration."""
    if day.reference is None:
        return None
    beams, seen = spectral(day.beams.between(*day.span)), day.observations
    beams = beams.take(~np.isin(beams.time, seen.time[seen.flags & _CLOUD != 0]))
    beams, theirs = paired(beams, day.reference)
    if not len(beams) or not beams.channels:
        return None
    rows = np.linspace(0, len(beams) - 1, min(len(beams), MOST_PAIRS)).round().astype(np.int64)
    beams, theirs = beams.take(rows), theirs.take(rows)
    pairs = Pairs(beams, theirs, day.instrument, day.atmosphere, day.weather)
    with np.errstate(all="ignore"):
        passed = transmittance(beams, channel_optics(day.instrument, beams.channels), None)
        own_v0 = median(beams.signal * beams.distance_au[:, None] ** 2 / passed.value)
    v0s = pairs.aerosol_v0()
    return {
        "time": pairs.time.tolist(),
        "day": pairs.days().tolist(),
        "airmass": pairs.airmass.round(3).tolist(),
        "ln_v0": {str(nm): _listed(ln_v0) for nm, (ln_v0, _) in v0s.items()},
        "reference_u95": {str(nm): _listed(u95) for nm, (_, u95) in v0s.items()},
        "uncalibrated": [
            [nm, float(f"{v0:.6g}"), float(u95)]
            for nm, v0, u95 in zip(beams.channels, own_v0, passed.v0_u95[-1], strict=True)
            if 0 < v0 < math.inf
        ],
    }


def by_channel(summaries: Sequence[Summary], spoiling: Iterable[Margin]) -> dict[int, PairedV0]:
    """Every aerosol channel, even one that the reference does not reach. Spoilt rows are left out."""
    channels = sorted({int(nm) for summary in summaries for nm in summary["ln_v0"]})
    time, day = (np.array([x for each in summaries for x in each[key]], np.int64) for key in ("time", "day"))
    airmass = np.array([value for each in summaries for value in each["airmass"]])
    spoilt = by_row((Margin(span=m.span, channels=m.channels, ln_signal=1) for m in spoiling), time, channels)

    def column(key: str, channel: int) -> FloatArray:
        days = (each[key].get(str(channel), [None] * len(each["time"])) for each in summaries)
        return np.array([value for values in days for value in values], float)

    found = {
        nm: PairedV0(time, day, airmass, column("ln_v0", nm), column("reference_u95", nm)) for nm in channels
    }
    return {
        nm: pairs[np.isfinite(pairs.ln_v0 + pairs.reference_u95) & (hit == 0)]
        for (nm, pairs), hit in zip(found.items(), spoilt.ln_signal.T, strict=True)
    }


def uncalibrated(summaries: Sequence[Summary]) -> Calibration:
    """The files' own constants, or the solar spectrum, as of the newest pairs."""
    newest = {nm: Constant(nm, v0, u95) for each in summaries for nm, v0, u95 in each["uncalibrated"]}
    return Calibration(tuple(newest.values()))


def _listed(values: FloatArray) -> list[float | None]:
    return [round(value, 5) if math.isfinite(value) else None for value in values.tolist()]
