"""Langley fits and transfers, as JSON and as tables."""

import json
import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from processing.arrays import DAY, date_and_minute, iso_date, iso_time
from processing.calibration.langley.diffuse import tilt
from processing.calibration.langley.estimate import Estimate
from processing.calibration.langley.fit import Fit
from processing.calibration.langley.record import Langley
from processing.calibration.transfer import LEAST_PAIRS, FittedConstant, Transfer
from processing.instrument import Instrument
from processing.v0 import ALWAYS

_STRAY_U95S = 3
_MOST_DAYS_NAMED = 5


def langley_json(langleys: Sequence[Langley]) -> str:
    """A list with an object per channel and half day."""
    return _json(
        [
            {
                "channel": each.channel,
                "start": iso_time(each.start_ns),
                "end": iso_time(each.end_ns),
                "v0": each.v0,
                "v0_u95": each.v0_u95,
                "tau": each.tau,
                "n": each.n,
                "residual_sd": each.residual_sd,
                "accepted": each.accepted,
                "reason": each.reason,
            }
            for each in langleys
        ]
    )


def langley_table(name: str, fits: Sequence[Fit], estimates: Sequence[Estimate]) -> Iterator[str]:
    """A block for each half day, then what they give together."""
    for (start, end), group in groupby(fits, lambda fit: (fit.langley.start_ns, fit.langley.end_ns)):
        half = list(group)
        yield f"{name}, {period(start, end)}"
        yield "     nm         V0     U95     tau      n  residual"
        for each in (fit.langley for fit in half):
            figures = _cells((each.v0, 10, ".5g"), (each.v0_u95 / each.v0, 7, ".1%"), (each.tau, 7, ".4f"))
            verdict = "accepted" if each.accepted else f"refused: {each.reason}"
            yield f"  {each.channel:5} {figures} {each.n:6} {_cells((each.residual_sd, 9, '.4f'))}  {verdict}"
        yield from _by_diffuse_ratio(half)
        yield ""
    if estimates:
        yield "From the accepted fits"
        yield "     nm         V0     U95    fits"
    for found in estimates:
        yield f"  {found.channel:5} {found.v0:10.5g} {found.relative_u95:7.1%} {found.n:7}"


def _by_diffuse_ratio(half: Sequence[Fit]) -> Iterator[str]:
    """A half day's V0 by the diffuse ratio, and what that says of its Langley fits."""
    pairs = [(fit.langley, fit.by_ratio) for fit in half if fit.by_ratio]
    if not pairs:
        return
    cloud = "" if all(other.cloudless for _, other in pairs) else "; cloud may have raised it"
    yield f"  By the diffuse ratio, over dark ground{cloud}"
    yield "     nm         V0     U95  Langley      n"
    for fit, other in pairs:
        figures = (other.v0, 10, ".5g"), (other.relative_u95, 7, ".1%"), (fit.v0 / other.v0 - 1, 8, ".1%")
        yield f"  {other.channel:5} {_cells(*figures)} {other.n:6}"
    found = tilt([fit for fit, _ in pairs], {other.channel: other for _, other in pairs})
    if found and any(fit.accepted for fit, _ in pairs):
        yield f"  Changing aerosol has tilted the lines; their U95 includes the {math.expm1(found[0]):+.1%}."


def period(start_ns: int, end_ns: int) -> str:
    """A half day's name."""
    return f"{date_and_minute(start_ns)} to {iso_time(end_ns)[11:16]} UTC"


def transfer_json(
    transfers: Sequence[Transfer], wavelengths: Sequence[FittedConstant], water: Sequence[FittedConstant]
) -> str:
    """A list with an object per channel, and another for each of its steps."""
    fitted: dict[int, dict[str, Any]] = {each.channel: {} for each in transfers}
    for found in wavelengths:
        centre_nm = found.values[0] if found.values else None
        fitted[found.channel] |= {"centre_nm": centre_nm, "centre_u95_nm": found.u95}
    for found in water:
        fitted[found.channel]["water_coefficients"] = found.values or None
    objects = [
        {
            "channel": each.channel,
            "v0": each.v0,
            "v0_u95": each.v0 * each.relative_u95,
            "valid_from": None if each.valid_from_ns == ALWAYS else iso_time(each.valid_from_ns),
            "pairs": len(each.used),
            "n": int(each.used.sum()),
            "residual_sd": each.residual_sd,
            "within_u95": each.within_u95,
            "meets_u95": None if math.isnan(each.within_u95) else each.meets_u95,
            "accepted": not each.reason,
            "reason": each.reason,
            **fitted[each.channel],
        }
        for each in transfers
    ]
    return _json(objects)


