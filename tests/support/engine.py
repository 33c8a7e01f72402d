"""The live engine under a test's own clock, with no journal and no event loop."""

from collections import defaultdict
from contextlib import ExitStack

from ingest.problems import Problems
from ingest.sources.base import Chunk
from processing.arrays import SECOND
from tauwatch.publish.influx.publisher import Publisher
from tauwatch.service.calibration.monitor import CalibrationMonitor
from tauwatch.service.engine import Engine
from tauwatch.service.settings import load_settings
from tauwatch.store.database import open_store
from tauwatch.store.outbox import Outbox
from tests.support.station import stored_results

NAVIGATION = object()


class Bench:
    def __init__(self, config):
        self.settings = load_settings(config)
        self.now_ns = 1_800_000_000 * SECOND
        self.problems = defaultdict(Problems)
        self.journal, self.revisions = [], []
        self._stack = ExitStack()

    def __enter__(self):
        self.settings.folder.mkdir(exist_ok=True)
        self.db = self._stack.enter_context(open_store(self.settings.folder))
        self.outbox = Outbox(self.db)
        self.crash()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def crash(self):
        """Lose all that is in memory."""
        publisher = Publisher(self.outbox, self.settings.station.name, self.settings.final_only)
        self.engine = Engine(self.db, self.settings, publisher, self.problems)
        self.monitor = CalibrationMonitor(self.db, self.settings, publisher)

    def put(self, source, data, stream="a", **marks):
        name = self.settings.feeds[0].name if source is NAVIGATION else source
        self.journal.append(Chunk(source=name, stream=stream, arrival_ns=self.now_ns, data=data, **marks))
        self.wait(0.25)

    def wait(self, seconds):
        self.now_ns += round(seconds * SECOND)
        done = self.engine.cursor[1] if self.engine.cursor else 0
        self.engine.take(self.engine.decode(self.journal[done:]), (1, len(self.journal)), self.now_ns)
        self.revisions += self.engine.work(self.now_ns)
        while self.engine.busy:
            self.revisions += self.engine.work(self.now_ns)

    def settle(self):
        """Let the findings, and then the rows, catch up."""
        self.revisions += self.engine.catch_up(self.monitor, self.now_ns)

    def settled_results(self, instrument="guvis"):
        self.settle()
        return self.results(instrument)

    def results(self, instrument="guvis"):
        return stored_results(self.settings.folder, instrument)
