"""An instrument's calibration record in words and tables."""

import math
from collections.abc import Iterator, Sequence

from ingest.problems import InputError
from processing.arrays import MINUTE
from processing.atmosphere.gases import gives_aod
from processing.records import BROADBAND
from processing.v0 import ALWAYS, Constant, Period
from tauwatch.publish.logbook import what
from tauwatch.publish.terminal import moment
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import HAPPENINGS, Ledger, Proposal
from tauwatch.store.v0_layers import INTERPOLATED, SAME_V0, TAKES

_SHOWN_AIRMASS = 2


def overview(name: str, ledger: Ledger) -> Iterator[str]:
    """The versions in force, every entry, and what is pending."""
    yield f"{name}: in force" if ledger.calibration else f"{name}: no calibration is in force"
    rows = [
        (
            v.period.version,
            _when(v.period.start_ns),
            _when(v.valid_until_ns),
            v.entry.kind,
            str(v.entry.number),
        )
        for v in ledger.versions()
    ]
    yield from _table(("version", "from (UTC)", "until", "method", "entry"), rows)
    if ledger.entries:
        yield "Record"
    entries = [(str(e.number), moment(e.made_ns), e.who, _described(e, ledger)) for e in ledger.entries]
    yield from _table(("entry", "made (UTC)", "who", "what"), entries)
    yield from _awaited(ledger)


def logbook(name: str, ledger: Ledger) -> Iterator[str]:
    """Every entry, with the time that it speaks of."""
    yield f"{name}: {len(ledger.entries)} entries"
    rows = [
        (
            str(e.number),
            moment(e.time_ns),
            e.who,
            what(e) + f": {e.why}" * bool(e.why) + " (undone)" * (e.number in ledger.undone),
        )
        for e in ledger.entries
    ]
    yield from _table(("entry", "time (UTC)", "who", "what"), rows)


def remarks(ledger: Ledger, entry: Entry) -> Iterator[str]:
    """What the newest entry means that its author may not expect."""
    own = [constant for constant, origin in ledger.origins.items() if origin is entry]
    start_ns = min((constant.valid_from_ns for constant in own), default=ALWAYS)
    if entry.kind != "hardware" and start_ns > entry.valid_from_ns:
        yield (
            f"This V0 holds from the swap at {moment(start_ns)} UTC."
            " `tauwatch calibration import` with --date or --past-swaps would reach further back."
        )
    for number in entry.details.get(TAKES, ()):
        yield (
            f"The V0 of entry {number} ({what(ledger.entries[number - 1])}) is taken for the new unit's,"
            " and no longer holds before the swap. If it is the old unit's, undo it and import it"
            " with --date."
        )
    if entry.details.get(SAME_V0) and TAKES not in entry.details and ledger.calibration:
        yield "The V0 from before stays in force. For another unit, undo this and use `tauwatch log swap`."
    if lines := [c for c in own if [c.channel, c.valid_from_ns] in entry.details.get(INTERPOLATED, ())]:
        yield "V0 runs in a line to the next calibration:"
        rows = [
            (str(c.channel), _when(c.valid_from_ns), f"{c.v0:.6g}", f"{c.relative_u95:.1%}", _slope(c))
            for c in lines
        ]
        yield from _table(("channel", "from (UTC)", "V0", "u95", "a day"), rows)
    if entry.until_ns and entry.until_ns > entry.made_ns + MINUTE:
        yield f"The period ends in the future, so readings are marked until {moment(entry.until_ns)} UTC."
    if entry.kind != "cleaning" and ledger.lacks_v0_since_swap:
        yield (
            "The unit now mounted has no V0, so its rows are invalid until `tauwatch calibration import` or"
            " an accepted proposal gives it one. If the old V0 still holds, log the swap with --same-v0."
        )


def details(name: str, ledger: Ledger, now_ns: int) -> Iterator[str]:
    """The constants that hold now, and the proposal."""
    period = ledger.period_at(now_ns)
    yield from _period(name, ledger, period, now_ns) if period else [f"{name}: no calibration is in force"]
    if (start_ns := ledger.period_start_ns()) is not None:
        yield f"Langleys and drift evidence count from the change of hardware at {moment(start_ns)} UTC."
    if ledger.proposal:
        yield from proposed(ledger.proposal)
        yield "`tauwatch calibration accept` puts it in force."
    else:
        yield from _awaited(ledger)


