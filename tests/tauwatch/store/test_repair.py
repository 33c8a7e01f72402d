"""Real files, damaged: salvage, `verify`, `backup` and `restore`, and kills during a migration."""

import gzip
import io
import json
import shutil
import signal
import sqlite3
import subprocess
import sys
import tarfile
from collections import defaultdict
from contextlib import closing

import pytest

from ingest.problems import InputError, Problems
from processing.records import Beams
from tauwatch.errors import Failure
from tauwatch.publish.influx.publisher import Publisher
from tauwatch.service.engine import Engine
from tauwatch.service.repair.rebuild import StationDatabase
from tauwatch.service.settings import load_settings
from tauwatch.service.status import REPAIR_KEY
from tauwatch.store import observations
from tauwatch.store.database import DATABASE, open_store, read_store
from tauwatch.store.entry import Entry
from tauwatch.store.errors import Damaged
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.lock import locked
from tauwatch.store.migrations import FORMAT_VERSION
from tauwatch.store.outbox import Outbox
from tauwatch.store.packing import unpack
from tauwatch.store.repair.integrity import IntegrityCheck
from tauwatch.store.state import load_state
from tauwatch.store.tracks import Track
from tests.support.commands import invoke, succeed
from tests.support.small_station import overwrite, pages_of
from tests.support.station import environment, stored_results
from tests.tauwatch.store.test_stored_formats import unpacked


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Eight days from the last release, and a backup of them."""
    folder = unpacked("format-1-drift", tmp_path_factory.mktemp("original"))
    succeed("backup", "--config", folder / "station.toml", "--out", folder / "backup.tar.gz")
    return folder


@pytest.fixture
def station(original, tmp_path):
    return shutil.copytree(original, tmp_path / "station")


def run(station, *words):
    return invoke(*words, "--config", station / "station.toml")


def contents(folder):
    """Without locks and the files that any reader of SQLite makes."""
    paths = (p for p in folder.rglob("*") if p.is_file() and not p.name.endswith(("lock", "-shm", "-wal")))
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def rebuilt(station):
    with closing(StationDatabase(load_settings(station / "station.toml"), ran_before=True)) as database:
        database.rebuild("a test")
        return load_state(database.open(), REPAIR_KEY)["text"]


def cut(path, share):
    with path.open("r+b") as file:
        file.truncate(round(path.stat().st_size * share))


def spoil_a_value(path):
    overwrite(path, path.read_bytes().index(b'"aod_', pages_of(path, "observations")[9]), 20)


HARMS = {  # each with the least share of results that must be saved
    "header": (lambda path: overwrite(path, 0), 1),
    "schema": (lambda path: overwrite(path, path.read_bytes().rindex(b"CREATE TABLE blocks"), 50), 1),
    "root": (lambda path: overwrite(path, pages_of(path, "observations", "internal")[0]), 1),
    "index": (lambda path: overwrite(path, pages_of(path, "sqlite_autoindex_observations_1")[0]), 1),
    "leaf": (lambda path: overwrite(path, pages_of(path, "observations")[5]), 0.99),
    "value": (spoil_a_value, 0.999),
    "half": (lambda path: cut(path, 0.5), 0.2),
    "emptied": (lambda path: cut(path, 0), 0),
    "deleted": (lambda path: path.unlink(), 0),
}


@pytest.mark.parametrize("harm", HARMS)
def test_damage_is_found_and_the_readable_results_are_saved_unchanged(station, harm):
    data, (do, share) = station / "state", HARMS[harm]
    before = stored_results(data, "sun")
    do(data / DATABASE)
    harmed = contents(data)
    done = run(station, "verify")
    assert (done.exit_code, "it is damaged" in done.output, contents(data)) == (1, True, harmed)
    with pytest.raises(Failure, match="No backup was made"):
        run(station, "backup", "--out", station / "backup.tar.gz")

    said, after = rebuilt(station), stored_results(data, "sun")
    assert len(after) >= share * len(before)
    assert after.items() <= before.items()
    assert f"{len(after)} results were saved" in said
    assert "All " not in said or after == before
    if harm in ("leaf", "value"):
        assert f"{len(before) - len(after)} of sun from 2024-06-0" in said
    assert [path.read_bytes() for path in data.glob(f"damaged-*/{DATABASE}")] == (
        [harmed[DATABASE]] if DATABASE in harmed else []
    )
    assert run(station, "verify").exit_code == 0


def test_salvage_reads_the_log_keeps_a_removed_instrument_and_revives_no_deleted_row(station, tmp_path):
    data = station / "state"
    with open_store(data) as db:
        db.execute("DELETE FROM observations WHERE rowid > 300")
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        db.execute("UPDATE observations SET instrument = 'removed' WHERE rowid <= 100")
        crashed = shutil.copytree(station, tmp_path / "crashed")
    overwrite(crashed / "state" / DATABASE, 0)
    overwrite(crashed / "state" / f"{DATABASE}-shm", 0)
    rebuilt(crashed)
    for name, count in (("removed", 100), ("sun", 200)):
        assert len(saved := stored_results(crashed / "state", name)) == count
        assert saved == stored_results(data, name)


def test_a_changed_byte_in_a_block_is_found_and_its_result_outlasts_a_recomputation(station):
    data = station / "state"
    with open_store(data) as db:
        (blob,) = db.execute("SELECT data FROM blocks WHERE track = 'beams/sun'").fetchone()
        beams, track = unpack(Beams, blob), Track(db, "beams/sun", Beams)
        track.remove(int(beams.time[0]), int(beams.time[-1]))
        track.add(beams)
        track.save(0)
        assert IntegrityCheck(data).damage() is None
        (number,) = db.execute("SELECT max(id) FROM blocks").fetchone()
        with db.blobopen("blocks", "data", number) as stored:
            stored[-100] ^= 1
        db.execute("DELETE FROM state WHERE key LIKE 'calibration/%'")  # so all is computed again
    assert IntegrityCheck(data).damage() == "1 blocks of measurements are overwritten"
    before = {time: quality for time, (quality, _) in stored_results(data, "sun").items()}
    assert "may no longer follow a new V0" in rebuilt(station)
    with open_store(data) as db:
        settings = load_settings(station / "station.toml")
        engine = Engine(db, settings, Publisher(Outbox(db), "roof", {}), defaultdict(Problems))
        engine.work(0)
        while engine.recomputing:
            engine.work(0)
    assert {time: quality for time, (quality, _) in stored_results(data, "sun").items()} == before


@pytest.mark.parametrize("lose", [lambda path: path.unlink(), lambda path: cut(path, 0)])
def test_a_lost_database_is_not_taken_for_a_new_station(station, lose):
    lose(station / "state" / DATABASE)
    with pytest.raises(Damaged, match="the file is"):
        StationDatabase(load_settings(station / "station.toml"), ran_before=True).open()


def note(made_ns, **more):
    return Entry(**{"kind": "note", "made_ns": made_ns, "who": "a test", **more})


def test_a_restore_mends_the_journal_and_keeps_all_that_is_newer(station, original):
    data = station / "state"
    *_, segment = sorted((data / "journal").iterdir())
    whole, later = segment.read_bytes(), segment.with_name(f"{2 * 10**18}-{0:012}.twj")
    overwrite(segment, len(whole) // 2, 50)
    assert "WRONG  journal" in run(station, "verify").output
    later.write_bytes(whole)
    LedgerFile(data).add("sun", note(1))
    entries = LedgerFile(data).ledger("sun").entries
    (data / DATABASE).write_bytes(b"damaged")

    with locked(data), pytest.raises(Failure, match="stop the service"):
        run(station, "restore", station / "backup.tar.gz")
    assert "1 later logbook entries stay" in run(station, "restore", station / "backup.tar.gz").output
    assert stored_results(data, "sun") == stored_results(original / "state", "sun")
    assert (segment.read_bytes(), later.read_bytes()) == (whole, whole)
    assert LedgerFile(data).ledger("sun").entries == entries
    assert [path.read_bytes() for path in data.glob(f"replaced-*/{DATABASE}")] == [b"damaged"]
    assert run(station, "verify").exit_code == 0


def test_a_logbook_begun_anew_is_joined_to_the_backups(station):
    logbook = LedgerFile(station / "state")
    before = logbook.ledger("sun")
    shutil.rmtree(station / "state")
    logbook = LedgerFile(station / "state")
    logbook.add("sun", note(1, kind="file", constants=before.entries[0].constants))
    logbook.add("sun", note(2))
    logbook.add("sun", note(3, kind="rollback", undoes=2))
    assert run(station, "restore", station / "backup.tar.gz").exit_code == 0
    after = logbook.ledger("sun")
    assert after.entries[:-2] == before.entries
    assert [entry.made_ns for entry in after.entries if entry.number in after.undone] == [2]


def test_a_backup_holds_references_and_no_secret_and_may_leave_the_journal_out(station):
    data, small = station / "state", station / "small.tar.gz"
    with (station / "station.toml").open("a") as config:
        config.write('[influxdb]\nurl = "http://127.0.0.1:1"\npassword_file = "state/password"\n')
    (data / "password").write_text("s3cret-word")
    (data / "calibration/reference").mkdir()
    (data / "calibration/reference/quay ä.csv").write_text("time,aod_500\n")
    assert run(station, "backup", "--out", small, "--no-journal").exit_code == 0
    assert b"s3cret-word" not in gzip.decompress(small.read_bytes())
    shutil.rmtree(data)
    assert run(station, "restore", small).exit_code == 0
    assert set(contents(data)) >= {DATABASE, "calibration/ledger.json", "calibration/reference/quay ä.csv"}
    assert not (data / "journal").exists()


def repacked(content, changes):
    """An archive with some members replaced or added; None makes a link."""
    with tarfile.open(fileobj=io.BytesIO(content)) as old:
        members = {member.name: old.extractfile(member).read() for member in old} | changes
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz", compresslevel=0) as new:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size, member.type = len(data or b""), tarfile.SYMTYPE if data is None else tarfile.REGTYPE
            new.addfile(member, io.BytesIO(data or b""))
    return out.getvalue()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda good: good[:-4], "cut short"),
        (lambda good: good[: len(good) // 2], "cut short"),
        (lambda good: good[:9000] + bytes(9) + good[9009:], "damaged"),
        (lambda good: b"", "no tauwatch backup"),
        (lambda good: b"time,aod_500\n", "no tauwatch backup"),
        ({"tauwatch-backup.json": b"[]"}, "no tauwatch backup"),
        ({"tauwatch-backup.json": b'{"format": 2}'}, "upgrade tauwatch"),
        ({"calibration/ledger.json": b'{"format": 99}'}, "upgrade tauwatch"),
        ({"calibration/ledger.json": b"{"}, "is damaged"),
        ({DATABASE: b"x" * 5000}, "database is damaged"),
        ({"../outside": b"x"}, "belongs in no backup"),
        ({"calibration/../../outside": b"x"}, "belongs in no backup"),
        ({"calibration/link": None}, "belongs in no backup"),
        (
            {
                "tauwatch-backup.json": b'{"format": 1, "station": "other"}',
                "calibration/ledger.json": b'{"format": 1, "instruments": {}}',
            },
            'of the station "other"',
        ),
    ],
)
def test_a_bad_archive_is_refused_and_nothing_changes(station, spoil, message):
    archive = station / "backup.tar.gz"
    good = archive.read_bytes()
    archive.write_bytes(spoil(good) if callable(spoil) else repacked(good, spoil))
    before = contents(station)
    with pytest.raises(InputError, match=message):
        run(station, "restore", archive)
    assert contents(station) == before


# Each child kills itself at the nth step of the upgrade: a statement of SQL, or a file's sync or renaming.
KILLED_UPGRADES = """
import itertools, os, shutil, signal, sqlite3, sys
from pathlib import Path
from tauwatch.store.database import open_store
from tauwatch.store.entry import Entry
from tauwatch.store.ledger_file import LedgerFile

