"""From lines of NMEA to readings.

A sentence may have no checksum, unless one of the last 20 of its kind had one: then it is cut short. A fix
that its sender marks as missing, invalid or simulated gives nothing, and neither does 0° 0°.

A compass, a repeater or an inclinometer is second choice: it counts only after a minute in which no better
sentence of the same stream has given that quantity.
"""

import re
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, field

import numpy as np

from ingest.decoders.base import Batch, Message, Options, State
from ingest.decoders.nmea.clock import Clock
from ingest.decoders.nmea.compass import Compass
from ingest.decoders.nmea.faults import EXPLANATIONS, Fault
from ingest.decoders.nmea.fields import KINDS, NO_SENTENCE, Column, Contents, classify
from ingest.decoders.nmea.layouts import LAYOUTS
from ingest.decoders.nmea.names import nothing_read, sentence_names
from ingest.decoders.nmea.sentences import Sentences
from ingest.decoders.nmea.stamps import UNKNOWN, Stamps
from ingest.decoders.nmea.status import Health
from ingest.problems import InputError, Problems
from ingest.text.lines import Block, Lines, text_head
from processing.arrays import DAY, MINUTE, SECOND, BoolArray, FloatArray, IntArray
from processing.records import Quantity, Readings, Series

PIECE_BYTES = 1 << 20  # a large block is read in pieces that fit the processor's cache
HABIT = 20  # a checksum or a stamp is expected until this many sentences in a row have come without
# How early a time borrowed from another sentence may be.
TOLERANCE = {Quantity.ROLL: SECOND // 5, Quantity.PITCH: SECOND // 5, Quantity.HEADING: 2 * SECOND}
_SENTENCE = re.compile(r"[$!](?:P[A-Z0-9]{3,6}|[A-Z][A-Z0-9][A-Z]{3}),")
_QUOTED_BYTES = 100


def recognise(head: bytes) -> bool:
    """Whether at least a tenth of the lines, comments apart, hold a sentence."""
    lines = [line for line in text_head(head).split("\n") if line.strip() and not line.startswith("#")]
    return bool(lines) and 10 * sum(bool(_SENTENCE.search(line)) for line in lines) >= len(lines)


@dataclass
class _Memory:
    since: dict[str, int] = field(default_factory=dict)  # per habit, the sentences since it last showed
    last_time: dict[str, int] = field(default_factory=dict)  # per quantity
    refusal: str | None = None  # why nothing has been read so far, if the user can mend it
    first_choice: dict[str, int] = field(
        default_factory=dict
    )  # per quantity, the last time of such a sentence
    unread: list[str] | None = None  # the sentences' names, until one gives a reading or a reason why not


class NmeaDecoder:
    """Reads a log or a wire. See docs/connect.md for what is read, and which clock times it."""

    def __init__(self, name: str, problems: Problems, options: Options) -> None:
        self._name, self._problems = name, problems
        self._lines = Lines(name, problems, options.encoding)
        self._stamps = Stamps(options)
        self._clock = Clock()
        self._memory, self._compass, self._health = _Memory(unread=[]), Compass(), Health()
        self._imu_ok = options.pashr_imu_ok
        self._arrival_ns: int | None = None

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The readings in the lines that `data` completes."""
        self._arrival_ns = arrival_ns
        view, columns = memoryview(data), []
        for start in range(0, len(data), PIECE_BYTES):
            columns += self._read([self._lines.feed(bytes(view[start : start + PIECE_BYTES]))])
        return _readings(columns)

    def feed_messages(self, messages: Sequence[Message]) -> list[Batch]:
        """The readings in many messages, for little more than the cost of one."""
        blocks, arrivals = [], []
        for data, self._arrival_ns, ends in messages:
            blocks += [self._lines.feed(data), self._lines.finish()] if ends else [self._lines.feed(data)]
            arrivals += [self._arrival_ns] * (1 + ends)
        return _readings(self._read(blocks, arrivals))

    def finish(self) -> list[Batch]:
        """The readings in a last line that has no line end."""
        columns = self._read([self._lines.finish()])
        if self._memory.refusal and not self._memory.last_time:
            refusal, self._memory.refusal = self._memory.refusal, None
            raise InputError(refusal)
        if self._memory.unread and self._arrival_ns is None:
            self._problems.add("nothing_read", nothing_read(self._name, self._memory.unread))
            self._memory.unread = []
        return _readings(columns)

    def state(self) -> State:
        """All that the decoder remembers, as JSON values."""
        return {
            "lines": self._lines.state(),
            "day_first": self._stamps.day_first,
            "clock": asdict(self._clock),
            "memory": asdict(self._memory),
            "compass": asdict(self._compass),
            "health": asdict(self._health),
            "arrival_ns": self._arrival_ns,
        }

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._lines.restore(state["lines"])
        self._stamps.day_first, self._arrival_ns = state["day_first"], state["arrival_ns"]
        memory = deepcopy(state["memory"])
        self._health = Health(**deepcopy(state.get("health")) or {"invalid": memory.pop("invalid")})
        self._clock, self._memory = Clock(**state["clock"]), _Memory(**memory)
        self._compass = Compass(**state.get("compass", {}))

    def _read(self, blocks: list[Block], arrivals: Sequence[int] = ()) -> list[tuple[Quantity, Series]]:
        """Blocks that follow each other. Without `arrivals`, they came with the last bytes fed."""
        if not (data := b"".join(block.data for block in blocks)):
            return []
        sentences = Sentences(data)
        if (sentences.codes.take(sentences.line_starts - 2) <= ord(" "))[1:].any():
            sentences = Sentences(b"\n".join(map(bytes.rstrip, data.split(b"\n"))))
        fault, note = np.zeros((2, len(sentences)), np.int64)
        series = []
        if len(sentences):
            first_lines = [block.first_line for block in blocks]
            last_lines = np.array([*first_lines[1:], first_lines[0] + len(sentences.line_starts) - 1]) - 1
            line = sentences.line + first_lines[0]
            owner = last_lines.searchsorted(line)
            unterminated = np.array([block.unterminated for block in blocks])
            sentences.ends_line &= ~unterminated[owner] | (line < last_lines[owner])
            arrival = None if self._arrival_ns is None else np.array(arrivals or [self._arrival_ns])[owner]
            with np.errstate(invalid="ignore", over="ignore"):
                contents, used, whole = self._contents(sentences, fault)
            time, slack = self._times(sentences, contents, used, arrival, fault, note)
            with np.errstate(invalid="ignore"):
                contents.columns += self._compass.headings(sentences, whole, time, fault)
            columns = contents.columns + _fix_times(contents, time)
            series = self._series(columns, contents.second_choice, time, slack, fault)
            if self._memory.unread is not None:
                explained = self._memory.last_time or (fault[used] != 0).any()
                self._memory.unread = None if explained else sentence_names(data, self._memory.unread)
        self._report(sentences, blocks[0].first_line, fault, note)
        return series

    def _contents(
        self, sentences: Sentences, fault: IntArray
    ) -> tuple[Contents, BoolArray, dict[str, IntArray]]:
        """What the sentences say, which are of a kind that is read, and the complete ones of each kind."""
        kind, summed = classify(sentences), sentences.has_checksum
        fault[~summed & ~sentences.ends_line & (kind < 0)] = Fault.CUT_SHORT.value
        fault[summed & ~sentences.checksum_holds(sentences.start, sentences.end)] = Fault.BAD_CHECKSUM.value
        fault[kind == NO_SENTENCE] = Fault.NOT_NMEA.value
        stream_is_summed = self._expected("checksum", summed)
        contents, whole = Contents(sentences, fault), {}
        for (name, layout), present in zip(LAYOUTS.items(), np.bincount(kind[kind >= 0]), strict=False):
            if not present:
                continue
            rows = self._whole(name, (kind == KINDS[name]).nonzero()[0], sentences, stream_is_summed, fault)
            if not len(rows):
                continue
            whole[name] = rows
            if layout.second_choice:
                contents.second_choice[rows] = True
            if name == "XDR":
                contents.read_transducers(rows)
            elif layout.values or layout.date:
                contents.read(layout, rows)
        self._health.drop_invalid(sentences, whole, contents.columns, fault, self._imu_ok)
        return contents, kind >= 0, whole

    def _whole(
        self, name: str, rows: IntArray, sentences: Sentences, stream_is_summed: BoolArray, fault: IntArray
    ) -> IntArray:
        """Those sentences of one kind that have come complete."""
        layout, summed, is_first = LAYOUTS[name], sentences.has_checksum[rows], name not in self._memory.since
        suspect = self._expected(name, summed) | (sentences.count[rows] < layout.needs)
        if layout.open_ended:
            suspect |= ~sentences.ends_line[rows]
            suspect[0] |= is_first and stream_is_summed[rows[0]]
        fault[rows[suspect & ~summed]] = Fault.CUT_SHORT.value
        rows = rows[fault[rows] == 0]
        short = sentences.count[rows] < layout.needs
        fault[rows[short]] = Fault.BAD_FIELD.value
        return rows[~short]

    def _expected(self, habit: str, shown: BoolArray) -> BoolArray:
        """Whether each sentence, or one of the `HABIT` before it, shows the habit."""
        if shown.all():
            if len(shown):
                self._memory.since[habit] = 0
            return shown
        index = np.arange(len(shown))
        since = index - np.maximum.accumulate(
            np.where(shown, index, -1 - self._memory.since.get(habit, HABIT))
        )
        self._memory.since[habit] = min(int(since[-1]), HABIT)
        return np.asarray(since <= HABIT)

    def _times(
        self,
        sentences: Sentences,
        contents: Contents,
        used: BoolArray,
        arrival_ns: IntArray | None,
        fault: IntArray,
        note: IntArray,
    ) -> tuple[IntArray, IntArray]:
        """Each time or `UNKNOWN`, and its slack: as `Clock` gives it, or -1 for a whole-second stamp."""
        time, in_front = self._stamps.read(sentences)
        stamped = time != UNKNOWN
        slack = (time % SECOND == 0) * -1
        note[in_front == Fault.JUNK.value] = Fault.JUNK.value
        rows = used.nonzero()[0]
        rows = rows[self._expected("stamp", (stamped | (in_front == Fault.AMBIGUOUS_DATE.value))[rows])]
        refused = (in_front != 0) & (in_front != Fault.JUNK.value)
        refused[rows] = True
        lost = (refused & used & ~stamped & (fault == 0)).nonzero()[0]
        fault[lost] = np.where(
            in_front[lost] == Fault.AMBIGUOUS_DATE.value, in_front[lost], Fault.BAD_STAMP.value
        )
        if len(bare := (used & ~refused).nonzero()[0]):
            remark = note[bare]
            own = contents.time_of_day[bare], contents.day[bare]
            arrived = None if arrival_ns is None else arrival_ns[bare]
            time[bare], slack[bare] = self._clock.times(*own, arrived, remark)
            note[bare] = remark
            fault[bare[(time[bare] == UNKNOWN) & (fault[bare] == 0)]] = Fault.NO_TIME.value
        return time, slack

    def _series(
        self,
        columns: list[Column],
        second_choice: BoolArray,
        time: IntArray,
        slack: IntArray,
        fault: IntArray,
    ) -> list[tuple[Quantity, Series]]:
        found = []
        for quantity in dict.fromkeys(column[0] for column in columns):
            rows, value = _in_order([column for column in columns if column[0] is quantity])
            if not (dated := time[rows] != UNKNOWN).all():
                rows, value = rows[dated], value[dated]
            if len(rows) and quantity in (Quantity.HEADING, Quantity.ROLL):
                kept = self._unrivalled(quantity, time[rows], second_choice[rows])
                rows, value = rows[kept], value[kept]
            if not len(rows):
                continue
            times, own_slack = time[rows], slack[rows]
            last = self._memory.last_time.get(quantity.value, UNKNOWN)
            self._memory.last_time[quantity.value] = int(times[-1])
            if own_slack.any() and quantity not in (Quantity.SPEED, Quantity.FIX_TIME):
                shared = own_slack != 0 if quantity in (Quantity.ROLL, Quantity.PITCH) else own_slack > 0
                coarse = shared & (times == np.append(last, times[:-1]))
                coarse |= own_slack > TOLERANCE.get(quantity, np.inf)
                fault[rows[coarse & (fault[rows] == 0)]] = Fault.COARSE_TIME.value
                times, value = times[~coarse], value[~coarse]
            if len(times):
                found.append((quantity, Series(time=times, value=value)))
        return found

    def _unrivalled(self, quantity: Quantity, time: IntArray, second_choice: BoolArray) -> BoolArray | slice:
        """All readings but those of second choice that follow a better one within a minute."""
        if not second_choice.any():
            self._memory.first_choice[quantity.value] = int(time[-1])
            return slice(None)
        better = np.append(self._memory.first_choice.get(quantity.value, 0), time[~second_choice])
        self._memory.first_choice[quantity.value] = int(better[-1])
        return np.asarray(~second_choice | (np.abs(time - better[(~second_choice).cumsum()]) > MINUTE))

    def _report(self, sentences: Sentences, first_line: int, fault: IntArray, note: IntArray) -> None:
        """Count faults and notes, and the lines that hold no sentence. Comments and empty rows are none."""
        bare = np.ones(len(sentences.line_starts) - 1, bool)
        bare[sentences.line] = False
        if not (bare.any() or fault.any() or note.any()):
            return
        strays = [line for line in bare.nonzero()[0].tolist() if sentences.line_text(line).strip(b' \t,;"')]
        lines = np.concatenate((sentences.line, sentences.line, np.array(strays, np.int64)))
        causes = np.concatenate((fault, note, np.full(len(strays), Fault.NOT_NMEA.value)))
        comment = sentences.codes[sentences.line_starts[lines]] == ord("#")
        causes[comment & np.isin(causes, (Fault.JUNK, Fault.NOT_NMEA))] = 0
        for cause in map(Fault, np.unique(causes[causes > 0]).tolist()):
            where = np.unique(lines[causes == cause])
            text = sentences.line_text(line := int(where[0]))[:_QUOTED_BYTES].decode("latin-1")
            message = f"{self._name} line {first_line + line}: {text!a} {EXPLANATIONS[cause]}"
            texts = ((n, sentences.line_text(n).decode("latin-1")) for n in map(int, where))
            each = ((f"{self._name} line {first_line + n}: {EXPLANATIONS[cause]}", t) for n, t in texts)
            self._problems.add(cause.name.lower(), message, len(where), each=each)
            if cause is Fault.AMBIGUOUS_DATE:
                self._memory.refusal = self._memory.refusal or message


def _fix_times(contents: Contents, time: IntArray) -> list[Column]:
    """The receiver's own clock, where the fix is dated otherwise. If it stops, the position is stale."""
    found = []
    for quantity, rows, _ in contents.columns:
        if quantity is Quantity.LATITUDE:
            own = contents.time_of_day[rows]
            apart = (own != UNKNOWN) & (np.abs(time[rows] % DAY - own) > MINUTE)
            found.append((Quantity.FIX_TIME, rows[apart], own[apart] / SECOND))
    return found


def _in_order(columns: list[Column]) -> tuple[IntArray, FloatArray]:
    if len(columns) == 1:
        return columns[0][1:]
    rows = np.concatenate([column[1] for column in columns])
    order = rows.argsort(kind="stable")
    return rows[order], np.concatenate([column[2] for column in columns])[order]


def _readings(pieces: list[tuple[Quantity, Series]]) -> list[Batch]:
    parts: dict[Quantity, list[Series]] = {}
    for quantity, series in pieces:
        parts.setdefault(quantity, []).append(series)
    return [Readings({quantity: Series.join(each) for quantity, each in parts.items()})] if parts else []
