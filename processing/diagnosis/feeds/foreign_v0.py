"""A V0 that belongs to another instrument, or is in another unit than the signal.

It is held against the constants in the instrument's own file, and against the sun's irradiance. Filters age,
so only a V0 far above the sun's counts; `transmittance` refuses one that is off by a factor of three.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from processing.arrays import FloatArray
from processing.atmosphere.gases import channel_optics
from processing.diagnosis.feeds import episodes as ep
from processing.diagnosis.finding import Cause, Diagnosis, Finding
from processing.diagnosis.record import Check, Day, Record, Summary
from processing.flags import Flag
from processing.records import BROADBAND, Quantity
from processing.retrieval.broadband.gueymard import SOLAR_CONSTANT
from processing.retrieval.margins import Margin, rounded_up
from processing.retrieval.transmittance import SOLAR_SPECTRUM_U95, V0_OFF_BY
from processing.robust import median
from processing.v0 import DEFAULT_RELATIVE_U95

# As differences of logarithms: more than a recalibration finds, and than a maker's scale is off.
MOST_FROM_OWN, MOST_OVER_SUN = 0.08, 0.25
NEAR_A_POWER = 0.12  # of ten, in its logarithm
SUNNY = (0.25, 1.1)  # the beam over the sun's irradiance
_LEAST_SUNNY_SHARE = 0.2
_AGAINST = {
    "own": ("the constants in the instrument's own file", DEFAULT_RELATIVE_U95),
    "sun": ("the sun's irradiance", SOLAR_SPECTRUM_U95),
}
_ACTIONS = {
    "own": "Give its own V0 with --calibration, or none; if this one is right, store it in the instrument.",
    "sun": 'Give its own V0 with --calibration; if its scale is that far off, set unit = "counts".',
}


def summarise(day: Day) -> Summary | None:
    """For each calibration in force on the day, how far it is from what else is known."""
    if day.calibration is None:
        return None
    own, found = ep.own_rows(day), []
    beams = day.beams.take(own)
    if beams.channels == (BROADBAND,):
        solar, used = np.array([SOLAR_CONSTANT]), np.ones(1, bool)
    else:
        optics = channel_optics(day.instrument, beams.channels)
        solar, used = optics.solar, optics.gives_aod
    v0, v0_u95 = day.calibration.at(beams.time, beams.channels)
    v0[:, ~used] = np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        from_own = np.log(v0 / beams.by_channel(Quantity.OWN_V0))
        over_sun = np.log(v0 * beams.to_irradiance[:, None] / solar)
    from_own[~np.isfinite(from_own)] = np.nan
    far = {
        "own": np.abs(from_own) > np.maximum(MOST_FROM_OWN, v0_u95 + DEFAULT_RELATIVE_U95),
        "sun": (over_sun > np.maximum(MOST_OVER_SUN, v0_u95)) & (over_sun < np.log(V0_OFF_BY)),
    }
    kinds = np.column_stack([np.nan_to_num(day.calibration.version_codes(beams.time)), *far.values()])
    cuts = (np.flatnonzero(np.diff(kinds, axis=0).any(axis=1)) + 1).tolist()
    for start, stop in zip([0, *cuts], [*cuts, len(beams)], strict=True) if len(beams) else ():
        part, rows = slice(start, stop), slice(own.start + start, own.start + stop)
        for kind, gaps in ("own", from_own), ("sun", over_sun):
            if (off := far[kind][start]).any():
                channels = np.array(beams.channels)[off].tolist()
                sizes = median(gaps[part][:, off]).round(3).tolist()
                all_off = off.sum() == np.isfinite(gaps[start]).sum()
                by_channel = list(map(list, zip(channels, sizes, strict=True)))
                found += ep.episode(day, rows, kind, () if all_off else channels, gaps=by_channel)
        if np.isnan(beams.to_irradiance[part]).all() and (power := _power_of_ten(v0[start] / solar)):
            beam = median((beams.signal[part] / solar)[beams.sza_deg[part] < 75][:, used].T)
            sunny, brighter = (
                int(((beam > SUNNY[0]) & (beam <= SUNNY[1])).sum()),
                int((beam > SUNNY[1]).sum()),
            )
            found += ep.episode(day, rows, "unit", value=power, counts=[len(beam), sunny, brighter])
    return {"episodes": found}


def _power_of_ten(ratios: FloatArray) -> int:
    """10, 100 or 1000 if V0 is about so many times the sun's irradiance in most channels; otherwise 0."""
    logs = np.log10(ratios[ratios > 0])
    near = (n for n in (1, 2, 3) if 2 * (np.abs(logs - n) < NEAR_A_POWER).sum() > len(logs))
    return int(10 ** next(near, -1))


def find(summaries: Sequence[Summary], record: Record, _: Diagnosis) -> Iterator[Finding]:
    """A finding for each period."""
    for period in ep.periods(summaries):
        if period[0]["kind"] != "unit":
            yield _far_off(period, record.name)
            continue
        rows, sunny, brighter = np.sum([each["counts"] for each in period], axis=0)
        if sunny > _LEAST_SUNNY_SHARE * rows and brighter <= 0.01 * sunny:
            yield _in_another_unit(period, record.name)


def _far_off(period: Sequence[ep.Episode], name: str) -> Finding:
    kind, channels = period[0]["kind"], tuple(period[0]["channels"])
    against, good_to = _AGAINST[kind]
    flag = Flag.SUSPECT_CHANNEL if channels else Flag.SUSPECT_CALIBRATION
    margins = [replace(margin, ln_signal=0.0) for margin in ep.withholding(period, flag)]
    margins += [
        Margin(span=ep.span_of([each]), channels=(channel,), ln_signal=rounded_up(abs(gap)))
        for each in period
        for channel, gap in each["gaps"]
    ]
    gaps = {channel: float(np.expm1(gap)) for channel, gap in period[-1]["gaps"]}
    sizes = ", ".join(f"{100 * gap:+.0f} %{ep.named([nm] if nm else [])}" for nm, gap in gaps.items())
    size = max(gaps.values(), key=abs)
    return Finding(
        instrument=name,
        cause=Cause.FOREIGN_V0,
        channels=channels,
        span=ep.span_of(period),
        size=1 / (1 + size) - 1,
        size_u95=good_to,
        evidence=(against,),
        summary=f"The calibration's V0 differs from {against} (good to {100 * good_to:.0f} %) by {sizes},"
        f" {ep.when(period)}; the AOD's uncertainty covers that, or it is left empty.",
        explanation="That V0, or the channel's scale, is wrong."
        if channels
        else "The calibration may be another instrument's.",
        action=_ACTIONS[kind],
        aod_effect=float(np.log1p(size)),
        margins=tuple(margins),
    )


def _in_another_unit(period: Sequence[ep.Episode], name: str) -> Finding:
    power = period[0]["value"]
    return Finding(
        instrument=name,
        cause=Cause.FOREIGN_V0,
        span=ep.span_of(period),
        size=1 / power - 1,
        size_u95=SOLAR_SPECTRUM_U95 / power,
        evidence=("the sun's irradiance",),
        summary=f"V0 is {power} times the sun's irradiance, but the signal looks like irradiance itself,"
        f" {ep.when(period)}; these rows are invalid.",
        explanation="V0 is in another unit than the signal, which was taken as raw because of it.",
        action=f"Divide V0 by {power} in the file given with --calibration.",
        margins=ep.withholding(period, Flag.SUSPECT_CALIBRATION | Flag.CALIBRATION_MISMATCH),
    )


FOREIGN_V0 = Check("foreign_v0", summarise, find)
