"""How far each channel is from the others, and all of them from their calibration, through time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray
from processing.diagnosis.drift.curve import FIRM_Z, HOLDING_SHARE, HOLDING_Z, Change, Curve, Measured
from processing.diagnosis.drift.evidence import Evidence
from processing.diagnosis.drift.floor import with_floor
from processing.diagnosis.drift.readings import History, Readings
from processing.diagnosis.drift.trend import Limits, Series, series, trend
from processing.robust import median
from processing.spans import LATEST

LEAST_CHANGE, LEAST_GREY_CHANGE = 0.015, 0.025  # of ln responsivity: less is not worth an alert
LEAST_OFFSET = 0.02  # likewise, where no change was seen; nor is less than the calibration's uncertainty
COLOCATED_ODDS = 2.0  # ln likelihood ratio by which an instrument's own evidence clears the one beside it
NEGATIVE_AOD = "negative AOD"
NEGATIVE_SD = 0.005  # of slant AOD, from gases and pressure
HIDDEN_SLANT_AOD = 0.1  # the aerosol that a gain has to outweigh before AOD turns negative
ALTERNATIVE_SHARE = 0.75  # of a channel's z, from which another may be at fault in its place
ALTERNATIVE_CHI2 = 9.0  # unless that fits worse by this much
LOSS_FAVOUR = 1.15  # between two such: filters lose transmission more often than they gain it
FALLEN_CHI2 = 6.0  # a channel's loss seldom puts its ratio to the others right
RECENT_HALF_DAYS = 3
_OVERRIDING_Z = 3 * FIRM_Z


@dataclass(frozen=True)
class Offset:
    """ln responsivity: a channel's against the others, or with no channel, theirs against the calibration."""

    channel: int | None
    curve: Curve
    suspect: bool = False  # it stands out, and has no say about the others
    alternative: "Offset | None" = None  # a channel whose opposite change would explain it nearly as well
    or_colocated: bool = False  # the fault may be the other instrument's


def offsets(
    history: History,
    colocated: Mapping[str, Sequence[Evidence]],
    renewed_ns: Sequence[int] = (),
    ignored: Sequence[FloatArray] = (),
) -> list[Offset]:
    """Every channel's offset, and last the common one.

    The worst channel is set aside, so that it does not accuse its neighbours, and the rest are fitted again.
    `ignored` are spectra of errors that have another cause.
    """
    count = len(history.newest.channels)
    fitter = _Fitter(history, colocated, renewed_ns, np.array([np.ones(count), *ignored]))
    trusted = np.ones(count, bool)
    alternatives: dict[int, list[tuple[int, Offset]]] = {}
    while True:
        found = fitter.offsets(trusted)
        z = np.array([offset.curve.strength for offset in found[:-1]]) * trusted
        # A change is surer than a level, which may be the sky's or the calibration's own roughness.
        moved = np.array([bool(offset.curve.changes) for offset in found[:-1]]) & (z >= FIRM_Z)
        z = z * moved if moved.any() and z.max() < _OVERRIDING_Z else z
        losing = np.array([offset.curve.value(offset.curve.worst_ns) < 0 for offset in found[:-1]])
        worst = int((z * LOSS_FAVOUR**losing).argmax())
        if z[worst] < HOLDING_Z or 2 * (trusted.sum() - 1) < count:
            break
        trusted[worst] = False
        close = (z >= ALTERNATIVE_SHARE * z[worst]) & (z**2 >= z[worst] ** 2 - ALTERNATIVE_CHI2)
        alternatives[worst] = [
            (i, found[i]) for i in np.flatnonzero(close & (losing != losing[worst])).tolist()
        ]
    for index, offset in enumerate(found[:-1]):
        if offset.curve.strength >= HOLDING_Z and (not trusted[index] or index == worst):
            found[index] = replace(
                offset,
                curve=fitter.timed_by_blocks(offset.curve, index, trusted),
                suspect=True,
                alternative=next((other for i, other in alternatives.get(index, ()) if trusted[i]), None),
            )
    common = with_floor(found[-1].curve, history, trusted, fitter.limits(count))
    found[-1] = replace(found[-1], curve=_with_negative_aod(common, history, trusted), suspect=True)
    return found


