"""`tauwatch reprocess` against `tauwatch process`, on a voyage that crosses UTC midnight in broken cloud."""

import csv
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from ingest.formats import PLUGINS
from ingest.journal.layout import Encoder, segment_start
from ingest.journal.reading import Segment
from ingest.problems import InputError
from ingest.sources.base import Chunk
from processing.arrays import DAY, HOUR, MINUTE, SECOND, iso_time
from processing.models import MODELS
from tauwatch.errors import Failure
from tauwatch.reprocess import days, journal
from tauwatch.simulator import (
    BROKEN,
    LOGGERS,
    DirectSun,
    NavigationFeed,
    Radiometer,
    Scenario,
    Simulation,
    Sky,
)
from tauwatch.store import half_days
from tauwatch.store.database import read_store
from tests.support.commands import succeed
from tests.support.station import (
    Service,
    csv_results,
    environment,
    influx_results,
    stored_results,
    write_config,
)
from tests.support.waiting import free_port, wait_until

MIDNIGHT = int(np.datetime64("2024-06-02", "ns").astype(int))
START, END = MIDNIGHT - 10 * MINUTE - 20 * SECOND, MIDNIGHT + 9 * MINUTE + 35 * SECOND
HARDLY_NICE = [
    sys.executable,
    "-c",
    "from tauwatch import cli; from tauwatch.reprocess import workers; workers.NICENESS = 1; cli.main()",
]
SCENARIO = Scenario(
    start_ns=START,
    latitude=15.0,
    longitude=170.0,
    sky=Sky(clouds=(replace(BROKEN, cover=0.9, start_s=400, end_s=560),)),
    radiometer=Radiometer(channels=(443, 510, 875)),
    navigation=NavigationFeed(rate_hz=2),
)


@pytest.fixture(autouse=True)
def own_priority(monkeypatch):
    """On a busy machine, workers that give way would take minutes."""
    monkeypatch.setattr("tauwatch.reprocess.workers.NICENESS", 0)


def reprocess(config, out, *more, jobs=1):
    return succeed(
        "reprocess", "--config", config, "--out", out, *(["--jobs", jobs] if jobs else []), *more
    ).output


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def configure(folder, sections=None, **guvis):
    guvis |= {"name": "guvis", "model": "guvis-3511", "source": "tail:raw/guvis*", "calibration": "v0.csv"}
    table = {"name": "table", "model": "table", "source": "tail:raw/table*", "calibration": "table_v0.csv"}
    pyrheliometer = {
        "name": "dni",
        "model": "pyrheliometer",
        "source": "tail:raw/dni*",
        "water_from": "table",
    }
    return write_config(
        folder,
        station={"name": "ship", "data_dir": "state"},
        navigation={"sources": ["tail:raw/nav*"], "wait_s": 0.2},
        instrument=[pyrheliometer, guvis, table],
        **sections or {},
    )


@pytest.fixture(scope="module")
def voyage(tmp_path_factory):
    """Files that span midnight or end near it, a sister that stops before it, and ozone 35 hours old."""
    folder, simulation = tmp_path_factory.mktemp("voyage"), Simulation(SCENARIO)
    (raw := folder / "raw").mkdir()
    (folder / "v0.csv").write_bytes(simulation.calibration_csv())
    (raw / "guvis.csv").write_bytes(simulation.guvis_header() + simulation.guvis_rows(START, END))
    (raw / "nav_1.log").write_bytes(simulation.nmea(START, MIDNIGHT + 5 * SECOND))
    (raw / "nav_2.log").write_bytes(simulation.nmea(MIDNIGHT + 5 * SECOND, END + MINUTE))
    (raw / "nav_ozone.csv").write_text(f"time,ozone_du\n{iso_time(MIDNIGHT - 35 * HOUR)},420\n")
    sun = DirectSun(SCENARIO, LOGGERS["table"].photometer)
    (folder / "table_v0.csv").write_bytes(LOGGERS["table"].calibration_csv(sun))
    (raw / "table.csv").write_bytes(LOGGERS["table"].content(sun, sun.times(START, MIDNIGHT)))
    sun = DirectSun(SCENARIO, LOGGERS["pyrheliometer"].photometer)
    lines = LOGGERS["pyrheliometer"].content(sun, sun.times(START, END)).splitlines()
    (raw / "dni.csv").write_bytes(b"".join(line.rpartition(b",")[0] + b"\n" for line in lines))  # no water
    succeed(
        "process", *sorted(raw.iterdir()), "--config", configure(folder), "--out", folder / "expected.csv"
    )
    return folder


@pytest.fixture
def station(voyage, tmp_path):
    return shutil.copytree(voyage, tmp_path / "station")


