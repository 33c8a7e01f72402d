"""The commands on a station's calibrations."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ingest.problems import InputError
from tauwatch.cli import options as o
from tauwatch.cli.entries import DryRun, Who, Why, Yes, enter, one_line, station
from tauwatch.cli.entries import show as _show
from tauwatch.cli.help import Commands

if TYPE_CHECKING:
    from ingest.decoders.base import Options
    from processing.v0 import Calibration

app = Commands(help="See, accept, import and roll back calibrations.", no_args_is_help=True)

Date = Annotated[str | None, Option("--date", metavar="DATE", help="Write only the V0 of this day, in UTC.")]


@app.command("list")
def list_(config: o.StationConfig, instrument: o.InstrumentName = None) -> None:
    """List the versions in force, and all that was ever entered."""
    from tauwatch.service.calibration import report

    calibrations = station(config)
    for setup in calibrations.setups(instrument):
        _show(report.overview(setup.name, calibrations.ledger(setup)))


@app.command()
def show(
    config: o.StationConfig,
    version: Annotated[str | None, Argument(metavar="[VERSION]", help="As a result names it.")] = None,
    instrument: o.InstrumentName = None,
) -> None:
    """Show V0 by channel, and the pending proposal or what the instrument is waiting for."""
    from tauwatch.service.calibration import report

    calibrations = station(config)
    if version is None:
        for setup in calibrations.setups(instrument):
            _show(report.details(setup.name, calibrations.ledger(setup), time.time_ns()))
    else:
        setup = calibrations.setup(instrument)
        _show(report.version_details(setup.name, calibrations.ledger(setup), version))


@app.command()
def accept(
    config: o.StationConfig,
    instrument: o.InstrumentName = None,
    who: Who = "",
    why: Why = "",
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Put the proposed V0 in force, and compute history again."""
    from tauwatch.pipeline import proposals

    calibrations = station(config)
    setup = calibrations.setup(instrument)
    entry = proposals.acceptance(calibrations.ledger(setup), setup.name, who, why, time.time_ns())
    enter(calibrations, setup, entry, yes, dry_run)


