import sqlite3
from contextlib import closing

import pytest

from tauwatch.errors import Failure
from tauwatch.store.database import DATABASE, open_store
from tauwatch.store.migrations import FORMAT_VERSION
from tests.support import polarstern
from tests.support.station import Service, stored_results, write_config
from tests.support.voyage import append, fetch, radiometer_log, settles, status_when
from tests.support.waiting import free_port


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


def test_damage_deep_in_the_database_is_named_and_deleting_it_recomputes_all(tmp_path, nmea_batch_results):
    web, state = free_port(), tmp_path / "state"
    config = write_config(
        tmp_path,
        navigation={"sources": ["tail:nav.log"]},
        instrument=[polarstern.instrument("tail:guvis.csv")],
        web={"listen": f"127.0.0.1:{web}"},
    )
    append(tmp_path / "nav.log", polarstern.nmea_log())
    append(tmp_path / "guvis.csv", radiometer_log())
    with Service(config) as service:
        settles(lambda: stored_results(state), nmea_batch_results)
        assert service.stop() == 0
        (tmp_path / "nav.log").unlink()
        (tmp_path / "guvis.csv").unlink()
        with closing(sqlite3.connect(state / DATABASE)) as db:
            query = "SELECT (rootpage - 1) * page_size FROM sqlite_master, pragma_page_size WHERE name = ?"
            (offset,) = db.execute(query, ("observations",)).fetchone()
        with (state / DATABASE).open("r+b") as file:
            file.seek(offset)
            file.write(b"\xff" * 100)
        service.start()
        status = status_when(web, lambda status: status["state"] == "failing")
        assert "is damaged" in status["troubles"][0]
        assert fetch(web, "healthz")[0] == 503
        assert service.stop() == 0
        (state / DATABASE).unlink()
        service.start()
        settles(lambda: stored_results(state), nmea_batch_results)
    assert "anew from the journal" in service.log()
    assert "Traceback" not in service.log()
