"""What the commands that write to the logbook share."""

import getpass
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import BadParameter, Option

from tauwatch.cli import options as o
from tauwatch.errors import Failure

if TYPE_CHECKING:
    from tauwatch.config.station import Setup
    from tauwatch.pipeline.preview import Changes
    from tauwatch.service.calibration.commands import StationCalibrations
    from tauwatch.store.entry import Entry

LONGEST_TEXT = 1000


def one_line(value: str | None) -> str:
    """Typed text as the logbook keeps it."""
    if len(value or "") > LONGEST_TEXT:
        raise BadParameter(f"give at most {LONGEST_TEXT} characters")
    return o.printable(" ".join((value or "").split()))


def _who(value: str | None) -> str:
    try:
        return one_line(value) or getpass.getuser()
    except (KeyError, OSError):
        raise BadParameter("this login has no name, so give yours") from None


Who = Annotated[str, Option("--who", metavar="NAME", callback=_who, help="By default your login name.")]
Why = Annotated[str, Option("--why", metavar="TEXT", callback=one_line, help="The reason, for the record.")]
Yes = Annotated[bool, Option("--yes", help="Do not ask before stored results are changed.")]
DryRun = Annotated[bool, Option("--dry-run", help="Only say what would change.")]


def station(config: Path) -> "StationCalibrations":
    """A config's logbooks."""
    from tauwatch.service.calibration.commands import StationCalibrations

    return StationCalibrations(config)


def enter(logbooks: "StationCalibrations", setup: "Setup", entry: "Entry", yes: bool, dry_run: bool) -> None:
    """Say what an entry will change, ask if a person is there, add it, and bring the results up to date."""
    from tauwatch.service.calibration import report

    logbooks.store.require_whole()
    after = logbooks.ledger(setup).adding(entry)
    changes = logbooks.preview(setup, after)
    show(report.remarks(after, after.entries[-1]))
    if not agreed(changes, setup.name, yes, dry_run):
        return
    name = logbooks.for_change(setup.name).name
    entry = logbooks.store.add(name, entry)
    show(report.outcome(name, logbooks.store.ledger(name), entry))
    show(logbooks.recompute())


def agreed(changes: Mapping[str, "Changes"], name: str, yes: bool, dry_run: bool) -> bool:
    """Show what will change, by instrument, and say whether to go on. Only a terminal is asked."""
    show(each.sentence(other) for other, each in changes.items() if each.count or other == name)
    if dry_run:
        o.show("Nothing was changed (--dry-run).")
        return False
    asks = not yes and any(each.count for each in changes.values()) and sys.stdin and sys.stdin.isatty()
    if asks and not typer.confirm("Go on?"):
        raise Failure("nothing was changed")
    return True


def show(lines: Iterable[str]) -> None:
    """Each line as soon as it is known."""
    for line in lines:
        o.show(line)
