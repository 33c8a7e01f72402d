"""The commands on a station's calibrations."""

import getpass
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from ingest.problems import InputError
from tauwatch.cli import options as o
from tauwatch.cli.help import Commands

if TYPE_CHECKING:
    from ingest.decoders.base import Options
    from processing.v0 import Calibration
    from tauwatch.service.calibration.commands import StationCalibrations
    from tauwatch.store.ledger import Entry

app = Commands(help="See, accept, import and roll back calibrations.", no_args_is_help=True)

LONGEST_TEXT = 1000


def _text(value: str | None) -> str:
    if len(value or "") > LONGEST_TEXT:
        raise BadParameter(f"give at most {LONGEST_TEXT} characters")
    return o.printable(" ".join((value or "").split()))


def _who(value: str | None) -> str:
    try:
        return _text(value) or getpass.getuser()
    except (KeyError, OSError):
        raise BadParameter("this login has no name, so give yours") from None


Who = Annotated[str, Option("--who", metavar="NAME", callback=_who, help="By default your login name.")]
Why = Annotated[str, Option("--why", metavar="TEXT", callback=_text, help="The reason, for the record.")]
Date = Annotated[str | None, Option("--date", metavar="DATE", help="Write only the V0 of this day, in UTC.")]


@app.command("list")
def list_(config: o.StationConfig, instrument: o.InstrumentName = None) -> None:
    """List the versions in force, and all that was ever entered."""
    from tauwatch.service.calibration import report

    calibrations = _calibrations(config)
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

    calibrations = _calibrations(config)
    if version is None:
        for setup in calibrations.setups(instrument):
            _show(report.details(setup.name, calibrations.ledger(setup), time.time_ns()))
    else:
        setup = calibrations.setup(instrument)
        _show(report.version_details(setup.name, calibrations.ledger(setup), version))


@app.command()
def accept(
    config: o.StationConfig, instrument: o.InstrumentName = None, who: Who = "", why: Why = ""
) -> None:
    """Put the proposed V0 in force, and compute history again."""
    from tauwatch.pipeline import proposals

    calibrations = _calibrations(config)
    name = calibrations.for_change(instrument).name
    _conclude(calibrations, name, proposals.accept(calibrations.store, name, who, why, time.time_ns()))


@app.command()
def rollback(
    config: o.StationConfig,
    entry: Annotated[
        int | None, Argument(metavar="[ENTRY]", help="Its number in the list; by default the newest V0.")
    ] = None,
    instrument: o.InstrumentName = None,
    who: Who = "",
    why: Why = "",
) -> None:
    """Undo an entry, and compute history again."""
    calibrations = _calibrations(config)
    name = calibrations.for_change(instrument).name
    _conclude(calibrations, name, calibrations.store.roll_back(name, entry, who, why, time.time_ns()))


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
    date: Date = None,
    out: Annotated[
        Path | None, Option(metavar="CSV", help="Write a table and leave the store alone.")
    ] = None,
    who: Who = "",
    why: Why = "",
) -> None:
    """Put a file's calibration in force, or with --out turn it into a calibration CSV."""
    from ingest.decoders.base import Options
    from processing.models import GUVIS_3511
    from processing.v0 import Calibration
    from tauwatch.service.calibration.tables import imported

    calibrations = None if config is None else _calibrations(config)
    setup = calibrations and calibrations.setup(instrument)
    model, options = (setup.instrument, setup.options) if setup else (GUVIS_3511, Options())
    entry = replace(imported(file, model, options, unit, time.time_ns()), who=who, why=why)
    if out is not None:
        _write(out, Calibration(entry.constants), date, options, [file, *([config] if config else [])])
        o.show(f"Wrote {out} from {entry.source}", beside=out)
    elif calibrations is None or date is not None:
        raise InputError(
            "give --config to put the whole file in force, or --out to write a table (of one --date)"
        )
    else:
        name = calibrations.for_change(instrument).name
        _conclude(calibrations, name, calibrations.store.add(name, entry))


@app.command()
def export(
    config: o.StationConfig,
    out: Annotated[Path, Option(metavar="CSV", help="Where to write it.")],
    instrument: o.InstrumentName = None,
    date: Date = None,
) -> None:
    """Write what is in force as a calibration CSV."""
    calibrations = _calibrations(config)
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
    calibrations = _calibrations(config)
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
        str, Option("--note", "--why", metavar="TEXT", callback=_text, help="What and why.")
    ] = "",
    who: Who = "",
) -> None:
    """Log a cleaning, whose recovery measures the dirt, or a hardware change, which starts afresh."""
    from processing.arrays import MINUTE, iso_time
    from tauwatch.store.ledger import EVENTS, Entry

    known = next((each for each in EVENTS if each == kind.lower()), None)
    if known is None:
        raise InputError(f'"{kind}" is not an event; give {" or ".join(EVENTS)}')
    calibrations, now_ns = _calibrations(config), time.time_ns()
    at_ns = now_ns if at is None else o.option_time(at, "--at", calibrations.setup(instrument).options)
    if at_ns > now_ns + MINUTE:
        raise InputError(f"--at is {iso_time(at_ns)}, which is still to come; give the time in UTC")
    name = calibrations.for_change(instrument).name
    _conclude(
        calibrations,
        name,
        calibrations.store.add(name, Entry(kind=known, made_ns=now_ns, who=who, why=note, at_ns=at_ns)),
    )


def _calibrations(config: Path) -> "StationCalibrations":
    from tauwatch.service.calibration.commands import StationCalibrations

    return StationCalibrations(config)


def _conclude(calibrations: "StationCalibrations", name: str, entry: "Entry") -> None:
    from tauwatch.service.calibration import report

    _show(report.outcome(name, calibrations.store.ledger(name), entry))
    _show(calibrations.recompute())


def _write(
    out: Path, calibration: "Calibration", date: str | None, options: "Options", inputs: list[Path]
) -> None:
    from tauwatch.results import check_output
    from tauwatch.service.calibration.tables import on_date, write_calibration

    check_output(out, inputs)
    write_calibration(
        out, calibration if date is None else on_date(calibration, o.option_time(date, "--date", options))
    )


def _show(lines: Iterable[str]) -> None:
    """Each line as soon as it is known."""
    for line in lines:
        o.show(line)
