import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.journal import layout
from ingest.problems import InputError
from ingest.sources.base import Chunk

POSITIONS = {("guvis", "å.csv"): {"offset": 7}}
CHUNKS = [
    Chunk(
        source="guvis",
        stream="å.csv",
        arrival_ns=n - 3,
        data=random.Random(n).randbytes(20000 * (n % 3)),
        position={"offset": n} if n % 2 else None,
        **{flag: bool(n >> bit & 1) for bit, flag in enumerate(layout.FLAGS)},
    )
    for n in range(32)
]


def build():
    content, ends, encoder = layout.segment_start(POSITIONS), [], layout.Encoder()
    for number, chunk in enumerate(CHUNKS):
        content += encoder.block(number, [chunk])
        ends.append(len(content))
    return content, ends


CONTENT, ENDS = build()
PLACES = st.integers(0, len(CONTENT) - 1) | st.integers(0, 120) | st.sampled_from(ENDS[:-1])


def decoded(content):
    damage = []
    items = list(layout.decode("segment", content, lambda *span: damage.append(span)))
    return dict(item for item in items if isinstance(item, tuple)), damage


def test_every_field_comes_back():
    assert list(layout.decode("segment", CONTENT, pytest.fail)) == [POSITIONS, *enumerate(CHUNKS)]


@settings(max_examples=150)
@given(PLACES, st.sampled_from([0, 4096]))
def test_a_cut_or_zero_filled_tail_costs_only_the_torn_block(cut, zeros):
    chunks, damage = decoded(CONTENT[:cut] + bytes(zeros))
    assert chunks == {n: CHUNKS[n] for n, end in enumerate(ENDS) if end <= cut}
    if cut > ENDS[0]:
        assert bool(damage) == (cut not in ENDS or zeros > 0)


@settings(max_examples=150)
@given(PLACES, st.integers(1, 255))
def test_a_bad_byte_is_reported_and_costs_no_more_than_one_history(place, bits):
    content = bytearray(CONTENT)
    content[place] ^= bits
    chunks, damage = decoded(bytes(content))
    assert [start <= place < stop for start, stop in damage] == [True]
    assert all(chunk == CHUNKS[n] for n, chunk in chunks.items())
    lost = [chunk for n, chunk in enumerate(CHUNKS) if n not in chunks]
    assert sum(len(chunk.data) for chunk in lost[:-1]) < layout.RESTART_BYTES
    assert all(n in chunks for n, end in enumerate(ENDS) if end <= place)


def test_small_blocks_share_their_history():
    line = b"$GPGGA,120000.00,5230.1234,N,01320.5678,E,1,08,0.9,45.4,M,46.9,M,,*47\r\n"
    encoder = layout.Encoder()
    blocks = [encoder.block(n, [Chunk(source="a", stream="b", arrival_ns=n, data=line)]) for n in range(9)]
    assert len(blocks[-1]) < len(blocks[0]) / 2


def test_another_version_is_refused():
    with pytest.raises(InputError, match="journal format 2"):
        decoded(layout.segment_start({}, version=2))
