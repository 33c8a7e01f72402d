"""The settings that made some results, period by period."""

from collections.abc import Iterator
from dataclasses import dataclass

from tauwatch.publish.export.provenance import Provenance
from tauwatch.publish.export.table import Contents
from tauwatch.settings_version import Values, changes, explained, in_words, settings_name


@dataclass(frozen=True)
class UsedSettings:
    """A run of one instrument's results with one version."""

    instrument: str
    code: int | None  # None: the results name no version
    first_ns: int
    last_ns: int
    values: Values | None  # None: they are not at hand
    change: str  # against the run before

    @property
    def version(self) -> str:
        """As the results name it."""
        return "" if self.code is None else settings_name(self.code)

    @property
    def words(self) -> str:
        """The values, or why there are none."""
        if self.values is not None:
            return in_words(self.values)
        return "not recorded" if self.code is None else "not known without the config that made them"


def used_settings(contents: Contents, provenance: Provenance, instrument: str) -> Iterator[UsedSettings]:
    """In time order."""
    runs, before = contents.settings.get(instrument, []), None
    codes = {code for code, _, _ in runs if code is not None}
    known = explained(codes, provenance.settings.get(instrument, ()))
    for code, first_ns, last_ns in runs:
        values = None if code is None else known.get(code)
        change = changes(before, values) if before and values else ""
        yield UsedSettings(instrument, code, first_ns, last_ns, values, change)
        before = values
