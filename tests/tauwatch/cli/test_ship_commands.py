import csv
import json
import sqlite3
import tomllib
from contextlib import closing

import numpy as np
import pytest

from processing.arrays import DAY, MINUTE, SECOND, iso_time
from processing.flags import CLOUD, Flag, quality
from processing.records import Quantity, Readings, Samples, Series
from tauwatch.batch import alignment, sectors
from tauwatch.batch import process as batch
from tauwatch.batch.plan import Overrides, plan
from tauwatch.config.load import checked
from tauwatch.config.station import build_station
from tauwatch.pipeline.core import Pipeline
from tauwatch.simulator import (
    DirectSun,
    Exhaust,
    Photometer,
    Radiometer,
    Scenario,
    Ship,
    Simulation,
    Structure,
)
from tauwatch.store.database import open_store
from tauwatch.store.migrations import migrate
from tests.support import polarstern
from tests.support.station import tauwatch, write_config
from validation.alignment import misaligned

GUVIS = {
    "name": "guvis",
    "model": "guvis-3511",
    "calibration": "v0.csv",
    "cosine_response": "cosine_response.csv",
}


def test_align_prints_config_that_undoes_the_errors(tmp_path, monkeypatch):
    scenario = misaligned(2)
    files = Simulation(scenario).write_files(tmp_path, 1800)
    config = write_config(tmp_path, navigation={"flip_roll": True}, instrument=[GUVIS])
    monkeypatch.setattr(alignment, "_WORKED_AT_ONCE_NS", 6 * MINUTE)
    station, inputs = plan(files, Overrides(config=config))
    found = alignment.align_files(inputs, station)
    assert found.sweeps == 30
    true = scenario.radiometer
    assert tomllib.loads("\n".join(found.config_lines())) == {
        "mount_roll_deg": pytest.approx(true.roll_deg, abs=0.3),
        "mount_pitch_deg": pytest.approx(true.pitch_deg, abs=0.3),
        "band_axis_deg": pytest.approx(true.axis_deg, abs=1),
        "clock_lag_s": pytest.approx(true.clock_lag_s, abs=0.1),
        "flip_roll": False,
    }


def test_align_on_polarstern(tmp_path):
    files = *polarstern.radiometer_files(), *polarstern.navigation_files()
    done = tauwatch("align", *files, "--json", "--plot", tmp_path / "align.png")
    found = json.loads(done.stdout)
    assert abs(found["clock_lag_s"]["value"]) < 0.25
    assert not found["mount_roll_deg"]["determined"]
    assert "one heading" in found["mount_roll_deg"]["doubt"]
    assert (tmp_path / "align.png").read_bytes().startswith(b"\x89PNG")


def test_simulated_mast_and_smoke_are_flagged_in_sweeps(tmp_path):
    ship = Ship(
        heading_deg=90,
        roll_deg=1,
        turn_deg=90,
        leg_s=180,
        wind_ms=15,
        wind_from_deg=270,
        superstructure=(Structure(270, 30, 70),),
        exhaust=Exhaust(optical_depth=1),
    )
    simulation = Simulation(Scenario(ship=ship, radiometer=Radiometer(channels=(510, 875))))
    files = simulation.write_files(tmp_path, 480)
    config = write_config(tmp_path, instrument=[GUVIS])
    plain = observed(files, config)
    with config.open("a") as file:
        file.write("\nblocked_sectors = [{ from_deg = 250, to_deg = 290, below_deg = 75 }]\n")
        file.write("funnel = { bearing_deg = 180, distance_m = 20, height_m = 8 }\n")
    flagged = observed(files, config)
    error = (plain.aod - simulation.truth(plain.time).aod)[:, 0]
    assert not (plain.flags & (Flag.SHIP_SHADOW | Flag.EXHAUST | Flag.EXHAUST_UNCHECKED)).any()
    assert (error[:2] > 0.02).all()
    assert (flagged.flags[:2] & Flag.EXHAUST).all()
    assert (plain.flags[3:5] & CLOUD).all()
    assert (flagged.flags[3:5] & Flag.SHIP_SHADOW).all()
    assert np.isnan(flagged.aod[:5][[0, 1, 3, 4]]).all()
    assert flagged.aod[6:] == pytest.approx(simulation.truth(flagged.time[6:]).aod, abs=0.02)


