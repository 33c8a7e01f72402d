"""Messages read together give what they give one by one."""

import random
from collections import defaultdict

import pytest

from ingest.decoders.base import Message, Options
from ingest.decoders.nmea import NmeaDecoder
from ingest.problems import Problems
from processing.arrays import SECOND
from tauwatch.simulator import NavigationFeed, Scenario, Simulation


def wire(rng):
    """Unstamped sentences, with a wrong and stepping clock, a GPS that falls silent, and cut lines."""
    scenario = Scenario(navigation=NavigationFeed(rng.choice(["PSXN", "PASHR", "PRDID"]), rate_hz=2))
    start, offset, silent = scenario.start_ns, rng.choice([0, 60 * SECOND]), False
    lines = Simulation(scenario).nmea(start, start + 60 * SECOND).splitlines()
    for number, line in enumerate(lines):
        offset += rng.choice([-12, 4, 9, 30]) * SECOND if rng.random() < 0.01 else 0
        silent ^= rng.random() < 0.01
        sentence = line.split(b" ", 1)[1]
        if not (silent and sentence.startswith(b"$IN")):
            data = sentence[: rng.choice([None] * 9 + [-4])] + rng.choice([b"\r\n"] * 4 + [b""])
            yield Message(data, start + offset + number * 60 * SECOND // len(lines), rng.random() < 0.8)


def table(batches):
    found = defaultdict(list)
    for batch in batches:
        for quantity, series in batch.series.items():
            found[quantity] += zip(series.time.tolist(), series.value.tolist(), strict=True)
    return found


@pytest.mark.parametrize("seed", range(12))
def test_readings_problems_and_state_are_the_same(seed):
    rng = random.Random(seed)
    messages, size = list(wire(rng)), rng.choice([3, 40, 500])
    problems = Problems(), Problems()
    single, bulk = (NmeaDecoder("wire", each, Options()) for each in problems)
    expected = table(
        batch
        for data, arrival_ns, ends in messages
        for batch in single.feed(data, arrival_ns) + (single.finish() if ends else [])
    )
    groups = (messages[at : at + size] for at in range(0, len(messages), size))
    assert len(expected) >= 3
    assert table(batch for group in groups for batch in bulk.feed_messages(group)) == expected
    assert problems[0].counts() == problems[1].counts()
    assert single.state() == bulk.state()
