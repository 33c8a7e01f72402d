"""Decoders around other people's code, whose faults are reported under the plug-in's name."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ingest.decoders.base import Batch, Decoder, Format, Options, State
from ingest.decoders.table.clock import Clock
from ingest.decoders.table.names import Fields, fields_of, meaning_of
from ingest.decoders.table.records import Light, Records
from ingest.problems import InputError, Problems
from ingest.text.cells import FILL_VALUES, BadRow, may_be_cut, number, shown
from ingest.text.encoding import decode
from ingest.text.layout import Header
from ingest.text.lines import Block, Lines
from processing.records import Samples

ParseLine = Callable[[str], Mapping[str, Any] | None]
MakeDecoder = Callable[[str, Problems, Options], Decoder]

PLUGIN_ERROR = "plugin_error"
_MOST_PLANS = 64
_LONGEST_REASON = 300
_ANY_TIME_NS = 1
_SEPARATOR = re.compile(r"[\s,;|=:]+")


@dataclass(frozen=True)
class Plugin:
    """An instrument model from outside, with either `parse_line` or `decoder`."""

    model: str
    origin: str  # the module that registered it
    parse_line: ParseLine | None = None
    decoder: MakeDecoder | None = None
    recognise: Callable[[bytes], bool] | None = None
    unit: str | None = None

    def format(self) -> Format:
        """For a stream that is known to be this instrument's."""
        return Format(self.model, bool, self._decoder, self.model)

    def refusal(self, head: bytes, options: Options) -> str | None:
        """Why a file that begins with `head` is not this instrument's; None if it is."""
        problems, refused = Problems(), f'the plug-in "{self.model}" does not recognise it'
        if self.recognise is not None:
            try:
                with _blaming(self.model, "recognise"):
                    return None if self.recognise(head) else refused
            except InputError as error:
                return str(error)
        decoder = self._decoder("its", problems, options)
        if decoder.feed(head, _ANY_TIME_NS) or decoder.finish():
            return None
        return "; ".join([refused, *(problem.first for problem in problems.by_cause.values())])

    def _decoder(self, name: str, problems: Problems, options: Options) -> Decoder:
        options = replace(options, unit=options.unit or self.unit)
        if self.parse_line is not None:
            return LineDecoder(self.model, self.parse_line, name, problems, options)
        assert self.decoder is not None
        return GuardedDecoder(self.model, self.decoder, name, problems, options)


def described(error: BaseException) -> str:
    """An exception in one line, with the place in the plug-in where it was raised."""
    text = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_REASON]
    trace = error.__traceback__
    while trace and trace.tb_frame.f_globals.get("__name__", "").startswith(
        ("ingest.", "tauwatch.", "importlib", "contextlib")
    ):
        trace = trace.tb_next
    return f"{text} ({trace.tb_frame.f_code.co_filename} line {trace.tb_lineno})" if trace else text


@contextmanager
def _blaming(model: str, place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f'{place}: the plug-in "{model}" failed with {described(error)}') from error


class _Plan(NamedTuple):
    fields: Fields
    light: Light | None


class _Row(NamedTuple):
    plan: _Plan
    line: int
    time: int
    values: list[float]


