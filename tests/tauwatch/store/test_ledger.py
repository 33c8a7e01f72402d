import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from ingest.decoders.base import Options
from ingest.instrument_tables import read_calibration
from ingest.problems import InputError
from processing.arrays import DAY, HOUR
from processing.instrument import Instrument
from processing.v0 import ALWAYS, Calibration, Constant
from tauwatch.config.station import Setup
from tauwatch.errors import Failure
from tauwatch.pipeline.proposals import accept, consider
from tauwatch.service.calibration.tables import write_calibration
from tauwatch.store.ledger import Entry
from tauwatch.store.ledger_file import LedgerFile, stamp
from tests.support.langley_records import START_NS, season

V0 = {415: 1.7, 500: 1.9, 870: 0.9}
NOW = START_NS + 200 * DAY


def scaled(factor):
    return {channel: v0 * factor for channel, v0 in V0.items()}


def setup(v0=None, **more):
    calibration = v0 and Calibration(tuple(Constant(*each) for each in v0.items()))
    return Setup("a", "table", Instrument(), calibration, Options(), **more)


def v0_500(store, time_ns=NOW):
    return store.calibration("a").at(np.array([time_ns]), (500,))[0][0, 0]


def event(store, at_ns):
    return store.add("a", Entry(kind="cleaning", made_ns=NOW, who="bosun", at_ns=at_ns))


@pytest.fixture
def new(tmp_path):
    return LedgerFile(tmp_path)


@pytest.fixture
def store(new):
    new.enter_file(setup(V0), NOW)
    return new


def test_a_new_instrument_counts_its_langleys_and_then_gets_a_v0_for_all_time(new):
    assert new.waiting_for("a").endswith("it has 0")
    assert consider(new, setup(), season(V0, 5), None, NOW) is None
    assert new.waiting_for("a").endswith("it has 5")
    with pytest.raises(InputError, match="waiting for 6 clear"):
        accept(new, "a", "me", "", NOW)
    assert consider(new, setup(), season(V0, 6), None, NOW).valid_from_ns == ALWAYS
    assert new.calibration("a") is None
    assert "accept" in new.waiting_for("a")
    accept(new, "a", "me", "first", NOW)
    (version,) = new.versions("a")
    assert (version.entry.kind, version.entry.who, version.entry.why) == ("langley", "me", "first")
    assert (v0_500(new, 0), new.proposal("a"), new.waiting_for("a")) == (1.9, None, "")
    assert new.calibrated_ns("a") == START_NS + 62 * HOUR


def test_scatter_alone_proposes_nothing_and_writes_nothing(store):
    written = stamp(store.path)
    for seed in range(5):
        fits = season(V0, 60, rng=np.random.default_rng(seed))
        assert not any(consider(store, setup(V0), fits[: 3 * n], None, NOW) for n in range(1, 61, 4))
    assert stamp(store.path) == written


def test_a_proposal_is_written_once_and_holds_from_its_first_fit(store):
    fits = season(scaled(0.9), 10)
    change = consider(store, setup(V0), fits, None, NOW).changes[1]
    assert (change.channel, change.v0, change.present_v0, change.n) == (500, 1.71, 1.9, 10)
    written = stamp(store.path)
    assert consider(store, setup(V0), fits, None, NOW + DAY) == store.proposal("a")
    assert stamp(store.path) == written
    accept(store, "a", "me", "", NOW)
    assert (v0_500(store, START_NS - 1), v0_500(store, START_NS)) == (1.9, 1.71)
    assert consider(store, setup(V0), fits, None, NOW) is None


def test_fits_from_before_a_step_or_an_event_do_not_count(store):
    fits, step_ns = season(V0, 30) + season(scaled(0.9), 8, first=30), START_NS + 15 * DAY - HOUR
    proposal = consider(store, setup(V0), fits, step_ns, NOW)
    assert (proposal.valid_from_ns, proposal.changes[1].v0) == (step_ns, 1.71)
    cleaning = event(store, step_ns + 3 * DAY)
    assert (store.period_start_ns("a"), store.proposal("a")) == (step_ns + 3 * DAY, None)
    assert consider(store, setup(V0), fits, step_ns, NOW) is None
    store.roll_back("a", cleaning.number, "me", "wrong instrument", NOW)
    assert consider(store, setup(V0), fits, step_ns, NOW) == proposal


