"""One whole run of `tauwatch reprocess`: its origin, workers, CSV and storing."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from processing.spans import Span
from tauwatch.batch.plan import Overrides
from tauwatch.config.load import load_config
from tauwatch.config.schema import Config
from tauwatch.config.station import resolved
from tauwatch.pipeline.preview import Changes
from tauwatch.reprocess import run, storing
from tauwatch.reprocess.archive import WORK_SUFFIX, Archive
from tauwatch.reprocess.changes import Replacement
from tauwatch.reprocess.journal import StationJournal
from tauwatch.reprocess.keys import Code
from tauwatch.reprocess.settings import station_settings
from tauwatch.reprocess.workers import Progress, Workshop, executor, work_folder
from tauwatch.results import check_output, write_csv
from tauwatch.service.retention import MEGABYTE

_RESERVES = 2  # times the free space below which the service deletes its journal


@dataclass(frozen=True)
class Storing:
    """The wish to replace the station's results. `agreed` is shown what would change, and decides."""

    agreed: Callable[[Mapping[str, Changes]], bool]
    who: str
    why: str


def reprocess_to_csv(
    out: Path,
    paths: list[Path] | None,
    period: Span,
    overrides: Overrides,
    *,
    jobs: int | None,
    scheduler: str | None,
    work: Path | None,
    store: Storing | None,
    show_progress: Callable[[], AbstractContextManager[Progress]],
) -> tuple[list[str], list[str]]:
    """Compute an archive, or without `paths` the journal. Gives the input's problems, and a summary."""
    config = load_config(overrides.config) if overrides.config else Config()
    settings = station_settings(overrides, config, "--store") if store else None
    origin = Archive(paths, overrides, config) if paths else StationJournal(overrides, config)
    if settings:
        storing.check_storable(origin, settings)
    check_output(out, [*origin.files, *overrides.files()])
    plugins = [resolved((overrides.config or Path()).parent, file) for file in config.station.plugins]
    code = Code.in_use(plugins, (setup.model for setup in origin.station.setups))
    beside = Path() if out == Path("/dev/stdout") else out.parent
    folder = (work or beside).resolve() / f"{out.name}{WORK_SUFFIX}"
    with work_folder(folder):
        with executor(jobs, scheduler) as workers, show_progress() as progress:
            reserve_bytes = _RESERVES * config.storage.reserve_mb * MEGABYTE
            workshop = Workshop(folder, workers, progress, code, reserve_bytes)
            outcome = run.reprocess(origin, period, workshop)
        write_csv(out, *outcome.table())
        report = list(outcome.summary())
        if store and settings and store.agreed((new := Replacement(outcome, settings)).changes):
            entered = new.enter(store.who, store.why)
            report += [f"{name}: the logbook's entry {n} records this" for name, n in entered.items()]
            with show_progress() as progress:
                report += storing.store(outcome, period, settings, progress)
    pieces = f"{workshop.computed} pieces computed, {workshop.reused} reused"
    return list(outcome.problems), [*report, f"Wrote {out} ({pieces})"]
