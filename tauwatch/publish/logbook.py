"""The logbook's entries in words, and the level of the data that rest on them."""

from pathlib import PureWindowsPath

from processing.atmosphere.gases import gives_aod
from processing.records import BROADBAND
from processing.spans import LATEST, Span, merged
from tauwatch.publish.terminal import moment
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import Ledger
from tauwatch.store.v0_layers import INTERPOLATED, SAME_V0, TAKES

SCREENED, FINAL = "screened", "finally calibrated"
_TITLES = {
    "file": "calibration file",
    "import": "imported table",
    "langley": "Langley fits of",
    "correction": "correction for",
    "hardware": "swap of hardware",
}


def what(entry: Entry) -> str:
    """What an entry does, without who and why. A file is named without its folders."""
    source = entry.source if entry.kind in ("langley", "correction") else PureWindowsPath(entry.source).name
    title = _TITLES.get(entry.kind, entry.kind)
    if entry.undoes:
        return f"undoes entry {entry.undoes}"
    if entry.kind == "bad":
        channels = f" at {', '.join(map(str, entry.channels))} nm" if entry.channels else ""
        return f"bad{channels} until {moment(entry.until_ns or entry.time_ns)} UTC"
    if entry.kind in ("settings", "rename"):
        until = "" if entry.until_ns is None else f" until {moment(entry.until_ns)} UTC"
        return f"{title}{until}" + f": {entry.source}" * bool(entry.source)
    if entry.kind == "hardware":
        taken = ", ".join(map(str, entry.details.get(TAKES, ())))
        v0 = source or (taken and f"entry {taken}") or ("before" if entry.details.get(SAME_V0) else "")
        return f"{title}, with the V0 of {v0}" if v0 else title
    return f"{title} {source}".strip() + ", interpolated" * (INTERPOLATED in entry.details)


def sentence(entry: Entry, ledger: Ledger) -> str:
    """An entry on one line."""
    why, undone = f": {entry.why}" * bool(entry.why), " (undone)" * (entry.number in ledger.undone)
    return f"{moment(entry.time_ns)} UTC, {what(entry)}, by {entry.who}{why}{undone}"


def bearing_on(ledger: Ledger, period: Span) -> list[Entry]:
    """All entries but the cleanings and bad periods of other times, and the undoing of those."""
    other = {
        entry.number
        for entry in ledger.entries
        if entry.kind in ("cleaning", "bad")
        and (entry.time_ns > period.end or (entry.until_ns or entry.time_ns) < period.start)
    }
    return [entry for entry in ledger.entries if not other.intersection((entry.number, entry.undoes))]


def final_periods(ledger: Ledger) -> dict[int, list[Span]]:
    """By version, the times in which every aerosol channel's V0 lies between two calibrations."""
    found: dict[int, list[Span]] = {}
    for version in ledger.versions():
        period, until_ns = version.period, version.valid_until_ns
        used = [c for c in period.constants if c.channel == BROADBAND or gives_aod(c.channel)]
        lines = (ledger.origins[c].details.get(INTERPOLATED, ()) for c in used)
        if used and all([c.channel, c.valid_from_ns] in own for c, own in zip(used, lines, strict=True)):
            span = Span(period.start_ns, LATEST if until_ns is None else until_ns)
            found[period.code] = merged([*found.get(period.code, []), span])
    return found
