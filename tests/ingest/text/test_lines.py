import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.problems import InputError, Problems
from ingest.text.lines import MAX_LINE_BYTES, Lines, text_head


def read(pieces, encoding=None):
    problems, data = Problems(), b""
    lines = Lines("a", problems, encoding)
    for piece in [*pieces, None]:
        block = lines.finish() if piece is None else lines.feed(piece)
        assert block.first_line == data.count(b"\n") + 1
        data += block.data
        state, lines = json.loads(json.dumps(lines.state())), Lines("a", problems, encoding)
        lines.restore(state)
    return data, problems


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_byte_by_byte(encoding, mark, end):
    raw = f"{mark}name,µW{end}{end}last".encode(encoding)
    assert read([raw[i : i + 1] for i in range(len(raw))])[0] == "name,µW\n\nlast\n".encode()
    assert text_head(raw) == "name,µW\n\nlast\n"


def test_code_pages():
    assert text_head("unit µ°".encode("latin-1")) == "unit µ°\n"
    assert read(["unit µ°\n".encode("cp850")], "cp850")[0] == "unit µ°\n".encode()
    with pytest.raises(InputError, match='encoding "zip" is unknown'):
        Lines("a", Problems(), "zip")


@pytest.mark.parametrize("ends", [(b"\r\n", b"\r\n"), (b"\r\n", b"\r"), (b"\r", b"\n")])
def test_line_ends_in_a_large_block(ends):
    assert read([b"abc%bdef%b" % ends * 5000])[0] == b"abc\ndef\n" * 5000


def test_power_cut_costs_only_the_torn_line():
    data, problems = read([b"first\nhal" + b"\0" * 100_000, b"\0" * 100_000 + b"next\n\0\0\0"])
    assert data == b"first\nnext\n"
    assert problems.counts() == {"torn_line": 1}


@pytest.mark.parametrize("size", [1000, 10**6])
def test_over_long_line_is_skipped_and_keeps_its_number(size):
    longest = b"y" * MAX_LINE_BYTES + b"\n"
    raw = longest + b"x" * 3 * MAX_LINE_BYTES + b"\nnext\n"
    data, problems = read([raw[i : i + size] for i in range(0, len(raw), size)])
    assert data == longest + b"\nnext\n"
    assert list(problems.messages()) == ["a line 2: longer than 65536 bytes; line skipped"]


def test_endless_line_is_not_kept():
    lines = Lines("a", Problems())
    for _ in range(20):
        lines.feed(b"x" * 50_000)
    assert len(json.dumps(lines.state())) < 1000


@settings(max_examples=200)
@given(
    st.lists(
        st.sampled_from([b"a", b"bcd", b"\r", b"\n", b"\0", b"\xef\xbb", b"\xbf", b"\xff\xfe"]), max_size=40
    )
)
def test_chunking_changes_nothing(pieces):
    (data, problems), (whole, expected) = read(pieces), read([b"".join(pieces)])
    assert (data, problems.counts()) == (whole, expected.counts())
