"""What every answer about one instrument starts from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tauwatch.config.station import Setup
from tauwatch.pipeline.platform import Platform
from tauwatch.service.settings import Settings
from tauwatch.service.web.shown_proposals import ShownProposals
from tauwatch.store.database import Database
from tauwatch.store.ledger import Ledger
from tauwatch.store.ledger_file import LedgerFile

Answer = dict[str, Any]


@dataclass
class Subject:
    """An instrument, with a read-only connection to its station's database."""

    db: Database
    settings: Settings
    setup: Setup
    shown: ShownProposals

    @cached_property
    def ledger(self) -> Ledger:
        """Its record of calibrations."""
        return LedgerFile(self.settings.folder).ledger(self.setup.name)

    @cached_property
    def platform(self) -> Platform:
        """The stored navigation and weather."""
        return Platform(self.db, self.settings.station)
