"""The newest result, and a day of them."""

import math
import time
from collections.abc import Iterable, Sequence

import numpy as np

from processing.arrays import DAY, HOUR, SECOND
from processing.atmosphere.sun import sun_position
from processing.flags import flag_names, quality
from processing.spans import EARLIEST, LATEST, Span
from tauwatch.publish.flag_words import explained
from tauwatch.results import HEADLINE_NM, channel_column
from tauwatch.service.web.subject import Answer, Subject
from tauwatch.store import shown_results
from tauwatch.store.shown_results import Row, Which

MOST_POINTS = 1500
USUAL_CHANNELS_NM = (380, HEADLINE_NM, 675, 870)
LOOK_BACK_NS = 2 * DAY  # for a clear result, or one by daylight
_ROWS_FOR_INTERVAL = 12


def latest(subject: Subject) -> Answer:
    """The newest result and the newest clear one, with the usual interval and the sun's height."""
    recent = _last(subject, Span(EARLIEST, LATEST), count=_ROWS_FOR_INTERVAL)
    clear = _last(subject, _before(recent[0].time_ns), "clear") if recent else []
    steps = -np.diff([row.time_ns for row in recent]) / SECOND
    return {
        "model": subject.setup.model,
        "shadowband": subject.setup.instrument.band is not None,
        "newest": _described(recent[0]) if recent else None,
        "clear": _described(clear[0]) if clear else None,
        "interval_s": float(np.median(steps)) if len(steps) else None,
        "sza_now": _zenith_now(subject, recent),
        "waiting_for": subject.ledger.awaited(),
    }


def newest(subject: Subject) -> Row | None:
    """The newest result that has not been withdrawn."""
    return next(iter(_last(subject, Span(EARLIEST, LATEST))), None)


def day(subject: Subject, at: int | None = None, channels: Sequence[int] | None = None) -> Answer:
    """The AOD of the solar day around a time; by default that of the newest result by daylight."""
    if at is None:
        last = newest(subject)
        at = time.time_ns() if last is None else _last_daylight(subject, last.time_ns)
    span = _solar_day(subject, at)
    db, instrument = subject.db, subject.setup.name
    times = shown_results.daylight_times(db, instrument, span)
    every = max(1, math.ceil(len(times) / MOST_POINTS))
    rows = shown_results.at_times(db, instrument, times[::-every])
    available = _aod_channels({name for row in rows for name in row.values})
    chosen = [nm for nm in channels or () if nm in available] or _usual(available)
    earlier = _last(subject, Span(EARLIEST, span.start - 1))
    return {
        "start_ns": span.start,
        "end_ns": span.end + 1,
        "earlier_ns": _last_daylight(subject, earlier[0].time_ns) if earlier else None,
        "later_ns": shown_results.first_time(db, instrument, Span(span.end + HOUR, LATEST)),
        "count": len(times),
        "every": every,
        "available": available,
        "time_ns": [row.time_ns for row in rows],
        "quality": [quality(row.flags) for row in rows],
        "final": [bool(row.final) for row in rows],
        "reason": [_reason(row.flags) for row in rows],
        "channels": [
            {
                "channel": nm,
                "aod": [row.values.get(f"aod_{nm}") for row in rows],
                "u95": [row.values.get(f"aod_u95_{nm}") for row in rows],
            }
            for nm in chosen
        ],
    }


def _last(subject: Subject, span: Span, which: Which = "any", count: int = 1) -> list[Row]:
    return shown_results.last(subject.db, subject.setup.name, span, which, count)


def _before(time_ns: int) -> Span:
    return Span(time_ns - LOOK_BACK_NS, time_ns)


def _last_daylight(subject: Subject, time_ns: int) -> int:
    return next((row.time_ns for row in _last(subject, _before(time_ns), "daylight")), time_ns)


def _solar_day(subject: Subject, at: int) -> Span:
    """From midnight to midnight by the longitude's whole hour, so that no day is cut at its noon."""
    near = _last(subject, _before(at), count=_ROWS_FOR_INTERVAL) or _last(subject, Span(at, at + DAY))
    _, longitude = _place(subject, near) or (0.0, 0.0)
    offset_ns = round(longitude / 15) * HOUR
    start_ns = (at + offset_ns) // DAY * DAY - offset_ns
    return Span(start_ns, start_ns + DAY - 1)


def _place(subject: Subject, rows: Sequence[Row]) -> tuple[float, float] | None:
    if site := subject.settings.station.site:
        return site.latitude, site.longitude
    placed = (row.values for row in rows if {"latitude", "longitude"} <= row.values.keys())
    return next(((values["latitude"], values["longitude"]) for values in placed), None)


def _zenith_now(subject: Subject, rows: Sequence[Row]) -> float | None:
    if (place := _place(subject, rows)) is None:
        return None
    return round(float(sun_position(np.array([time.time_ns()]), *place, 0.0).zenith_deg[0]), 1)


def _aod_channels(names: Iterable[str]) -> list[int]:
    return sorted(found[1] for name in names if (found := channel_column(name)) and found[0] == "aod")


def _usual(available: Sequence[int]) -> list[int]:
    if not available:
        return []
    return sorted({available[int(np.abs(np.subtract(available, nm)).argmin())] for nm in USUAL_CHANNELS_NM})


def _reason(flags: int) -> str:
    return "" if quality(flags) == "clear" else explained(flag_names(flags).partition(";")[0])["title"]


def _described(row: Row) -> Answer:
    values = row.values
    return {
        "time_ns": row.time_ns,
        "stored_ns": row.stored_ns,
        "quality": quality(row.flags),
        "final": bool(row.final),
        "flags": [explained(name) for name in flag_names(row.flags).split(";") if name],
        "spectrum": [
            {"channel": nm, "aod": values[f"aod_{nm}"], "u95": values.get(f"aod_u95_{nm}")}
            for nm in _aod_channels(values)
        ],
        "values": {name: value for name, value in values.items() if not channel_column(name)},
    }