def same(out, folder):
    return out.read_text().splitlines() == (folder / "expected.csv").read_text().splitlines()


@contextmanager
def started(*command):
    process = subprocess.Popen(list(map(str, command)), env=environment(), stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def scheduler():
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address, quiet = f"tcp://127.0.0.1:{port}", ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(started(*dask, "scheduler", "--host", "127.0.0.1", "--port", port, *quiet))
        own = ["--host", "127.0.0.1", "--nthreads", 1, "--no-nanny"]
        stack.enter_context(started(*dask, "worker", address, *own, *quiet))
        yield address


def test_the_second_day_depends_on_the_first(station):
    """So that agreement with `process` proves the overlap."""
    expected = rows(station / "expected.csv")
    assert {row["quality"] for row in expected if row["instrument"] == "guvis"} >= {"clear", "cloud"}
    after = [row for row in expected if row["time"] >= "2024-06-02"]
    assert not any("assumed_ozone" in row["flags"] for row in after)
    assert {"assumed_water" in row["flags"] for row in after if row["instrument"] == "dni"} == {False}
    sweeping = Simulation(SCENARIO).samples(MIDNIGHT - SECOND, MIDNIGHT + SECOND).band_deg
    assert 20 < sweeping.min() < sweeping.max() < 160


@pytest.mark.parametrize("jobs", [1, 2])
def test_files_give_what_process_gives(station, jobs):
    said = reprocess(station / "station.toml", station / "out.csv", station / "raw", jobs=jobs)
    assert same(station / "out.csv", station)
    assert "0 reused" in said
    assert not (station / "out.csv.pieces").exists()


def test_a_sweep_that_a_long_pause_cuts_short_counts_in_both(station):
    simulation, paths = Simulation(SCENARIO), [station / "first.csv", station / "second.csv"]
    samples = simulation.samples(START, START + 2 * MINUTE)
    angle = np.where(np.isin(samples.mode, ["T", "A"]), samples.band_deg, np.nan)
    nearly_over = (angle[:-1] < 165) & (angle[1:] >= 165) | (angle[:-1] > 15) & (angle[1:] <= 15)
    stop = int(samples.time[np.flatnonzero(nearly_over)[-1]])
    for path, span in zip(paths, [(START, stop), (START + DAY, START + DAY + 2 * MINUTE)], strict=True):
        path.write_bytes(simulation.guvis_header() + simulation.guvis_rows(*span))
    config, site = station / "station.toml", "--site=15,170"
    succeed("process", *paths, site, "--config", config, "--out", station / "expected.csv")
    reprocess(config, station / "out.csv", *paths, site)
    assert any(stop - 40 * SECOND < time < stop for time in csv_results(station / "out.csv"))
    assert same(station / "out.csv", station)


def test_files_on_a_cluster(station, scheduler):
    reprocess(
        station / "station.toml", station / "out.csv", station / "raw", "--scheduler", scheduler, jobs=0
    )
    assert same(station / "out.csv", station)


def processed(station):
    """What `process` makes of the shadowband's file under the present config."""
    out, config = station / "guvis.csv", station / "station.toml"
    succeed("process", station / "raw/guvis.csv", *station.glob("raw/nav*"), "--config", config, "--out", out)
    return csv_results(out)


def evidence(station):
    with read_store(station / "state") as db:
        return [half.evidence.to_json() for half in half_days.newest(db, "guvis", 9)]


def test_a_running_services_journal_and_store(station, scheduler, influx):
    sections = {"influxdb": {"url": influx.url}}
    config, out, state = configure(station, sections), station / "out.csv", station / "state"
    before = processed(station)
    with Service(config) as service:
        wait_until(lambda: stored_results(state) == before, 90)
        wait_until(lambda: all(stored_results(state, name) for name in ("dni", "table")), 90)
        for way in (["--jobs", 1], ["--jobs", 2], ["--scheduler", scheduler]):
            assert "warning" not in reprocess(config, out, *way, jobs=0)
            assert same(out, station)
            out.unlink()

        configure(station, sections, mount_roll_deg=2.0)
        after = processed(station)
        assert sum(after[time] != before[time] for time in before) > len(before) / 2
        early = {time: result for time, result in before.items() if time < MIDNIGHT - 5 * MINUTE}
        said = reprocess(config, out, "--store", "--from", "2024-06-01T23:55", "--instrument", "guvis")
        assert f"guvis: {len(before) - len(early)} beams stored" in said
        dni = {time: values.get("dni_510") for time, (_, values) in stored_results(state).items()}
        assert dni == {time: values.get("dni_510") for time, (_, values) in (after | early).items()}
        partly = evidence(station)
        reprocess(config, out, "--store")
        assert stored_results(state) == after
        assert evidence(station) != partly
        wait_until(lambda: influx_results(influx) == after, 90)

        said = reprocess(config, out, station / "raw/guvis.csv", station / "raw/nav_1.log", "--store")
        assert f"{sum(time > MIDNIGHT for time in after)} stored beams stay as they were" in said
        assert stored_results(state) == after

        with (station / "raw/guvis.csv").open("ab") as file:
            file.write(Simulation(SCENARIO).guvis_rows(END, END + MINUTE))
        wait_until(lambda: len(stored_results(state)) == len(after) + 1, 90)
        assert service.stop() == 0
        assert "Traceback" not in service.log()


def test_workers_load_the_configs_plugin(tmp_path, request):
    for registry in (PLUGINS, MODELS):
        request.addfinalizer(partial(registry.pop, "reprocessed", None))
    (tmp_path / "own.py").write_text(
        "import tauwatch\n"
        "def parse(line):\n"
        "    return dict(zip(('dni_500', 'time'), line.split('|')))\n"
        "tauwatch.register_instrument('reprocessed', parse_line=parse, unit='W/m2/nm')\n"
    )
    (log := tmp_path / "own.log").write_text(f"1.3|{iso_time(START)}\n1.2|{iso_time(END)}\n")
    site = {"latitude": 15.0, "longitude": 170.0, "plugins": ["own.py"]}
    config = write_config(tmp_path, station=site, instrument=[{"name": "own", "model": "reprocessed"}])
    reprocess(config, tmp_path / "out.csv", log, jobs=2)
    assert [row["dni_500"] for row in rows(tmp_path / "out.csv")] == ["1.3", "1.2"]


@pytest.mark.parametrize(("start", "end"), [("2024-06-02", "2024-06-02"), ("2024-06-01T23:55", "2024-06-01")])
def test_a_period_is_screened_against_what_lies_outside_it(station, start, end):
    reprocess(station / "station.toml", station / "out.csv", station / "raw", "--from", start, "--to", end)

    def filled(path):
        return [{name: text for name, text in row.items() if text} for row in rows(path)]

    assert filled(station / "out.csv") == [
        r for r in filled(station / "expected.csv") if start <= r["time"] and r["time"][:10] <= end
    ]


def test_a_killed_run_resumes_and_leaves_no_worker(station):
    import psutil

    config, out, work = station / "station.toml", station / "out.csv", station / "out.csv.pieces"
    with started(
        *HARDLY_NICE, "reprocess", station / "raw", "--config", config, "--out", out, "--jobs", 2
    ) as first:
        wait_until(lambda: len(list(work.glob("*.piece"))) >= 2, 90)
        first.send_signal(signal.SIGSTOP)
        workers = psutil.Process(first.pid).children()
        assert len(workers) >= 2
        assert max(worker.nice() for worker in workers) == min(psutil.Process().nice() + 1, 19)
        with pytest.raises(Failure, match="another reprocess is using"):
            reprocess(config, out, station / "raw")

    def ended(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(ended, workers)))
    kept = len(list(work.glob("*.piece")))
    assert not out.exists()
    assert f" {kept} reused" in reprocess(config, out, station / "raw")
    assert same(out, station)


