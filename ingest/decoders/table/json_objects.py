"""The JSON objects in a stream: one to a line, pretty-printed, or in an array."""

import codecs
import re

from ingest.decoders.base import State
from ingest.problems import Problems
from ingest.text.encoding import Transcoder

MAX_OBJECT_BYTES = 1 << 20
MAX_DEPTH = 8
_TOKEN = re.compile(rb'"(?:[^"\\\r\n]|\\[^\r\n])*+\\?["\r\n]?|[\r\n\0]\{|[][{}]')
_BETWEEN = b"[], \t\r\n\0\x1a\x1e" + codecs.BOM_UTF8
_LINE_END = re.compile(rb"[\r\n]")
_FAULTS = {
    "torn_message": "is broken off",
    "too_deep": f"is nested deeper than {MAX_DEPTH} levels",
    "too_large": f"is larger than {MAX_OBJECT_BYTES >> 20} MiB",
}


class Objects:
    """Cuts a stream into its outermost objects. After damage it goes on with the next line."""

    def __init__(self, name: str, problems: Problems, encoding: str | None) -> None:
        self._name, self._problems = name, problems
        self._text = Transcoder(encoding)
        self._pending = b""  # from the start of an object that has not ended yet
        self._skipping = False  # to the end of the line
        self._count = 0

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        """The objects that `data` completes, each with its number."""
        return self._cut(self._text.feed(data))

    def finish(self) -> list[tuple[int, bytes]]:
        """The stream has ended or broken off."""
        found = self._cut(self._text.finish(), force=True)
        if self._pending:
            self._count += 1
            self._fault("torn_message")
        self._pending, self._skipping = b"", False
        return found

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        own = {"pending": self._pending.decode("latin-1"), "skipping": self._skipping, "count": self._count}
        return self._text.state() | own

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._text.restore(state)
        self._pending = state["pending"].encode("latin-1")
        self._skipping, self._count = state["skipping"], state["count"]

    def _cut(self, new: bytes, force: bool = False) -> list[tuple[int, bytes]]:
        data = self._pending + new
        if self._pending and not force and b"}" not in new and len(data) <= MAX_OBJECT_BYTES:
            self._pending = data
            return []
        found, at, self._pending = [], 0, b""
        while (start := self._next_start(data, at)) is not None:
            at, fault = _end(data, start)
            if at == start:
                self._pending = data[start:]
                break
            self._count += 1
            if fault:
                self._fault(fault)
                self._skipping = fault != "torn_message"
            else:
                found.append((self._count, data[start:at]))
        return found

    def _next_start(self, data: bytes, at: int) -> int | None:
        if self._skipping:
            if (end := _LINE_END.search(data, at)) is None:
                return None
            at, self._skipping = end.end(), False
        start = data.find(b"{", at)
        if data[at : len(data) if start < 0 else start].strip(_BETWEEN):
            place = f"{self._name} after message {self._count}"
            self._problems.add("not_json", f"{place}: text outside any JSON object; skipped")
        return None if start < 0 else start

    def _fault(self, cause: str) -> None:
        self._problems.add(cause, f"{self._name} message {self._count}: it {_FAULTS[cause]}; message skipped")


def _end(data: bytes, start: int) -> tuple[int, str | None]:
    """Where the object at `start` ends or fails, and how. `start` itself if that is not known yet."""
    depth, limit = 0, start + MAX_OBJECT_BYTES
    for found in _TOKEN.finditer(data, start, limit):
        token = found[0]
        if token.startswith(b'"'):
            if token.endswith((b"\r", b"\n")):
                return found.end(), "torn_message"
        elif len(token) > 1:  # a brace at the start of a line begins the next message
            return found.end() - 1, "torn_message"
        else:
            depth += 1 if token in b"{[" else -1
            if depth == 0 or depth > MAX_DEPTH:
                return found.end(), "too_deep" if depth else None
    return (limit, "too_large") if len(data) > limit else (start, None)
