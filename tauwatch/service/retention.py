"""Keeping the database within its configured age and size."""

import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ingest.sources.address import TailAddress
from ingest.sources.lines import MAX_STREAMS
from processing.arrays import DAY, HOUR, MINUTE
from tauwatch.config.schema import StorageSection
from tauwatch.pipeline.platform import WEATHER
from tauwatch.service.settings import Feed
from tauwatch.store import trimming
from tauwatch.store.database import Database, transaction
from tauwatch.store.state import keep_newest_states

log = logging.getLogger(__name__)

MEGABYTE = 1_000_000
MOST_STREAMS = 4 * MAX_STREAMS  # senders or topics of one feed whose decoders are remembered
_SPARE, _SPARE_BYTES = "spare", 4 * MEGABYTE
_IN_USE_NS = 10 * MINUTE  # rows this new may still be waiting for navigation or for their turn
_SHORT_OF_SPACE_BYTES = 2 * MEGABYTE  # a track's share of a full disk: ten minutes of 15 Hz samples
_LASTING = tuple(f"platform/{quantity}" for quantity in WEATHER)


def tidy(db: Database, storage: StorageSection, now_ns: int, *, short_of_space: bool = False) -> None:
    """Delete what is past its time. Samples and motion are only kept for late data, so they go first."""
    with transaction(db):
        tracks = trimming.track_names(db)
        recent = [track for track in tracks if not track.startswith("beams/") and track not in _LASTING]
        age_ns = _IN_USE_NS if short_of_space else round(storage.recent_hours * HOUR)
        for track in recent:
            trimming.trim_recent_track(
                db, track, now_ns - age_ns, _SHORT_OF_SPACE_BYTES, storage.recent_mb * MEGABYTE
            )
        keep_ns = round(min(storage.results_days, 100 * 365) * DAY)
        for track in set(tracks) - set(recent):
            trimming.trim_lasting_track(db, track, now_ns, keep_ns)
        trimming.trim_results(db, now_ns, keep_ns)
    if short_of_space:
        trimming.release_space(db)


def forget_idle_streams(db: Database, feeds: Iterable[Feed]) -> None:
    """Bound the decoder states of senders and topics, which unlike files never say that they are gone."""
    for feed in feeds:
        if isinstance(feed.address, TailAddress):
            continue
        if forgotten := keep_newest_states(db, f"decoder/{feed.name}", MOST_STREAMS):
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