def version_details(name: str, ledger: Ledger, version: str) -> Iterator[str]:
    """The constants of any version that has ever been in force."""
    for count in range(len(ledger.entries), 0, -1):
        then = Ledger(ledger.entries[:count])
        for each in then.versions():
            if each.period.version == version.strip().lower():
                return _period(name, then, each.period, each.period.start_ns)
    raise InputError(f"{name} has never had the version {version}; `tauwatch calibration list` shows some")


def proposed(proposal: Proposal) -> Iterator[str]:
    """A proposal's change by channel, with its effect on AOD."""
    fits = f"Langleys of {moment(proposal.first_fit_ns)[:10]} to {moment(proposal.last_fit_ns)[:10]}"
    source = "these findings" if proposal.corrections else f"the {fits}"
    yield f"Proposed from {source}, to hold from {_when(proposal.valid_from_ns)}"
    yield from (f"- {summary}" for summary in proposal.findings)
    rows = []
    for change in proposal.changes:
        cells = [
            str(change.channel),
            f"{change.v0:.6g}",
            f"{change.relative_u95:.1%}",
            str(change.n),
            "new",
            "",
        ]
        if change.present_v0 is not None:
            ratio = change.v0 / change.present_v0
            cells[4] = f"{ratio - 1:+.1%}"
            if gives_aod(change.channel) or change.channel == BROADBAND:
                cells[5] = f"{math.log(ratio) / _SHOWN_AIRMASS:+.4f}"
        rows.append(cells)
    yield from _table(("channel", "V0", "u95", "fits", "change", f"AOD at air mass {_SHOWN_AIRMASS}"), rows)
    if len(proposal.corrections) > len(proposal.changes):
        yield "That is each channel's largest change. Through time:"
        dated = [
            (str(c.channel), _when(c.valid_from_ns), f"{c.v0:.6g}", f"{c.relative_u95:.1%}", _slope(c))
            for c in proposal.corrections
        ]
        yield from _table(("channel", "from (UTC)", "V0", "u95", "a day"), dated)


def _slope(constant: Constant) -> str:
    return f"{constant.per_day / constant.v0:+.2%}" if constant.per_day else ""


def outcome(name: str, ledger: Ledger, entry: Entry) -> Iterator[str]:
    """What a command has done."""
    yield f"{name}: entry {entry.number}, {_described(entry, ledger)}"
    if entry.constants or (entry.undoes and ledger.entries[entry.undoes - 1].kind not in HAPPENINGS):
        versions = ledger.versions()
        yield (
            f"The newest version is {versions[-1].period.version}." if versions else "No V0 is in force now."
        )
    if (
        entry.constants
        and entry.kind != "hardware"
        and (lacking := {c.channel for c in ledger.origins} - {c.channel for c in entry.constants})
    ):
        yield f"These channels keep their V0: {' '.join(map(str, sorted(lacking)))}."


def _period(name: str, ledger: Ledger, period: Period, time_ns: int) -> Iterator[str]:
    def row(constant: Constant) -> tuple[str, ...]:
        origin, v0 = ledger.origins[constant], f"{constant.v0_at(time_ns):.6g}"
        trend = f", {365.25 * constant.per_day / constant.v0:+.1%} a year" if constant.per_day else ""
        known = f"{constant.relative_u95:.1%}", _when(constant.valid_from_ns)
        return str(constant.channel), v0, *known, str(origin.number), origin.kind + trend

    yield f"{name}: version {period.version}"
    yield from _table(
        ("channel", "V0", "u95", "from (UTC)", "entry", "method"), list(map(row, period.constants))
    )
    for number in sorted({ledger.origins[constant].number for constant in period.constants}):
        entry = ledger.entries[number - 1]
        yield f"Entry {number}, by {entry.who} at {moment(entry.made_ns)} UTC: {_described(entry, ledger)}"


def _awaited(ledger: Ledger) -> Iterator[str]:
    if ledger.awaited():
        yield f"Waiting for {ledger.awaited()}."


def _described(entry: Entry, ledger: Ledger) -> str:
    if entry.kind == "bad":
        text = what(entry).replace(" until", f" from {moment(entry.time_ns)} to")
    elif entry.kind in HAPPENINGS:
        text = f"{entry.kind} at {moment(entry.time_ns)} UTC" + f", V0 from {entry.source}" * bool(
            entry.constants
        )
    else:
        text = f"rollback of entry {entry.undoes}" if entry.undoes else f"{entry.kind} {entry.source}".strip()
    why = f": {entry.why}" if entry.why else ""
    return text + why + (" (rolled back)" if entry.number in ledger.undone else "")


def _when(time_ns: int | None) -> str:
    return "" if time_ns is None else "the start" if time_ns == ALWAYS else moment(time_ns)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows) if rows else ():
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
