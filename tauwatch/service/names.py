"""Noticing that the config calls an instrument or the station by another name, and following a rename."""

import logging
from collections.abc import Iterator
from contextlib import suppress

from ingest.problems import InputError
from tauwatch.errors import Failure
from tauwatch.service.resend import request_resend
from tauwatch.service.settings import Settings
from tauwatch.service.status import STATUS_KEY
from tauwatch.store import renaming
from tauwatch.store.database import Database, read_store, transaction
from tauwatch.store.dated_settings import last_settings
from tauwatch.store.errors import StoreError
from tauwatch.store.ledger import Ledger
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.state import load_state, save_state

log = logging.getLogger(__name__)

_UNREADABLE = (StoreError, Failure, OSError, InputError)
_STATIONS = "config/station_names"


def former_names(settings: Settings) -> dict[str, str]:
    """Each name that an instrument once had, with its present one. The journal keeps the old ones."""
    return {old: new for new, ledger in _ledgers(settings).items() for old in ledger.former_names}


def unannounced(settings: Settings) -> Iterator[str]:
    """What to say of each new name that may be an old instrument's."""
    ledgers, former = _ledgers(settings), former_names(settings)
    addresses: dict[str, str] = {}  # by instrument, as the service last ran
    known = set(ledgers)
    with suppress(*_UNREADABLE), read_store(settings.folder) as db:
        sources = (load_state(db, STATUS_KEY) or {}).get("sources", ())
        addresses = {s["name"]: s["address"] for s in sources if renaming.holds(db, s["name"])}
        known |= {*addresses, *(feed.name for feed in settings.feeds if renaming.holds(db, feed.name))}
    known -= former.keys()
    vanished = sorted(known - {feed.name for feed in settings.feeds})
    for feed in settings.feeds:
        new = feed.name
        if new in former:
            yield (
                f'"{new}" was renamed "{former[new]}", and the journal still has its data under the old name;'
                f" choose another name in the config, or go back with `tauwatch rename {former[new]} {new}`"
            )
        elif feed.setup and new not in known:
            models = {old: (last_settings(ledgers.get(old, Ledger())) or {}).get("model") for old in vanished}
            alike = [(old, "source") for old in vanished if addresses.get(old) == str(feed.address)]
            alike += [(old, "model") for old in vanished if models[old] == feed.setup.model]
            for old, what in alike[:1]:
                yield (
                    f'"{old}" has left the config, and the new "{new}" has its {what}; with the service'
                    f" stopped, run `tauwatch rename {old} {new}` to carry its history and calibration along,"
                    " or add --different if it is another instrument"
                )


def refuse_unannounced(settings: Settings) -> None:
    """Before any source is read: under a new name, every file would be read again."""
    if found := list(unannounced(settings)):
        raise InputError("\n".join(found))


def station_names(db: Database) -> list[str]:
    """Those under which results were published, the newest last."""
    status = load_state(db, STATUS_KEY)
    return load_state(db, _STATIONS) or ([status["station"]] if status else [])


def follow_renames(db: Database, settings: Settings, now_ns: int) -> None:
    """Bring the database in line with the logbook's names, all or nothing. So a rename may be cut short."""
    moving = {old: new for old, new in former_names(settings).items() if renaming.holds(db, old)}
    before, station = station_names(db), settings.station.name
    if not moving and (load_state(db, _STATIONS) or [])[-1:] == [station]:
        return
    with transaction(db):
        for old, new in moving.items():
            renaming.rename_instrument(db, old, new, now_ns)
            request_resend(db, settings, now_ns, instrument=new)
        if before and before[-1] != station:
            request_resend(db, settings, now_ns)
            log.warning("%s", _station_renamed(before[-1], station))
        save_state(db, _STATIONS, [*(name for name in before if name != station), station], now_ns)


def new_station_name(settings: Settings) -> str | None:
    """What to say if the service last ran under another."""
    with suppress(*_UNREADABLE), read_store(settings.folder) as db:
        if (before := station_names(db)) and before[-1] != settings.station.name:
            return _station_renamed(before[-1], settings.station.name)
    return None


def _station_renamed(old: str, new: str) -> str:
    """A station has one history whatever its name, so nothing need be asked."""
    return (
        f'the station "{old}" is now "{new}": the service sends its history to InfluxDB under the new name,'
        f" and `tauwatch rename --station {old} {new}` removes the old series"
    )


def _ledgers(settings: Settings) -> dict[str, Ledger]:
    """A logbook that cannot be read is reported by processing, and must not keep data from the journal."""
    with suppress(Failure, OSError):
        return LedgerFile(settings.folder).ledgers()
    return {}
