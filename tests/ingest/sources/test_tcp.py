import gzip
import logging
from pathlib import Path

from ingest.sources import supervise, tcp
from ingest.sources.lines import MAX_LINE_BYTES
from ingest.sources.send import open_sender
from ingest.sources.url import parse_source
from tests.support.sources import asynchronous, reading
from tests.support.waiting import eventually, free_port


async def serve_once(url, data):
    async with open_sender(parse_source(url, Path())) as send:
        await send(data)


@asynchronous
async def test_a_line_cut_by_a_broken_link_is_set_aside():
    url = f"tcp://127.0.0.1:{free_port()}"
    async with reading(url) as sink:
        await serve_once(url, b"1,0.25\n2,0.2")
        await serve_once(url, b"3,0.27\n")
        await eventually(lambda: sum(chunk.ends for chunk in sink.chunks) == 2)
    assert (sink.text, sink.torn, sink.health.torn_lines) == (b"1,0.25\n3,0.27\n", [b"2,0.2"], 1)
    assert {chunk.stream for chunk in sink.chunks} == {url}


@asynchronous
async def test_an_endless_line_is_refused_and_the_next_is_read():
    url = f"tcp://127.0.0.1:{free_port()}"
    async with reading(url) as sink:
        await serve_once(url, b"x" * 5 * MAX_LINE_BYTES + b"\ngood\n")
        await eventually(lambda: sink.text.endswith(b"good\n"))
    assert (sink.text, sink.health.refused) == (b"\ngood\n", {"size": 1})


@asynchronous
async def test_a_whole_file_passes_untouched():
    url, content = f"tcp://127.0.0.1:{free_port()}", gzip.compress(b"a\n", mtime=0)
    async with reading(url) as sink:
        await serve_once(url, content)
        await eventually(lambda: sink.chunks and sink.chunks[-1].ends)
    assert (sink.text, sink.chunks[0].begins) == (content, True)


@asynchronous
async def test_silence_reopens_the_link_and_counts_once():
    url = f"tcp://127.0.0.1:{free_port()}"
    async with open_sender(parse_source(url, Path())), reading(url, silence_s=0.05) as sink:
        await eventually(lambda: sink.health.reconnects >= 3)
    assert (sink.health.state, sink.health.silences) == ("silent", 1)


@asynchronous
async def test_retries_are_logged_once(caplog, monkeypatch):
    monkeypatch.setattr(supervise, "LONGEST_RETRY_S", 0.01)
    caplog.set_level(logging.INFO)
    async with reading(f"tcp://127.0.0.1:{free_port()}") as sink:
        await eventually(lambda: sink.health.reconnects >= 5)
    assert ["nothing listens there" in message for message in caplog.messages] == [True]


@asynchronous
async def test_a_fault_in_a_reader_is_survived(monkeypatch):
    url = f"tcp://127.0.0.1:{free_port()}"
    monkeypatch.setattr(tcp, "read", lambda *_: 1 / 0)
    async with reading(url) as sink:
        await sink.reaches("down")
        monkeypatch.undo()
        await serve_once(url, b"a\n")
        await eventually(lambda: sink.text == b"a\n")
    assert sink.health.reconnects >= 1