class _Fitter:
    """The readings of one history, from which the curves follow for any choice of trusted channels."""

    def __init__(
        self,
        history: History,
        colocated: Mapping[str, Sequence[Evidence]],
        renewed_ns: Sequence[int],
        shapes: FloatArray,
    ) -> None:
        self._history, self._renewed_ns, self._shapes = history, renewed_ns, shapes
        self._own = [history.intercepts, history.spectra()]
        self._others = [history.against(name, halves) for name, halves in colocated.items()]
        self._recent = slice(
            int(history.block_start.searchsorted(history.start[-RECENT_HALF_DAYS:][0])), None
        )
        u95 = np.column_stack([history.v0_u95, np.median(history.v0_u95, axis=1)])
        self._tolerance = np.maximum(u95, LEAST_OFFSET)

    def offsets(self, trusted: BoolArray) -> list[Offset]:
        """Each channel's against the trusted ones, and theirs."""
        history = self._history
        own, others = ([self._series(each, trusted) for each in kind] for kind in (self._own, self._others))
        recent = self._block_series(self._recent, trusted)
        found = []
        for column, channel in enumerate([*history.newest.channels, None]):
            limits = self.limits(column)
            if channel is None:
                limits = replace(limits, too_high=_least_gain(history, trusted)[0] > 0)
            offset = Offset(channel, trend(history.start, history.end, own, column, limits))
            for other in others:
                apart, joint = (
                    trend(history.start, history.end, several, column, limits)
                    for several in ([other], [*own, other])
                )
                offset = _with_colocated(offset, joint, apart)
            if channel is not None and recent:
                lately = self._block_curve(self._recent, recent, column)
                offset = replace(offset, curve=_with_sudden(offset.curve, lately, history))
            found.append(offset)
        return found

    def timed_by_blocks(self, curve: Curve, column: int, trusted: BoolArray) -> Curve:
        """With each step placed to the half hour, where the spectra of the blocks show it."""
        changes, time = [], self._history.block_start
        for change in curve.changes:
            rows = slice(
                max(time.searchsorted(change.earliest_ns) - 2, 0), time.searchsorted(change.latest_ns) + 2
            )
            blocks = None if change.is_ramp else self._block_series(rows, trusted)
            seen = self._block_curve(rows, blocks, column).changes if blocks else ()
            alike = [step for step in seen if not step.is_ramp and 0.5 < step.size / change.size < 2]
            changes.append(replace(alike[0], size=change.size) if len(alike) == 1 else change)
        return replace(curve, changes=tuple(changes))

    def limits(self, column: int) -> Limits:
        """By half day, for a channel or, after the last of them, for all."""
        return self._limits(column, self._tolerance[:, column])

    def _series(self, readings: Readings, trusted: BoolArray) -> Series:
        return series(readings, trusted, self._shapes)

    def _block_series(self, rows: slice, trusted: BoolArray) -> Series | None:
        if len(self._history.block_start[rows]) < 2:
            return None
        return series(self._history.block_spectra(rows), trusted, self._shapes, robust=False)

    def _block_curve(self, rows: slice, blocks: Series, column: int) -> Curve:
        history = self._history
        start = history.block_start[rows]
        tolerance = self._tolerance[history.start.searchsorted(start, "right") - 1, column]
        return trend(start, history.block_end[rows], [blocks], column, self._limits(column, tolerance))

    def _limits(self, column: int, tolerance: FloatArray) -> Limits:
        common = column == len(self._history.newest.channels)
        return Limits(
            least_change=LEAST_GREY_CHANGE if common else LEAST_CHANGE,
            fallen_chi2=0 if common else FALLEN_CHI2,
            tolerance=tolerance,
            holding_share=HOLDING_SHARE if self._history.calibrated else 1.0,
            renewed_ns=self._renewed_ns,
        )


