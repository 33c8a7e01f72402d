"""Live navigation is decoded in bulk, which neither delays nor changes a result."""

import pytest

from processing.arrays import MINUTE, SECOND
from tauwatch.simulator import Scenario, Simulation
from tests.support.engine import NAVIGATION, Bench
from tests.support.station import write_config

SIMULATION = Simulation(Scenario())


def voyage(folder, *, live, crash_every=None):
    """Two sweeps, a second at a time: the results, and how many there were after each second."""
    guvis = {"name": "guvis", "model": "guvis-3511", "source": "tail:*.csv"}
    config = write_config(folder, navigation={"sources": ["tail:*.log"]}, instrument=[guvis])
    start, counts = SIMULATION.scenario.start_ns, []
    with Bench(config) as bench:
        bench.put("guvis", SIMULATION.guvis_header())
        for second, at in enumerate(range(start, start + 2 * MINUTE, SECOND), 1):
            bench.put("guvis", SIMULATION.guvis_rows(at, at + SECOND))
            bench.put(NAVIGATION, SIMULATION.nmea(at, at + SECOND), live=live)
            counts.append(len(bench.results()))
            if crash_every and second % crash_every == 0:
                bench.crash()
        return bench.results(), counts


@pytest.mark.parametrize("crash_every", [None, 23])
def test_a_wire_gives_the_results_of_a_file_and_as_soon(tmp_path, crash_every):
    results, counts = voyage(tmp_path / "wire", live=True, crash_every=crash_every)
    assert [quality for quality, _ in results.values()] == ["clear", "clear"]
    assert (results, counts) == voyage(tmp_path / "file", live=False)
