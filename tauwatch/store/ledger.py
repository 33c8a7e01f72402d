"""One instrument's logbook, and what follows from it. Entries are only ever added."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from processing.diagnosis.record import Event
from processing.flags import Flag
from processing.retrieval.margins import UNBOUNDED, Margin
from processing.spans import EARLIEST, LATEST, Span
from processing.v0 import ALWAYS, Calibration, Constant, Period
from tauwatch.config.station import Setup
from tauwatch.settings_version import Dated, Values, overlaid
from tauwatch.store.entry import Entry, Kind
from tauwatch.store.v0_layers import layered, left_behind, uncalibrated

EVENTS: tuple[Kind, ...] = ("cleaning", "hardware")
HAPPENINGS: tuple[Kind, ...] = (*EVENTS, "note", "bad")  # dated by when they took place
CONFIG, AUTOMATIC = "the config", "auto_calibrate"  # who, where it was no person
FEWEST_FITS = 6


@dataclass(frozen=True)
class Change:
    """One channel of a proposal."""

    channel: int
    v0: float
    relative_u95: float
    n: int  # accepted fits
    present_v0: float | None


@dataclass(frozen=True)
class Proposal:
    """New constants from Langley fits or from findings, for an operator to accept."""

    changes: tuple[Change, ...]
    valid_from_ns: int
    first_fit_ns: int
    last_fit_ns: int
    corrections: tuple[Constant, ...] = ()  # of findings, through time; `changes` are then their largest
    findings: tuple[str, ...] = ()  # their summaries

    @property
    def constants(self) -> tuple[Constant, ...]:
        """What accepting it adds."""
        pooled = (Constant(c.channel, c.v0, c.relative_u95, self.valid_from_ns) for c in self.changes)
        return self.corrections or tuple(pooled)


@dataclass(frozen=True)
class Version:
    """A period of the calibration in force, with the newest entry that gave it a constant."""

    period: Period
    valid_until_ns: int | None
    entry: Entry


@dataclass(frozen=True)
class Ledger:
    """The entries, and what the last look at the Langleys made of them."""

    entries: tuple[Entry, ...] = ()
    proposal: Proposal | None = None
    waiting_for: str | None = None  # None: nobody has looked since the last entry
    first_settings: dict[str, Any] | None = None  # those of the service's first start

    def adding(self, entry: Entry) -> "Ledger":
        """With one more entry. That voids the proposal, which was made against the former state."""
        made_ns, taken = entry.made_ns, {earlier.made_ns for earlier in self.entries}
        while made_ns in taken:  # the time identifies an entry's points
            made_ns += 1
        entries = (*self.entries, replace(entry, number=len(self.entries) + 1, made_ns=made_ns))
        return Ledger(entries, first_settings=self.first_settings)

    def with_file(self, calibration: Calibration | None, source: str, now_ns: int) -> "Ledger":
        """With the config's calibration file as an entry, unless its content is the one last entered."""
        constants = calibration.constants if calibration else ()
        entered = next((entry for entry in reversed(self.entries) if entry.kind == "file"), None)
        last = entered.constants if entered else ()
        if set(constants) == set(last):
            return self
        if entered and _numbers(constants) == _numbers(last):
            # A new entry would void all that was accepted since.
            marked = replace(entered, constants=constants)
            return replace(self, entries=tuple(marked if e is entered else e for e in self.entries))
        why = "the file changed" if last and constants else "" if constants else "it names no file any more"
        return self.adding(
            Entry(
                kind="file",
                made_ns=now_ns,
                who=CONFIG,
                why=why,
                source=source,
                constants=constants,
                at_ns=last_dated_ns(constants, now_ns),
            )
        )

    @cached_property
    def undone(self) -> frozenset[int]:
        """The numbers of the entries that are rolled back. A rollback can itself be."""
        numbers: set[int] = set()
        for entry in reversed(self.entries):
            if entry.undoes is not None and entry.number not in numbers:
                numbers.add(entry.undoes)
        return frozenset(numbers)

    @property
    def standing(self) -> list[Entry]:
        """The entries that are not rolled back."""
        return [entry for entry in self.entries if entry.number not in self.undone]

    @cached_property
    def origins(self) -> dict[Constant, Entry]:
        """The constants in force, each with its entry."""
        return layered(self.standing)

    @cached_property
    def calibration(self) -> Calibration | None:
        """What is in force."""
        return Calibration(tuple(self.origins)) if self.origins else None

    def period_at(self, time_ns: int) -> Period | None:
        """What is in force for one time."""
        return self.calibration.period_at(time_ns) if self.calibration else None

    def versions(self) -> list[Version]:
        """The calibration in force, period by period."""
        periods = self.calibration.periods if self.calibration else ()
        ends = [*(period.start_ns for period in periods[1:]), None]
        return [
            Version(period, end, max((self.origins[c] for c in period.constants), key=lambda e: e.number))
            for period, end in zip(periods, ends, strict=False)
        ]

    def events(self) -> tuple[Event, ...]:
        """The cleanings and changes of hardware, in time order."""
        found = (
            Event(e.kind, e.time_ns) for e in self.standing if e.kind == "cleaning" or e.kind == "hardware"
        )
        return tuple(sorted(found, key=lambda event: event.time_ns))

    @cached_property
    def swaps(self) -> list[Entry]:
        """The changes of hardware that stand."""
        return [entry for entry in self.standing if entry.kind == "hardware"]

    @cached_property
    def margins(self) -> tuple[Margin, ...]:
        """The bad periods, and the times in which a unit has no V0 of its own."""
        bad = (
            Margin(
                span=Span(entry.time_ns, entry.until_ns),
                channels=entry.channels,
                flags=Flag.MARKED_BAD.value,
                ln_signal=UNBOUNDED,
            )
            for entry in self.standing
            if entry.kind == "bad" and entry.until_ns is not None
        )
        return (*bad, *uncalibrated(self.origins, self.swaps))

    @cached_property
    def settings(self) -> tuple[tuple[int, Values], ...]:
        """Each with its start. A later entry wins within its period."""
        dated: Dated = [] if self.first_settings is None else [(EARLIEST, self.first_settings)]
        for entry in (entry for entry in self.standing if entry.kind == "settings"):
            start_ns = EARLIEST if entry.at_ns is None else entry.at_ns
            dated = overlaid(dated, entry.details["values"], start_ns, entry.until_ns)
        return tuple(dated)

    @cached_property
    def former_names(self) -> tuple[str, ...]:
        """Those that the instrument had and has not got back."""
        renames = [entry.details for entry in self.entries if entry.kind == "rename" and entry.details]
        return tuple({each["from"]: None for each in renames if each["from"] != renames[-1]["to"]})

    def applied_to(self, setup: Setup) -> Setup:
        """The instrument with all that its logbook says."""
        setup = replace(setup, dated=self.settings, former_names=self.former_names)
        return replace(setup, calibration=self.calibration, events=self.events(), logged=self.margins)

    def own_constants(self, time_ns: int) -> list[Constant]:
        """Those in force, without the ones that a swap had left behind by some time."""
        return [c for c, origin in self.origins.items() if not left_behind(c, origin, self.swaps, time_ns)]

    @property
    def lacks_v0_since_swap(self) -> bool:
        """Whether the unit now mounted has none of its own."""
        return any(m.span.end == LATEST and m.flags == Flag.NO_CALIBRATION for m in self.margins)

    def period_start_ns(self) -> int | None:
        """The time of the last hardware change."""
        return max((entry.time_ns for entry in self.swaps), default=None)

    def awaited(self) -> str:
        """What has to happen before the instrument has a V0 of its present period; "" if nothing."""
        if self.waiting_for is not None:
            return self.waiting_for
        return "" if self.calibration and not self.lacks_v0_since_swap else more_fits(0)


def _numbers(constants: Iterable[Constant]) -> set[Constant]:
    return {replace(constant, u95_assumed=False) for constant in constants}


def last_dated_ns(constants: Iterable[Constant], now_ns: int) -> int | None:
    """The last `valid_from` that has come: the best guess at when a table's constants were measured."""
    return max((c.valid_from_ns for c in constants if ALWAYS < c.valid_from_ns <= now_ns), default=None)


def more_fits(count: int) -> str:
    """What an instrument with too few Langleys waits for."""
    return f"{FEWEST_FITS} clear mornings or afternoons with an accepted Langley fit; it has {count}"
