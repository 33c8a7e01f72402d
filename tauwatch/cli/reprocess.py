"""The command that computes a period anew."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ingest.problems import InputError, is_listening
from tauwatch.cli import options as o
from tauwatch.cli.entries import DryRun, Who, Why, Yes, agreed

if TYPE_CHECKING:
    from processing.spans import Span
    from tauwatch.batch.plan import Overrides
    from tauwatch.reprocess.workers import Progress

_MOST_JOBS = 512
_LINE_EVERY_S = 10.0


@o.with_common_options
def reprocess(
    *,
    paths: Annotated[
        list[Path] | None,
        Argument(metavar="[FILE_OR_FOLDER...]", help="An archive. Without one, the station's journal."),
    ] = None,
    out: Annotated[Path, Option(metavar="CSV", help="Where to write a row per observation.")],
    start: Annotated[str | None, Option("--from", metavar="TIME", help="The period's start, in UTC.")] = None,
    end: Annotated[
        str | None, Option("--to", metavar="TIME", help="Its end; a date includes its whole day.")
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, max=_MOST_JOBS, help="Processes; by default one per core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster to run on.")] = None,
    work: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where finished pieces wait; by default beside --out.")
    ] = None,
    store: Annotated[
        bool, Option("--store", help="Also replace the station's stored beams and results.")
    ] = False,
    who: Who = "",
    why: Why = "",
    yes: Yes = False,
    dry_run: DryRun = False,
    overrides: "Overrides",
) -> None:
    """Compute a period anew from the journal or an archive, on all cores."""
    from tauwatch.reprocess.job import Storing, reprocess_to_csv

    if dry_run and not store:
        raise InputError("--dry-run goes with --store; without that, no stored result changes anyway")
    storing = Storing(lambda changes: agreed(changes, next(iter(changes)), yes, dry_run), who, why)
    if jobs and scheduler:
        raise InputError("--jobs is for this computer and --scheduler for a cluster; give one of them")
    if is_listening() and not paths:
        raise InputError("--rejected is for files; `tauwatch rejected` lists what the journal holds")
    if work is not None and not work.is_dir():
        raise InputError(f"--work: {work} is not a folder; create it first")
    problems, report = reprocess_to_csv(
        out,
        paths,
        _period(start, end, overrides),
        overrides,
        jobs=jobs,
        scheduler=scheduler,
        work=work,
        store=storing if store else None,
        show_progress=_progress,
    )
    o.warn_of(problems)
    o.show(*report, beside=out)


def _period(start: str | None, end: str | None, overrides: "Overrides") -> "Span":
    from dataclasses import replace

    from ingest.formats import NO_OPTIONS

    order = (overrides.date_order or "").lower()
    options = replace(NO_OPTIONS, date_order="dmy" if order == "dmy" else "mdy" if order == "mdy" else None)
    return o.period(start, end, options)


@contextmanager
def _progress() -> Iterator["Progress"]:
    """A bar on a terminal; in a log, a line now and then."""
    if not sys.stderr.isatty():
        said_s = time.monotonic()

        def line(stage: str, done: int, total: int) -> None:
            nonlocal said_s
            if time.monotonic() - said_s >= _LINE_EVERY_S:
                said_s = time.monotonic()
                o.say(f"{stage}: {done} of {total} pieces")

        yield line
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn
    from rich.progress import Progress as Bar

    columns = *Bar.get_default_columns(), MofNCompleteColumn()
    with Bar(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
