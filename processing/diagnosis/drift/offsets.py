"""How far each channel is from the others, and all of them from their calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.diagnosis.drift.evidence import Evidence
from processing.diagnosis.drift.readings import History, Readings
from processing.diagnosis.drift.trend import Trend, series, trend
from processing.robust import median

FIRM_Z, HOLDING_Z = 4.5, 3.0  # standard errors, to raise an alert and to keep one
LEAST_CHANGE, LEAST_GREY_CHANGE = 0.015, 0.025  # of ln responsivity: less is not worth an alert
LEAST_OFFSET = 0.02  # likewise, where no change was seen; nor is less than the calibration's uncertainty
HOLDING_SHARE = 0.7  # of these, to keep an alert
SISTER_ODDS = 2.0  # ln likelihood ratio by which an instrument's own evidence clears its sister
NEGATIVE_SD = 0.005  # of slant AOD, from gases and pressure
RIVAL_SHARE = 0.75  # of a channel's z, from which another is its rival
LOSS_FAVOUR = 1.15  # between rivals: filters lose transmission more often than they gain it
FEWEST_TRUSTED = 4
_SUPPORTING_Z = 2.0
_UNKNOWN_SD = 1.0


@dataclass(frozen=True)
class Offset:
    """ln responsivity: a channel's against the others, or with no channel, theirs against the calibration."""

    channel: int | None
    size: float
    sd: float
    change: float
    change_sd: float
    tolerance: float
    since_ns: int
    ramp: bool = False
    witnesses: tuple[str, ...] = ()
    rival: int | None = None  # a channel whose opposite change would explain the evidence nearly as well
    or_sister: bool = False  # the fault may be the other instrument's
    doubtful: bool = False  # it may keep an alert, but not raise one

    @property
    def known(self) -> bool:
        """Whether there is any evidence."""
        return self.sd < _UNKNOWN_SD

    @property
    def changed(self) -> bool:
        """Whether it was seen to move to where it is, rather than back from further off."""
        return self.change_sd < _UNKNOWN_SD and self.change * self.size > self.change**2 / 2

    def z(self, share: float = 1.0) -> float:
        """Its size in standard errors; 0 if it is less than `share` of what is worth an alert."""
        least = LEAST_GREY_CHANGE if self.channel is None else LEAST_CHANGE
        moved = min(abs(self.change), abs(self.size)) * self.changed
        level_z, change_z = abs(self.size) / self.sd, moved / self.change_sd
        return max(level_z * (abs(self.size) >= share * self.tolerance), change_z * (moved >= share * least))

    @property
    def firm(self) -> bool:
        """Enough to raise an alert."""
        return self.z() >= FIRM_Z and not self.doubtful

    @property
    def holds(self) -> bool:
        """Enough to keep one."""
        return self.z(HOLDING_SHARE) >= HOLDING_Z


def offsets(
    history: History, sisters: Mapping[str, Sequence[Evidence]], ignored: Sequence[FloatArray] = ()
) -> tuple[list[Offset], list[Offset]]:
    """Every channel's offset and last the common one; and those of them that stand out.

    The worst channel is set aside, so that it does not accuse its neighbours, and the rest are judged again.
    `ignored` are spectra of errors that have another cause.
    """
    count = len(history.newest.channels)
    shapes, trusted = np.array([np.ones(count), *ignored]), np.ones(count, bool)
    own, recent = [history.intercepts, history.spectra()], history.recent()
    others = [history.against(name, halves) for name, halves in sisters.items()]
    rivals: dict[int, list[int]] = {}
    while True:
        found = _judged(history, own, recent, others, trusted, shapes)
        z = np.array([offset.z(HOLDING_SHARE) for offset in found[:-1]]) * trusted
        losing = np.array([offset.size < 0 for offset in found[:-1]])
        worst = int((z * LOSS_FAVOUR**losing).argmax())
        if z[worst] < HOLDING_Z or 2 * (trusted.sum() - 1) < count:
            break
        trusted[worst] = False
        rivals[worst] = np.flatnonzero((z >= RIVAL_SHARE * z[worst]) & (losing != losing[worst])).tolist()
    for index, others_too in rivals.items():
        cleared = (found[other].channel for other in others_too if trusted[other])
        found[index] = replace(found[index], rival=next(cleared, None))
    # Among few channels, with the wrong one set aside, the right one would pass for a change in all.
    doubtful = bool(trusted.sum() < min(count, FEWEST_TRUSTED))
    found[-1] = _with_negative_aod(replace(_by_its_change(found[-1]), doubtful=doubtful), history, trusted)
    return found, [
        offset for offset, kept in zip(found, [*trusted, False], strict=True) if offset.holds and not kept
    ]