def upgrade(folder, fatal):
    steps, connect = itertools.count(), sqlite3.connect
    def step(*_):
        if next(steps) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
    def traced(*arguments, **options):
        db = connect(*arguments, **options)
        db.set_trace_callback(step)
        return db
    sqlite3.connect = traced
    sys.setprofile(lambda _, event, called: event == "c_call" and called in (os.fsync, os.replace) and step())
    with open_store(folder):
        LedgerFile(folder).add("sun", Entry(kind="note", made_ns=1, who="a test"))

for fatal in itertools.count():
    folder = Path(shutil.copytree(sys.argv[1], f"{sys.argv[2]}/{fatal}"))
    if (child := os.fork()) == 0:
        upgrade(folder, fatal)
        os._exit(0)
    print(code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    if code >= 0:
        break
"""


def test_a_kill_at_any_step_of_the_migration_loses_nothing(original, tmp_path):
    def rows(db):
        return {table: db.execute(f"SELECT * FROM {table}").fetchall() for table in tables}

    data = original / "state"
    with read_store(data) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
        tables = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        before, entries = rows(db), LedgerFile(data).ledger("sun").entries
    command = [sys.executable, "-c", KILLED_UPGRADES, data, tmp_path]
    codes = subprocess.run(command, env=environment(), capture_output=True, check=True).stdout.split()
    assert list(map(int, codes)) == [-signal.SIGKILL] * (len(codes) - 1) + [0]

    formats = set()
    for folder in tmp_path.iterdir():
        with closing(sqlite3.connect(folder / DATABASE)) as db:
            logbook_format = json.loads(LedgerFile(folder).path.read_text())["format"]
            formats.add((db.execute("PRAGMA user_version").fetchone()[0], logbook_format))
        with open_store(folder) as db:
            assert rows(db) == before
            assert observations.count(db) == 8 * 144
        assert IntegrityCheck(folder).damage() is None
        assert LedgerFile(folder).ledger("sun").entries[: len(entries)] == entries
    assert formats == {(1, 1), (FORMAT_VERSION, 1), (FORMAT_VERSION, 2)}
