"""The table reader, through the GUVis layout."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.decoders.base import Options
from ingest.decoders.guvis import GuvisDecoder
from ingest.decoders.table.decoder import TableDecoder
from ingest.problems import Problems
from tests.support.guvis_text import NAMES, bits, decode, rows, text, times

COUNT = 900  # enough for the columnar reader
ROWS = rows(COUNT)
CLEAN = text(ROWS)
EXPECTED = bits(decode(CLEAN)[0])
SMALL_PIECES = range(0, 2 * len(CLEAN), 5000)


def commas(table, quote=""):
    return [[c if '"' in c else quote + c.replace(".", ",") + quote for c in row] for row in table]


SAVED = {
    "titles": "sep=,\nCruise 12, leg 3\n# a comment\n\n" + CLEAN,
    "semicolons": text(commas(ROWS), separator=";", end="\r\n"),
    "quoted commas": text(commas(ROWS, '"')),
    "tabs": text(ROWS, separator="\t"),
    "pipes": text(ROWS, separator="|"),
    "spaces": text(ROWS, separator=", "),
    "capitals": text(ROWS, [f" {name.upper()} " for name in NAMES]),
    "empty rows": text(ROWS, end="\n,,,,,,,,\n\n"),
    "trailing separators": text([[*row, "", ""] for row in ROWS]),
    "repeated header": text(ROWS[:700]) + text(ROWS[700:]),
    "changed header": text(ROWS[:700]) + text([row[::-1] for row in ROWS[700:]], NAMES[::-1]),
    "row commented out": text([*ROWS[:700], ["#", *ROWS[5][1:]], *ROWS[700:]]),
    "no last line end": CLEAN[:-1],
    "latin-1": CLEAN.encode("latin-1"),
    "utf-16": CLEAN.encode("utf-16"),
}


@pytest.mark.parametrize("cuts", [(), SMALL_PIECES], ids=["columnar", "row by row"])
@pytest.mark.parametrize("way", SAVED)
def test_ways_of_saving(way, cuts):
    samples, problems = decode(SAVED[way], cuts)
    assert bits(samples) == EXPECTED
    assert not problems.counts()


@pytest.mark.parametrize("cuts", [(), SMALL_PIECES])
def test_bad_rows_are_counted_with_their_lines(cuts):
    table = [row.copy() for row in ROWS]
    table[500][5], table[600], table[700][1:] = "1x", table[600][:4], ['"2021-']
    table[800][5], table[801][4] = "n/a", "-9999"
    samples, problems = decode(text(table), cuts)
    assert np.array_equal(samples.time, np.delete(times(COUNT), [500, 600, 700]))
    assert list(problems.messages()) == [
        'a.csv line 502: Es510 is "1x", not a number; row skipped',
        "a.csv line 602: 4 cells where the header has 9; row skipped",
        "a.csv line 702: a quotation mark is not closed; row skipped",
        "a.csv line 802: Es510 has no value (2 in this file)",
    ]


def test_a_cut_last_row_never_gives_a_wrong_number():
    whole = text(rows(125))
    for lost in range(2, len(whole.splitlines()[-1])):
        samples, problems = decode(whole[:-lost])
        assert len(samples) == 124
        assert problems.counts()


def test_messages_without_line_ends():
    decoder = GuvisDecoder("wire", Problems(), Options())
    got = [
        b for line in text(ROWS[:5]).splitlines() for b in decoder.feed(line.encode(), 0) + decoder.finish()
    ]
    assert [batch.signal[0, 0] for batch in got] == [100.25, 101.25, 102.25, 103.25, 104.25]


def test_header_straight_after_half_a_row():
    samples, problems = decode(text(ROWS[:3]) + "1,2,3." + text(ROWS[3:]))
    assert bits(samples) == EXPECTED
    assert problems.counts() == {"torn_line": 1}


NOISE = st.binary(max_size=6) | st.sampled_from(
    [b'"', b",", b"\n", b"\0\0", b"#", b" ", b"e", b"+", b"nan", b"inf", b".", b"0" * 30, b"\t", b'""', b"-"]
)
DAMAGE = st.lists(st.tuples(st.integers(400, len(CLEAN) - 400), st.integers(0, 9), NOISE), max_size=60)


@given(
    st.sampled_from(["titles", "semicolons", "spaces"]),
    DAMAGE,
    st.lists(st.integers(0, len(CLEAN)), max_size=4),
)
def test_damage_gives_the_same_whatever_the_pieces_and_restarts(way, damage, cuts):
    data = bytearray(SAVED[way].encode())
    for place, length, noise in damage:
        place = min(place, len(data) - 400)
        data[place : place + length] = noise
    whole, problems = decode(bytes(data))
    pieces, their_problems = decode(bytes(data), [*cuts, *SMALL_PIECES], restart=True)
    assert bits(pieces) == bits(whole)
    assert sorted(their_problems.messages()) == sorted(problems.messages())
    assert whole.time[-1] == times(COUNT)[-1]
    assert len(whole) >= COUNT - 2 * len(damage)


@pytest.mark.parametrize(
    "stamp",
    [
        "2021-06-01",
        "2021-06-01 10",
        "2021-06-01 10:00",
        "2021-06-01 10:00:00.",
        "2021-06-01 10:00+01",
        "1969-06-01 10:00:00",
        "2200-06-01 10:00:00",
        "9999-06-01 10:00:00",
    ],
)
def test_a_time_that_only_arrow_would_take_is_read_as_row_by_row(stamp):
    lines = [f"2021-06-01 09:{n // 60:02}:{n % 60:02},{800 + n / 100:.12f}" for n in range(3000)]
    lines[2000] = f"{stamp},801.5"
    data = "\n".join(["time,dni", *lines, ""]).encode()
    found = []
    for size in (len(data), 5000):
        decoder = TableDecoder("a", problems := Problems(), Options())
        parts = [part for at in range(0, len(data), size) for part in decoder.feed(data[at : at + size])]
        found.append((np.concatenate([part.time for part in parts]).tolist(), problems.counts()))
    assert found[0] == found[1]
    assert len(found[0][0]) >= 2999
