"""Where results come from: the station, its instruments and their calibrations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version

from processing.arrays import iso_date, iso_time
from processing.diagnosis.finding import Finding
from processing.spans import Span
from processing.v0 import Constant
from tauwatch.config.station import Setup
from tauwatch.publish.export.table import Contents
from tauwatch.publish.logbook import FINAL, SCREENED, bearing_on, final_periods, what
from tauwatch.settings_version import Values
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import Ledger
from tauwatch.store.ledger_file import FILE_NAME, LedgerFile

Origins = Mapping[Constant, str]  # a version's constants, each with where it comes from


@dataclass(frozen=True)
class Provenance:
    """What results do not say about themselves. Every part may be lacking."""

    station: str = ""
    setups: Mapping[str, Setup] = field(default_factory=dict)  # by instrument
    versions: Mapping[tuple[str, int], Origins] = field(default_factory=dict)  # by instrument and code
    attributes: Mapping[str, str] = field(default_factory=dict)  # the user's, under their ACDD names
    command: str = "Python API"
    logbooks: Mapping[str, Ledger] = field(default_factory=dict)  # by instrument
    settings: Mapping[str, Sequence[Values]] = field(default_factory=dict)  # all that an instrument has had

    def model(self, instrument: str) -> str:
        """An instrument's model, or "" if it is not known."""
        return self.setups[instrument].model if instrument in self.setups else ""

    def findings(self, instrument: str) -> tuple[Finding, ...]:
        """An instrument's, as far as they are known."""
        return self.setups[instrument].diagnosis.findings if instrument in self.setups else ()

    def entries(self, instrument: str, contents: Contents) -> list[Entry]:
        """Those of an instrument's logbook that bear on some results."""
        return bearing_on(self.logbooks.get(instrument, Ledger()), Span(contents.start_ns, contents.end_ns))

    def level(self, contents: Contents) -> tuple[str, str]:
        """The level of some results, which is that of their clear rows, and what it means."""
        periods = {name: final_periods(ledger) for name, ledger in self.logbooks.items()}
        final = {
            (name, code): (first, last)
            for (name, code), (first, last) in contents.clear_versions.items()
            if any(start <= first and last <= end for start, end in periods.get(name, {}).get(code, ()))
        }
        if final and len(final) == len(contents.clear_versions):
            return FINAL, "V0 is interpolated between calibrations before and after"
        parts = [
            f"{name} from {iso_time(first)[:16]}Z to {iso_time(last)[:16]}Z"
            for (name, _), (first, last) in final.items()
        ]
        if parts:
            return SCREENED, f"only these are {FINAL}: {' and '.join(parts)}"
        return SCREENED, "V0 is not known to be interpolated to a later calibration"

    def level_text(self, contents: Contents) -> str:
        """The same as a sentence."""
        return "Level: {} ({}).".format(*self.level(contents))

    def title(self) -> str:
        """The user's, or one made of the station's name."""
        return self.attributes.get("title") or "Aerosol optical depth" + f", {self.station}" * bool(
            self.station
        )


def software() -> str:
    """This program and its version."""
    return f"tauwatch {version('tauwatch')}"


def provenance_of(station: str, setups: Iterable[Setup], attributes: Mapping[str, str]) -> Provenance:
    """With the calibrations that the instruments hold or, if those are a store's, that it ever held."""
    by_name = {setup.name: setup for setup in setups}
    versions: dict[tuple[str, int], Origins] = {}
    logbooks = {}
    for name, setup in by_name.items():
        path = setup.calibration_file
        stored = path is not None and path.name == FILE_NAME
        source = "calibration file" + (f" {path.name}" if path and not stored else "")
        for period in setup.calibration.periods if setup.calibration else ():
            versions[name, period.code] = dict.fromkeys(period.constants, source)
        if path and stored:
            logbooks[name] = LedgerFile(path.parents[1]).ledger(name)
            versions |= ledger_versions(name, logbooks[name])
    return Provenance(station, by_name, versions, attributes, logbooks=logbooks)


def ledger_versions(instrument: str, ledger: Ledger) -> dict[tuple[str, int], Origins]:
    """Every version that was ever in force: a stored result may be older than the last entry."""
    found: dict[tuple[str, int], Origins] = {}
    for count in range(1, len(ledger.entries) + 1):
        if ledger.entries[count - 1].kind in ("cleaning", "note", "bad"):
            continue
        then = replace(ledger, entries=ledger.entries[:count])
        for period in then.calibration.periods if then.calibration else ():
            found[instrument, period.code] = {c: _origin(then.origins[c]) for c in period.constants}
    return found


def _origin(entry: Entry) -> str:
    return "; ".join(
        filter(None, [what(entry), f"entered {iso_date(entry.made_ns)} by {entry.who}", entry.why])
    )
