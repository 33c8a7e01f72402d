"""Deleting old rows. What counts as old is the caller's choice, and so is the transaction."""

import math

from processing.arrays import DAY
from processing.spans import EARLIEST, LATEST, Span
from tauwatch.store import diagnoses, observations
from tauwatch.store.database import Database

_PAGES_FREED_AT_ONCE = 5000
_BASELINE_NS = 30 * DAY  # before its onset, which a finding is measured against
_LONGEST_EVIDENCE_NS = 400 * DAY  # before the oldest result


def track_names(db: Database) -> list[str]:
    """The tracks that have saved rows."""
    return _distinct(db, "blocks", "track")


def trim_recent_track(db: Database, track: str, before_ns: int, least_bytes: int, most_bytes: float) -> None:
    """Delete the blocks saved before a time, and those beyond `most_bytes`.

    The last `least_bytes` stay whatever their age: the clock may have jumped while a sweep was under way.
    """
    db.execute(
        "DELETE FROM blocks WHERE id IN (SELECT id FROM"
        " (SELECT id, saved_ns, sum(size) OVER (ORDER BY id DESC) - size AS newer FROM"
        # LIMIT keeps SQLite from merging the queries, which would make the window copy every block.
        "  (SELECT id, saved_ns, length(data) AS size FROM blocks WHERE track = ? LIMIT -1))"
        " WHERE newer > ? OR (saved_ns < ? AND newer > ?))",
        (track, most_bytes, before_ns, least_bytes),
    )


def trim_lasting_track(db: Database, track: str, now_ns: int, keep_ns: int) -> None:
    """Delete the blocks whose data are older than `keep_ns`."""
    _trim_lasting(db, "blocks", "track", "end_ns", track, now_ns, keep_ns)


def trim_results(db: Database, now_ns: int, keep_ns: int) -> None:
    """Delete the observations that are older than `keep_ns`, and what the checks kept of their days.

    The days that a finding on the remaining rows rests on stay, or those rows would lose their flags.
    """
    for instrument in _distinct(db, "observations", "instrument"):
        _trim_lasting(db, "observations", "instrument", "time_ns", instrument, now_ns, keep_ns)
        kept = observations.extent(db, instrument, Span(EARLIEST, LATEST))
        if kept is None:
            continue
        spans = [finding.span for finding in diagnoses.load(db, instrument).findings]
        needed_ns = min(
            [kept.start, *(span.start - _BASELINE_NS for span in spans if span.end >= kept.start)]
        )
        from_ns = min(max(needed_ns, kept.start - _LONGEST_EVIDENCE_NS), now_ns - keep_ns) // DAY * DAY
        for table, time in (("half_days", "start_ns"), ("day_summaries", "day_ns"), ("days_due", "day_ns")):
            db.execute(f"DELETE FROM {table} WHERE instrument = ? AND {time} < ?", (instrument, from_ns))


def release_space(db: Database) -> None:
    """Give some free pages back to the file system. Call it outside a transaction."""
    db.executescript(f"PRAGMA incremental_vacuum({_PAGES_FREED_AT_ONCE})")


def _trim_lasting(
    db: Database, table: str, owner: str, time: str, name: str, now_ns: int, keep_ns: int
) -> None:
    """A row goes when it is old both by the clock and by the days with data since.

    Comparing with the newest row would not do: a wrong clock also dates the rows that have no time.
    """
    newest_before = f"SELECT max({time}) FROM {table} WHERE {owner} = ? AND {time} < ?"
    if db.execute(newest_before, (name, now_ns - keep_ns)).fetchone()[0] is None:
        return
    kept_from = now_ns + 1
    for _ in range(math.ceil(keep_ns / DAY) + 1):
        if (newest := db.execute(newest_before, (name, kept_from)).fetchone()[0]) is None:
            return
        kept_from = newest // DAY * DAY
    db.execute(
        f"DELETE FROM {table} WHERE {owner} = ? AND {time} < ?", (name, min(kept_from, now_ns - keep_ns))
    )


def _distinct(db: Database, table: str, column: str) -> list[str]:
    """An index's first column, by one look-up per value instead of a scan."""
    found, following = [""], f"SELECT min({column}) FROM {table} WHERE {column} > ?"
    while name := db.execute(following, found[-1:]).fetchone()[0]:
        found.append(name)
    return found[1:]
