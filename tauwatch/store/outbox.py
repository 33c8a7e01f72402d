"""A durable queue of lines per destination, in the service's SQLite database."""

import logging
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

from tauwatch.store.database import Database

log = logging.getLogger(__name__)

DEFAULT_MAX_BYTES = 512 * 2**20
MAX_SET_ASIDE = 1000  # lines kept per destination
_MAX_SET_ASIDE_CHARS = 4000
_ROW_OVERHEAD_BYTES = 80  # the other columns and the index entries
_SEPARATOR = b"\xff"  # never part of UTF-8; a string field may hold a line feed
_WARN_EVERY_S = 3600


@dataclass(frozen=True)
class Backlog:
    """What waits for one destination, and how many entries its size limit has ever cost."""

    entries: int = 0
    bytes: int = 0
    oldest_ns: int | None = None
    dropped: int = 0
    dropped_expendable: int = 0


@dataclass(frozen=True)
class Rejection:
    """A line that cannot be delivered, and why."""

    line: str
    reason: str


@dataclass(frozen=True)
class Batch:
    """Entries on their way. They stay queued until acknowledged."""

    ids: list[int]
    lines: list[bytes]
    damaged: list[Rejection]


class Outbox:
    """The queues. `max_bytes` bounds each destination's queue separately."""

    def __init__(self, db: Database, max_bytes: int = DEFAULT_MAX_BYTES) -> None:
        self._db = db
        self._max_bytes = max_bytes
        self._next_warning_s: dict[tuple[str, bool], float] = {}

    def put(
        self, destination: str, key: str, time_ns: int, lines: Sequence[bytes], *, expendable: bool = False
    ) -> None:
        """Queue a group of UTF-8 lines, in the caller's transaction, in place of any with the same key."""
        self._db.execute("DELETE FROM outbox WHERE destination = ? AND key = ?", (destination, key))
        if not lines:
            return
        body = zlib.compress(_SEPARATOR.join(lines))
        size = len(body) + 2 * len(key) + _ROW_OVERHEAD_BYTES
        self._db.execute(
            "INSERT INTO outbox (destination, key, time_ns, expendable, bytes, body) VALUES (?,?,?,?,?,?)",
            (destination, key, int(time_ns), expendable, size, body),
        )
        while self._bytes(destination) > self._max_bytes:
            self._drop_one(destination)

    def newest(self, destination: str, max_lines: int) -> Batch:
        """The newest whole entries, until they hold `max_lines` lines."""
        batch = Batch([], [], [])
        query = "SELECT id, key, body FROM outbox WHERE destination = ? ORDER BY time_ns DESC"
        with closing(self._db.execute(query, (destination,))) as rows:
            for entry_id, key, body in rows:
                try:
                    lines = zlib.decompress(body).split(_SEPARATOR)
                except zlib.error:
                    lines = []
                    batch.damaged.append(Rejection(key, "the queued entry is damaged on disk"))
                if batch.lines and len(batch.lines) + len(lines) > max_lines:
                    break
                batch.ids.append(entry_id)
                batch.lines.extend(lines)
        return batch

    def acknowledge(self, destination: str, batch: Batch, rejections: Sequence[Rejection] = ()) -> None:
        """Remove a delivered batch, and keep the lines of it that the server would not take."""
        with self._atomically():
            self._db.executemany("DELETE FROM outbox WHERE id = ?", [(entry_id,) for entry_id in batch.ids])
            if not rejections:
                return
            self._db.executemany(
                "INSERT INTO outbox_set_aside (destination, line, reason) VALUES (?, ?, ?)",
                [(destination, each.line[:_MAX_SET_ASIDE_CHARS], each.reason) for each in rejections],
            )
            self._db.execute(
                "DELETE FROM outbox_set_aside WHERE id IN"
                " (SELECT id FROM outbox_set_aside WHERE destination = ? ORDER BY id DESC LIMIT -1 OFFSET ?)",
                (destination, MAX_SET_ASIDE),
            )

    def backlog(self, destination: str) -> Backlog:
        """The queue's size, from running totals: the cost does not grow with the queue."""
        row = self._db.execute(
            "SELECT entries, bytes, (SELECT min(time_ns) FROM outbox WHERE destination = :name),"
            " dropped, dropped_expendable FROM outbox_totals WHERE destination = :name",
            {"name": destination},
        ).fetchone()
        return Backlog(*row) if row else Backlog()

    def set_aside(self, destination: str) -> list[Rejection]:
        """The latest lines that the server rejected, newest first."""
        query = "SELECT line, reason FROM outbox_set_aside WHERE destination = ? ORDER BY id DESC"
        return [Rejection(*row) for row in self._db.execute(query, (destination,))]

    def all_set_aside(self) -> list[tuple[str, Rejection]]:
        """The same for every destination, oldest first."""
        query = "SELECT destination, line, reason FROM outbox_set_aside ORDER BY id"
        return [(name, Rejection(line, reason)) for name, line, reason in self._db.execute(query)]

    def destinations(self) -> list[str]:
        """Every destination with entries waiting, whether or not it is still configured."""
        query = "SELECT destination FROM outbox_totals WHERE entries > 0 ORDER BY destination"
        return [row[0] for row in self._db.execute(query)]

    def awaiting(self, key: str) -> set[str]:
        """The destinations for which an entry is still queued."""
        return {name for (name,) in self._db.execute("SELECT destination FROM outbox WHERE key = ?", (key,))}

    def drop(self, destination: str) -> int:
        """Forget a destination; returns how many entries were waiting."""
        entries = self.backlog(destination).entries
        with self._atomically():
            for table in ("outbox", "outbox_totals", "outbox_set_aside"):
                self._db.execute(f"DELETE FROM {table} WHERE destination = ?", (destination,))
        return entries

    def drop_instrument(self, name: str) -> None:
        """Forget the waiting entries whose key ends in an instrument's name."""
        self._db.execute("DELETE FROM outbox WHERE substr(key, -length(?1)) = ?1", (f" {name}",))

    def _bytes(self, destination: str) -> int:
        query = "SELECT bytes FROM outbox_totals WHERE destination = ?"
        return int(self._db.execute(query, (destination,)).fetchone()[0])

    def _drop_one(self, destination: str) -> None:
        oldest = "DELETE FROM outbox WHERE id = (SELECT id FROM outbox WHERE {} ORDER BY time_ns LIMIT 1)"
        cursor = self._db.execute(oldest.format("destination = ? AND expendable"), (destination,))
        expendable = cursor.rowcount > 0
        if not expendable:
            self._db.execute(oldest.format("destination = ?"), (destination,))
        count = "dropped_expendable" if expendable else "dropped"
        update = f"UPDATE outbox_totals SET {count} = {count} + 1 WHERE destination = ?"
        self._db.execute(update, (destination,))
        self._warn_full(destination, expendable)

    def _warn_full(self, destination: str, expendable: bool) -> None:
        now_s = time.monotonic()
        if now_s >= self._next_warning_s.get((destination, expendable), now_s):
            self._next_warning_s[destination, expendable] = now_s + _WARN_EVERY_S
            log.warning(
                "InfluxDB %s: the queue is at its limit of %.4g MB, so its oldest %s are being dropped;"
                " restore the link or raise the limit",
                destination,
                self._max_bytes / 2**20,
                "health points" if expendable else "results",
            )

    @contextmanager
    def _atomically(self) -> Iterator[None]:
        """A transaction, or a part of the caller's."""
        nested = self._db.in_transaction
        self._db.execute("SAVEPOINT outbox")
        try:
            yield
            self._db.execute("RELEASE outbox")
        except BaseException:
            if not nested:
                self._db.rollback()
            raise
