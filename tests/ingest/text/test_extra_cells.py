import json

import pytest

from ingest.decoders.base import Options
from ingest.decoders.table.decoder import TableDecoder
from ingest.problems import Problems

TIMES = [f"2024-10-18T18:0{minute}:00Z" for minute in range(3)]


def read(header, rows, piece=1000):
    data = "\n".join([header, *map(str.format, rows, TIMES), ""]).encode()
    problems, batches, state = Problems(), [], None
    for start in range(0, len(data), piece):
        decoder = TableDecoder("a", problems, Options())
        if state:
            decoder.restore(json.loads(state))
        batches += decoder.feed(data[start : start + piece])
        state = json.dumps(decoder.state())
    return [value for batch in batches + decoder.finish() for value in batch.signal[:, 0]], problems


@pytest.mark.parametrize("piece", [1, 1000])
def test_unnamed_cells_at_the_end_are_left_out(piece):
    values, problems = read("time,dni", ["{},947.5,3,0", "{},948.5,3,0", "{},949,3,0"], piece)
    assert (values, problems.counts()) == ([947.5, 948.5, 949], {"extra_cells": 1})


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("time,dni", "{},947,5", "decimal comma"),
        ("time,dni,pressure", "{},947,5,1013.2", "decimal comma"),
        ("time,dni", "{},1,013.2", "thousands"),
        ("time,dni", "7,{},947.5", "index"),
        ("time,site,mode,dni", "{},Paris, FR,2,947.5", "quotes"),
    ],
)
def test_cells_that_may_be_shifted_are_refused(header, row, cause):
    values, problems = read(header, [row] * 3)
    assert (values, problems.counts()) == ([], {"cell_count": 3})
    assert cause in next(problems.messages())


@pytest.mark.parametrize("place", range(3))
def test_one_long_row_is_skipped(place):
    rows = ["{},947.5"] * 3
    rows[place] = "{},94.2024,947.5"
    values, problems = read("time,dni", rows)
    assert (values, problems.counts()) == ([947.5] * 2, {"cell_count": 1})
