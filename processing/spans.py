"""Periods of time."""

from collections.abc import Iterable
from typing import NamedTuple

from processing.arrays import DAY

EARLIEST, LATEST = -(2**62), 2**63 - 1 - 30 * DAY


class Span(NamedTuple):
    """A period, both ends included."""

    start: int
    end: int

    def widened(self, margin_ns: int) -> "Span":
        """The same, and so much more at each end."""
        return Span(self.start - margin_ns, self.end + margin_ns)


def merged(spans: Iterable[Span]) -> list[Span]:
    """The same periods in order, with those that overlap made one."""
    result: list[Span] = []
    for span in sorted(spans):
        if result and span.start <= result[-1].end:
            result[-1] = Span(result[-1].start, max(result[-1].end, span.end))
        else:
            result.append(span)
    return result