def test_old_fits_do_not_dilute_a_slow_drift(store):
    fits = season(V0, 100) + season(scaled(0.9), 10, first=300)
    proposal = consider(store, setup(V0), fits, None, NOW)
    assert (proposal.valid_from_ns, proposal.changes[1].v0) == (START_NS + 150 * DAY, 1.71)


def test_what_was_rolled_back_is_not_proposed_again(store):
    consider(store, setup(V0), season(scaled(0.9), 10), None, NOW)
    accept(store, "a", "me", "", NOW)
    rollback = store.roll_back("a", None, "me", "", NOW)
    assert store.calibration("a") == setup(V0).calibration
    assert consider(store, setup(V0), season(scaled(0.905), 20), None, NOW) is None
    assert consider(store, setup(V0), season(scaled(0.8), 20), None, NOW) is not None
    store.roll_back("a", rollback.number, "me", "it was right after all", NOW)
    assert v0_500(store) == 1.71
    assert [entry.kind for entry in store.ledger("a").entries] == ["file", "langley", "rollback", "rollback"]


@pytest.mark.parametrize(
    ("opted", "factor", "count", "taken"),
    [(True, 0.94, 14, True), (False, 0.94, 14, False), (True, 0.85, 14, False), (True, 0.94, 8, False)],
)
def test_automatic_acceptance_is_opt_in_and_bounded(store, opted, factor, count, taken):
    pending = consider(store, setup(V0, auto_calibrate=opted), season(scaled(factor), count), None, NOW)
    assert (pending is None, v0_500(store)) == (taken, pytest.approx(1.9 * factor if taken else 1.9))


def test_automatic_steps_do_not_add_up_past_the_bound(store):
    auto = setup(V0, auto_calibrate=True)
    assert consider(store, auto, season(scaled(0.94), 14), None, NOW) is None
    assert consider(store, auto, season(scaled(0.88), 14, first=200), None, NOW) is not None
    assert v0_500(store) == pytest.approx(1.9 * 0.94)


def test_the_configs_file_enters_only_when_its_content_changes(store):
    store.add("a", Entry(kind="import", made_ns=NOW, who="me", constants=(Constant(500, 2.0),)))
    store.enter_file(setup(dict(reversed(V0.items()))), NOW)
    assert v0_500(store) == 2.0
    store.enter_file(setup(scaled(2)), NOW)
    assert store.calibration("a") == setup(scaled(2)).calibration
    store.roll_back("a", None, "me", "", NOW)
    store.enter_file(setup(scaled(2)), NOW)
    assert v0_500(store) == 2.0
    store.enter_file(setup(), NOW)
    assert store.calibration("a").constants == (Constant(500, 2.0),)


def test_writers_at_once_lose_nothing(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda at_ns: event(LedgerFile(tmp_path), at_ns), range(20)))
    entries = LedgerFile(tmp_path).ledger("a").entries
    assert [entry.number for entry in entries] == list(range(1, 21))
    assert sorted(entry.at_ns for entry in entries) == list(range(20))


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"format": 1, "inst', "damaged"), ("[]", "damaged"), (json.dumps({"format": 2}), "upgrade tauwatch")],
)
def test_a_store_that_cannot_be_read_is_neither_used_nor_overwritten(store, text, cause):
    store.path.write_text(text)
    with pytest.raises(Failure, match=cause):
        store.enter_file(setup(scaled(2)), NOW)
    assert store.path.read_text() == text


def test_an_export_keeps_its_versions_and_follows_a_slope(tmp_path):
    first, later = Constant(500, 1 / 3, 0.0123), Constant(500, 0.3, valid_from_ns=START_NS + 100 * DAY)
    steps = Calibration((first, later, Constant(870, 1e-5)))
    write_calibration(tmp_path / "v0.csv", steps)
    versions = [period.version for period in read_calibration(tmp_path / "v0.csv").periods]
    assert versions == [period.version for period in steps.periods]
    assert len(set(versions)) == 2
    slope = Calibration((replace(first, valid_from_ns=START_NS, per_day=-1e-4), later))
    write_calibration(tmp_path / "v0.csv", slope)
    time = np.arange(START_NS, NOW, 7 * HOUR)
    written = read_calibration(tmp_path / "v0.csv").at(time, (500,))[0]
    assert written == pytest.approx(slope.at(time, (500,))[0], rel=0.001)
