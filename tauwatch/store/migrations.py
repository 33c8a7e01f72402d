"""The database's tables, as the steps that build them.

To change a table, write one more step and append it to `_STEPS`. A released step is never edited.

`blocks` holds uncalibrated beams, weather, recent samples and motion: a line of JSON, then little-endian
64-bit columns and, since format 2, their CRC-32. `half_days` holds Langley fits and drift evidence.
`day_summaries`, `days_due` and `diagnoses` hold what the checks keep of each UTC day, the days that they must
look at again, and the findings. `state` holds the journal's cursor, the decoders and the last status. The
`alert` tables hold alerts, their history and unsent messages; the `outbox` tables, InfluxDB's queues.
"""

import sqlite3

APPLICATION_ID = 0x74617577  # "tauw"

# In `outbox`, AUTOINCREMENT gives each revision its own id, so acknowledging one cannot remove its successor.
_FIRST_TABLES = """
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL, saved_ns INTEGER NOT NULL);

CREATE TABLE blocks (
    id INTEGER PRIMARY KEY,
    track TEXT NOT NULL,
    start_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    saved_ns INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX blocks_by_time ON blocks (track, end_ns, start_ns);
CREATE INDEX blocks_by_age ON blocks (track, saved_ns);

CREATE TABLE observations (
    instrument TEXT NOT NULL,
    time_ns INTEGER NOT NULL,
    quality TEXT NOT NULL,
    flags INTEGER NOT NULL,
    final INTEGER NOT NULL,
    stored_ns INTEGER NOT NULL,
    result TEXT NOT NULL,
    PRIMARY KEY (instrument, time_ns)
);
CREATE INDEX observations_provisional ON observations (stored_ns) WHERE NOT final;

CREATE TABLE half_days (
    instrument TEXT NOT NULL,
    start_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    finished INTEGER NOT NULL,
    langleys TEXT NOT NULL,
    evidence TEXT NOT NULL,
    PRIMARY KEY (instrument, start_ns)
);

CREATE TABLE IF NOT EXISTS outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    destination TEXT NOT NULL,
    key TEXT NOT NULL,
    time_ns INTEGER NOT NULL,
    expendable INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    body BLOB NOT NULL,
    UNIQUE (destination, key)
);
CREATE INDEX IF NOT EXISTS outbox_by_time ON outbox (destination, time_ns);
CREATE INDEX IF NOT EXISTS outbox_expendable ON outbox (destination, time_ns) WHERE expendable;
CREATE TABLE IF NOT EXISTS outbox_totals (
    destination TEXT PRIMARY KEY,
    entries INTEGER NOT NULL DEFAULT 0,
    bytes INTEGER NOT NULL DEFAULT 0,
    dropped INTEGER NOT NULL DEFAULT 0,
    dropped_expendable INTEGER NOT NULL DEFAULT 0
) WITHOUT ROWID;
CREATE TRIGGER IF NOT EXISTS outbox_added AFTER INSERT ON outbox BEGIN
    INSERT INTO outbox_totals (destination, entries, bytes) VALUES (new.destination, 1, new.bytes)
    ON CONFLICT (destination) DO UPDATE SET entries = entries + 1, bytes = bytes + new.bytes;
END;
CREATE TRIGGER IF NOT EXISTS outbox_removed AFTER DELETE ON outbox BEGIN
    UPDATE outbox_totals SET entries = entries - 1, bytes = bytes - old.bytes
    WHERE destination = old.destination;
END;
CREATE TABLE IF NOT EXISTS outbox_set_aside (
    id INTEGER PRIMARY KEY,
    destination TEXT NOT NULL,
    line TEXT NOT NULL,
    reason TEXT NOT NULL
);

CREATE TABLE alerts (
    scope TEXT NOT NULL, key TEXT NOT NULL, firing INTEGER NOT NULL, alert TEXT NOT NULL,
    PRIMARY KEY (scope, key)
);
CREATE TABLE alert_silences (target TEXT PRIMARY KEY, until_ns INTEGER NOT NULL, length_ns INTEGER NOT NULL);
CREATE TABLE alert_events (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ns INTEGER NOT NULL,
    kind TEXT NOT NULL,
    alert TEXT NOT NULL,
    quiet INTEGER NOT NULL,
    taken INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX alert_events_new ON alert_events (id) WHERE NOT taken;
CREATE TABLE alert_queue (
    notifier TEXT NOT NULL, event INTEGER NOT NULL, message TEXT NOT NULL, PRIMARY KEY (notifier, event)
);
"""

# In `days_due`, `first_ns` and `last_ns` say when news of the day came, by the computer's clock.
_FINDINGS = """
CREATE TABLE day_summaries (
    instrument TEXT NOT NULL,
    day_ns INTEGER NOT NULL,
    checks TEXT NOT NULL,
    summaries TEXT NOT NULL,
    PRIMARY KEY (instrument, day_ns)
);
CREATE TABLE days_due (
    instrument TEXT NOT NULL,
    day_ns INTEGER NOT NULL,
    first_ns INTEGER NOT NULL,
    last_ns INTEGER NOT NULL,
    PRIMARY KEY (instrument, day_ns)
) WITHOUT ROWID;
CREATE TABLE diagnoses (instrument TEXT PRIMARY KEY, revision INTEGER NOT NULL, diagnosis TEXT NOT NULL);
CREATE INDEX half_days_unfinished ON half_days (instrument, start_ns) WHERE NOT finished;
"""

_STEPS = (_FIRST_TABLES, _FINDINGS)  # step n brings a database from format version n to n + 1
FORMAT_VERSION = len(_STEPS)


def migrate(db: sqlite3.Connection, version: int = 0) -> None:
    """Bring a database from a format version to the present one. Each step is all or nothing."""
    for number in range(version, FORMAT_VERSION):
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number + 1}"
        db.executescript(f"BEGIN IMMEDIATE; {_STEPS[number]}; {marks}; COMMIT")
