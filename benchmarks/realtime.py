"""Simulated radiometers on one ship, fed to the service in real time.

Each radiometer appends its rows to a followed file one by one, at 15 Hz. Navigation comes over UDP, a
sentence per datagram and without stamps. The sweeps are spread over the minute by giving the radiometers
different clock lags.
"""

import argparse
import heapq
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.rig import ASK_EVERY_S, Rig, instrument, running
from processing.arrays import MINUTE, SECOND
from tauwatch.service.retention import MEGABYTE
from tauwatch.simulator import Radiometer, Simulation, daylight_scenario
from tests.support.waiting import free_port

MOST_PHASES = 20  # further radiometers repeat the data of the first ones, and sweep along with them
PATIENCE_NS = 20 * SECOND  # a result that takes longer counts as missing

Event = tuple[int, Callable[[bytes], object], bytes]  # when to send what, and how


@dataclass
class Outcome:
    """What a run measured."""

    latency_s: list[float] = field(default_factory=list)  # in order of arrival
    missing: int = 0
    verdicts: Counter[str] = field(default_factory=Counter)  # as first published
    cpu_percent: float = 0.0
    peak_mb: float = 0.0
    backlog_mb: float = 0.0  # the most that waited in the journal and the outbox together


def arguments(description: str | None, instruments: int, minutes: int, history: int) -> argparse.Namespace:
    """The command line, with a benchmark's own defaults."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--instruments", type=int, default=instruments)
    parser.add_argument("--minutes", type=int, default=minutes, help="how long to measure")
    parser.add_argument("--history", type=int, default=history, help="minutes of data to process beforehand")
    return parser.parse_args()


def measure(instruments: int, minutes: int, history: int) -> Outcome:
    """Let the service catch up on `history` minutes, which the cloud screen looks back on, then go live."""
    scenario = daylight_scenario((time.time_ns() // MINUTE - history - 1) * MINUTE)
    scenario = replace(scenario, sky=replace(scenario.sky, clouds=()))
    lags_s = np.linspace(0, 60, min(instruments, MOST_PHASES), endpoint=False).round(1).tolist()
    phases = [Simulation(replace(scenario, radiometer=Radiometer(clock_lag_s=lag))) for lag in lags_s]
    fleet = {f"guvis{number}": phases[number % len(phases)] for number in range(instruments)}
    port = free_port(socket.SOCK_DGRAM)
    with TemporaryDirectory(prefix="tauwatch-benchmark-") as scratch, ExitStack() as stack:
        folder = Path(scratch)
        configs = [instrument(folder, name, simulation) for name, simulation in fleet.items()]
        _write_history(folder, fleet, history)
        rig = stack.enter_context(running(folder, configs, [f"udp://127.0.0.1:{port}", "tail:history.log"]))
        rig.wait_for_results(instruments * history, 60 + instruments * history)
        start = time.time_ns() + 2 * SECOND + 2 * len(phases) * minutes * _minute_takes_ns(phases[0])
        end = start + minutes * MINUTE
        sender = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        sender.connect(("127.0.0.1", port))
        feeds = [_datagrams(phases[0].nmea(start, end), sender.send)]
        logs = {phase: _log(phase, start, end) for phase in phases}
        for name, phase in fleet.items():
            file = stack.enter_context((folder / name / "live.csv").open("wb", buffering=0))
            file.write(phase.guvis_header())
            feeds.append(_rows(logs[phase], file.write))
        sweeps = {name: list(logs[phase].sweeps) for name, phase in fleet.items()}
        return _watch(rig, feeds, sweeps, start)


@dataclass(frozen=True)
class _Sweep:
    first_stamp: int
    last_stamp: int
    end_ns: int  # when its last row is written


@dataclass(frozen=True)
class _Log:
    due_ns: list[int]
    rows: list[bytes]
    sweeps: list[_Sweep]  # those that begin and end within it


def _log(simulation: Simulation, start: int, end: int) -> _Log:
    lag = round(simulation.scenario.radiometer.clock_lag_s * SECOND)
    period = start - lag, end - lag
    samples = simulation.samples(*period)
    turning = np.isin(samples.mode, ("T", "A"))
    edges = np.flatnonzero(np.diff(turning))[int(turning[0]) :]
    spans = zip(samples.time[edges[::2] + 1].tolist(), samples.time[edges[1::2]].tolist(), strict=False)
    sweeps = [_Sweep(first, last, last + lag) for first, last in spans]
    return _Log((samples.time + lag).tolist(), simulation.guvis_rows(*period).splitlines(True), sweeps)


def _minute_takes_ns(simulation: Simulation) -> int:
    """How long a minute of rows takes to make, once the simulator has loaded its libraries."""
    start = simulation.scenario.start_ns
    simulation.guvis_rows(start, start + MINUTE)
    began_ns = time.monotonic_ns()
    simulation.guvis_rows(start + MINUTE, start + 5 * MINUTE)
    return (time.monotonic_ns() - began_ns) // 4


def _write_history(folder: Path, fleet: dict[str, Simulation], minutes: int) -> None:
    for phase in set(fleet.values()) if minutes else ():
        start = phase.scenario.start_ns
        text = phase.guvis_header() + phase.guvis_rows(start, start + minutes * MINUTE)
        for name in (name for name in fleet if fleet[name] is phase):
            (folder / name / "history.csv").write_bytes(text)
    first = next(iter(fleet.values()))
    start = first.scenario.start_ns
    (folder / "history.log").write_bytes(first.nmea(start, start + (minutes + 1) * MINUTE))


def _rows(log: _Log, write: Callable[[bytes], object]) -> Iterator[Event]:
    return ((due, write, row) for due, row in zip(log.due_ns, log.rows, strict=True))


def _datagrams(log: bytes, send: Callable[[bytes], object]) -> Iterator[Event]:
    for line in log.splitlines():
        stamp, sentence = line.split(b" ", 1)
        yield int(np.datetime64(stamp.decode().rstrip("Z"), "ns").astype(int)), send, sentence + b"\r\n"


def _feed(feeds: Sequence[Iterator[Event]]) -> None:
    for due_ns, send, data in heapq.merge(*feeds, key=lambda event: event[0]):
        if (wait_ns := due_ns - time.time_ns()) > 0:
            time.sleep(wait_ns / SECOND)
        send(data)


def _watch(
    rig: Rig, feeds: Sequence[Iterator[Event]], sweeps: dict[str, list[_Sweep]], start: int
) -> Outcome:
    """Feed, and ask InfluxDB for the result of each sweep that has ended."""
    if time.time_ns() > start:
        raise SystemExit("the simulation was not ready in time; run this on a less busy computer")
    time.sleep(max(start - time.time_ns(), 0) / SECOND)
    outcome, feeder = Outcome(), threading.Thread(target=_feed, args=(feeds,), daemon=True)
    cpu_s, began_s = rig.cpu_s(), time.monotonic()
    feeder.start()
    while feeder.is_alive() or any(sweeps.values()):
        time.sleep(ASK_EVERY_S)
        _collect(rig, sweeps, outcome)
        if status := rig.status():
            waiting = status.journal_backlog_bytes + sum(to.queued_bytes for to in status.destinations)
            outcome.backlog_mb = max(outcome.backlog_mb, waiting / MEGABYTE)
        if feeder.is_alive():
            outcome.cpu_percent = 100 * (rig.cpu_s() - cpu_s) / (time.monotonic() - began_s)
    outcome.peak_mb = rig.memory_mb(peak=True)
    return outcome


def _collect(rig: Rig, sweeps: dict[str, list[_Sweep]], outcome: Outcome) -> None:
    ended = {name: left[0] for name, left in sweeps.items() if left and left[0].end_ns <= time.time_ns()}
    if not ended:
        return
    since = min(sweep.first_stamp for sweep in ended.values())
    names = " OR ".join(f"instrument = '{name}'" for name in ended)
    rows = rig.influx.query(
        f"SELECT instrument, quality, flags FROM observation WHERE time >= {since} AND ({names})"
    )
    now_ns = time.time_ns()
    for name, sweep in ended.items():
        own = (row for row in rows if row["instrument"] == name)
        if row := next((row for row in own if sweep.first_stamp <= row["time"] <= sweep.last_stamp), None):
            outcome.latency_s.append((now_ns - sweep.end_ns) / SECOND)
            outcome.verdicts["clear" if row["quality"] == "clear" else row["flags"]] += 1
        elif now_ns - sweep.end_ns > PATIENCE_NS:
            outcome.missing += 1
        else:
            continue
        del sweeps[name][0]


def percentile(values: Sequence[float], percent: float) -> float:
    """The measured value at or next above a percentile; NaN if there is none."""
    return float(np.percentile(values, percent, method="higher")) if len(values) else np.nan
