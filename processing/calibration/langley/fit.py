"""Langley calibration of one half day: a V0 for each channel, and whether to believe it.

Four passes clip residuals beyond 1.5 σ, but none that noise explains. Channels drop a row together, which
keeps the ratios of their V0 steady.
"""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray
from processing.aureole.modes import has_mie_shares
from processing.calibration.langley.diffuse import DiffuseV0, diffuse_v0, with_tilt
from processing.calibration.langley.intervals import interval_lines, span
from processing.calibration.langley.line import Lines, clear_lines, least_squares
from processing.calibration.langley.points import (
    Points,
    as_measured,
    beam_alone,
    in_water_band,
    plain_points,
    water_points,
)
from processing.calibration.langley.record import Langley
from processing.calibration.langley.uncertainty import relative_u95
from processing.instrument import Atmosphere, Instrument
from processing.navigation import Navigation
from processing.records import BROADBAND, Beams

NO_BROADBAND = (
    "a pyrheliometer has no Langley calibration, since its optical depth changes with air mass; "
    "compare it with a reference pyrheliometer"
)
AIRMASS, ULTRAVIOLET_AIRMASS, INTERVALS_LEAST_AIRMASS = (2.0, 6.0), (1.5, 3.0), 1.3
ULTRAVIOLET_BELOW_NM = 390
HORIZON_AIRMASS = 40  # the most that a user may ask for
LEAST_POINTS = 8
LEAST_CLEAR_SHARE = 1 / 3
LEAST_SPAN_SHARE = 0.375  # of the range of air mass
ENOUGH_SPAN = 1.5  # however wide that range is
LEAST_DEPTH = -0.03  # beyond air and gases: what a wrong pressure or wavelength explains
MOST_RELATIVE_U95 = 0.2


class Method(StrEnum):
    """One line through the half day, or the mean of one line an hour."""

    CLASSIC = "classic"
    INTERVALS = "intervals"


@dataclass(frozen=True)
class Fit:
    """A Langley with its points: the sound readings in its range of air mass, in time order."""

    langley: Langley
    time: IntArray
    airmass: FloatArray
    ln_signal: FloatArray  # at 1 AU
    fitted: FloatArray  # what the fit expects of `ln_signal`
    used: BoolArray
    by_ratio: DiffuseV0 | None = None  # what the diffuse ratio gives for the same half day


def langleys(
    beams: Beams,
    instrument: Instrument,
    atmosphere: Atmosphere,
    navigation: Navigation,
    method: Method = Method.CLASSIC,
    airmass: tuple[float, float] | None = None,
) -> list[Langley]:
    """One for each aerosol or water vapour channel of a half day's beams; none for a pyrheliometer."""
    return [fit.langley for fit in fits(beams, instrument, atmosphere, navigation, method, airmass)]


def fits(
    beams: Beams,
    instrument: Instrument,
    atmosphere: Atmosphere,
    navigation: Navigation,
    method: Method = Method.CLASSIC,
    airmass: tuple[float, float] | None = None,
) -> list[Fit]:
    """The same, with the points. Every channel's `start_ns` and `end_ns` are those of the beams."""
    beams = spectral(beams)
    if not (len(beams) and beams.channels):
        return []
    period = int(beams.time[0]), int(beams.time[-1])
    rows, instrument = as_measured(beams, instrument)
    ranges = np.array([airmass or _usual_airmass(nm, method) for nm in beams.channels])
    with np.errstate(all="ignore"):  # NaN stands for what cannot be fitted, and the reason says why
        points = plain_points(_near(beams.take(rows), ranges), instrument, atmosphere, navigation)
        points = points.within((points.airmass >= ranges[:, 0]) & (points.airmass <= ranges[:, 1]))
        points, lines = _solved(points, instrument, method)
        found = _reported(points, lines, ranges, period, method)
        by_ratio = diffuse_v0(beams.take(rows), instrument, atmosphere, navigation)
    judged = with_tilt([fit.langley for fit in found], by_ratio)
    return [
        replace(fit, langley=langley, by_ratio=by_ratio.get(langley.channel))
        for fit, langley in zip(found, judged, strict=True)
    ]


def spectral(beams: Beams) -> Beams:
    """The beams without a pyrheliometer's channel."""
    return beams.narrowed(slice(1, None)) if BROADBAND in beams.channels else beams


def _usual_airmass(nominal_nm: int, method: Method) -> tuple[float, float]:
    least, most = ULTRAVIOLET_AIRMASS if nominal_nm < ULTRAVIOLET_BELOW_NM else AIRMASS
    return INTERVALS_LEAST_AIRMASS if method is Method.INTERVALS else least, most