def _judged(
    history: History,
    own: list[Readings],
    recent: Readings,
    others: list[Readings],
    trusted: BoolArray,
    shapes: FloatArray,
) -> list[Offset]:
    several = [series(readings, trusted, shapes) for readings in own]
    found = _offsets(history, trend(history.start, several), own)
    for sister in others:
        theirs = series(sister, trusted, shapes)
        apart = trend(history.start, [theirs]).level
        joint = _offsets(history, trend(history.start, [*several, theirs]), [*own, sister])
        found = [_with_sister(*each) for each in zip(found, joint, apart.tolist(), strict=True)]
    if len(recent.time) > 1:
        lately = trend(recent.time, [series(recent, trusted, shapes, robust=False)])
        sudden = _offsets(history, lately, [recent])
        for index in np.flatnonzero(np.abs(lately.change) >= FIRM_Z * lately.change_sd):
            found[index] = sudden[index]
    return found


def _with_sister(alone: Offset, joint: Offset, gap: float) -> Offset:
    """A gap to a sister counts against the one whose own evidence leans that way; with none, against both."""
    odds = (alone.size**2 - (alone.size - gap) ** 2) / (2 * alone.sd**2)
    if (alone.known and odds < 0) or joint.z(HOLDING_SHARE) <= alone.z(HOLDING_SHARE):
        return alone
    return replace(joint, or_sister=odds < SISTER_ODDS)


def _offsets(history: History, fitted: Trend, sources: list[Readings]) -> list[Offset]:
    tolerance = np.maximum(np.append(history.v0_u95, np.median(history.v0_u95)), LEAST_OFFSET)
    support = fitted.level_by_series * np.sign(fitted.level) >= _SUPPORTING_Z * fitted.level_sd_by_series
    support |= fitted.level_sd_by_series == fitted.level_sd_by_series.min(axis=0)
    return [
        Offset(
            channel,
            size=float(fitted.level[index]),
            sd=float(fitted.level_sd[index]),
            change=float(fitted.change[index]),
            change_sd=float(fitted.change_sd[index]),
            tolerance=float(tolerance[index]),
            since_ns=int(fitted.since[index]),
            ramp=bool(fitted.ramp[index]),
            witnesses=tuple(s.name for s, agrees in zip(sources, support[:, index], strict=True) if agrees),
        )
        for index, channel in enumerate([*history.newest.channels, None])
    ]


def _by_its_change(common: Offset) -> Offset:
    """A daily cycle of haze blurs the level, but not a change from a calibration that was right before it."""
    sd = float(np.hypot(common.change_sd, common.tolerance / 2))
    if not (common.changed and common.holds) or abs(common.change - common.size) > 2 * common.sd:
        return common
    size = (common.size * sd**2 + common.change * common.sd**2) / (sd**2 + common.sd**2)
    return replace(common, size=size, sd=min(sd, common.sd))


def _with_negative_aod(common: Offset, history: History, trusted: BoolArray) -> Offset:
    """A negative slant AOD in most channels is the least that they have gained."""
    airmass, slant = history.highest_sun
    least = -median(slant[:, trusted].T)
    seen = np.flatnonzero(np.isfinite(least))
    if not len(seen) or least[seen[-1]] <= 0:
        return common
    sd = float(np.hypot(NEGATIVE_SD * airmass[seen[-1]], np.median(history.noise_sd)))
    since = history.start[seen[seen > seen[least[seen] <= 0].max(initial=-1)][0]]
    bound = Offset(None, float(least[seen[-1]]), sd, 0, np.inf, common.tolerance, int(since))
    if common.firm and common.size >= bound.size:
        return replace(common, witnesses=(*common.witnesses, "negative AOD"))
    better = bound.holds and bound.z(HOLDING_SHARE) > common.z(HOLDING_SHARE)
    return replace(bound, witnesses=("negative AOD",)) if better else common
