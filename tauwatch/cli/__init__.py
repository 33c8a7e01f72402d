"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import os
import sys
from collections.abc import Callable

import typer

from ingest.problems import InputError
from tauwatch.cli import (
    alerts,
    calibration,
    export,
    files,
    grafana,
    langley,
    logbook,
    operate,
    phase,
    regression,
    rejected,
    rename,
    repair,
    reprocess,
    series,
    service,
    ship,
    uncertainty,
)
from tauwatch.cli.help import Commands
from tauwatch.cli.options import explained, say, spell_out_unencodable
from tauwatch.errors import Failure
from tauwatch.store.errors import StoreError

app = Commands(
    help="Live aerosol optical depth from sun radiometers, on ships and at land stations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks can show local variables, and so secrets
)
_TOPICS: dict[str, list[Callable[..., None]]] = {
    "Try it": [service.demo, operate.simulate, operate.replay],
    "Run a station": [
        operate.init,
        operate.check,
        service.run,
        operate.status,
        rejected.rejected,
        rename.rename,
    ],
    "Repair": [repair.verify, repair.backup, repair.restore, repair.resend],
    "Process and publish": [
        files.process,
        reprocess.reprocess,
        series.screen,
        series.compare,
        uncertainty.uncertainty,
        export.export,
        export.report,
    ],
    "Calibrate": [
        langley.langley,
        langley.transfer,
        ship.align,
        ship.sectors,
        phase.fit_phase,
        regression.fit_regression,
    ],
}
for _topic, _commands in _TOPICS.items():
    for _command in _commands:
        _on_files = _topic in ("Process and publish", "Calibrate")
        app.command(rich_help_panel=_topic)(
            rejected.with_rejected_option(_command) if _on_files else _command
        )
app.add_typer(calibration.app, name="calibration", rich_help_panel="Calibrate")
app.add_typer(logbook.app, name="log", rich_help_panel="Run a station")
app.add_typer(alerts.app, name="alerts", rich_help_panel="Run a station")
app.add_typer(grafana.app, name="grafana", rich_help_panel="Run a station")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"tauwatch {version('tauwatch')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Live aerosol optical depth from sun radiometers, on ships and at land stations."""


def main() -> None:
    """Run a command. Exit status: 0 done, 1 failed, 2 unusable input or arguments."""
    if "OMP_NUM_THREADS" not in os.environ:  # on our small matrices, more threads only spin
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    spell_out_unencodable()
    try:
        app()
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except (Failure, OSError, StoreError) as error:
        say(f"error: {explained(error)}")
        sys.exit(1)
