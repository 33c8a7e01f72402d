import asyncio
import errno
import os
import random
import resource
import shutil
import subprocess
import time
from contextlib import contextmanager
from dataclasses import replace

import pytest

from ingest.journal import Journal, read_journal
from ingest.journal import journal as journal_module
from ingest.sources.base import Chunk, NotStoredError
from tests.support.sources import asynchronous
from tests.support.waiting import eventually

KEY = ("guvis", "a.csv")


def chunk(n, size=2000):
    data = random.Random(n).randbytes(size)
    return Chunk(source=KEY[0], stream=KEY[1], arrival_ns=n, data=data, position={"n": n})


def open_journal(folder, **limits):
    return Journal(folder, **{"reserve_bytes": 0} | limits)


def read_all(journal, cursor, max_bytes=5000):
    numbers = []
    while True:
        chunks, cursor = journal.read(cursor, max_bytes)
        if not chunks:
            return numbers, cursor
        numbers += [chunk.arrival_ns for chunk in chunks]


async def pass_through(journal, numbers, cursor=None):
    """Puts and consumes each chunk in turn, as a file source and the service do."""
    for n in numbers:
        journal.put(chunk(n))
        waiting = asyncio.ensure_future(journal.drained())
        got = []
        while not got:
            await journal.grown()
            got, cursor = read_all(journal, cursor)
        assert got == [n]
        journal.consumed(cursor)
        await asyncio.gather(waiting, return_exceptions=True)
    return cursor


def stored(folder):
    return [chunk.arrival_ns for chunk in read_journal(folder)]