def observed(files, config):
    station, inputs = plan(files, Overrides(config=config))
    return batch.process(inputs, station).observed[0][1]


def test_a_photometer_waits_for_the_heading_and_new_sectors_apply_to_stored_beams(tmp_path):
    section = {"name": "sun", "model": "table", "blocked_sectors": [{"from_deg": 0, "to_deg": 30}]}
    station = build_station(checked({"instrument": [section]}, "test"), tmp_path)
    time = Scenario().start_ns + np.arange(3) * SECOND

    def readings(**values):
        return Readings({Quantity(q): Series(time=time, value=np.full(3, v)) for q, v in values.items()})

    with closing(sqlite3.connect("")) as db:
        migrate(db)
        pipeline = Pipeline(db, station)
        builder = pipeline.builder(station.setups[0])
        pipeline.add_readings(readings(latitude=25.0, longitude=-20.0), 0)
        builder.add(Samples(time=time, channels=(500,), signal=np.ones((3, 1)), to_irradiance=np.ones(3)), 0)
        assert builder.ready_task(0, wait_ns=MINUTE) is None
        pipeline.add_readings(readings(heading_deg=70.0), 0)
        span = builder.measure(builder.ready_task(0, wait_ns=MINUTE))
        assert (pipeline.observe(builder, span).flags & Flag.SHIP_SHADOW).all()
        unblocked = checked({"instrument": [section | {"blocked_sectors": []}]}, "test")
        (builder.setup,) = build_station(unblocked, tmp_path).setups
        assert not (pipeline.observe(builder, span).flags & Flag.SHIP_SHADOW).any()


def test_sectors_from_results_and_from_the_store(tmp_path):
    scenario = Scenario(
        ship=Ship(speed_kn=0, turn_deg=50, leg_s=900, superstructure=(Structure(180, 30, 40),))
    )
    sun = DirectSun(scenario, Photometer(channels=(500,)))
    time = sun.times(scenario.start_ns, scenario.start_ns + 10 * DAY)
    truth = sun.truth(time)
    flags = (sun.signals(time)[:, 0] < truth.dni[:, 0] / 2) * Flag.WEAK_BEAM.value
    bearing = (truth.azimuth - sun.voyage.attitude(time).heading) % 360
    names = "longitude", "sza", "sun_bearing_deg", "aod_500"
    table = np.column_stack([0 * bearing - 20, truth.sza, bearing, truth.aod[:, 0]])
    rows = [row for row in zip(time.tolist(), flags.tolist(), table.tolist(), strict=True) if row[2][1] < 90]
    with (tmp_path / "aod.csv").open("w", newline="") as file:
        csv.writer(file).writerow(["time", "instrument", "flags", *names])
        csv.writer(file).writerows([iso_time(t), "sun", "weak_beam" * bool(f), *v] for t, f, v in rows)
    done = tauwatch("sectors", tmp_path / "aod.csv", "--plot", tmp_path / "sky.png")
    (sector,) = tomllib.loads(done.stdout)["blocked_sectors"]
    assert sector == pytest.approx({"from_deg": 160, "to_deg": 200, "below_deg": 45}, abs=5)
    assert (tmp_path / "sky.png").read_bytes().startswith(b"\x89PNG")

    config = write_config(tmp_path, station={"data_dir": "."}, instrument=[{"name": "sun", "model": "table"}])
    with open_store(tmp_path) as db:
        db.execute("BEGIN")
        db.executemany(
            "INSERT INTO observations (instrument, time_ns, quality, flags, final, stored_ns, result)"
            " VALUES ('sun', ?, ?, ?, 1, 0, ?)",
            [(t, quality(f), f, json.dumps(dict(zip(names, v, strict=True)))) for t, f, v in rows],
        )
        db.execute("COMMIT")
    stored, filed = (
        sectors.tally_store(config)["sun"],
        sectors.tally_files([tmp_path / "aod.csv"], print)["sun"],
    )
    np.testing.assert_equal(stored.days, filed.days)


def test_sectors_needs_the_bearing(tmp_path):
    (tmp_path / "aod.csv").write_text("time,aod_500\n2024-06-01T10:00:00Z,0.1\n")
    done = tauwatch("sectors", tmp_path / "aod.csv")
    assert done.returncode == 2
    assert "no row has sun_bearing_deg" in done.stderr