def transfer_table(title: str, transfers: Sequence[Transfer]) -> Iterator[str]:
    """A line per channel, and another for each of its steps."""
    yield title
    yield "     nm         V0     U95   pairs    used  scatter  within U95"
    for each in transfers:
        rule = (
            "" if math.isnan(each.within_u95) else f", {'meets' if each.meets_u95 else 'misses'} the U95 rule"
        )
        verdict = f"refused: {each.reason}" if each.reason else f"accepted{rule}"
        figures = _cells(
            (each.v0, 10, ".5g"),
            (each.relative_u95, 7, ".1%"),
            (len(each.used), 7, "d"),
            (int(each.used.sum()), 7, "d"),
            (each.residual_sd, 8, ".1%"),
            (each.within_u95, 11, ".1%"),
        )
        step = "" if each.valid_from_ns == ALWAYS else f"from {date_and_minute(each.valid_from_ns)} UTC: "
        yield f"  {each.channel:5} {figures}  {step}{verdict}"


def config_advice(
    instrument: Instrument, wavelengths: Sequence[FittedConstant], water: Sequence[FittedConstant]
) -> Iterator[str]:
    """The constants other than V0, as lines of TOML."""
    for what, findings in ("wavelength", wavelengths), ("water coefficients", water):
        for found in (found for found in findings if found.reason):
            yield f"# The data do not determine the {what} of channel {found.channel}: {found.reason}."
    if any(found.values for found in (*wavelengths, *water)):
        yield "# V0 is for the constants now in the config. To use these, put them in the [[instrument]],"
        yield "# keeping its channels in their order, and run this command again."
    for found in (found for found in wavelengths if found.values):
        now = instrument.channel(found.channel)
        band = f"{{centre_nm = {found.values[0]:g}, fwhm_nm = {now.fwhm_nm:g}}}"
        yield f"channels.{found.channel} = {band}  # within {found.u95:.0f} nm; now {now.centre_nm:g}"
    for found in [found for found in water if found.values][:1]:  # the retrieval uses the first
        a, b = found.values
        yield f"water_coefficients = [{a:.4f}, {b:.3f}]  # b within {found.u95:.3f}"


def langley_strays(langleys: Sequence[Langley], estimates: Sequence[Estimate]) -> Iterator[str]:
    """A warning for each channel with accepted fits that no change of the air explains."""
    for found in estimates:
        own = [each for each in langleys if each.accepted and each.channel == found.channel]
        far = [each for each in own if abs(each.v0 - found.v0) > _STRAY_U95S * each.v0_u95]
        yield from _strays(found.channel, [each.start_ns for each in far])


def transfer_strays(transfers: Sequence[Transfer]) -> Iterator[str]:
    """A warning for days of which no pair fits, and for each refused period after a step."""
    for each in transfers:
        if each.reason and each.valid_from_ns != ALWAYS:
            start = f"{date_and_minute(each.valid_from_ns)} UTC"
            yield f"{each.channel} nm changed near {start} and gives no V0 after; the earlier one is wrong"
        days, pairs = np.unique(each.time // DAY, return_counts=True)
        lost = (pairs >= LEAST_PAIRS) & ~np.isin(days, each.time[each.used] // DAY)
        yield from _strays(each.channel, (days[lost] * DAY).tolist())


def _strays(channel: int, times_ns: Sequence[int]) -> Iterator[str]:
    if days := sorted({iso_date(time) for time in times_ns}):
        named = ", ".join(days[:_MOST_DAYS_NAMED]) + " and later" * (len(days) > _MOST_DAYS_NAMED)
        yield (
            f"V0 at {channel} nm is far from the result on {named}; "
            "if the instrument changed, calibrate each period from its own files"
        )


def _cells(*cells: tuple[float, int, str]) -> str:
    return " ".join(
        (f"{value:{form}}" if math.isfinite(value) else "-").rjust(width) for value, width, form in cells
    )


def _json(objects: list[dict[str, Any]]) -> str:
    def known(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps([{key: known(value) for key, value in each.items()} for each in objects], indent=2)
