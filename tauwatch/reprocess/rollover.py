"""The stage that moves navigation after a GPS week rollover, by the pipeline's rule."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from processing.arrays import DAY, iso_date
from processing.navigation import LONGEST_GAP
from processing.records import Quantity, Series
from processing.spans import Span
from tauwatch.pipeline.rollover import moved, shift_of, uncovered_warning, whole_day
from tauwatch.reprocess.days import samples_of
from tauwatch.reprocess.pieces import Catalogue, Piece, Writer, blocks


@dataclass(frozen=True)
class MoveDay:
    """A day of readings, under its right date."""

    day: int
    shift: int
    dated_early: tuple[Path, ...]
    dated_right: tuple[Path, ...]

    @property
    def title(self) -> str:
        """Its name in messages."""
        return f"moving the navigation of {iso_date(self.day * DAY)}"

    def run(self, out: Writer) -> None:
        """Readings that had the right date all along are not mixed with moved ones."""
        for quantity in Quantity:
            if parts := list(blocks(self.dated_early, quantity, Series, whole_day(self.day))):
                series = moved(Series.join(parts), self.day, self.shift)
                span = Span(int(series.time.min()), int(series.time.max()))
                if next(blocks(self.dated_right, quantity, Series, span), None) is None:
                    out.add(quantity, series, span)
                    if quantity is Quantity.LATITUDE:
                        out.notes["fixes"] = span


def move_jobs(decoded: Catalogue, instruments: Sequence[str]) -> list[MoveDay]:
    """A job for each day of navigation that has rolled over."""
    data_days = {day for name in instruments for day in decoded.days(samples_of(name))}
    return [
        MoveDay(day, shift, *(decoded.holding(Quantity, whole_day(each)) for each in (day, day + shift)))
        for day in sorted({day for quantity in Quantity for day in decoded.days(quantity)})
        if (shift := shift_of(day, data_days))
    ]


def uncovered(records: Sequence[Piece], extents: Mapping[str, Span]) -> Iterator[str]:
    """A warning for each instrument that needs positions, if all of them are from another time."""
    fixes = [Span(*piece.notes["fixes"]) for piece in records if "fixes" in piece.notes]
    located = {piece.notes["instrument"] for piece in records if piece.notes.get("located")}
    for name, extent in extents.items():
        start, end = extent.widened(LONGEST_GAP[Quantity.LATITUDE])
        if fixes and name not in located and not any(a <= end and b >= start for a, b in fixes):
            yield uncovered_warning(name, extent, Span(min(fixes).start, max(span.end for span in fixes)))