def interrupted(station, monkeypatch):
    """A run that has every piece but cannot write the table."""

    def full(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr("tauwatch.reprocess.job.write_csv", full)
        reprocess(station / "station.toml", station / "out.csv", station / "raw")


def new_v0(station):
    (station / "v0.csv").write_bytes(re.sub(rb"(510,)(\d)", rb"\g<1>1\2", (station / "v0.csv").read_bytes()))


def new_ozone(station):
    path = station / "raw/nav_ozone.csv"
    (other := station / "other").write_text(path.read_text().replace(",420", ",220"))
    shutil.copystat(path, other)
    shutil.copy2(other, path)


@pytest.mark.parametrize("change", [new_v0, new_ozone, lambda station: configure(station, mount_roll_deg=2)])
def test_a_stale_piece_is_not_reused(station, monkeypatch, change):
    interrupted(station, monkeypatch)
    change(station)
    config, out = station / "station.toml", station / "out.csv"
    assert " 0 reused" not in reprocess(config, out, station / "raw")
    assert not same(out, station)
    succeed("process", *sorted(station.glob("raw/*")), "--config", config, "--out", station / "expected.csv")
    assert same(out, station)


def test_another_softwares_pieces_are_not_reused(station, monkeypatch):
    interrupted(station, monkeypatch)
    monkeypatch.setattr("tauwatch.reprocess.keys.software", lambda: "another")
    assert " 0 reused" in reprocess(station / "station.toml", station / "out.csv", station / "raw")


def test_a_failure_names_its_piece(station, monkeypatch):
    measure = days.Measure.run
    monkeypatch.setattr(
        days.Measure, "run", lambda job, out: measure(job, out) if job.span.start < MIDNIGHT else 1 / 0
    )
    with pytest.raises(
        Failure, match=r"the beams of dni on 2024-06-02 failed: ZeroDivisionError.*\n.*\.pieces"
    ):
        reprocess(station / "station.toml", station / "out.csv", station / "raw")


def test_a_folder_may_hold_other_things(station):
    (station / "raw/notes.txt").write_text("Cleaned the diffuser.\n")
    (station / "raw/loop").symlink_to(station)
    said = reprocess(station / "station.toml", station / "out.csv", station)
    assert same(station / "out.csv", station)
    assert [line.split(":")[1].rpartition("/")[2] for line in said.splitlines() if "skipped" in line] == [
        "expected.csv",
        "notes.txt",
    ]


def write_journal(station, parts=5):
    """Every file cut over several segments, which arrive days apart and in a clock's wrong order."""
    (folder := station / "state/journal").mkdir(parents=True)
    segments, number = [], 0
    for part in range(parts):
        chunks = []
        for path in sorted(station.glob("raw/*")):
            name, lines = path.stem.partition("_")[0], path.read_bytes().splitlines(keepends=True)
            source = "navigation tail:raw/nav*" if name == "nav" else name
            data = b"".join(lines[-(-len(lines) * part // parts) : -(-len(lines) * (part + 1) // parts)])
            arrival_ns = MIDNIGHT + (-2) ** part * DAY
            chunks.append(
                Chunk(source=source, stream=str(path), arrival_ns=arrival_ns, data=data, begins=not part)
            )
        segments.append(Segment.starting((1, number), folder).path)
        segments[-1].write_bytes(segment_start({}) + Encoder().block(number, chunks))
        number += len(chunks)
    return segments


def test_streams_carry_on_from_piece_to_piece(station, monkeypatch):
    monkeypatch.setattr(journal, "SEGMENTS_AT_ONCE", 2)
    write_journal(station)
    assert "warning" not in reprocess(station / "station.toml", station / "out.csv")
    assert same(station / "out.csv", station)


def test_it_says_what_the_journal_no_longer_covers(station, monkeypatch):
    config, out, segments = station / "station.toml", station / "out.csv", write_journal(station)
    said = reprocess(config, out, "--from", "2024-05-20", "--instrument", "guvis")
    assert "the journal covers guvis only from 2024-06-01T23:49:40" in said
    assert {row["instrument"] for row in rows(out)} == {"guvis"}
    with pytest.raises(InputError, match=r"no whole observation.*guvis has data from 2024-06-01T23:49:40"):
        reprocess(config, out, "--to", "2024-05-20")
    shutil.rmtree(station / "out.csv.pieces")
    sort = journal.SortSegment.run
    monkeypatch.setattr(
        journal.SortSegment, "run", lambda *a: (segments[2].unlink(missing_ok=True), sort(*a))
    )
    assert f"{segments[2]} was deleted before it could be read" in reprocess(config, out)
    assert f"lacks what arrived just before {segments[3]}" in reprocess(config, out)
    segments[0].unlink()
    with pytest.raises(InputError, match=r"guvis\.csv: the journal no longer has its start"):
        reprocess(config, out)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "there is no journal here"),
        (["--ozone", 300], "goes by the config alone"),
        (["raw", "--from", "soon"], "--from"),
        (["raw", "--from", "2024-06-03", "--to", "2024-06-02"], "swap them"),
        (["raw", "--work", "nowhere"], "create it first"),
        (["raw", "--store"], "has not run with this config"),
        (["raw", "--store", "--ozone", 300], "goes by the config alone"),
        (["raw/guvis.csv"], "nothing says where guvis was"),
    ],
)
def test_refusals(station, monkeypatch, arguments, message):
    monkeypatch.chdir(station)
    with pytest.raises(InputError, match=message):
        reprocess("station.toml", "out.csv", *arguments)


def test_it_leaves_the_service_its_room(station):
    with (station / "station.toml").open("a") as file:
        file.write("[storage]\nreserve_mb = 1e9\n")
    with pytest.raises(Failure, match=r"MB are free in .* on another disk"):
        reprocess(station / "station.toml", station / "out.csv", station / "raw")
    assert not (station / "out.csv.pieces").exists()


def test_without_dask(station, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install 'tauwatch\[dask\]'"):
        reprocess(
            station / "station.toml",
            station / "out.csv",
            station / "raw",
            "--scheduler",
            "127.0.0.1:1",
            jobs=0,
        )
