"""One channel's pairs in periods within which neither the instrument nor its calibration changes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from processing.arrays import DAY
from processing.calibration.levels import Level, PairedV0, daily_medians
from processing.calibration.transfer import MOST_SD
from processing.spans import EARLIEST, LATEST, Span
from processing.v0 import ALWAYS, Calibration, Constant

LEAST_PAIRS = 5  # a hand-held photometer gives a few a day
_OWN_STEP = 0.02  # of ln V0; a change of this size is not the reference's
_LEAST_RAMP_DAYS = 5


@dataclass(frozen=True)
class Period:
    """What the reference says of a channel for some time."""

    channel: int
    pairs: PairedV0
    level: Level  # of ln V0 or, where there is a constant, of its error
    constant: Constant | None
    span: Span  # as far as it may reach: to the pairs of its neighbours, or to a change of hardware
    from_ns: int  # the likeliest start
    wrong: bool = False

    @property
    def seen(self) -> Span:
        """From its first pair to its last."""
        return Span(int(self.pairs.time[0]), int(self.pairs.time[-1]))

    @property
    def error(self) -> float:
        """Of ln signal against the constant: negative for a loss."""
        return self.level.value if self.constant else 0.0

    @property
    def gives_v0(self) -> bool:
        """False where the pairs scatter too much for a transfer."""
        return self.level.sd <= MOST_SD

    @property
    def ln_v0(self) -> float:
        """As the reference has it."""
        return float(np.median(self.pairs.ln_v0[self.level.used]))


def periods(
    channel: int, pairs: PairedV0, calibration: Calibration, hardware_ns: Sequence[int], first_row_ns: int
) -> list[Period]:
    """In time order. Too few pairs give none."""
    found: list[Period] = []
    for start, end in pairwise([EARLIEST, *hardware_ns, LATEST + 1]):
        own = pairs[(pairs.time >= start) & (pairs.time < end)]
        steady = list(_steady(channel, own, calibration, Span(start, end - 1)))
        if steady and steady[0].seen.start > max(steady[0].span.start, first_row_ns) + DAY:
            # Nobody knows when before the first pair a V0 went wrong, but any V0 is better than none.
            first = steady[0]
            steady[0] = replace(first, from_ns=first.seen.start // DAY * DAY) if first.constant else first
        found += _judged(steady)
    return found


def correction(run: Sequence[Period]) -> list[Constant]:
    """The V0 of consecutive periods. Where a straight line fits as well as their steps, it is a ramp."""
    constants: list[Constant] = []
    run = [period for period in run if period.gives_v0]
    while run:
        count = next((n for n in range(len(run), 1, -1) if _ramp(run[:n])), 1)
        constants += _ramp(run[:count]) if count > 1 else [_constant(run[0], run[0].ln_v0, run[0].from_ns)]
        run = run[count:]
    return constants


def _steady(channel: int, pairs: PairedV0, calibration: Calibration, whole: Span) -> Iterator[Period]:
    own = {c.valid_from_ns: c for c in calibration.constants if c.channel == channel}
    for rows in pairs.steady_periods(LEAST_PAIRS) if len(pairs) else ():
        start = int(pairs.time[rows.start - 1]) + 1 if rows.start else whole.start
        end = int(pairs.time[rows.stop]) - 1 if rows.stop < len(pairs) else whole.end
        from_ns = pairs.midway_before(rows.start) if rows.start else ALWAYS if start == EARLIEST else start
        for begins, ends in pairwise([*sorted({ALWAYS, *own}), LATEST + 1]):
            if ends <= start or begins > end:
                continue
            part, constant = pairs[rows], own.get(begins)
            if len(part := part[(part.time >= begins) & (part.time < ends)]) < LEAST_PAIRS:
                continue
            stated = np.log(constant.v0_at(part.time)) if constant else 0.0
            level = replace(part, ln_v0=part.ln_v0 - stated).level()
            if np.isfinite(level.sd):
                span = Span(max(start, begins), min(end, ends - 1))
                yield Period(channel, part, level, constant, span, max(from_ns, begins))


def _judged(steady: Sequence[Period]) -> Iterator[Period]:
    """V0 is wrong beyond both uncertainties, or after a step: there the reference's bias cancels."""
    agreed: Period | None = None
    for period in steady:
        stated = period.constant.relative_u95 if period.constant else math.inf
        size = abs(period.error)
        stepped = agreed is not None and min(size, abs(period.error - agreed.error)) > max(
            stated, _OWN_STEP, period.level.scatter_u95
        )
        wrong = stepped or size > math.hypot(stated, period.level.u95)
        if not wrong and period.constant and period.gives_v0 and (agreed is None or size < abs(agreed.error)):
            agreed = period
        yield replace(period, wrong=wrong)


def _ramp(run: Sequence[Period]) -> list[Constant]:
    """A sloping constant and the level one that ends it; none if steps fit better."""
    kept = [period.pairs[period.level.used] for period in run]
    by_period = [daily_medians(pairs.day, pairs.ln_v0) for pairs in kept]
    first_ns, last_ns = run[0].seen.start, run[-1].seen.end
    days = np.concatenate([daily_medians(pairs.day, (pairs.time - first_ns) / DAY) for pairs in kept])
    if len(days) < _LEAST_RAMP_DAYS:
        return []
    ln_v0 = np.concatenate(by_period)
    slope, at_first = np.polyfit(days, ln_v0, 1)
    if len(days) * np.var(ln_v0 - slope * days) > sum(len(each) * each.var() for each in by_period):
        return []
    start_ns = run[0].from_ns if run[0].from_ns >= first_ns - DAY else first_ns
    before = _constant(run[0], at_first, run[0].from_ns)
    start = _constant(run[0], at_first + slope * (start_ns - first_ns) / DAY, start_ns)
    end = _constant(run[-1], at_first + slope * (last_ns - first_ns) / DAY, last_ns)
    sloping = replace(start, per_day=(end.v0 - start.v0) * DAY / (last_ns - start_ns))
    return [*[before] * (start_ns > run[0].from_ns), sloping, end]


def _constant(period: Period, ln_v0: float, from_ns: int) -> Constant:
    u95 = max(period.level.u95, period.level.scatter_u95)
    return Constant(period.channel, float(f"{math.exp(ln_v0):.6g}"), round(u95, 4), from_ns)
