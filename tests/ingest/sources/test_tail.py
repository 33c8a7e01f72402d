import asyncio
import gzip
import itertools
import os
import shutil
import threading
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.journal import Journal, read_journal
from ingest.journal.layout import note_position
from ingest.sources import followed, follower, listing
from ingest.sources.url import parse_source
from tests.support.sources import Collector, asynchronous, reading, text
from tests.support.waiting import eventually


class Folder:
    """A follower that is polled by hand, and the files that it follows."""

    def __init__(self, base, pattern="raw/*.log"):
        self.raw = base / "raw"
        self.raw.mkdir()
        self.address = parse_source(f"tail:{pattern}", base)
        self.positions = {}
        self._clock = itertools.count(10**9)
        self.restart()

    def restart(self):
        self.follower = follower.Follower("feed", self.address, {k[1]: p for k, p in self.positions.items()})

    def write(self, name, data, mode="ab"):
        with (self.raw / name).open(mode) as file:
            file.write(data)
        os.utime(self.raw / name, (0, next(self._clock)))

    def poll(self):
        chunks = []
        while True:
            self.last = self.follower.poll()
            chunks += self.last.chunks
            if not self.last.more:
                break
        for chunk in chunks:
            note_position(self.positions, chunk)
        return chunks


def rows(start, stop):
    return b"".join(b"row %d\n" % n for n in range(start, stop))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "SCAN_S", 0)
    monkeypatch.setattr(listing, "SCAN_SHARE", 1e9)
    return Folder(tmp_path)


def test_files_come_oldest_first_each_in_full(folder):
    folder.write("b.log", rows(0, 60000))
    folder.write("a.log", rows(60000, 60003))
    chunks = folder.poll()
    assert text(chunks) == rows(0, 60003)
    assert [chunk.stream for chunk in chunks if chunk.begins] == ["raw/b.log", "raw/a.log"]


@given(st.lists(st.tuples(st.integers(1, 3000), st.sampled_from(["poll", "restart", "rotate"])), max_size=12))
def test_any_cutting_rotation_and_restart_gives_each_line_once(tmp_path_factory, steps):
    folder, content, at, got = Folder(tmp_path_factory.mktemp("t"), "raw/a.log*"), rows(0, 5000), 0, b""
    for number, (size, action) in enumerate([*steps, (len(content), "restart")]):
        stop = content.index(b"\n", at + size) + 1 if action == "rotate" else at + size
        folder.write("a.log", content[at:stop])
        at = stop
        if action == "rotate":
            (folder.raw / "a.log").rename(folder.raw / f"a.log.{number}")
        if action == "restart":
            folder.restart()
        got += text(folder.poll())
    assert got == content


@pytest.mark.parametrize("move", [Path.rename, shutil.copy2], ids=["rename", "copytruncate"])
@pytest.mark.parametrize("name", ["a.log.1", "old.log"])
@pytest.mark.parametrize("restart", [False, True])
def test_rotation_gives_the_rest_of_the_old_file_and_then_the_new(folder, move, name, restart):
    folder.write("a.log", rows(0, 5))
    folder.poll()
    folder.write("a.log", rows(5, 8))
    move(folder.raw / "a.log", folder.raw / name)
    folder.write("a.log", rows(8, 30), "wb")
    if restart:
        folder.restart()
    old, new = (chunk for chunk in folder.poll() if chunk.data)
    assert (old.stream, old.data, old.begins) == ("raw/a.log", rows(5, 8), False)
    assert (new.stream, new.data, new.begins) == ("raw/a.log (2)", rows(8, 30), True)
    folder.restart()
    assert folder.poll() == []


@pytest.mark.parametrize(
    "change",
    [
        lambda old: old[:14],
        lambda old: old[:5000] + old[5000:].replace(b"\n", b",more\n"),
        lambda old: old.replace(b"row 7000", b"row 7OOO"),
    ],
    ids=["truncated", "same start, more columns", "same size"],
)
def test_a_rewritten_file_is_read_anew(folder, change):
    folder.write("a.log", rows(10, 15000))
    folder.poll()
    folder.write("a.log", change(rows(10, 15000)), "wb")
    chunks = folder.poll()
    assert (chunks[0].stream, chunks[0].begins) == ("raw/a.log", True)
    assert text(chunks) == change(rows(10, 15000))


@pytest.mark.parametrize("mount_point_stays", [False, True])
def test_a_share_that_returns_with_new_inodes_is_not_read_again(folder, monkeypatch, mount_point_stays):
    monkeypatch.setattr(follower, "FORGET_S", 0)
    folder.write("a.log", rows(0, 5) + b"row")
    folder.poll()
    away = folder.raw.rename(folder.raw.with_name("away"))
    if mount_point_stays:
        folder.raw.mkdir()
    assert folder.poll() + folder.poll() == []
    assert (folder.last.down is None) == mount_point_stays
    shutil.copytree(away, folder.raw, dirs_exist_ok=True)
    folder.write("a.log", b" 5\n")
    assert text(folder.poll()) == b"row 5\n"


