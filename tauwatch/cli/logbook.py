"""The commands on a station's logbook."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ingest.problems import InputError
from tauwatch.cli import options as o
from tauwatch.cli.entries import DryRun, Who, Why, Yes, agreed, enter, one_line, show, station
from tauwatch.cli.help import Commands

if TYPE_CHECKING:
    from tauwatch.config.station import Setup

app = Commands(
    help="Keep the logbook: cleanings, notes, bad periods, swaps and settings.", no_args_is_help=True
)

_TIME = "10:00, yesterday 14:30, now or a date and time; in UTC unless it has an offset."
At = Annotated[str, Option("--at", metavar="TIME", help=f"When: {_TIME}")]
Reason = Annotated[str, Option("--why", metavar="TEXT", callback=one_line, help="What happened.")]
SameV0 = Annotated[bool, Option("--same-v0", help="The V0 in force holds after the change too.")]


@app.command()
def cleaning(
    config: o.StationConfig, instrument: o.InstrumentName = None, at: At = "now", why: Why = "", who: Who = ""
) -> None:
    """Log a cleaning. The recovery of the signal then measures the dirt."""
    from tauwatch.service.calibration import actions

    logbooks, now_ns = station(config), time.time_ns()
    setup = logbooks.setup(instrument)
    enter(logbooks, setup, actions.cleaning(who, why, now_ns, _time(at, "--at", now_ns, setup)), True, False)


@app.command()
def note(
    config: o.StationConfig, instrument: o.InstrumentName = None, at: At = "now", why: Why = "", who: Who = ""
) -> None:
    """Log anything that a later reader of the data should know."""
    from tauwatch.service.calibration import actions

    logbooks, now_ns = station(config), time.time_ns()
    setup = logbooks.setup(instrument)
    enter(logbooks, setup, actions.note(who, why, now_ns, _time(at, "--at", now_ns, setup)), True, False)


@app.command()
def bad(
    config: o.StationConfig,
    start: Annotated[str, Option("--from", metavar="TIME", help=f"Its start: {_TIME}")],
    end: Annotated[str, Option("--to", metavar="TIME", help="Its end; a date includes its whole day.")],
    why: Reason,
    channels: Annotated[
        list[int] | None, Option("--channel", metavar="NM", help="Only this one; it may be repeated.")
    ] = None,
    instrument: o.InstrumentName = None,
    who: Who = "",
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Mark a period as bad: its rows become invalid, and no calibration rests on them."""
    from tauwatch.service.calibration import actions

    logbooks, now_ns = station(config), time.time_ns()
    setup = logbooks.setup(instrument)
    start_ns = _time(start, "--from", now_ns, setup)
    end_ns = actions.typed_end(end, "--to", now_ns, setup.options)
    entry = actions.bad_period(who, why, now_ns, start_ns, end_ns, channels or ())
    known = logbooks.channels(setup) if channels else []
    if known and (unknown := sorted(set(entry.channels).difference(known))):
        raise InputError(f"{setup.name} has no channel {unknown[0]}; give one of {' '.join(map(str, known))}")
    enter(logbooks, setup, entry, yes, dry_run)


@app.command()
def swap(
    config: o.StationConfig,
    at: At,
    why: Reason,
    calibration: Annotated[Path | None, Option(metavar="CSV", help="The new unit's V0.")] = None,
    same_v0: SameV0 = False,
    instrument: o.InstrumentName = None,
    who: Who = "",
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Log that another unit was mounted. Each unit keeps its own V0."""
    from tauwatch.service.calibration import actions
    from tauwatch.service.calibration.tables import imported

    logbooks, now_ns = station(config), time.time_ns()
    setup = logbooks.setup(instrument)
    v0 = imported(calibration, setup.instrument, setup.options, None, now_ns) if calibration else None
    at_ns = _time(at, "--at", now_ns, setup)
    entry = actions.swap(logbooks.ledger(setup), who, why, now_ns, at_ns, v0, same_v0=same_v0)
    enter(logbooks, setup, entry, yes, dry_run)


@app.command()
def settings(
    config: o.StationConfig,
    at: At,
    instrument: o.InstrumentName = None,
    why: Why = "",
    who: Who = "",
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Date the config's settings back: they hold from this time on."""
    from tauwatch.service.calibration import actions
    from tauwatch.store.dated_settings import needing_samples

    logbooks, now_ns = station(config), time.time_ns()
    setup = logbooks.setup(instrument)
    ledger, at_ns = logbooks.ledger(setup), _time(at, "--at", now_ns, setup)
    entry = actions.settings(ledger, logbooks.settings(setup), who, why, now_ns, at_ns)
    if keys := " and ".join(needing_samples(ledger, entry)):
        o.warn(f"{keys}: stored results follow only after `tauwatch reprocess --store`")
    enter(logbooks, setup, entry, yes, dry_run)


@app.command("list")
def list_(config: o.StationConfig, instrument: o.InstrumentName = None) -> None:
    """List all that was ever entered."""
    from tauwatch.service.calibration import report

    logbooks = station(config)
    if loss := logbooks.store.loss():
        o.warn(loss)
    for setup in logbooks.setups(instrument):
        show(report.logbook(setup.name, logbooks.ledger(setup)))


@app.command()
def undo(
    config: o.StationConfig,
    number: Annotated[int, Argument(metavar="NUMBER", help="The entry's, as `list` shows it.")],
    instrument: o.InstrumentName = None,
    why: Why = "",
    who: Who = "",
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Undo an entry. It stays in the list, and the results become what they were without it."""
    from tauwatch.store.ledger_file import rollback

    logbooks = station(config)
    setup = logbooks.setup(instrument)
    entry = rollback(logbooks.ledger(setup), setup.name, number, who, why, time.time_ns())
    enter(logbooks, setup, entry, yes, dry_run)


@app.command()
def restore(
    config: o.StationConfig,
    give_up: Annotated[
        bool, Option("--give-up", help="Go on without the lost entries, and compute history again.")
    ] = False,
    who: Who = "",
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Restore a lost or outdated ledger.json from the copy in the database."""
    logbooks = station(config)
    logbooks.check_user()
    if not logbooks.store.loss():
        o.show(f"{logbooks.store.path} lacks nothing that the database knows of.")
        return
    if not give_up:
        count = logbooks.store.restore(dry_run=dry_run)
        o.show(f"{count} entries {'would be' if dry_run else 'are'} restored to {logbooks.store.path}.")
    elif agreed(logbooks.preview_giving_up(), logbooks.setups(None)[0].name, yes, dry_run):
        logbooks.store.give_up(logbooks.setups(None), who, time.time_ns())
        o.show("The logbook goes on without the lost entries.")
    if not dry_run:
        show(logbooks.recompute())


def _time(text: str, name: str, now_ns: int, setup: "Setup") -> int:
    from tauwatch.service.calibration.actions import typed_time

    return typed_time(text, name, now_ns, setup.options)
