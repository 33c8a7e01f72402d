"""What the page can change: POST to `preview/NAME` to see what it would do, and to `actions/NAME` to do it.

Both answer with `lines` for a person. A preview adds `confirm`: fields to send along with the action, so
that it does what was shown or, if the logbook has moved on, nothing.
"""

import asyncio
import logging
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from aiohttp import web

from alerts.alert import one_line
from ingest.problems import InputError
from processing.arrays import iso_time
from tauwatch.config.station import Setup
from tauwatch.errors import Failure
from tauwatch.pipeline.preview import changed_periods, preview
from tauwatch.pipeline.proposals import acceptance
from tauwatch.service.calibration import actions
from tauwatch.service.commands.alerts import changing_alerts
from tauwatch.service.settings import Settings
from tauwatch.service.web.guard import Guard, RefusedError
from tauwatch.service.web.logbook import summary
from tauwatch.service.web.shown_proposals import ShownProposals
from tauwatch.service.web.subject import Answer
from tauwatch.store.database import read_snapshot
from tauwatch.store.entry import Entry
from tauwatch.store.errors import StoreError
from tauwatch.store.ledger import AUTOMATIC, CONFIG, Ledger
from tauwatch.store.ledger_file import LedgerFile

log = logging.getLogger(__name__)

Fields = Mapping[str, str]
LONGEST_NAME, LONGEST_TEXT = 100, 1000
_OF_ENTRIES = ("instrument", "who", "why", "entries")
_FIELDS = {
    "cleaning": (*_OF_ENTRIES, "at"),
    "bad": (*_OF_ENTRIES, "from", "to", "channels"),
    "accept": (*_OF_ENTRIES, "proposal"),
    "acknowledge": ("who", "why", "key", "severity"),
}
_AFTER_CLEANING = "If the signal recovers then, the drift check will flag the results before it."


class Actions:
    """Does one at a time, off the event loop, and calls `changed` after each that was no preview."""

    def __init__(self, settings: Settings, shown: ShownProposals, changed: Callable[[], None]) -> None:
        self._settings, self._shown, self._changed = settings, shown, changed
        self._guard, self._turn = Guard(settings.web_password), asyncio.Lock()

    def routes(self, prefix: str) -> list[web.RouteDef]:
        """For an aiohttp application."""
        return [web.post(f"{prefix}{{step:preview|actions}}/{{name:{'|'.join(_FIELDS)}}}", self._handle)]

    async def _handle(self, request: web.Request) -> web.Response:
        name, doing = request.match_info["name"], request.match_info["step"] == "actions"
        try:
            fields = _checked(await self._guard.admit(request), _FIELDS[name])
            step = self._acknowledge if name == "acknowledge" else self._enter
            async with self._turn:
                answer = await asyncio.to_thread(step, name, fields, doing)
        except RefusedError as error:
            return error.response()
        except InputError as error:
            return RefusedError(400, str(error)).response()
        except (StoreError, OSError, Failure) as error:
            return RefusedError(503, f"the stored data cannot be used: {error}").response()
        if doing:
            log.info("web: %s by %r from %s", name, fields["who"], request.remote)
            self._changed()
        return web.json_response(answer)

    def _acknowledge(self, _: str, fields: Fields, doing: bool) -> Answer:
        with changing_alerts(self._settings.folder) as manager:
            alert = next((each for each in manager.active() if each.key == fields["key"]), None)
            if alert is None:
                raise RefusedError(409, "that alert is not active; it may have resolved")
            if fields["severity"] not in ("", severity := alert.condition.severity):
                raise RefusedError(409, f"that alert's severity is now {severity}; read it again first")
            if not doing:
                return {"lines": ["No stored result will change."], "confirm": {"severity": severity}}
            manager.acknowledge_one(alert, time.time_ns(), fields["who"], fields["why"] or alert.note)
        return {"lines": [f"Acknowledged {alert.key}, until it resolves or grows more severe."]}

    def _enter(self, name: str, fields: Fields, doing: bool) -> Answer:
        setup, store = self._setup(fields["instrument"]), LedgerFile(self._settings.folder)
        store.require_whole()

        def added(ledger: Ledger) -> Ledger:
            if fields["entries"] not in ("", str(len(ledger.entries))):
                raise RefusedError(409, "the logbook has a new entry since the preview; preview this again")
            return ledger.adding(_entry(name, fields, setup, ledger, self._shown))

        if doing:
            entry = store.update(setup.name, added).entries[-1]
            return {
                "number": entry.number,
                "lines": [f"Entry {entry.number} of {setup.name}. {summary(entry)}"],
            }
        before = store.ledger(setup.name)
        after = added(before)
        entry = after.entries[-1]
        lines = [summary(entry), *self._changes(store, setup, before, after)]
        return {
            "lines": [*lines, _AFTER_CLEANING] if name == "cleaning" else lines,
            "confirm": {"entries": str(len(before.entries)), **_times(entry)},
        }

    def _changes(self, store: LedgerFile, setup: Setup, before: Ledger, after: Ledger) -> list[str]:
        station = self._settings.station
        setups = tuple(
            (after if each is setup else store.ledger(each.name)).applied_to(each) for each in station.setups
        )
        periods = changed_periods(before.applied_to(setup), after.applied_to(setup))
        with read_snapshot(self._settings.folder) as db:
            found = preview(db, replace(station, setups=setups), {setup.name: periods})
        return [each.sentence(name) for name, each in found.items() if each.count or name == setup.name]

    def _setup(self, name: str) -> Setup:
        setups = self._settings.station.setups
        found = [setup for setup in setups if name in ("", setup.name)]
        if len(found) != 1:
            raise InputError(f"instrument: give one of {', '.join(setup.name for setup in setups)}")
        return found[0]