@app.command()
def rollback(
    config: o.StationConfig,
    entry: Annotated[
        int | None, Argument(metavar="[ENTRY]", help="Its number in the list; by default the newest V0.")
    ] = None,
    instrument: o.InstrumentName = None,
    who: Who = "",
    why: Why = "",
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Undo an entry, and compute history again."""
    from tauwatch.store import ledger_file

    calibrations = station(config)
    setup = calibrations.setup(instrument)
    undoing = ledger_file.rollback(calibrations.ledger(setup), setup.name, entry, who, why, time.time_ns())
    enter(calibrations, setup, undoing, yes, dry_run)


@app.command("import")
def import_(
    file: Annotated[Path, Argument(metavar="FILE", help="A calibration CSV, or lamp calibrations in JSON.")],
    config: Annotated[Path | None, Option("--config", metavar="TOML", help="The station's config.")] = None,
    instrument: o.InstrumentName = None,
    unit: Annotated[
        str | None,
        Option(
            "--unit", metavar="UNIT", help="For lamps, of the instrument's files: V, or by default uW/cm2/nm."
        ),
    ] = None,
    date: Annotated[
        str | None,
        Option(metavar="TIME", help="The date of rows that have none. With --out: write only this day's V0."),
    ] = None,
    interpolate: Annotated[
        bool, Option("--interpolate", help="Let V0 run in a line from the calibration before to this one.")
    ] = False,
    start: Annotated[
        str | None,
        Option(
            "--from", metavar="TIME", help="The date of an undated V0 before; by default the first result."
        ),
    ] = None,
    past_swaps: Annotated[
        bool, Option("--past-swaps", help="Let it replace the V0 of earlier and later units too.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="CSV", help="Write a table and leave the store alone.")
    ] = None,
    who: Who = "",
    why: Why = "",
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Put a file's calibration in force, or with --out turn it into a calibration CSV."""
    from ingest.decoders.base import Options
    from processing.models import GUVIS_3511
    from processing.v0 import Calibration
    from tauwatch.service.calibration import interpolation
    from tauwatch.service.calibration.actions import typed_time
    from tauwatch.service.calibration.tables import imported
    from tauwatch.store.v0_layers import PAST_SWAPS

    if start is not None and not interpolate:
        raise InputError("--from goes with --interpolate; add that, or date this file with --date")
    if out is not None and (interpolate or past_swaps):
        raise InputError("--interpolate and --past-swaps change the station's logbook; leave out --out")
    calibrations = None if config is None else station(config)
    setup = calibrations.setup(instrument) if calibrations else None
    model, options = (setup.instrument, setup.options) if setup else (GUVIS_3511, Options())
    entry = replace(imported(file, model, options, unit, time.time_ns()), who=who, why=why)
    if out is not None:
        _write(out, Calibration(entry.constants), date, options, [file, *([config] if config else [])])
        o.show(f"Wrote {out} from {entry.source}", beside=out)
    elif calibrations is None or setup is None:
        raise InputError(
            "give --config to put the whole file in force, or --out to write a table (of one --date)"
        )
    else:
        if date is not None:
            entry = interpolation.dated(entry, typed_time(date, "--date", entry.made_ns, options))
        if past_swaps:
            entry = replace(entry, details={PAST_SWAPS: True})
        if interpolate:
            first_ns = None if start is None else typed_time(start, "--from", entry.made_ns, options)
            entry = interpolation.interpolated(
                calibrations.ledger(setup), entry, first_ns or calibrations.first_result_ns(setup)
            )
        enter(calibrations, setup, entry, yes, dry_run)


@app.command()
def export(
    config: o.StationConfig,
    out: Annotated[Path, Option(metavar="CSV", help="Where to write it.")],
    instrument: o.InstrumentName = None,
    date: Date = None,
) -> None:
    """Write what is in force as a calibration CSV."""
    calibrations = station(config)
    setup = calibrations.setup(instrument)
    if (calibration := calibrations.ledger(setup).calibration) is None:
        raise InputError(f"{setup.name} has no calibration to export; `tauwatch calibration show` says why")
    inputs = [config, calibrations.store.path, *([setup.calibration_file] if setup.calibration_file else [])]
    _write(out, calibration, date, setup.options, inputs)
    o.show(f"Wrote {out}", beside=out)


@app.command()
def reference(
    config: o.StationConfig,
    files: Annotated[
        list[Path] | None,
        Argument(
            metavar="[FILE]...", help="AERONET, MAN, Microtops or result files; none lists those added."
        ),
    ] = None,
    remove: Annotated[bool, Option("--remove", help="Take the files of these names out again.")] = False,
) -> None:
    """Check the calibrations against a reference photometer's files, and compute history again."""
    from tauwatch.service.calibration import added_references

    if remove and not files:
        raise InputError("--remove needs the names of files; without it, this command lists them")
    calibrations = station(config)
    if not files:
        _show(added_references.overview(calibrations.added_references))
        return
    calibrations.check_user()
    if remove:
        _show(added_references.remove(calibrations.added_references, files))
    else:
        _show(added_references.add(calibrations.added_references, files, o.warn_of))
    _show(calibrations.recompute())


@app.command()
def event(
    kind: Annotated[str, Argument(metavar="cleaning|hardware", help="What was done to the instrument.")],
    config: o.StationConfig,
    instrument: o.InstrumentName = None,
    at: Annotated[str | None, Option(metavar="TIME", help="When, in UTC; by default now.")] = None,
    note: Annotated[
        str, Option("--note", "--why", metavar="TEXT", callback=one_line, help="What and why.")
    ] = "",
    who: Who = "",
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Log a cleaning, or a change of hardware that keeps V0. For a spare, see `tauwatch log swap`."""
    from tauwatch.service.calibration import actions
    from tauwatch.store.ledger import EVENTS
    from tauwatch.store.v0_layers import SAME_V0

    if kind.lower() not in EVENTS:
        raise InputError(f'"{kind}" is not an event; give {" or ".join(EVENTS)}')
    calibrations, now_ns = station(config), time.time_ns()
    setup = calibrations.setup(instrument)
    at_ns = actions.typed_time(at or "now", "--at", now_ns, setup.options)
    if kind.lower() == "cleaning":
        entry = actions.cleaning(who, note, now_ns, at_ns)
    else:
        entry = actions.swap(calibrations.ledger(setup), who, note, now_ns, at_ns)
        entry = replace(entry, details={**entry.details, SAME_V0: True})
    enter(calibrations, setup, entry, yes, dry_run)


def _write(
    out: Path, calibration: "Calibration", date: str | None, options: "Options", inputs: list[Path]
) -> None:
    from tauwatch.results import check_output
    from tauwatch.service.calibration.tables import on_date, write_calibration

    check_output(out, inputs)
    write_calibration(
        out, calibration if date is None else on_date(calibration, o.option_time(date, "--date", options))
    )
