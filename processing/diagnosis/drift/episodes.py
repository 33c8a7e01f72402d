"""The periods in which a curve is away from zero, and the margins that follow it through them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from processing.arrays import FloatArray, IntArray
from processing.diagnosis.drift.curve import FIRM_Z, HOLDING_Z, Change, Curve
from processing.retrieval.margins import rounded_up
from processing.spans import Span

_BOUND_Z = 1.65  # one-sided: the error's sign is known
_APART_Z = 2.0  # an error of less, between two changes, is none


@dataclass(frozen=True, kw_only=True)
class Episode:
    """The arrays are by cell: the time from one of `edges` to the next, in which the curve is straight."""

    curve: Curve
    edges: IntArray  # one more than there are cells; the last is one past the end
    bound: FloatArray  # that the error's size stays under, 19 times in 20
    leeway: FloatArray  # that it stays within of the curve
    size: float  # at the end if it reaches the end of the record, or else at its largest
    sd: float
    firm: bool
    large: bool  # large enough for an alert, if not yet sure enough
    onset: Change | None  # None if it is older than the evidence
    evidence: tuple[str, ...]

    @property
    def span(self) -> Span:
        """From the earliest time at which it may have begun."""
        return Span(int(self.edges[0]), int(self.edges[-1]) - 1)

    def bounds(self) -> Iterator[tuple[Span, float]]:
        """The bound in steps, on the margins' ladder of sizes."""
        sizes = [rounded_up(size) for size in self.bound.tolist()]
        for size, group in groupby(range(len(sizes)), sizes.__getitem__):
            cells = list(group)
            yield Span(int(self.edges[cells[0]]), int(self.edges[cells[-1] + 1]) - 1), size


def episodes(curve: Curve, span: Span, least: float, excluded: Sequence[Span] = ()) -> list[Episode]:
    """Those within `span` that could keep an alert. A level under `least` parts two of them."""
    if curve.strength < HOLDING_Z:
        return []
    edges = _edges(curve, span, excluded)
    start, end = edges[:-1], edges[1:] - 1
    possible = np.concatenate([curve.extremes(start), curve.extremes(end)])
    error, largest = curve.at(end), np.abs(possible).max(axis=0)
    rows = curve.rows(start)
    sd, z, holding_z = curve.sd[rows], curve.z[rows], curve.holding_z[rows]
    away = (np.abs(error) >= least) & ((np.abs(error) >= _APART_Z * sd) | (holding_z > 0))
    z, holding_z, unseen = z * away, holding_z * away, np.zeros(len(start))
    for part in curve.measured:
        inside, own_z = (start >= part.start_ns) & (start <= part.end_ns), abs(part.size) / part.sd
        sd = np.where(inside, np.where(holding_z >= HOLDING_Z, np.hypot(sd, part.sd), part.sd), sd)
        largest = np.where(inside, np.maximum(largest, abs(curve.value(min(part.end_ns, span.end)))), largest)
        z, holding_z = (np.where(inside, np.maximum(each, own_z), each) for each in (z, holding_z))
        away, unseen = away | inside, np.maximum(unseen, inside * part.unseen)
    changing = np.zeros(len(start), bool)
    for change in curve.changes:
        until_ns = change.latest_ns + change.end_ns - change.start_ns
        changing |= (start >= change.earliest_ns) & (start < until_ns)
    sign = np.sign(np.where(away, error, possible[np.abs(possible).argmax(axis=0), np.arange(len(start))]))
    sign *= away | changing
    for other in excluded:
        sign[(start >= other.start) & (start <= other.end)] = 0
    found, unrecovered = [], set[float]()  # the signs of firm errors since the last time without any
    for cells in np.split(np.arange(len(start)), np.flatnonzero(np.diff(sign)) + 1):
        side = float(sign[cells[0]])
        firm = bool(z[cells].max() >= FIRM_Z or (side in unrecovered and away[cells].any()))
        unrecovered = (unrecovered | {side} if firm else unrecovered) if side else set()
        if not side or not (firm or holding_z[cells].max() >= HOLDING_Z):
            continue
        first, last = int(start[cells[0]]), int(end[cells[-1]])
        told = cells[-1] if last == span.end else cells[(np.abs(error) * away)[cells].argmax()]
        cell_sd = np.minimum(sd[cells], sd[cells][away[cells]].max())
        parts = [part.evidence for part in curve.measured if part.start_ns <= last and part.end_ns >= first]
        fitted = curve.holding_z[rows[cells]].max() >= HOLDING_Z
        begun = [
            c for c in curve.changes if c.size * sign[told] > 0 and c.earliest_ns <= first <= c.latest_ns
        ]
        timing = np.maximum(np.abs(possible[:3] - possible[1]), np.abs(possible[3:] - possible[4])).max(
            axis=0
        )
        found.append(
            Episode(
                curve=curve,
                edges=edges[cells[0] : cells[-1] + 2],
                bound=largest[cells] + _BOUND_Z * cell_sd + unseen[cells],
                leeway=np.hypot(2 * cell_sd, timing[cells]) + unseen[cells],
                size=float(error[told]),
                sd=float(sd[told]),
                firm=firm,
                large=firm or bool(z[cells].max() >= HOLDING_Z),
                onset=None if away[cells[0]] and not begun else next(iter(begun), None),
                evidence=tuple(dict.fromkeys([*(curve.evidence if fitted or not parts else ()), *parts])),
            )
        )
    return found


def _edges(curve: Curve, span: Span, excluded: Sequence[Span]) -> IntArray:
    times = [span.start, span.end + 1, *curve.time.tolist()]
    for change in curve.changes:
        length_ns = change.end_ns - change.start_ns
        times += [change.earliest_ns, change.start_ns, change.end_ns, change.latest_ns + length_ns]
    for start_ns, end_ns in (*excluded, *((part.start_ns, part.end_ns) for part in curve.measured)):
        times += [start_ns, end_ns + 1]
    return np.unique(np.clip(np.array(times, np.int64), span.start, span.end + 1))
