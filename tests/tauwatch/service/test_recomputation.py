"""Stored results follow the store, in the engine under a test's own clock."""

import math

import numpy as np
import pytest

from processing.arrays import MINUTE, SECOND, iso_time
from processing.atmosphere.sun import sun_position
from processing.v0 import Constant
from tauwatch.service import engine
from tauwatch.service.calibration import recomputation
from tauwatch.store.entry import Entry
from tauwatch.store.ledger_file import LedgerFile
from tests.support.engine import Bench
from tests.support.station import write_config
from tests.support.waiting import free_port

TIME = int(np.datetime64("2024-06-21T09:00", "ns").astype(int)) + MINUTE * np.arange(90)
TABLE = "channel,v0\n500,1.9\n870,0.95\n"


def rows(time):
    zero = np.zeros(len(time))
    airmass = 1 / np.cos(np.radians(sun_position(time, zero + 45, zero, zero).zenith_deg))
    signals = [1.84, 0.92, 0.68] * np.exp(-np.outer(airmass, [0.35, 0.12, 0.1]))
    lines = (",".join([iso_time(t), *map(str, row)]) for t, row in zip(time, signals, strict=True))
    return "\n".join([*lines, ""]).encode()


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "v0.csv").write_text(TABLE)
    own = {"name": "sun", "model": "table", "source": "tail:*.txt", "calibration": "v0.csv", "unit": "V"}
    site = {"latitude": 45, "longitude": 0}
    config = write_config(
        tmp_path, station=site, instrument=[own], influxdb={"url": f"http://127.0.0.1:{free_port()}"}
    )
    with Bench(config) as bench:
        bench.put("sun", b"time,dni_500,dni_870,dni_1020\n" + rows(TIME[:80]))
        bench.wait(300)
        bench.store = LedgerFile(bench.settings.folder)
        yield bench


def add(bench, *constants):
    bench.store.add("sun", Entry(kind="import", made_ns=bench.now_ns, who="me", constants=constants))


def settle(bench):
    bench.wait(1)
    while bench.engine.recomputing:
        bench.wait(0.05)
    return bench.results("sun")


def test_a_version_changes_its_own_period_and_a_rollback_restores_it(bench):
    before = bench.results("sun")
    add(bench, Constant(500, 2.0, valid_from_ns=int(TIME[40])))
    after = settle(bench)
    assert [after[time] == before[time] for time in before] == [True] * 40 + [False] * 40
    old, new = before[TIME[50]][1], after[TIME[50]][1]
    assert new["aod_500"] - old["aod_500"] == pytest.approx(math.log(2 / 1.9) / old["airmass"], abs=2e-5)
    assert [old["calibration_version"], new["calibration_version"]] == [
        version.period.code for version in bench.store.versions("sun")
    ]
    bench.store.roll_back("sun", None, "me", "", bench.now_ns)
    assert settle(bench) == before


def test_live_results_go_first_and_a_crash_loses_none_of_the_rest(bench, monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr(engine.time, "monotonic", lambda: 0.06 * next(ticks))  # one piece a turn
    monkeypatch.setattr(recomputation, "ROWS_AT_ONCE", 10)
    add(bench, Constant(500, 2.0))
    bench.wait(1)
    bench.put("sun", rows(TIME[80:]))
    (code,) = (version.period.code for version in bench.store.versions("sun"))
    done = [values["calibration_version"] == code for _, values in bench.results("sun").values()]
    assert (len(done), done[0], done[-1], bench.engine.recomputing) == (90, False, True, True)
    bench.crash()
    assert {values["calibration_version"] for _, values in settle(bench).values()} == {code}


def test_a_channel_that_lost_its_v0_is_retracted_whatever_follows_in_the_queue(bench):
    add(bench, Constant(1020, 0.7))
    assert all("aod_1020" in values for _, values in settle(bench).values())
    bench.outbox.drop("influxdb")
    bench.store.roll_back("sun", None, "me", "", bench.now_ns)
    settle(bench)
    add(bench, Constant(500, 2.0))
    settle(bench)

    def qualities():
        lines = bench.outbox.newest("influxdb", 10_000).lines
        own = [line for line in lines if line.startswith(b"aod,channel=1020")]
        return [b'quality="clear"' in line for line in own if b"quality=" in line]

    assert qualities() == [False] * 80
    add(bench, Constant(1020, 0.7))
    settle(bench)
    assert qualities() == [quality == "clear" for quality, _ in reversed(bench.results("sun").values())]
    assert any(qualities())


def test_an_edited_file_enters_once_it_has_settled_and_a_broken_one_never(bench, tmp_path):
    before = bench.results("sun")
    for text in "channel,v0\n500,2", "channel,v0\n500,none\n":
        (tmp_path / "v0.csv").write_text(text)
        bench.wait(1)
    bench.wait(recomputation.SETTLED_NS / SECOND)
    assert settle(bench) == before
    assert "v0.csv line 2" in bench.problems["sun"].by_cause["calibration_file"].first
    (tmp_path / "v0.csv").write_text(TABLE.replace("1.9", "2.0"))
    bench.wait(1)
    bench.wait(recomputation.SETTLED_NS / SECOND)
    assert all(values["aod_500"] > before[time][1]["aod_500"] for time, (_, values) in settle(bench).items())
    bench.crash()
    settle(bench)
    assert [entry.why for entry in bench.store.ledger("sun").entries] == ["", "the file changed"]
