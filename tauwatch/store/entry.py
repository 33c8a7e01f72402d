"""An entry of the logbook."""

from dataclasses import dataclass, field
from typing import Any, Literal

from processing.v0 import ALWAYS, Constant

Kind = Literal[
    "file",
    "import",
    "lamp",
    "langley",
    "correction",
    "rollback",
    "cleaning",
    "hardware",
    "note",
    "bad",
    "settings",
    "rename",
]


@dataclass(frozen=True, kw_only=True)
class Entry:
    """New constants by some method, a rollback, or something that happened to the instrument."""

    kind: Kind
    made_ns: int
    who: str
    why: str = ""
    source: str = ""  # the file or the fits that the constants come from
    constants: tuple[Constant, ...] = ()
    at_ns: int | None = None  # when the event took place, or the constants were last measured
    until_ns: int | None = None  # the end of a bad period, which begins at `at_ns`
    channels: tuple[int, ...] = ()  # of a bad period; none: all
    details: dict[str, Any] = field(default_factory=dict, hash=False)  # JSON values, by kind
    undoes: int | None = None
    number: int = 0  # from 1, given by `Ledger.adding`

    @property
    def time_ns(self) -> int:
        """`at_ns` or, if that is not known, when the entry was made."""
        return self.made_ns if self.at_ns is None else self.at_ns

    @property
    def valid_from_ns(self) -> int:
        """When its first constant begins."""
        return min((constant.valid_from_ns for constant in self.constants), default=ALWAYS)
