"""Commands that work on files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ingest.problems import InputError
from tauwatch.cli import options as o
from tauwatch.cli.export import Layout, layout_of

if TYPE_CHECKING:
    from tauwatch.batch.plan import Overrides
    from tauwatch.batch.process import Outcome
    from tauwatch.config.station import Station
    from tauwatch.publish.export.table import Table

_LONG_WORK_BYTES = 20_000_000


@o.with_common_options
def process(
    files: o.Files,
    out: Annotated[Path, Option(metavar="OUT.csv|OUT.nc", help="Where to write a row per observation.")],
    plot: Annotated[Path | None, Option(metavar="PNG", help="Where to draw a quick look at them.")] = None,
    *,
    overrides: "Overrides",
) -> None:
    """Turn recorded files into screened AOD."""
    from tauwatch.batch import process as batch
    from tauwatch.batch.plan import plan
    from tauwatch.publish.summary import summary, suspect_channels
    from tauwatch.results import check_output, write_csv
    from tauwatch.store.ledger_file import FILE_NAME

    layout = layout_of(out)
    check_output(out, [*files, *overrides.files()])
    if plot:
        _check_plot(plot, out, [*files, *overrides.files()])
    station, inputs = plan(files, overrides)
    with progress_bar(sum(file.size for file in inputs.files())) as progress:
        outcome = batch.process(inputs, station, progress)
    if layout == Layout.NETCDF:
        _write_netcdf(out, outcome, station, overrides, files)
    else:
        write_csv(out, *outcome.table())
    if plot:
        from tauwatch.publish.export.table import by_instrument
        from tauwatch.publish.plots.quicklook import plot_quicklook

        plot_quicklook(plot, by_instrument(_table(outcome)))
    for problem in outcome.problems:
        o.warn(o.with_flags(problem))
    report = [
        line
        for setup, observations in outcome.observed
        for line in (*summary(setup.name, observations), *suspect_channels(setup, observations))
    ]
    for setup in station.setups:
        if setup.calibration and setup.calibration_file and setup.calibration_file.name == FILE_NAME:
            report.append(f"{setup.name}: V0 is from the station's store, {setup.calibration_file}")
    report.append(f"Wrote {out}" + f" and {plot}" * bool(plot))
    print(*report, sep="\n", file=sys.stderr if out == Path("/dev/stdout") else sys.stdout)


def _check_plot(plot: Path, out: Path, inputs: list[Path]) -> None:
    from tauwatch.publish.plots.style import plot_kind
    from tauwatch.results import check_output

    plot_kind(plot)
    check_output(plot, inputs)
    if plot.resolve() == out.resolve():
        raise InputError(f"--plot and --out are both {out}; give each its own name")


def _table(outcome: "Outcome") -> "Table":
    from tauwatch.publish.export.table import Table, survey

    names, rows = outcome.table()
    return Table(lambda: outcome.table()[1], survey(rows, names))


def _write_netcdf(
    out: Path, outcome: "Outcome", station: "Station", overrides: "Overrides", files: list[Path]
) -> None:
    from tauwatch.config.load import load_config
    from tauwatch.publish.export.dataset import write_netcdf
    from tauwatch.publish.export.provenance import provenance_of

    attributes = load_config(overrides.config).export.attributes() if overrides.config else {}
    provenance = provenance_of(station.name if overrides.config else "", station.setups, attributes)
    command = f"process {files[0].name}" + f" and {len(files) - 1} more" * (len(files) > 1)
    write_netcdf(out, _table(outcome), replace(provenance, command=command))


@contextmanager
def progress_bar(total_bytes: int) -> Iterator[Callable[[int], None]]:
    """A bar on the terminal, if there is one and the work is long."""
    if total_bytes < _LONG_WORK_BYTES or not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Processing", total=total_bytes)
        yield lambda done: bar.advance(task, done)
