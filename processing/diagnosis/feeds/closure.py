"""Global irradiance against direct and diffuse, and against what the sun can give a level surface.

The limits are BSRN's (Long and Dutton, recommended QC tests, V2.0). With S the sun's irradiance outside the
atmosphere, μ the cosine of its zenith angle, and the constants in W/m² scaled by S for a spectral channel:

    all three columns   global / (direct μ + diffuse) within 8 % of 1, or 15 % beyond 75°, if over 50
    direct and global   global under 1.2 S μ^1.2 + 50, and not under direct μ by more than that share
    direct and diffuse  diffuse under 0.75 S μ^1.2 + 30

Sensors of unlike speed disagree under broken cloud, so only a lasting failure counts. It then reaches to the
nearest rows that prove the columns right: with a high sun, swapped columns can pass by chance.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from processing.arrays import MINUTE, BoolArray, FloatArray
from processing.atmosphere.gases import channel_optics
from processing.atmosphere.sun import MAX_ZENITH_DEG
from processing.diagnosis.feeds import episodes as ep
from processing.diagnosis.finding import Cause, Diagnosis, Finding
from processing.diagnosis.record import Check, Day, Record, Summary
from processing.flags import Flag
from processing.records import BROADBAND, Quantity
from processing.retrieval.broadband.gueymard import SOLAR_CONSTANT
from processing.retrieval.transmittance import half_or_more

LEAST_ROWS, SHORTEST_NS = 5, 10 * MINUTE
SHORTEST_SLIGHT_NS, _GROSS = 60 * MINUTE, 1.5  # a failure by under so many times the limit must last longer
_NAMES = ("dni", "ghi", "dhi")
_SWAPS = {"dni and ghi": (1, 0, 2), "ghi and dhi": (0, 2, 1), "dni and dhi": (2, 1, 0)}
_STARK = 4.0  # times the limit
_FITS = 0.9  # the share of the failing rows that a swap must mend


def summarise(day: Day) -> Summary | None:
    """The periods that fail, in all channels or in one."""
    if day.instrument.band is not None or (given := _columns(day)) is None:
        return None
    light, outside = given
    tested, fails = _test(light, outside, day.beams.sza_deg)
    everywhere = half_or_more(fails, tested)
    found: list[ep.Episode] = []
    for index in (None, *np.flatnonzero((fails & ~everywhere[:, None]).any(axis=0)).tolist()):
        chosen = slice(None) if index is None else slice(index, index + 1)
        bad = everywhere if index is None else fails[:, index] & ~everywhere
        for each in found:
            if not each["channels"]:
                bad = bad & ((day.beams.time < each["start"]) | (day.beams.time > each["end"]))
        if bad.any():
            channels = () if index is None else day.beams.channels[chosen]
            asked = np.asarray(tested[:, chosen].any(axis=1))
            found += _episodes(day, light[..., chosen], outside[:, chosen], asked, bad, channels)
    return {"episodes": found}


def _columns(day: Day) -> tuple[FloatArray, FloatArray] | None:
    """Direct, global and diffuse by row and channel, and S in their unit; NaN where that is not known."""
    beams = day.beams
    factor, squared = beams.to_irradiance[:, None], beams.distance_au[:, None] ** 2
    if beams.channels == (BROADBAND,):
        dni = np.where(np.isnan(factor), day.observations.column("dni")[:, None], beams.signal * factor)
        light = np.array(
            [dni, beams.column(Quantity.GLOBAL)[:, None], beams.column(Quantity.DIFFUSE)[:, None]]
        )
        outside = SOLAR_CONSTANT / squared
    else:
        light = np.array([beams.signal, beams.global_signal, beams.diffuse_signal])
        if np.isnan(light[1:]).all():
            return None
        optics = channel_optics(day.instrument, beams.channels)
        outside = optics.solar / factor / squared
        if day.calibration is not None:
            outside = np.fmax(outside, day.calibration.at(beams.time, beams.channels)[0] / squared)
        light[:, :, ~optics.gives_aod] = np.nan
    light[~np.isfinite(light)] = np.nan
    return None if np.isnan(light[1:]).all() else (light, outside)


def _test(
    light: FloatArray, outside: FloatArray, zenith_deg: FloatArray, leeway: float = 1.0
) -> tuple[BoolArray, BoolArray]:
    """By row and channel: what can be tested, and what fails."""
    (dni, ghi, dhi), zenith_deg = light, zenith_deg[:, None]
    level = np.maximum(np.cos(np.radians(zenith_deg)), 0)
    watt = np.where(np.isnan(outside), np.fmax.reduce(dni, axis=0), outside) / SOLAR_CONSTANT
    share, total = leeway * np.where(zenith_deg < 75, 0.08, 0.15), dni * level + np.nan_to_num(dhi)
    whole, top = np.isfinite(ghi + dhi), outside * level**1.2
    low, high = ghi < (1 - share) * total, ghi > (1 + share) * total
    beyond = (ghi > 1.2 * top + 50 * watt) | (dhi > 0.75 * top + 30 * watt)
    tested = (zenith_deg < MAX_ZENITH_DEG) & (np.fmax(total, ghi) > 50 * watt) & np.isfinite(dni)
    tested &= np.isfinite(np.fmax(ghi, dhi))
    return tested, tested & (low | np.where(whole, high, beyond))


def _episodes(
    day: Day,
    light: FloatArray,
    outside: FloatArray,
    tested: BoolArray,
    bad: BoolArray,
    channels: Sequence[int],
) -> Iterator[ep.Episode]:
    time, zenith_deg, asked = day.beams.time, day.beams.sza_deg, np.flatnonzero(tested)
    lasting, gross = (
        np.zeros(len(time), bool),
        np.asarray(_test(light, outside, zenith_deg, _GROSS)[1].any(axis=1)),
    )
    for run in ep.runs(bad[asked]):
        rows = asked[run]
        long = np.ptp(time[rows]) >= (SHORTEST_NS if gross[rows].any() else SHORTEST_SLIGHT_NS)
        lasting[rows] = (long and len(rows) >= LEAST_ROWS) or (len(rows) == len(asked) and gross[rows].any())
    if not lasting.any():
        return
    has = np.asarray(np.isfinite(light[:, lasting]).any(axis=(1, 2)))
    swap, sound, best = "", tested & ~bad, _FITS
    # A swap can mend a mild failure by chance, so it must then fit the other rows as well.
    stark = _test(light, outside, zenith_deg, _STARK)[1][lasting].any()
    for name, order in _SWAPS.items():
        if (has[list(order)] == has).all():
            can, fails = _test(light[list(order)], outside, zenith_deg)
            fits = ~half_or_more(fails, can)
            if (mended := fits[lasting if stark else tested].mean()) > best:
                swap, sound, best = name, tested & ~bad & ~fits, mended
    dni, ghi, dhi = light
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = ghi / (dni * np.cos(np.radians(zenith_deg))[:, None] + dhi)
    columns = [name for name, present in zip(_NAMES, has, strict=True) if present]
    for run in ep.runs(~sound):
        if lasting[run].any():
            ratios = ratio[run][lasting[run]]
            ratios = ratios[np.isfinite(ratios)]
            typical = round(float(np.median(ratios)), 3) if len(ratios) else None
            yield from ep.episode(day, run, "closure", channels, swap=swap, columns=columns, ratio=typical)


def find(summaries: Sequence[Summary], record: Record, earlier: Diagnosis) -> Iterator[Finding]:
    """A finding for each period. It is left to a wrong sun or a frozen signal that explains it."""
    for period in ep.periods(summaries):
        main = max(period, key=lambda each: each["rows"])
        channels, swap, ratio = tuple(main["channels"]), main["swap"], main["ratio"]
        fault = (
            f"ghi is {ratio:.2f} times dni x cos(sza) + dhi"
            if ratio is not None
            else f"{' and '.join(main['columns'])} cannot both be true of a level surface under this sun"
        )
        causes = Cause.TIME_OR_PLACE, Cause.STUCK_SIGNAL
        if not swap and ep.explained(period, earlier, causes, 0):
            continue
        yield Finding(
            instrument=record.name,
            cause=Cause.CLOSURE,
            channels=channels,
            span=ep.span_of(period),
            size=0.0 if ratio is None else ratio - 1,
            size_u95=0.08,
            evidence=("closure" if ratio is not None else "limits of a level surface",),
            summary=f"The columns disagree{ep.named(channels)}: {fault}, {ep.when(period)}; no AOD is given.",
            explanation=f"They fit with {swap} swapped."
            if swap
            else "A sensor is dirty, shaded, tilted or off the sun, or a column holds something else.",
            action=f"Exchange {swap} in the file's header, or under the instrument's `columns`."
            if swap
            else "Check the sensors, the tracker and `columns`; leave out a bad ghi or dhi.",
            explains_light="dni" in swap,
            margins=ep.withholding(period, Flag.SUSPECT_CHANNEL if channels else Flag.SUSPECT_CALIBRATION),
        )


CLOSURE = Check("closure", summarise, find)
