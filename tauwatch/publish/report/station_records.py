"""The parts of the report that come from the station's records: calibrations and alerts."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from alerts.alert import Event
from alerts.manager import AlertManager
from processing.arrays import iso_date, iso_time
from processing.v0 import Constant, version_name
from tauwatch.publish.export.settings import used_settings
from tauwatch.publish.export.source import Source
from tauwatch.publish.export.table import Block, Selection
from tauwatch.publish.logbook import what
from tauwatch.publish.plots.cruise import draw_v0
from tauwatch.publish.plots.quicklook import SHOWN_NM
from tauwatch.publish.report.page import Html, picture, table, tag
from tauwatch.store import half_days
from tauwatch.store.alerts import AlertTables

_ALL = -1  # SQLite's word for no limit
_MOST_VERSIONS_ACROSS = 4


def calibration(source: Source, instrument: str, rows: Block) -> Iterator[Html]:
    """The versions that the rows use, their constants, and what the Langley fits said."""
    used = {code: span for (name, code), span in source.table.contents.versions.items() if name == instrument}
    known = {code: source.provenance.versions.get((instrument, code), {}) for code in used}
    yield tag("h3", "Calibration")
    if used:
        lines = [
            [
                version_name(code),
                *map(_minute, span),
                ". ".join(dict.fromkeys(known[code].values())) or "not known without the station's config",
            ]
            for code, span in used.items()
        ]
        heads = ["Version", "First used", "Last used", "Origin"]
        yield table("The calibration versions of these results. Times are UTC.", heads, lines)
    else:
        yield tag("p", "These results name no calibration version.")
    yield from _constants({version_name(code): list(each) for code, each in known.items() if each})
    yield from _history(source, instrument, rows)


def logbook(source: Source, instrument: str) -> Iterator[Html]:
    """What people have entered."""
    if entries := source.provenance.entries(instrument, source.table.contents):
        undone = source.provenance.logbooks[instrument].undone
        lines = [
            [str(e.number), _minute(e.time_ns), what(e) + " (undone)" * (e.number in undone), e.who, e.why]
            for e in entries
        ]
        yield tag("h3", "Logbook")
        yield table("Times are UTC.", ["Entry", "Time", "What", "Who", "Why"], lines)


def settings(source: Source, instrument: str) -> Iterator[Html]:
    """The settings that made the rows, period by period."""
    used = list(used_settings(source.table.contents, source.provenance, instrument))
    if any(each.version for each in used):
        lines = [
            [u.version or "none", _minute(u.first_ns), _minute(u.last_ns), u.words, u.change] for u in used
        ]
        caption = (
            "The settings that made these results. Keys that are not named had their default. Times are UTC."
        )
        yield tag("h3", "Settings")
        yield table(caption, ["Version", "First used", "Last used", "Settings", "What changed"], lines)


def alerts(source: Source, selection: Selection) -> Iterator[Html]:
    """Each kind of trouble once, with its last words. Only a store knows of any."""
    if source.db is None:
        return
    others = source.provenance.setups.keys() - selection.instruments if selection.instruments else set()
    events_by_key: dict[str, list[Event]] = defaultdict(list)
    for event in reversed(AlertManager(AlertTables(source.db)).history()):
        since_ns = min(event.time_ns, event.alert.condition.since_ns or event.time_ns)  # drift is found late
        wanted = event.kind in ("fired", "escalated", "resolved") and since_ns <= selection.end_ns
        if wanted and event.alert.condition.subject not in others:
            events_by_key[event.alert.key].append(event)
    lines = []
    for key, events in events_by_key.items():
        before = [event for event in events if event.time_ns < selection.start_ns]
        began = [event for event in before if event.kind == "fired"][-1:]
        events = (began if before and before[-1].kind != "resolved" else []) + events[len(before) :]
        if raised := [event for event in events if event.kind != "resolved"]:
            ended = _minute(events[-1].time_ns) if events[-1].kind == "resolved" else "not\xa0resolved"
            times = str(max(1, sum(event.kind == "fired" for event in raised)))
            found = raised[-1].alert.condition
            lines.append([key, found.severity, times, _minute(raised[0].time_ns), ended, found.summary])
    yield tag("h2", "Alerts")
    if lines:
        heads = ["Alert", "Severity", "Times", "First raised", "Last resolved", "What was found"]
        yield table("By the station computer's clock, in UTC.", heads, lines, range(2, 3))
    else:
        yield tag("p", "The station's record holds no alert for this period.")


def _constants(versions: dict[str, list[Constant]]) -> Iterator[Html]:
    for start in range(0, len(versions), _MOST_VERSIONS_ACROSS):
        names = list(versions)[start : start + _MOST_VERSIONS_ACROSS]
        cells = [{constant.channel: _constant(constant) for constant in versions[name]} for name in names]
        channels = sorted(set[int]().union(*cells))
        lines = [
            [f"{nm} nm" if nm else "broadband", *(each.get(nm, "–") for each in cells)] for nm in channels
        ]
        caption = "V0 at 1 AU in the unit of the instrument's files, with its 95 % uncertainty."
        yield table(caption, ["Channel", *names], lines)


def _constant(constant: Constant) -> str:
    text = f"{constant.v0:.5g} ± {100 * constant.relative_u95:.1f} %"
    if constant.per_day:
        text += f" on {iso_date(constant.valid_from_ns)}, then {constant.per_day:+.3g} a day"
    return text


def _history(source: Source, instrument: str, rows: Block) -> Iterator[Html]:
    if source.db is None:
        return
    fits = [
        fit
        for half in half_days.newest(source.db, instrument, _ALL)
        for fit in half.langleys
        if fit.end_ns >= rows.time[0] and fit.start_ns <= rows.time[-1]
    ]
    setup = source.provenance.setups.get(instrument)
    in_force = setup.calibration if setup else None
    present = {fit.channel for fit in fits} | {
        each.channel for each in (in_force.constants if in_force else ())
    }
    versions = sum(name == instrument for name, _ in source.table.contents.versions)
    if not present or not (fits or versions > 1):
        yield tag("p", "There is no Langley fit in this period to check the calibration against.")
        return
    channels = sorted({min(present, key=lambda nm: abs(nm - wanted)) for wanted in SHOWN_NM})
    draw = partial(draw_v0, channels=channels, calibration=in_force, fits=fits, time=rows.time)
    accepted = sum(fit.accepted for fit in fits)
    caption = f"The history of V0. Of {len(fits):,} Langley fits in all channels, {accepted:,} were accepted."
    yield picture(caption, 1.0 + 1.6 * -(-len(channels) // 2), draw)


def _minute(time_ns: int) -> str:
    return iso_time(time_ns)[:16].replace("T", "\xa0").replace("-", "‑")
