"""Commands that work on files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from tauwatch.cli import options as o
from tauwatch.cli.export import Layout, layout_of

if TYPE_CHECKING:
    from tauwatch.batch.plan import Overrides

_LONG_WORK_BYTES = 20_000_000


@o.with_common_options
def process(
    files: o.Files,
    out: Annotated[Path, Option(metavar="OUT.csv|OUT.nc", help="Where to write a row per observation.")],
    plot: Annotated[Path | None, Option(metavar="PNG", help="Where to draw a quick look at them.")] = None,
    reference: o.References = None,
    *,
    overrides: "Overrides",
) -> None:
    """Turn recorded files into screened AOD."""
    from tauwatch.batch import outputs
    from tauwatch.batch.plan import plan
    from tauwatch.batch.process import process as process_inputs
    from tauwatch.results import write_csv

    layout, overrides = layout_of(out), replace(overrides, reference=reference or ())
    o.check_outputs(out, plot, [*files, *overrides.files()])
    station, inputs = plan(files, overrides)
    with progress_bar(sum(file.size for file in inputs.files())) as progress:
        outcome = process_inputs(inputs, station, progress)
    if layout == Layout.NETCDF:
        outputs.write_outcome_netcdf(out, outcome, station, overrides, files)
    else:
        write_csv(out, *outcome.table())
    if plot:
        from tauwatch.publish.export.table import by_instrument
        from tauwatch.publish.plots.quicklook import plot_quicklook

        plot_quicklook(plot, by_instrument(outputs.outcome_table(outcome)))
    o.warn_of(outcome.problems)
    o.show(*outputs.summary_lines(outcome, station), f"Wrote {out}" + f" and {plot}" * bool(plot), beside=out)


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
