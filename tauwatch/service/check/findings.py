"""The service's own checks on what was heard, and what they have found in the stored record."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ingest.problems import InputError
from processing.diagnosis.finding import Finding
from processing.records import Readings
from tauwatch.config.station import Station
from tauwatch.pipeline.core import Pipeline
from tauwatch.pipeline.diagnosis import diagnose_all
from tauwatch.pipeline.references import ReferenceFiles
from tauwatch.publish import findings as words
from tauwatch.publish.terminal import PartReport
from tauwatch.service.check.listen import Hearing
from tauwatch.service.commands.status import Standing
from tauwatch.store.database import temporary_store
from tauwatch.store.ledger_file import LedgerFile


def finding_parts(
    station: Station, hearings: Sequence[Hearing], store: LedgerFile, standing: Standing
) -> Iterator[PartReport]:
    """A part for each instrument that has findings. Stored ones that have ended are no fault."""
    references = ReferenceFiles(station)
    unread: list[InputError] = []
    references.refresh(unread.append)
    if unread:
        yield PartReport("reference files", faults=list(map(str, unread)))
    heard = _heard_findings(station, hearings, store, references)
    for name in (setup.name for setup in station.setups):
        stored = [each for each in standing.findings.get(name, []) if each["lasts"]]
        known = [(each["cause"], each["channels"]) for each in stored]
        new = [words.described(each) for each in words.shown(heard.get(name, ()))]
        found = stored + [each for each in new if (each["cause"], each["channels"]) not in known]
        if faults := ["{summary} {explanation} {action}".format_map(each) for each in found]:
            yield PartReport(f"data of {name}", faults=faults)


def _heard_findings(
    station: Station, hearings: Sequence[Hearing], store: LedgerFile, references: ReferenceFiles
) -> dict[str, Sequence[Finding]]:
    setups = {setup.name: store.in_force(setup) for setup in station.setups}
    with temporary_store() as db:
        pipeline = Pipeline(db, replace(station, setups=tuple(setups.values())))
        for hearing in hearings:
            pipeline.add_readings(Readings(hearing.series), 0)
        for hearing in hearings:
            if hearing.feed.setup and hearing.samples is not None:
                builder = pipeline.builder(setups[hearing.feed.name])
                pipeline.add_samples(builder, hearing.samples, 0)
                builder.close(0)
                builder.work_off(ended=True)
        diagnose_all(pipeline, references)
        return {setup.name: setup.diagnosis.findings for setup in pipeline.setups()}
