import pytest

from tauwatch.errors import Failure
from tauwatch.store.database import DATABASE, open_store
from tauwatch.store.migrations import FORMAT_VERSION


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (f"user_version = {FORMAT_VERSION + 1}", "upgrade tauwatch"),
        ("application_id = 7", "another program's database"),
    ],
)
def test_a_database_that_is_not_ours_to_write_is_refused_untouched(tmp_path, change, message):
    with open_store(tmp_path) as db:
        db.execute(f"PRAGMA {change}")
    before = (tmp_path / DATABASE).read_bytes()
    with pytest.raises(Failure, match=message), open_store(tmp_path):
        pass
    assert (tmp_path / DATABASE).read_bytes() == before


@pytest.mark.parametrize("start", [0, 100])
def test_a_damaged_first_page_gets_the_remedy(tmp_path, start):
    with open_store(tmp_path):
        pass
    with (tmp_path / DATABASE).open("r+b") as file:
        file.seek(start)
        file.write(b"\xff" * 2000)
    with pytest.raises(Failure, match=r"is damaged.*anew from the journal"), open_store(tmp_path):
        pass
