"""What `tauwatch process` writes and says of its results."""

from dataclasses import replace
from pathlib import Path

from tauwatch.batch.plan import Overrides
from tauwatch.batch.process import Outcome
from tauwatch.config.dated import values_of
from tauwatch.config.load import load_config
from tauwatch.config.station import Station
from tauwatch.publish.export.provenance import provenance_of
from tauwatch.publish.export.table import Table, survey
from tauwatch.publish.summary import finding_lines, summary
from tauwatch.store.ledger_file import FILE_NAME


def outcome_table(outcome: Outcome) -> Table:
    """Its rows, as the exports and plots take them."""
    names, rows = outcome.table()
    return Table(lambda: outcome.table()[1], survey(rows, names))


def write_outcome_netcdf(
    out: Path, outcome: Outcome, station: Station, overrides: Overrides, files: list[Path]
) -> None:
    """The results of `files`, with their provenance."""
    from tauwatch.publish.export.dataset import write_netcdf  # its libraries are slow to import

    attributes = load_config(overrides.config).export.attributes() if overrides.config else {}
    setups = [*station.setups, *(setup for setup, _ in outcome.observed)]  # the latter have their findings
    provenance = provenance_of(station.name if overrides.config else "", setups, attributes)
    command = f"process {files[0].name}" + f" and {len(files) - 1} more" * (len(files) > 1)
    settings = {setup.name: [values_of(setup, station)] for setup in setups}
    write_netcdf(out, outcome_table(outcome), replace(provenance, command=command, settings=settings))


def summary_lines(outcome: Outcome, station: Station) -> list[str]:
    """Each instrument's counts, its findings, and the source of a V0 that the user did not name."""
    report = [
        line
        for setup, observations in outcome.observed
        for line in (*summary(setup.name, observations), *finding_lines(setup))
    ]
    for setup in station.setups:
        if setup.calibration and setup.calibration_file and setup.calibration_file.name == FILE_NAME:
            report.append(f"{setup.name}: V0 is from the station's store, {setup.calibration_file}")
    return report
