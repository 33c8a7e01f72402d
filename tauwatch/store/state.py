"""JSON values by key: where each part of the service left off."""

import json
from typing import Any

from tauwatch.store.database import Database


def load_state(db: Database, key: str) -> Any:
    """What `save_state` last stored under a key, or None."""
    row = db.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
    return row and json.loads(row[0])


def save_state(db: Database, key: str, value: Any, now_ns: int) -> None:
    """Store JSON values under a key."""
    db.execute(
        "INSERT INTO state VALUES (?1, ?2, ?3) ON CONFLICT (key) DO UPDATE SET value = ?2, saved_ns = ?3",
        (key, json.dumps(value, separators=(",", ":")), now_ns),
    )


def delete_state(db: Database, key: str) -> None:
    """Forget a key."""
    db.execute("DELETE FROM state WHERE key = ?", (key,))


def keep_newest_states(db: Database, prefix: str, count: int) -> int:
    """Of the keys `PREFIX/...`, keep those saved last. Returns how many were deleted."""
    return db.execute(
        "DELETE FROM state WHERE key IN (SELECT key FROM state WHERE key > ?1 || '/'"
        " AND key < ?1 || '0' ORDER BY saved_ns DESC LIMIT -1 OFFSET ?2)",
        (prefix, count),
    ).rowcount
