"""What is known against the times of an instrument's rows."""

from dataclasses import asdict, dataclass, field

from tauwatch.store.database import Database
from tauwatch.store.state import load_state, save_state


@dataclass
class TimeFaults:
    """The `noticed` times are by the computer's clock."""

    wild_days: list[int] = field(default_factory=list)  # counted from 1970
    wild_rows: int = 0
    wild_noticed_ns: int = 0
    conflicts: int = 0  # rows that came back to a time, since the last day without any
    first_conflict_ns: int = 0
    conflict_noticed_ns: int = 0


def load(db: Database, instrument: str) -> TimeFaults:
    """None at all, if nothing has been stored."""
    return TimeFaults(**load_state(db, f"time_faults/{instrument}") or {})


def store(db: Database, instrument: str, faults: TimeFaults, now_ns: int) -> None:
    """Replace what is stored, in the caller's transaction."""
    save_state(db, f"time_faults/{instrument}", asdict(faults), now_ns)
