import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from ingest.decoders.base import Options
from ingest.instrument_tables import read_calibration
from ingest.problems import InputError
from processing.arrays import DAY, HOUR
from processing.diagnosis.finding import Cause, Diagnosis, Finding
from processing.diagnosis.record import HalfDay
from processing.instrument import Instrument
from processing.retrieval.margins import Margin
from processing.spans import LATEST, Span
from processing.v0 import ALWAYS, Calibration, Constant
from tauwatch.config.station import Setup
from tauwatch.errors import Failure
from tauwatch.pipeline.proposals import accept, consider
from tauwatch.service.calibration.tables import write_calibration
from tauwatch.store.entry import Entry
from tauwatch.store.ledger_file import LedgerFile, stamp
from tests.support.drift import quiet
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


def proposed(store, instrument, fits, now_ns):
    evidence = replace(quiet().history[0], start_ns=START_NS, end_ns=NOW)
    return consider(store, instrument, [HalfDay(True, fits, evidence)], now_ns)


def finding(span, *correction, cause=Cause.DRIFT):
    words = {"evidence": (), "summary": "It reads low.", "explanation": "", "action": ""}
    more = {"margins": (Margin(span=span, flags=1),), "correction": correction}
    return Finding(instrument="a", cause=cause, span=span, size=-0.1, size_u95=0.01, **words, **more)


def event(store, at_ns):
    return store.add("a", Entry(kind="hardware", made_ns=NOW, who="bosun", at_ns=at_ns))


@pytest.fixture
def new(tmp_path):
    return LedgerFile(tmp_path)


@pytest.fixture
def store(new):
    new.enter_file(setup(V0), NOW)
    return new


def test_a_new_instrument_counts_its_langleys_and_then_gets_a_v0_for_all_time(new):
    assert new.waiting_for("a").endswith("it has 0")
    assert proposed(new, setup(), season(V0, 5), NOW) is None
    assert new.waiting_for("a").endswith("it has 5")
    with pytest.raises(InputError, match="waiting for 6 clear"):
        accept(new, "a", "me", "", NOW)
    assert proposed(new, setup(), season(V0, 6), NOW).valid_from_ns == ALWAYS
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
        assert not any(proposed(store, setup(V0), fits[: 3 * n], NOW) for n in range(1, 61, 4))
    assert stamp(store.path) == written


def test_a_proposal_is_written_once_and_holds_from_its_first_fit(store):
    fits = season(scaled(0.9), 10)
    change = proposed(store, setup(V0), fits, NOW).changes[1]
    assert (change.channel, change.v0, change.present_v0, change.n) == (500, 1.71, 1.9, 10)
    written = stamp(store.path)
    assert proposed(store, setup(V0), fits, NOW + DAY) == store.proposal("a")
    assert stamp(store.path) == written
    accept(store, "a", "me", "", NOW)
    assert (v0_500(store, START_NS - 1), v0_500(store, START_NS)) == (1.9, 1.71)
    assert proposed(store, setup(V0), fits, NOW) is None


def test_fits_from_before_a_step_or_new_hardware_do_not_count(store):
    fits, step_ns = season(V0, 30) + season(scaled(0.9), 8, first=30), START_NS + 15 * DAY - HOUR
    stepped = setup(V0, diagnosis=Diagnosis((finding(Span(step_ns, LATEST)),)))
    proposal = proposed(store, stepped, fits, NOW)
    assert (proposal.valid_from_ns, proposal.changes[1].v0) == (step_ns, 1.71)
    swap = event(store, step_ns + 3 * DAY)
    assert (store.ledger("a").period_start_ns(), store.proposal("a")) == (step_ns + 3 * DAY, None)
    assert proposed(store, stepped, fits, NOW) is None
    store.roll_back("a", swap.number, "me", "wrong instrument", NOW)
    assert proposed(store, stepped, fits, NOW) == proposal