class LineDecoder:
    """A whole decoder from a function that reads one line, giving the names of a plain table."""

    def __init__(self, model: str, parse: ParseLine, name: str, problems: Problems, options: Options) -> None:
        self._model, self._parse, self._name, self._problems = model, parse, name, problems
        self._options = replace(options, columns={})
        self._lines, self._records = Lines(name, problems, options.encoding), Records(name, problems)
        self._clock = Clock((0,), (), options, "minute")
        self._plan = lru_cache(_MOST_PLANS)(self._new_plan)
        self._arrival_ns: int | None = None
        self._above: str | None = None  # the last cell of the last good line that had a line end

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The records that `data` completes."""
        self._arrival_ns = arrival_ns
        return self._batches(self._lines.feed(data))

    def finish(self) -> list[Batch]:
        """The last line, if it is whole."""
        return self._batches(self._lines.finish())

    def state(self) -> State:
        """All that is remembered, as JSON values."""
        return {
            "lines": self._lines.state(),
            "doubt": dict(self._records.unit_suspicion),
            "arrival_ns": self._arrival_ns,
            "above": self._above,
        }

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        self._lines.restore(state["lines"])
        self._records.unit_suspicion = dict(state["doubt"])
        self._arrival_ns, self._above = state["arrival_ns"], state["above"]

    def _batches(self, block: Block) -> list[Batch]:
        batches = []
        for _, run in groupby(self._rows(block), lambda row: id(row.plan)):
            plans, lines, times, cells = zip(*run, strict=True)
            values = np.array(cells, float)
            values[np.isin(values, FILL_VALUES)] = np.nan
            fields, light = plans[0]
            batches.append(self._records.batch(fields, light, np.array(lines), np.array(times), values))
        return batches

    def _rows(self, block: Block) -> Iterator[_Row]:
        for line, data in enumerate(block.data.split(b"\n")[:-1], block.first_line):
            try:
                if (text := decode(data).strip()) and (record := self._record(text)) is not None:
                    yield self._whole(self._row(line, record), text, unterminated=block.unterminated)
            except BadRow as error:
                fault = f'{error}; line skipped by the plug-in "{self._model}"'
                self._problems.add(error.cause, f"{self._name} line {line}: {fault}")

    def _record(self, text: str) -> dict[str, Any] | None:
        try:
            record = self._parse(text)
            if record is not None and not isinstance(record, Mapping):
                raise TypeError(f"parse_line must return a dict or None, not a {type(record).__name__}")
            return None if record is None else {str(name): value for name, value in record.items()}
        except (Exception, SystemExit) as error:
            cause = "bad_line" if isinstance(error, ValueError) else PLUGIN_ERROR
            raise BadRow(cause, f"{shown(text)} gives {described(error)}") from None

    def _row(self, line: int, record: dict[str, Any]) -> _Row:
        time = record.pop("time", None)
        plan, cells = self._plan(tuple(record)), list(record.values())
        values = [_number(cells[field.index], field.label) for field in plan.fields.read]
        if time is not None:
            text = time.isoformat() if isinstance(time, datetime) else str(time)
            return _Row(plan, line, self._clock.time([text]), values)
        if self._arrival_ns is None:
            raise BadRow("no_time", 'it gives no "time", and a file has no arrival time')
        return _Row(plan, line, self._arrival_ns, values)

    def _whole(self, row: _Row, text: str, *, unterminated: bool) -> _Row:
        """Messages never have a line end. Among lines that do, one without may have been cut off."""
        last = _SEPARATOR.split(text)[-1]
        if not unterminated:
            self._above = last
        elif self._above is not None and may_be_cut(last, self._above):
            raise BadRow("cut_line", f"it has no line end, and {shown(last)} may be cut short")
        return row

    def _new_plan(self, names: tuple[str, ...]) -> _Plan:
        if unknown := [name for name in names if meaning_of(name) is None]:
            cause = f"{shown(unknown[0])} is not a name of a plain table, such as dni_500 or pressure_hpa"
            raise BadRow(PLUGIN_ERROR, cause)
        fields = fields_of(Header(names, ""), self._options)
        if not fields.read:
            raise BadRow(PLUGIN_ERROR, "it gives no signal, weather or position")
        return _Plan(fields, Light(fields, self._options) if fields.has_signal else None)


def _number(value: object, name: str) -> float:
    return math.nan if value is None else math.inf if str(value) == "inf" else number(str(value), name)


class GuardedDecoder:
    """A plug-in's own decoder. Nothing that it does wrong reaches the pipeline or the database."""

    def __init__(
        self, model: str, make: MakeDecoder, name: str, problems: Problems, options: Options
    ) -> None:
        self._model, self._name, self._problems = model, name, problems
        with _blaming(model, name):
            self._decoder = make(name, problems, options)

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Batch]:
        """The records that `data` completes."""
        with _blaming(self._model, self._name):
            return list(map(_checked, self._decoder.feed(data, arrival_ns)))

    def finish(self) -> list[Batch]:
        """Whatever of the rest is whole."""
        with _blaming(self._model, self._name):
            return list(map(_checked, self._decoder.finish()))

    def state(self) -> State:
        """The decoder's state; none if it cannot be stored, and a restart then begins afresh."""
        try:
            with _blaming(self._model, f"{self._name}, saving its state"):
                return {"own": json.loads(json.dumps(self._decoder.state()))}
        except InputError as error:
            self._problems.add(PLUGIN_ERROR, str(error))
            return {}

    def restore(self, state: State) -> None:
        """Carry on from `state`."""
        if "own" in state:
            with _blaming(self._model, f"{self._name}, restoring its state"):
                self._decoder.restore(state["own"])


def _checked(batch: Batch) -> Samples:
    if not isinstance(batch, Samples):
        raise TypeError(f"a decoder must give Samples, not a {type(batch).__name__}")
    time, channels = np.asarray(batch.time), tuple(map(int, batch.channels))
    if time.dtype != np.int64 or time.ndim != 1:
        raise TypeError("Samples.time must be int64 nanoseconds since 1970")
    if not channels or list(batch.channels) != sorted(set(channels)):
        raise ValueError("Samples.channels must be ascending whole nm")
    signal, factors = np.array(batch.signal, float), np.array(batch.to_irradiance, float)
    extra = {str(name): np.array(values, float) for name, values in batch.extra.items()}
    if signal.shape != (len(time), len(channels)):
        raise ValueError("Samples.signal must have a row for each time and a column for each channel")
    if any(column.shape != time.shape for column in (factors, *extra.values())):
        raise ValueError("Samples.to_irradiance and each of extra must have a value for each time")
    return Samples(time=time.copy(), channels=channels, signal=signal, to_irradiance=factors, extra=extra)
