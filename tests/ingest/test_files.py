import gzip
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ingest.decoders.base import Format
from ingest.files import InputFile, read_file
from ingest.problems import InputError
from processing.records import Samples
from tests.support.guvis_text import bits, decode, rows, text

CLEAN = text(rows(3000)).encode()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_streams_in_blocks(tmp_path, pack):
    (tmp_path / "any.name").write_bytes(pack(CLEAN))
    file = InputFile(tmp_path / "any.name")
    batches = list(file.batches(block_bytes=50_000))
    assert max(map(len, batches)) < 600
    assert bits(Samples.join(batches)) == bits(decode(CLEAN)[0])
    assert (file.format.name, file.bytes_read) == ("guvis", file.size)


def test_cut_gzip_gives_what_it_holds(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(CLEAN)[:-5000])
    file = InputFile(tmp_path / "a.gz")
    samples = Samples.join(list(file.batches()))
    assert 2000 < len(samples) < 3000
    assert np.array_equal(samples.signal[:, 0], 100.25 + np.arange(len(samples)))
    assert file.problems.counts()["cut_gzip"] == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"PK\x03\x04....", "save it as CSV"),
        (b"a,b\n1,2\n", "no known format"),
        (gzip.compress(CLEAN, mtime=0)[:-8] + bytes(8), "damaged"),
        (text([["1", "2"]]).encode(), "line 2: 2 cells .* nothing in the file can be used"),
    ],
    ids=["empty", "xlsx", "unknown", "checksum", "only bad rows"],
)
def test_unusable_content(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        read_file(tmp_path / "a.csv")


def test_not_files(tmp_path):
    with pytest.raises(InputError, match="folder"):
        InputFile(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        InputFile(tmp_path / "absent")


def test_real_formats(data):
    found = [InputFile(path).format.name for path in sorted(data.glob("ps113/ps113_*"))]
    assert found == ["guvis", "guvis", "netcdf", "netcdf"]


def test_two_threads_never_finish_files_at_once(tmp_path):
    inside, company = [], []

    class Whole:
        def feed(self, data):
            return []

        def finish(self):
            inside.append(self)
            time.sleep(0.05)
            company.append(len(inside))
            inside.remove(self)
            return []

    (path := tmp_path / "a.nc").write_text("data")
    whole = Format("whole", lambda _: True, lambda *_: Whole())
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(list, [InputFile(path, formats=[whole]).batches() for _ in range(2)]))
    assert company == [1, 1]
