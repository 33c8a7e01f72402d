"""What is to be published: a station's stored results, or result files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ingest.problems import InputError
from processing.v0 import version_name
from tauwatch.config.dated import values_of
from tauwatch.config.instrument_keys import InstrumentSection
from tauwatch.config.load import load_config
from tauwatch.config.schema import Config
from tauwatch.config.station import Setup, build_setup, build_station, resolved
from tauwatch.publish.export.provenance import Provenance, provenance_of
from tauwatch.publish.export.result_files import file_table
from tauwatch.publish.export.stored import stored_table
from tauwatch.publish.export.table import Selection, Table
from tauwatch.results import check_output
from tauwatch.store import diagnoses
from tauwatch.store.database import Database, read_snapshot
from tauwatch.store.dated_settings import ever_entered, removed_setups
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.merged_results import merged_results
from tauwatch.store.state import load_state

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Source:
    """Results, with what is known about them."""

    table: Table
    provenance: Provenance
    db: Database | None  # the station's, if the results are from there


@contextmanager
def opened(
    config_path: Path | None, files: Sequence[Path], selection: Selection, out: Path, warn: Warn
) -> Iterator[Source]:
    """The files' results or, without any, the store's as they are at this moment. No secret is read.

    `out` is what will be written, which must be none of the inputs.
    """
    if config_path is None and not files:
        raise InputError("give the station's config with --config, or result CSVs")
    config = load_config(config_path) if config_path else Config()
    base = config_path.parent if config_path else Path()
    folder = resolved(base, config.station.data_dir)
    tables = [name for each in config.instrument for name in (each.calibration, each.cosine_response) if name]
    kept = [
        *folder.glob("*.sqlite*"),
        *folder.glob("calibration/*.json"),
        *(resolved(base, n) for n in tables),
    ]
    check_output(out, [*files, *filter(None, [config_path]), *kept])
    logbook = LedgerFile(folder)
    if config_path and (loss := logbook.loss()):
        warn(loss)
    setups = tuple(_setup(section, base, logbook, warn) for section in config.instrument)
    setups += tuple(removed_setups(logbook, setups))
    station = replace(build_station(config.model_copy(update={"instrument": ()}), base), setups=setups)
    provenance = provenance_of(station.name if config_path else "", setups, config.export.attributes())
    settings = {s.name: [values_of(s, station), *ever_entered(logbook.ledger(s.name))] for s in setups}
    provenance = replace(provenance, settings=settings)
    with ExitStack() as stack:
        db = None
        if files:
            table = file_table(stack.enter_context(merged_results()), files, selection, warn)
        else:
            db = stack.enter_context(read_snapshot(folder))
            table = stored_table(db, station, selection)
            found = {setup.name: replace(setup, diagnosis=diagnoses.load(db, setup.name)) for setup in setups}
            provenance = replace(provenance, setups=found)
            if load_state(db, "calibration/outdated"):
                warn(
                    "the service has yet to compute some results with a new calibration or finding;"
                    " export again later"
                )
        if not table.contents.counts:
            raise InputError(_nothing(selection, str(files[0] if files else folder)))
        yield Source(table, provenance, db)


def unknown_versions(source: Source) -> Iterator[str]:
    """A warning if the constants of a calibration that the rows use are not at hand."""
    lacking = [
        code
        for name, code in source.table.contents.versions
        if (name, code) not in source.provenance.versions
    ]
    if lacking:
        names = ", ".join(dict.fromkeys(map(version_name, lacking)))
        yield f"the constants of calibration {names} are not included; give a --config that has them"


def _setup(section: InstrumentSection, base: Path, store: LedgerFile, warn: Warn) -> Setup:
    """Results do not need the config's tables, so a data folder can be published on another computer."""
    with suppress(InputError):
        return store.in_force(build_setup(section, base))
    section = section.model_copy(update={"cosine_response": None})
    try:
        return store.in_force(build_setup(section, base))
    except InputError as error:
        if not store.ledger(section.name).entries:
            warn(str(error))
    setup = build_setup(section.model_copy(update={"calibration": None}), base)
    return replace(store.ledger(section.name).applied_to(setup), calibration_file=store.path)


def _nothing(selection: Selection, place: str) -> str:
    if selection == Selection():
        return f"{place} holds no results yet; `tauwatch status` says what the service is waiting for"
    kind = "clear results" if selection.clear_only else "results"
    return f"{place} holds no {kind} for this choice; check --from, --to and --instrument"