def _checked(given: Fields, known: tuple[str, ...]) -> Fields:
    """Every known field, empty if it was left out. Typed text becomes one line, as on the command line."""
    if given.keys() - set(known):
        raise InputError(f"a field is unknown; this takes password, {', '.join(known)}")
    if any(len(text) > LONGEST_TEXT for text in given.values()):
        raise InputError(f"a text is over {LONGEST_TEXT} characters; shorten it")
    fields = {name: given.get(name, "") for name in known}
    fields |= {name: " ".join(one_line(fields[name]).split()) for name in ("who", "why")}
    who = fields["who"]
    if not 0 < len(who) <= LONGEST_NAME or who in (AUTOMATIC, CONFIG):
        raise InputError(f"who: give your name, in up to {LONGEST_NAME} characters")
    return fields


def _entry(name: str, fields: Fields, setup: Setup, ledger: Ledger, shown: ShownProposals) -> Entry:
    who, why, now_ns = fields["who"], fields["why"], time.time_ns()

    def typed(field: str, otherwise: str = "") -> int:
        return actions.typed_time(fields[field].strip() or otherwise, f'"{field}"', now_ns, setup.options)

    if name == "cleaning":
        return actions.cleaning(who, why, now_ns, typed("at", "now"))
    if name == "bad":
        channels = _channels(fields["channels"], setup, ledger)
        end_ns = actions.typed_end(fields["to"], '"to"', now_ns, setup.options)
        return actions.bad_period(who, why, now_ns, typed("from"), end_ns, channels)
    proposal = shown.recall(fields["proposal"], ledger)
    return acceptance(replace(ledger, proposal=proposal), setup.name, who, why, now_ns)


def _channels(text: str, setup: Setup, ledger: Ledger) -> list[int]:
    words = re.sub(r"nm|[,;]", " ", text.lower()).split()
    if not all(re.fullmatch("[0-9]{1,5}", word) for word in words):
        raise InputError("channels: write wavelengths like 440, 500, or nothing for all")
    known = sorted({constant.channel for constant in ledger.origins})
    if unknown := [word for word in words if known and int(word) not in known]:
        raise InputError(f"channels: {setup.name} has no {unknown[0]}; it has {', '.join(map(str, known))}")
    return list(map(int, words))


def _times(entry: Entry) -> dict[str, str]:
    if entry.until_ns is not None:
        return {"from": iso_time(entry.time_ns), "to": iso_time(entry.until_ns)}
    return {"at": iso_time(entry.time_ns)} if entry.kind == "cleaning" else {}