@contextmanager
def no_writes():
    """The kernel refuses to let this process make any file longer than a few bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def small_disk(tmp_path):
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=512k", "tmpfs", tmp_path], check=False).returncode:
        pytest.skip("this user cannot mount a tmpfs")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(journal_module, "RETRY_S", 0.02)
    monkeypatch.setattr(journal_module, "TIDY_S", 0.05)


@asynchronous
async def test_chunks_are_shown_only_once_on_disk_and_share_one_fsync(tmp_path, monkeypatch):
    syncs = []
    async with open_journal(tmp_path) as journal:
        cursor = await pass_through(journal, [0])
        monkeypatch.setattr(os, "fsync", syncs.append)
        for n in range(1, 50):
            journal.put(chunk(n))
        assert journal.read(cursor)[0] == []
        assert journal.positions() == {KEY: {"n": 0}}
        await journal.grown()
        assert stored(tmp_path) == list(range(50))
        assert [chunk.arrival_ns for chunk in read_journal(tmp_path, 3, 6)] == [3, 4, 5]
        await asyncio.sleep(0.3)
    assert len(syncs) == 1


@pytest.mark.parametrize("seed", range(5))
@asynchronous
async def test_each_chunk_is_read_once_over_restarts_whatever_the_clock(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("ingest.journal.window.CACHE_BYTES", 9000)
    monkeypatch.setattr("ingest.journal.disk.SEGMENT_BYTES", 15000)
    dice, cursor, got, count = random.Random(seed), None, [], 0
    for _ in range(6):
        monkeypatch.setattr(time, "time_ns", lambda: dice.randrange(2 * 10**18))
        async with open_journal(tmp_path) as journal:
            for _ in range(dice.randrange(1, 12)):
                for _ in range(dice.randrange(1, 8)):
                    journal.put(chunk(count))
                    count += 1
                await journal.drained()
                chunks, cursor = journal.read(cursor, dice.choice([1, 5000, 30000]))
                got += [chunk.arrival_ns for chunk in chunks]
                journal.consumed(cursor)
    async with open_journal(tmp_path) as journal:
        assert got + read_all(journal, cursor)[0] == list(range(count))
        assert journal.health().damage == ()


@asynchronous
async def test_a_torn_end_is_reported_and_the_position_falls_back(tmp_path):
    async with open_journal(tmp_path) as journal:
        await pass_through(journal, range(3))
    (segment,) = tmp_path.iterdir()
    os.truncate(segment, segment.stat().st_size - 5)
    async with open_journal(tmp_path) as journal:
        assert journal.positions() == {KEY: {"n": 1}}
        journal.put(chunk(2))
        await journal.drained()
        assert read_all(journal, None)[0] == [0, 1, 2]
        assert ["torn" in report for report in journal.health().damage] == [True]


@asynchronous
async def test_positions_outlive_retention_and_a_damaged_opening_but_not_their_file(tmp_path):
    async with open_journal(tmp_path, max_bytes=40000) as journal:
        journal.put(replace(chunk(0), stream="old.csv"))
        journal.put(replace(chunk(0), stream="gone.csv"))
        journal.put(replace(chunk(0), stream="gone.csv", gone=True))
        await journal.drained()
        await pass_through(journal, range(1, 100), read_all(journal, None)[1])
    assert 30000 < sum(path.stat().st_size for path in tmp_path.iterdir()) <= 40000
    assert stored(tmp_path) == list(range(stored(tmp_path)[0], 100))
    with max(tmp_path.iterdir()).open("r+b") as newest:
        newest.write(bytes(40))
    async with open_journal(tmp_path) as journal:
        assert journal.positions() == {KEY: {"n": 99}, ("guvis", "old.csv"): {"n": 0}}


@asynchronous
async def test_age_deletes_only_what_is_consumed(tmp_path):
    for n in range(3):
        async with open_journal(tmp_path) as journal:
            journal.put(chunk(n))
    for path in tmp_path.iterdir():
        os.utime(path, (0, time.time() - 3 * 86400))
    async with open_journal(tmp_path, keep_days=2) as journal:
        journal.consumed(journal.read(None, 2 * 2000)[1])
        await eventually(lambda: stored(tmp_path) == [1, 2])
        await asyncio.sleep(0.4)
    assert stored(tmp_path) == [1, 2]


@asynchronous
async def test_a_large_backlog_holds_the_source_until_it_is_consumed(tmp_path):
    async with open_journal(tmp_path, max_bytes=400_000) as journal:
        journal.put(chunk(0, 150_000))
        waiting = asyncio.ensure_future(journal.drained())
        await journal.grown()
        await asyncio.sleep(0.05)
        assert not waiting.done()
        await asyncio.to_thread(journal.consumed, journal.read(None)[1])
        await waiting


@asynchronous
async def test_failing_writes_do_not_stop_results_and_are_made_up_for(tmp_path):
    async with open_journal(tmp_path) as journal:
        cursor = await pass_through(journal, range(3))
        with no_writes():
            cursor = await pass_through(journal, range(3, 9), cursor)
            await journal.drained()  # their results are stored, which is enough for a sender
            journal.put(chunk(9))
            with pytest.raises(NotStoredError, match="not being kept"):
                await journal.drained()
            assert journal.positions() == {KEY: {"n": 2}}
        await eventually(lambda: journal.health().error is None)
        assert read_all(journal, cursor)[0] == [9]
    assert stored(tmp_path) == list(range(10))


@asynchronous
async def test_a_cursor_past_the_disk_stays_valid_and_memory_is_bounded(tmp_path, monkeypatch):
    def broken(_):
        raise OSError(errno.EIO, "Input/output error")

    async with open_journal(tmp_path, memory_bytes=24000) as journal:
        cursor = await pass_through(journal, range(3))
        monkeypatch.setattr(os, "fsync", broken)
        cursor = await pass_through(journal, range(3, 33), cursor)
        assert journal.health().unsaved_chunks == 20
        for n in range(33, 48):
            journal.put(replace(chunk(n), live=True))
        assert journal.health().lost_chunks == 5
    monkeypatch.undo()
    async with open_journal(tmp_path) as journal:
        assert journal.positions() == {KEY: {"n": 2}}
        await pass_through(journal, range(100, 103), cursor)
    assert stored(tmp_path) == [0, 1, 2, 100, 101, 102]


@asynchronous
async def test_the_journal_outlives_the_removal_of_its_folder(tmp_path):
    async with open_journal(tmp_path / "journal") as journal:
        cursor = await pass_through(journal, [0])
        shutil.rmtree(tmp_path / "journal")
        await pass_through(journal, [1], cursor)
    assert stored(tmp_path / "journal") == [1]


@pytest.mark.parametrize("reserve_bytes", [0, 200_000])
@asynchronous
async def test_on_a_full_disk_old_raw_data_give_way(small_disk, monkeypatch, reserve_bytes):
    monkeypatch.setattr("ingest.journal.disk.SEGMENT_BYTES", 30000)
    folder, filler = small_disk / "journal", small_disk / "filler"
    async with Journal(folder, reserve_bytes=reserve_bytes) as journal:
        cursor = await pass_through(journal, range(400))
        assert (journal.health().error, stored(folder)[-1]) == (None, 399)
        assert journal.health().deleted_early > 0
        assert shutil.disk_usage(small_disk).free >= reserve_bytes - 8192
        assert "the disk is full" in journal.health().damage[0]
        for old in sorted(folder.iterdir())[:-1]:
            old.unlink()  # so that nothing is left to give way
        with filler.open("ab", buffering=0) as file, pytest.raises(OSError, match="No space"):
            while True:
                file.write(bytes(4096))
        cursor = await pass_through(journal, range(400, 430), cursor)
        assert "not being kept" in journal.health().error
        filler.unlink()
        await eventually(lambda: journal.health().error is None)
        await journal.drained()
    assert stored(folder) == list(range(stored(folder)[0], 430))
    assert stored(folder)[0] <= 400
