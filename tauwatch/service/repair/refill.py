"""Noticing that an InfluxDB has been emptied, and having it refilled.

The witness is a heartbeat that the server has shown. It is renewed at each look, so no retention policy
takes it, and a refill needs a new one to vanish. A login that may not read never gets a witness; for it, only
a database that goes missing between two writes counts.
"""

import asyncio
import logging
import time
from contextlib import suppress
from typing import NoReturn

from processing.arrays import HOUR
from processing.spans import EARLIEST, LATEST, Span
from tauwatch.publish.influx import contents
from tauwatch.publish.influx.answers import Fault, InfluxError
from tauwatch.publish.influx.client import Client
from tauwatch.publish.influx.delivery import DeliveryHealth, State
from tauwatch.publish.influx.destination import Destination
from tauwatch.service.resend import request_resend, resending
from tauwatch.service.settings import Settings
from tauwatch.store import observations, shown_results
from tauwatch.store.database import Database, transaction
from tauwatch.store.outbox import Outbox
from tauwatch.store.state import load_state, save_state

log = logging.getLogger(__name__)

GLANCE_S = 0.5  # at the delivery's state, which costs the link nothing
LOOK_S, SHORE_LOOK_S = 30.0, 300.0
_DAY_S = 86400.0


class RefillWatch:
    """One destination's."""

    def __init__(self, db: Database, settings: Settings, to: Destination, health: DeliveryHealth) -> None:
        self._db, self._settings, self._to, self._health = db, settings, to, health
        self._key = f"witness/{to.name}"
        self._metered = to.name == "shore"
        self._refills_s: list[float] = []
        self._said_unreadable = False

    async def run(self) -> NoReturn:
        """Look as soon as the server takes points, and then regularly."""
        due_s = 0.0
        async with Client(self._to) as client:
            while True:
                if self._health.state is State.OK and (
                    self._health.found_missing or time.monotonic() >= due_s
                ):
                    await self.look(client)
                    due_s = time.monotonic() + self._pause_s()
                await asyncio.sleep(GLANCE_S)

    async def look(self, client: Client) -> None:
        """Ask for a refill if the server has lost what it had."""
        emptied, self._health.found_missing = self._health.found_missing, False
        now_ns, since_ns = time.time_ns(), EARLIEST
        before = witness = load_state(self._db, self._key)
        with suppress(InfluxError):
            since_ns = await contents.kept_since_ns(client, self._to, now_ns)
        try:  # the new witness first: a wipe between the two questions must not pass unseen
            newest = await contents.newest_heartbeat_ns(client, self._settings.station.name, now_ns - HOUR)
            emptied = emptied or await self._lacks(client, before, since_ns)
            witness = {"station": self._settings.station.name, "time_ns": newest} if newest else witness
        except InfluxError as error:
            if error.fault is Fault.MISCONFIGURED and not self._said_unreadable:
                self._said_unreadable = True
                message = "InfluxDB %s: cannot ask what it holds (%s); if it is wiped, run `tauwatch resend`"
                log.info(message, self._to.name, error)
        if emptied and witness == before:
            witness = {}  # none, until the server shows a heartbeat again
        with transaction(self._db):
            if witness != before:
                save_state(self._db, self._key, witness, now_ns)
            if emptied:
                span, names = Span(since_ns, LATEST), [self._to.name]
                request_resend(self._db, self._settings, now_ns, span, destinations=names)
        if emptied:
            self._refills_s.append(time.monotonic())
            log.warning("InfluxDB %s has been emptied; sending the stored history again", self._to.name)

    async def _lacks(self, client: Client, witness: dict[str, str | int] | None, since_ns: int) -> bool:
        """Without a witness, each instrument's oldest result stands in. A new shore link gets no history."""
        if witness and witness["station"] == self._settings.station.name:
            tags, time_ns = {"station": str(witness["station"])}, int(witness["time_ns"])
            if time_ns >= since_ns:
                return not await contents.holds_point(client, "health", tags, time_ns)
        if (witness is None and self._metered) or resending(self._db, self._to.name):
            return False
        for name in sorted(observations.instruments(self._db)):
            first_ns = shown_results.first_time(self._db, name, Span(since_ns, LATEST))  # no wild one is sent
            if first_ns is not None and self._sent(name, first_ns):
                tags = {"station": self._settings.station.name, "instrument": name}
                if not await contents.holds_point(client, "observation", tags, first_ns):
                    return True
        return False

    def _sent(self, name: str, first_ns: int) -> bool:
        (oldest,) = observations.stored(self._db, name, first_ns, first_ns)
        queued = self._to.name in Outbox(self._db).awaiting(f"{first_ns} {name}")
        return not queued and (oldest.final or not self._settings.final_only[self._to.name])

    def _pause_s(self) -> float:
        """It doubles with each further refill in a day, as where two servers answer at one address."""
        self._refills_s = [at_s for at_s in self._refills_s if time.monotonic() - at_s < _DAY_S]
        return (SHORE_LOOK_S if self._metered else LOOK_S) * 2.0 ** max(len(self._refills_s) - 1, 0)
