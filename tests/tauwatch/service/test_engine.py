"""How data arrive changes no result."""

import random
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processing.arrays import MINUTE, SECOND
from processing.flags import Flag, quality
from tauwatch.simulator import Radiometer, Scenario, Simulation
from tests.support import polarstern
from tests.support.engine import NAVIGATION, Bench
from tests.support.station import write_config
from tests.support.waiting import free_port

NAVIGATION_FEED = {"sources": ["tail:nav/*"]}


def ship(folder, **sections):
    return Bench(
        write_config(folder, navigation=NAVIGATION_FEED, instrument=[polarstern.instrument()], **sections)
    )


def cut(data, rng):
    """Pieces from one byte to a few minutes."""
    marks = {rng.randrange(len(data)) for _ in range(rng.randrange(30))}
    start = rng.randrange(len(data))
    marks |= {min(start + number * rng.choice([1, 170, 900]), len(data)) for number in range(40)}
    return [data[a:b] for a, b in pairwise(sorted({0, len(data), *marks}))]


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_chunking_interleaving_pauses_and_crashes_change_no_result(
    tmp_path_factory, nmea_batch_results, seed
):
    rng = random.Random(seed)
    queues = [
        [("guvis", piece, path.name) for piece in cut(path.read_bytes(), rng)]
        for path in polarstern.radiometer_files()
    ]
    queues.append([(NAVIGATION, piece, "nav") for piece in cut(polarstern.nmea_log(), rng)])
    with ship(tmp_path_factory.mktemp("engine")) as bench:
        while queues := [queue for queue in queues if queue]:
            bench.put(*rng.choice(queues).pop(0))
            if rng.random() < 0.05:
                bench.wait(rng.choice([30, 600]))
            if rng.random() < 0.05:
                bench.crash()
        bench.wait(60)
        assert standing(bench.settled_results()) == nmea_batch_results


def standing(results):
    """Without the rows that were published for half a sweep and then withdrawn."""
    return {time: row for time, row in results.items() if row != ("invalid", {})}


def test_shuffled_and_repeated_rows_change_no_result(tmp_path, nmea_batch_results):
    rng = random.Random(1)
    header, *rows = b"".join(path.read_bytes() for path in polarstern.radiometer_files()).splitlines(
        keepends=True
    )
    rows = [row for row in rows if row != header]
    messages = [("guvis", b"".join(rows[i : i + 200])) for i in range(0, len(rows), 200)]
    lines = polarstern.nmea_log().splitlines(keepends=True)
    messages += [(NAVIGATION, b"".join(lines[i : i + 300])) for i in range(0, len(lines), 300)]
    messages += rng.sample(messages, 30)
    rng.shuffle(messages)
    with ship(tmp_path) as bench:
        bench.put("guvis", header)
        for message in messages:
            bench.put(*message)
        bench.wait(60)
        assert standing(bench.settled_results()) == nmea_batch_results


def test_navigation_that_comes_hours_late_mends_the_results(tmp_path, nmea_batch_results):
    with ship(tmp_path) as bench:
        for path in polarstern.radiometer_files():
            bench.put("guvis", path.read_bytes(), path.name)
        assert bench.results() == {}
        bench.wait(21)
        assert [quality for quality, _ in bench.results().values()] == ["invalid"] * 21
        bench.wait(3 * 3600)
        bench.crash()
        bench.put(NAVIGATION, polarstern.nmea_log())
        bench.wait(21)
        assert bench.settled_results() == nmea_batch_results


def test_late_weather_mends_the_results(tmp_path, nmea_batch_results):
    lines = polarstern.nmea_log().splitlines(keepends=True)
    with ship(tmp_path) as bench:
        bench.put(NAVIGATION, b"".join(line for line in lines if b"MDA" not in line))
        for path in polarstern.radiometer_files():
            bench.put("guvis", path.read_bytes(), path.name)
        assert all(revision.result.flags & Flag.ASSUMED_PRESSURE for revision in bench.revisions)
        bench.put(NAVIGATION, b"".join(line for line in lines if b"MDA" in line), "weather")
        bench.wait(10)
        assert bench.settled_results() == nmea_batch_results


@pytest.fixture
def voyage(tmp_path):
    simulation = Simulation(Scenario(radiometer=Radiometer(channels=(443, 510, 875))))
    (tmp_path / "v0.csv").write_bytes(simulation.calibration_csv())
    guvis = {"name": "guvis", "model": "guvis-3511", "source": "tail:raw/*", "calibration": "v0.csv"}
    shore = {"url": f"http://127.0.0.1:{free_port()}", "final_only": True}
    with Bench(write_config(tmp_path, navigation=NAVIGATION_FEED, instrument=[guvis], shore=shore)) as bench:
        bench.now_ns = simulation.scenario.start_ns
        bench.put("guvis", simulation.guvis_header())
        yield bench, simulation


def sail(bench, simulation, seconds, step_s=2):
    """Run in step with the data. Returns each revision with the time at which it was made."""
    seen = []
    for _ in range(seconds // step_s):
        start = bench.now_ns
        bench.wait(step_s - 0.5)
        bench.put(NAVIGATION, simulation.nmea(start, start + step_s * SECOND))
        bench.put("guvis", simulation.guvis_rows(start, start + step_s * SECOND))
        seen += [(bench.now_ns, revision) for revision in bench.revisions]
        bench.revisions.clear()
    return seen


def test_a_value_is_provisional_at_once_and_final_within_five_minutes(voyage):
    bench, simulation = voyage
    seen = sail(bench, simulation, 480)
    first, final = {}, {}
    for now_ns, revision in seen:
        assert quality(revision.result.flags) == "clear"
        (final if revision.final else first).setdefault(
            revision.result.time_ns, now_ns - revision.result.time_ns
        )
    assert len(first) == 8
    assert max(first.values()) < 35 * SECOND  # the rest of the sweep
    assert len(final) >= 3
    assert 4 * MINUTE <= min(final.values()) <= max(final.values()) <= 5 * MINUTE
    assert bench.outbox.backlog("shore").entries == len(final) + 1  # and the calibration
    bench.wait(270)  # the instrument falls silent
    assert {revision.result.time_ns for revision in bench.revisions if revision.final} == set(first) - set(
        final
    )


def test_a_sweep_waits_until_navigation_has_passed_its_end(voyage):
    bench, simulation = voyage
    start = bench.now_ns
    for second in range(0, 120, 2):
        bench.put("guvis", simulation.guvis_rows(start + second * SECOND, start + (second + 2) * SECOND))
        if second % 10 == 8 and second > 40:  # in bursts, and 40 s behind
            bench.put(
                NAVIGATION, simulation.nmea(start + (second - 58) * SECOND, start + (second - 38) * SECOND)
            )
    assert [quality(revision.result.flags) for revision in bench.revisions] == ["clear"]


def test_garbage_and_a_wild_date_stop_nothing(voyage):
    bench, simulation = voyage
    row = simulation.guvis_rows(bench.now_ns - SECOND, bench.now_ns).splitlines(keepends=True)[0]
    bench.put("guvis", row.replace(b"2024", b"2099") + bytes(range(256)) + b"\n")
    bench.put(NAVIGATION, simulation.nmea(bench.now_ns - SECOND, bench.now_ns).replace(b"2024-", b"2099-"))
    sail(bench, simulation, 120)
    assert [quality for quality, _ in bench.results().values()] == ["clear"] * 2
    assert bench.problems["guvis"].counts()
