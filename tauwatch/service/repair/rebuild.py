"""The service's database: opening it, watching it for damage, and building it anew."""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TypeVar

from processing.arrays import iso_time
from processing.records import Beams
from processing.spans import EARLIEST, LATEST, Span
from tauwatch.service.calibration.recomputation import note_outdated
from tauwatch.service.resend import request_resend
from tauwatch.service.retention import use_spare
from tauwatch.service.settings import Settings
from tauwatch.service.status import REPAIR_KEY, Repair
from tauwatch.store import observations
from tauwatch.store.database import DATABASE, Database, open_store
from tauwatch.store.errors import Damaged, UnavailableError
from tauwatch.store.repair.backup import JOURNAL
from tauwatch.store.repair.damaged_file import UNDER_REPAIR, HeldFiles, dated, replacement
from tauwatch.store.repair.integrity import IntegrityCheck, absence
from tauwatch.store.repair.salvage import Salvage, salvage
from tauwatch.store.state import delete_state, save_state
from tauwatch.store.tracks import Track

log = logging.getLogger(__name__)

T = TypeVar("T")
GLANCE_S = 0.5  # between two looks at whether the files are still there
CHECK_S = 10.0  # the shortest time between two readings of the whole database
CHECK_SHARE = 0.005  # of a core, which lengthens that time for a large one
_FROM_THE_JOURNAL = {"observations", "blocks", "state"}
_OTHER_LOSSES = {"alerts": "acknowledgements", "alert_silences": "silences", "alert_events": "past alerts"}


def has_run(folder: Path) -> bool:
    """Whether a service has stored anything there."""
    return not absence(folder / DATABASE) or any((folder / JOURNAL).glob("*.twj"))


class StationDatabase:
    """`open` it; once that or `watch` raises `Damaged`, `rebuild` it and open it again."""

    def __init__(self, settings: Settings, *, ran_before: bool) -> None:
        self.settings, self._folder, self._ran_before = settings, settings.folder, ran_before
        self._held = ExitStack()
        self._files: HeldFiles | None = None
        self._rebuilding = threading.Lock()

    def open(self) -> Database:
        """Raises `Damaged` rather than begin an empty one where there have been data."""
        path = self._folder / DATABASE
        if (self._folder / UNDER_REPAIR).exists():
            raise Damaged(path, "its repair was interrupted")
        if self._ran_before and (gone := absence(path)):
            raise Damaged(path, gone)
        try:
            db = self._held.enter_context(open_store(self._folder))
        except UnavailableError:
            use_spare(self._folder)
            raise
        self._files = HeldFiles(self._folder)
        return db

    def close(self) -> None:
        """It may be opened again. This waits for a rebuild under way."""
        with self._rebuilding:
            self._close()

    def _close(self) -> None:
        self._held.close()
        if self._files:
            self._files.close()
        self._files = None

    async def watch(self, until: Awaitable[T], suspected: Callable[[], bool]) -> T:
        """What `until` gives, unless `Damaged` comes first. A suspicion brings the next reading forward."""
        damage, ended = asyncio.create_task(self._damage(suspected)), asyncio.ensure_future(until)
        try:
            await asyncio.wait([damage, ended], return_when=asyncio.FIRST_COMPLETED)
            if cause := damage.result() if damage.done() else self._files and self._files.loss():
                self._keep_deleted()
                raise Damaged(self._folder / DATABASE, cause)
            return ended.result()
        finally:
            damage.cancel()
            ended.cancel()

    def _keep_deleted(self) -> None:
        """At once: the service may be stopping, and closing a deleted file is the end of it."""
        if self._files and self._files.loss():
            with suppress(OSError):  # `rebuild` tries again
                self._files.keep()

    async def _damage(self, suspected: Callable[[], bool]) -> str:
        assert self._files is not None
        checked_s, pause_s = time.monotonic(), 0.0
        while not (loss := self._files.loss()):
            if time.monotonic() - checked_s >= (pause_s / 20 if suspected() else pause_s):
                check, started_s = IntegrityCheck(self._folder), time.monotonic()
                try:
                    with suppress(UnavailableError, OSError):  # processing reports a failing disk
                        if found := await asyncio.to_thread(check.damage):
                            return self._files.loss() or found
                finally:
                    check.interrupt()
                checked_s = time.monotonic()
                pause_s = max(CHECK_S, (checked_s - started_s) / CHECK_SHARE)
            await asyncio.sleep(GLANCE_S)
        return loss

    def rebuild(self, cause: str) -> None:
        """Keep the damaged files, and make a database of what they and the journal can give. It blocks."""
        with self._rebuilding:
            self._keep_files()
            self._replace(cause)

    def _keep_files(self) -> None:
        if self._files is None:
            with closing(HeldFiles(self._folder)) as files:
                files.keep()
        else:
            self._files.keep()
        self._close()

    def _replace(self, cause: str) -> None:
        damaged, kept = self._folder / UNDER_REPAIR, dated(self._folder, UNDER_REPAIR)
        with replacement(self._folder, kept) as db:
            found, now_ns = salvage(damaged, db), time.time_ns()
            if found.damaged_tables & _FROM_THE_JOURNAL:
                delete_state(db, "cursor")
                for setup in self.settings.station.setups:
                    delete_state(db, f"measurer/{setup.name}")
                    note_outdated(db, setup.name, list(_without_results(db, setup.name)), now_ns)
            if "outbox" in found.damaged_tables:
                request_resend(db, self.settings, now_ns)
            where = f" The damaged file is kept in {kept}." if any(damaged.iterdir()) else ""
            text = f"{DATABASE} was damaged ({cause}) and is rebuilt. {_account(db, found)}{where}"
            save_state(db, REPAIR_KEY, Repair(time_ns=now_ns, text=text).model_dump(), now_ns)
        log.error("%s", text)


def _without_results(db: Database, instrument: str) -> Iterator[Span]:
    """The runs of salvaged beams whose results are lost, and can be computed from them."""
    track = Track(db, f"beams/{instrument}", Beams)
    for day in track.days():
        beams, start = track.read(*day), None
        known = {revision.result.time_ns for revision in observations.stored(db, instrument, *day)}
        times = [] if beams is None else beams.time.tolist()
        for time_ns, following in zip(times, [*times[1:], None], strict=False):
            if time_ns not in known:
                start = time_ns if start is None else start
                if following is None or following in known:
                    yield Span(start, time_ns)
                    start = None


def _account(db: Database, found: Salvage) -> str:
    """What was saved and what was not."""
    count = observations.count(db)
    if "observations" not in found.damaged_tables or found.listed_results == []:
        words = [f"All {count} results were saved."]
    else:
        lost = "others may be missing"
        if listed := found.listed_results:
            times = [min(max(time_ns, EARLIEST), LATEST) for _, time_ns in listed]
            names = ", ".join(sorted({name for name, _ in listed}))
            period = f"from {iso_time(min(times))} to {iso_time(max(times))}"
            lost = f"{len(listed)} of {names} {period} could not be read"
        words = [
            f"{count} results were saved, and {lost}. Those are computed again as far as the journal or"
            " the saved measurements reach; the rest is lost unless you restore a backup."
        ]
    if "blocks" in found.damaged_tables and count:
        words.append("Some results older than the journal may no longer follow a new V0 or a bad period.")
    if others := [what for table, what in _OTHER_LOSSES.items() if table in found.damaged_tables]:
        words.append(f"Lost in part or whole: {', '.join(others)}.")
    return " ".join(words)
