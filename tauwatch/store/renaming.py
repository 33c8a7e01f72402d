"""Moving all that the database holds of an instrument to another name."""

import json
from dataclasses import replace

from alerts.alert import Alert
from tauwatch.store.database import Database
from tauwatch.store.state import load_state, save_state

_TABLES = ("observations", "half_days", "day_summaries", "days_due", "diagnoses")
_STATES_BY_INSTRUMENT = ("calibration/outdated",)  # their values are dicts by instrument
_NOT_OF_INSTRUMENTS = ("resend/", "reference/", "config/")


def holds(db: Database, name: str) -> bool:
    """Whether the service has worked on an instrument of this name."""
    result = db.execute("SELECT 1 FROM observations WHERE instrument = ? LIMIT 1", (name,)).fetchone()
    return result is not None or load_state(db, f"measurer/{name}") is not None


def rename_instrument(db: Database, old: str, new: str, now_ns: int) -> None:
    """In the caller's transaction. The new name must hold nothing yet."""
    for table in _TABLES:
        db.execute(f"UPDATE {table} SET instrument = ? WHERE instrument = ?", (new, old))
    for (track,) in db.execute("SELECT DISTINCT track FROM blocks").fetchall():
        kind, _, owner = track.partition("/")
        if owner == old and kind != "platform":
            db.execute("UPDATE blocks SET track = ? WHERE track = ?", (f"{kind}/{new}", track))
    for (key,) in db.execute("SELECT key FROM state").fetchall():
        if (renamed := _state_key(key, old, new)) != key:
            db.execute("UPDATE OR REPLACE state SET key = ? WHERE key = ?", (renamed, key))
    for key in _STATES_BY_INSTRUMENT:
        if old in (by_name := load_state(db, key) or {}):
            save_state(db, key, {new if name == old else name: v for name, v in by_name.items()}, now_ns)
    _rename_alerts(db, old, new)


def _state_key(key: str, old: str, new: str) -> str:
    """They are `decoder/NAME/STREAM`, or end in `/NAME`."""
    if key.startswith("decoder/"):
        own = f"decoder/{old}/"
        return f"decoder/{new}/{key.removeprefix(own)}" if key.startswith(own) else key
    head, _, name = key.rpartition("/")
    shared = key in _STATES_BY_INSTRUMENT or key.startswith(_NOT_OF_INSTRUMENTS)
    return f"{head}/{new}" if head and name == old and not shared else key


def _rename_alerts(db: Database, old: str, new: str) -> None:
    def renamed(text: str) -> Alert | None:
        alert = Alert.restored(json.loads(text))
        if alert.condition.subject != old:
            return None
        condition = replace(alert.condition, subject=new)
        return replace(alert, scope=_second_part(alert.scope, old, new), condition=condition)

    for scope, key, text in db.execute("SELECT scope, key, alert FROM alerts").fetchall():
        if alert := renamed(text):
            change = "UPDATE OR REPLACE alerts SET scope = ?, key = ?, alert = ? WHERE scope = ? AND key = ?"
            db.execute(change, (alert.scope, alert.key, json.dumps(alert.stored()), scope, key))
    for number, text in db.execute("SELECT id, alert FROM alert_events").fetchall():
        if alert := renamed(text):
            db.execute("UPDATE alert_events SET alert = ? WHERE id = ?", (json.dumps(alert.stored()), number))
    for (target,) in db.execute("SELECT target FROM alert_silences").fetchall():
        change = "UPDATE OR REPLACE alert_silences SET target = ? WHERE target = ?"
        db.execute(change, (_second_part(target, old, new), target))


def _second_part(key: str, old: str, new: str) -> str:
    return "/".join(new if (place, part) == (1, old) else part for place, part in enumerate(key.split("/")))
