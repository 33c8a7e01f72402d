"""The live engine on simulated voyages through the places and moments that break clocks."""

import re
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from processing.arrays import DAY, HOUR, MINUTE, SECOND
from processing.flags import flag_names
from tauwatch.simulator import NavigationFeed, Radiometer, Scenario, Ship, Simulation
from tauwatch.store.observations import stored
from tests.support.engine import NAVIGATION, Bench
from tests.support.station import write_config

BASE = Scenario(radiometer=Radiometer(channels=(443, 510, 875)))
STEP = 10 * SECOND


def at(text):
    return int(np.datetime64(text, "ns").astype(int))


@contextmanager
def aboard(folder, scenario):
    simulation = Simulation(scenario)
    folder.mkdir(exist_ok=True)
    (folder / "v0.csv").write_bytes(simulation.calibration_csv())
    (folder / "cos.csv").write_bytes(simulation.cosine_response_csv())
    guvis = {"name": "guvis", "model": "guvis-3511", "source": "tail:raw/*"}
    guvis |= {"calibration": "v0.csv", "cosine_response": "cos.csv"}
    with Bench(write_config(folder, navigation={"sources": ["tail:nav/*"]}, instrument=[guvis])) as bench:
        bench.put("guvis", simulation.guvis_header())
        yield bench, simulation


def sail(bench, simulation, first_minute, last_minute, navigation=lambda text: text, radiometer=None):
    start_ns = simulation.scenario.start_ns
    for start in range(start_ns + first_minute * MINUTE, start_ns + last_minute * MINUTE, STEP):
        bench.put(NAVIGATION, navigation(simulation.nmea(start, start + STEP)))
        bench.put("guvis", (radiometer or simulation.guvis_rows)(start, start + STEP))
        bench.wait(9.5)


def assert_true(bench, simulation, count):
    results = bench.results()
    assert [quality for quality, _ in results.values()] == ["clear"] * count
    found = [values["aod_510"] for _, values in results.values()]
    assert found == pytest.approx(simulation.truth(list(results)).aod[:, 1], abs=0.02)
    return [values for _, values in results.values()]


def reasons(bench):
    return [flag_names(revision.result.flags).partition(";")[0] for revision in stored(bench.db, "guvis")]


def test_the_date_line_at_utc_midnight_on_new_years_eve(tmp_path):
    ship = Ship(heading_deg=90)
    scenario = replace(
        BASE, start_ns=at("2024-12-31T23:57:45"), latitude=-10.0, longitude=179.9945, ship=ship
    )
    with aboard(tmp_path, scenario) as (bench, simulation):
        sail(bench, simulation, 0, 5)
        longitudes = [row["longitude"] for row in assert_true(bench, simulation, len(bench.results()))]
    assert len(longitudes) >= 4
    assert longitudes[0] > 179.99 > -179.99 > longitudes[-1] - 0.01
    assert min(map(abs, longitudes)) > 179.98


def test_an_unstamped_log_with_a_rolled_over_date_crosses_midnight(tmp_path):
    """Such a receiver says 1998 in 2018; only its GGA and PASHR times pass midnight here."""

    def as_the_receiver_speaks(text):
        lines = re.findall(rb"(\$[^*]*)\*", text)
        dated = [line for line in lines if b"RMC" in line and b",2358" in line]
        kept = [line for line in lines if line in dated or b"GGA" in line or b"PASHR" in line]
        return b"".join(line.replace(b",020618,", b",171098,") + b"\r\n" for line in kept)

    feed = NavigationFeed("PASHR")
    scenario = replace(BASE, start_ns=at("2018-06-02T23:58"), longitude=170.0, navigation=feed)
    with aboard(tmp_path, scenario) as (bench, simulation):
        sail(bench, simulation, 0, 4, as_the_receiver_speaks)
        assert_true(bench, simulation, 4)


def test_a_ship_heading_north_yaws_through_zero(tmp_path):
    with aboard(tmp_path, replace(BASE, ship=Ship(heading_deg=0, yaw_deg=4))) as (bench, simulation):
        sail(bench, simulation, 0, 3)
        assert_true(bench, simulation, 3)


def test_the_midnight_sun_gives_aod(tmp_path):
    scenario = replace(BASE, start_ns=at("2024-06-21T00:00"), latitude=88.0, longitude=0.0)
    with aboard(tmp_path, scenario) as (bench, simulation):
        sail(bench, simulation, 0, 3)
        assert assert_true(bench, simulation, 3)[0]["sza"] == pytest.approx(68.5, abs=0.1)


def test_the_polar_night_gives_a_reason_at_noon(tmp_path):
    scenario = replace(BASE, start_ns=at("2024-12-21T12:00"), latitude=80.0, longitude=0.0)
    with aboard(tmp_path, scenario) as (bench, simulation):
        sail(bench, simulation, 0, 3)
        assert reasons(bench) == ["night"] * 3


@pytest.mark.parametrize(("minutes", "lost"), [(3, 0), (13, 13)])
def test_void_fixes_are_bridged_only_briefly(tmp_path, minutes, lost):
    def void(text):
        lines = [line for line in text.splitlines(keepends=True) if b"GGA" not in line and b"RMC" not in line]
        return b"".join([*lines, text[:25] + b"$GPGGA,,0000.000,N,00000.000,E,0,00,,,M,,M,,*72\n"])

    with aboard(tmp_path, BASE) as (bench, simulation):
        sail(bench, simulation, 0, 1)
        sail(bench, simulation, 1, 1 + minutes, void)
        sail(bench, simulation, 1 + minutes, 2 + minutes)
        assert reasons(bench).count("no_position") == lost
        located = [values for quality, values in bench.results().values() if quality == "clear"]
    assert [round(values["latitude"]) for values in located] == [25] * (minutes + 2 - lost)


@pytest.mark.parametrize("step_ns", [-400 * DAY, -HOUR, 400 * DAY])
def test_a_step_of_the_computers_clock_changes_nothing(tmp_path, step_ns):
    outcomes = []
    for step in (0, step_ns):
        with aboard(tmp_path / str(step), BASE) as (bench, simulation):
            sail(bench, simulation, 0, 2)
            bench.now_ns += step
            sail(bench, simulation, 2, 4)
            bench.wait(300)
            outcomes.append(list(stored(bench.db, "guvis")))
    assert outcomes[0] == outcomes[1]
    assert [revision.final for revision in outcomes[1]] == [True] * 4


@pytest.mark.parametrize("behind_s", [7, 45, 125])
def test_a_radiometer_clock_that_is_set_back_gives_no_wrong_value(tmp_path, behind_s):
    """Its later sweeps then lie over earlier ones, and meet the motion of another moment."""
    scenario = replace(BASE, ship=Ship(roll_deg=6))
    late = Simulation(replace(scenario, radiometer=replace(BASE.radiometer, clock_lag_s=behind_s)))

    def set_back(start, end):
        return late.guvis_rows(start - behind_s * SECOND, end - behind_s * SECOND)

    with aboard(tmp_path, scenario) as (bench, simulation):
        sail(bench, simulation, 0, 4)
        sail(bench, simulation, 4, 10, radiometer=set_back)
        clear = {time: values for time, (quality, values) in bench.results().items() if quality == "clear"}
    errors = (
        np.array([values["aod_510"] for values in clear.values()]) - simulation.truth(list(clear)).aod[:, 1]
    )
    assert len(clear) >= 2
    assert (abs(errors) < [values["aod_u95_510"] for values in clear.values()]).all()
