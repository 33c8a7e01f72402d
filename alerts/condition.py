"""What a rule reports. The same trouble must be reported under the same key for as long as it lasts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Severity = Literal["info", "warning", "critical"]


@dataclass(frozen=True, kw_only=True)
class Condition:
    """One trouble, in words that a technician can act on."""

    rule: str  # a fixed word such as `drift` or `silent_source`
    subject: str  # the instrument, source or destination; "" for the station
    channel: int | None = None
    severity: Severity = "warning"
    summary: str  # one sentence: what, how large, and what it does to the AOD
    cause: str = ""  # the likely one
    action: str  # what to do
    since_ns: int | None = None  # when it began, which may be long before it was found
    values: Mapping[str, float] = field(default_factory=dict)  # such as size, size_u95 and aod_effect
    firm: bool = True  # False: enough to keep an alert firing, but not to raise one

    @property
    def key(self) -> str:
        """Its name in commands, such as `drift/guvis/665`."""
        return "/".join(
            str(part) for part in (self.rule, self.subject, self.channel) if part not in ("", None)
        )
