"""How a changed config enters the logbook."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

from ingest.decoders.base import Options
from ingest.problems import InputError
from processing.instrument import Instrument
from processing.spans import EARLIEST, LATEST, Span
from tauwatch.config.dated import setup_from
from tauwatch.config.station import Setup
from tauwatch.settings_version import Values, beam_part, changes, differing_keys, reading_part, settings_at
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import Ledger
from tauwatch.store.ledger_file import LedgerFile


def last_settings(ledger: Ledger) -> Values | None:
    """How the instrument was last configured."""
    return ledger.settings[-1][1] if ledger.settings else None


def ever_entered(ledger: Ledger) -> list[Values]:
    """Also those that were undone: a stored beam may still be theirs."""
    first = [] if ledger.first_settings is None else [ledger.first_settings]
    return first + [entry.details["values"] for entry in ledger.entries if entry.kind == "settings"]


def removed_setups(logbook: LedgerFile, configured: Iterable[Setup]) -> Iterator[Setup]:
    """The instruments that have left the config, as they last were. One without settings has no model."""
    names = {setup.name for setup in configured}
    for name, ledger in logbook.ledgers().items():
        if name not in names:
            setup = Setup(name, "", Instrument(), None, Options())
            with suppress(InputError):  # a plug-in's model that is gone
                setup = setup_from(name, values) if (values := last_settings(ledger)) else setup
            yield replace(ledger.applied_to(setup), calibration_file=logbook.path)


def settings_entry(ledger: Ledger, values: Values, span: Span, who: str, why: str, now_ns: int) -> Entry:
    """One that puts some settings in force for a period. Its `source` says what that changes."""
    held = _held(ledger, span)
    return Entry(
        kind="settings",
        made_ns=now_ns,
        who=who,
        why=why,
        source="; ".join(filter(None, dict.fromkeys(changes(before, values) for before in held))),
        at_ns=None if span.start <= EARLIEST else span.start,
        until_ns=None if span.end >= LATEST else span.end,
        details={"values": dict(values)},
    )


def needing_samples(ledger: Ledger, entry: Entry) -> list[str]:
    """The keys that an entry changes, and that act before a beam is stored."""
    values, held = entry.details["values"], _held(ledger, Span(entry.time_ns, entry.until_ns or LATEST))
    parts = product(held, (reading_part, beam_part))
    return sorted({key for before, part in parts for key in differing_keys(part(before), part(values))})


def _held(ledger: Ledger, span: Span) -> list[Values]:
    later = [values for start_ns, values in ledger.settings if span.start < start_ns <= span.end]
    return [settings_at(ledger.settings, span.start), *later] if ledger.settings else []


def with_settings(ledger: Ledger, entry: Entry) -> Ledger:
    """With that entry, if it changes anything. The very first settings are no change, and take no number."""
    if ledger.first_settings is None:
        return replace(ledger, first_settings=entry.details["values"])
    return ledger.adding(entry) if entry.source else ledger
