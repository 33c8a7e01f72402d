"""The serial messages of the Arduino LED photometer of Morales (2022), on the wire or saved as a log.

The board has no calendar. A time that goes back by over ten minutes is a midnight. When the port is first
heard days later, the computer's date is taken if the two clocks agree within two minutes.
"""

import math
import re
from dataclasses import asdict, dataclass, field

import numpy as np

from ingest.decoders.base import Batch, Format, Options, State
from ingest.problems import InputError, Problems
from ingest.text.cells import TO_PLAIN, BadRow, number, shown
from ingest.text.encoding import decode
from ingest.text.layout import COMMENT, SEPARATORS, is_blank
from ingest.text.lines import Block, Lines, text_head
from ingest.text.times import parse_time
from processing.arrays import DAY, MINUTE, iso_time
from processing.records import Samples

DEFAULT_NM = 520
LONGEST_STEP_BACK_NS = 10 * MINUTE  # lines sent or pasted twice; a clock further back has passed midnight
CLOCK_TOLERANCE_NS = 2 * MINUTE
_LONGEST_RUN_NS = 366 * DAY

_EDGES = SEPARATORS + " \"'\xa0"
_STAMP = re.compile(
    r"(?<![\d:])(\d\d?:\d\d:\d\d)[ ,;\t|]+(\d\d?)[ ,;\t|]+(\d\d?)[ ,;\t|]+(\d{4})\b", re.ASCII
)
_VOLTAGE = re.compile(r"maximum average voltage ?\(v\) ?:?[ ,;|\"']*(.*?)(?:[;|\"]|,(?!\d)|$)")
_WHOLE_VOLTAGE = re.compile(r"[.,]\d\d$")
_RESTART = "initializing solar radiometer"
_NEW_READING = "the sun was at"
_CHATTER = ("moving to", "performing grid", "seconds to align")