def test_a_deleted_file_is_forgotten(folder, monkeypatch):
    monkeypatch.setattr(follower, "FORGET_S", 0)
    folder.write("a.log", rows(0, 5))
    folder.write("b.log", rows(5, 9))
    folder.poll()
    (folder.raw / "a.log").unlink()
    assert [(chunk.stream, chunk.gone) for chunk in folder.poll()] == [("raw/a.log", True)]
    assert list(folder.positions) == [("feed", "raw/b.log")]


def test_a_last_line_ends_only_after_a_successor_and_a_quiet_time(folder, monkeypatch):
    folder.write("gps1.log", b"whole\nlast")
    folder.write("wind.log", b"other\n")
    monkeypatch.setattr(followed, "LAST_LINE_QUIET_S", 0)
    assert text(folder.poll() + folder.poll()) == b"whole\nother\n"
    monkeypatch.setattr(followed, "LAST_LINE_QUIET_S", 100)
    folder.write("gps2.log", b"next\n")
    assert text(folder.poll() + folder.poll()) == b"next\n"
    monkeypatch.setattr(followed, "LAST_LINE_QUIET_S", 0)
    assert [(chunk.data, chunk.ends) for chunk in folder.poll()] == [(b"last", False), (b"", True)]
    folder.restart()
    assert folder.poll() == []


def test_a_slow_writer_beside_a_fast_one_keeps_its_half_line(folder, monkeypatch):
    monkeypatch.setattr(followed, "LAST_LINE_QUIET_S", 0)
    monkeypatch.setattr(followed, "HANDOVER_S", 0)
    for name, data in [
        ("gps1.log", b"a\n"),
        ("gps2.log", b"b\n"),
        ("gps1.log", b"0.1"),
        ("gps2.log", b"c\n"),
    ]:
        folder.write(name, data)
        assert b"0.1" not in text(folder.poll())
    folder.write("gps1.log", b"23\n")
    assert text(folder.poll()) == b"0.123\n"


def test_utf16_is_cut_between_characters(folder):
    content = "\ufeffa\r\nb\r\n".encode("utf-16-le")
    folder.write("a.log", content[:-1])
    first = text(folder.poll())
    folder.write("a.log", content[-1:])
    assert (len(first) % 2, first + text(folder.poll())) == (0, content)


def test_a_whole_file_comes_once_quiet_and_again_in_full_when_it_changes(folder, monkeypatch):
    content = b""
    for part in (rows(0, 5), rows(5, 9)):
        monkeypatch.setattr(followed, "WHOLE_FILE_QUIET_S", 100)
        content += gzip.compress(part)
        folder.write("a.log", content, "wb")
        assert folder.poll() == []
        monkeypatch.setattr(followed, "WHOLE_FILE_QUIET_S", 0)
        assert [(c.data, c.begins, c.ends) for c in folder.poll()] == [
            (content, True, False),
            (b"", False, True),
        ]
    folder.restart()
    assert folder.poll() == []


def test_a_poll_leaves_old_files_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "SCAN_S", 100)
    folder, looks, stat = Folder(tmp_path), [], os.stat
    for n in range(300):
        folder.write(f"{n}.log", rows(n, n + 1))
    assert text(folder.poll()) == rows(0, 300)
    folder.write("299.log", b"more\n")
    monkeypatch.setattr(os, "stat", lambda path, **more: looks.append(path) or stat(path, **more))
    assert text(folder.poll()) == b"more\n"
    assert len(looks) == listing.NEWEST + 1


@asynchronous
async def test_the_journal_lets_a_source_resume(tmp_path):
    for stop in (100_000, 100_010):
        (tmp_path / "a.log").write_bytes(rows(0, stop))
        async with (
            Journal(tmp_path / "journal", reserve_bytes=0) as journal,
            reading("tail:*.log", tmp_path, sink=journal, positions=journal.positions()),
        ):
            await eventually(
                lambda stop=stop: text(read_journal(tmp_path / "journal")).endswith(rows(stop - 1, stop))
            )
    assert text(read_journal(tmp_path / "journal")) == rows(0, 100_010)


@asynchronous
async def test_a_busy_sink_holds_the_file_back_and_that_is_no_silence(tmp_path):
    (tmp_path / "a.log").write_bytes(rows(0, 100_000))
    sink = Collector()
    sink.stored.clear()
    async with reading("tail:*.log", tmp_path, sink=sink, silence_s=0.1):
        await eventually(lambda: sink.drains)
        await asyncio.sleep(0.3)
        assert (len(sink.chunks), sink.health.state) == (1, "receiving")
        sink.stored.set()
        await eventually(lambda: sink.text == rows(0, 100_000))


@asynchronous
async def test_a_hanging_share_holds_up_neither_other_sources_nor_the_end(tmp_path, monkeypatch):
    released, stat = threading.Event(), os.stat

    def hanging(path, **more):
        if str(path).endswith("/share"):
            released.wait()
        return stat(path, **more)

    monkeypatch.setattr(os, "stat", hanging)
    (tmp_path / "a.log").write_bytes(b"a\n")
    async with (
        reading("tail:share/*", tmp_path, silence_s=0.1) as hung,
        reading("tail:*.log", tmp_path) as sound,
    ):
        await eventually(lambda: sound.text == b"a\n")
        await hung.reaches("silent")
    assert [thread.daemon for thread in threading.enumerate() if thread.name == "tail:share/*"] == [True]
    released.set()
