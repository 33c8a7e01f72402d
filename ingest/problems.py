"""What was wrong with an input: fatal errors, and a tally of the faults that only cost a line or a file."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

FILE_SKIPPED = "; file skipped"
_MESSAGE = re.compile(r"(.*?)(?: ((?:line|message|column) \d+))?: (.*?)(?: \(\d+ in this file\))?", re.DOTALL)
_MOST_NAMED = 5

T = TypeVar("T")


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy."""


class UnusableFile(InputError):
    """A file that gives nothing, and says nothing against the files beside it."""


@dataclass
class Problem:
    """All the faults of one cause."""

    first: str  # the whole message for the first of them
    count: int = 0


class Rejected(NamedTuple):
    """One fault, or `number` of them in a file that has no lines."""

    source: str
    place: str  # such as "line 812"; empty for the whole source
    cause: str
    reason: str
    number: int = 1
    text: str = ""  # the line, where the reader has it at hand


_listeners: list[Callable[[Rejected], None]] = []


@contextmanager
def listening(listener: Callable[[Rejected], None]) -> Iterator[None]:
    """Tell `listener` of every fault that any thread counts meanwhile."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def is_listening() -> bool:
    """Whether anyone in this process wants every fault."""
    return bool(_listeners)


class Problems:
    """Faults counted by cause. A cause is a fixed word such as `bad_checksum`, never text from the input."""

    def __init__(self) -> None:
        self.by_cause: dict[str, Problem] = {}

    def add(
        self,
        cause: str,
        message: str,
        count: int = 1,
        *,
        text: str = "",
        each: Iterable[tuple[str, str]] = (),
    ) -> None:
        """Count a fault; the message reads like `raw/a.csv line 812: Es510 is "n/a"; row skipped`.

        `text` is its line. For several, `each` gives every message and line; it is read only for a listener.
        """
        self.by_cause.setdefault(cause, Problem(message)).count += count
        if _listeners:
            for one, line in (listed := list(each)) or [(message, text)]:
                source, place, reason = _parts(one)
                for listener in _listeners:
                    listener(Rejected(source, place, cause, reason, 1 if listed else count, line))

    def add_lines(self, cause: str, before: str, numbers: Iterable[int], reason: str) -> None:
        """Count one fault in each of some lines, if any. `before` their numbers stands `raw/a.csv line`."""
        if found := list(numbers):
            each = ((f"{before} {number}: {reason}", "") for number in found)
            self.add(cause, f"{before} {found[0]}: {reason}", len(found), each=each)

    def skip_file(self, error: UnusableFile) -> None:
        """Count a whole file."""
        Problems().add("unusable_file", str(error))
        self.keep(f"{error}{FILE_SKIPPED}")

    def keep(self, message: str) -> None:
        """Keep the whole message of a fault that another tally has counted."""
        self.by_cause[message] = Problem(message, 1)

    def counts(self) -> dict[str, int]:
        """How many there were of each cause."""
        return {cause: problem.count for cause, problem in self.by_cause.copy().items()}

    def messages(self) -> Iterator[str]:
        """A line per cause."""
        for problem in self.by_cause.values():
            yield problem.first if problem.count == 1 else f"{problem.first} ({problem.count} in this file)"


def usable(paths: Iterable[Path], read: Callable[[Path], T], skipped: Problems) -> Iterator[T]:
    """What `read` makes of each usable file. If there is none, an `UnusableFile` names each cause."""
    errors, found = [], False
    for path in paths:
        try:
            made = read(path)
        except UnusableFile as error:
            errors.append(str(error))
            skipped.skip_file(error)
        else:
            found = True
            yield made
    if errors and not found:
        raise UnusableFile("\n".join(errors))


def merged(messages: Iterable[str]) -> list[str]:
    """One message for a fault that several files share, as copies of a log do. Skipped files keep theirs."""
    groups: dict[tuple[str, str], dict[str, str]] = {}
    for message in messages:
        source, _, reason = _parts(message)
        alone = message.endswith(FILE_SKIPPED) or not source
        groups.setdefault((source * alone, reason), {}).setdefault(source, message)
    lines = []
    for (_, first), *others in (group.items() for group in groups.values()):
        names = ", ".join(source for source, _ in others[:_MOST_NAMED])
        more = f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
        lines.append(f"{first}; likewise in {names}{more}" if others else first)
    return lines


def _parts(message: str) -> tuple[str, str, str]:
    """A message's source, the place in it, and the reason."""
    found = _MESSAGE.fullmatch(message)
    return (found[1], found[2] or "", found[3]) if found else ("", "", message)