@dataclass
class _Clock:
    """The board prints the date at which it was programmed for ever, so the midnights are counted here."""

    # The last two stamps, as printed and as dated. With two, a garbled one shifts no other.
    recent: list[tuple[int, int]] = field(default_factory=list)
    restarted: bool = False
    lost_day: int | None = None  # the printed day on which the clock went back to its start

    def date(self, printed: int, arrival_ns: int | None) -> int:
        """The true time of a stamp."""
        restarted, self.restarted = self.restarted, False
        earlier = [time for stamp, time in self.recent if stamp // DAY == printed // DAY]
        if restarted:
            self.lost_day = printed // DAY if earlier and printed <= earlier[-1] else None
        if self.lost_day == printed // DAY:
            raise BadRow(
                "clock_reset",
                "the Arduino has restarted and its clock is back at the time it was programmed with; "
                "upload its program again with the present time",
            )
        following = (_next_after(last - LONGEST_STEP_BACK_NS, printed) for last in earlier)
        time = printed if restarted else min(following, default=_joined_late(printed, arrival_ns))
        self.recent = [*self.recent[-1:], (printed, time)]
        return time


def _next_after(start: int, printed: int) -> int:
    """The first moment from `start` on that has the printed time of day."""
    return start + (printed - start) % DAY


def _joined_late(printed: int, arrival_ns: int | None) -> int:
    """On a wire, the computer knows the midnights that passed unheard, if the two clocks agree."""
    if arrival_ns is not None and 0 < arrival_ns - printed < _LONGEST_RUN_NS:
        time = _next_after(arrival_ns - CLOCK_TOLERANCE_NS, printed)
        if time <= arrival_ns + CLOCK_TOLERANCE_NS:
            return time
    return printed


class ArduinoDecoder:
    """Gives `Samples` in volts. Times are UTC whatever `options.timezone` says: the tracker needs them so."""

    def __init__(self, name: str, problems: Problems, options: Options) -> None:
        if len(options.channels) > 1:
            raise InputError(f"{name}: this photometer has one LED; leave one entry in channels")
        self._name, self._problems = name, problems
        self._channel = next(iter(options.channels), DEFAULT_NM)
        self._lines = Lines(name, problems, options.encoding)
        self._clock = _Clock()
        self._time: int | None = None  # of the reading whose voltage is awaited

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The readings that `data` completes."""
        return self._read(self._lines.feed(data), arrival_ns)

    def finish(self) -> list[Batch]:
        """The last reading, if it is whole."""
        return self._read(self._lines.finish(), None)

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        return {"lines": self._lines.state(), "clock": asdict(self._clock), "time": self._time}

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._lines.restore(state["lines"])
        self._clock, self._time = _Clock(**state["clock"]), state["time"]

    def _read(self, block: Block, arrival_ns: int | None) -> list[Batch]:
        readings = []
        for line_number, line in enumerate(block.data.split(b"\n")[:-1], block.first_line):
            place, text = f"{self._name} line {line_number}", _plain(decode(line))
            try:
                if found := _VOLTAGE.search(text):
                    readings += self._reading(found[1].strip(_EDGES), block.unterminated)
                elif found := _STAMP.search(text):
                    self._stamp(found, place, arrival_ns)
                else:
                    self._other(text)
            except BadRow as error:
                self._problems.add(error.cause, f"{place}: {error}; skipped")
        if not readings:
            return []
        time, volts = zip(*readings, strict=True)
        signal, no_factor = np.array(volts)[:, None], np.full(len(time), np.nan)
        return [
            Samples(time=np.array(time), channels=(self._channel,), signal=signal, to_irradiance=no_factor)
        ]

    def _stamp(self, found: re.Match[str], place: str, arrival_ns: int | None) -> None:
        clock, day, month, year = found.groups()
        self._time = None
        printed = parse_time(f"{year}-{month}-{day} {clock}", "the time", Options())
        self._time = self._clock.date(printed, arrival_ns)
        if arrival_ns is not None and abs(arrival_ns - self._time) > CLOCK_TOLERANCE_NS:
            self._problems.add(
                "clock_differs",
                f"{place}: the Arduino's clock says {iso_time(self._time)} and the computer's "
                f"{iso_time(arrival_ns)}; the Arduino's is used, so set it if this is no replay",
            )

    def _reading(self, cell: str, unterminated: bool) -> list[tuple[int, float]]:
        time, self._time = self._time, None
        if time is None:
            if self._clock.lost_day is not None:  # its stamp has been counted
                return []
            raise BadRow("no_time", "a voltage with no time before it")
        if unterminated and not _WHOLE_VOLTAGE.search(cell):
            raise BadRow("cut_line", "the last voltage has no line end and may be cut short")
        volts = number(cell, "the voltage")
        if math.isnan(volts) or volts < 0:
            raise BadRow("bad_number", f"the voltage is {shown(cell)}, not a number from 0 up")
        return [(time, volts)]

    def _other(self, text: str) -> None:
        if _RESTART in text:
            self._clock.restarted, self._time = True, None
        elif _NEW_READING in text:
            time, self._time = self._time, None
            if time is not None:
                raise BadRow("no_voltage", f"the reading of {iso_time(time)} has no voltage")
        elif self._clock.recent and not _is_chatter(text):  # what comes before the first reading is a title
            raise BadRow("unknown_line", f"{shown(text)} is no message of the photometer")


def _is_chatter(text: str) -> bool:
    return is_blank(text) or text.startswith(COMMENT) or any(words in text for words in _CHATTER)


def _plain(line: str) -> str:
    return " ".join(line.translate(TO_PLAIN).lower().split()).strip(_EDGES)


def _recognise(head: bytes) -> bool:
    text = _plain(text_head(head))
    return _RESTART in text or "maximum average voltage" in text or f"{_NEW_READING} a zenith" in text


ARDUINO = Format("led-arduino", _recognise, ArduinoDecoder, model="led-arduino")
