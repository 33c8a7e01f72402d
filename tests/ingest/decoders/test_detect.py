import gzip
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest import gunzip
from ingest.decoders import detect
from ingest.decoders.base import Options
from ingest.decoders.detect import DetectingDecoder
from ingest.formats import FORMATS
from ingest.problems import InputError, Problems
from tests.support.guvis_text import bits, decode, rows, text

CLEAN = text(rows(30)).encode()
EXPECTED = bits(decode(CLEAN)[0])
STREAMS = [
    CLEAN,
    b"\x93\xfe junk, 12\n" + CLEAN,
    CLEAN.decode().encode("utf-16"),
    gzip.compress(CLEAN, mtime=0),
    gzip.compress(CLEAN[:999], mtime=0) + gzip.compress(CLEAN[999:], mtime=0) + b"\0\0\0",
]


def detector(formats=None):
    return DetectingDecoder("wire", Problems(), Options(), formats)


@pytest.mark.parametrize("stream", STREAMS, ids=["plain", "junk", "utf-16", "gzip", "two members"])
@given(cuts=st.lists(st.integers(0, 20) | st.integers(0, 3000), max_size=8))
def test_pieces_and_restarts_change_nothing(stream, cuts):
    samples, problems = decode(stream, cuts, make=DetectingDecoder, restart=True)
    assert bits(samples) == EXPECTED
    assert not problems.counts()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_message_per_line(pack):
    decoder = detector()
    messages = [pack(line) for line in [b"hello", *CLEAN.splitlines()]]
    assert sum(len(b) for message in messages for b in decoder.feed(message, 5) + decoder.finish()) == 30
    assert decoder.format.name == "guvis"


def test_nmea_that_starts_mid_line():
    decoder = detector()
    batches = decoder.feed(b"1.5,T*00\r\n" + b"$HEHDT,45.0,T*1E\r\n" * 3, 10**18) + decoder.finish()
    assert decoder.format.name == "nmea"
    assert batches[0].series["heading_deg"].value[0] == 45


def test_unknown_content_is_dropped_and_the_search_goes_on():
    decoder = detector([FORMATS["guvis"]])
    with pytest.raises(InputError, match=r"wire: .* no known format \(guvis\)"):
        decoder.feed(b"nothing to see\n" * 50_000, 0)
    assert len(json.dumps(decoder.state())) < 80_000
    assert sum(map(len, decoder.feed(CLEAN, 0))) == 30


def test_short_unknown_file():
    with pytest.raises(InputError, match="no known format"):
        decode(b"a,b\n1,2\n", make=DetectingDecoder)


def test_gzip_limits(monkeypatch):
    packed = gzip.compress(CLEAN)
    monkeypatch.setattr(gunzip, "MAX_RESUMABLE_BYTES", 100)
    assert decode(packed, [600], make=DetectingDecoder, restart=True)[1].counts()["lost_gzip"] == 1
    monkeypatch.setattr(detect, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        detector().feed(packed)
