"""Keeping the database within its configured age and size."""

import logging
import math
import os
import sqlite3
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ingest.sources.address import TailAddress
from ingest.sources.lines import MAX_STREAMS
from processing.arrays import DAY, HOUR, MINUTE
from tauwatch.config.schema import StorageSection
from tauwatch.pipeline.platform import WEATHER
from tauwatch.service.settings import Feed
from tauwatch.store.database import transaction

log = logging.getLogger(__name__)

MEGABYTE = 1_000_000
MOST_STREAMS = 4 * MAX_STREAMS  # senders or topics of one feed whose decoders are remembered
_SPARE, _SPARE_BYTES = "spare", 4 * MEGABYTE
_IN_USE_NS = 10 * MINUTE  # rows this new may still be waiting for navigation or for their turn
_SHORT_OF_SPACE_BYTES = 2 * MEGABYTE  # a track's share of a full disk: ten minutes of 15 Hz samples
_LASTING = tuple(f"platform/{quantity}" for quantity in WEATHER)
_PAGES_FREED_AT_ONCE = 5000


def tidy(
    db: sqlite3.Connection, storage: StorageSection, now_ns: int, *, short_of_space: bool = False
) -> None:
    """Delete what is past its time. Samples and motion are only kept for late data, so they go first."""
    with transaction(db):
        tracks = _distinct(db, "blocks", "track")
        recent = [track for track in tracks if not track.startswith("beams/") and track not in _LASTING]
        age_ns = _IN_USE_NS if short_of_space else round(storage.recent_hours * HOUR)
        for track in recent:
            _trim_recent(db, track, now_ns - age_ns, storage.recent_mb * MEGABYTE)
        keep_ns = round(min(storage.results_days, 100 * 365) * DAY)
        for track in set(tracks) - set(recent):
            _trim_lasting(db, "blocks", "track", "end_ns", track, now_ns, keep_ns)
        for instrument in _distinct(db, "observations", "instrument"):
            _trim_lasting(db, "observations", "instrument", "time_ns", instrument, now_ns, keep_ns)
            _trim_lasting(db, "half_days", "instrument", "start_ns", instrument, now_ns, keep_ns)
    if short_of_space:
        db.executescript(f"PRAGMA incremental_vacuum({_PAGES_FREED_AT_ONCE})")


def forget_idle_streams(db: sqlite3.Connection, feeds: Iterable[Feed]) -> None:
    """Bound the decoder states of senders and topics, which unlike files never say that they are gone."""
    for feed in feeds:
        if not isinstance(feed.address, TailAddress):
            forgotten = db.execute(
                "DELETE FROM state WHERE key IN (SELECT key FROM state WHERE key > ?1 || '/'"
                " AND key < ?1 || '0' ORDER BY saved_ns DESC LIMIT -1 OFFSET ?2)",
                (f"decoder/{feed.name}", MOST_STREAMS),
            ).rowcount
            if forgotten:
                log.warning("%s: forgot the headers of its %d idlest senders or topics", feed.name, forgotten)


def keep_spare(folder: Path, free_bytes: int) -> None:
    """Hold some room back, so that a disk which fills at a stroke still lets the database open and say so."""
    if free_bytes > 2 * _SPARE_BYTES and not (folder / _SPARE).exists():
        with suppress(OSError):
            (folder / _SPARE).write_bytes(os.urandom(_SPARE_BYTES))  # zeros take no room if compressed


def use_spare(folder: Path) -> None:
    """Give up the room that `keep_spare` held."""
    with suppress(OSError):
        (folder / _SPARE).unlink()


def _trim_recent(db: sqlite3.Connection, track: str, before_ns: int, most_bytes: float) -> None:
    """The last blocks stay whatever their age: the clock may have jumped while a sweep was under way."""
    db.execute(
        "DELETE FROM blocks WHERE id IN (SELECT id FROM"
        " (SELECT id, saved_ns, sum(size) OVER (ORDER BY id DESC) - size AS newer FROM"
        # LIMIT keeps SQLite from merging the queries, which would make the window copy every block.
        "  (SELECT id, saved_ns, length(data) AS size FROM blocks WHERE track = ? LIMIT -1))"
        " WHERE newer > ? OR (saved_ns < ? AND newer > ?))",
        (track, most_bytes, before_ns, _SHORT_OF_SPACE_BYTES),
    )


def _trim_lasting(
    db: sqlite3.Connection, table: str, owner: str, time: str, name: str, now_ns: int, keep_ns: int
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


def _distinct(db: sqlite3.Connection, table: str, column: str) -> list[str]:
    """An index's first column, by one look-up per value instead of a scan."""
    found, following = [""], f"SELECT min({column}) FROM {table} WHERE {column} > ?"
    while name := db.execute(following, found[-1:]).fetchone()[0]:
        found.append(name)
    return found[1:]
