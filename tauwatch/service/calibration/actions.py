"""What a person can enter in the logbook, for the command line and the page alike.

Each function checks its input and gives the entry. `preview` says what that would do, and
`LedgerFile.add` enters it. `pipeline.proposals.accept` accepts a proposal, `LedgerFile.roll_back` undoes.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from ingest.decoders.base import Options
from ingest.problems import InputError
from ingest.text.cells import BadRow
from ingest.text.times import parse_time, time_zone
from processing.arrays import DAY, HOUR, MINUTE, SECOND, iso_time
from processing.spans import LATEST, Span
from processing.v0 import ALWAYS
from tauwatch.settings_version import Values
from tauwatch.store.dated_settings import settings_entry
from tauwatch.store.entry import Entry, Kind
from tauwatch.store.ledger import Ledger
from tauwatch.store.v0_layers import SAME_V0, TAKES

PREPARED_NS = 6 * HOUR  # an undated V0 entered this shortly before a swap was meant for the spare
_CLOCK = r"\d{1,2}(?::\d\d(?::\d\d)?\s*(?:[ap]m)?|\s*[ap]m)"
_OF_DAY = re.compile(rf"(?:(today|yesterday),?\s*(?:at\s+)?)?({_CLOCK})?\s*(z|utc|gmt|[+-]\d\d:?(?:\d\d)?)?")
_AGO = re.compile(r"(\d{1,4})\s*(m|min|minutes?|h|hours?)\s+ago")


def typed_time(text: str, name: str, now_ns: int, options: Options | None = None) -> int:
    """`now`, `10:00`, `yesterday 14:30`, `20 min ago` or a date and time; in UTC unless it has an offset."""
    words, full = " ".join(text.lower().split()), text
    if words == "now":
        return now_ns
    if ago := _AGO.fullmatch(words):
        return now_ns - int(ago[1]) * (HOUR if ago[2].startswith("h") else MINUTE)
    if (found := _OF_DAY.fullmatch(words)) and (found[1] or found[2]):
        offset = found[3] if found[3] and found[3][0] in "+-" else ""
        today = datetime.fromtimestamp(now_ns // SECOND, time_zone(offset) if offset else UTC).date()
        clock = re.sub(r"^(\d+)\s*([ap]m)", r"\1:00 \2", found[2] or "00:00")
        full = f"{today - timedelta(days=found[1] == 'yesterday')} {clock}{offset}"
    try:
        return parse_time(full, name, replace(options or Options(), timezone=None), needs=None)
    except BadRow as error:
        raise InputError(f"{error}; 10:00, yesterday 14:30 and now will do too") from None


def typed_end(text: str, name: str, now_ns: int, options: Options | None = None) -> int:
    """The same for the end of a period, where a day without a time of day stands for all of it."""
    time_ns = typed_time(text, name, now_ns, options)
    timed = re.search(r":|\d[t ]\d{4,6}z?$|\d{12}|now|ago|[ap]m", text.strip().lower())
    return time_ns if timed or time_ns % DAY else time_ns + DAY - 1


def cleaning(who: str, why: str, now_ns: int, at_ns: int | None = None) -> Entry:
    """The optics were cleaned; by default now."""
    return _event("cleaning", who, why, now_ns, at_ns)


def note(who: str, why: str, now_ns: int, at_ns: int | None = None) -> Entry:
    """Anything that a later reader of the data should know."""
    if not why.strip():
        raise InputError("a note needs its text; give it with --why")
    return _event("note", who, why, now_ns, at_ns)


def bad_period(
    who: str, why: str, now_ns: int, start_ns: int, end_ns: int, channels: Sequence[int] = ()
) -> Entry:
    """The readings from `start_ns` to `end_ns`, both included, are not to be used: all, or some channels'."""
    if not why.strip():
        raise InputError("a bad period needs its reason; say why")
    if end_ns <= start_ns:
        period = f"the period from {iso_time(start_ns)} to {iso_time(end_ns)}"
        raise InputError(f"{period} is empty; its end must be after its start")
    entry = _event("bad", who, why, now_ns, start_ns)
    return replace(entry, until_ns=end_ns, channels=tuple(sorted(set(channels))))


def swap(
    ledger: Ledger,
    who: str,
    why: str,
    now_ns: int,
    at_ns: int | None = None,
    v0: Entry | None = None,
    *,
    same_v0: bool = False,
) -> Entry:
    """Another unit was mounted. `v0` is its imported calibration, if that is at hand.

    Without it, an undated V0 that replaced another since the swap, or just before, is the new unit's.
    """
    entry = _event("hardware", who, why, now_ns, at_ns)
    if same_v0:
        if v0:
            raise InputError("give either --calibration or --same-v0")
        return replace(entry, details={SAME_V0: True})
    if v0:
        entry = replace(entry, constants=v0.constants, source=v0.source)
    replacing = [each for each in ledger.standing if each.constants][1:]
    takes = [each.number for each in replacing if _is_the_spares(each, entry)]
    return replace(entry, details={TAKES: takes} if takes else {})


def _is_the_spares(earlier: Entry, swap: Entry) -> bool:
    if earlier.kind == "hardware" or (earlier.kind != "file" and earlier.valid_from_ns != ALWAYS):
        return False
    if swap.constants:
        return set(earlier.constants) == set(swap.constants)
    if earlier.kind in ("langley", "correction"):
        return earlier.time_ns >= swap.time_ns  # its last fit
    return earlier.made_ns >= swap.time_ns - PREPARED_NS


def settings(ledger: Ledger, values: Values, who: str, why: str, now_ns: int, at_ns: int) -> Entry:
    """The config's settings hold from a time that has passed."""
    if ledger.first_settings is None:
        raise InputError("the logbook has no settings yet; start the service, or use `reprocess --store`")
    span = Span(_event("settings", who, why, now_ns, at_ns).time_ns, LATEST)
    if not (entry := settings_entry(ledger, values, span, who, why, now_ns)).source:
        raise InputError(f"the config's settings already hold from {iso_time(at_ns)}; change it first")
    return entry


def _event(kind: Kind, who: str, why: str, now_ns: int, at_ns: int | None) -> Entry:
    at_ns = now_ns if at_ns is None else at_ns
    if at_ns > now_ns + MINUTE:
        remedy = f"give the time in UTC, which is now {iso_time(now_ns // SECOND * SECOND)}"
        raise InputError(f"{iso_time(at_ns)} is still to come; {remedy}")
    return Entry(kind=kind, made_ns=now_ns, who=who, why=why, at_ns=at_ns)