def _with_colocated(alone: Offset, joint: Curve, apart: Curve) -> Offset:
    """A gap between two instruments counts against the one whose own evidence leans that way, or both."""
    when_ns, own = joint.worst_ns, alone.curve
    size, sd = own.value(when_ns), float(own.sd[own.rows(np.array([when_ns]))[0]])
    if not own.changes and (moved := joint.value(when_ns) - joint.level):  # a level says little of a change
        size, sd = (size, sd) if size * moved > 0 else (0.0, sd)
    odds = (size**2 - (size - apart.value(when_ns)) ** 2) / (2 * sd**2)
    if (own.known and odds < 0) or joint.strength <= own.strength:
        return alone
    return replace(alone, curve=joint, or_colocated=odds < COLOCATED_ODDS)


def _with_sudden(curve: Curve, lately: Curve, history: History) -> Curve:
    """With the steps in the newest blocks that whole half days do not show yet."""
    if not lately.changes:
        return curve
    if len(history.start) <= RECENT_HALF_DAYS and lately.z.max() >= FIRM_Z:
        return lately
    ends = np.array([lately.time[0], history.end[-1]])
    moved, followed = (float(np.diff(each.at(ends))[0]) for each in (lately, curve))
    sd, last = float(lately.sd.max()), lately.changes[-1]
    known = any(change.latest_ns >= ends[0] and not change.is_ramp for change in curve.changes)
    if abs(moved - followed) < max(FIRM_Z * sd, LEAST_CHANGE) or (known and moved * followed > 0):
        return curve
    now = curve.value(int(ends[1]))
    if abs(now + moved - followed) < max(2 * sd, LEAST_CHANGE):  # a recovery
        return curve.adding(None, replace(last, size=-now))
    part = Measured(last.start_ns, LATEST, moved - followed, sd, lately.evidence[0])
    return curve.adding(part, replace(last, size=moved - followed))


def _least_gain(history: History, trusted: BoolArray) -> tuple[FloatArray, FloatArray]:
    """By half day, with its sd: a negative slant AOD in most channels is the least that they have gained."""
    airmass, slant = history.highest_sun
    return -median(slant[:, trusted].T), np.hypot(NEGATIVE_SD * airmass, np.median(history.noise_sd))


def _with_negative_aod(common: Curve, history: History, trusted: BoolArray) -> Curve:
    """Raised where it would leave AOD negative."""
    least, sd = _least_gain(history, trusted)
    seen = np.flatnonzero(np.isfinite(least))
    fitted = common.at(history.start) * (common.holding_z[common.rows(history.start)] >= HOLDING_Z)
    negative = least[seen] > 0
    runs: list[IntArray] = np.split(seen, np.flatnonzero(np.diff(negative)) + 1)
    for run in runs:
        row = run[(least - fitted - HOLDING_Z * sd)[run].argmax()] if len(run) else None
        if row is None or least[row] < history.v0_u95[row].mean() or least[row] < LEAST_OFFSET:
            continue
        if least[row] - fitted[row] < HOLDING_Z * sd[row]:
            common = replace(common, evidence=tuple(dict.fromkeys([*common.evidence, NEGATIVE_AOD])))
            continue
        start_ns, size = int(history.start[run[0]]), float(least[row]) - common.value(int(history.start[row]))
        end_ns = LATEST if run[-1] == seen[-1] else int(history.end[run[-1]])
        part = Measured(start_ns, end_ns, float(least[row]), float(sd[row]), NEGATIVE_AOD, HIDDEN_SLANT_AOD)
        back = [Change.step(-size, end_ns + 1)] if end_ns < LATEST else []
        common = common.adding(part, Change.step(size, start_ns), *back)
    return common
