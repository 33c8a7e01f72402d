"""Runs of faulty rows: cut at midnight for a day's summary, and joined again for a finding."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from processing.arrays import DAY, BoolArray, FloatArray, IntArray, date_and_minute
from processing.diagnosis.finding import Cause, Diagnosis
from processing.diagnosis.record import Day, Summary
from processing.retrieval.margins import UNBOUNDED, Margin
from processing.spans import LATEST, Span

Episode = dict[str, Any]  # `kind`, `channels`, `start`, `end`, `rows`, `open`, and what its check adds
_MOST_RUNS = 48  # of one kind in a day; beyond that, the closest are made one


def runs(holds: BoolArray) -> list[slice]:
    """Each stretch of rows for which something holds."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def unchanged(values: FloatArray, least_rows: int) -> list[slice]:
    """Each stretch of so many equal values, or rows of values. NaN is passed over."""
    table = values.reshape(len(values), -1)
    known = np.flatnonzero(np.isfinite(table).all(axis=1))
    same = (table[known[1:]] == table[known[:-1]]).all(axis=1)
    long = (run for run in runs(same) if run.stop - run.start + 1 >= least_rows)
    return [slice(int(known[run.start]), int(known[run.stop]) + 1) for run in long]


def episode(day: Day, rows: slice, kind: str, channels: Sequence[int] = (), **more: Any) -> list[Episode]:
    """The part of a run that lies in the day, if any. It is `open` if it reaches the day's last row."""
    time = day.beams.time
    first, stop = own_rows(day).indices(len(time))[:2]
    start, end = max(rows.start, first), min(rows.stop, stop)
    if start >= end:
        return []
    edges = {"start": int(time[start]), "end": int(time[end - 1]), "rows": end - start}
    return [{"kind": kind, "channels": list(channels), **edges, "open": end == stop, **more}]


def episodes(day: Day, bad: BoolArray, kind: str, channels: Sequence[int] = ()) -> list[Episode]:
    """One for each run of bad rows."""
    found = [each for rows in runs(bad) for each in episode(day, rows, kind, channels)]
    if len(found) <= _MOST_RUNS:
        return found
    gaps = np.array([after["start"] - before["end"] for before, after in pairwise(found)])
    cuts = [0, *(np.sort(gaps.argsort(kind="stable")[1 - _MOST_RUNS :]) + 1).tolist(), len(found)]
    return [joined(found[start:stop]) for start, stop in pairwise(cuts)]


def own_rows(day: Day) -> slice:
    """The rows of the day itself."""
    time: IntArray = day.beams.time
    return slice(int(time.searchsorted(day.span.start)), int(time.searchsorted(day.span.end, "right")))


def joined(parts: Sequence[Episode]) -> Episode:
    """From the first's start to the last's end."""
    return {**parts[-1], "start": parts[0]["start"], "rows": sum(part["rows"] for part in parts)}


def periods(summaries: Sequence[Summary], apart_ns: int = DAY) -> Iterator[list[Episode]]:
    """The episodes of one kind and the same channels that follow each other closely, or day after day.

    Each gains `until`: `LATEST` if it reaches the record's newest row, and otherwise its end.
    """
    groups: dict[tuple[Any, ...], list[list[Episode]]] = {}
    for number, summary in enumerate(summaries):
        for found in summary["episodes"]:
            lasts = found["open"] and number == len(summaries) - 1
            each = {**found, "until": LATEST if lasts else found["end"], "day": number}
            group = groups.setdefault((each["kind"], *each["channels"], str(each.get("value"))), [])
            last = group[-1][-1] if group else None
            if last and (
                each["start"] - last["end"] <= apart_ns or (last["open"] and last["day"] == number - 1)
            ):
                group[-1].append(each)
            else:
                group.append([each])
    yield from sorted((period for group in groups.values() for period in group), key=lambda p: p[0]["start"])


def span_of(period: Sequence[Episode]) -> Span:
    """From the first row to the last, or on."""
    return Span(period[0]["start"], period[-1]["until"])


def when(period: Sequence[Episode]) -> str:
    """Such as `since 2024-06-01 12:00 UTC (31 rows)`."""
    start, rows = date_and_minute(period[0]["start"]), sum(each["rows"] for each in period)
    end = date_and_minute(period[-1]["end"])
    times = f"since {start}" if period[-1]["until"] == LATEST else f"from {start} to {end}"
    return f"{times} UTC ({rows} row{'s' * (rows != 1)})"


def minutes(period: Sequence[Episode]) -> float:
    """How long its episodes last together."""
    return float(sum(each["end"] - each["start"] for each in period) / 60e9)


def named(channels: Sequence[int]) -> str:
    """Such as ` at 440, 500 nm`; nothing for all channels."""
    return f" at {', '.join(map(str, channels))} nm" if channels else ""


def withholding(period: Sequence[Episode], flags: int) -> tuple[Margin, ...]:
    """Margins that leave the episodes' channels no AOD."""
    return tuple(
        Margin(span=span_of([each]), channels=tuple(each["channels"]), flags=int(flags), ln_signal=UNBOUNDED)
        for each in period
    )


def explained(period: Sequence[Episode], earlier: Diagnosis, causes: Sequence[Cause], slack_ns: int) -> bool:
    """Whether earlier findings of these causes reach into every episode."""
    spans = [finding.span.widened(slack_ns) for finding in earlier.findings if finding.cause in causes]
    return all(any(s.start <= each["end"] and each["start"] <= s.end for s in spans) for each in period)