def _near(beams: Beams, ranges: FloatArray) -> Beams:
    """The rows that may be in range, and at least one. The secant is a little more than any air mass."""
    near = (beams.sza_deg < 90) & (np.cos(np.radians(beams.sza_deg)) * ranges.min() <= 1.001)
    return beams.take(near if near.any() else slice(1))


def _solved(points: Points, instrument: Instrument, method: Method) -> tuple[Points, Lines]:
    """The water band and the aureole both depend on the aerosol, so they follow a first fit."""
    fit = interval_lines if method is Method.INTERVALS else clear_lines
    lines = fit(points)
    if in_water_band(points.beams.channels).any():
        points = water_points(points, instrument, lines.ln_v0)
        lines = fit(points)
    if (points.beams.fine_share > 0).any() or (points.beams.coarse_share > 0).any():
        ln_v0 = lines.ln_v0
        if has_mie_shares(points.beams).any():  # their aureole follows V0 closely enough to need two rounds
            first = beam_alone(points, ln_v0)
            ln_v0 = least_squares(first.x, first.y, lines.used, lines.allowed_sd).ln_v0
        points = beam_alone(points, ln_v0)
        if method is Method.INTERVALS:
            return points, fit(points)
        lines = least_squares(points.x, points.y, lines.used, lines.allowed_sd)
    return points, lines


def _reported(
    points: Points, lines: Lines, ranges: FloatArray, period: tuple[int, int], method: Method
) -> list[Fit]:
    n, known, u95 = lines.used.sum(axis=0), np.isfinite(points.y), relative_u95(points, lines)
    fitted = points.ln_signal - points.y + lines.ln_v0 - lines.depth * points.x
    tau = np.where(lines.used, (lines.ln_v0 - fitted + points.aureole) / points.airmass, 0).sum(axis=0) / n
    v0, covered, tried = np.exp(lines.ln_v0), span(points, lines.used), points.tried.sum(axis=0)
    water, found = in_water_band(points.beams.channels), []
    for i in np.flatnonzero(points.optics.gives_aod | water).tolist():
        rows = known[:, i]
        if water[i] and not rows.any() and np.isfinite(points.ln_signal[points.tried[:, i], i]).any():
            reason = "no fit between 600 and 900 nm gives the aerosol in the water band"
        elif method is Method.INTERVALS and tried[i] >= LEAST_POINTS and n[i] < LEAST_CLEAR_SHARE * tried[i]:
            reason = f"too few intervals are clear and straight: they hold {n[i]} of {tried[i]} readings"
        else:
            reason = _too_few(n[i], tried[i], covered[i], *ranges[i]) or _unsteady(lines, i, u95[i])
        langley = Langley(
            channel=points.beams.channels[i],
            start_ns=period[0],
            end_ns=period[1],
            v0=float(v0[i]),
            v0_u95=float(v0[i] * u95[i]),
            tau=float(tau[i]),
            n=int(n[i]),
            residual_sd=float(lines.residual_sd[i]),
            accepted=not reason,
            reason=reason,
        )
        columns = points.airmass[rows, 0], points.ln_signal[rows, i], fitted[rows, i], lines.used[rows, i]
        found.append(Fit(langley, points.beams.time[rows], *columns))
    return found


def _too_few(n: int, tried: int, covered: float, least: float, most: float) -> str:
    needed = min(LEAST_SPAN_SHARE * (most - least), ENOUGH_SPAN)
    if tried < LEAST_POINTS:
        return f"too few readings at air mass {least:g} to {most:g}: {tried}, and {LEAST_POINTS} are needed"
    if n < max(LEAST_POINTS, LEAST_CLEAR_SHARE * tried):
        return f"cloud or a weak beam: only {n} of {tried} readings are clear"
    if not covered >= needed:
        return f"the clear readings span {covered:.2f} in air mass, and {needed:.2f} is needed"
    return ""


def _unsteady(lines: Lines, index: int, u95: float) -> str:
    sd, allowed, depth = lines.residual_sd[index], lines.allowed_sd[index], lines.depth[index]
    if not sd <= allowed:
        return f"thin cloud or changing aerosol: the residual is {sd:.4f}, and noise explains {allowed:.4f}"
    if depth < LEAST_DEPTH:
        return (
            f"the optical depth is {-depth:.3f} below that of clean air: "
            "the sky changed, or the wavelength, clock or position is wrong"
        )
    if not u95 <= MOST_RELATIVE_U95:
        return (
            f"too hazy or too short: V0 is uncertain by {u95:.0%}, and the limit is {MOST_RELATIVE_U95:.0%}"
        )
    return ""