def test_corrections_are_proposed_together_and_later_constants_stay(store):
    day = [START_NS + n * DAY for n in range(40)]
    store.add(
        "a", Entry(kind="import", made_ns=NOW, who="me", constants=(Constant(500, 2.2, 0.01, day[30]),))
    )
    first = finding(Span(day[5], day[10] - 1), Constant(500, 1.7, 0.02, day[5]))
    ramp = finding(Span(day[8], day[20] - 1), Constant(500, 1.8, 0.02, day[8], per_day=-0.01))
    found = setup(V0, diagnosis=Diagnosis((first, ramp)))
    assert proposed(store, found, [], NOW).valid_from_ns == day[5]
    assert accept(store, "a", "me", "", NOW).kind == "correction"
    expected = [1.9, 1.7, 1.73, 1.9, 2.2]
    assert [v0_500(store, day[n]) for n in (4, 9, 15, 25, 35)] == pytest.approx(expected)
    assert proposed(store, found, [], NOW) is None
    store.roll_back("a", None, "me", "", NOW)
    assert (proposed(store, found, [], NOW), v0_500(store, day[9])) == (None, 1.9)


def test_fits_under_a_wrong_clock_propose_nothing(store):
    clock = Diagnosis((finding(Span(START_NS, LATEST), cause=Cause.TIME_OR_PLACE),))
    assert proposed(store, setup(V0, diagnosis=clock), season(scaled(0.9), 10), NOW) is None


def test_a_ledger_of_format_1_opens_with_its_proposal(store):
    proposal = proposed(store, setup(V0), season(scaled(0.9), 10), NOW)
    stored = json.loads(store.path.read_text()) | {"format": 1}
    for key in "corrections", "findings":
        del stored["instruments"]["a"]["proposal"][key]
    store.path.write_text(json.dumps(stored))
    assert LedgerFile(store.path.parents[1]).proposal("a") == proposal


def test_old_fits_do_not_dilute_a_slow_drift(store):
    fits = season(V0, 100) + season(scaled(0.9), 10, first=300)
    proposal = proposed(store, setup(V0), fits, NOW)
    assert (proposal.valid_from_ns, proposal.changes[1].v0) == (START_NS + 150 * DAY, 1.71)


def test_what_was_rolled_back_is_not_proposed_again(store):
    proposed(store, setup(V0), season(scaled(0.9), 10), NOW)
    accept(store, "a", "me", "", NOW)
    rollback = store.roll_back("a", None, "me", "", NOW)
    assert store.calibration("a") == setup(V0).calibration
    assert proposed(store, setup(V0), season(scaled(0.905), 20), NOW) is None
    assert proposed(store, setup(V0), season(scaled(0.8), 20), NOW) is not None
    store.roll_back("a", rollback.number, "me", "it was right after all", NOW)
    assert v0_500(store) == 1.71
    assert [entry.kind for entry in store.ledger("a").entries] == ["file", "langley", "rollback", "rollback"]


@pytest.mark.parametrize(
    ("opted", "factor", "count", "taken"),
    [(True, 0.94, 14, True), (False, 0.94, 14, False), (True, 0.85, 14, False), (True, 0.94, 8, False)],
)
def test_automatic_acceptance_is_opt_in_and_bounded(store, opted, factor, count, taken):
    pending = proposed(store, setup(V0, auto_calibrate=opted), season(scaled(factor), count), NOW)
    assert (pending is None, v0_500(store)) == (taken, pytest.approx(1.9 * factor if taken else 1.9))


def test_automatic_steps_do_not_add_up_past_the_bound(store):
    auto = setup(V0, auto_calibrate=True)
    assert proposed(store, auto, season(scaled(0.94), 14), NOW) is None
    assert proposed(store, auto, season(scaled(0.88), 14, first=200), NOW) is not None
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
    [('{"format": 1, "inst', "damaged"), ("[]", "damaged"), (json.dumps({"format": 3}), "upgrade tauwatch")],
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
