"""Findings as short, aligned lines."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from processing.arrays import DAY, HOUR, MINUTE, SECOND, iso_time

Verdict = Literal["ok", "note", "WRONG", "CRITICAL"]

_WIDTH = 100
_INDENT = " " * 7
_TIME_UNITS = (("years", 365.25 * DAY), ("days", DAY), ("h", HOUR), ("min", MINUTE))
_SIZE_UNITS = (("GB", 1e9), ("MB", 1e6), ("kB", 1e3))


@dataclass
class PartReport:
    """What is known of one part of the station."""

    subject: str
    facts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    critical: bool = False

    @property
    def verdict(self) -> Verdict:
        """The worst of it."""
        return "CRITICAL" if self.critical else "WRONG" if self.faults else "note" if self.notes else "ok"


def lines(parts: Iterable[PartReport]) -> Iterator[str]:
    """Each subject after its verdict, and under it the facts and then what needs attention."""
    for part in parts:
        yield f"{part.verdict:{len(_INDENT) - 1}} {part.subject}"
        for mark, texts in (("  ", part.facts), ("- ", part.notes), ("! ", part.faults)):
            for text in texts:
                yield from textwrap.wrap(
                    text,
                    _WIDTH,
                    initial_indent=_INDENT + mark,
                    subsequent_indent=_INDENT + "    ",
                    break_long_words=False,
                    break_on_hyphens=False,
                )


def duration(span_ns: float) -> str:
    """Such as `40 s` or `3 days`."""
    span_ns = abs(span_ns)
    name, unit = next((pair for pair in _TIME_UNITS if span_ns >= 2 * pair[1]), ("s", SECOND))
    return f"{span_ns / unit:.0f} {name}"


def age(time_ns: int, now_ns: int) -> str:
    """How a time lies to the computer's clock."""
    return f"{duration(now_ns - time_ns)} {'ago' if time_ns <= now_ns + SECOND else 'ahead of the clock'}"


def moment(time_ns: int) -> str:
    """Date and time to the second, in UTC."""
    return iso_time(time_ns)[:19].replace("T", " ")


def size(count: float) -> str:
    """A number of bytes."""
    return next((f"{count / n:.1f} {unit}" for unit, n in _SIZE_UNITS if count >= n), f"{count:.0f} bytes")


def counted(by_cause: dict[str, int]) -> str:
    """Such as `3 bad_checksum, 1 void`."""
    return ", ".join(f"{count} {cause}" for cause, count in by_cause.items())
